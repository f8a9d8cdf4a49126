//! Sampling the empirical filtering density by rejection or by a Markov chain, in place of
//! weighing the proposals (Pitt and Shephard 1997, §§2.3 and 3.1).

use super::filter::ParticleFilter;
use super::selector::WeightForm;
use crate::{Error, Stage};
use pf_models::Columns;
use pf_num::Weights;
use pf_rng::Stream;

/// The most batches of proposals that rejection sampling tries in one step.
const MOST_BATCHES: usize = 32;

/// The parents after the first stage, from which more proposals can be made.
pub(super) struct Parents {
    cloud: Columns,
    notes: Columns,
    weights: Weights,
}

/// The proposals in a random order. They come sorted by parent, and must be met as independent draws.
fn shuffled(count: usize, stream: &mut Stream) -> Vec<u32> {
    let mut order: Vec<u32> = (0..count as u32).collect();
    for last in (1..count).rev() {
        order.swap(last, ((stream.uniform() * (last + 1) as f64) as usize).min(last));
    }
    order
}

impl ParticleFilter<'_> {
    pub(super) fn parents(&self) -> Parents {
        Parents {
            cloud: self.cloud.clone(),
            notes: self.notes.clone(),
            weights: self.weights.clone(),
        }
    }

    /// Runs an independence Metropolis chain through the weighted proposals, and keeps its states.
    pub(super) fn run_metropolis(&mut self) {
        let (stream, logs) = (&mut self.selector.stream, self.weights.logs());
        let mut states = shuffled(logs.len(), stream);
        let mut current =
            states.iter().copied().find(|state| logs[*state as usize].is_finite()).unwrap_or(0);
        for state in &mut states {
            if stream.uniform().ln() < logs[*state as usize] - logs[current as usize] {
                current = *state;
            }
            *state = current;
        }
        let proposals = std::mem::take(&mut self.cloud);
        self.cloud.gather(&proposals, &states);
        self.reset_weights();
    }

    /// Accepts proposals until there are M. The current batch has the mean weight exp(`log_mean`).
    ///
    /// The bound is the proposal's own, unless it has none or that batch breaks it; then it is that
    /// batch's greatest weight. If the batches run out, the rest are resampled from the first.
    pub(super) fn reject(
        &mut self,
        stage: Stage,
        parents: &Parents,
        looked: bool,
        mut log_mean: f64,
    ) -> Result<(), Error> {
        let log_peak = |weights: &Weights, log_mean: f64| {
            log_mean - (weights.sum() / weights.values().len() as f64).ln()
        };
        let bound = log_peak(&self.weights, log_mean)
            .max(self.proposal.log_weight_bound().unwrap_or(f64::NEG_INFINITY));
        let (first_batch, wanted) = (self.parents(), self.settings.particles);
        let (mut kept, mut filled) = (Columns::new(self.cloud.count(), wanted), 0);
        let mut keep = |cloud: &Columns, particle: usize, place: usize| {
            (0..cloud.count()).for_each(|state| kept[state][place] = cloud[state][particle])
        };

        for batch in 0..MOST_BATCHES * wanted.div_ceil(self.settings.proposals) {
            if batch > 0 {
                self.restore(parents);
                self.resample_and_propose(stage, true, looked)?;
                log_mean = self.normalize(stage.row())?;
            }
            let (stream, chance_at_peak) =
                (&mut self.selector.stream, (log_peak(&self.weights, log_mean) - bound).exp());
            for particle in shuffled(self.cloud.rows(), stream) {
                if filled < wanted
                    && stream.uniform() < self.weights.values()[particle as usize] * chance_at_peak
                {
                    keep(&self.cloud, particle as usize, filled);
                    filled += 1;
                }
            }
            if filled == wanted {
                break;
            }
        }
        if filled < wanted {
            self.restore(&first_batch);
            self.resample(wanted - filled, stage.row())?;
            (filled..wanted).for_each(|place| keep(&self.cloud, place - filled, place));
        }
        self.cloud = kept;
        self.reset_weights();
        Ok(())
    }

    fn restore(&mut self, parents: &Parents) {
        self.cloud.copy_from(&parents.cloud);
        self.notes.copy_from(&parents.notes);
        self.weights.clone_from(&parents.weights);
        self.weight_form = WeightForm::General;
    }
}
