//! The numbers of a stationary start, which follow the parameters as further ones.

use super::chain::edges;
use super::coefficients::{Gathered, Tabulator};
use super::library::Library;
use crate::graph::calculus::Affine;
use crate::graph::chain::Enumeration;
use crate::graph::{Node, Origin, Structure};
use crate::machine::Evaluator;
use pf_kalman::sparse::{Stationary, Transition, root};
use pf_models::Columns;
use pf_models::structured::{Edge, Equilibrium};

pub struct StationaryTasks {
    /// It gives the coefficients of both.
    program: usize,
    parameters: usize,
    /// The number of linear states, and their transition.
    linear: (usize, Transition),
    /// The number of the finite states' values, and the moves between them.
    finite: (usize, Vec<Edge>),
}

impl StationaryTasks {
    pub fn new(model: &Structure, library: &mut Library) -> Option<Self> {
        let (equations, graph) = (model.equations, &model.equations.graph);
        let [linear, finite] =
            [Origin::Linear, Origin::Finite].map(|own| equations.states_from(own));
        if linear.is_empty() && finite.is_empty() {
            return None;
        }
        let row = |own: &usize| {
            Affine::of(equations.states[*own].next.draw(graph, *own, |line| line), |_| true)
        };
        let place = |leaf: Node| linear.iter().position(|own| leaf == Node::State(*own));
        let mut gathered = Gathered::new(graph);
        let transition =
            gathered.transition(&linear.iter().map(row).collect::<Option<Vec<_>>>()?, place);
        let all = if finite.is_empty() {
            Enumeration::default()
        } else {
            Enumeration::recurrent(graph, &equations.states, &finite)?
        };
        let finite = (all.values.len(), edges(&all.moves, &mut gathered));
        let program = Tabulator::new(&gathered.terms, library).fixed();
        Some(Self {
            program,
            parameters: equations.parameters.len(),
            linear: (linear.len(), transition),
            finite,
        })
    }

    /// The parameters' values, and then these numbers. They are NaN where there is no such law.
    pub fn appended(&self, evaluator: &Evaluator) -> Columns {
        let (values, coefficients) = (evaluator.values(), evaluator.constants(self.program));
        let ((size, transition), (count, edges)) = (&self.linear, &self.finite);
        let mut all =
            Columns::new(self.parameters + size * (1 + size) + count, coefficients.rows());
        for particle in 0..coefficients.rows() {
            let at = |columns: &Columns, count: usize| {
                (0..count).map(|own| columns[own][particle]).collect::<Vec<_>>()
            };
            let (mut numbers, own) =
                (at(values, self.parameters), at(&coefficients, coefficients.count()));
            if let Some(law) = Stationary::new(transition, &(0..*size).collect::<Vec<_>>(), &own) {
                numbers.extend(law.mean.iter().chain(&root(&law.variance).transpose()));
            }
            numbers.resize(all.count() - count, f64::NAN);
            let equilibrium = (*count > 0).then(|| Equilibrium::new(*count, edges, &own)).flatten();
            numbers.extend(equilibrium.into_iter().flat_map(|own| own.probabilities));
            numbers.resize(all.count(), f64::NAN);
            numbers
                .into_iter()
                .enumerate()
                .for_each(|(column, number)| all[column][particle] = number);
        }
        all
    }

    /// Where the probabilities of the finite states' values begin.
    pub fn first_probability(&self) -> usize {
        self.parameters + self.linear.0 * (1 + self.linear.0)
    }
}
