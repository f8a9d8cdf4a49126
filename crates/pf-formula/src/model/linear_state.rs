//! A linear Gaussian state, as the sparse filters take it.

use super::coefficients::{CoefficientTasks, Gathered};
use super::derivatives::RowsTask;
use super::library::Library;
use crate::graph::calculus::{Affine, partials, sparse_partials};
use crate::graph::linear::Linear;
use crate::graph::{Datum, Joint, Node, Op, Origin, RightSide, Structure, Term, states_in, uses};
use pf_kalman::sparse::{self, Combination, Layout, Transition};
use pf_models::Description;
use pf_models::structured::Views;

pub struct LinearTasks {
    pub coefficients: CoefficientTasks,
    pub layout: Layout,
    pub views: Views,
    pub densities: Vec<DensityTasks>,
}

/// A column's log-density, as a function of its signal.
pub struct DensityTasks {
    pub at_one_row: usize,
    /// For each thing that may be [`Wanted`].
    pub over_rows: [RowsTask; 3],
    pub parameters: Vec<usize>,
}

impl<'g> Gathered<'g> {
    /// `place` numbers the leaves that are elements of the state.
    pub fn combination(
        &mut self,
        row: &Affine<'g>,
        place: impl Fn(Node) -> Option<usize>,
    ) -> Combination {
        let term = |(leaf, slope): &(Node, Term<'g>)| {
            Some(sparse::Term { state: place(*leaf)?, coefficient: self.place(*slope) })
        };
        let terms = row.slopes.iter().filter_map(term).collect();
        Combination { intercept: self.place(row.intercept), terms }
    }

    /// The leaves that are no elements of the state are shocks.
    pub fn transition(
        &mut self,
        rows: &[Affine<'g>],
        place: impl Fn(Node) -> Option<usize> + Copy,
    ) -> Transition {
        let mut shocks: Vec<Vec<sparse::Term>> = Vec::new();
        for (state, row) in rows.iter().enumerate() {
            for (leaf, slope) in row.slopes.iter().filter(|own| place(own.0).is_none()) {
                let Node::Noise(shock) = *leaf else {
                    unreachable!("the leaves are states or normals")
                };
                shocks.resize(shocks.len().max(shock + 1), Vec::new());
                shocks[shock].push(sparse::Term { state, coefficient: self.place(*slope) });
            }
        }
        Transition::new(rows.iter().map(|row| self.combination(row, place)).collect(), shocks)
    }

    /// The deviation of a normal column, which may be exact.
    pub fn noise(&mut self, side: &RightSide) -> usize {
        let graph = self.terms[0].graph;
        side.law.map_or(sparse::ZERO, |_| self.place(side.terms(graph)[1]))
    }
}

pub fn state_number(leaf: Node) -> Option<usize> {
    if let Node::State(state) = leaf { Some(state) } else { None }
}

fn noise_number(leaf: Node) -> Option<usize> {
    if let Node::Noise(normal) = leaf { Some(normal) } else { None }
}

impl LinearTasks {
    pub fn new(
        model: &Structure,
        description: &mut Description,
        library: &mut Library,
    ) -> Option<Self> {
        let (equations, graph) = (model.equations, &model.equations.graph);
        // A small plain state has methods of its own, and this would only cost time to compile.
        if equations.is_scalar
            && equations.states.len() < 3
            && description.abilities.has_derivatives()
            && equations.form.lags.is_empty()
        {
            return None;
        }
        let Linear { start, next, signals, sides, kind } =
            Linear::of(equations, &model.next.values)?;
        description.form.signals = Some(kind);
        let origins = equations.states.iter().map(|state| match (state.origin, state.start.law) {
            (Origin::Diffuse, _) => sparse::Origin::Diffuse,
            (Origin::Linear, _) => sparse::Origin::Stationary,
            (_, Some(_)) => sparse::Origin::Standard,
            (_, None) => sparse::Origin::Zero,
        });
        let mut gathered = Gathered::new(graph);
        let (start, next) =
            (gathered.transition(&start, noise_number), gathered.transition(&next, state_number));
        let signals =
            signals.iter().map(|signal| gathered.combination(signal, state_number)).collect();
        let noise =
            sides.iter().filter(|_| kind.are_normal).map(|side| gathered.noise(side)).collect();
        let differentiated = gathered.terms.len();

        let mut views = Views::default();
        for term in model.derived() {
            let own = Affine::of(term, |_| true);
            views.joint.extend(own.is_none().then(|| states_in(&[term])).into_iter().flatten());
            views.derived.push(own.map(|own| gathered.combination(&own, state_number)));
        }
        views.joint.sort_unstable();
        views.joint.dedup();
        for (_, side) in equations.observed.iter().filter(|_| kind.are_normal) {
            let variance = match &side.joint {
                Some(Joint::Normal(_, loadings)) => {
                    graph.sum(loadings.iter().map(|own| graph.term(own.1).square()))
                }
                _ => side.law.map_or(graph.constant(0.0), |_| side.terms(graph)[1].square()),
            };
            let mean =
                gathered.combination(&Affine::of(side.centre(graph)?, |_| true)?, state_number);
            views.predictions.push((mean, gathered.place(variance)));
        }

        let is_wanted =
            |(place, term): (usize, &Term)| place < differentiated && term.depends_on(uses::PARAM);
        let wanted = gathered.terms.iter().enumerate().map(is_wanted).collect();
        let density = |(column, side): (usize, &RightSide)| {
            DensityTasks::new(
                side.log_density(graph.add(Node::Now(Datum::Observed(column)))),
                library,
            )
        };
        let densities =
            sides.iter().enumerate().filter(|_| kind.are_continuous).map(density).collect();
        Some(Self {
            layout: Layout { origins: origins.collect(), start, next, signals, noise, wanted },
            coefficients: CoefficientTasks::new(&gathered.terms, differentiated, library),
            views,
            densities,
        })
    }
}

impl DensityTasks {
    fn new(log_density: Term, library: &mut Library) -> Self {
        let value = log_density.with(Op::Or, &[log_density.constant(f64::NEG_INFINITY)]);
        let slope = partials(&[log_density], Node::State(0));
        let expansion = [value, slope[0], partials(&slope, Node::State(0))[0]];
        let parameter =
            |(_, leaf, slope)| if let Node::Param(own) = leaf { Some((own, slope)) } else { None };
        let (parameters, slopes): (Vec<usize>, Vec<Term>) =
            sparse_partials(&[log_density], uses::PARAM).into_iter().filter_map(parameter).unzip();
        let over_rows =
            [&[value][..], &expansion, &slopes].map(|outputs| library.over_rows(outputs, &[]));
        Self { at_one_row: library.add(&[value], Vec::new()), over_rows, parameters }
    }
}
