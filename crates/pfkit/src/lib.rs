#![doc = include_str!("../README.md")]

mod answer;
mod data;
mod each;
mod error;
mod file;
mod keywords;
mod live;
mod log;
mod model;
mod objective;
mod options;
mod output;
#[doc(hidden)]
pub mod parse;
mod problem;
mod question;
mod questions;
mod request;
mod stored;

pub use answer::{Answer, Cells, SeriesAnswer, Table};
pub use data::Data;
pub use each::Detail;
pub use error::{Error, ErrorKind};
pub use file::File;
pub use keywords::{Call, Keywords};
pub use live::{LiveFilter, Observation, Update};
pub use log::Observer;
pub use model::Model;
pub use objective::Objective;
pub use options::Options;
pub use output::Output;
pub use problem::Problem;
pub use question::{BacktestOptions, CompareOptions, Question, Range};
pub use questions::{backtest, compare, models, simulate, simulate_along};
pub use request::{Request, on_threads};
pub use stored::Estimates;

#[doc(hidden)]
pub use pf_data::Dataset;
pub use pf_data::{Column, DateOrder, Decimal, Frequency};
pub use pf_infer::{
    Adaption, Bandwidth, Covariance, FitOptions, Intervals, JitterLaw, LearnOptions, Learner,
    Method, MethodOptions, Optimizer, Progress, SampleOptions, Sampler, Sampling, Scheme, Workers,
};
pub use pf_models::{Family, Prior};

/// What an [`Answer`] holds. Each field is a field of its JSON, in which NaN is `null`.
pub mod results {
    pub use crate::questions::backtest::{Backtest, CoverageTest, Record, ScoreTest};
    pub use crate::questions::compare::{BayesFactor, Comparison, RatioTest, Score};
    pub use crate::questions::diagnose::{Diagnosis, NearFailure, Test};
    pub use crate::questions::filter::Filtered;
    pub use crate::questions::fit::{Estimate, Fit, Maximum};
    pub use crate::questions::forecast::Forecast;
    pub use crate::questions::learn::Learned;
    pub use crate::questions::loglik::Likelihood;
    pub use crate::questions::mechanism::Flow;
    pub use crate::questions::models::{ModelSummary, Models};
    pub use crate::questions::moments::{MomentFit, MomentTest};
    pub use crate::questions::run::{Named, Run};
    pub use crate::questions::sample::{Chains, Evidence, Marginal, Mixing, Posterior};
    pub use crate::questions::searches::{Benchmark, Search};
    pub use crate::questions::simulate::Simulation;
    pub use crate::questions::smooth::Smoothed;
    pub use crate::stored::{Clock, Level};
    pub use pf_infer::Residuals;
}
