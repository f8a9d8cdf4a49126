//! The smaller of two autoregressions (Pitt and Shephard 1997, §3.2.5).

use super::ar1::{Ar1, with_ar1};
use crate::guess::Sample;
use crate::law::Exactly;
use crate::special::{ln_add_exp, ln_normal_cdf};
use crate::{Adapted, Description, Model, Real, Series, Step, Transition};

pub struct Disequilibrium;

impl Model<2, 2> for Disequilibrium {
    type Params<R: Real> = [Ar1<R>; 2];
    type Observation<R: Real> = Exactly<R>;
    const TRANSITION: Transition = Transition::Linear;
    const ADAPTED_NOISE: Option<usize> = Some(2);

    fn describe(&self) -> Description {
        let description = Description::new("disequilibrium")
            .summary("The smaller of supply and demand")
            .equation("xi' = mui + phii (xi - mui) + sigmai etai for i = 1, 2, from their stationary laws")
            .equation("y = min(x1, x2)")
            .has_labels()
            .adaption_jumps();
        with_ar1(with_ar1(description, "1"), "2")
    }

    /// The labels are arbitrary, so every guess makes the first state the more persistent.
    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        // The smaller of two like normals has 0.83 of their deviation, and lies 0.56 of it lower.
        let sd = sample.sd() / 0.83;
        let state = |shift: f64, phi: f64| {
            [sample.mean() + (0.56 + shift) * sd, phi, sd * (1.0 - phi * phi).sqrt()]
        };
        let with_shift = |shift: f64| {
            [(0.95, 0.8), (0.9, 0.4), (0.6, 0.0)]
                .map(|(slow, quick)| [state(shift, slow), state(-shift, quick)].concat())
        };
        [-0.25, 0.25].into_iter().flat_map(with_shift).collect()
    }

    fn relabel(&self, values: &mut [f64]) {
        if values[1] < values[4] {
            (0..3).for_each(|first| values.swap(first, first + 3));
        }
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> [Ar1<R>; 2] {
        [Ar1::leading(values), Ar1::leading(&values[3..])]
    }

    #[inline(always)]
    fn initial<R: Real>(
        &self,
        [first, second]: &[Ar1<R>; 2],
        _: &Step<R>,
        noise: [R; 2],
    ) -> [R; 2] {
        [first.stationary().at(noise[0]), second.stationary().at(noise[1])]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        [first, second]: &[Ar1<R>; 2],
        _: &Step<R>,
        [x1, x2]: [R; 2],
        noise: [R; 2],
    ) -> [R; 2] {
        [first.after(x1).at(noise[0]), second.after(x2).at(noise[1])]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        _: &[Ar1<R>; 2],
        step: &Step<R>,
        [x1, x2]: [R; 2],
    ) -> Exactly<R> {
        Exactly(x1.smaller(x2) + step.effect)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        [first, second]: &[Ar1<R>; 2],
        step: &Step<R>,
        last: Option<[R; 2]>,
        [noise, choice]: [R; 2],
    ) -> Adapted<R, 2> {
        let (first, second) = match last {
            Some([x1, x2]) => (first.after(x1), second.after(x2)),
            None => (first.stationary(), second.stationary()),
        };
        let y = step.y() - step.effect;
        let (first_above, second_above) = (first.seen_above(y, noise), second.seen_above(y, noise));
        let first_binds = first.log_density_at(y) + second_above.log_predictive;
        let log_predictive =
            ln_add_exp(first_binds, second.log_density_at(y) + first_above.log_predictive);
        let is_first = ln_normal_cdf(choice).less_than(first_binds - log_predictive);
        Adapted {
            log_predictive,
            state: [
                R::select(is_first, y, first_above.state[0]),
                R::select(is_first, second_above.state[0], y),
            ],
        }
    }
}
