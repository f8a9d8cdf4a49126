#![doc = include_str!("../README.md")]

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
mod stated;
mod statements;
mod suggest;
mod verify;

pub use adapter::{family, with_regressors};
pub use cloud::{CloudModel, Family};
pub use description::{Abilities, Density, Description, Nesting, Parameter, Role, Variable};
pub use domain::{Constraint, Domain};
pub use error::Error;
pub use gaussian::{Gaussian, Scale};
pub use model::{Adapted, Model, Step, Transition};
pub use pf_kalman::Equation;
pub use pf_num::{Columns, Mask, Real, special};
pub use pf_rng::{Key, Noise};
pub use prior::{JointPrior, Prior};
pub use series::{Row, Series};
pub use simulate::{Path, simulate};
pub use space::Space;
pub use stated::Stated;
pub use statements::{
    DensityDerivatives, DerivedQuantities, FiniteTransition, FullAdaption, GaussianTransition,
    LinearGaussian, ObservationCdf, ObservationSampler, Statements,
};
pub use suggest::did_you_mean;
pub use verify::verify;
