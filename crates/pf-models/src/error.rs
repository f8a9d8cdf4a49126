//! What can be wrong with a model, its parameters or its data.

/// Why a model could not be built, given parameters, or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No built-in model has this name.
    #[error("there is no model `{name}`{}; the models are {}", crate::did_you_mean(name, known), known.join(", "))]
    UnknownModel {
        /// The name asked for.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// The model has no parameter of this name.
    #[error("`{model}` has no parameter `{name}`{}; its parameters are {}", crate::did_you_mean(name, known), known.join(", "))]
    UnknownParameter {
        /// The model.
        model: String,
        /// The name asked for.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// Parameters have no value.
    #[error("`{model}` needs a value for {}", names.join(", "))]
    MissingParameters {
        /// The model.
        model: String,
        /// The parameters without a value.
        names: Vec<String>,
    },
    /// Parameter values lie outside their domain. The text says which, and what must hold.
    #[error("{0}")]
    OutsideDomain(String),
    /// A prior is not valid, or does not suit its parameter. The text says why.
    #[error("{0}")]
    BadPrior(String),
    /// The model was given an option, or data of a shape, that it cannot take.
    #[error("{0}")]
    Mismatch(String),
    /// One row of the data is not valid.
    #[error("observation {}: {problem}", index + 1)]
    BadRow {
        /// The row, counted from 0.
        index: usize,
        /// What is wrong with it.
        problem: String,
    },
    /// The model was asked for something that it does not state.
    #[error("the model does not state {0}")]
    NotStated(&'static str),
    /// The model's formulas contradict what it states about itself.
    #[error("the model states that {0}, but its formulas say otherwise; correct one or the other")]
    FalseStatement(&'static str),
    /// The model produced NaN, or an infinity that has no meaning.
    #[error("the model gave a number that is not finite at observation {}; try less extreme parameters", index + 1)]
    NotFinite {
        /// The row, counted from 0.
        index: usize,
    },
    /// A law was given an argument that it cannot take.
    #[error("at observation {}, {problem}", index + 1)]
    Undefined {
        /// The row, counted from 0.
        index: usize,
        /// The parameters' values, and what is wrong at them.
        problem: String,
    },
    /// A model defined at run time failed in its own code.
    #[error(transparent)]
    Custom(Box<dyn std::error::Error + Send + Sync>),
}
