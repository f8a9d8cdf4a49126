//! A fit by iterated filtering, from its start to its result.

use super::estimates::Estimates;
use super::journal::Journal;
use super::landscape::Landscape;
use super::profile;
use super::race::{Race, Runner};
use super::summit::{Goal, Summit};
use crate::core::engine::Engine;
use crate::core::progress::Counter;
use crate::fit::results::SearchState;
use crate::fit::surface::Point;
use crate::fit::tolerances::Tolerances;
use crate::fit::{maxima, warnings};
use crate::{
    Error, Estimator, Fit, FitOptions, Intervals, Job, Likelihood, Maximum, Method, MethodOptions,
    Optimizer, Problem, Profile, Sampling, Search, Termination, Warning,
};
use nalgebra::DMatrix;
use pf_models::{Description, JointPrior, Key, Series, Space};

/// A maximum, and the likelihood there from filters that the climb never saw.
struct Top {
    summit: Summit,
    likelihood: Likelihood,
}

impl Top {
    fn above(land: &Landscape, start: Summit, key: Key) -> Result<Self, Error> {
        const REPLICATES: usize = 16;
        const WORK: f64 = 4e7;
        let summit = start.climb(land, Goal::Shape, key)?;
        let particles = land.particles(16.0 * summit.noise, WORK, summit.effort(land).1);
        let runs =
            land.filters(&vec![summit.point.clone(); REPLICATES], particles, key.named("maximum"))?;
        Ok(Self { likelihood: Likelihood::of_runs(&land.estimator_with(particles), runs), summit })
    }
}

impl Race {
    fn summit(&self, land: &Landscape, Runner { swarm, .. }: &Runner) -> Summit {
        Summit::new(land, &self.pilot, (swarm.estimate(), swarm.axes(&self.pilot)), self.noise())
    }

    /// Where the best search ended, unless a guess was better than that.
    fn best(&self, land: &Landscape) -> Summit {
        let ((point, height), runner) = (&self.guess, &self.runners[0]);
        let mut best = self.summit(land, runner);
        if runner.height.is_clearly_below(*height) {
            best.point.clone_from(point);
        }
        best
    }

    /// The tops above the best search, and above any other that is nearly as high and lies beyond a valley.
    fn tops(&self, land: &Landscape, key: Key) -> Result<Vec<Top>, Error> {
        const NEARLY: f64 = 3.0;
        const MOST: usize = 3;
        let mut tops = vec![Top::above(land, self.best(land), key)?];
        for (number, runner) in (1..).zip(&self.runners[1..]) {
            let (point, key) = (runner.swarm.estimate(), key.numbered(number));
            if runner.height.value < tops[0].likelihood.loglik - NEARLY || tops.len() == MOST {
                continue;
            }
            let mut is_apart = true;
            for Top { summit, .. } in &tops {
                is_apart = is_apart && is_beyond_valley(land, (summit, runner), &point, key)?;
            }
            if is_apart {
                tops.push(Top::above(land, self.summit(land, runner), key)?);
            }
        }
        let merit = |top: &Top| top.likelihood.loglik - f64::from(top.summit.shape.is_none());
        tops.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
        Ok(tops)
    }
}

/// Whether the likelihood dips between a summit and where a runner ended.
fn is_beyond_valley(
    land: &Landscape,
    (summit, runner): (&Summit, &Runner),
    point: &Point,
    key: Key,
) -> Result<bool, Error> {
    /// In standard errors.
    const NEAR: f64 = 6.0;
    let distances =
        (point - &summit.point).abs().component_div(&summit.variance().diagonal().map(f64::sqrt));
    let (coordinate, distance) = distances.argmax();
    if distance < NEAR {
        return Ok(false);
    }
    // A straight line also leaves a bent ridge, so the other parameters may climb from its middle.
    let (middle, mut axes) =
        (land.values(&point.lerp(&summit.point, 0.5)), summit.axes_given(coordinate));
    let best = summit.best_given(land, (&middle, coordinate), &mut axes, key.named("valley"))?;
    let Some((_, height)) = best else { return Ok(true) };
    Ok(height.is_clearly_below(runner.height))
}

/// Whether it is a plain particle filter, in which each particle can have parameters of its own.
fn suits_iteration(estimator: &Estimator, options: &MethodOptions) -> bool {
    let is_plain = !options.sort && options.lag.is_none() && options.sampling == Sampling::Sir;
    let is_particles = estimator.method().is_filter() && !estimator.is_continuous();
    is_plain && is_particles && estimator.engine() != Engine::Marginal
}

impl FitOptions {
    /// Whether the fit is by iterated filtering. With an empty series, whether it is when nothing is missing.
    #[doc(hidden)]
    pub fn is_iterated(
        &self,
        description: &Description,
        series: &Series,
        method: &MethodOptions,
    ) -> bool {
        let is_rough = || {
            Estimator::choose(description, series, method, Job::Surface)
                .is_ok_and(|own| suits_iteration(&own, method))
        };
        self.optimizer.map_or_else(is_rough, |own| own == Optimizer::If2)
    }
}

impl Problem<'_> {
    /// The filter of a fit by iterated filtering, after the model's statements are tried at these values.
    fn iterated_filter(&self, values: &[f64]) -> Result<Estimator, Error> {
        let mut problem = self.clone();
        let is_adapted = Method::Adapted.obstacle(self.description(), self.series).is_none()
            && self.options.simulated_density.is_none();
        problem.options.method.get_or_insert(if is_adapted {
            Method::Adapted
        } else {
            Method::Bootstrap
        });
        let estimator = problem.prepare(values, Job::Likelihood)?;
        suits_iteration(&estimator, &self.options).then_some(estimator).ok_or_else(|| {
            Error::Request("iterated filtering needs a plain particle filter, such as bootstrap; leave out the method, and any sort, lag or other sampling".into())
        })
    }

    /// Runs the searches from the `guesses`, and then `finish`.
    fn race<T>(
        &self,
        (space, prior): (Space, Option<&JointPrior>),
        (guesses, starts): (&[Point], Option<usize>),
        finish: impl FnOnce(&Landscape, Race) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let first = space.values(guesses[0].as_slice());
        let (estimator, counter) =
            (self.iterated_filter(&first)?, Counter::new(self.watcher, "filters", None));
        // A sampler keeps a checkpoint of its own kind.
        let journal = Journal::open(self, self.store.filter(|_| prior.is_none()));
        let land = Landscape {
            problem: self,
            space,
            estimator: &estimator,
            prior,
            journal: &journal,
            counter: &counter,
        };
        let outcome =
            Race::run(&land, guesses, starts).and_then(|race| match race.runners[0].height.value {
                f64::NEG_INFINITY => Err(self.explained(Error::NoStart, &estimator, &first)),
                _ => finish(&land, race),
            });
        match outcome {
            Ok(_) | Err(Error::Cancelled) => journal.save().and(outcome),
            _ => outcome,
        }
    }

    /// The highest point of a posterior, axes of about one deviation there, and its height.
    pub(in crate::fit) fn iterated_mode(
        &self,
        prior: &JointPrior,
        guesses: &[Point],
    ) -> Result<(Point, DMatrix<f64>, f64), Error> {
        self.race((prior.space(), Some(prior)), (guesses, Some(4)), |land, race| {
            let top = race.best(land).climb(land, Goal::Height, self.key.named("mode"))?;
            Ok((top.point, top.axes, race.runners[0].height.value))
        })
    }

    pub(in crate::fit) fn fit_iterated(
        &self,
        space: Space,
        guesses: &[Point],
        options: &FitOptions,
    ) -> Result<Fit, Error> {
        self.race((space, None), (guesses, options.starts), |land, race| {
            let key = self.key.named("fit");
            let mut tops = race.tops(land, key)?;
            let mut profiles = Vec::new();
            if options.intervals == Intervals::Profile {
                profiles = trace_profiles(land, &mut tops[0], key.named("profiles"))?;
            }
            assemble(land, &race, tops, profiles, options)
        })
    }
}

/// If a profile passes clearly above the top, the top climbs on from there, once.
fn trace_profiles(land: &Landscape, top: &mut Top, key: Key) -> Result<Vec<Profile>, Error> {
    for is_last in [false, true] {
        if top.summit.shape.is_none() {
            break;
        }
        let (key, height) = (key.numbered(is_last.into()), top.likelihood.loglik);
        let trace =
            |own: usize| profile::trace(land, (&top.summit, height), own, key.numbered(own as u64));
        let (profiles, nodes): (Vec<_>, Vec<_>) =
            (0..land.size()).map(trace).collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
        let margin = 0.5 + 2.0 * top.likelihood.replicate_sd();
        let highest = nodes.into_iter().max_by(|a, b| a.height.total_cmp(&b.height));
        let Some(higher) = highest.filter(|own| !is_last && own.height > height + margin) else {
            return Ok(profiles);
        };
        let start = top.summit.moved_to(land.space.point(&higher.values).into());
        *top = Top::above(land, start, key.named("higher"))?;
    }
    Ok(Vec::new())
}

fn assemble(
    land: &Landscape,
    race: &Race,
    mut tops: Vec<Top>,
    profiles: Vec<Profile>,
    options: &FitOptions,
) -> Result<Fit, Error> {
    let maximum = |top: &Top| Maximum {
        loglik: top.likelihood.loglik,
        values: land.values(&top.summit.point),
    };
    let maxima: Vec<Maximum> =
        tops.iter().filter(|top| top.summit.shape.is_some()).map(maximum).collect();
    let Top { summit, likelihood } = tops.swap_remove(0);
    let key = land.problem.key.named("checks");
    let is_high = |own: &&Runner| own.height.value - own.height.std_error > likelihood.loglik - 1.0;
    let rivals: Vec<Point> =
        race.runners.iter().filter(is_high).map(|own| own.swarm.estimate()).collect();
    let Estimates { each: mut estimates, covariance, mut warnings } =
        Estimates::at(land, (&summit, &rivals), options.covariance, key)?;
    profiles.iter().for_each(|profile| estimates[profile.position].interval = profile.interval);
    warnings.retain(|own| profiles.is_empty() || !matches!(own, Warning::PoorIntervals { .. }));

    let best = race.runners[0].height;
    let termination = match summit.shape {
        None => Termination::OutOfRounds,
        _ if likelihood.loglik < best.value - 1.0 - 4.0 * best.std_error => {
            Termination::Unconfirmed
        }
        _ if estimates.iter().any(|own| own.mc_error > own.std_error) => Termination::Noisy,
        _ => Termination::Converged,
    };
    warnings.extend(
        (termination != Termination::Converged).then_some(Warning::NotConverged(termination)),
    );
    warnings.extend(warnings::of_estimates(&estimates));
    warnings.extend(maxima::rival(&estimates, &maxima));
    warnings.extend(likelihood.warnings.iter().cloned());
    let search = |Runner { swarm, height, .. }: &Runner| Search {
        loglik: height.value,
        values: land.values(&swarm.estimate()),
        trace: swarm
            .trace
            .iter()
            .map(|(loglik, mean)| (*loglik, land.space.values(mean)))
            .collect(),
    };
    Ok(Fit {
        estimates,
        covariance,
        termination,
        optimizer: Optimizer::If2,
        evaluations: land.counter.finished(),
        starts: race.runners.len(),
        maxima,
        searches: race.runners.iter().map(search).collect(),
        benchmark: None,
        warnings,
        observations: land.problem.covered(),
        search: SearchState {
            estimator: likelihood.estimator.clone(),
            tolerances: Tolerances::ROUGH,
            point: summit.point,
            ridges: Vec::new(),
            profiles,
            is_collapsed: false,
        },
        likelihood,
    })
}
