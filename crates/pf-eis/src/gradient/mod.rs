//! The gradient of the log-likelihood, by differentiating through the draws.
//!
//! The estimate is unbiased under any importance density, so its derivative estimates the score
//! however the density is taken to move with the parameters. If it stood still, that would be Fisher's
//! identity, whose error is about a standard error on 64 paths. Here each kernel moves as its regression
//! does at fixed nodes, which leaves no error at all in a linear Gaussian model.
//!
//! Two sweeps give it, whatever the number of parameters:
//!
//! 1. Back along the paths, for the derivatives in the model's formulas and in each kernel.
//! 2. Forward through the regressions k_t ≈ p(y_t | x_t) χ_{t+1}(x_t), which pass the kernels' on to the formulas.

mod batch;
mod invariant;
mod rows;
mod sweeps;
mod tilt;

use std::ops::ControlFlow;

use crate::history::History;
use crate::target::Target;
use crate::{Error, ImportanceDensity, ImportanceRun, ImportanceSampler, Score};
use pf_models::{CloudModel, Key, Series};
pub use sweeps::at_mode;

impl ImportanceSampler {
    /// Estimates the log-likelihood and its gradient, with a density that was fitted at the model's
    /// values. The particles are never resampled; on a long series, give the weights a [`memory`](Self::memory).
    /// It keeps every draw: 24 bytes or more for each particle, step and element of the state.
    ///
    /// It is `None` if the model gives no derivatives, if the sampler has a defence, or if a result is not finite.
    pub fn score(
        &self,
        density: &ImportanceDensity,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<Option<Score>, Error> {
        Ok(self.score_with_run(density, model, series, key)?.map(|(score, _)| score))
    }

    /// The same, with what the weights showed.
    #[doc(hidden)]
    pub fn score_with_run(
        &self,
        density: &ImportanceDensity,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<Option<(Score, ImportanceRun)>, Error> {
        self.check()?;
        let target = Target::new(model, series)?;
        density.check_suits(&target)?;
        let Some(derivatives) = target.derivatives().filter(|_| self.defence == 0.0) else {
            return Ok(None);
        };
        let (plain, mut history) = (
            Self { ess_threshold: 0.0, terms: false, ..self.clone() },
            History::new(&target, self.particles),
        );
        let watch = &mut || ControlFlow::Continue(());
        let estimate = match plain.draw(density, target, key, Some(&mut history), watch) {
            // It may be only a derivative that is not finite.
            Err(Error::Model(pf_models::Error::NotFinite { .. })) => return Ok(None),
            outcome => outcome?,
        };
        if !estimate.run.loglik.is_finite() {
            return Ok(None);
        }
        let influences = history.influences(target.steps(), self.memory.map(Self::fading));
        let gradient = with_states!(target.states, D => {
            sweeps::of_paths::<D>(target, derivatives, &history, &influences, &density.scale_kernels)
        });
        Ok(gradient
            .ok()
            .and_then(|gradient| Score::new(estimate.run.loglik, gradient))
            .zip(Some(estimate)))
    }
}

impl ImportanceDensity {
    /// Each row's score given the earlier rows, row after row, from a filter that takes every law as
    /// normal. With `is_refined` a second run matches each update's moments on many nodes, which
    /// brings the scores' size within about 1% of the truth.
    ///
    /// It is `None` if the model gives no derivatives, or if such a filter would miss the effect of a
    /// parameter: with t shocks, with a noise that depends on the state, or with a state that is known exactly.
    #[doc(hidden)]
    pub fn row_scores(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        is_refined: bool,
    ) -> Result<Option<Vec<f64>>, Error> {
        let target = Target::new(model, series)?;
        self.check_suits(&target)?;
        let derivatives = target.derivatives().filter(|_| target.heavy_shocks == 0);
        Ok(derivatives.and_then(|derivatives| {
            with_states!(target.states, D => rows::scores::<D>(target, derivatives, self, is_refined))
        }))
    }
}
