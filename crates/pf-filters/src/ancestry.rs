//! Following particles from one row on, to see how many lines survive and what they remember.

use pf_models::Columns;
use pf_num::{Moments, persist_fields};

/// A state is not taken to have forgotten a row any sooner: correlations may miss what it remembers.
pub(crate) const LEAST_LAG: usize = 40;
/// The memory is measured once in so many rows.
pub(crate) const STRIDE: usize = 8;

/// The particles of one row, and which of them each of the latest particles descends from.
#[derive(Clone, Default)]
pub(crate) struct Ancestry {
    states: Columns,
    ancestors: Vec<usize>,
    /// The number of rows since.
    pub age: usize,
}

persist_fields!(Ancestry: states, ancestors, age);

/// The element of the ancestors' state that their descendants remember best.
#[derive(Clone, Copy, Default)]
pub(crate) struct Memory {
    pub state: usize,
    /// The R² of its regression on the descendants' state. In a linear Gaussian model, later
    /// observations can take at most this share off its variance.
    pub share: f64,
}

impl Memory {
    /// Whether the share is under 1%, allowing for what chance gives with these descendants.
    pub fn has_faded(self, cloud: &Columns, weights: &[f64]) -> bool {
        self.share < (0.01 + 4.0 * cloud.count() as f64 / effective_size(weights)).min(0.1)
    }
}

impl Ancestry {
    pub fn new(cloud: &Columns) -> Self {
        Self { states: cloud.clone(), ancestors: (0..cloud.rows()).collect(), age: 0 }
    }

    /// Whether it can be the ancestry of this cloud.
    pub fn suits(&self, cloud: &Columns) -> bool {
        (self.states.count(), self.ancestors.len()) == (cloud.count(), cloud.rows())
            && self.ancestors.iter().all(|ancestor| *ancestor < self.states.rows())
    }

    /// Moves on by one row.
    pub fn follow(&mut self, parents: &[u32]) {
        self.ancestors = parents.iter().map(|parent| self.ancestors[*parent as usize]).collect();
        self.age = self.age.saturating_add(1);
    }

    /// For each ancestor, the total of its descendants' weights.
    pub fn weights(&self, descendants: &[f64]) -> Vec<f64> {
        let mut totals = vec![0.0; self.states.rows()];
        self.ancestors.iter().zip(descendants).for_each(|(at, weight)| totals[*at] += weight);
        totals
    }

    pub fn memory(&self, cloud: &Columns, weights: &[f64]) -> Memory {
        let (mut basis, mut is_fixed) = (Vec::<Vec<f64>>::new(), Vec::new());
        for state in 0..cloud.count() {
            let column = standardized(&cloud[state], weights);
            is_fixed.push(column.is_none());
            // Gram–Schmidt, which drops an element that the others determine.
            let Some(mut column) = column else { continue };
            for earlier in &basis {
                let along = dot(earlier, &column);
                column.iter_mut().zip(earlier).for_each(|(x, unit)| *x -= along * unit);
            }
            let length = dot(&column, &column).sqrt();
            basis.extend((length > 1e-6).then(|| column.iter().map(|x| x / length).collect()));
        }
        let share = |state: usize| {
            let before = &self.states[state];
            let values: Vec<f64> = self.ancestors.iter().map(|at| before[*at]).collect();
            match standardized(&values, weights) {
                Some(column) => basis.iter().map(|unit| dot(unit, &column).powi(2)).sum(),
                // One line alone is left, and nothing has renewed this element since.
                None => f64::from(
                    is_fixed[state]
                        && before.iter().any(|x| *x != before[0])
                        && effective_size(&self.weights(weights)) < 1.5,
                ),
            }
        };
        (0..cloud.count())
            .map(|state| Memory { state, share: share(state) })
            .max_by(|a, b| a.share.total_cmp(&b.share))
            .unwrap_or_default()
    }
}

/// (Σw)² / Σw².
pub(crate) fn effective_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / dot(weights, weights)
}

/// √w (x − mean), scaled to a length of 1. `None` if the values do not vary.
fn standardized(values: &[f64], weights: &[f64]) -> Option<Vec<f64>> {
    let Moments { mean, variance } = Moments::weighted(values, weights);
    let scale = (variance * weights.iter().sum::<f64>()).sqrt().recip();
    let entry = |(x, w): (&f64, &f64)| if *w > 0.0 { w.sqrt() * (x - mean) * scale } else { 0.0 };
    scale.is_normal().then(|| values.iter().zip(weights).map(entry).collect())
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}
