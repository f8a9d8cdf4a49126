//! Default priors are meant to say little. Here they are widened where they would not, and named
//! where they still move the result.

use crate::fit::Mode;
use crate::{Error, EstimateStatus, Fit, FitOptions, MethodOptions, Problem, Warning};
use pf_models::{Domain, JointPrior, Parameter, Prior};

/// The 95% point of the normal law.
pub const NORMAL_95: f64 = 1.6448536269514722;
/// A shift, in standard deviations, that is worth a wider prior.
const NOTICEABLE: f64 = 0.2;

/// How a prior bears on a law with these 5%, 50% and 95% points, on the scale that makes it standard normal.
struct Influence {
    /// The slope of the log-prior.
    slope: f64,
    /// Its curvature: the share of the precision that the prior gives.
    share: f64,
}

impl Influence {
    fn of(prior: Prior, quantiles: [f64; 3]) -> Self {
        let [low, middle, high] = quantiles.map(|value| prior.log_density(value));
        Self {
            slope: (high - low).abs() / (2.0 * NORMAL_95),
            share: (2.0 * middle - low - high) / NORMAL_95.powi(2),
        }
    }

    fn is_noticeable(&self) -> bool {
        self.slope > NOTICEABLE || self.share > NOTICEABLE
    }

    /// Without the prior, a posterior's mean would move by slope / (1 − share) deviations.
    fn is_decisive(&self) -> bool {
        self.share > 0.5 || self.slope > 1.0 - self.share.max(0.0)
    }
}

fn is_default(parameter: &Parameter, chosen: &[(String, Prior)]) -> bool {
    !parameter.has_own_prior && chosen.iter().all(|(name, _)| *name != parameter.name)
}

/// Whether a value is far in a prior's tail, on a side that has no bound.
fn is_far_out(prior: Prior, domain: Domain, value: f64) -> bool {
    const FAR: f64 = 0.005;
    let below = (prior.probability_below(value) - prior.probability_below(domain.low()))
        / prior.mass(domain);
    below < FAR && domain.low().is_infinite() || below > 1.0 - FAR && domain.high().is_infinite()
}

/// A warning if a default prior, as it was used, moves its parameter by a standard deviation or more.
pub fn decisive_default(
    problem: &Problem,
    chosen: &[(String, Prior)],
    prior: &JointPrior,
    position: usize,
    quantiles: [f64; 3],
) -> Option<Warning> {
    let (parameter, prior) = (&problem.description().parameters[position], prior.of(position));
    // A learner's particles cannot leave their prior, and so end in its tail with no spread to show it.
    let is_judged = is_default(parameter, chosen) && problem.series.observed() > 0;
    let is_decisive = Influence::of(prior, quantiles).is_decisive()
        || is_far_out(prior, parameter.domain, quantiles[1]);
    (is_judged && is_decisive).then(|| Warning::InformativePrior {
        name: parameter.name.clone(),
        statement: prior.statement(&parameter.name),
    })
}

/// Wider priors for some parameters, and the fit that they cover.
pub struct Widening {
    pub priors: Vec<(String, Prior)>,
    pub warnings: Vec<Warning>,
    pub fit: Fit,
}

impl Problem<'_> {
    /// If a default normal prior is too narrow for the data's units, as it is for the coefficient of a
    /// regressor in small ones or the intercept beside a year, widens it over what the data allow.
    pub(super) fn widen_defaults(
        &self,
        chosen: &[(String, Prior)],
        prior: &JointPrior,
        mode: &Mode,
        search: &FitOptions,
    ) -> Result<Option<Widening>, Error> {
        let (parameters, space) = (&self.description().parameters, prior.space());
        let can_widen = |position: usize| {
            let own = prior.of(position);
            is_default(&parameters[position], chosen) && own.widened_over(0.0, 1e100) != own
        };
        let is_felt = |(coordinate, &position): (usize, &usize)| {
            let at = |deviations: f64| {
                let mut point = mode.point.clone();
                point[coordinate] += deviations * mode.axes.row(coordinate).norm();
                space.values(point.as_slice())[position]
            };
            can_widen(position)
                && Influence::of(prior.of(position), [-NORMAL_95, 0.0, NORMAL_95].map(at))
                    .is_noticeable()
        };
        if !space.free().iter().enumerate().any(is_felt) {
            return Ok(None);
        }
        let fit = match self.clone().with_method(MethodOptions::default()).fit(search) {
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(_) => return Ok(None),
            Ok(fit) => fit,
        };

        let (mut priors, mut warnings) = (Vec::new(), Vec::new());
        for &position in space.free().iter().filter(|position| can_widen(**position)) {
            let (estimate, usual) = (&fit.estimates[position], prior.of(position));
            let (name, domain, (low, high)) =
                (&estimate.name, parameters[position].domain, estimate.interval);
            // Where the data hardly bound a scale, a wider prior would only stretch the posterior.
            let is_bounded = domain == Domain::REAL
                || estimate.std_error < 0.6 * (estimate.value - domain.low());
            let wide = usual.widened_over(low, high);
            if estimate.standing == EstimateStatus::Interior
                && is_bounded
                && wide != usual
                && Influence::of(usual, [low, estimate.value, high]).is_noticeable()
            {
                let [usual, used] = [usual, wide].map(|prior| prior.statement(name));
                warnings.push(Warning::WidenedPrior { usual, used });
                priors.push((name.clone(), wide));
            }
        }
        Ok((!priors.is_empty()).then_some(Widening { priors, warnings, fit }))
    }
}
