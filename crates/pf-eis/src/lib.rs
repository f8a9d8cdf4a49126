#![doc = include_str!("../README.md")]

/// Runs `$body` with `$size`, the number of states, as a constant.
macro_rules! with_states {
    ($states:expr, $size:ident => $body:expr) => {
        with_states!(@each $states, $size, $body, 1 2 3 4 5 6)
    };
    (@each $states:expr, $size:ident, $body:expr, $($count:literal)*) => {
        match $states {
            $($count => {
                const $size: usize = $count;
                $body
            })*
            _ => unreachable!("the number of states has been checked"),
        }
    };
}

mod algebra;
mod density;
mod draws;
mod ensemble;
mod fit;
mod gradient;
mod history;
mod kernel;
mod laplace;
mod linear;
mod marginals;
mod mixing;
mod modes;
mod nodes;
mod pairs;
mod paths;
mod propagator;
mod sampler;
#[doc(hidden)]
pub mod signal;
mod target;

pub use density::{ImportanceDensity, Termination};
#[doc(hidden)]
pub use ensemble::{Ensemble, EnsembleRun};
pub use fit::{Fitter, Iterations};
pub use laplace::Laplace;
#[doc(hidden)]
pub use marginals::Marginals;
pub use pf_filters::{Error, Score};
pub use sampler::{ImportanceRun, ImportanceSampler};
pub use target::applies;
