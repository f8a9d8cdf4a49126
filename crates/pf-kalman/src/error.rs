//! What can be wrong with a system.

/// Why the filter or the smoother was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} is {found}, where {expected} is needed")]
    Size {
        /// The size in question.
        what: &'static str,
        /// What it is.
        found: usize,
        /// What it must be.
        expected: usize,
    },
    /// A number is infinite or NaN.
    #[error("{0} holds a number that is not finite")]
    NotFinite(&'static str),
    /// A variance is not symmetric and positive semi-definite.
    #[error("a variance matrix is not symmetric and positive semi-definite")]
    NotAVariance,
    /// The data leave part of a diffuse state unknown.
    #[error("the observations do not determine the diffuse start; give it a finite variance")]
    Undetermined,
    /// The model gives the observation at this index no probability.
    #[error("observation {0} is impossible under the model")]
    Impossible(usize),
    /// Rounding error is not small beside an observation's standard deviation.
    #[error(
        "the Kalman filter has too few digits, since the noise is tiny beside the values or the start; centre the data and the inputs, or give the start a smaller mean or variance"
    )]
    Imprecise,
}

pub(crate) fn check_size(what: &'static str, found: usize, expected: usize) -> Result<(), Error> {
    (found == expected).then_some(()).ok_or(Error::Size { what, found, expected })
}

pub(crate) fn check_finite(what: &'static str, values: &[f64]) -> Result<(), Error> {
    values.iter().all(|value| value.is_finite()).then_some(()).ok_or(Error::NotFinite(what))
}
