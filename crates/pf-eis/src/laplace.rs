//! Laplace's approximation: the path's law given the data is taken as normal about its mode.
//!
//! ```text
//! log p(y) ≈ log p(x̂, y) + ½ log det 2πΣ,      Σ⁻¹ = −∇² log p(x̂, y)
//! ```
//!
//! Newton's method finds x̂. Each step is one pass back and one forward, so the time is linear in the rows.
//!
//! References: Shephard and Pitt (1997); Durbin and Koopman (2012), §10.6.

use crate::kernel::Kernel;
use crate::marginals::Marginals;
use crate::target::Target;
use crate::{
    Error, Fitter, ImportanceDensity, ImportanceSampler, Score, Termination, ensemble, fit,
    gradient,
};
use pf_filters::Run;
use pf_filters::smoothing::{Event, Listener};
use pf_kalman::{DMatrix, DVector, State};
use pf_models::{CloudModel, Description, Key, Series};

/// Laplace's approximation at some parameter values. It is exact only for a linear Gaussian model.
#[derive(Clone, Debug)]
pub struct Laplace {
    loglik: f64,
    density: ImportanceDensity,
}

impl Laplace {
    /// Says why it does not apply to a model, or to this series of it, if it does not.
    pub fn applies(description: &Description, series: &Series) -> Result<(), Error> {
        if !description.abilities.transition.is_gaussian() {
            return Err(Error::NotApplicable("the transition is not Gaussian"));
        }
        crate::applies(description, series)
    }

    /// Finds the likeliest path. One that was found at nearby values makes a good `start`.
    pub fn new(
        model: &dyn CloudModel,
        series: &Series,
        start: Option<&Self>,
    ) -> Result<Self, Error> {
        Self::within(1e-4, model, series, start)
    }

    /// Under a linear transition, Newton's method stops after a step that gains less than the `tolerance`.
    #[doc(hidden)]
    pub fn within(
        tolerance: f64,
        model: &dyn CloudModel,
        series: &Series,
        start: Option<&Self>,
    ) -> Result<Self, Error> {
        Self::applies(model.description(), series)?;
        let (target, start) = (Target::new(model, series)?, start.map(Self::density));
        start.map(|start| start.check_suits(&target)).transpose()?;
        let (density, loglik) = if target.is_linear() {
            with_states!(target.states, D => fit::about_mode::<D>(start, target, tolerance))?
        } else {
            let from = |start: &ImportanceDensity| {
                let start = Marginals::new(target, start)?;
                with_states!(target.states, D => ensemble::about_mode::<D>(start, target))
            };
            match start.map(from) {
                Some(Ok(found)) if found.0.termination == Termination::Converged => found,
                _ => from(&Fitter::default().fit(model, series, Key::new(0))?)?,
            }
        };
        if density.termination != Termination::Converged || loglik.is_nan() {
            // If the model is at fault, a run names the row.
            ImportanceSampler::particle_eis(2).run(&density, model, series, Key::new(0))?;
            return Err(Error::NoMode);
        }
        Ok(Self { loglik, density })
    }

    /// The approximate log-likelihood.
    pub fn loglik(&self) -> f64 {
        self.loglik
    }

    /// The normal law of the path, which is a start for [EIS](Fitter::fit_from).
    pub fn density(&self) -> &ImportanceDensity {
        &self.density
    }

    /// Gives the listener the approximate law of the state at each row, given all the rows.
    pub fn smooth(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        listener: Listener,
    ) -> Result<Run, Error> {
        let target = Target::new(model, series)?;
        let (size, mut run) = (target.states, Run::default());
        for (index, (mean, loadings)) in
            (target.start..).zip(Marginals::new(target, &self.density)?.steps())
        {
            let loadings = DMatrix::from_row_slice(size, size, loadings);
            let law =
                State::new(DVector::from_column_slice(mean), &loadings * loadings.transpose())
                    .map_err(|_| Error::not_finite(&series.row(index)))?;
            if listener(Event::Step).is_break() || listener(Event::Row(index, &law)).is_break() {
                break;
            }
        }
        run.loglik = self.loglik;
        Ok(run)
    }

    /// The approximation with its gradient, under the model and the series that it was made for.
    /// `None` if the model gives no derivatives, or they are not finite.
    pub fn score(&self, model: &dyn CloudModel, series: &Series) -> Result<Option<Score>, Error> {
        let target = Target::new(model, series)?;
        self.density.check_suits(&target)?;
        let gradient = target.derivatives().and_then(|derivatives| {
            with_states!(target.states, D => {
                gradient::at_mode::<D>(target, derivatives, &Kernel::unpack_all(&self.density.kernels)).ok()
            })
        });
        Ok(gradient.and_then(|gradient| Score::new(self.loglik, gradient)))
    }
}
