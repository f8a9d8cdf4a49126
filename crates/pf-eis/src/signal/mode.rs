//! The likeliest path of the signals, by Newton's method, and Laplace's approximation about it.

use super::density::{Approximation, SignalDensity, Window};
use crate::Error;
use pf_kalman::sparse::{Failure, Site};
use pf_models::structured::Wanted;
use pf_models::{CloudModel, Series};
use pf_num::BLOCK;

const MOST_STEPS: usize = 150;
const MOST_HALVINGS: usize = 50;

impl Window<'_> {
    /// Each cell's log-density at its signal, and the site that touches it there.
    fn expand(&self, signals: &[f64]) -> (Vec<f64>, Vec<Site>) {
        let (mut logs, mut sites) =
            (vec![0.0; signals.len()], vec![Site::default(); signals.len()]);
        self.at_each_cell(
            Wanted::Expansion,
            |cell| [signals[cell]; BLOCK],
            |cell, _, blocks| {
                let [log, slope, curvature] = [0, 1, 2].map(|own| blocks.get(own)[0]);
                logs[cell] = if (slope + curvature).is_finite() { log } else { f64::NEG_INFINITY };
                sites[cell] = Site { centre: signals[cell], slope, precision: -curvature };
            },
        );
        (logs, sites)
    }

    /// A site for each observation, about a signal that suits it alone. That needs no guess at the data's scale.
    pub(super) fn first_sites(&self) -> Result<Vec<Site>, Error> {
        let observations = &self.system.observations;
        let mut signals = vec![0.0; observations.len()];
        let ladder = |cell: usize| {
            let (y, log) = (observations[cell], (observations[cell].abs() + 0.5).ln());
            [
                0.0,
                y,
                log,
                -log,
                0.5 * log,
                2.0 * log,
                -y,
                y + 0.5,
                0.5,
                1.0,
                -1.0,
                4.0,
                -4.0,
                16.0,
                -16.0,
                1e-3,
            ]
        };
        self.at_each_cell(Wanted::Expansion, ladder, |cell, _, blocks| {
            let [logs, slopes, curvatures] = [0, 1, 2].map(|own| blocks.get(own));
            let usable = || {
                (0..BLOCK).filter(|own| (logs[*own] + slopes[*own] + curvatures[*own]).is_finite())
            };
            let peak = usable().map(|own| logs[own]).fold(f64::NEG_INFINITY, f64::max);
            // A density with no top, such as that of a count of 0, is not followed out to where it is flat.
            signals[cell] =
                usable().find(|own| logs[*own] > peak - 1.1).map_or(0.0, |own| ladder(cell)[own]);
        });

        let ((mut logs, mut sites), mut reaches) =
            (self.expand(&signals), vec![1.0; signals.len()]);
        if let Some(cell) = self.cells().find(|cell| !logs[*cell].is_finite()) {
            return Err(self.fault(cell));
        }
        for _ in 0..MOST_STEPS {
            let mut is_done = true;
            for cell in self.cells() {
                let Site { centre, slope, precision } = sites[cell];
                let length = (slope / precision).abs().min(reaches[cell]);
                let is_near = slope * slope <= 1.1 * precision.abs()
                    || slope.abs() * reaches[cell] < 0.1 && reaches[cell] < 1.0;
                signals[cell] = if is_near { centre } else { centre + length.copysign(slope) };
                is_done &= is_near;
            }
            if is_done {
                break;
            }
            let (new_logs, new_sites) = self.expand(&signals);
            for cell in self.cells() {
                let is_better = new_logs[cell] > logs[cell];
                reaches[cell] *= if is_better { 2.0 } else { 0.25 };
                if is_better {
                    (logs[cell], sites[cell]) = (new_logs[cell], new_sites[cell]);
                }
            }
        }
        // Where the density has a kink, only its slopes show its width.
        let mut steepest = vec![0.0_f64; signals.len()];
        if !self.model.description().form.signals.is_some_and(|own| own.are_smooth) {
            let beside = |cell: usize| {
                std::array::from_fn(|own| {
                    sites[cell].centre + [-1e-6, 1e-6][own % 2] * (1.0 + sites[cell].centre.abs())
                })
            };
            self.at_each_cell(Wanted::Expansion, beside, |cell, _, blocks| {
                steepest[cell] = blocks.get(1)[0].abs().max(blocks.get(1)[1].abs())
            });
        }
        for (site, steepest) in sites.iter_mut().zip(steepest) {
            site.precision = site.precision.abs().max(site.slope.abs().max(steepest).powi(2));
        }
        Ok(sites)
    }

    /// Newton's method from these sites, until a step would gain less than `tolerance`. Also each cell's log-density.
    pub(super) fn mode(
        &self,
        sites: Vec<Site>,
        tolerance: f64,
    ) -> Result<(Approximation, Vec<f64>), Error> {
        let first = self.approximate(sites).map_err(|failure| self.explain(failure))?;
        // The prior's log-density has the slope −pull at these signals.
        let mut pulls: Vec<f64> = first.sites.iter().map(|site| site.slope).collect();
        let (mut signals, mut gain) = (first.signals.means, f64::INFINITY);
        let (mut logs, mut sites) = self.expand(&signals);
        for _ in 0..MOST_STEPS {
            if !logs.iter().sum::<f64>().is_finite() {
                break;
            }
            // Far from the top, a site that curves upward counts by its size.
            let downward = || {
                sites.iter().map(|own| Site { precision: own.precision.abs(), ..*own }).collect()
            };
            let next = match if gain < 0.1 {
                self.approximate(sites.clone())
            } else {
                Err(Failure::Improper)
            } {
                Err(Failure::Improper) => self.approximate(downward()),
                other => other,
            };
            let next = next.map_err(|failure| self.explain(failure))?;
            let step = |cell: usize| next.signals.means[cell] - signals[cell];
            let sum = |term: &dyn Fn(usize) -> f64| self.cells().map(term).sum::<f64>();
            let slope = sum(&|cell| pulls[cell] * step(cell));
            let curvature = sum(&|cell| (next.sites[cell].slope - pulls[cell]) * step(cell));
            let was_near = std::mem::replace(
                &mut gain,
                0.5 * sum(&|cell| (sites[cell].slope - pulls[cell]) * step(cell)),
            ) < 0.1;

            let (height, mut share, mut accepted) = (logs.iter().sum::<f64>(), 1.0, None);
            for _ in 0..MOST_HALVINGS {
                let mut trial = signals.clone();
                self.cells().for_each(|cell| trial[cell] += share * step(cell));
                let expansion = self.expand(&trial);
                let change = expansion.0.iter().sum::<f64>()
                    - height
                    - share * (slope + 0.5 * share * curvature);
                if change > 0.0 || gain < 1e-4 && change > -1e-4 {
                    accepted = Some((trial, expansion));
                    break;
                }
                share *= 0.5;
            }
            let Some(accepted) = accepted else { break };
            self.cells()
                .for_each(|cell| pulls[cell] += share * (next.sites[cell].slope - pulls[cell]));
            (signals, (logs, sites)) = accepted;
            // Where the data set no bound, the gain vanishes but the curvature keeps falling.
            let drift = |cell: usize| {
                (sites[cell].precision - next.sites[cell].precision).abs()
                    * next.signals.variances[cell]
            };
            let is_settled =
                || tolerance >= 0.1 || was_near && self.cells().all(|cell| drift(cell) < 1e-6);
            if gain < tolerance && is_settled() {
                return Ok((next, logs));
            }
        }
        Err(Error::NoMode)
    }
}

impl<'a> SignalDensity<'a> {
    /// Laplace's approximation. The sites of one at nearby values save some steps.
    pub fn laplace(
        model: &'a dyn CloudModel,
        series: &'a Series,
        nearby: Option<&[Site]>,
    ) -> Result<Self, Error> {
        const TOLERANCE: f64 = 1e-7;
        let window = Window::whole(model, series)?;
        let warm = nearby.and_then(|sites| window.mode(sites.to_vec(), TOLERANCE).ok());
        let (fitted, corrections) =
            warm.map_or_else(|| window.mode(window.first_sites()?, TOLERANCE), Ok)?;
        Ok(Self { window, fitted, corrections, is_converged: true })
    }
}
