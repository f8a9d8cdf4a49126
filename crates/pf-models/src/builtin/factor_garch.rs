//! Two series with a common GARCH factor (Pitt and Shephard 1997, §3.2.1).

use super::garch::{Recursion, guess_recursion, with_recursion};
use super::hidden_arch::centred;
use crate::defaults::LEVEL_PRIOR;
use crate::law::Normal;
use crate::{Adapted, Description, Domain, Model, Real, Role, Series, Step};

/// The state is the factor, its variance, and the variances of the two series' own parts. Those
/// parts follow from the factor and the observations.
pub struct FactorGarch;

pub struct Params<R> {
    loadings: [R; 2],
    factor: Recursion<R>,
    own: [Recursion<R>; 2],
}

impl<R: Real> Params<R> {
    /// The three variances of this step. The noise stands in for observations that are missing.
    #[inline(always)]
    fn variances(&self, step: &Step<R>, last: Option<[R; 4]>, noise: [R; 2]) -> [R; 3] {
        let Some([f, factor_variance, first, second]) = last else {
            return [self.factor.start, self.own[0].start, self.own[1].start];
        };
        let mut own = [first, second];
        for column in 0..2 {
            let part = match step.previous(column) {
                Some(y) => y - step.previous_effect - self.loadings[column] * f,
                None => own[column].sqrt() * noise[column],
            };
            own[column] = self.own[column].next(own[column], part);
        }
        [self.factor.next(factor_variance, f), own[0], own[1]]
    }
}

impl Model<4, 3> for FactorGarch {
    type Params<R: Real> = Params<R>;
    type Observation<R: Real> = [Normal<R>; 2];
    const ADAPTED_NOISE: Option<usize> = Some(1);

    fn describe(&self) -> Description {
        let description = Description::new("factor-garch")
            .summary("Two series with a common GARCH factor")
            .equation("y1 = f + e1, and y2 = gamma f + e2")
            .equation(
                "f, e1 and e2 are independent GARCH(1,1) series, with variances f_h, e1_h and e2_h",
            )
            .parameter("gamma", Domain::REAL, LEVEL_PRIOR)
            .state("f", Domain::REAL, Role::Continuous)
            .derive("volatility1")
            .derive("volatility2")
            .needs_observations()
            .zero_is_singular();
        let add = |description: Description, prefix| {
            with_recursion(
                description.state(&format!("{prefix}h"), Domain::POSITIVE, Role::Continuous),
                prefix,
            )
        };
        ["f_", "e1_", "e2_"].into_iter().fold(description, add)
    }

    /// Each guess matches the covariance matrix, with the correlation shared out evenly.
    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let moment = |a: usize, b: usize| {
            let products = series
                .rows()
                .map(|row| row.values()[a] * row.values()[b])
                .filter(|product| !product.is_nan());
            products.clone().sum::<f64>() / products.count().max(1) as f64
        };
        let (first, second) = (moment(0, 0), moment(1, 1));
        let common = (moment(0, 1).abs() / (first * second).sqrt()).clamp(0.05, 0.95);
        let gamma = (second / first).sqrt().copysign(moment(0, 1));
        let [factor, own1, own2] =
            [common * first, (1.0 - common) * first, (1.0 - common) * second].map(guess_recursion);
        factor
            .zip(own1)
            .zip(own2)
            .map(|((factor, own1), own2)| [vec![gamma], factor, own1, own2].concat())
            .collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Params<R> {
        let own = [Recursion::leading(&values[4..]), Recursion::leading(&values[7..])];
        Params {
            loadings: [values[0].constant(1.0), values[0]],
            factor: Recursion::leading(&values[1..]),
            own,
        }
    }

    #[inline(always)]
    fn initial<R: Real>(&self, p: &Params<R>, _: &Step<R>, [noise, ..]: [R; 4]) -> [R; 4] {
        [p.factor.start.sqrt() * noise, p.factor.start, p.own[0].start, p.own[1].start]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        last: [R; 4],
        [noise, for_gaps @ ..]: [R; 3],
    ) -> [R; 4] {
        let [factor, first, second] = p.variances(step, Some(last), for_gaps);
        [factor.sqrt() * noise, factor, first, second]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        [f, _, first, second]: [R; 4],
    ) -> [Normal<R>; 2] {
        [
            Normal::with_variance(f + step.effect, first),
            Normal::with_variance(p.loadings[1] * f + step.effect, second),
        ]
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        last: Option<[R; 4]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 4> {
        let [factor, own @ ..] = p.variances(step, last, [noise.constant(f64::NAN); 2]);
        let (mut log_predictive, mut law) = (noise.constant(0.0), centred(factor));
        for column in 0..2 {
            let y = step.values()[column];
            if !y.is_nan() {
                let (log_density, given) =
                    law.updated(y - step.effect, p.loadings[column], own[column].sqrt());
                (log_predictive, law) = (log_predictive + log_density, given);
            }
        }
        Adapted { log_predictive, state: [law.at(noise), factor, own[0], own[1]] }
    }

    #[inline(always)]
    fn derived<R: Real>(&self, p: &Params<R>, _: &Step<R>, state: [R; 4], column: usize) -> R {
        (p.loadings[column].square() * state[1] + state[2 + column]).sqrt()
    }
}
