//! Simulated maximum likelihood.

mod approach;
mod boundary;
mod climb;
mod errors;
mod frame;
mod mode;
mod moments;
mod profile;
mod quadratic;
mod ripples;
mod search;
mod surface;
mod ties;
mod types;

pub(crate) use mode::Mode;
pub use moments::{Conditions, MomentFit};
pub use profile::Profile;
pub(crate) use ties::Ties;
pub use types::{Covariance, Estimate, Fit, FitOptions, Optimizer, Standing, Termination};

use crate::{Error, Job, Problem, Warning};
use boundary::Plateau;
use pf_models::Space;
use search::{Summit, search};
use surface::{Point, Surface};

const FRESH_REPLICATES: usize = 16;
/// The share of a standard error above which a Monte Carlo error draws a warning.
const NOISY: f64 = 0.33;

impl Problem<'_> {
    /// Maximises the likelihood. A fit that does not converge is still returned, and says so.
    pub fn fit(&self, options: &FitOptions) -> Result<Fit, Error> {
        let space = Space::new(self.description(), &options.fixed)?;
        self.check_enough_data(space.free().len())?;
        let guesses = self.starting_points(&space, options)?;
        let first = space.values(guesses[0].as_slice());
        let estimator = self.prepare(&first, Job::Surface)?;
        let mut surface = Surface::new(self, space, estimator);
        let ties = Ties::find(self.description(), self.series);
        let guesses = approach::approach(&mut surface, &guesses, ties.as_ref())?;
        let optimizer = choose_optimizer(options.optimizer, surface.estimator.is_continuous())?;

        let mut summit = best_summit(&surface, &guesses, optimizer, ties.as_ref())
            .map_err(|error| self.explained(error, &surface.estimator, &first))?;
        let mut estimates = errors::estimates(&surface, &summit, options.covariance)?;
        if ripples::are_present(&surface, &summit, &estimates)? {
            summit = ripples::search_through(&mut surface, &summit, ties.as_ref())?;
            estimates = errors::estimates(&surface, &summit, options.covariance)?;
        }
        let (values, key) = (
            estimates.iter().map(|estimate| estimate.value).collect::<Vec<_>>(),
            self.key.named("maximum"),
        );
        let likelihood = surface.evaluations.heeding_cancellation(|meter| {
            self.replicate(
                &surface.estimator.for_one_point(&self.options),
                &values,
                key,
                FRESH_REPLICATES,
                meter,
            )
        })?;

        let mut warnings = search_warnings(&surface, &summit, ties.as_ref());
        warnings.extend(surface.far_start(&summit.point)?);
        warnings.extend(estimate_warnings(&estimates));
        warnings.extend(likelihood.warnings.iter().cloned());
        let (termination, evaluations) = (summit.termination, surface.evaluations.done());
        let covariance = summit.shape.map_or_else(Default::default, |shape| {
            &shape.frame.axes * shape.inverse * shape.frame.axes.transpose()
        });
        Ok(Fit { covariance, estimates, likelihood, termination, optimizer, evaluations, warnings })
    }

    fn check_enough_data(&self, free: usize) -> Result<(), Error> {
        let (observed, needed) = (self.series.observed(), 3 * free + 2);
        let is_constant = |column: &usize| {
            let mut values = self.series.column(*column).filter(|value| !value.is_nan());
            values.next().is_none_or(|first| values.all(|value| value == first))
        };
        let problem = if free == 0 {
            "every parameter is fixed, so there is nothing to fit; ask for the log-likelihood"
                .into()
        } else if observed < needed {
            format!(
                "the series is too short to fit: {free} parameter(s) need at least {needed} observations, and it has {observed}; \
                 use a longer series, or fix some parameters"
            )
        } else if (0..self.series.columns()).any(|column| is_constant(&column)) {
            "the series is constant, so the likelihood has no maximum; check that it is the right column".into()
        } else {
            return Ok(());
        };
        Err(Error::Request(problem))
    }

    /// The model's guesses, with the user's starting values written over them.
    fn starting_points(&self, space: &Space, options: &FitOptions) -> Result<Vec<Point>, Error> {
        let description = self.description();
        let given = description.arrange(&[&options.start[..], &options.fixed].concat())?;
        if let Some(values) = given.iter().copied().collect::<Option<Vec<f64>>>() {
            description.check_values(&values)?;
        }
        let mut guesses = self.family.guesses(self.series);
        if guesses.is_empty() {
            guesses.push(space.values(&vec![0.0; space.free().len()]));
        }
        let mut points = Vec::new();
        for guess in guesses {
            if guess.len() != given.len() {
                return Err(description
                    .check_values(&guess)
                    .expect_err("the length is wrong")
                    .into());
            }
            let values: Vec<f64> =
                guess.iter().zip(&given).map(|(guess, given)| given.unwrap_or(*guess)).collect();
            let point = Point::from(space.point(&values));
            if !points.contains(&point) {
                points.push(point);
            }
        }
        Ok(points)
    }
}

fn choose_optimizer(chosen: Option<Optimizer>, continuous: bool) -> Result<Optimizer, Error> {
    match (chosen, continuous) {
        (Some(Optimizer::Bfgs), false) => Err(Error::Request(
            "BFGS needs a likelihood that is continuous in the parameters, and this method's is not; use Nelder-Mead".into(),
        )),
        (Some(optimizer), _) => Ok(optimizer),
        (None, true) => Ok(Optimizer::Bfgs),
        (None, false) => Ok(Optimizer::NelderMead),
    }
}

/// Searches from the likeliest guess; and from the next few too, when likelihoods are cheap.
fn best_summit(
    surface: &Surface,
    guesses: &[Point],
    optimizer: Optimizer,
    ties: Option<&Ties>,
) -> Result<Summit, Error> {
    let mut ranked = surface.ranked(guesses)?;
    ranked.truncate(if surface.estimator.method() == crate::Method::Exact { 3 } else { 1 });
    let summits =
        crate::tasks::map(ranked.len(), |rank| search(surface, ranked[rank], optimizer, ties))?;

    // A spike is no answer however high it is, and a point that is no maximum must be clearly higher.
    let merit = |summit: &Summit| match summit.termination {
        Termination::Converged => summit.height + 0.5,
        Termination::Unbounded => f64::NEG_INFINITY,
        _ => summit.height,
    };
    summits.into_iter().max_by(|a, b| merit(a).total_cmp(&merit(b))).ok_or(Error::NoStart)
}

fn search_warnings(surface: &Surface, summit: &Summit, ties: Option<&Ties>) -> Vec<Warning> {
    let Some(shape) = &summit.shape else {
        let cause =
            ties.filter(|ties| summit.termination == Termination::Unbounded || ties.are_many());
        return vec![
            cause.map_or(Warning::NotConverged(summit.termination), |ties| ties.warning(true)),
        ];
    };
    let (parameters, rooms) =
        (&surface.problem.description().parameters, surface.space.rooms(summit.point.as_slice()));
    let boundaries = surface.space.free().iter().zip(rooms).zip(&summit.plateaus).filter_map(
        |((position, room), plateau)| {
            let limit = match (*plateau)? {
                Plateau::Low => room.low(),
                Plateau::High => room.high(),
                Plateau::Throughout => return None,
            };
            Some(Warning::Boundary { name: parameters[*position].name.clone(), limit })
        },
    );
    let rough = shape.noise.as_ref().map(|(sd, _)| Warning::Rough { sd: *sd });
    boundaries
        .chain(rough)
        .chain(ties.filter(|ties| ties.are_many()).map(|ties| ties.warning(false)))
        .collect()
}

fn estimate_warnings(estimates: &[Estimate]) -> impl Iterator<Item = Warning> + use<> {
    let unidentified =
        estimates.iter().filter(|estimate| estimate.standing == Standing::Unidentified);
    let names: Vec<String> = unidentified.map(|estimate| estimate.name.clone()).collect();
    let shares =
        estimates.iter().map(|estimate| (estimate.mc_error / estimate.std_error, &estimate.name));
    let noisiest = shares.filter(|(share, _)| *share > NOISY).max_by(|a, b| a.0.total_cmp(&b.0));
    let noisy = noisiest.map(|(share, name)| Warning::Noisy { name: name.clone(), share });
    (!names.is_empty()).then_some(Warning::Unidentified { names }).into_iter().chain(noisy)
}
