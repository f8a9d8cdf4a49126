//! Algorithm 2 in lanes. The weights are settled, and may be resampled, after each batch of steps.

use super::fit::Densities;
use super::settings::{Ensemble, EnsembleRun};
use crate::draws::Draws;
use crate::pairs::choose_pairs;
use crate::propagator::Propagator;
use crate::{Error, ImportanceSampler};
use pf_filters::Scheme;
use pf_models::derivatives::BATCH;
use pf_models::{Columns, Key};
use pf_num::{BLOCK, Weights};
use pf_resample::Resampler;
use pf_rng::Stream;

/// So few particles lose more by resampling than a usual cloud does.
const ESS_THRESHOLD: f64 = 0.6;

/// Without a key, every normal is 0.
pub fn estimate<const D: usize>(
    settings: &Ensemble,
    mut densities: Densities<D>,
    key: Option<Key>,
) -> Result<Vec<EnsembleRun>, Error> {
    let (target, lanes) = (densities.target, BLOCK * settings.particles);
    let (mut cloud, mut normals, mut logs) =
        (Columns::new(D, lanes), Columns::new(D, lanes), Columns::new(1, lanes));
    let mut draws = key.map(|key| Draws::new(key.named("noise").stream(), false));
    let mut weights = LaneWeights::new(settings, key.unwrap_or(Key::new(0)));
    for step in 0..target.steps() {
        densities.tilt(step, &cloud, logs.flat_mut())?;
        if step % BATCH == 0 && step > 0 && weights.renew(logs.flat_mut()) {
            densities.propagator.follow(&weights.ancestors);
        }
        if let Some(draws) = &mut draws {
            fill_pairs(draws, settings.is_smooth, normals.flat_mut());
        }
        densities.propagator.advance_by(normals.flat(), &mut cloud, logs.flat_mut());
        target.weigh(step, &cloud, logs.flat_mut())?;
    }
    weights.settle(logs.flat_mut());
    let finished = |((run, weights), is_converged): ((&EnsembleRun, &Weights), bool)| EnsembleRun {
        misfit: run.misfit - (weights.ess() / settings.particles as f64).ln(),
        is_converged,
        ..*run
    };
    Ok(weights
        .runs
        .iter()
        .zip(&weights.weights)
        .zip(densities.is_converged)
        .map(finished)
        .collect())
}

/// Fills pairs of blocks with opposite normals.
#[inline(always)]
fn fill_pairs(draws: &mut Draws, is_common: bool, normals: &mut [f64]) {
    let pairs = normals.as_chunks_mut::<BLOCK>().0.as_chunks_mut::<2>().0;
    let drawn = &*draws.take(pairs.len() * if is_common { 1 } else { BLOCK });
    for (number, pair) in pairs.iter_mut().enumerate() {
        let own = if is_common { [drawn[number]; BLOCK] } else { drawn.as_chunks().0[number] };
        *pair = [own, own.map(|normal| -normal)];
    }
}

/// The weights of each lane's particles.
struct LaneWeights<'a> {
    settings: &'a Ensemble,
    weights: Vec<Weights>,
    runs: [EnsembleRun; BLOCK],
    /// For each particle of the whole cloud.
    ancestors: Vec<u32>,
    stream: Stream,
    resampler: Resampler,
}

impl<'a> LaneWeights<'a> {
    fn new(settings: &'a Ensemble, key: Key) -> Self {
        Self {
            settings,
            weights: vec![Weights::equal(settings.particles); BLOCK],
            runs: Default::default(),
            ancestors: vec![0; BLOCK * settings.particles],
            stream: key.named("resample").stream(),
            resampler: Resampler::new(Scheme::Systematic),
        }
    }

    /// Takes in what the log-weights have gained, and clears that. A lane that fails is NaN from then on.
    fn settle(&mut self, gains: &mut [f64]) {
        for (lane, (weights, run)) in self.weights.iter_mut().zip(&mut self.runs).enumerate() {
            let logs = weights.logs_mut().iter_mut();
            logs.zip(gains[lane..].iter().step_by(BLOCK)).for_each(|(log, gain)| *log += gain);
            run.loglik += weights.settle().unwrap_or(f64::NAN);
        }
        gains.fill(0.0);
    }

    /// Settles the weights, and then fades or resamples them. Returns whether any lane was resampled.
    fn renew(&mut self, gains: &mut [f64]) -> bool {
        self.settle(gains);
        let (count, mut is_resampled) = (self.settings.particles, false);
        self.ancestors.iter_mut().zip(0..).for_each(|(ancestor, own)| *ancestor = own);
        for (lane, (weights, run)) in self.weights.iter_mut().zip(&mut self.runs).enumerate() {
            let before = weights.ess();
            if !run.loglik.is_finite() {
                continue;
            } else if let Some(fading) = self.settings.memory.map(ImportanceSampler::fading) {
                weights.logs_mut().iter_mut().for_each(|log| *log *= fading);
                weights.settle().expect("weights that were valid stay so");
            } else if !self.settings.is_smooth && before < ESS_THRESHOLD * count as f64 {
                let mut own = vec![0; count];
                choose_pairs(
                    weights.values(),
                    &mut self.resampler,
                    &mut self.stream,
                    &mut Vec::new(),
                    &mut own,
                )
                .expect("the weights have a finite sum");
                let ancestors = self.ancestors[lane..].iter_mut().step_by(BLOCK);
                ancestors
                    .zip(own)
                    .for_each(|(ancestor, own)| *ancestor = own * BLOCK as u32 + lane as u32);
                weights.reset(count);
                is_resampled = true;
            }
            run.misfit += (weights.ess() / before).ln();
        }
        is_resampled
    }
}
