//! State-space models, written once for one particle.
//!
//! Implement [`Model`], generic over [`Real`]. [`family`] turns it into the object-safe form that
//! every filter takes, with SIMD, derivatives and common random numbers included.
//!
//! ```
//! use pf_models::law::Normal;
//! use pf_models::{Description, Domain, Model, Prior, Real, Series, Step, Transition};
//!
//! /// A variance that follows a random walk in logs.
//! struct Drifting;
//!
//! impl Model for Drifting {
//!     type Params<R: Real> = R;
//!     type Observation<R: Real> = Normal<R>;
//!     const TRANSITION: Transition = Transition::Linear;
//!
//!     fn describe(&self) -> Description {
//!         Description::new("drifting").parameter("sigma", Domain::POSITIVE, Prior::half_normal(1.0))
//!     }
//!
//!     fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
//!         vec![vec![0.1]]
//!     }
//!
//!     fn params<R: Real>(&self, values: &[R]) -> R {
//!         values[0]
//!     }
//!
//!     #[inline(always)]
//!     fn initial<R: Real>(&self, _: &R, _: &Step<R>, noise: [R; 1]) -> [R; 1] {
//!         noise
//!     }
//!
//!     #[inline(always)]
//!     fn transition<R: Real>(&self, sigma: &R, _: &Step<R>, [x]: [R; 1], [noise]: [R; 1]) -> [R; 1] {
//!         [x + *sigma * noise]
//!     }
//!
//!     #[inline(always)]
//!     fn observation<R: Real>(&self, _: &R, _: &Step<R>, [x]: [R; 1]) -> Normal<R> {
//!         Normal::with_log_variance(x.constant(0.0), x)
//!     }
//! }
//!
//! let family = pf_models::family(Drifting);
//! let model = family.at(&[0.2])?;
//! let path = pf_models::simulate(&*model, Series::missing(100, 1), pf_models::Key::new(1))?;
//! assert!(path.series.column(0).all(f64::is_finite));
//! # Ok::<(), pf_models::Error>(())
//! ```

mod adapter;
pub mod builtin;
mod cloud;
mod description;
pub mod diffusion;
mod domain;
mod error;
mod gaussian;
pub mod law;
mod model;
mod prior;
#[doc(hidden)]
pub mod quantile;
mod series;
mod simulate;
mod space;
mod suggest;
mod verify;

pub use adapter::{family, with_regressors};
pub use cloud::{CloudModel, Family};
pub use description::{Abilities, Density, Description, Nesting, Parameter, Role, Variable};
pub use domain::{Constraint, Domain};
pub use error::Error;
pub use gaussian::{Gaussian, Scale};
pub use model::{Adapted, Model, Step, Transition};
pub use pf_num::{Columns, Real, special};
pub use pf_rng::{Key, Noise};
pub use prior::{JointPrior, Prior};
pub use series::{Row, Series};
pub use simulate::{Path, simulate};
pub use space::Space;
pub use suggest::did_you_mean;
pub use verify::verify;
