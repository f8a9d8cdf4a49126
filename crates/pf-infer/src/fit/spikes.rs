//! Places where the likelihood grows without bound, and which are no answer: a variance that
//! shrinks onto returns that are exactly 0, or a regime that shrinks onto a few observations.

use super::ties::Ties;
use crate::Problem;
use pf_models::{Domain, Role};

pub struct Spikes {
    pub ties: Option<Ties>,
    /// Continuous observations switch between laws.
    pub has_regimes: bool,
    /// In a model with regimes: each scale's position, and a value far under any guess at it.
    pub floors: Vec<(usize, f64)>,
}

impl Spikes {
    pub fn find(problem: &Problem) -> Self {
        const FAR_UNDER: f64 = 0.25;
        let description = problem.description();
        let has_regimes = description.has_labels
            && !description.abilities.discrete
            && description.states.iter().any(|state| state.role == Role::Discrete);
        let guesses = if has_regimes { problem.family.guesses(problem.series) } else { Vec::new() };
        let floor = |position: usize| {
            let least =
                guesses.iter().filter_map(|guess| guess.get(position)).copied().reduce(f64::min)?;
            (description.parameters[position].domain == Domain::POSITIVE)
                .then_some((position, FAR_UNDER * least))
        };
        Self {
            has_regimes,
            ties: Ties::find(description, problem.series),
            floors: (0..description.parameters.len()).filter_map(floor).collect(),
        }
    }
}
