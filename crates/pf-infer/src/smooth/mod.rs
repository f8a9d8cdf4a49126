//! The state at each row, given all the data.

use std::fmt;

use crate::engine::Engine;
use crate::progress::Meter;
use crate::states::{Summary, summarize};
use crate::{Error, Estimator, Job, Method, Problem, QUANTILES, StatePath, Warning, tasks};
use pf_filters::smoothing::{
    Event, Lookback, smooth_finite, smooth_grid, smooth_kalman, smooth_particles,
};
use pf_filters::{ParticleFilter, Run};
use pf_models::Key;
use pf_num::{Moments, weighted_quantiles};

const USUAL_LAG: usize = 40;
const LONGEST_LAG: usize = 10_000;
/// About how many quantiles, over all rows and parameter values, an average may keep.
const MOST_KEPT: usize = 1 << 26;

/// How a state was smoothed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Smoother {
    /// The Kalman smoother.
    Kalman,
    /// The recursion of a state with finitely many values.
    ForwardBackward,
    /// Numerical integration.
    Grid,
    /// Backward sampling of particles.
    BackwardSampling,
    /// Particles traced back by this many rows, or up to twice as many.
    FixedLag(usize),
}

impl fmt::Display for Smoother {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kalman => f.write_str("kalman"),
            Self::ForwardBackward => f.write_str("forward-backward"),
            Self::Grid => f.write_str("grid"),
            Self::BackwardSampling => f.write_str("backward sampling"),
            Self::FixedLag(lag) => write!(f, "fixed lag of {lag}"),
        }
    }
}

/// The state at each row, given all the rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Smoothed {
    /// The reported elements of the state, and then the quantities derived from it.
    pub states: Vec<StatePath>,
    /// The backward pass.
    pub smoother: Smoother,
    /// The forward pass.
    pub estimator: Estimator,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

/// For each row, the moments and the quantiles of each variable; nothing before the state starts.
type Rows = Vec<Vec<(Moments, Vec<f64>)>>;

impl Problem<'_> {
    /// Smooths the series, averaged over these equally weighted lists of parameter values. A lag in
    /// the options asks for the fixed-lag smoother.
    pub fn smooth(&self, draws: &[Vec<f64>]) -> Result<Smoothed, Error> {
        let mut problem = self.clone();
        let lag = problem.options.lag.take();
        if lag.is_some_and(|lag| !(1..=LONGEST_LAG).contains(&lag)) {
            return Err(Error::Request(format!("the lag must be from 1 to {LONGEST_LAG}")));
        } else if lag.is_some() && self.options.method.is_none_or(Method::is_exact) {
            let is_adapted =
                Method::usable(self.description(), self.series).contains(&Method::Adapted);
            problem.options.method =
                Some(if is_adapted { Method::Adapted } else { Method::Bootstrap });
        }
        let estimator = problem.prepare_for_states(draws, true)?;
        let smoother = match (estimator.engine(), lag) {
            (Engine::Kalman, _) => Smoother::Kalman,
            (Engine::Finite, _) => Smoother::ForwardBackward,
            (Engine::Grid, _) => Smoother::Grid,
            (_, None) if Lookback::can_sample(&*self.family.at(&draws[0])?, self.series)? => {
                Smoother::BackwardSampling
            }
            (_, lag) => Smoother::FixedLag(lag.unwrap_or(USUAL_LAG)),
        };

        // Each list of values stands for its law by a few quantiles, at places of its own.
        let (count, meter) = (draws.len(), self.step_meter(2 * draws.len()));
        let each = (MOST_KEPT / (count * self.series.len().max(1))).clamp(1, 16);
        let one = |draw: usize| {
            let place = |quantile: usize| {
                (quantile as f64 + ((draw as f64 + 0.5) * 0.618_033_988_749_895).fract())
                    / each as f64
            };
            let probabilities =
                if count == 1 { QUANTILES.to_vec() } else { (0..each).map(place).collect() };
            self.smooth_once(
                &estimator,
                smoother,
                &draws[draw],
                &probabilities,
                self.key.named("smooth").numbered(draw as u64),
                &meter,
            )
        };
        let (runs, rows): (Vec<Run>, Vec<Rows>) = tasks::map(count, one)?.into_iter().unzip();

        let mut states = StatePath::for_model(self.description());
        for index in 0..self.series.len() {
            for (variable, path) in states.iter_mut().enumerate() {
                path.push(pooled(
                    &rows.iter().filter_map(|rows| rows[index].get(variable)).collect::<Vec<_>>(),
                ));
            }
        }
        let warnings = self.state_warnings(&estimator, &runs);
        Ok(Smoothed { states, smoother, estimator, warnings })
    }

    fn smooth_once(
        &self,
        estimator: &Estimator,
        smoother: Smoother,
        values: &[f64],
        probabilities: &[f64],
        key: Key,
        meter: &Meter,
    ) -> Result<(Run, Rows), Error> {
        let (model, mut rows, mut failure) =
            (self.family.at(values)?, vec![Vec::new(); self.series.len()], None);
        let mut tally = meter.tally(4 * estimator.particles().unwrap_or(4096));
        let mut listener = |event: Event| {
            if let Event::Row(index, law) = event {
                match summarize(&*model, &self.series.row(index), law, probabilities) {
                    Ok(summaries) => rows[index] = summaries,
                    Err(error) => failure = Some(error),
                }
            }
            tally.count()
        };
        // One of many lists of values is asked for few quantiles, and needs few paths.
        let paths = if probabilities == QUANTILES { estimator.settings().proposals } else { 64 };
        let mut by_particles = |lookback: Lookback| {
            let filter =
                ParticleFilter::new(&*model, estimator.proposal(key)?, estimator.settings(), key)?;
            Ok::<_, Error>(smooth_particles(
                filter,
                &*model,
                self.series,
                lookback,
                paths,
                key,
                &mut listener,
            )?)
        };
        let run = match smoother {
            Smoother::BackwardSampling => by_particles(Lookback::BackwardSampling)?,
            Smoother::FixedLag(lag) => by_particles(Lookback::FixedLag(lag))?,
            Smoother::Kalman => smooth_kalman(&*model, self.series, &mut listener)?,
            Smoother::ForwardBackward => smooth_finite(&*model, self.series, &mut listener)?,
            Smoother::Grid => smooth_grid(&*model, self.series, &mut listener)?,
        };
        tally.finish()?;
        failure
            .or(run.impossible.map(|index| Error::Impossible { index }))
            .map_or(Ok((run, rows)), Err)
    }

    /// The method for a job on the states. Unless particles are asked for, one list of values gets
    /// the grid if that is `wanted` and applies. Many lists share the particles out.
    pub(crate) fn prepare_for_states(
        &self,
        draws: &[Vec<f64>],
        wants_grid: bool,
    ) -> Result<Estimator, Error> {
        /// The grid keeps every row's panels, and is slower than particles.
        const LONGEST_FOR_GRID: usize = 20_000;
        let first =
            draws.first().ok_or_else(|| Error::Request("there are no parameter values".into()))?;
        draws.iter().try_for_each(|values| self.description().check_values(values))?;
        let (mut options, usable) =
            (self.options.clone(), Method::usable(self.description(), self.series));
        let is_open = options.method.is_none()
            && !options.sets_particles()
            && options.adaption.is_none()
            && options.simulated_density.is_none();
        let suits_grid = draws.len() == 1
            && self.series.len() <= LONGEST_FOR_GRID
            && !usable.contains(&Method::Exact);
        if wants_grid && is_open && suits_grid && usable.contains(&Method::Grid) {
            options.method = Some(Method::Grid);
        }
        let mut estimator = self.clone().with_method(options).prepare(first, Job::Filter)?;
        if draws.len() > 1 && self.options.particles.is_none() && self.options.proposals.is_none() {
            estimator.set_particles(1024);
        }
        Ok(estimator)
    }
}

fn pooled(parts: &[&(Moments, Vec<f64>)]) -> Summary {
    if let [only] = parts {
        return Summary::from(*only);
    }
    let quantiles: Vec<f64> = parts.iter().flat_map(|part| part.1.iter().copied()).collect();
    let quantiles = weighted_quantiles(&quantiles, &vec![1.0; quantiles.len()], &QUANTILES);
    Summary::from(&(
        Moments::of_mixture(&parts.iter().map(|part| part.0).collect::<Vec<_>>()),
        quantiles,
    ))
}

/// `count` equally weighted lists of values that stand for these weighted ones, or the only list.
pub fn representative_draws(draws: &[(f64, Vec<f64>)], count: usize) -> Vec<Vec<f64>> {
    let (weights, mut chosen): (Vec<f64>, _) = (
        draws.iter().map(|draw| draw.0).collect(),
        vec![0; if draws.len() == 1 { 1 } else { count }],
    );
    match pf_resample::systematic(&weights, 0.5, &mut chosen) {
        Ok(()) => chosen.into_iter().map(|draw| draws[draw as usize].1.clone()).collect(),
        Err(_) => Vec::new(),
    }
}
