//! States that are linear given the others, as the Rao–Blackwellised filter and its smoother take them.

use super::coefficients::{Gathered, Tabulator};
use super::library::Library;
use crate::graph::calculus::substituted;
use crate::graph::marginal::LinearPart as Part;
use crate::graph::{Node, Origin, Structure};
use pf_kalman::sparse::{self, Combination, Layout};
use pf_models::Description;

pub struct PartTasks {
    pub is_transient: bool,
    pub linear: Vec<usize>,
    pub layout: Layout,
    /// It reads the other states at the row, and then at the row before.
    pub coefficients: Tabulator,
    /// For each column, whether it reads a linear state.
    pub is_linear: Vec<bool>,
}

impl PartTasks {
    pub fn new(
        model: &Structure,
        description: &mut Description,
        library: &mut Library,
    ) -> Option<Self> {
        let (equations, graph) = (model.equations, &model.equations.graph);
        let mut part = Part::of(model).filter(|_| equations.states.len() > 1)?;
        description.form.linear_states = part.linear.len();
        let (is_transient, count) = (part.is_transient(equations), equations.states.len());
        let before = |leaf| {
            if let Node::State(own) = leaf {
                Some(graph.add(Node::State(count + own)))
            } else {
                None
            }
        };
        for row in &mut part.next {
            let terms = row.slopes.iter_mut().map(|own| &mut own.1).chain([&mut row.intercept]);
            terms.for_each(|term| *term = substituted(&[*term], before)[0]);
        }

        let place = |kind: fn(usize) -> Node| {
            let linear = &part.linear;
            move |leaf: Node| linear.iter().position(|own| leaf == kind(*own))
        };
        let mut gathered = Gathered::new(graph);
        let start = gathered.transition(&part.start, place(Node::Noise));
        let next = gathered.transition(&part.next, place(Node::State));
        let (mut signals, mut noise) = (Vec::new(), Vec::new());
        for (mean, (_, side)) in part.means.iter().zip(&equations.observed) {
            signals.push(mean.as_ref().map_or_else(Combination::default, |own| {
                gathered.combination(own, place(Node::State))
            }));
            noise.push(mean.as_ref().map_or(sparse::ZERO, |_| gathered.noise(side)));
        }
        let origin = |own: &usize| match equations.states[*own].origin {
            Origin::Diffuse => sparse::Origin::Diffuse,
            _ => sparse::Origin::Standard,
        };
        let (origins, wanted) =
            (part.linear.iter().map(origin).collect(), vec![false; gathered.terms.len()]);
        let renumbered = substituted(&gathered.terms, |leaf| {
            let Node::State(own) = leaf else { return None };
            let place = part.others.binary_search(&(own % count)).ok()?;
            Some(graph.add(Node::State(own / count * part.others.len() + place)))
        });
        Some(Self {
            is_transient,
            layout: Layout { origins, start, next, signals, noise, wanted },
            coefficients: Tabulator::new(&renumbered, library),
            is_linear: part.means.iter().map(Option::is_some).collect(),
            linear: part.linear,
        })
    }
}
