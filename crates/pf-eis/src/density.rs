//! A fitted importance density.

use std::fmt;

use crate::Error;
use crate::mixing::ScaleKernel;
use crate::target::Target;

/// Why a fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// The last step changed the mean log-weight by too little to matter.
    Converged,
    /// It made the number of iterations asked for.
    Frozen,
    /// No step, however damped, raised the mean log-weight.
    Stalled,
    /// The mean log-weight was still rising at the limit on iterations.
    OutOfIterations,
    /// The weights were not finite from the start. The density is the model's own transition.
    Failed,
}

impl pf_num::Persist for Termination {
    fn persist(&mut self, archive: &mut pf_num::Archive) {
        let mut number = *self as usize;
        number.persist(archive);
        let all = [Self::Converged, Self::Frozen, Self::Stalled, Self::OutOfIterations];
        *self = all
            .into_iter()
            .find(|termination| *termination as usize == number)
            .unwrap_or(Self::Failed);
    }
}

impl fmt::Display for Termination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "it converged",
            Self::Frozen => "it made its fixed number of iterations",
            Self::Stalled => "no step improved it",
            Self::OutOfIterations => "it was still improving at the limit on iterations",
            Self::Failed => "its weights were not finite",
        })
    }
}

/// The importance parameters a₁, …, aₙ for one series, from a [`Fitter`](crate::Fitter).
#[derive(Clone, Debug)]
pub struct ImportanceDensity {
    pub(crate) states: usize,
    pub(crate) kernels: Vec<f64>,
    /// What each kernel owes to its own observation. A refit leaves them out, to save their cost.
    pub(crate) sites: Vec<f64>,
    pub(crate) scale_kernels: Vec<ScaleKernel>,
    /// The damping that the last steps needed.
    pub(crate) hold: f64,
    pub(crate) iterations: usize,
    pub(crate) termination: Termination,
}

impl ImportanceDensity {
    /// The number of iterations of its fit, rejected ones included.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Why its fit stopped.
    pub fn termination(&self) -> Termination {
        self.termination
    }

    pub(crate) fn check_suits(&self, target: &Target) -> Result<(), Error> {
        let size = target.steps() * target.states * (target.states + 2);
        if self.states == target.states && self.kernels.len() == size {
            return Ok(());
        }
        Err(Error::Setting(
            "the importance density was fitted to a series or a state of another size; fit it again".into(),
        ))
    }
}
