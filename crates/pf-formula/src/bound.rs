//! A compiled file with parameter values, as the filters see it.

use std::borrow::Cow;
use std::sync::OnceLock;

use crate::compiled::{Compiled, Movement, Task};
use crate::graph::uses;
use crate::machine::{Job, Mode, run};
use crate::op::Op;
use pf_kalman::Equation;
use pf_models::{
    CloudModel, Columns, DensityDerivatives, DerivedQuantities, Description, Error,
    FiniteTransition, GaussianTransition, LinearGaussian, Noise, ObservationCdf,
    ObservationSampler, Row, Statements, Transition,
};
use pf_num::BLOCK;

pub struct Bound<'a> {
    model: &'a Compiled,
    values: Columns,
    /// What makes a value differ between particles.
    varying: u8,
    /// For each program, built when it first runs.
    hoisted: Vec<OnceLock<Columns>>,
    /// For each program that has no steps, the numbers that it always gives.
    settled: Vec<OnceLock<Vec<f64>>>,
}

/// The particles that a task is about. Columns that are not there count as 0 in an inquiry.
#[derive(Clone, Copy)]
struct Particles<'a> {
    rows: usize,
    states: &'a [f64],
    noise: &'a [f64],
}

impl<'a> Particles<'a> {
    const ONE: Self = Self { rows: 1, states: &[], noise: &[] };

    fn of(cloud: &'a Columns, noise: &'a [f64]) -> Self {
        Self { rows: cloud.rows(), states: cloud.flat(), noise }
    }

    fn stride(self) -> usize {
        self.rows.next_multiple_of(BLOCK)
    }
}

impl<'a> Bound<'a> {
    pub fn new(model: &'a Compiled, values: &Columns) -> Self {
        let (mut values, is_shared) = (values.clone(), values.rows() <= 1);
        for column in (0..values.count()).filter(|_| is_shared) {
            let value = values[column][0];
            values.padded_mut(column).fill(value);
        }
        let programs = || model.library.programs.iter();
        Self {
            model,
            values,
            varying: uses::PARTICLE | if is_shared { 0 } else { uses::PARAM },
            hoisted: programs().map(|_| OnceLock::new()).collect(),
            settled: programs().map(|_| OnceLock::new()).collect(),
        }
    }

    fn hoisted(&self, program: usize) -> &Columns {
        self.hoisted[program].get_or_init(|| {
            let (setup, rows) =
                (&self.model.library.programs[program].setup, self.values.rows().max(1));
            let (mut out, none) = (Columns::new(setup.outputs.len(), rows), Columns::default());
            let (stride, inputs) = (out.stride(), self.values.flat());
            let job = Job {
                row: None,
                rows,
                stride,
                inputs,
                noise: &[],
                hoisted: &none,
                varying: self.varying,
                mode: Mode::Set,
            };
            run(setup, &job, out.flat_mut());
            out
        })
    }

    fn attempt(
        &self,
        program: usize,
        row: &Row,
        particles: Particles,
        mode: Mode,
        out: &mut [f64],
    ) -> bool {
        let Particles { rows, states: inputs, noise } = particles;
        let (stride, hoisted) = (particles.stride(), self.hoisted(program));
        let job = Job {
            row: Some(row),
            rows,
            stride,
            inputs,
            noise,
            hoisted,
            varying: self.varying,
            mode,
        };
        run(&self.model.library.programs[program].body, &job, out)
    }

    fn perform(
        &self,
        task: Task,
        row: &Row,
        particles: Particles,
        mode: Mode,
        out: &mut [f64],
    ) -> Result<(), Error> {
        match self.attempt(task.program, row, particles, mode, out) {
            true => Ok(()),
            false if mode == Mode::Update => {
                Err(self.inquire(task, row, Particles { states: out, ..particles }))
            }
            false => Err(self.inquire(task, row, particles)),
        }
    }

    fn fill(
        &self,
        task: Option<Task>,
        row: &Row,
        particles: Particles,
        out: &mut Columns,
    ) -> Result<(), Error> {
        let task = task.ok_or(Error::NotStated("a law that this needs"))?;
        out.reshape(self.outputs(task.program), particles.rows);
        self.perform(task, row, particles, Mode::Set, out.flat_mut())
    }

    fn numbers(&self, task: Task, row: &Row, particle: Particles) -> Result<Cow<'_, [f64]>, Error> {
        if let Some(numbers) = self.settled[task.program].get() {
            return Ok(numbers.into());
        }
        let mut numbers = vec![0.0; self.outputs(task.program)];
        self.perform(task, row, particle, Mode::First, &mut numbers)?;
        if self.model.library.programs[task.program].body.steps.is_empty() {
            self.settled[task.program].get_or_init(|| numbers.clone());
        }
        Ok(numbers.into())
    }

    fn outputs(&self, program: usize) -> usize {
        self.model.library.programs[program].body.outputs.len()
    }

    /// Finds the first particle with an argument that is not allowed.
    #[cold]
    fn inquire(&self, task: Task, row: &Row, particles: Particles) -> Error {
        let (description, checks) = (self.description(), &self.model.library.checks[task.inquiry]);
        let width = 2 * (description.states.len() + description.abilities.columns);
        // Failures are found chunk by chunk, and an update has moved the chunks before.
        for particle in (0..particles.rows).rev() {
            let own = |flat: &[f64], count: usize, stride: usize, particle: usize| {
                let mut columns = Columns::new(count, 1);
                (0..count).for_each(|column| {
                    columns[column][0] =
                        flat.get(column * stride + particle).copied().unwrap_or(0.0)
                });
                columns
            };
            let values = own(
                self.values.flat(),
                self.values.count(),
                self.values.stride(),
                if self.splits() { 0 } else { particle },
            );
            let [states, noise] = [particles.states, particles.noise]
                .map(|flat| own(flat, width, particles.stride(), particle));
            let mut found = vec![0.0; checks.len()];
            Bound::new(self.model, &values).attempt(
                task.inquiry,
                row,
                Particles::of(&states, noise.flat()),
                Mode::First,
                &mut found,
            );
            let fails = |(check, value): &(&crate::resolve::Check, f64)| {
                check.guard.unwrap_or(Op::Copy).on_numbers([*value; 3]).is_nan()
            };
            let Some((check, value)) = checks.iter().zip(found).find(fails) else { continue };
            let wanted = match check.guard {
                _ if value.is_nan() => {
                    "is not a number; look for an overflow, or a log or root of something negative"
                        .into()
                }
                Some(Op::Positive) => format!("is {value}; it must be above 0"),
                Some(Op::Probability) => format!("is {value}; it must be from 0 to 1"),
                Some(Op::Whole) => format!("is {value}; it must be a whole number, 0 or more"),
                _ => format!("is {value}; it must not be negative"),
            };
            let named = description
                .parameters
                .iter()
                .enumerate()
                .map(|(column, parameter)| format!("{}={}", parameter.name, values[column][0]));
            let named: Vec<String> = named.collect();
            let at = if named.is_empty() {
                String::new()
            } else {
                format!("with {}, ", named.join(", "))
            };
            return Error::Undefined {
                index: row.index(),
                problem: format!("{at}{} {wanted}", check.subject),
            };
        }
        Error::NotFinite { index: row.index() }
    }

    fn movement(&self, row: &Row) -> &Movement {
        let tasks = &self.model.tasks;
        match &tasks.after_gap {
            _ if row.is_first() => &tasks.start,
            Some(movement)
                if tasks.fed_back.iter().any(|column| row.previous(*column).is_none()) =>
            {
                movement
            }
            _ => &tasks.next,
        }
    }

    fn read_equation(
        &self,
        task: Option<Task>,
        row: &Row,
        equation: &mut Equation,
    ) -> Result<(), Error> {
        let numbers = self.numbers(
            task.ok_or(Error::NotStated("that it is linear and Gaussian"))?,
            row,
            Particles::ONE,
        )?;
        let (intercept, rest) = numbers.split_at(equation.intercept.len());
        let (slopes, loadings) = rest.split_at(equation.matrix.len());
        equation.intercept.as_mut_slice().copy_from_slice(intercept);
        equation.matrix.as_mut_slice().copy_from_slice(slopes);
        let (size, variance) = (intercept.len(), equation.variance.as_mut_slice());
        variance.fill(0.0);
        for loading in loadings.chunks_exact(size) {
            for (column, factor) in variance.chunks_exact_mut(size).zip(loading) {
                column.iter_mut().zip(loading).for_each(|(sum, other)| *sum += factor * other);
            }
        }
        Ok(())
    }

    /// The columns that the row has.
    fn seen(&self, row: &Row<'a>) -> impl Iterator<Item = &'a crate::compiled::Column> {
        self.model
            .tasks
            .columns
            .iter()
            .zip(row.values())
            .filter(|(_, y)| !y.is_nan())
            .map(|(column, _)| column)
    }
}

impl CloudModel for Bound<'_> {
    fn description(&self) -> &Description {
        &self.model.description
    }

    fn splits(&self) -> bool {
        self.varying & uses::PARAM == 0
    }

    fn advance(&self, row: &Row, cloud: &mut Columns, noise: &mut dyn Noise) -> Result<(), Error> {
        let (movement, rows) = (self.movement(row), cloud.rows());
        let particles =
            Particles { rows, states: &[], noise: noise.draw(movement.noise, rows).flat() };
        self.perform(movement.draw, row, particles, Mode::Update, cloud.flat_mut())
    }

    fn add_log_density(
        &self,
        row: &Row,
        cloud: &Columns,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        self.seen(row).try_for_each(|column| {
            self.perform(column.log_density, row, Particles::of(cloud, &[]), Mode::Add, log_weights)
        })
    }

    fn statements(&self) -> Option<Statements<'_>> {
        let (flags, mut stated) = (&self.description().abilities, Statements::default());
        stated.gaussian = flags.transition.is_gaussian().then_some(self);
        stated.derivatives = flags.has_derivatives().then_some(self);
        stated.linear = flags.linear_gaussian.then_some(self);
        stated.finite = (flags.transition == Transition::Finite).then_some(self);
        stated.sampler = flags.observation_noise.is_some().then_some(self);
        stated.cdf = flags.distribution.then_some(self);
        stated.derived = self.model.tasks.derived.is_some().then_some(self);
        Some(stated)
    }

    fn transition_repeats(&self, row: &Row) -> usize {
        if self.model.tasks.repeats && !row.is_first() {
            row.series().len() - row.index() - 1
        } else {
            0
        }
    }

    fn break_points(&self, row: &Row) -> Vec<f64> {
        let points = self
            .model
            .tasks
            .break_points
            .and_then(|task| self.numbers(task, row, Particles::ONE).ok());
        points.unwrap_or_default().iter().copied().filter(|point| point.is_finite()).collect()
    }
}

impl DensityDerivatives for Bound<'_> {
    fn along(
        &self,
        row: &Row,
        cloud: &Columns,
        directions: &Columns,
        out: &mut Columns,
    ) -> Result<(), Error> {
        out.reshape(3, cloud.rows());
        out.flat_mut().fill(0.0);
        self.seen(row).try_for_each(|column| {
            let task = column
                .along
                .ok_or(Error::NotStated("a smooth density with a Gaussian transition"))?;
            self.perform(
                task,
                row,
                Particles::of(cloud, directions.flat()),
                Mode::Add,
                out.flat_mut(),
            )
        })
    }
}

impl ObservationSampler for Bound<'_> {
    fn draw(
        &self,
        row: &Row,
        cloud: &Columns,
        noise: &mut dyn Noise,
        out: &mut Columns,
    ) -> Result<(), Error> {
        let count = self.description().abilities.observation_noise.unwrap_or(0);
        self.fill(
            Some(self.model.tasks.draw),
            row,
            Particles::of(cloud, noise.draw(count, cloud.rows()).flat()),
            out,
        )
    }
}

impl ObservationCdf for Bound<'_> {
    fn cdf(&self, row: &Row, cloud: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.fill(self.model.tasks.distribution, row, Particles::of(cloud, &[]), out)
    }
}

impl DerivedQuantities for Bound<'_> {
    fn evaluate(&self, row: &Row, cloud: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.fill(self.model.tasks.derived, row, Particles::of(cloud, &[]), out)
    }
}

impl GaussianTransition for Bound<'_> {
    fn mean_and_loadings(&self, row: &Row, last: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.fill(self.movement(row).gaussian, row, Particles::of(last, &[]), out)
    }
}

impl LinearGaussian for Bound<'_> {
    fn equations(
        &self,
        row: &Row,
        transition: &mut Equation,
        observation: &mut Equation,
    ) -> Result<(), Error> {
        self.read_equation(self.movement(row).linear, row, transition)?;
        self.read_equation(self.model.tasks.linear_observation, row, observation)
    }
}

impl FiniteTransition for Bound<'_> {
    fn for_each_branch(
        &self,
        row: &Row,
        last: &[f64],
        visit: &mut dyn FnMut(f64, &[f64]),
    ) -> Result<(), Error> {
        if self.movement(row).noise > 0 && !row.is_first() {
            return Err(Error::NotStated("a finite transition after a missing observation"));
        }
        let last: Vec<f64> = last.iter().flat_map(|state| [*state; BLOCK]).collect();
        visit(
            1.0,
            &self.numbers(
                self.movement(row).draw,
                row,
                Particles { states: &last, ..Particles::ONE },
            )?,
        );
        Ok(())
    }
}
