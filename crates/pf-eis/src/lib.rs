//! Efficient importance sampling (EIS), and Scharth and Kohn's particle EIS.
//!
//! A [`Fitter`] fits an [`ImportanceDensity`] to the whole series. A [`Sampler`] then draws from it
//! to estimate the likelihood. The estimate is unbiased whatever density it is given, so a density
//! can be reused, or be the start of another fit.
//!
//! ```
//! use pf_eis::{Fitter, Sampler};
//! use pf_models::builtin::{Options, by_name};
//! use pf_models::{Key, Series, simulate};
//!
//! let sv = by_name("sv", &Options::default())?;
//! let model = sv.at(&[-0.9, 0.975, 0.16])?;
//! let series = simulate(&*model, Series::missing(1000, 1), Key::new(1))?.series;
//!
//! let density = Fitter::default().fit(&*model, &series, Key::new(2))?;
//! let estimate = |seed| Sampler::particle_eis(64).run(&density, &*model, &series, Key::new(seed));
//! assert!((estimate(3)?.run.loglik - estimate(4)?.run.loglik).abs() < 0.3);
//! # Ok::<(), pf_eis::Error>(())
//! ```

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
mod fit;
mod kernel;
mod linear;
mod mixing;
mod modes;
mod mover;
mod sampler;
mod target;

pub use density::{ImportanceDensity, Stop};
pub use fit::{Fitter, Iterations};
pub use pf_filters::Error;
pub use sampler::{Estimate, Sampler};
pub use target::applies;
