//! The ways to compute a likelihood, and where each applies.

use std::fmt;

use crate::Error;
use pf_filters::{Bootstrap, FiniteFilter, GridFilter, KalmanFilter, Selection, first_gap};
use pf_models::{Description, Series};

/// A way to compute the likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The Kalman filter, or the recursion of a state with finitely many values.
    Exact,
    /// Numerical integration over a scalar state.
    Grid,
    /// Sampling and importance resampling (ASIR₀).
    Bootstrap,
    /// Pitt's filter, which is continuous in the parameters.
    Smooth,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Exact, Self::Grid, Self::Bootstrap, Self::Smooth];

    /// The name that `--method` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Grid => "grid",
            Self::Bootstrap => "bootstrap",
            Self::Smooth => "smooth",
        }
    }

    /// Whether the method has no Monte Carlo error.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Exact | Self::Grid)
    }

    /// Why the method does not apply to a model, or to this series of it, if it does not.
    pub fn obstacle(self, description: &Description, series: &Series) -> Option<String> {
        let applies = match self {
            Self::Exact => {
                FiniteFilter::applies(description).or_else(|_| KalmanFilter::applies(description))
            }
            Self::Grid => GridFilter::applies(description),
            Self::Bootstrap => Bootstrap::applies(description),
            Self::Smooth => Selection::Smooth
                .applies(description)
                .and_then(|()| Bootstrap::applies(description)),
        };
        let gap = || first_gap(description, series).filter(|_| self.is_exact());
        applies
            .err()
            .or_else(|| gap().map(|index| pf_filters::Error::Gap { index }))
            .map(|error| error.to_string())
    }

    /// The methods that apply. With an empty series, those that apply when nothing is missing.
    pub fn usable(description: &Description, series: &Series) -> Vec<Self> {
        Self::ALL
            .iter()
            .copied()
            .filter(|method| method.obstacle(description, series).is_none())
            .collect()
    }

    pub(crate) fn check(self, description: &Description, series: &Series) -> Result<Self, Error> {
        let Some(reason) = self.obstacle(description, series) else { return Ok(self) };
        let (model, usable) = (description.name.clone(), Self::usable(description, series));
        Err(Error::NotApplicable { method: self, model, reason, usable })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
