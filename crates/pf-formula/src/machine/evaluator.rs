//! Programs with parameter values. What depends only on those is computed once, on first use.

use std::sync::OnceLock;

use super::program::Program;
use super::run::{Job, Mode, run};
use crate::graph::uses;
use pf_models::Row;
use pf_num::{BLOCK, Columns};

/// The particles that a program runs on.
#[derive(Clone, Copy)]
pub struct Particles<'a> {
    pub rows: usize,
    pub states: &'a [f64],
    pub noise: &'a [f64],
}

impl<'a> Particles<'a> {
    pub const ONE: Self = Self { rows: 1, states: &[], noise: &[] };

    pub fn of(cloud: &'a Columns, noise: &'a [f64]) -> Self {
        Self { rows: cloud.rows(), states: cloud.flat(), noise }
    }

    pub fn stride(self) -> usize {
        self.rows.next_multiple_of(BLOCK)
    }
}

pub struct Evaluator<'a> {
    programs: &'a [Program],
    values: Columns,
    /// What makes a value differ between particles.
    varying: u8,
    /// For each program, built when it first runs.
    hoisted: Vec<OnceLock<Columns>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(programs: &'a [Program], values: &Columns) -> Self {
        let (mut values, is_shared) = (values.clone(), values.rows() <= 1);
        for column in (0..values.count()).filter(|_| is_shared) {
            let value = values[column][0];
            values.padded_mut(column).fill(value);
        }
        Self {
            programs,
            values,
            varying: uses::PARTICLE | if is_shared { 0 } else { uses::PARAM },
            hoisted: programs.iter().map(|_| OnceLock::new()).collect(),
        }
    }

    pub fn values(&self) -> &Columns {
        &self.values
    }

    /// Whether every particle has the same parameter values.
    pub fn is_shared(&self) -> bool {
        self.varying & uses::PARAM == 0
    }

    /// Returns whether every result is a number.
    pub fn run(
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
        run(&self.programs[program].body, &job, out)
    }

    fn hoisted(&self, program: usize) -> &Columns {
        self.hoisted[program].get_or_init(|| {
            let (setup, rows) = (&self.programs[program].setup, self.values.rows().max(1));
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
}
