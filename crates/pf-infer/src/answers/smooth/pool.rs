//! The mixture of the smoothed laws at several lists of parameter values.

use crate::answers::paths::Summary;
use crate::{QUANTILES, StatePath};
use pf_num::{Moments, weighted_quantiles};

/// About how many quantiles, over all rows, variables and lists, a mixture may keep.
const MOST_KEPT: usize = 1 << 25;

/// For each row and each variable in turn, its moments and some quantiles.
pub struct Laws {
    variables: usize,
    moments: Vec<Moments>,
    quantiles: Vec<f64>,
}

impl Laws {
    /// NaN throughout, as the rows before the state starts remain.
    pub fn unknown(rows: usize, variables: usize, quantiles: usize) -> Self {
        Self {
            variables,
            moments: vec![Moments { mean: f64::NAN, variance: f64::NAN }; rows * variables],
            quantiles: vec![f64::NAN; rows * variables * quantiles],
        }
    }

    pub fn set(&mut self, row: usize, summaries: &[(Moments, Vec<f64>)]) {
        for (cell, (moments, quantiles)) in (row * self.variables..).zip(summaries) {
            self.moments[cell] = *moments;
            self.quantiles[cell * quantiles.len()..][..quantiles.len()].copy_from_slice(quantiles);
        }
    }
}

/// Each of several lists stands for its law by a few quantiles, at places of its own.
pub struct Pool {
    states: Vec<StatePath>,
    lists: usize,
    /// The number of quantiles from each list.
    each: usize,
    moments: Vec<Moments>,
    quantiles: Vec<Vec<f64>>,
}

impl Pool {
    pub fn new(states: Vec<StatePath>, rows: usize, lists: usize) -> Self {
        let each = (MOST_KEPT / (lists * rows * states.len()).max(1)).clamp(1, 16);
        let each = if lists == 1 { QUANTILES.len() } else { each };
        Self { states, lists, each, moments: Vec::new(), quantiles: Vec::new() }
    }

    /// The probabilities of the quantiles that it needs from this list.
    pub fn probabilities(&self, list: usize) -> Vec<f64> {
        let offset = ((list as f64 + 0.5) * 0.618_033_988_749_895).fract();
        let place = |quantile: usize| (quantile as f64 + offset) / self.each as f64;
        if self.lists == 1 { QUANTILES.to_vec() } else { (0..self.each).map(place).collect() }
    }

    pub fn add(&mut self, laws: &Laws) {
        self.quantiles.push(laws.quantiles.clone());
        if self.quantiles.len() == 1 {
            return self.moments.clone_from(&laws.moments);
        }
        let share = (self.quantiles.len() as f64).recip();
        for (mixture, part) in self.moments.iter_mut().zip(&laws.moments) {
            let gap = part.mean - mixture.mean;
            mixture.mean += share * gap;
            mixture.variance =
                (1.0 - share) * (mixture.variance + share * gap * gap) + share * part.variance;
        }
    }

    pub fn finish(mut self) -> Vec<StatePath> {
        let (variables, even) = (self.states.len(), vec![1.0; self.lists * self.each]);
        for (cell, moments) in self.moments.iter().enumerate() {
            let of_list = |list: &Vec<f64>| list[cell * self.each..][..self.each].to_vec();
            let mut quantiles: Vec<f64> = self.quantiles.iter().flat_map(of_list).collect();
            if moments.mean.is_nan() && quantiles.iter().all(|quantile| quantile.is_nan()) {
                quantiles = vec![f64::NAN; QUANTILES.len()];
            } else if self.lists > 1 {
                quantiles = weighted_quantiles(&quantiles, &even, &QUANTILES);
            }
            self.states[cell % variables].push(Summary::from(&(*moments, quantiles)));
        }
        self.states
    }
}
