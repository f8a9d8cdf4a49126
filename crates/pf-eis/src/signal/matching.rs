//! Fitting the sites by quadrature, and the gradient of the likelihood that they imply.
//!
//! Weighed by its density over its site, each signal's normal law gets a new mean and variance. The site
//! moves until those are the law's own. That is Minka's expectation propagation, with the nodes of
//! numerically accelerated importance sampling. It needs no concavity, and where tails are heavy it is
//! wider than a regression's fit, as an importance density should be.

use std::sync::LazyLock;

use super::density::{Approximation, SignalDensity, Window};
use crate::nodes::hermite;
use crate::{Error, Score};
use pf_kalman::sparse::{Conditional, Failure, Site};
use pf_models::structured::Wanted;
use pf_models::{CloudModel, Series};
use pf_num::{BLOCK, Real, Simd, block_sum, dispatch};

const MOST_ITERATIONS: usize = 100;
/// With sites that are further than this from their place, the data set no bound on some signal.
const ADRIFT: f64 = 0.3;

type Block = [f64; BLOCK];

/// The Gauss–Hermite nodes, and their weights.
static RULE: LazyLock<[Block; 2]> = LazyLock::new(|| {
    let rule = hermite(BLOCK);
    [std::array::from_fn(|own| rule[own].0), std::array::from_fn(|own| rule[own].1)]
});

/// The deviation over which a cell's nodes spread. A signal that is all but known still needs its slope.
fn spread(site: Site, variance: f64) -> f64 {
    let width = site.precision.abs().sqrt().recip().min(1.0 + site.centre.abs());
    variance.sqrt().max(1e-3 * width)
}

/// Each node's weight times the density over the site, as shares; and the log of their sum.
fn tilted(site: Site, sd: f64, logs: &Block) -> (Block, f64) {
    let [nodes, weights] = &*RULE;
    dispatch!(simd => {
        let mut shares: Block = std::array::from_fn(|own| logs[own] - site.at(site.centre + sd * nodes[own]));
        let peak = shares.iter().fold(f64::NEG_INFINITY, |peak, own| if *own > peak { *own } else { peak });
        for at in (0..BLOCK).step_by(simd.width()) {
            ((simd.load(&shares[at..]) - peak).exp() * simd.load(&weights[at..])).store(&mut shares[at..]);
        }
        let total = block_sum(shares);
        (shares.map(|share| share / total), peak + total.ln())
    })
}

/// Where the sites should move to.
struct Target {
    sites: Vec<Site>,
    corrections: Vec<f64>,
    /// The largest move, in units of the site's own width.
    distance: f64,
}

impl Window<'_> {
    fn nodes(fitted: &Approximation, cell: usize) -> (f64, Block) {
        let (site, variance) = (fitted.sites[cell], fitted.signals.variances[cell]);
        let sd = spread(site, variance);
        (sd, RULE[0].map(|node| site.centre + sd * node))
    }

    fn target(&self, fitted: &Approximation) -> Target {
        let (sites, corrections) = (fitted.sites.clone(), vec![0.0; fitted.sites.len()]);
        let (mut target, nodes) = (Target { sites, corrections, distance: 0.0 }, &RULE[0]);
        self.at_each_cell(
            Wanted::Value,
            |cell| Self::nodes(fitted, cell).1,
            |cell, _, logs| {
                let site = &mut target.sites[cell];
                let sd = spread(*site, fitted.signals.variances[cell]);
                let (shares, correction) = tilted(*site, sd, logs.get(0));
                let mean = block_sum(std::array::from_fn(|own| shares[own] * nodes[own]));
                let variance =
                    block_sum(std::array::from_fn(|own| shares[own] * (nodes[own] - mean).powi(2)));
                let precision = variance.clamp(0.1, 3.0).recip();
                let width = (site.precision.abs() + site.slope.powi(2)).sqrt().recip() / sd;
                let unit = width.clamp(1.0, 1e3);
                let distance = (mean * unit).abs().max(((precision - 1.0) * unit).abs());
                target.distance = if (mean + correction).is_finite() {
                    target.distance.max(distance)
                } else {
                    f64::INFINITY
                };
                site.slope += mean * precision / sd;
                site.precision += (precision - 1.0) / (sd * sd);
                target.corrections[cell] = correction;
            },
        );
        target
    }

    /// The fitted sites, their corrections, and how far they still are from their place.
    fn matched(
        &self,
        mut fitted: Approximation,
        tolerance: f64,
    ) -> Result<(Approximation, Target), Error> {
        let (mut share, mut least, mut stalls) = (1.0_f64, f64::INFINITY, 0);
        for iteration in 0.. {
            let target = self.target(&fitted);
            stalls = if target.distance < 0.9 * least { 0 } else { stalls + 1 };
            let is_stuck =
                iteration == MOST_ITERATIONS || stalls == 12 || target.distance.is_infinite();
            if target.distance < tolerance || is_stuck && target.distance < ADRIFT {
                return Ok((fitted, target));
            } else if is_stuck {
                break;
            } else if stalls > 0 && iteration > 1 {
                share = (0.7 * share).max(0.2);
            }
            least = least.min(target.distance);
            // Sites that curve upward may leave no normal law, and then a shorter step is taken.
            let mut step = share;
            fitted = loop {
                let between = |(old, new): (&Site, &Site)| Site {
                    centre: old.centre,
                    slope: old.slope + step * (new.slope - old.slope),
                    precision: old.precision + step * (new.precision - old.precision),
                };
                match self
                    .approximate(fitted.sites.iter().zip(&target.sites).map(between).collect())
                {
                    Err(Failure::Improper) if step > 0.01 => step *= 0.5,
                    other => break other.map_err(|failure| self.explain(failure))?,
                }
            };
        }
        Err(Error::NoMode)
    }

    fn matched_afresh(&self, tolerance: f64) -> Result<(Approximation, Target), Error> {
        let (sites, form) = (self.first_sites()?, &self.model.description().form);
        let is_smooth = form.signals.is_some_and(|own| own.are_smooth);
        let start = match is_smooth.then(|| self.mode(sites.clone(), 0.1)) {
            Some(Ok((mode, _))) => mode,
            _ => self.approximate(sites).map_err(|failure| self.explain(failure))?,
        };
        self.matched(start, tolerance)
    }
}

impl<'a> SignalDensity<'a> {
    /// Fits the sites until none would move by over `tolerance` of its width. Those of a fit at nearby values save some steps.
    pub fn new(
        model: &'a dyn CloudModel,
        series: &'a Series,
        nearby: Option<&[Site]>,
        tolerance: f64,
    ) -> Result<Self, Error> {
        Self::within(Window::whole(model, series)?, nearby, tolerance)
    }

    pub(super) fn within(
        window: Window<'a>,
        nearby: Option<&[Site]>,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let warm = nearby.and_then(|sites| {
            window.matched(window.approximate(sites.to_vec()).ok()?, tolerance).ok()
        });
        let (fitted, Target { corrections, distance, .. }) =
            warm.map_or_else(|| window.matched_afresh(tolerance), Ok)?;
        Ok(Self { window, fitted, corrections, is_converged: distance < tolerance.max(0.01) })
    }

    /// The gradient of the approximation's [log-likelihood](Self::loglik). That is stationary in the sites, so they are held still.
    pub fn score(&self) -> Result<Option<Score>, Error> {
        let Self { window, fitted, .. } = self;
        let (linear, system) = (window.linear, &window.system);
        let derivatives = Conditional::new(system, &fitted.sites, true)
            .and_then(|law| law.derivatives(system, &fitted.sites));
        let derivatives = derivatives.map_err(|failure| window.explain(failure))?;
        let mut gradient = linear
            .slopes(window.series)
            .gradient(&derivatives, window.model.description().parameters.len());
        if (0..window.series.columns()).any(|column| !linear.density_parameters(column).is_empty())
        {
            let (mut shares, nodes) =
                (vec![[0.0; BLOCK]; fitted.sites.len()], |cell| Window::nodes(fitted, cell).1);
            window.at_each_cell(Wanted::Value, nodes, |cell, _, logs| {
                shares[cell] =
                    tilted(fitted.sites[cell], Window::nodes(fitted, cell).0, logs.get(0)).0;
            });
            window.at_each_cell(Wanted::Partials, nodes, |cell, column, partials| {
                for (own, parameter) in linear.density_parameters(column).iter().enumerate() {
                    let terms = shares[cell]
                        .iter()
                        .zip(partials.get(own))
                        .filter(|(share, _)| **share > 0.0);
                    gradient[*parameter] +=
                        terms.map(|(share, partial)| share * partial).sum::<f64>();
                }
            });
        }
        Ok(Score::new(self.loglik(), gradient))
    }
}
