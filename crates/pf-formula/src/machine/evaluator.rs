//! Programs with parameter values. What depends only on those is computed once, on first use.

use std::sync::OnceLock;

use super::program::Program;
use super::run::{Data, Job, Mode, run};
use crate::graph::uses;
use pf_models::Row;
use pf_models::derivatives::Rows;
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
    /// A particle whose result is NaN keeps it, and does not fail the run.
    pub allows_nan: bool,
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
            allows_nan: false,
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
        self.run_on(program, Data::Row(row), particles, mode, out)
    }

    /// What a program that reads only parameters gives, for each list of their values.
    pub fn constants(&self, program: usize) -> Columns {
        let lanes = Particles { rows: self.values.rows().max(1), ..Particles::ONE };
        let mut out = Columns::new(self.programs[program].body.outputs.len(), lanes.rows);
        self.run_on(program, Data::None, lanes, Mode::Set, out.flat_mut());
        out
    }

    /// What a program gives for each of a block of rows, or fewer. It reads no particle.
    pub fn table(&self, program: usize, rows: Rows) -> Columns {
        self.table_at(program, rows, &[])
    }

    /// The same, with a block for each state that it reads.
    pub fn table_at(&self, program: usize, rows: Rows, states: &[f64]) -> Columns {
        let mut table = Columns::new(self.programs[program].body.outputs.len(), rows.count);
        let lanes = Particles { rows: rows.count, states, noise: &[] };
        self.run_on(program, Data::Rows(rows), lanes, Mode::Set, table.flat_mut());
        table
    }

    /// Like [`run`](Self::run), with an equal share of the cloud for each row of the table.
    pub fn run_over_rows(
        &self,
        program: usize,
        table: &Columns,
        cloud: &Columns,
        mode: Mode,
        out: &mut [f64],
    ) -> bool {
        let data = Data::Table(table, cloud.stride() / (table.rows() * BLOCK));
        self.run_on(program, data, Particles::of(cloud, &[]), mode, out)
    }

    fn run_on(
        &self,
        program: usize,
        data: Data,
        particles: Particles,
        mode: Mode,
        out: &mut [f64],
    ) -> bool {
        let Particles { rows, states: inputs, noise } = particles;
        let (stride, hoisted) = (particles.stride(), self.hoisted(program));
        let varying = self.varying | if let Data::Row(_) = data { 0 } else { uses::ROW };
        let job = Job {
            data,
            rows,
            stride,
            inputs,
            noise,
            hoisted,
            varying,
            mode,
            allows_nan: self.allows_nan,
        };
        run(&self.programs[program].body, &job, out)
    }

    fn hoisted(&self, program: usize) -> &Columns {
        self.hoisted[program].get_or_init(|| {
            let (setup, rows) = (&self.programs[program].setup, self.values.rows().max(1));
            let (mut out, none) = (Columns::new(setup.outputs.len(), rows), Columns::default());
            let (stride, inputs) = (out.stride(), self.values.flat());
            let job = Job {
                data: Data::None,
                rows,
                stride,
                inputs,
                noise: &[],
                hoisted: &none,
                varying: self.varying,
                mode: Mode::Set,
                allows_nan: true,
            };
            run(setup, &job, out.flat_mut());
            out
        })
    }
}
