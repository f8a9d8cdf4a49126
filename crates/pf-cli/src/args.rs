//! The commands and their options.

use std::path::{Path, PathBuf};

use crate::checkpoint::Settings;
use crate::parse::{self, Range};
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, CommandFactory, Parser, Subcommand};
use pf_infer::{
    Adaption, Bandwidth, Covariance, JitterLaw, Learner, Method, Optimizer, Problem, Sampler,
    Sampling, Scheme,
};
use pf_models::Prior;

/// Likelihoods, estimates and hidden states for nonlinear and non-Gaussian state-space models.
#[derive(Parser)]
#[command(name = "pf", after_help = "Example:\n  pf fit sv data/gbpusd.csv --prices")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// List the models, or describe one
    Models(Models),
    /// Draw a series, with its states
    #[command(
        after_help = "Example:\n  pf simulate sv --length 1000 --param mu=-0.9,phi=0.975,sigma=0.16"
    )]
    Simulate(Simulate),
    /// Compute the log-likelihood at given parameter values
    #[command(
        after_help = "Example:\n  pf loglik sv data/gbpusd.csv --prices --param mu=-0.9,phi=0.975,sigma=0.16"
    )]
    Loglik(Loglik),
    /// Estimate the parameters by maximum likelihood
    #[command(after_help = "Example:\n  pf fit sv data/gbpusd.csv --prices --out fit.json")]
    Fit(Fit),
    /// Estimate the state from the data up to each time
    #[command(after_help = "Example:\n  pf filter sv data/gbpusd.csv --prices --out states.csv")]
    Filter(Filter),
    /// Draw from the posterior of the parameters
    #[command(
        after_help = "Example:\n  pf sample sv data/gbpusd.csv --prices --prior 'sigma^2~inv-gamma(2.5,0.025)' --out draws.csv"
    )]
    Sample(Sample),
    /// Follow the posterior of the parameters and the state, one observation at a time
    #[command(
        after_help = "Example:\n  pf learn sv data/gbpusd.csv --prices --checkpoint sv.checkpoint --out paths.csv"
    )]
    Learn(Learn),
}

impl Command {
    /// The files that the command reads.
    pub fn inputs(&self) -> Vec<&Path> {
        let (file, values) = match self {
            Self::Models(_) => return Vec::new(),
            Self::Simulate(args) => (args.file.as_deref(), &args.values),
            Self::Loglik(Loglik { analysis, .. })
            | Self::Fit(Fit { analysis, .. })
            | Self::Filter(Filter { analysis, .. })
            | Self::Sample(Sample { analysis, .. })
            | Self::Learn(Learn { analysis, .. }) => (Some(&*analysis.data.file), &analysis.values),
        };
        file.into_iter().chain(values.from.as_deref()).collect()
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Common {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Write the result to this file: a table or draws as CSV, anything else as JSON
    #[arg(long, global = true, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Show no progress or notes; warnings still appear
    #[arg(long, global = true)]
    pub quiet: bool,
    /// The number of threads, which never changes a result [default: all]
    #[arg(long, global = true, value_name = "T", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct Models {
    /// The model to describe
    pub model: Option<String>,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub model: Model,
    /// A CSV file with the regressors, trials or times
    pub file: Option<PathBuf>,
    /// The number of observations [default: the rows of FILE]
    #[arg(long, value_name = "N", required_unless_present = "file", conflicts_with = "file", value_parser = clap::value_parser!(u32).range(1..=100_000_000))]
    pub length: Option<u32>,
    /// The seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = Problem::DEFAULT_SEED)]
    pub seed: u64,
    #[command(flatten)]
    pub values: Values,
}

#[derive(Args)]
pub struct Loglik {
    /// The number of independent replicates [default: 16]
    #[arg(long, value_name = "K")]
    pub reps: Option<usize>,
    /// Give a slice along one parameter, with common random numbers
    #[arg(long, value_name = "NAME=FROM:TO:COUNT", value_parser = parse::range)]
    pub vary: Option<Range>,
    #[command(flatten)]
    pub analysis: Analysis,
}

#[derive(Args)]
pub struct Fit {
    /// The optimiser [default: bfgs if the likelihood is continuous]
    #[arg(long, value_parser = parse::one_of(Optimizer::ALL, Optimizer::name))]
    pub optimizer: Option<Optimizer>,
    /// How standard errors are computed
    #[arg(long, default_value = "hessian", value_parser = parse::one_of(Covariance::ALL, Covariance::name))]
    pub errors: Covariance,
    #[command(flatten)]
    pub analysis: Analysis,
}

#[derive(Args)]
pub struct Filter {
    #[command(flatten)]
    pub resumable: Resumable,
    #[command(flatten)]
    pub analysis: Analysis,
}

#[derive(Args)]
pub struct Sample {
    /// The sampler
    #[arg(long, value_name = "S", default_value = "is2", value_parser = parse::one_of(Sampler::ALL, Sampler::name))]
    pub sampler: Sampler,
    /// The draws kept, over all chains [default: 4000; for pmmh, 5000 for each parameter]
    #[arg(long, value_name = "D")]
    pub draws: Option<usize>,
    /// The number of chains [default: 4]
    #[arg(long, value_name = "C")]
    pub chains: Option<usize>,
    #[command(flatten)]
    pub priors: Priors,
    #[command(flatten)]
    pub resumable: Resumable,
    #[command(flatten)]
    pub analysis: Analysis,
}

#[derive(Args)]
pub struct Learn {
    /// The learner
    #[arg(long, value_name = "L", default_value = "jitter", value_parser = parse::one_of(Learner::ALL, Learner::name))]
    pub learner: Learner,
    /// For jitter: the independent filters that are pooled [default: 4]
    #[arg(long, value_name = "K")]
    pub reps: Option<usize>,
    /// For jitter: the law of its noise
    #[arg(long, value_name = "LAW", default_value = "normal", value_parser = parse::one_of(JitterLaw::ALL, JitterLaw::name))]
    pub jitter: JitterLaw,
    /// For jitter: the rule for its size
    #[arg(long, value_name = "RULE", default_value = "distribution", value_parser = parse::one_of(Bandwidth::ALL, Bandwidth::name))]
    pub bandwidth: Bandwidth,
    /// For jitter: do not shrink toward the mean
    #[arg(long)]
    pub no_shrinkage: bool,
    /// For strata: their number [default: 512]
    #[arg(long, value_name = "S")]
    pub strata: Option<usize>,
    /// For strata: drop dead ones without replacing them
    #[arg(long)]
    pub no_renewal: bool,
    #[command(flatten)]
    pub priors: Priors,
    #[command(flatten)]
    pub resumable: Resumable,
    #[command(flatten)]
    pub analysis: Analysis,
}

#[derive(Args)]
pub struct Priors {
    /// A prior in place of the model's own, such as 'phi~beta(20,1.5,-1,1)'; repeat it for each
    #[arg(long, value_name = "K~LAW(...)", value_parser = Prior::parse, help_heading = "Parameters")]
    pub prior: Vec<(String, Prior)>,
}

#[derive(Args)]
pub struct Resumable {
    /// Save progress to this file, and carry on from it if it exists
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub checkpoint: Option<PathBuf>,
}

/// A model, a series, parameter values and a method.
#[derive(Args)]
pub struct Analysis {
    #[command(flatten)]
    pub model: Model,
    #[command(flatten)]
    pub data: Data,
    #[command(flatten)]
    pub values: Values,
    #[command(flatten)]
    pub method: MethodArgs,
}

#[derive(Args)]
pub struct Model {
    /// A name from `pf models`
    #[arg(value_name = "MODEL")]
    pub name: String,
    /// Columns of regressors; each gets a parameter beta_NAME
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Data")]
    pub regressors: Vec<String>,
    /// The number of trials behind each count, or the column that holds it
    #[arg(long, value_name = "N|COLUMN", help_heading = "Data")]
    pub trials: Option<String>,
    /// The column of observation times, for a model in continuous time; dates count in days
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    pub time: Option<String>,
    /// Euler steps in a unit of time [default: 20]
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub substeps: Option<usize>,
    /// For bearings: the mean of the first state
    #[arg(long, value_name = "X,VX,Z,VZ", allow_hyphen_values = true, value_parser = parse::numbers::<4>, help_heading = "Model")]
    pub start_mean: Option<[f64; 4]>,
    /// For bearings: the variances of the first state
    #[arg(long, value_name = "X,VX,Z,VZ", value_parser = parse::numbers::<4>, help_heading = "Model")]
    pub start_variance: Option<[f64; 4]>,
}

#[derive(Args)]
pub struct Data {
    /// A CSV file, or - for standard input
    pub file: PathBuf,
    /// The observed columns; not needed when the choice is plain
    #[arg(long, value_name = "A[,B]", value_delimiter = ',', help_heading = "Data")]
    pub column: Vec<String>,
    /// The column holds prices: skip blank rows, then take 100 times the difference of logs
    #[arg(long, help_heading = "Data")]
    pub prices: bool,
    /// Subtract the mean, after --prices
    #[arg(long, help_heading = "Data")]
    pub demean: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Parameters")]
pub struct Values {
    /// Parameter values; for a fit, where to start
    #[arg(long, value_name = "K=V,...", value_delimiter = ',', value_parser = parse::assignment)]
    pub param: Vec<(String, f64)>,
    /// Hold parameters at these values
    #[arg(long, value_name = "K=V,...", value_delimiter = ',', value_parser = parse::assignment)]
    pub fix: Vec<(String, f64)>,
    /// Take the parameters from a saved fit or posterior
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub struct MethodArgs {
    /// How the likelihood is computed
    #[arg(long, value_name = "M", default_value = "auto", value_parser = parse::method())]
    pub method: std::option::Option<Method>,
    /// The number of particles kept
    #[arg(long, value_name = "M")]
    pub particles: Option<usize>,
    /// The number of particles proposed [default: the number kept]
    #[arg(long, value_name = "R")]
    pub proposals: Option<usize>,
    /// The resampling scheme [default: systematic]
    #[arg(long, value_name = "S", value_parser = parse::one_of(Scheme::ALL, Scheme::name))]
    pub resample: Option<Scheme>,
    /// Resample when the effective sample size falls under this share [default: 0.5; for peis, 0.9]
    #[arg(long, value_name = "F")]
    pub ess_threshold: Option<f64>,
    /// Remove the leading bias of the log-likelihood, at the cost of biasing the likelihood
    #[arg(long)]
    pub bias_correction: bool,
    /// Reach each row from the particles of P rows before (bootstrap and auxiliary)
    #[arg(long, value_name = "P")]
    pub lag: Option<usize>,
    /// Sort the particles before resampling, so that the likelihood makes only small jumps
    #[arg(long)]
    pub sort: bool,
    /// How the proposals become a sample
    #[arg(long, value_name = "S", default_value = "sir", value_parser = parse::one_of(Sampling::ALL, Sampling::name))]
    pub sampling: Sampling,
    /// How the smooth filter is adapted [default: full if the model allows, else none]
    #[arg(long, value_name = "A", value_parser = parse::one_of(Adaption::ALL, Adaption::name))]
    pub adaption: Option<Adaption>,
    /// Estimate the observation's density from S simulated observations
    #[arg(long, value_name = "S")]
    pub simulated_density: Option<usize>,
    /// The share of blind draws or weights that guards the auxiliary, Taylor and EIS methods
    #[arg(long, value_name = "F")]
    pub defence: Option<f64>,
    /// Resample without first-stage weights, which turns an adapted filter into SISR
    #[arg(long)]
    pub no_look_ahead: bool,
    /// For EIS: draw the particles independently, and not in antithetic pairs
    #[arg(long)]
    pub no_antithetics: bool,
    /// For EIS: fit the density to S simulated trajectories, even where quadrature applies
    #[arg(long, value_name = "S")]
    pub trajectories: Option<usize>,
    /// For EIS: leave the variances of Student's t shocks to their prior
    #[arg(long)]
    pub partial_eis: bool,
    /// The seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = Problem::DEFAULT_SEED)]
    pub seed: u64,
}

/// The command, and the options that bear on its result and are not at their defaults.
pub fn settings(matches: &ArgMatches) -> Settings {
    const WITHOUT_BEARING: [&str; 9] =
        ["file", "from", "checkpoint", "out", "json", "quiet", "threads", "report", "end"];
    let (cli, Some((name, given))) = (Cli::command(), matches.subcommand()) else {
        return Settings::new();
    };
    let options = cli.find_subcommand(name).into_iter().flat_map(|command| command.get_arguments());
    let setting = |option: &clap::Arg| {
        let id = option.get_id().as_str();
        let values: Vec<_> = given.get_raw(id)?.collect();
        let is_default = given.value_source(id) == Some(ValueSource::DefaultValue)
            || option.get_default_values() == values;
        let label = option.get_long().map_or("the model".into(), |long| format!("--{long}"));
        (!is_default && !WITHOUT_BEARING.contains(&id))
            .then(|| (label, values.join(",".as_ref()).to_string_lossy().into()))
    };
    options.filter_map(setting).chain([("the command".into(), name.into())]).collect()
}
