//! An autoregression of which only the side of a threshold, or the part above one, is seen.

use super::ar1::{Ar1, ar1_state, describe_ar1, guess_ar1};
use crate::defaults::{LEVEL_PRIOR, SCALE_PRIOR};
use crate::guess::Sample;
use crate::law::{Category, Exactly};
use crate::special::normal_quantile;
use crate::{Adapted, Constraint, Description, Domain, Model, Prior, Real, Row, Series, Step};

pub struct Probit {
    /// The highest category of the ordered model; `None` for the binary one.
    pub top_category: Option<usize>,
}

impl Probit {
    fn top(&self) -> usize {
        self.top_category.unwrap_or(1)
    }
}

impl Model for Probit {
    /// The state, and the cuts from the first, which is 0.
    type Params<R: Real> = (Ar1<R>, Vec<R>);
    type Observation<R: Real> = Category<R>;
    const ADAPTED_NOISE: Option<usize> = Some(1);
    ar1_state!(0);

    fn describe(&self) -> Description {
        let (name, summary, observation) = match self.top_category {
            None => ("probit-ar1", "Yes-or-no outcomes", "y = 1 if x > 0, and otherwise 0"),
            Some(_) => (
                "ordered-probit-ar1",
                "Ordered categories",
                "y counts the cuts below x; they are 0 < cut2 < cut3 ..., one for each category above 0",
            ),
        };
        let description = Description::new(name)
            .summary(summary)
            .equation("x' = mu + phi (x - mu) + eta, from its stationary law")
            .equation(observation)
            .parameter("mu", Domain::REAL, LEVEL_PRIOR)
            .parameter("phi", Domain::SIGNED_UNIT, Prior::uniform(-1.0, 1.0));
        let cuts: Vec<String> = (2..=self.top()).map(|number| format!("cut{number}")).collect();
        let description = cuts.iter().fold(description, |description, cut| {
            description.parameter(cut, Domain::POSITIVE, SCALE_PRIOR)
        });
        if cuts.len() > 1 {
            description.constraint(Constraint::Increasing(cuts))
        } else {
            description
        }
    }

    /// Each guess gives the categories their observed shares.
    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        // The small slope keeps the cuts around an empty category apart.
        let edges: Vec<f64> = (1..=self.top())
            .map(|cut| normal_quantile(sample.share(|y| y < cut as f64)) + 1e-3 * cut as f64)
            .collect();
        let guess = |phi: f64| {
            let sd = 1.0 / (1.0 - phi * phi).sqrt();
            [-sd * edges[0], phi]
                .into_iter()
                .chain(edges[1..].iter().map(|edge| sd * (edge - edges[0])))
                .collect()
        };
        [0.98, 0.9, 0.5, -0.5].map(guess).into()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        let (mu, phi) = (values[0], values[1]);
        (Ar1::new(mu, phi, mu.constant(1.0)), [&[mu.constant(0.0)], &values[2..]].concat())
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        let advice = if self.top_category.is_some() {
            "give a cut for each category"
        } else {
            "for more, use `ordered-probit-ar1`"
        };
        match row.y() {
            y if y > self.top() as f64 => Err(format!(
                "the category is {y}, and the model's run from 0 to {}; {advice}",
                self.top()
            )),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        (_, cuts): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
    ) -> Category<R> {
        let mut number = x.constant(0.0);
        for &cut in cuts {
            number = R::select((cut - step.effect).less_than(x), number + 1.0, number);
        }
        Category(number)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        (state, cuts): &Self::Params<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 1> {
        let (law, category) = (state.given(last), step.y() as usize);
        match (cuts.get(category.wrapping_sub(1)), cuts.get(category)) {
            (Some(&low), Some(&high)) => {
                law.seen_between(low - step.effect, high - step.effect, noise)
            }
            (Some(&low), None) => law.seen_above(low - step.effect, noise),
            (None, Some(&high)) => law.seen_below(high - step.effect, noise),
            (None, None) => {
                Adapted { log_predictive: noise.constant(f64::NEG_INFINITY), state: [law.mean] }
            }
        }
    }

    fn break_points(&self, (_, cuts): &Self::Params<f64>, step: &Step<f64>) -> Vec<f64> {
        let category = step.y() as usize;
        cuts.iter()
            .take(category + 1)
            .skip(category.saturating_sub(1))
            .map(|cut| cut - step.effect)
            .collect()
    }
}

pub struct Censored;

impl Model for Censored {
    type Params<R: Real> = Ar1<R>;
    type Observation<R: Real> = Exactly<R>;
    const ADAPTED_NOISE: Option<usize> = Some(1);
    ar1_state!();

    fn describe(&self) -> Description {
        describe_ar1("censored-ar1", "An autoregression seen only when positive")
            .equation("y = max(0, x)")
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        let sd = 1.3 * sample.filter(|y| y > 0.0).sd();
        let from_the_zeros = sd * normal_quantile(sample.share(|y| y > 0.0));
        guess_ar1(from_the_zeros, sd).chain(guess_ar1(sample.mean(), sample.sd())).collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Ar1<R> {
        Ar1::leading(values)
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        if row.y() < 0.0 {
            Err(format!(
                "the value is {}; a censored value is written as 0, and none is below it",
                row.y()
            ))
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    fn observation<R: Real>(&self, _: &Ar1<R>, step: &Step<R>, [x]: [R; 1]) -> Exactly<R> {
        Exactly((x + step.effect).at_least(0.0))
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        state: &Ar1<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 1> {
        let (law, x) = (state.given(last), step.y() - step.effect);
        if step.y() > 0.0 {
            Adapted { log_predictive: law.log_density_at(x), state: [x] }
        } else {
            law.seen_below(x, noise)
        }
    }
}
