//! What a model says once its parameters are known or estimated: states, forecasts, backtests,
//! diagnostics and comparisons.

pub mod ahead;
pub mod backtest;
pub mod compare;
pub mod derived;
pub mod diagnose;
pub mod filter;
pub mod forecast;
pub mod live;
pub mod paths;
pub mod predictive;
mod simulations;
pub mod smooth;
