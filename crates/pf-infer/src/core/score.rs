//! The gradient of the log-likelihood, by whichever method gives one.

use super::engine::Engine;
use crate::{Error, Estimator, Problem};
use pf_eis::{ImportanceRun, Score};
use pf_filters::exact_score;
use pf_models::Key;
use pf_num::BLOCK;

/// A gradient by EIS keeps its draws, and takes fewer particles if they would pass so many numbers.
const MOST_KEPT: usize = 1 << 25;

impl Problem<'_> {
    /// Under EIS its run comes with it. `None` where the estimator [has no gradient](Estimator::has_gradient), or that is not finite.
    pub(crate) fn score(
        &self,
        estimator: &Estimator,
        values: &[f64],
        key: Key,
    ) -> Result<Option<(Score, ImportanceRun)>, Error> {
        let (model, series) = (&*self.family.at(values)?, self.series);
        let alone = |score: Score| (score, ImportanceRun::default());
        Ok(match (estimator.importance(), estimator.engine()) {
            (Some(importance), _) => {
                let mut sampler = importance.sampler.clone();
                let for_each = 4 * series.len().max(1) * self.description().states.len();
                sampler.particles = sampler
                    .particles
                    .min((MOST_KEPT / for_each).next_multiple_of(BLOCK).max(BLOCK));
                sampler.score_with_run(
                    &*importance.density(model, series, key)?,
                    model,
                    series,
                    key,
                )?
            }
            (None, Engine::Laplace) => {
                estimator.laplace(model, series)?.score(model, series)?.map(alone)
            }
            (None, Engine::Sites) => estimator.signal_density(model, series)?.score()?.map(alone),
            _ => exact_score(model, series, false)?.map(alone),
        })
    }

    /// Each row's score given the earlier rows, row after row. Unless the method is exact they come from
    /// a normal approximation, which `is_refined` makes closer at twice the cost.
    pub(crate) fn row_scores(
        &self,
        estimator: &Estimator,
        values: &[f64],
        key: Key,
        is_refined: bool,
    ) -> Result<Option<Vec<f64>>, Error> {
        let (model, series) = (&*self.family.at(values)?, self.series);
        Ok(match (estimator.importance(), estimator.engine()) {
            (Some(importance), _) => {
                importance.density(model, series, key)?.row_scores(model, series, is_refined)?
            }
            (None, Engine::Laplace) => {
                estimator.laplace(model, series)?.density().row_scores(model, series, is_refined)?
            }
            (None, Engine::Sites) => None,
            _ => exact_score(model, series, true)?.map(|score| score.rows),
        })
    }
}
