//! One population of SMC².
//!
//! Under a vague prior one row can leave a single value with all the weight. So a row is taken in by
//! powers γ of its likelihood that rise to 1, each as large as leaves half the effective sample size.
//! The moves keep the law prior × (likelihood of the earlier rows) × (that of the last)^γ, with every
//! likelihood as its own filter estimated it.

use super::member::{Member, Nursery};
use crate::Error;
use crate::core::tasks;
use crate::core::weights::{effective_size, normalized};
use crate::mitisem::StudentMixture;
use nalgebra::{DMatrix, DVector};
use pf_filters::Settings;
use pf_models::{Key, Row};
use pf_num::{Archive, LogMean, Persist, weighted_quantiles};

/// The members are resampled and moved when their effective number falls to this share.
const THIN: f64 = 0.5;
/// Rounds of moves go on until this share of the members have moved, or for so many rounds.
const MOVED: f64 = 0.8;
const MOST_ROUNDS: u64 = 12;
/// In the first rows the posterior is often a funnel, and moves are cheap. They go on for this many
/// rounds, divided by the rows.
const EARLY_ROUNDS: u64 = 128;
const MOST_POWERS: u64 = 200;
/// Beyond this variance of a log-likelihood, the filters get more particles, up to so many.
const NOISY: f64 = 1.0;
const MOST_PARTICLES: usize = 1 << 14;

pub(super) struct Island<'a> {
    pub members: Vec<Member<'a>>,
    logs: Vec<f64>,
    /// The log of the marginal likelihood of the rows so far.
    pub evidence: f64,
    /// Its variance up to the last resampling, if that left independent members.
    settled_variance: f64,
    pub particles: usize,
    /// That of a log-likelihood, when it was last measured.
    pub variance: f64,
    key: Key,
}

impl<'a> Island<'a> {
    pub fn new(nursery: &Nursery<'a>, count: usize, key: Key) -> Result<Self, Error> {
        let particles = nursery.estimator.particles().unwrap_or(0);
        let draw = |number: usize| {
            let (key, mut uniforms) =
                (key.named("prior").numbered(number as u64), vec![0.0; nursery.space.free().len()]);
            key.stream().fill_uniform(&mut uniforms);
            let (point, log_weight) = nursery.prior.draw(&nursery.space, &uniforms);
            Ok::<_, Error>((nursery.member(point, particles, 0, key)?, log_weight))
        };
        let (members, logs) = tasks::map(count, draw)?.into_iter().unzip();
        Ok(Self {
            members,
            logs,
            evidence: 0.0,
            settled_variance: 0.0,
            particles,
            variance: 0.0,
            key,
        })
    }

    pub fn weights(&self) -> Vec<f64> {
        normalized(&self.logs, 1.0)
    }

    pub fn evidence_variance(&self) -> f64 {
        self.settled_variance
            + (1.0 / effective_size(&self.weights()) - 1.0 / self.logs.len() as f64).max(0.0)
    }

    /// The log-weights, with this much more of the last row's likelihood.
    fn raised(&self, step: f64) -> Vec<f64> {
        let gain = |member: &Member| {
            if member.filter.is_some() { step * member.last } else { f64::NEG_INFINITY }
        };
        self.logs.iter().zip(&self.members).map(|(log, member)| log + gain(member)).collect()
    }

    pub fn take(&mut self, nursery: &Nursery<'a>, row: &Row) -> Result<(), Error> {
        tasks::map_mut(&mut self.members, |member| member.take(row))?;
        let (rows, mut power) = (row.index() + 1, 0.0);
        for stage in 0..=MOST_POWERS {
            let size = |step: f64| effective_size(&normalized(&self.raised(step), 1.0));
            // Members that the row rules out are lost at any power.
            let wanted = (THIN * self.members.len() as f64).min(0.9 * size(0.0));
            let (mut step, is_free) = (1.0 - power, !nursery.space.free().is_empty());
            let is_last = size(step) >= wanted || stage == MOST_POWERS || !is_free;
            if !is_last {
                // The row's likelihood may span hundreds of orders of magnitude, so the bisection is on logs.
                let (mut low, mut high) = (-700.0, step.ln());
                for _ in 0..24 {
                    let middle = 0.5 * (low + high);
                    *if size(middle.exp()) >= wanted { &mut low } else { &mut high } = middle;
                }
                step = f64::exp(low);
            }
            let raised = self.raised(step);
            self.evidence += LogMean::of(&raised).value - LogMean::of(&self.logs).value;
            (self.logs, power) = (raised, if is_last { 1.0 } else { power + step });
            if !self.evidence.is_finite() {
                return Err(Error::Impossible { index: row.index() });
            }
            if !is_last || effective_size(&self.weights()) < THIN * self.members.len() as f64 {
                let key = self.key.numbered(row.index() as u64).numbered(stage);
                self.rejuvenate(nursery, rows, power, key)?;
                if self.exchange(nursery, rows, power, key.named("exchange"))? {
                    self.rejuvenate(nursery, rows, power, key.named("again"))?;
                }
            }
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// The weighted mean and variance of the points.
    fn moments(&self) -> (DVector<f64>, DMatrix<f64>) {
        let (weights, size) = (self.weights(), self.members[0].point.len());
        let points = || {
            let weighted = self.members.iter().zip(&weights).filter(|(_, weight)| **weight > 0.0);
            weighted.map(|(member, weight)| (DVector::from_column_slice(&member.point), *weight))
        };
        let mean = points().fold(DVector::zeros(size), |sum, (point, weight)| sum + point * weight);
        let mut variance = DMatrix::zeros(size, size);
        for (point, weight) in points() {
            variance.ger(weight, &(&point - &mean), &(&point - &mean), 1.0);
        }
        // A few survivors must not confine the moves to their own span.
        (0..size).for_each(|own| {
            variance[(own, own)] = 1.02 * variance[(own, own)] + 1e-26 * (1.0 + mean[own].powi(2))
        });
        (mean, variance)
    }

    /// Resamples, and moves the members by proposals from a Student's t law fitted to them. Where few of
    /// those are accepted, and in the first rows, a random walk takes every other round.
    fn rejuvenate(
        &mut self,
        nursery: &Nursery<'a>,
        rows: usize,
        power: f64,
        key: Key,
    ) -> Result<(), Error> {
        const FREEDOM: f64 = 8.0;
        let ((mean, variance), count) = (self.moments(), self.members.len());
        self.settled_variance = self.evidence_variance();
        let mut parents = vec![0; count];
        pf_resample::systematic(&self.weights(), key.stream().uniform(), &mut parents)
            .map_err(|_| Error::Impossible { index: rows - 1 })?;
        let offspring = |own: usize| {
            self.members[parents[own] as usize].offspring(key.named("copies").numbered(own as u64))
        };
        (self.members, self.logs) = (tasks::map(count, offspring)?, vec![0.0; count]);
        let law = StudentMixture::single(mean.as_slice(), variance.as_slice(), FREEDOM)
            .ok()
            .filter(|_| !mean.is_empty());
        let Some((law, root)) = law.zip(variance.cholesky()) else { return Ok(()) };
        let (mut has_moved, mut is_walk, mut stride) =
            (vec![false; count], false, 2.38 / (mean.len() as f64).sqrt());

        let mut log_weights = Vec::new();
        let fewest = if rows > 1 { EARLY_ROUNDS / rows as u64 } else { 0 };
        for round in 0..MOST_ROUNDS.max(fewest) {
            let propose = |own: usize| {
                let (current, key) =
                    (&self.members[own], key.named("moves").numbered(round).numbered(own as u64));
                let (mut stream, mut noise) = (key.stream(), vec![0.0; mean.len() + 2]);
                let point: Vec<f64> = if is_walk {
                    stream.fill_normal(&mut noise);
                    let step = root.l() * DVector::from_column_slice(&noise[2..]) * stride;
                    // One coordinate's step may be far shorter, so that a member can enter a funnel's neck.
                    let [choice, decades] = [stream.uniform(), 6.0 * stream.uniform()];
                    let short = (choice * (mean.len() + 1) as f64) as usize;
                    let scale = |own: usize| if own == short { 0.1_f64.powf(decades) } else { 1.0 };
                    (0..mean.len()).map(|own| current.point[own] + step[own] * scale(own)).collect()
                } else {
                    stream.fill_uniform(&mut noise);
                    law.draw(&noise, false)
                };
                let proposal = nursery.member(point, self.particles, rows, key)?;
                let log_ratio = |member: &Member| {
                    let proposed = if is_walk { 0.0 } else { law.log_density(&member.point) };
                    member.tempered(power)
                        + nursery.prior.log_density(&nursery.space, &member.point)
                        - proposed
                };
                let log_weight = log_ratio(&proposal);
                let is_accepted = stream.uniform().ln() < log_weight - log_ratio(current);
                Ok::<_, Error>((is_accepted.then_some(proposal), log_weight))
            };
            let mut accepted = 0.0;
            for (own, (proposal, log)) in tasks::map(count, propose)?.into_iter().enumerate() {
                log_weights.extend((!is_walk).then_some(log));

                let Some(proposal) = proposal else { continue };
                (self.members[own], has_moved[own]) = (proposal, true);
                accepted += 1.0 / count as f64;
            }
            let moved = has_moved.iter().filter(|own| **own).count() as f64 / count as f64;
            if moved >= MOVED && round >= fewest {
                break;
            }
            let is_early = round < fewest;
            stride *= if is_walk && accepted < 0.1 && !is_early { 0.5 } else { 1.0 };
            is_walk = !is_walk && (accepted < 0.15 || is_early);
        }
        self.renew_evidence(&log_weights);
        Ok(())
    }

    /// The independent proposals are an importance sample, which estimates the evidence afresh. If it is
    /// sound, it replaces the running product, which keeps every loss of the rows where the members lagged.
    fn renew_evidence(&mut self, log_weights: &[f64]) {
        let fresh = LogMean::of(log_weights);
        let share = effective_size(&normalized(log_weights, 1.0)) / log_weights.len() as f64;
        if fresh.value.is_finite() && share >= 0.1 {
            (self.evidence, self.settled_variance) = (fresh.value, fresh.std_error.powi(2));
        }
    }

    /// If the filters have grown noisy, gives each member a larger one, and weighs it by the ratio of
    /// the two likelihoods (the paper's exchange step). That ratio has the mean 1, so the evidence stays.
    /// Returns whether it did.
    fn exchange(
        &mut self,
        nursery: &Nursery<'a>,
        rows: usize,
        power: f64,
        key: Key,
    ) -> Result<bool, Error> {
        const PAIRS: usize = 24;
        /// The median of χ² with one degree of freedom.
        const MEDIAN: f64 = 0.4549;
        if nursery.estimator.particles().is_none() {
            return Ok(false);
        }
        let rerun = |own: usize, particles: usize, key: Key| {
            nursery.member(
                self.members[own].point.clone(),
                particles,
                rows,
                key.numbered(own as u64),
            )
        };
        let halved_square = |pair: usize| {
            let own = pair * self.members.len() / PAIRS;
            let run = |name: &str| {
                Ok::<_, Error>(rerun(own, self.particles, key.named(name))?.tempered(power))
            };
            Ok::<_, Error>((0.5 * (run("one")? - run("other")?).powi(2)).min(f64::MAX))
        };
        let variance =
            weighted_quantiles(&tasks::map(PAIRS, halved_square)?, &[1.0; PAIRS], &[0.5])[0]
                / MEDIAN;
        // One measurement is rough, and the variance grows slowly.
        self.variance = (0.5 * self.variance + 0.5 * variance).min(1e3);
        let most = MOST_PARTICLES.min(Settings::MOST_PARTICLES / (8 * self.members.len()));
        if self.variance <= NOISY || 2 * self.particles > most || !nursery.may_add_particles() {
            return Ok(false);
        }
        let members = tasks::map(self.members.len(), |own| rerun(own, 2 * self.particles, key))?;
        if members.iter().all(|own| own.filter.is_none()) {
            return Ok(false);
        }
        self.logs = members
            .iter()
            .zip(&self.members)
            .map(|(new, old)| new.tempered(power) - old.tempered(power))
            .collect();
        (self.members, self.particles, self.variance) =
            (members, 2 * self.particles, 0.5 * self.variance);
        Ok(true)
    }

    pub fn persist(&mut self, nursery: &Nursery<'a>, archive: &mut Archive) -> bool {
        let parts: [&mut dyn Persist; 5] = [
            &mut self.logs,
            &mut self.evidence,
            &mut self.settled_variance,
            &mut self.particles,
            &mut self.variance,
        ];
        parts.into_iter().for_each(|part| part.persist(archive));
        let (particles, key) = (self.particles, self.key);
        let is_sound = self.logs.len() == self.members.len()
            && (particles <= MOST_PARTICLES || !nursery.may_add_particles());
        is_sound
            && self.members.iter_mut().all(|member| {
                let mut head = (member.point.clone(), (member.loglik, member.last));
                head.persist(archive);
                if archive.is_reading() {
                    let (point, (loglik, last)) = head;
                    let fresh = (point.len() == member.point.len())
                        .then(|| nursery.member(point, particles, 0, key));
                    let Some(Ok(fresh)) = fresh else { return false };
                    *member = Member {
                        loglik,
                        last,
                        filter: fresh.filter.filter(|_| loglik.is_finite()),
                        point: fresh.point,
                    };
                }
                member.filter.as_mut().is_none_or(|filter| filter.persist(archive))
            })
    }
}
