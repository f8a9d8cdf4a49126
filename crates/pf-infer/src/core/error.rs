//! Why there is no answer.

use crate::Method;

/// A failure to give an answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model failed, or does not fit the parameters or the data.
    #[error(transparent)]
    Model(#[from] pf_models::Error),
    /// A filter was given a bad setting, or failed.
    #[error(transparent)]
    Filter(pf_filters::Error),
    /// The method does not apply.
    #[error(
        "the method `{method}` does not apply to `{model}` here: {reason}; try {}",
        list(usable)
    )]
    NotApplicable {
        /// The method asked for.
        method: Method,
        /// The model.
        model: String,
        /// Why not.
        reason: String,
        /// The methods that do apply.
        usable: Vec<Method>,
    },
    /// The request cannot be met with these data or options. The text says why.
    #[error("{0}")]
    Request(String),
    /// The model gives an observation no probability, so there is no state after it.
    #[error("observation {} is impossible under the model; check it, and the parameters", index + 1)]
    Impossible {
        /// The row, counted from 0.
        index: usize,
    },
    /// The likelihood is 0, or cannot be computed, wherever the fit tried to begin.
    #[error(
        "the likelihood is 0 or cannot be computed at the starting values; give others, and check the data for extreme values"
    )]
    NoStart,
    /// The posterior has no interior mode, for this reason.
    #[error("{0}")]
    NoMode(crate::Warning),
    /// A task failed, perhaps in another process.
    #[error("{message}")]
    Relayed {
        /// What its error said.
        message: String,
        /// Whether that error [was numerical](Self::is_numerical).
        is_numerical: bool,
    },
    /// The progress callback asked to stop.
    #[error("cancelled")]
    Cancelled,
}

fn list(methods: &[Method]) -> String {
    methods.iter().map(|method| method.name()).collect::<Vec<_>>().join(", ")
}

impl From<pf_filters::Error> for Error {
    fn from(error: pf_filters::Error) -> Self {
        match error {
            pf_filters::Error::Model(error) => Self::Model(error),
            other => Self::Filter(other),
        }
    }
}

impl Error {
    /// Whether the request was sound, and the computation failed at these parameter values.
    pub fn is_numerical(&self) -> bool {
        matches!(
            self,
            Self::Model(pf_models::Error::NotFinite { .. } | pf_models::Error::Undefined { .. })
                | Self::Filter(pf_filters::Error::Unresolved { .. } | pf_filters::Error::NoMode)
                | Self::Impossible { .. }
                | Self::NoStart
                | Self::NoMode(_)
                | Self::Relayed { is_numerical: true, .. }
        )
    }
}

/// `None` if the computation failed at these parameter values, for a caller that has another way.
pub(crate) fn unless_numerical<T>(
    outcome: Result<T, impl Into<Error>>,
) -> Result<Option<T>, Error> {
    match outcome.map_err(Into::into) {
        Err(error) if error.is_numerical() => Ok(None),
        other => other.map(Some),
    }
}
