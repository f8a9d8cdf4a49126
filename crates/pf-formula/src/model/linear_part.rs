//! States that are linear given the others, as the Rao–Blackwellised filter and its smoother take them.

use super::bound::Bound;
use super::coefficients::{Gathered, Tabulator};
use super::library::Library;
use crate::graph::calculus::substituted;
use crate::graph::marginal::LinearPart as Part;
use crate::graph::{Node, Origin, Structure};
use pf_kalman::sparse::{self, Combination, Layout, Prior, System};
use pf_models::structured::LinearPart;
use pf_models::{CloudModel, Columns, Description, Error, Series};
use pf_num::BLOCK;

pub struct PartTasks {
    pub is_transient: bool,
    linear: Vec<usize>,
    layout: Layout,
    /// It reads the other states at the row, and then at the row before.
    coefficients: Tabulator,
    /// For each column, whether it reads a linear state.
    is_linear: Vec<bool>,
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

impl<'a> Bound<'a> {
    fn part_tasks(&self) -> &'a PartTasks {
        self.model.tasks.linear_part.as_ref().expect("it has stated a linear part")
    }
}

impl LinearPart for Bound<'_> {
    fn marginal(&self) -> Result<&dyn CloudModel, Error> {
        // These values end with the numbers of any stationary law, which the marginal model reads too.
        let bind = || Box::new(Bound::with_all(self.model.marginal(), self.evaluator.values()));
        Ok(&**self.marginal.get_or_init(bind))
    }

    fn linear_states(&self) -> &[usize] {
        &self.part_tasks().linear
    }

    fn along(&self, series: &Series, path: &Columns) -> Result<System<'_>, Error> {
        let PartTasks { layout, coefficients, is_linear, .. } = self.part_tasks();
        let coefficients =
            coefficients.tabulate(&self.evaluator, series, 0..series.len(), |rows| {
                let lane = |own: usize| {
                    let (column, row) = (own / BLOCK, (rows.start + own % BLOCK).min(rows.end - 1));
                    path[column % path.count()][row.saturating_sub(column / path.count())]
                };
                (0..2 * path.count() * BLOCK).map(lane).collect()
            });
        let (form, mut observations) = (&self.description().form, Vec::new());
        for row in series.rows() {
            let value = |own: usize| {
                if is_linear[own] && form.counts(&row, own) { row.values()[own] } else { f64::NAN }
            };
            observations.extend((0..series.columns()).map(value));
        }
        let prior =
            Prior::of_origins(layout, &coefficients.fixed).ok_or(Error::NotFinite { index: 0 })?;
        Ok(System { layout, coefficients, prior, observations })
    }
}
