//! Lists of terms that depend on the parameters and the row alone, and the programs that tabulate them.

use std::collections::HashMap;
use std::ops::Range;

use super::library::Library;
use crate::graph::calculus::sparse_partials;
use crate::graph::{Graph, Node, Term, uses};
use crate::machine::Evaluator;
use pf_kalman::sparse::Coefficients;
use pf_models::Series;
use pf_models::derivatives::{BATCH, Rows};

/// Distinct terms, each with its place. The first two are 0 and 1.
pub struct Gathered<'g> {
    pub terms: Vec<Term<'g>>,
    places: HashMap<usize, usize>,
}

impl<'g> Gathered<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let mut gathered = Self { terms: Vec::new(), places: HashMap::new() };
        for value in [0.0, 1.0] {
            gathered.place(graph.constant(value));
        }
        gathered
    }

    pub fn place(&mut self, term: Term<'g>) -> usize {
        let term = if term.value() == Some(0.0) { term.constant(0.0) } else { term };
        *self.places.entry(term.id).or_insert_with(|| {
            self.terms.push(term);
            self.terms.len() - 1
        })
    }
}

/// Gives a list of terms at any rows.
pub struct Tabulator {
    /// The programs for those that are the same at every row, with 0 for the others; and for those others.
    fixed: usize,
    table: usize,
    varying: Vec<usize>,
}

impl Tabulator {
    pub fn new(terms: &[Term], library: &mut Library) -> Self {
        let varies = |term: &Term| term.depends_on(uses::ROW | uses::STATE);
        let varying: Vec<usize> = (0..terms.len()).filter(|own| varies(&terms[*own])).collect();
        let fixed: Vec<Term> =
            terms.iter().map(|own| if varies(own) { own.constant(0.0) } else { *own }).collect();
        let table =
            library.add(&varying.iter().map(|own| terms[*own]).collect::<Vec<_>>(), Vec::new());
        Self { fixed: library.add(&fixed, Vec::new()), table, varying }
    }

    /// The program for the terms that are the same at every row.
    pub fn fixed(&self) -> usize {
        self.fixed
    }

    /// Any states that the terms read are given for each batch of rows.
    pub fn tabulate(
        &self,
        evaluator: &Evaluator,
        series: &Series,
        rows: Range<usize>,
        mut states: impl FnMut(Range<usize>) -> Vec<f64>,
    ) -> Coefficients {
        let fixed = evaluator.constants(self.fixed);
        let fixed = (0..fixed.count()).map(|own| fixed[own][0]).collect();
        let mut table = Vec::with_capacity(rows.len() * self.varying.len());
        for first in rows.clone().step_by(BATCH).filter(|_| !self.varying.is_empty()) {
            let count = BATCH.min(rows.end - first);
            let batch = evaluator.table_at(
                self.table,
                Rows { series, first, count, start: 0 },
                &states(first..first + count),
            );
            for row in 0..count {
                table.extend(batch.flat()[row..].iter().step_by(batch.stride()));
            }
        }
        Coefficients { rows, fixed, varying: self.varying.clone(), table }
    }
}

/// Coefficients, with the derivatives of those that the likelihood depends on.
pub struct CoefficientTasks {
    pub values: Tabulator,
    pub slopes: Tabulator,
    pub links: Vec<(usize, usize)>,
}

impl CoefficientTasks {
    /// Only the first `differentiated` bear on the likelihood.
    pub fn new(terms: &[Term], differentiated: usize, library: &mut Library) -> Self {
        let (mut links, mut slopes) = (Vec::new(), Vec::new());
        for (coefficient, term) in
            terms[..differentiated].iter().enumerate().filter(|own| own.1.depends_on(uses::PARAM))
        {
            for (_, leaf, slope) in sparse_partials(&[*term], uses::PARAM) {
                let Node::Param(parameter) = leaf else {
                    unreachable!("only a parameter uses one")
                };
                links.push((coefficient, parameter));
                slopes.push(slope);
            }
        }
        Self {
            values: Tabulator::new(terms, library),
            slopes: Tabulator::new(&slopes, library),
            links,
        }
    }

    pub fn vary(&self) -> bool {
        !self.values.varying.is_empty()
    }

    pub fn fixed(&self) -> usize {
        self.values.fixed
    }
}
