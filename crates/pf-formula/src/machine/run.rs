//! Running steps over a cloud. Each step covers a chunk of particles, so that choosing it costs little.

use std::cell::RefCell;

use super::program::{Operand, Source, Steps, Work};
use crate::graph::{Argument, Datum};
use pf_models::Row;
use pf_num::{Columns, Simd, dispatch};

/// The results of a few dozen steps on this many particles stay in the nearest cache.
const CHUNK: usize = 256;

thread_local! {
    /// Memory only: nothing in it outlives a run.
    static SCRATCH: RefCell<Columns> = RefCell::default();
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Set,
    Add,
    /// The inputs are in the output, and are replaced.
    Update,
    /// One number for each output, from the first particle.
    First,
}

/// All columns lie `stride` apart.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub row: Option<&'a Row<'a>>,
    pub rows: usize,
    pub stride: usize,
    pub inputs: &'a [f64],
    pub noise: &'a [f64],
    pub hoisted: &'a Columns,
    /// What makes a value differ between particles.
    pub varying: u8,
    pub mode: Mode,
}

/// Returns whether every result is a number. If not, an [`Update`](Mode::Update) leaves the inputs
/// of some particle that failed as they were.
pub fn run(steps: &Steps, job: &Job, out: &mut [f64]) -> bool {
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.reshape(steps.steps.len(), CHUNK.min(job.stride));
        dispatch!(simd => run_on(simd, steps, job, scratch, out))
    })
}

/// A chunk of particles, and where its values are.
struct Chunk<'a> {
    job: &'a Job<'a>,
    constants: &'a Columns,
    start: usize,
    /// The distance between results in the scratch.
    spacing: usize,
}

impl<'a> Chunk<'a> {
    #[inline(always)]
    fn find(&self, operand: Operand, inputs: &'a [f64], scratch: &'a [f64]) -> Argument<'a> {
        let (job, column) = (self.job, operand.column);
        let mask = if operand.uses & job.varying == 0 { 0 } else { usize::MAX };
        let values = match operand.source {
            Source::Scratch => &scratch[column * self.spacing..],
            Source::Constant => self.constants.padded(column),
            Source::Hoisted => &job.hoisted.padded(column)[self.start & mask..],
            Source::Input => &inputs[column * job.stride + self.start..],
            Source::Noise => &job.noise[column * job.stride + self.start..],
        };
        Argument { values, mask }
    }
}

#[inline(always)]
fn run_on<S: Simd>(
    simd: S,
    steps: &Steps,
    job: &Job,
    scratch: &mut Columns,
    out: &mut [f64],
) -> bool {
    let (spacing, scratch) = (scratch.stride(), scratch.flat_mut());
    for start in (0..job.stride).step_by(CHUNK) {
        let chunk = Chunk { job, constants: &steps.constants, start, spacing };
        let (length, rows) = (CHUNK.min(job.stride - start), CHUNK.min(job.rows - start));
        let inputs = if job.mode == Mode::Update { &*out } else { job.inputs };
        for (number, step) in steps.steps.iter().enumerate() {
            let (length, rows) = match step.uses & job.varying {
                0 if start > 0 => continue,
                0 => (simd.width(), 1),
                _ => (length, rows),
            };
            let (earlier, rest) = scratch.split_at_mut(number * spacing);
            match step.work {
                Work::Read { datum, is_before } => {
                    simd.constant(read(job.row, datum, is_before)).store(rest)
                }
                Work::Apply(op, [a, b, c]) => {
                    let arguments = [
                        chunk.find(a, inputs, earlier),
                        chunk.find(b, inputs, earlier),
                        chunk.find(c, inputs, earlier),
                    ];
                    op.on_lanes(simd, arguments, rows, &mut rest[..length]);
                }
            }
        }
        for output in &steps.outputs {
            let Argument { values, mask } = chunk.find(*output, &[], scratch);
            let values = &values[..if mask == 0 { 1 } else { rows }];
            if job.mode != Mode::First
                && job.row.is_some()
                && values.iter().fold(false, |found, value| found | value.is_nan())
            {
                return false;
            }
        }
        for (column, output) in steps.outputs.iter().enumerate() {
            let Argument { values, mask } = chunk.find(*output, &[], scratch);
            if job.mode == Mode::First {
                out[column] = values[0];
                continue;
            }
            let target = &mut out[column * job.stride + start..][..length];
            for (block, lanes) in target.chunks_exact_mut(simd.width()).enumerate() {
                let value = simd.load(&values[(block * simd.width()) & mask..]);
                if job.mode == Mode::Add { simd.load(lanes) + value } else { value }.store(lanes);
            }
        }
    }
    job.mode != Mode::First || !out.iter().any(|value| value.is_nan())
}

#[inline(always)]
fn read(row: Option<&Row>, datum: Datum, is_before: bool) -> f64 {
    let earlier;
    let row = match row {
        Some(row) if is_before => {
            earlier = row.earlier(1);
            earlier.as_ref()
        }
        row => row,
    };
    let Some(row) = row else { return f64::NAN };
    match datum {
        Datum::Observed(column) => row.values()[column],
        Datum::Input(column) => row.regressors()[column],
        Datum::Time => row.time(),
        Datum::Gap => row.gap(),
    }
}
