//! A model file as a program for each job of a filter.

use crate::bound::Bound;
use crate::calculus::{at_origin, bounded, breaks, derivatives, partials, substituted};
use crate::graph::{Datum, Node, Term, uses};
use crate::law::{Law, Support};
use crate::op::Op;
use crate::parameter::Parameter;
use crate::parser::{Body, File};
use crate::program::Program;
use crate::resolve::{Check, Equations, Side};
use crate::structure::Structure;
use pf_models::{CloudModel, Columns, Description, Domain, Error, Family, Row, Series};
use pf_num::Moments;

/// A program, and another that finds out why it gave no number.
#[derive(Clone, Copy)]
pub struct Task {
    pub program: usize,
    pub inquiry: usize,
}

/// What moves the state to a row.
pub struct Movement {
    pub draw: Task,
    pub noise: usize,
    /// The mean, and then the loadings on each normal.
    pub gaussian: Option<Task>,
    /// For Kalman: the intercept, the slopes in each state, and the loadings.
    pub linear: Option<Task>,
}

pub struct Column {
    pub law: Law,
    pub log_density: Task,
    /// With two derivatives.
    pub along: Option<Task>,
}

pub struct Tasks {
    pub start: Movement,
    pub next: Movement,
    pub after_gap: Option<Movement>,
    pub columns: Vec<Column>,
    pub draw: Task,
    pub linear_observation: Option<Task>,
    pub distribution: Option<Task>,
    pub derived: Option<Task>,
    pub break_points: Option<Task>,
    pub fed_back: Vec<usize>,
    /// The transition reads nothing from the row.
    pub repeats: bool,
}

#[derive(Default)]
pub struct Library {
    pub programs: Vec<Program>,
    /// For each program that is an inquiry, what its outputs are.
    pub checks: Vec<Vec<Check>>,
}

pub struct Compiled {
    pub description: Description,
    pub library: Library,
    pub tasks: Tasks,
    parameters: Vec<Parameter>,
}

impl Library {
    fn add(&mut self, outputs: &[Term], checks: Vec<Check>) -> usize {
        self.programs.push(Program::new(outputs));
        self.checks.push(checks);
        self.programs.len() - 1
    }

    fn task(&mut self, outputs: &[Term], inquiry: usize) -> Task {
        Task { program: self.add(outputs, Vec::new()), inquiry }
    }

    /// `placed` rewrites the checked values as the task's own formulas were rewritten.
    fn inquiry<'g>(
        &mut self,
        model: &Structure<'g>,
        sides: &[&Side],
        placed: impl Fn(&[Term<'g>]) -> Vec<Term<'g>>,
    ) -> usize {
        let checks: Vec<Check> = sides.iter().flat_map(|side| side.checks.clone()).collect();
        let values: Vec<Term> =
            checks.iter().map(|check| model.equations.graph.term(check.value)).collect();
        self.add(&placed(&values), checks)
    }

    /// `moments` is the form that is read as Gaussian, in `normals` of the noise.
    fn movement(
        &mut self,
        description: &Description,
        (draw, noise): (&[Term], usize),
        (moments, normals): (&[Term], usize),
        inquiry: usize,
    ) -> Movement {
        let abilities = description.abilities;
        let gaussian = || {
            let loadings = (0..normals).flat_map(|normal| partials(moments, Node::Noise(normal)));
            at_origin(&moments.iter().copied().chain(loadings).collect::<Vec<_>>(), uses::NOISE)
        };
        Movement {
            draw: self.task(&bounded(draw), inquiry),
            noise,
            gaussian: abilities
                .transition
                .is_gaussian()
                .then(|| self.task(&bounded(&gaussian()), inquiry)),
            linear: abilities
                .linear_gaussian
                .then(|| self.task(&linear_form(moments, description, normals), inquiry)),
        }
    }

    fn column(&mut self, model: &Structure, description: &Description, column: usize) -> Column {
        let (side, value) = (&model.equations.observed[column].1, model.log_densities[column]);
        let (inquiry, abilities) =
            (self.inquiry(model, &[side], <[_]>::to_vec), description.abilities);
        let speed = |leaf| {
            if let Node::State(state) = leaf {
                Some(value.graph.add(Node::Noise(state)))
            } else {
                None
            }
        };
        let along = abilities.has_derivatives().then(|| {
            let first = derivatives(&[value], speed);
            self.task(&[value, first[0], derivatives(&first, speed)[0]], inquiry)
        });
        Column {
            law: side.law.expect("an observation has a law"),
            log_density: self.task(&[value], inquiry),
            along,
        }
    }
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
    fn new(model: &Structure, description: &Description, library: &mut Library) -> Self {
        let Equations { graph, states, observed, start_order, volatility, .. } = model.equations;
        let (start, next, abilities) = (&model.start, &model.next, description.abilities);
        let starts: Vec<&Side> = start_order.iter().map(|state| &states[*state].start).collect();
        let nexts: Vec<&Side> = states.iter().map(|state| &state.next).collect();
        let observations: Vec<&Side> = observed.iter().map(|(_, side)| side).collect();

        let inquiry = library.inquiry(model, &starts, |terms| Structure::at(start, terms));
        let first = (&start.values[..], start.noise.max(states.len()));
        let start = library.movement(description, first, first, inquiry);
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
            let inquiry = library.inquiry(model, &nexts, |terms| model.after_gap(terms));
            library.movement(
                description,
                (&draw, next.noise + model.draws.noise),
                (&likely, next.noise),
                inquiry,
            )
        });
        let (inquiry, usual) =
            (library.inquiry(model, &nexts, <[_]>::to_vec), (&next.values[..], next.noise));
        let (seen, points) =
            (library.inquiry(model, &observations, <[_]>::to_vec), break_points(model));
        Self {
            start,
            next: library.movement(description, usual, usual, inquiry),
            after_gap,
            columns: (0..observed.len())
                .map(|column| library.column(model, description, column))
                .collect(),
            draw: library.task(&model.draws.values, seen),
            linear_observation: abilities.linear_gaussian.then(|| {
                library
                    .task(&linear_form(&model.draws.values, description, model.draws.noise), seen)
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

impl Compiled {
    pub fn new(name: &str, file: &File, equations: Equations) -> Self {
        let mut description =
            Description::new(name).summary(file.summary.unwrap_or("A model from a file"));
        for statement in
            file.statements.iter().filter(|statement| !matches!(statement.body, Body::Param(_)))
        {
            description = description.equation(statement.text);
        }
        let (model, mut library) = (Structure::new(&equations), Library::default());
        let mut description = model.describe(description);
        for (described, own) in description.parameters.iter_mut().zip(&equations.parameters) {
            described.has_own_prior = own.has_own_prior;
        }
        description.has_labels =
            equations.states.iter().any(|state| state.next.law == Some(Law::Bernoulli));
        let tasks = Tasks::new(&model, &description, &mut library);
        Self { description, library, tasks, parameters: equations.parameters }
    }
}

impl Family for Compiled {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        /// On the log scale.
        const FAR_FROM_UNIT: f64 = 5.0;
        let data =
            Moments::of_sample(&series.column(0).filter(|y| !y.is_nan()).collect::<Vec<_>>());
        let each: Vec<[f64; 4]> =
            self.parameters.iter().map(|parameter| parameter.guesses(data)).collect();
        // A start that was written for other units may be far too small.
        let rescaled = self.parameters.iter().zip(&each).map(|(parameter, guesses)| {
            let is_scale = parameter.domain == Domain::POSITIVE && data.sd().is_normal();
            if is_scale { data.sd() } else { guesses[0] }
        });
        let usual = (0..4).map(|number| each.iter().map(|guesses| guesses[number]).collect());
        // Any coefficient but 0 may be absurd for an input in large units.
        let without_effects = self.parameters.iter().zip(&each).map(|(parameter, guesses)| {
            if parameter.domain == Domain::REAL { 0.0 } else { guesses[0] }
        });
        let has_inputs = series.regressor_count() > 0 || self.description.reads_time;
        let plain: Vec<f64> = match has_inputs {
            true => without_effects.collect(),
            false => each.iter().map(|guesses| guesses[0]).collect(),
        };
        // Any unbounded parameter may be the log of the data's level, deviation or variance.
        let logs = [data.mean, data.sd(), data.variance].map(f64::ln);
        let logs = logs.into_iter().filter(|log| log.is_finite() && log.abs() > FAR_FROM_UNIT);
        let unbounded = (0..plain.len()).filter(|own| self.parameters[*own].domain == Domain::REAL);
        let at_logs = unbounded.flat_map(|position| {
            let plain = &plain;
            logs.clone()
                .map(move |log| [&plain[..position], &[log], &plain[position + 1..]].concat())
        });
        usual.chain([rescaled.collect(), plain.clone()]).chain(at_logs).collect()
    }

    fn bind(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, Error> {
        Ok(Box::new(Bound::new(self, values)))
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        for (number, (column, &y)) in self.tasks.columns.iter().zip(row.values()).enumerate() {
            let (name, is_last) =
                (&self.description.observed[number], row.index() + 1 == row.series().len());
            let wanted = match column.law.support() {
                _ if y.is_nan()
                    && column.law == Law::LogDensity
                    && self.tasks.fed_back.contains(&number)
                    && !is_last =>
                {
                    return Err(format!(
                        "`{name}` is missing, and the next step needs it; fill it in, or give it a named law so that it can be drawn"
                    ));
                }
                _ if y.is_nan() => continue,
                Support::Positive if y <= 0.0 => "above 0",
                Support::NotNegative if y < 0.0 => "0 or more",
                Support::Count if y < 0.0 || y.fract() > 0.0 => "a whole number, 0 or more",
                Support::Binary if y != 0.0 && y != 1.0 => "0 or 1",
                _ => continue,
            };
            return Err(format!("`{name}` is {y}; under its law it must be {wanted}"));
        }
        Ok(())
    }
}
