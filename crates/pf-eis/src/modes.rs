//! Looking for a second mode, which a Gaussian density would miss with no sign in its weights.

use crate::draws::Draws;
use crate::kernel::Kernel;
use crate::propagator::{PerParticleTilt, Propagator};
use crate::target::Target;
use crate::{Error, ImportanceDensity};
use pf_models::{CloudModel, Columns, Key, Series};
use pf_num::Moments;

const PARTICLES: usize = 32;
const POINTS: usize = 48;
/// The scan's half width, in standard deviations.
const REACH: f64 = 5.0;
/// In logs: how far under the highest mode another may lie and still matter, and how deep the
/// valley between them must be to keep draws from crossing.
const RELEVANT: f64 = 6.0;
const VALLEY: f64 = 1.0;

impl ImportanceDensity {
    /// The first row, if any, whose observation leaves the state with two separate modes.
    ///
    /// Along each element of the state, it multiplies the observation's density by two normal
    /// forecasts: one that knows no data, and one that is a step ahead of this density's draws.
    pub fn second_mode(
        &self,
        model: &dyn CloudModel,
        series: &Series,
    ) -> Result<Option<usize>, Error> {
        let target = Target::new(model, series)?;
        self.check_suits(&target)?;
        with_states!(target.states, D => self.scan::<D>(target))
    }

    fn scan<const D: usize>(&self, target: Target) -> Result<Option<usize>, Error> {
        let (mut propagator, flat) =
            (PerParticleTilt::<D>::new(target, &[], 0.0), Kernel::flat([0.0; D]));
        let mut draws = Draws::new(Key::new(0).named("modes").stream(), true);
        let [mut blind, mut fitted, mut forecast] = [(); 3].map(|()| Columns::new(D, PARTICLES));
        let (mut unused, mut points, mut logs) =
            ([0.0; PARTICLES], Columns::new(D, POINTS), [0.0; POINTS]);
        for step in 0..target.steps() {
            forecast.copy_from(&fitted);
            let kernel = Kernel::unpack(&self.kernels, step);
            for (kernel, cloud) in
                [(&flat, &mut blind), (&flat, &mut forecast), (&kernel, &mut fitted)]
            {
                propagator.prepare(step, kernel, cloud, &mut draws, &mut unused)?;
                propagator.advance(cloud, &mut draws, &mut unused);
            }
            for cloud in [&blind, &forecast] {
                let moments: [Moments; D] =
                    std::array::from_fn(|state| Moments::of_sample(&cloud[state]));
                for axis in 0..D {
                    (0..D).for_each(|state| points[state].fill(moments[state].mean));
                    let sd = moments[axis].sd();
                    for (point, (x, log)) in points[axis].iter_mut().zip(&mut logs).enumerate() {
                        let z = (2 * point + 1) as f64 * (REACH / POINTS as f64) - REACH;
                        (*x, *log) = (*x + z * sd, -0.5 * z * z);
                    }
                    if target.weigh(step, &points, &mut logs)? && has_two_modes(&logs) {
                        return Ok(Some(target.start + step));
                    }
                }
            }
        }
        Ok(None)
    }
}

fn has_two_modes(logs: &[f64]) -> bool {
    let summit =
        (0..logs.len()).fold(0, |best, point| if logs[point] > logs[best] { point } else { best });
    let rises_again = |mut slope: &mut dyn Iterator<Item = &f64>| {
        let mut floor = logs[summit];
        Iterator::any(&mut slope, |&log| {
            floor = floor.min(log);
            log > floor + VALLEY && log > logs[summit] - RELEVANT
        })
    };
    rises_again(&mut logs[summit..].iter()) || rises_again(&mut logs[..summit].iter().rev())
}
