//! The likelihood of normal observations, its derivatives, and the smoothed state.
//!
//! Back through each observation, and then through the transition:
//!
//! ```text
//! u = v/F − K′r      D = 1/F + K′NK      r ← r + z u      N ← N − zK′N − NKz′ + D zz′
//! ∂/∂d = u           ∂/∂h = ½(u² − D)    ∂/∂z = u x̂ − K + PNK
//!
//! ∂/∂c = r           ∂/∂R = (rr′ − N)R   ∂/∂T = r x̂′ − NTP      r ← T′r      N ← T′NT
//! ```
//!
//! Here P is the filtered variance, and x̂ = a + Pr. All that is given the start δ. So v, u, r and x̂ are
//! carried as their loadings on the standard normals of δ's posterior, and then their means, and the
//! expectation of a product is an inner product.
//!
//! Reference: Durbin and Koopman (2012), §5.7, §6.4 and §7.3.3.

use super::filter::Filter;
use super::layout::{Combination, Term, Transition};
use super::matrix::{Matrix, Tape, inner};
use super::system::{Coefficients, Failure, System};
use nalgebra::{DMatrix, DVector};

/// A pass keeps about so many numbers for the combinations that it smooths.
const MOST_KEPT: usize = 1 << 25;

#[derive(Clone, Debug, Default)]
pub struct Likelihood {
    /// Each row's log-density given the earlier rows. They end at any that is −∞.
    pub terms: Vec<f64>,
    /// How many diffuse elements the observations leave unsettled. They are taken as known.
    pub unsettled: usize,
}

/// The laws of some combinations, row after row. A diffuse one has a mean of NaN.
#[derive(Clone, Debug, Default)]
pub struct Laws {
    pub means: Vec<f64>,
    /// Their variances, or if they are joint, whole matrices.
    pub variances: Vec<f64>,
}

/// What the forward pass records, beside the gains.
#[derive(Clone, Copy)]
enum Purpose<'a> {
    Likelihood,
    Derivatives(&'a [Vec<(usize, Vec<Term>)>; 2]),
    Laws(&'a [&'a Combination]),
}

struct Forward {
    filter: Filter,
    terms: Vec<f64>,
    tape: Vec<f64>,
}

impl System<'_> {
    pub fn likelihood(&self) -> Result<Likelihood, Failure> {
        let Forward { filter, terms, .. } = self.forward(Purpose::Likelihood)?;
        Ok(Likelihood { terms, unsettled: filter.regression.diffuse().count() })
    }

    fn forward(&self, purpose: Purpose) -> Result<Forward, Failure> {
        let mut start = Filter::new(&self.prior);
        loop {
            let pass = self.forward_from(start.clone(), purpose)?;
            let mut spurious = pass.filter.regression.spurious().peekable();
            if spurious.peek().is_none() {
                drop(spurious);
                return Ok(pass);
            }
            spurious.for_each(|element| start.regression.ignore(element));
        }
    }

    fn forward_from(&self, mut filter: Filter, purpose: Purpose) -> Result<Forward, Failure> {
        let (layout, mut values) = (self.layout, self.coefficients.fixed.clone());
        let (mut terms, mut tape) = (Vec::with_capacity(self.rows().len()), Vec::new());
        for row in self.rows() {
            self.coefficients.load(row, &mut values);
            if let Purpose::Derivatives(columns) = purpose {
                for (state, _) in &columns[row.min(1)] {
                    let first = tape.len();
                    tape.extend_from_slice(filter.matrix.row(*state));
                    filter.matrix.advance_vector(
                        layout.transition(row),
                        &values,
                        &mut tape[first..],
                    );
                }
            }
            filter.predict(layout.transition(row), &values);

            let mut term = 0.0;
            for (column, cell) in self.seen(row) {
                let (signal, noise) =
                    (&layout.signals[column], values[layout.noise[column]].powi(2));
                term += filter.observe(signal, &values, (self.observations[cell], noise), row)?;
                if let Purpose::Derivatives(_) = purpose {
                    for term in signal.terms.iter().filter(|term| layout.wanted[term.coefficient]) {
                        tape.extend_from_slice(filter.matrix.row(term.state));
                    }
                }
                if !matches!(purpose, Purpose::Likelihood) {
                    tape.extend_from_slice(&filter.last);
                    tape.push(filter.last_variance);
                }
            }
            if let Purpose::Laws(wanted) = purpose {
                wanted.iter().for_each(|own| tape.extend(filter.row_of(own, &values)));
            }
            terms.push(term);
            if term == f64::NEG_INFINITY {
                break;
            }
        }
        Ok(Forward { filter, terms, tape })
    }

    /// The log-likelihood, and its derivatives in the wanted coefficients. `None` if it is −∞, or if
    /// an observation is exact given the start.
    pub fn derivatives(&self) -> Result<Option<(f64, Coefficients)>, Failure> {
        let layout = self.layout;
        let columns = [&layout.start, &layout.next].map(|own| own.wanted_columns(&layout.wanted));
        let Forward { filter, terms, tape } = self.forward(Purpose::Derivatives(&columns))?;
        let loglik: f64 = terms.iter().sum();
        if !loglik.is_finite() {
            return Ok(None);
        }
        let (mut back, mut values) =
            (Backward::new(&filter, &tape), self.coefficients.fixed.clone());
        let mut found = self.coefficients.zeros();
        for row in self.rows().rev() {
            self.coefficients.load(row, &mut values);
            for (column, _) in self.seen(row).rev() {
                let (signal, noise) = (&layout.signals[column], layout.noise[column]);
                let Some(step) = back.read_observation() else { return Ok(None) };
                let errors = &back.cross[back.size..=back.mean];
                found.fixed[signal.intercept] += back.cross[back.mean];
                found.fixed[noise] += values[noise] * (inner(errors, errors) - step.precision);
                for term in signal.terms.iter().rev().filter(|term| layout.wanted[term.coefficient])
                {
                    found.fixed[term.coefficient] += back.in_loading(&step, term.state);
                }
                back.matrix.add_correlated(&signal.terms, &values, &back.cross, step.precision);
            }
            let transition = layout.transition(row);
            back.in_transition(
                transition,
                &columns[row.min(1)],
                &layout.wanted,
                &values,
                &mut found.fixed,
            );
            back.matrix.retreat(transition, &values);
            found.close_row(row);
        }
        if let Some(law) = &self.prior.stationary {
            let (states, size) = (&law.states, law.states.len());
            let in_mean = DVector::from_fn(size, |own, _| back.matrix.row(states[own])[back.mean]);
            let in_variance =
                DMatrix::from_fn(size, size, |i, j| 0.5 * back.excess(states[i], states[j]));
            law.add_derivatives(&layout.next, (in_mean, in_variance), &mut found.fixed);
        }
        Ok(Some((loglik, found)))
    }

    /// The law of each combination, given all the rows. The likelihood must not be 0.
    pub fn smooth(&self, wanted: &[&Combination]) -> Result<Laws, Failure> {
        let (rows, count) = (self.rows().len(), wanted.len());
        let mut laws = Laws { means: vec![0.0; rows * count], variances: vec![0.0; rows * count] };
        let at_once = (MOST_KEPT / (2 * self.layout.size() * rows).max(1)).max(4);
        for (first, some) in (0..).step_by(at_once).zip(wanted.chunks(at_once)) {
            let own = self.laws(some, false)?;
            for (all, own) in [(&mut laws.means, own.means), (&mut laws.variances, own.variances)] {
                for (all, own) in all.chunks_mut(count).zip(own.chunks(some.len())) {
                    all[first..][..own.len()].copy_from_slice(own);
                }
            }
        }
        Ok(laws)
    }

    /// Their joint law.
    pub fn smooth_jointly(&self, wanted: &[&Combination]) -> Result<Laws, Failure> {
        self.laws(wanted, true)
    }

    fn laws(&self, wanted: &[&Combination], are_joint: bool) -> Result<Laws, Failure> {
        let Forward { filter, tape, .. } = self.forward(Purpose::Laws(wanted))?;
        let (mut back, mut values) =
            (Backward::new(&filter, &tape), self.coefficients.fixed.clone());
        let (layout, mut laws, width) = (self.layout, Laws::default(), back.cross.len());
        let (size, mean, mut smoothed) = (back.size, back.mean, vec![0.0; wanted.len() * width]);
        for row in self.rows().rev() {
            self.coefficients.load(row, &mut values);
            let filtered: Vec<&[f64]> = back.tape.pop(smoothed.len()).chunks(width).collect();
            for (filtered, smoothed) in filtered.iter().zip(smoothed.chunks_mut(width)) {
                back.revise(filtered);
                smoothed.copy_from_slice(&back.revised);
            }
            let own = |place: usize| &smoothed[place * width..][..width];
            for a in (0..wanted.len()).rev() {
                laws.means.push(if filter.is_diffuse(filtered[a]) {
                    f64::NAN
                } else {
                    own(a)[mean]
                });
                for b in if are_joint { 0..wanted.len() } else { a..a + 1 }.rev() {
                    let given_start = back.matrix.dot(&wanted[a].terms, &values, filtered[b])
                        - inner(&own(a)[..size], filtered[b]);
                    laws.variances
                        .push(given_start + inner(&own(a)[size..mean], &own(b)[size..mean]));
                }
            }
            for (column, _) in self.seen(row).rev() {
                if let Some(step) = back.read_observation() {
                    let terms = &layout.signals[column].terms;
                    back.matrix.add_correlated(terms, &values, &back.cross, step.precision);
                }
            }
            back.matrix.retreat(layout.transition(row), &values);
        }
        laws.means.reverse();
        laws.variances.reverse();
        Ok(laws)
    }
}

struct Backward<'a> {
    tape: Tape<'a>,
    /// [N r].
    matrix: Matrix,
    /// A row for each element of δ, and one for the constant: its standardised form.
    posterior: Matrix,
    /// The columns at which the vectors begin and end.
    size: usize,
    mean: usize,
    /// [−NK u] of the current observation.
    cross: Vec<f64>,
    revised: Vec<f64>,
    standardized: Vec<f64>,
}

/// An observation, as the forward pass left it.
struct Step<'a> {
    /// Pz.
    covariances: &'a [f64],
    /// F and D.
    variance: f64,
    precision: f64,
}

impl<'a> Backward<'a> {
    fn new(filter: &Filter, tape: &'a [f64]) -> Self {
        let (size, mean) = (filter.size(), filter.mean_column());
        let vectors = mean - size + 1;
        let mut posterior = Matrix::plain((0..vectors).collect(), vectors);
        for element in 0..vectors {
            posterior.row_mut(element)[element] = 1.0;
            filter.regression.standardize(posterior.row_mut(element));
        }
        let matrix = Matrix::symmetric(filter.matrix.slots.clone(), vectors);
        let (cross, revised) = (matrix.blank_row(), matrix.blank_row());
        let standardized = posterior.blank_row();
        Self { tape: Tape(tape), matrix, posterior, size, mean, cross, revised, standardized }
    }

    /// From a filtered row [p′ a], sets `revised` to [p′N x̂].
    fn revise(&mut self, filtered: &[f64]) {
        self.matrix.weigh(filtered, &mut self.revised);
        self.posterior.weigh(&filtered[self.size..], &mut self.standardized);
        let vectors = self.revised[self.size..=self.mean].iter_mut();
        vectors.zip(&self.standardized).for_each(|(sum, own)| *sum += own);
    }

    /// Sets `cross`. `None` if the observation is exact given δ, and so has all its effect through δ.
    fn read_observation(&mut self) -> Option<Step<'a>> {
        let (variance, row) = (self.tape.pop(1)[0], self.tape.pop(self.cross.len()));
        if variance == 0.0 {
            return None;
        }
        self.revise(row);
        let (covariances, scale) = (&row[..self.size], variance.recip());
        self.cross.iter_mut().zip(&self.revised).for_each(|(cross, own)| *cross = -scale * own);
        let precision = scale * (1.0 - inner(covariances, &self.cross));
        Some(Step { covariances, variance, precision })
    }

    fn in_loading(&mut self, step: &Step, state: usize) -> f64 {
        let filtered = self.tape.pop(self.cross.len());
        self.revise(filtered);
        let gain = step.covariances[self.matrix.slots[state]];
        inner(&self.cross[self.size..=self.mean], &self.revised[self.size..])
            + (inner(step.covariances, &self.revised) - gain) / step.variance
    }

    /// An entry of rr′ − N.
    fn excess(&self, a: usize, b: usize) -> f64 {
        let (first, second) = (self.matrix.row(a), self.matrix.row(b));
        inner(&first[self.size..=self.mean], &second[self.size..]) - first[self.matrix.slots[b]]
    }

    fn in_transition(
        &mut self,
        transition: &Transition,
        columns: &[(usize, Vec<Term>)],
        wanted: &[bool],
        values: &[f64],
        found: &mut [f64],
    ) {
        for term in &transition.intercepts {
            found[term.coefficient] += self.matrix.row(term.state)[self.mean];
        }
        for terms in &transition.shocks {
            for a in terms.iter().filter(|term| wanted[term.coefficient]) {
                let part = |b: &Term| self.excess(a.state, b.state) * values[b.coefficient];
                found[a.coefficient] += terms.iter().map(part).sum::<f64>();
            }
        }
        for (_, terms) in columns.iter().rev() {
            let moved = self.tape.pop(self.cross.len());
            self.revise(moved);
            for term in terms {
                let errors = &self.matrix.row(term.state)[self.size..=self.mean];
                found[term.coefficient] += inner(errors, &self.revised[self.size..])
                    - self.revised[self.matrix.slots[term.state]];
            }
        }
    }
}
