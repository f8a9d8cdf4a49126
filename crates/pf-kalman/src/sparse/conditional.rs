//! The law of the path, given a quadratic in each signal in place of its observation's log-density.
//!
//! An information filter runs backward, and sums up the later rows as exp(ω′x − ½x′Ωx). It takes
//! the shocks one at a time. For x ← x + Rη, with w = ΩR and C = 1 + R′w:
//!
//! ```text
//! η | x ~ N((R′ω − w′x) / C, 1 / C)        Ω ← Ω − ww′/C        ω ← ω − w R′ω/C
//! ```
//!
//! A diffuse part of the start is a shock without the 1. These laws then give the path's moments,
//! or [draws](super::Simulation) of it, going forward. A quadratic may be flat or curve upward.

use super::layout::{Origin, Term, Transition};
use super::matrix::{Matrix, Tape, inner};
use super::system::{Coefficients, Failure, System};
use nalgebra::{DMatrix, DVector};
use pf_num::special::LN_SQRT_2PI;

/// A diffuse part with less than this share of its information left is taken to have none.
const UNSETTLED: f64 = 1e-11;

/// slope (θ − centre) − ½ precision (θ − centre)².
#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    pub centre: f64,
    pub slope: f64,
    pub precision: f64,
}

pf_num::persist_fields!(Site: centre, slope, precision);

impl Site {
    #[inline]
    pub fn at(self, signal: f64) -> f64 {
        (signal - self.centre) * (self.slope - 0.5 * self.precision * (signal - self.centre))
    }

    /// The same but for a constant, about another centre.
    #[inline]
    #[must_use]
    pub fn about(self, centre: f64) -> Self {
        Self { centre, slope: self.slope - self.precision * (centre - self.centre), ..self }
    }
}

/// The signals' moments, for each [cell](System::cell).
#[derive(Clone, Debug, Default)]
pub struct Signals {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// The log of the expectation of exp Σ sites under the prior, with the sites centred on these means.
    pub log_integral: f64,
}

/// The result of the backward pass.
#[derive(Clone, Debug)]
pub struct Conditional {
    /// For each shock: w, R′ω and 1/C. That is 0 for an unsettled part, which is held at its mean.
    pub(super) shocks: Vec<f64>,
    /// The rows of [Ω ω] that derivatives need.
    recorded: Vec<f64>,
    pub(super) slots: Vec<usize>,
    log_volume: f64,
    /// The places of the prior's diffuse parts of which the sites say nothing.
    pub unsettled: Vec<usize>,
}

/// The elements with a wanted intercept or slope.
fn wanted_rows(transition: &Transition, wanted: &[bool]) -> Vec<usize> {
    let is_wanted = |state: &usize| {
        let row = &transition.rows[*state];
        wanted[row.intercept] || row.terms.iter().any(|term| wanted[term.coefficient])
    };
    (0..transition.rows.len()).filter(is_wanted).collect()
}

struct Backward {
    /// [Ω ω].
    matrix: Matrix,
    row: Vec<f64>,
    shocks: Vec<f64>,
    /// The product of the C's is exp(log) × product.
    log: f64,
    product: f64,
}

impl Backward {
    /// Sets `row` to R′[Ω ω], and returns R′ΩR.
    fn information(&mut self, terms: &[Term], values: &[f64]) -> f64 {
        self.matrix.combine(terms, values, &mut self.row);
        self.matrix.dot(terms, values, &self.row)
    }

    fn integrate(&mut self, precision: f64, row: usize) -> Result<(), Failure> {
        if !precision.is_finite() {
            return Err(Failure::NotFinite(row));
        } else if precision <= 0.0 {
            return Err(Failure::Improper);
        }
        self.matrix.add_outer(-precision.recip(), &self.row, &self.row);
        self.record(precision.recip());
        self.product *= precision;
        if !(1e-100..1e100).contains(&self.product) {
            self.log += std::mem::replace(&mut self.product, 1.0).ln();
        }
        Ok(())
    }

    fn record(&mut self, variance: f64) {
        self.shocks.extend_from_slice(&self.row[..=self.matrix.slots.len()]);
        self.shocks.push(variance);
    }

    /// From a function of x + c to one of x.
    fn shift(&mut self, terms: &[Term], values: &[f64]) {
        let size = self.matrix.slots.len();
        if !terms.is_empty() {
            self.matrix.combine(terms, values, &mut self.row);
            for state in 0..size {
                self.matrix.row_mut(state)[size] -= self.row[self.matrix.slots[state]];
            }
        }
    }
}

impl Conditional {
    /// There is a site for each [cell](System::cell).
    pub fn new(system: &System, sites: &[Site], for_derivatives: bool) -> Result<Self, Failure> {
        let (layout, size) = (system.layout, system.layout.size());
        let matrix = Matrix::symmetric((0..size).collect(), 1);
        let count = system.rows().len() * layout.next.shocks.len() + 2 * size;
        let (row, shocks) = (matrix.blank_row(), Vec::with_capacity(count * (size + 2)));
        let mut back = Backward { matrix, row, shocks, log: 0.0, product: 1.0 };
        let (mut values, mut recorded) = (system.coefficients.fixed.clone(), Vec::new());
        let mut record = |matrix: &Matrix, states: &mut dyn Iterator<Item = usize>| {
            if for_derivatives {
                states.for_each(|state| recorded.extend_from_slice(&matrix.row(state)[..=size]));
            }
        };
        let rows = [&layout.start, &layout.next].map(|own| wanted_rows(own, &layout.wanted));
        // The most information that one site has given on each element.
        let mut peaks = vec![0.0_f64; size];
        for row in system.rows().rev() {
            system.coefficients.load(row, &mut values);
            for (column, cell) in system.seen(row) {
                let signal = &layout.signals[column];
                let Site { slope, precision, .. } = sites[cell].about(values[signal.intercept]);
                back.row.fill(0.0);
                for term in &signal.terms {
                    let loading = values[term.coefficient];
                    back.row[back.matrix.slots[term.state]] = precision * loading;
                    peaks[term.state] = peaks[term.state].max(precision * loading * loading);
                }
                back.row[size] = slope;
                back.matrix.add_to_rows(&signal.terms, &values, &back.row);
            }
            let transition = layout.transition(row);
            for terms in transition.shocks.iter().rev() {
                let information = back.information(terms, &values);
                back.integrate(1.0 + information, row)?;
                let wanted = terms.iter().rev().filter(|term| layout.wanted[term.coefficient]);
                record(&back.matrix, &mut wanted.map(|term| term.state));
            }
            record(&back.matrix, &mut rows[row.min(1)].iter().rev().copied());
            back.shift(&transition.intercepts, &values);
            back.matrix.retreat(transition, &values);
        }

        let (prior, first) = (&system.prior, system.rows().start);
        record(&back.matrix, &mut prior.stationary.iter().flat_map(|law| law.states.clone()));
        (0..size).for_each(|own| {
            peaks[own] = peaks[own].max(back.matrix.row(own)[back.matrix.slots[own]])
        });
        let (mut unsettled, mut settled) = (Vec::new(), 0.0);
        for (place, part) in prior.parts.iter().enumerate() {
            let information = back.information(&part.terms, &part.values);
            let scale = |term: &Term| part.values[term.coefficient].powi(2) * peaks[term.state];
            if part.origin != Origin::Diffuse {
                back.integrate(1.0 + information, first)?;
            } else if information.abs() <= UNSETTLED * part.terms.iter().map(scale).sum::<f64>() {
                back.record(0.0);
                unsettled.push(place);
            } else {
                back.integrate(information, first)?;
                settled += 1.0;
            }
        }
        let log_volume = settled * LN_SQRT_2PI - 0.5 * (back.log + back.product.ln());
        Ok(Self { shocks: back.shocks, recorded, slots: back.matrix.slots, log_volume, unsettled })
    }

    pub fn signals(&self, system: &System) -> Result<Signals, Failure> {
        self.forward(system, None)
    }

    /// The derivatives of the log-integral in the wanted coefficients. The backward pass must have been
    /// for that, and with these sites.
    pub fn derivatives(&self, system: &System, sites: &[Site]) -> Result<Coefficients, Failure> {
        let mut found = system.coefficients.zeros();
        self.forward(system, Some((sites, &mut found)))?;
        Ok(found)
    }

    fn forward(
        &self,
        system: &System,
        mut derivatives: Option<(&[Site], &mut Coefficients)>,
    ) -> Result<Signals, Failure> {
        let (layout, prior, size) = (system.layout, &system.prior, system.layout.size());
        let matrix = Matrix::symmetric(self.slots.clone(), 1);
        let (shocks, recorded, row) =
            (Tape(&self.shocks), Tape(&self.recorded), matrix.blank_row());
        let mut pass = Forward { matrix, shocks, recorded, row, moved: Vec::new(), squares: 0.0 };
        (0..size).for_each(|state| pass.matrix.row_mut(state)[size] = prior.mean[state]);
        for part in prior.parts.iter().rev() {
            pass.add_shock(&part.terms, &part.values, part.origin != Origin::Diffuse, None);
        }
        if let (Some((_, found)), Some(law)) = (&mut derivatives, &prior.stationary) {
            law.add_derivatives(&layout.next, pass.in_moments(&law.states), &mut found.fixed);
        }

        let unknown = vec![f64::NAN; system.observations.len()];
        let mut signals = Signals { means: unknown.clone(), variances: unknown, log_integral: 0.0 };
        let mut values = system.coefficients.fixed.clone();
        let rows = [&layout.start, &layout.next].map(|own| wanted_rows(own, &layout.wanted));
        for row in system.rows() {
            system.coefficients.load(row, &mut values);
            let transition = layout.transition(row);
            let mut found =
                derivatives.as_mut().map(|own| (&layout.wanted[..], &mut own.1.fixed[..]));
            match &mut found {
                Some((wanted, found)) => {
                    pass.advance(transition, &values, &rows[row.min(1)], wanted, found)
                }
                None => pass.advance(transition, &values, &[], &[], &mut []),
            }
            for terms in &transition.shocks {
                pass.add_shock(terms, &values, true, found.as_mut());
            }

            for (column, cell) in system.seen(row) {
                let (signal, matrix) = (&layout.signals[column], &pass.matrix);
                matrix.combine(&signal.terms, &values, &mut pass.row);
                let mean = pass.row[size] + values[signal.intercept];
                let variance = matrix.dot(&signal.terms, &values, &pass.row);
                if !(mean + variance).is_finite() {
                    return Err(Failure::NotFinite(row));
                }
                (signals.means[cell], signals.variances[cell]) = (mean, variance.max(0.0));
                let Some((sites, found)) = &mut derivatives else { continue };
                let Site { slope, precision, .. } = sites[cell].about(mean);
                found.fixed[signal.intercept] += slope;
                for Term { state, coefficient } in &signal.terms {
                    found.fixed[*coefficient] += slope * matrix.row(*state)[size]
                        - precision * pass.row[matrix.slots[*state]];
                }
            }
            derivatives.iter_mut().for_each(|(_, found)| found.close_row(row));
        }
        signals.log_integral = self.log_volume - 0.5 * pass.squares;
        Ok(signals)
    }
}

/// The derivatives are expectations of λ = ω − Ωx times what each coefficient multiplies.
struct Forward<'a> {
    /// The variance and the mean, [V x̂].
    matrix: Matrix,
    shocks: Tape<'a>,
    recorded: Tape<'a>,
    row: Vec<f64>,
    moved: Vec<f64>,
    /// Of the means of the proper shocks.
    squares: f64,
}

impl<'a> Forward<'a> {
    /// The next recorded row of Ω, and the mean of its element of λ.
    fn next_row(&mut self) -> (&'a [f64], f64) {
        let size = self.matrix.slots.len();
        let row = self.recorded.pop(size + 1);
        let part = |state: usize| row[self.matrix.slots[state]] * self.matrix.row(state)[size];
        (&row[..size], row[size] - (0..size).map(part).sum::<f64>())
    }

    fn add_shock(
        &mut self,
        terms: &[Term],
        values: &[f64],
        is_proper: bool,
        derivatives: Option<&mut (&[bool], &mut [f64])>,
    ) {
        let size = self.matrix.slots.len();
        let shock = self.shocks.pop(size + 2);
        let (pull, given_state) = (&shock[..size], shock[size + 1]);
        self.matrix.weigh(pull, &mut self.row);
        self.row[size] -= shock[size];
        self.row.iter_mut().for_each(|entry| *entry *= -given_state);
        let (mean, variance) = (self.row[size], given_state * (1.0 - inner(pull, &self.row)));
        if let Some((wanted, found)) = derivatives {
            for term in terms.iter().filter(|term| wanted[term.coefficient]) {
                let (information, expected) = self.next_row();
                found[term.coefficient] += expected * mean
                    - inner(information, &self.row)
                    - pull[self.matrix.slots[term.state]] * given_state;
            }
        }
        self.squares += if is_proper { mean * mean } else { 0.0 };
        self.matrix.add_correlated(terms, values, &self.row, variance);
    }

    /// Moves to the next row, before its shocks. Adds the derivatives in these rows of the transition.
    fn advance(
        &mut self,
        transition: &Transition,
        values: &[f64],
        rows: &[usize],
        wanted: &[bool],
        found: &mut [f64],
    ) {
        let size = self.matrix.slots.len();
        let slopes = |state: &usize| {
            transition.rows[*state].terms.iter().filter(|term| wanted[term.coefficient])
        };
        let mut moved = std::mem::take(&mut self.moved);
        moved.clear();
        for term in rows.iter().flat_map(slopes) {
            let first = moved.len();
            moved.extend_from_slice(&self.matrix.row(term.state)[..=size]);
            self.matrix.advance_vector(transition, values, &mut moved[first..]);
        }
        self.matrix.advance(transition, values);
        self.matrix.add_to_column(&transition.intercepts, values, size);
        let mut old_rows = moved.chunks(size + 1);
        for state in rows {
            let (information, expected) = self.next_row();
            found[transition.rows[*state].intercept] += expected;
            for (term, old) in slopes(state).zip(&mut old_rows) {
                found[term.coefficient] += expected * old[size] - inner(information, old);
            }
        }
        self.moved = moved;
    }

    /// The derivatives in the mean and the variance of these elements: E λ, and ½(E λλ′ − Ω).
    fn in_moments(&mut self, states: &[usize]) -> (DVector<f64>, DMatrix<f64>) {
        let count = states.len();
        let mut rows: Vec<_> = (0..count).map(|_| self.next_row()).collect();
        rows.reverse();
        let mut in_variance = DMatrix::zeros(count, count);
        for (i, (information, expected)) in rows.iter().enumerate() {
            self.matrix.weigh(information, &mut self.row);
            for (j, other) in rows.iter().enumerate() {
                let square = expected * other.1 + inner(other.0, &self.row);
                in_variance[(i, j)] = 0.5 * (square - information[self.matrix.slots[states[j]]]);
            }
        }
        (DVector::from_fn(count, |own, _| rows[own].1), in_variance)
    }
}
