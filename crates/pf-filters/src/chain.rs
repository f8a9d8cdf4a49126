//! The likelihood of a finite chain whose values are listed beforehand, and its derivatives.
//!
//! With the filtered probabilities α and the backward ones β, the gradient is the mean of that of
//! log p(x, y) over the smoothed states and moves. Each row's own score needs α's derivatives instead.
//!
//! Reference: Hamilton (1989).

use crate::Error;
use crate::Score;
use pf_kalman::sparse::Coefficients;
use pf_kalman::{DMatrix, DVector};
use pf_models::derivatives::{BATCH, DensityJacobian, Jacobian, Rows};
use pf_models::structured::{Chain, Edge, Equilibrium, FiniteChain};
use pf_models::{CloudModel, Columns, Series};
use pf_num::{Real, Simd, dispatch};

/// The general filter works in logs, and keeps a probability under this.
const SMALLEST: f64 = 1e-100;

/// The filter, run over a series.
pub struct ChainPass<'a> {
    stated: &'a dyn FiniteChain,
    density: &'a dyn DensityJacobian,
    series: &'a Series,
    parameters: usize,
    coefficients: Coefficients,
    origin: Equilibrium,
    /// For each row: each value's density over the row's likelihood, and its filtered probability.
    ratios: Columns,
    filtered: Columns,
    /// Each row's log-density given the earlier rows.
    pub terms: Vec<f64>,
}

impl<'a> ChainPass<'a> {
    /// `None` if the model lists no chain, or if the general filter must take over or say what is wrong.
    pub fn new(model: &'a dyn CloudModel, series: &'a Series) -> Result<Option<Self>, Error> {
        let stated = model.statements().unwrap_or_default();
        let Some((stated, density)) = stated.chain.zip(stated.density_jacobian) else {
            return Ok(None);
        };
        let (chain, coefficients) = (stated.chain(), stated.coefficients(series, 0..series.len()));
        let Some(origin) =
            Equilibrium::new(chain.origins, &chain.between_origins, &coefficients.fixed)
        else {
            return Ok(None);
        };
        let (ratios, parameters) =
            (Columns::new(series.len(), chain.states.rows()), model.description().parameters.len());
        let mut pass = Self {
            stated,
            density,
            series,
            parameters,
            coefficients,
            origin,
            filtered: ratios.clone(),
            ratios,
            terms: Vec::new(),
        };
        let (mut cloud, stride) = (Columns::default(), pass.ratios.stride());
        for rows in batches(series) {
            repeat(chain, rows, &mut cloud);
            let logs = &mut pass.ratios.flat_mut()[rows.first * stride..][..rows.count * stride];
            density.add_log_densities(rows, &cloud, chain.states.rows(), logs)?;
        }
        Ok(pass.filter().then_some(pass))
    }

    fn edges(&self, row: usize) -> &'a [Edge] {
        let chain = self.stated.chain();
        if row == 0 { &chain.start } else { &chain.next }
    }

    fn before(&self, row: usize) -> &[f64] {
        if row == 0 { &self.origin.probabilities } else { &self.filtered[row - 1] }
    }

    fn filter(&mut self) -> bool {
        let (mut values, mut next) =
            (self.coefficients.fixed.clone(), vec![0.0; self.ratios.rows()]);
        // In a chain that mixes, a value whose probability underflows soon gets more from the others.
        let Chain { origins, next: moves, .. } = self.stated.chain();
        let may_never_return = *origins < next.len() && moves.len() < next.len().pow(2);
        for row in 0..self.series.len() {
            self.coefficients.load(row, &mut values);
            next.fill(0.0);
            let before = self.before(row);
            self.edges(row)
                .iter()
                .for_each(|edge| next[edge.to] += before[edge.from] * values[edge.coefficient]);

            let ratios = self.ratios.padded_mut(row);
            let peak = ratios
                .iter()
                .fold(f64::NEG_INFINITY, |peak, log| if *log > peak { *log } else { peak });
            if may_never_return
                && ratios.iter().any(|log| (f64::MIN..peak + 2.0 * SMALLEST.ln()).contains(log))
            {
                return false;
            }
            dispatch!(simd => for own in ratios.chunks_exact_mut(simd.width()) {
                (simd.load(own) - peak).exp().store(own);
            });
            let total: f64 = next.iter().zip(&*ratios).map(|(chance, ratio)| chance * ratio).sum();
            let (scale, mut is_lost) = (total.recip(), !(SMALLEST..).contains(&total));
            for ((filtered, ratio), chance) in self.filtered[row].iter_mut().zip(ratios).zip(&next)
            {
                *ratio *= scale;
                *filtered = chance * *ratio;
                is_lost |= may_never_return && *filtered < SMALLEST && *filtered > 0.0;
            }
            if is_lost {
                return false;
            }
            self.terms.push(peak + total.ln());
        }
        true
    }

    /// Visits each row's density and its derivatives, with where the row's share of them begins.
    fn each_jacobian(&self, mut visit: impl FnMut(usize, &Jacobian, usize)) -> Result<(), Error> {
        let (mut cloud, mut jacobian) = Default::default();
        for rows in batches(self.series) {
            repeat(self.stated.chain(), rows, &mut cloud);
            self.density.density_jacobian(rows, &cloud, &mut jacobian)?;
            (0..rows.count)
                .for_each(|own| visit(rows.first + own, &jacobian, own * self.ratios.stride()));
        }
        Ok(())
    }

    pub(crate) fn score(mut self) -> Result<Option<Score>, Error> {
        let (mut values, mut found) = (self.coefficients.fixed.clone(), self.coefficients.zeros());
        let (mut later, mut earlier) = (vec![1.0; self.ratios.rows()], Vec::new());
        for row in (0..self.series.len()).rev() {
            self.coefficients.load(row, &mut values);
            self.filtered[row].iter_mut().zip(&later).for_each(|(own, later)| *own *= later);
            later.iter_mut().zip(&self.ratios[row]).for_each(|(own, ratio)| *own *= ratio);
            let before = self.before(row);
            earlier.clear();
            earlier.resize(before.len(), 0.0);
            for &Edge { from, to, coefficient } in self.edges(row) {
                earlier[from] += values[coefficient] * later[to];
                found.fixed[coefficient] += before[from] * later[to];
            }
            found.close_row(row);
            std::mem::swap(&mut earlier, &mut later);
        }
        let Equilibrium { probabilities, matrix } = &self.origin;
        let Some(adjoint) = matrix.transpose().lu().solve(&DVector::from(later)) else {
            return Ok(None);
        };
        for &Edge { from, to, coefficient } in &self.stated.chain().between_origins {
            found.fixed[coefficient] += probabilities[from] * (adjoint[to] - adjoint[from]);
        }

        let (mut gradient, mut means) =
            (self.stated.slopes(self.series).gradient(&found, self.parameters), Vec::new());
        self.each_jacobian(|row, jacobian, first| {
            let mean = |entry: usize| {
                let partials = &jacobian.partials(entry)[first..][..self.filtered.stride()];
                dispatch!(simd => pf_num::dot(simd, self.filtered.padded(row), partials))
            };
            means.clear();
            means.extend((0..jacobian.entries.len()).map(mean));
            jacobian.links.iter().for_each(|link| {
                gradient[link.parameter] += means[link.entry] * link.slopes[row % BATCH]
            });
        })?;
        Ok(Score::new(self.terms.iter().sum(), gradient))
    }

    pub(crate) fn row_scores(&self) -> Result<Option<Score>, Error> {
        let (slopes, count, size) =
            (self.stated.slopes(self.series), self.parameters, self.ratios.rows());
        let mut links = vec![Vec::new(); self.coefficients.fixed.len()];
        slopes.links.iter().enumerate().for_each(|(link, own)| links[own.0].push((own.1, link)));
        let (mut values, mut own_slopes) =
            (self.coefficients.fixed.clone(), slopes.values.fixed.clone());

        // A row for each value, and a column for each parameter.
        let mut tangents = DMatrix::zeros(self.origin.probabilities.len(), count);
        for &Edge { from, to, coefficient } in &self.stated.chain().between_origins {
            for &(parameter, link) in &links[coefficient] {
                let change = self.origin.probabilities[from] * own_slopes[link];
                tangents[(to, parameter)] += change;
                tangents[(from, parameter)] -= change;
            }
        }
        let Some(tangents) = self.origin.matrix.clone().lu().solve(&tangents) else {
            return Ok(None);
        };
        let (mut last, mut next, mut scores): (Vec<f64>, _, _) =
            (tangents.data.into(), Vec::new(), Vec::new());
        self.each_jacobian(|row, jacobian, first| {
            self.coefficients.load(row, &mut values);
            slopes.values.load(row, &mut own_slopes);
            let (before, filtered) = (self.before(row), &self.filtered[row]);
            next.clear();
            next.resize(size * count, 0.0);
            for (next, last) in next.chunks_mut(size).zip(last.chunks(before.len())) {
                self.edges(row)
                    .iter()
                    .for_each(|edge| next[edge.to] += last[edge.from] * values[edge.coefficient]);
            }
            for edge in self.edges(row) {
                for &(parameter, link) in &links[edge.coefficient] {
                    next[parameter * size + edge.to] += before[edge.from] * own_slopes[link];
                }
            }
            for own in next.chunks_mut(size) {
                own.iter_mut().zip(&self.ratios[row]).for_each(|(own, ratio)| *own *= ratio);
            }
            for link in &jacobian.links {
                let (slope, partials) =
                    (link.slopes[row % BATCH], &jacobian.partials(link.entry)[first..]);
                let terms =
                    next[link.parameter * size..].iter_mut().zip(filtered.iter().zip(partials));
                terms.for_each(|(own, (chance, partial))| *own += chance * partial * slope);
            }
            for own in next.chunks_mut(size) {
                let score: f64 = own.iter().sum();
                own.iter_mut().zip(filtered).for_each(|(own, chance)| *own -= chance * score);
                scores.push(score);
            }
            std::mem::swap(&mut last, &mut next);
        })?;
        Ok(Score::of_rows(self.terms.iter().sum(), scores, count))
    }
}

fn batches(series: &Series) -> impl Iterator<Item = Rows<'_>> {
    let batch =
        |first: usize| Rows { series, first, count: BATCH.min(series.len() - first), start: 0 };
    (0..series.len()).step_by(BATCH).map(batch)
}

/// Makes the cloud hold all the values, once for each row.
fn repeat(chain: &Chain, rows: Rows, cloud: &mut Columns) {
    let (states, stride) = (&chain.states, chain.states.stride());
    if cloud.rows() != rows.count * stride {
        cloud.reshape(states.count(), rows.count * stride);
        for state in 0..states.count() {
            cloud[state]
                .chunks_mut(stride)
                .for_each(|own| own.copy_from_slice(states.padded(state)));
        }
    }
}
