//! Looking for a second mode, which a Gaussian density would miss with no sign in its weights.

use crate::algebra::{Matrix, Vector, apply, plus, sandwich, square, sum, transposed};
use crate::draws::Draws;
use crate::kernel::Kernel;
use crate::linear::Lineariser;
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
        let (mut lines, mut logs) = (Columns::new(D, 2 * D * POINTS), vec![0.0; 2 * D * POINTS]);
        let places: [f64; POINTS] =
            std::array::from_fn(|point| (2 * point + 1) as f64 * (REACH / POINTS as f64) - REACH);
        let log_prior = places.map(|z| -0.5 * z * z);
        let (mut exact, mut drawn) =
            (LinearForecasts::<D>::new(target), DrawnForecasts::<D>::new(target));
        for step in 0..target.steps() {
            let kernel = Kernel::unpack(&self.kernels, step);
            let forecasts = if target.is_linear() {
                exact.next(step, &kernel)
            } else {
                drawn.next(step, &kernel)
            }?;
            for (line, logs) in logs.chunks_mut(POINTS).enumerate() {
                let (moments, axis) = (&forecasts[line / D], line % D);
                for (state, own) in moments.iter().enumerate() {
                    let sd = if state == axis { own.sd() } else { 0.0 };
                    lines[state][line * POINTS..]
                        .iter_mut()
                        .zip(&places)
                        .for_each(|(x, z)| *x = own.mean + z * sd);
                }
                logs.copy_from_slice(&log_prior);
            }
            if target.weigh(step, &lines, &mut logs)? && logs.chunks(POINTS).any(has_two_modes) {
                return Ok(Some(target.start + step));
            }
        }
        Ok(None)
    }
}

/// The moments of each element of the state: with no data, and a step ahead of the density's draws.
type Forecasts<const D: usize> = [[Moments; D]; 2];

struct LinearForecasts<'a, const D: usize> {
    lineariser: Lineariser<'a, D>,
    /// The mean and the variance with no data, and under the density.
    laws: [(Vector<f64, D>, Matrix<f64, D>); 2],
}

impl<'a, const D: usize> LinearForecasts<'a, D> {
    fn new(target: Target<'a>) -> Self {
        Self { lineariser: Lineariser::new(target, &[]), laws: [([0.0; D], [[0.0; D]; D]); 2] }
    }

    fn next(&mut self, step: usize, kernel: &Kernel<f64, D>) -> Result<Forecasts<D>, Error> {
        let equation = self.lineariser.read(step)?;
        let carried = |matrix, variance, loadings| {
            sum(sandwich(&transposed(matrix), variance), 1.0, &square(loadings))
        };
        let ahead = [0, 1].map(|own| {
            let (mean, variance) = &self.laws[own];
            (
                plus(equation.noise.mean, 1.0, &apply(&equation.matrix, mean)),
                carried(&equation.matrix, variance, &equation.noise.loadings),
            )
        });
        let (mean, variance) = self.laws[1];
        let tilt = equation.tilt(kernel, mean);
        let fitted =
            (tilt.tilted.law.mean, carried(&tilt.gain, &variance, &tilt.tilted.law.loadings));
        self.laws = [ahead[0], fitted];
        Ok(ahead.map(|(mean, variance)| {
            std::array::from_fn(|i| Moments { mean: mean[i], variance: variance[i][i] })
        }))
    }
}

struct DrawnForecasts<'a, const D: usize> {
    propagator: PerParticleTilt<'a, D>,
    draws: Draws,
    /// With no data, a step ahead, and under the density.
    clouds: [Columns; 3],
}

impl<'a, const D: usize> DrawnForecasts<'a, D> {
    fn new(target: Target<'a>) -> Self {
        Self {
            propagator: PerParticleTilt::new(target, &[], 0.0),
            draws: Draws::new(Key::new(0).named("modes").stream(), true),
            clouds: [(); 3].map(|()| Columns::new(D, PARTICLES)),
        }
    }

    fn next(&mut self, step: usize, kernel: &Kernel<f64, D>) -> Result<Forecasts<D>, Error> {
        let ([blind, forecast, fitted], flat) = (&mut self.clouds, Kernel::flat([0.0; D]));
        forecast.copy_from(fitted);
        for (kernel, cloud) in [(&flat, &mut *blind), (&flat, &mut *forecast), (kernel, fitted)] {
            let unused = &mut [0.0; PARTICLES];
            self.propagator.prepare(step, kernel, cloud, &mut self.draws, unused)?;
            self.propagator.advance(cloud, &mut self.draws, unused);
        }
        Ok([blind, forecast]
            .map(|cloud| std::array::from_fn(|state| Moments::of_sample(&cloud[state]))))
    }
}

fn has_two_modes(logs: &[f64]) -> bool {
    let is_valley = |((before, own), after): ((&f64, &f64), &f64)| (own < before) & (own <= after);
    if !logs
        .iter()
        .zip(&logs[1..])
        .zip(&logs[2..])
        .fold(false, |found, three| found | is_valley(three))
    {
        return false;
    }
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
