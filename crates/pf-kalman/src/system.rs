//! The description of a linear Gaussian model.

use std::borrow::Cow;

use crate::{Equation, State};

/// A linear Gaussian model. Time is counted from 0.
pub trait System {
    /// The law of the state at time 0, before the first observation.
    fn start(&self) -> State;

    /// How the state at `time` follows from the one before. It is never asked for time 0.
    fn transition(&self, time: usize) -> Cow<'_, Equation>;

    /// How the observation at `time` follows from the state.
    fn observation(&self, time: usize) -> Cow<'_, Equation>;
}

/// A system that does not change with time.
#[derive(Clone, Debug)]
pub struct Fixed {
    /// The law of the first state.
    pub start: State,
    /// The equation of each later state.
    pub transition: Equation,
    /// The equation of each observation.
    pub observation: Equation,
}

impl System for Fixed {
    fn start(&self) -> State {
        self.start.clone()
    }

    fn transition(&self, _: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.transition)
    }

    fn observation(&self, _: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.observation)
    }
}
