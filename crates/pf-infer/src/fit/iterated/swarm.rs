//! Iterated filtering: a swarm of parameter values passes over the series again and again.
//!
//! The perturbations' sizes are our own device. If a pass adds the variance κV to a swarm of variance V,
//! and the data have the information I, then V settles at κI⁻¹. So the swarm finds the parameters'
//! scales and correlations by itself, and cooling is just lowering κ. Resampling also removes variance
//! by chance, at a rate that the particles' ancestry shows, and that much is added too.
//!
//! Reference: Ionides, Nguyen, Atchadé, Stoev and King (2015), the algorithm IF2.

use super::landscape::Landscape;
use super::pilot::Pilot;
use super::regression::spectral;
use crate::Error;
use crate::core::error::unless_numerical;
use crate::fit::surface::Point;
use nalgebra::DMatrix;
use pf_filters::{Atoms, PerturbedFilter};
use pf_models::{Columns, Key};
use pf_num::persist_fields;

/// The members that are kept from one task to the next.
const KEPT: usize = 256;
/// How often in a pass the swarm is measured.
const SNAPSHOTS: usize = 48;

/// A log or logit scale has room without end near a bound, where a swarm would wander off and be lost.
/// So each pass weighs it by a normal law of this deviation about the start. The last climb has no such pull.
const TETHER: f64 = 6.0;

/// Where a search stands. Matrices are stored column after column.
#[derive(Clone, Debug, Default)]
pub struct Swarm {
    members: Columns,
    /// Its variance over the whole of a pass, and over the part that still remembers the start.
    /// Both are along the pilot's directions.
    variance: Vec<f64>,
    early_variance: Vec<f64>,
    /// Minus the log of the share of its variance that a pass loses by chance.
    pub drift: f64,
    /// The κ of its last pass.
    warmth: f64,
    /// For each pass: the log-likelihood of the rows that some particle could explain, and the swarm's mean.
    pub trace: Vec<(f64, Vec<f64>)>,
    /// The rows that none could explain, in the last pass.
    pub failures: usize,
}

persist_fields!(Swarm: members, variance, early_variance, drift, warmth, trace, failures);

/// How much a pass perturbs.
#[derive(Clone, Copy)]
pub struct Heat {
    /// κ.
    pub temperature: f64,
    /// The most that a coordinate may move in a pass, as a deviation on a log or logit scale.
    pub reach: f64,
}

/// Weighted sums of the swarm's moments along a pass.
struct Tally {
    mean: Point,
    variance: DMatrix<f64>,
    early_variance: DMatrix<f64>,
    /// The sums of 1, and of the diversity since the start and its square.
    weights: [f64; 3],
    /// The diversity from the start to when the lines were last restarted, and to now.
    diversity: [f64; 2],
}

fn mean_of(members: &Columns, weights: &[f64]) -> Point {
    let total: f64 = weights.iter().sum();
    let sum = |own: usize| members[own].iter().zip(weights).map(|(x, w)| x * w).sum::<f64>();
    Point::from_fn(members.count(), |own, _| sum(own) / total)
}

/// The mean, and the variance along the pilot's directions.
fn moments((members, weights): (&Columns, &[f64]), pilot: &Pilot) -> (Point, DMatrix<f64>) {
    let total: f64 = weights.iter().sum();
    let roots = Point::from_iterator(weights.len(), weights.iter().map(|own| (own / total).sqrt()));
    let mut centred = DMatrix::zeros(members.rows(), members.count());
    let mean = mean_of(members, weights);
    for (coordinate, mut column) in centred.column_iter_mut().enumerate() {
        for ((cell, x), root) in column.iter_mut().zip(&members[coordinate]).zip(&roots) {
            *cell = (x - mean[coordinate]) * root;
        }
    }
    if !pilot.unshear.is_identity(0.0) {
        centred *= pilot.unshear.transpose();
    }
    (mean, centred.tr_mul(&centred))
}

impl Tally {
    fn new(size: usize) -> Self {
        let (mean, zeros) = (Point::zeros(size), DMatrix::zeros(size, size));
        Self {
            mean,
            variance: zeros.clone(),
            early_variance: zeros,
            weights: [0.0; 3],
            diversity: [1.0; 2],
        }
    }

    fn add(&mut self, filter: &mut PerturbedFilter, pilot: &Pilot) {
        let ((mean, variance), recent) =
            (moments(filter.swarm(), pilot), filter.diversity().max(0.1));
        let diversity = (self.diversity[0] * recent).max(1e-100);
        self.diversity[1] = diversity;
        if recent < 0.4 {
            self.diversity[0] = diversity;
            filter.restart_lines();
        }
        self.mean += mean;
        self.early_variance += &variance * diversity;
        self.variance += variance;
        self.weights = [
            self.weights[0] + 1.0,
            self.weights[1] + diversity,
            self.weights[2] + diversity * diversity,
        ];
    }
}

/// A lower triangular root of a variance, with its coordinates taken in this order.
fn root(variance: &DMatrix<f64>, order: &[usize]) -> DMatrix<f64> {
    /// The share of each variance that is added to it, so that no direction is ever lost.
    const SPARE: f64 = 1e-3;
    let mut ordered = variance.select_rows(order).select_columns(order);
    ordered.set_diagonal(&ordered.diagonal().map(|own| own * (1.0 + SPARE) + f64::MIN_POSITIVE));
    let plain = DMatrix::from_diagonal(&ordered.diagonal().map(f64::sqrt));
    let (factor, mut root) =
        (ordered.cholesky().map_or(plain, |own| own.unpack()), variance.clone());
    order.iter().enumerate().for_each(|(place, own)| root.set_row(*own, &factor.row(place)));
    root
}

impl Swarm {
    /// A swarm at one point, which its first pass spreads over about half a unit.
    pub fn new(start: &Point, pilot: &Pilot) -> Self {
        let variance = DMatrix::from_diagonal(&pilot.units.map(|unit| (0.25 * unit).powi(2)));
        let mut swarm = Self {
            members: Columns::from_slices(&start.as_slice().chunks(1).collect::<Vec<_>>()),
            variance: variance.as_slice().into(),
            drift: 1.0,
            warmth: 1.0,
            ..Self::default()
        };
        swarm.early_variance.clone_from(&swarm.variance);
        swarm
    }

    /// The mean over the last few passes.
    pub fn estimate(&self) -> Point {
        let last = &self.trace[self.trace.len().saturating_sub(4)..];
        last.iter().map(|(_, mean)| Point::from_column_slice(mean)).sum::<Point>()
            / last.len() as f64
    }

    /// Numbers that tell it from any other swarm.
    pub fn signature(&self) -> impl Iterator<Item = &f64> {
        self.variance.iter().chain((0..self.members.count()).map(|own| &self.members[own][0]))
    }

    /// Roots of the part of its variance that goes with the initial parameters, and of the rest.
    fn roots(&self, pilot: &Pilot) -> [DMatrix<f64>; 2] {
        let size = pilot.units.len();
        let (mut order, later): (Vec<usize>, Vec<usize>) =
            (0..size).partition(|own| pilot.is_initial[*own]);
        let initial = order.len();
        order.extend(later);
        let of = |variance: &[f64]| root(&DMatrix::from_column_slice(size, size, variance), &order);
        [
            &pilot.shear * of(&self.early_variance).columns(0, initial),
            &pilot.shear * of(&self.variance).columns(initial, size - initial),
        ]
    }

    /// κ, for the parameters that move at every row. It must stand out from the noise in the drift.
    fn temperature(&self, heat: Heat) -> f64 {
        heat.temperature.max(0.3 * heat.temperature.sqrt() * self.drift)
    }

    /// Axes that are each about a standard error long.
    pub fn axes(&self, pilot: &Pilot) -> DMatrix<f64> {
        let [initial, later] = self.roots(pilot);
        let later = later / self.warmth.sqrt();
        DMatrix::from_columns(&initial.column_iter().chain(later.column_iter()).collect::<Vec<_>>())
    }

    /// The loadings of the perturbations at the start, and at each row.
    fn loadings(&self, land: &Landscape, pilot: &Pilot, heat: Heat) -> [DMatrix<f64>; 2] {
        let [initial, later] = self.roots(pilot);
        let mut both = [
            initial * (heat.temperature.min(2.0) - (-self.drift).exp_m1()).sqrt(),
            later * (self.temperature(heat) + self.drift).sqrt(),
        ];
        // Making up for a fast drift in full would blur the model beyond recognition.
        let reach = heat.reach / (0.25 * self.drift).max(1.0).sqrt();
        let limits = pilot.limits(land, reach, 100.0 * reach);
        for own in both.iter_mut().filter(|own| !own.is_empty()) {
            // Long axes are shortened and not turned, so that they still follow a ridge.
            let shares = &limits * &*own;
            *own *= spectral(&shares.tr_mul(&shares), |square| square.max(1.0).powf(-0.5));
        }
        both[1] /= (land.problem.series.len() as f64).sqrt();
        both
    }

    /// Makes a pass with each heat in turn.
    pub fn climb(
        &self,
        land: &Landscape,
        pilot: &Pilot,
        (heats, particles): (&[Heat], usize),
        key: Key,
    ) -> Result<Self, Error> {
        let mut swarm = self.clone();
        let rows: Vec<u32> =
            (0..particles).map(|own| (own * self.members.rows() / particles) as u32).collect();
        swarm.members.gather(&self.members, &rows);
        for heat in heats {
            land.counter.add(1)?;
            let key = key.numbered(swarm.trace.len() as u64);
            if unless_numerical(swarm.pass(land, pilot, *heat, key))?.is_none() {
                // Some particle strayed to where the model cannot be computed.
                swarm
                    .variance
                    .iter_mut()
                    .chain(&mut swarm.early_variance)
                    .for_each(|own| *own *= 0.25);
                let mean = mean_of(&swarm.members, &vec![1.0; particles]);
                swarm.trace.push((f64::NEG_INFINITY, mean.data.into()));
                swarm.failures = land.problem.series.len();
            }
        }
        let atoms =
            Atoms { weights: vec![1.0; particles], states: std::mem::take(&mut swarm.members) };
        swarm.members = atoms.resampled(KEPT.min(particles), key)?;
        Ok(swarm)
    }

    fn pass(&mut self, land: &Landscape, pilot: &Pilot, heat: Heat, key: Key) -> Result<(), Error> {
        let (series, size) = (land.problem.series, land.size());
        let [at_start, at_each_row] = self.loadings(land, pilot, heat);
        let (model, proposal) = ((land.problem.family, &land.space), land.estimator.proposal(key)?);
        let mut filter = PerturbedFilter::new(model, self.members.clone(), proposal, key)?;
        if self.trace.is_empty() || self.failures > 0 {
            // Where no particle explains a row, the data give no direction, and only a wide swarm finds one.
            filter.perturb(
                &(&pilot.shear * DMatrix::from_diagonal(&pilot.units) * (0.5 * heat.reach)),
            );
        }
        filter.perturb(&at_start);
        let bounded: Vec<usize> = (0..size).filter(|own| land.space.is_bounded(*own)).collect();
        filter.weigh(|point| {
            let squares = bounded.iter().map(|own| (point[*own] - pilot.centre[*own]).powi(2));
            land.log_prior(point) - 0.5 * squares.sum::<f64>() / (TETHER * TETHER)
        });
        let (mut tally, mut loglik, mut failures) = (Tally::new(size), 0.0, 0);
        for row in series.rows() {
            filter.perturb(&at_each_row);
            match filter.step(&row)?.loglik {
                f64::NEG_INFINITY => failures += 1,
                term => loglik += term,
            }
            if (series.len() - 1 - row.index()).is_multiple_of(series.len().div_ceil(SNAPSHOTS)) {
                tally.add(&mut filter, pilot);
                land.counter.add(0)?;
            }
        }

        let (members, weights) = filter.swarm();
        let (mut mean, last) = (tally.mean / tally.weights[0], mean_of(members, weights));
        let lag = &pilot.unshear * (last - &mean);
        (0..size)
            .filter(|own| pilot.is_initial[*own])
            .for_each(|own| mean += pilot.shear.column(own) * lag[own]);
        let blend = |old: &mut [f64], new: DMatrix<f64>| {
            old.iter_mut().zip(&new).for_each(|(old, new)| *old += 0.6 * (new - *old))
        };
        blend(&mut self.variance, tally.variance / tally.weights[0]);
        // The early variance is what the initial parameters would have kept, but for chance.
        blend(&mut self.early_variance, tally.early_variance / tally.weights[2]);
        self.warmth = self.temperature(heat);
        self.drift += 0.5 * (-tally.diversity[1].ln() - self.drift);
        let atoms = Atoms { states: members.clone(), weights: weights.to_vec() };
        self.members = atoms.resampled(members.rows(), key.named("members"))?;
        self.trace.push((loglik, mean.data.into()));
        self.failures = failures;
        Ok(())
    }
}
