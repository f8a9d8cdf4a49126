//! The density of a transition, which backward sampling needs.

use crate::Error;
use pf_kalman::{DMatrix, DVector};
use pf_models::{CloudModel, Columns, Row};

/// The law of the next state after each particle.
pub struct Transitions {
    law: Columns,
    degrees_of_freedom: Option<f64>,
    variance: DMatrix<f64>,
    offset: DVector<f64>,
}

impl Transitions {
    pub fn new(model: &dyn CloudModel, row: &Row, parents: &Columns) -> Result<Self, Error> {
        let (mut law, states) = (Columns::default(), parents.count());
        let gaussian = model.as_gaussian()?;
        gaussian.mean_and_loadings(row, parents, &mut law)?;
        let (variance, offset) = (DMatrix::zeros(states, states), DVector::zeros(states));
        Ok(Self { law, degrees_of_freedom: gaussian.degrees_of_freedom(), variance, offset })
    }

    /// The log-density of row `child` of `children` after `parent`, up to a constant.
    pub fn log_density(&mut self, parent: usize, children: &Columns, child: usize) -> f64 {
        let (states, law) = (children.count(), &self.law);
        let (shocks, loading) = (law.count() / states - 1, |state: usize, shock: usize| {
            law[(shock + 1) * states + state][parent]
        });
        let (mut determinant, mut distance) = (1.0, 0.0);
        // Elimination on the variance and the offset together.
        for i in 0..states {
            self.offset[i] = children[i][child] - law[i][parent];
            (0..=i).for_each(|j| {
                self.variance[(i, j)] =
                    (0..shocks).map(|shock| loading(i, shock) * loading(j, shock)).sum()
            });
        }
        for k in 0..states {
            let pivot = self.variance[(k, k)];
            (determinant, distance) =
                (determinant * pivot, distance + self.offset[k].powi(2) / pivot);
            for i in k + 1..states {
                let factor = self.variance[(i, k)] / pivot;
                self.offset[i] -= factor * self.offset[k];
                (k + 1..=i).for_each(|j| self.variance[(i, j)] -= factor * self.variance[(j, k)]);
            }
        }
        let Some(nu) = self.degrees_of_freedom else { return -0.5 * (determinant.ln() + distance) };
        for k in (0..states).rev() {
            let later: f64 = (k + 1..states).map(|i| self.variance[(i, k)] * self.offset[i]).sum();
            self.offset[k] = (self.offset[k] - later) / self.variance[(k, k)];
        }
        let shock = |shock: usize| {
            (0..states).map(|state| loading(state, shock) * self.offset[state]).sum::<f64>()
        };
        -0.5 * (determinant.ln()
            + (nu + 1.0)
                * (0..shocks).map(|each| (shock(each).powi(2) / (nu - 2.0)).ln_1p()).sum::<f64>())
    }
}
