//! The fit by regressions on trajectories, drawn with common random numbers.

use super::ascent::{Ascent, Design};
use super::regression::Regression;
use crate::draws::Draws;
use crate::kernel::Kernel;
use crate::mixing::ScaleKernel;
use crate::propagator::{PerParticleTilt, Propagator};
use crate::target::Target;
use crate::{Error, ImportanceDensity, Termination};
use pf_models::{Columns, Key};
use pf_num::{BLOCK, dispatch};

const MOST_TRAJECTORIES: usize = 10_000;

pub struct Simulation<'a, const D: usize> {
    target: Target<'a>,
    key: Key,
    /// The number of λs at each step but the first.
    scales: usize,
    propagator: PerParticleTilt<'a, D>,
    regression: Regression,
    cloud: Columns,
    values: Columns,
    /// Those of the last backward pass; empty for partial EIS.
    scale_kernels: Vec<ScaleKernel>,
}

impl<'a, const D: usize> Simulation<'a, D> {
    /// See [`Fitter`](crate::Fitter) for `trajectories` and `partial`.
    pub fn new(
        target: Target<'a>,
        trajectories: Option<usize>,
        partial: bool,
        key: Key,
    ) -> Result<Self, Error> {
        let shocks = target.model.description().abilities.noise;
        let scales = if target.gaussian.degrees_of_freedom().is_some() { shocks } else { 0 };
        let size = Regression::size(D, scales);
        let count = trajectories.unwrap_or(if scales > 0 { 12 } else { 10 } * size);
        if !(2 * size..=MOST_TRAJECTORIES).contains(&count) {
            return Err(Error::Setting(format!(
                "the number of trajectories is {count}; for this model it must be from {} to {MOST_TRAJECTORIES}",
                2 * size
            )));
        }
        let count = count.next_multiple_of(BLOCK);
        Ok(Self {
            target,
            key: key.named("eis fit"),
            scales,
            propagator: PerParticleTilt::new(target, &[], 0.0),
            regression: Regression::default(),
            cloud: Columns::new(D, count),
            values: Columns::new(1, count),
            scale_kernels: vec![[0.0; 2]; if partial { 0 } else { scales * target.steps() }],
        })
    }

    /// The trajectories always take λ from its prior. Its kernels come from the last pass alone,
    /// which is the one full iteration of the appendix.
    pub fn finish(self, ascent: Ascent<D>) -> ImportanceDensity {
        let is_sound = matches!(ascent.termination, Termination::Converged | Termination::Frozen);
        ascent.into_density(if is_sound { self.scale_kernels } else { Vec::new() })
    }

    /// The columns that a forward pass keeps for each step: the points, the values, and each ln λ.
    fn width(&self) -> usize {
        D + 1 + self.scales
    }
}

impl<const D: usize> Design<D> for Simulation<'_, D> {
    type Sample = Vec<f64>;

    fn tolerance(&self, steps: usize) -> f64 {
        3e-4 * (steps + 1) as f64
    }

    fn forward_pass(
        &mut self,
        kernels: &[Kernel<f64, D>],
        sample: &mut Vec<f64>,
    ) -> Result<f64, Error> {
        let count = self.cloud.rows();
        let (mut draws, mut logs) = (Draws::new(self.key.stream(), true), Columns::new(1, count));
        sample.clear();
        sample.reserve(kernels.len() * self.width() * count);
        for (step, kernel) in kernels.iter().enumerate() {
            self.propagator.prepare(step, kernel, &self.cloud, &mut draws, logs.flat_mut())?;
            self.propagator.advance(&mut self.cloud, &mut draws, logs.flat_mut());
            self.values.flat_mut().fill(0.0);
            self.target.weigh(step, &self.cloud, self.values.flat_mut())?;
            logs.flat_mut()
                .iter_mut()
                .zip(self.values.flat())
                .for_each(|(log, value)| *log += value);
            for columns in [&self.cloud, &self.values, &self.propagator.log_variances] {
                sample.extend_from_slice(columns.flat());
            }
            sample.resize((step + 1) * self.width() * count, 0.0);
        }
        Ok(logs[0].iter().sum::<f64>() / count as f64)
    }

    fn backward_pass(
        &mut self,
        sample: &Vec<f64>,
        damping: f64,
        kernels: &mut [Kernel<f64, D>],
    ) -> Result<(), Error> {
        let (count, width) = (self.cloud.rows(), self.width());
        let columns = |step: usize, first: usize, number: usize| {
            &sample[(step * width + first) * count..][..number * count]
        };
        self.propagator.log_variances.reshape(0, count);
        for step in (0..kernels.len()).rev() {
            self.cloud.flat_mut().copy_from_slice(columns(step, 0, D));
            self.values.flat_mut().copy_from_slice(columns(step, D, 1));
            if let Some(next) = kernels.get(step + 1) {
                self.propagator.log_variances.reshape(self.scales, count);
                self.propagator.log_variances.flat_mut().copy_from_slice(columns(
                    step + 1,
                    D + 1,
                    self.scales,
                ));
                self.propagator.tilt(step + 1, next, &self.cloud, self.values.flat_mut())?;
            }
            let (points, log_variances) = (&self.cloud, &self.propagator.log_variances);
            let fit = dispatch!(simd => self.regression.fit(simd, points, log_variances, self.values.flat_mut()));
            kernels[step] = fit.damped(&kernels[step], damping).projected([0.0; D]);
            let places = self.scale_kernels.iter_mut().skip((step + 1) * self.scales);
            places
                .zip(self.regression.scale_kernels(D))
                .for_each(|(place, kernel)| *place = kernel);
        }
        Ok(())
    }
}
