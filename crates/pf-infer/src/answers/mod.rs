//! What a model says once its parameters are known or estimated: states, forecasts, diagnostics and
//! comparisons.

pub mod compare;
pub mod derived;
pub mod diagnose;
pub mod filter;
pub mod forecast;
pub mod live;
pub mod paths;
mod simulations;
pub mod smooth;
