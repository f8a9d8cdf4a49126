//! A program for each thing that a filter may ask of the model.

use super::derivatives::{JacobianTask, PartialsTask, RowsTask};
use super::library::{Library, Task};
use crate::graph::calculus::{at_origin, bounded, breaks, derivatives, partials, substituted};
use crate::graph::{Datum, Equations, Law, Node, Op, RightSide, Structure, Term, uses};
use pf_models::{Density, Description, Transition};

/// What moves the state to a row.
pub struct StateUpdate {
    pub draw: Task,
    pub noise: usize,
    /// The mean, and then the loadings on each normal.
    pub gaussian: Option<Task>,
    /// For Kalman: the intercept, the slopes in each state, and the loadings.
    pub linear: Option<Task>,
    /// The derivatives of `gaussian`, of `linear`, and of a `draw` that has no noise.
    pub jacobian: Option<JacobianTask>,
    pub linear_partials: Option<PartialsTask>,
    pub draw_partials: Option<PartialsTask>,
}

pub struct Column {
    pub law: Law,
    pub log_density: Task,
    /// With two derivatives.
    pub along: Option<Task>,
}

pub struct Tasks {
    pub start: StateUpdate,
    pub next: StateUpdate,
    pub after_gap: Option<StateUpdate>,
    pub columns: Vec<Column>,
    pub draw: Task,
    pub linear_observation: Option<Task>,
    pub observation_partials: Option<PartialsTask>,
    /// The log-density of all the columns that a row has, and its derivatives.
    pub over_rows: Option<(RowsTask, JacobianTask)>,
    pub distribution: Option<Task>,
    pub derived: Option<Task>,
    pub break_points: Option<Task>,
    pub fed_back: Vec<usize>,
    /// The transition reads nothing from the row.
    pub repeats: bool,
}

impl Library {
    /// `moments` is the form that is read as Gaussian, in `normals` of the noise.
    fn state_update(
        &mut self,
        description: &Description,
        (draw, noise): (&[Term], usize),
        (moments, normals): (&[Term], usize),
        diagnostic: usize,
    ) -> StateUpdate {
        let abilities = description.abilities;
        let gaussian = || {
            let loadings = (0..normals).flat_map(|normal| partials(moments, Node::Noise(normal)));
            at_origin(&moments.iter().copied().chain(loadings).collect::<Vec<_>>(), uses::NOISE)
        };
        let gaussian = abilities.transition.is_gaussian().then(|| bounded(&gaussian()));
        let linear = abilities.linear_gaussian.then(|| linear_form(moments, description, normals));
        let is_finite = abilities.transition == Transition::Finite;
        StateUpdate {
            draw: self.task(&bounded(draw), diagnostic),
            noise,
            gaussian: gaussian.as_ref().map(|law| self.task(law, diagnostic)),
            linear: linear.as_ref().map(|form| self.task(form, diagnostic)),
            jacobian: gaussian.filter(|_| suits_eis(description)).map(|law| self.jacobian(&law)),
            linear_partials: linear
                .map(|form| self.equation_partials(&form, draw.len(), description, diagnostic)),
            draw_partials: is_finite.then(|| self.partials(&bounded(draw), diagnostic)),
        }
    }

    fn column(&mut self, model: &Structure, description: &Description, column: usize) -> Column {
        let (side, value) = (&model.equations.observed[column].1, model.log_densities[column]);
        let (diagnostic, abilities) =
            (self.diagnostic(model, &[side], <[_]>::to_vec), description.abilities);
        let speed = |leaf| {
            if let Node::State(state) = leaf {
                Some(value.graph.add(Node::Noise(state)))
            } else {
                None
            }
        };
        let along = abilities.has_derivatives().then(|| {
            let first = derivatives(&[value], speed);
            self.task(&[value, first[0], derivatives(&first, speed)[0]], diagnostic)
        });
        Column {
            law: side.law.expect("an observation has a law"),
            log_density: self.task(&[value], diagnostic),
            along,
        }
    }
}

/// Larger states would only cost time to compile.
fn suits_eis(description: &Description) -> bool {
    description.abilities.has_derivatives() && description.states.len() <= 6
}

/// The sum of the log-densities of the columns that a row has.
fn row_log_density<'g>(model: &Structure<'g>) -> Term<'g> {
    let (graph, zero) = (&model.equations.graph, model.equations.graph.constant(0.0));
    model.log_densities.iter().enumerate().fold(zero, |sum, (column, log_density)| {
        let y = graph.add(Node::Now(Datum::Observed(column)));
        sum + y.with(Op::Equal, &[y]).with(Op::Or, &[zero]).choose(*log_density, zero)
    })
}

fn linear_form<'g>(
    values: &[Term<'g>],
    description: &Description,
    normals: usize,
) -> Vec<Term<'g>> {
    let leaves =
        (0..description.states.len()).map(Node::State).chain((0..normals).map(Node::Noise));
    at_origin(values, uses::PARTICLE)
        .into_iter()
        .chain(leaves.flat_map(|leaf| partials(values, leaf)))
        .collect()
}

/// The probability of less than the observation, and of no more than it.
fn distribution<'g>(model: &Structure<'g>) -> Option<[Term<'g>; 2]> {
    let (graph, side) = (&model.equations.graph, &model.equations.observed[0].1);
    let (law, y) = (side.law?, graph.add(Node::Now(Datum::Observed(0))));
    Some(
        [if law.is_discrete() { y - 1.0 } else { y }, y]
            .map(|y| law.distribution(side.terms(graph), y)),
    )
}

/// Where each gap, which is linear in a scalar state, is 0.
fn break_points<'g>(model: &Structure<'g>) -> Vec<Term<'g>> {
    let root = |gap: Term<'g>| {
        (-at_origin(&[gap], uses::STATE)[0] / partials(&[gap], Node::State(0))[0])
            .with(Op::Or, &[gap.constant(f64::INFINITY)])
    };
    breaks(&model.log_densities).iter().map(|place| root(place.gap)).collect()
}

impl Tasks {
    pub fn new(model: &Structure, description: &Description, library: &mut Library) -> Self {
        let Equations { graph, states, observed, start_order, volatility, .. } = model.equations;
        let (start, next, abilities) = (&model.start, &model.next, description.abilities);
        let starts: Vec<&RightSide> =
            start_order.iter().map(|state| &states[*state].start).collect();
        let nexts: Vec<&RightSide> = states.iter().map(|state| &state.next).collect();
        let observations: Vec<&RightSide> = observed.iter().map(|(_, side)| side).collect();

        let diagnostic = library.diagnostic(model, &starts, |terms| Structure::at(start, terms));
        let first = (&start.values[..], start.noise.max(states.len()));
        let start = library.state_update(description, first, first, diagnostic);
        let can_fill_gaps =
            model.fed_back.iter().all(|column| observed[*column].1.law != Some(Law::LogDensity));
        let after_gap = (description.needs_observations && can_fill_gaps).then(|| {
            // EIS hides the last observation to switch feedback off, and gets a likely one in its place.
            let hidden = |leaf| {
                matches!(leaf, Node::Before(Datum::Observed(_))).then(|| graph.constant(f64::NAN))
            };
            let spare = |leaf| {
                matches!(leaf, Node::Noise(normal) if normal >= next.noise)
                    .then(|| graph.constant(0.0))
            };
            let draw = model.after_gap(&next.values);
            let likely = substituted(&draw, |leaf| hidden(leaf).or(spare(leaf)));
            let diagnostic = library.diagnostic(model, &nexts, |terms| model.after_gap(terms));
            library.state_update(
                description,
                (&draw, next.noise + model.draws.noise),
                (&likely, next.noise),
                diagnostic,
            )
        });
        let (diagnostic, usual) =
            (library.diagnostic(model, &nexts, <[_]>::to_vec), (&next.values[..], next.noise));
        let (seen, points) =
            (library.diagnostic(model, &observations, <[_]>::to_vec), break_points(model));
        let linear = (abilities.linear_gaussian)
            .then(|| linear_form(&model.draws.values, description, model.draws.noise));
        let is_smooth_and_finite =
            abilities.transition == Transition::Finite && abilities.density == Density::Smooth;
        Self {
            start,
            next: library.state_update(description, usual, usual, diagnostic),
            after_gap,
            columns: (0..observed.len())
                .map(|column| library.column(model, description, column))
                .collect(),
            draw: library.task(&model.draws.values, seen),
            linear_observation: linear.as_ref().map(|form| library.task(form, seen)),
            observation_partials: linear
                .map(|form| library.equation_partials(&form, observed.len(), description, seen)),
            over_rows: (suits_eis(description) || is_smooth_and_finite).then(|| {
                let log_density = [row_log_density(model)];
                (library.over_rows(&log_density, &[]), library.jacobian(&log_density))
            }),
            distribution: distribution(model)
                .filter(|_| abilities.distribution)
                .map(|pair| library.task(&pair, seen)),
            derived: volatility.map(|id| library.task(&[graph.term(id)], seen)),
            break_points: (states.len() == 1
                && !points.is_empty()
                && description.grid_obstacle.is_none())
            .then(|| library.task(&points, seen)),
            fed_back: model.fed_back.clone(),
            repeats: !next.values.iter().any(|value| value.depends_on(uses::ROW)),
        }
    }
}
