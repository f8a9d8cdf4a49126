//! Why a search stopped.

use std::fmt;

/// Why a fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// A Newton step would move the estimate by a small part of a standard error.
    Converged,
    /// No step helps, though the point does not look like a maximum.
    Stalled,
    /// The likelihood was still rising at the limit on iterations.
    OutOfRounds,
    /// The likelihood rises without bound.
    Unbounded,
    /// The point looks like a maximum, but the likelihood is another when computed by other means.
    Unconfirmed,
    /// The search ended below its start, which is returned in its place.
    BelowStart,
    /// An estimate's Monte Carlo error exceeds its standard error.
    Noisy,
}

impl fmt::Display for Termination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the next step would be negligible",
            Self::Stalled => "no step helped, at a point that is not a clear maximum",
            Self::OutOfRounds => "the likelihood was still rising at the limit on iterations",
            Self::Unbounded => "the likelihood rises without bound",
            Self::Unconfirmed => "a check by other means did not confirm the maximum",
            Self::BelowStart => {
                "the search ended below its start, so these are the starting values"
            }
            Self::Noisy => "a Monte Carlo error is larger than its standard error",
        })
    }
}
