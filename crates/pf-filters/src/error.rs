//! Why a filter could not be built or could not go on.

/// A filter's failure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model failed, or does not fit the data.
    #[error(transparent)]
    Model(#[from] pf_models::Error),
    /// The filter does not apply to this model. The text says why.
    #[error("{0}")]
    NotApplicable(&'static str),
    /// A setting is not valid. The text says which.
    #[error("{0}")]
    Setting(String),
    /// The filter needs an observation that is missing.
    #[error("observation {} is missing, and the next step depends on it", index + 1)]
    Gap {
        /// The missing row, counted from 0.
        index: usize,
    },
    /// The grid would need too many points to be accurate.
    #[error("the grid cannot resolve the state at observation {}; use another method", index + 1)]
    Unresolved {
        /// The row, counted from 0.
        index: usize,
    },
    /// Newton's method did not find the likeliest path.
    #[error(
        "no likeliest path of the state was found; try less extreme parameters, or another method. \
         A diffuse state has none if the data do not bound it, as when its counts are all 0; give it a start such as normal(0, 10)"
    )]
    NoMode,
}

impl Error {
    /// The model gave NaN, or an infinity with no meaning, at this row.
    #[doc(hidden)]
    pub fn not_finite(row: &pf_models::Row) -> Self {
        pf_models::Error::NotFinite { index: row.index() }.into()
    }
}

/// Refuses a filter with `reason`, unless `condition` holds.
pub(crate) fn require(condition: bool, reason: &'static str) -> Result<(), Error> {
    condition.then_some(()).ok_or(Error::NotApplicable(reason))
}

pub(crate) fn check_particles_apply(description: &pf_models::Description) -> Result<(), Error> {
    description.form.particle_obstacle.map_or(Ok(()), |reason| Err(Error::NotApplicable(reason)))
}
