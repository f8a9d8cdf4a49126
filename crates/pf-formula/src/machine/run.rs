//! Running steps over a cloud. Each step covers a chunk of particles, so that choosing it costs little.

use std::cell::RefCell;

use super::fusion::Plan;
use super::program::{Operand, Source, Steps, Work};
use crate::graph::{Argument, Block, Datum};
use pf_models::Row;
use pf_models::derivatives::Rows;
use pf_num::{BLOCK, Columns, Mask, Simd, dispatch};

/// The results of a few dozen steps on this many particles stay in the nearest cache.
const CHUNK: usize = 256;

thread_local! {
    /// Memory only: nothing in it outlives a run.
    static SCRATCH: RefCell<Columns> = RefCell::default();
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Set,
    /// The same, but NaN is a result like any other.
    SetAny,
    Add,
    /// The inputs are in the output, and are replaced.
    Update,
    /// One number for each output, from the first particle.
    First,
}

/// Where a job's data come from.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    /// It reads none, and its results may be NaN.
    None,
    /// One row for all the particles.
    Row(&'a Row<'a>),
    /// A row for each lane of one block. The results make a table, and may be NaN.
    Rows(Rows<'a>),
    /// A table, each of whose rows serves so many blocks of particles.
    Table(&'a Columns, usize),
}

/// All columns lie `stride` apart.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub data: Data<'a>,
    pub rows: usize,
    pub stride: usize,
    pub inputs: &'a [f64],
    pub noise: &'a [f64],
    pub hoisted: &'a Columns,
    /// What makes a value differ between particles.
    pub varying: u8,
    pub mode: Mode,
    /// NaN is a result like any other.
    pub allows_nan: bool,
}

/// Returns whether every result is a number. If not, an [`Update`](Mode::Update) leaves the inputs
/// of some particle that failed as they were.
pub fn run(steps: &Steps, job: &Job, out: &mut [f64]) -> bool {
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.reshape(steps.steps.len(), CHUNK.min(job.stride));
        let scratch = scratch.flat_mut().as_chunks_mut().0;
        dispatch!(simd => run_on(simd, steps, job, scratch, out))
    })
}

/// A chunk of particles, and where its values are. Places are counted in blocks.
struct Chunk<'a> {
    /// The blocks of each [`Source`] but the scratch, and the distance between its columns.
    sources: [(&'a [Block], usize); 4],
    /// The distance between results in the scratch.
    spacing: usize,
    start: usize,
    varying: u8,
}

impl<'a> Chunk<'a> {
    #[inline(always)]
    fn new(steps: &'a Steps, job: &Job<'a>, inputs: &'a [f64], start: usize) -> Self {
        let source = |flat: &'a [f64], stride: usize| (flat.as_chunks().0, stride / BLOCK);
        let sources = [
            source(steps.constants.flat(), BLOCK),
            source(job.hoisted.flat(), job.hoisted.stride()),
            source(inputs, job.stride),
            source(job.noise, job.stride),
        ];
        let spacing = CHUNK.min(job.stride) / BLOCK;
        Self { sources, spacing, start: start / BLOCK, varying: job.varying }
    }

    #[inline(always)]
    fn find(
        &self,
        Operand { source, column, uses }: Operand,
        scratch: &'a [Block],
    ) -> Argument<'a> {
        let mask = if uses & self.varying == 0 { 0 } else { usize::MAX };
        let blocks = if source == Source::Scratch {
            &scratch[column * self.spacing..]
        } else {
            let (blocks, spacing) = self.sources[source as usize];
            &blocks[column * spacing + (self.start & mask)..]
        };
        Argument { blocks, mask }
    }
}

#[inline(always)]
fn run_on<S: Simd>(
    simd: S,
    steps: &Steps,
    job: &Job,
    scratch: &mut [Block],
    out: &mut [f64],
) -> bool {
    for start in (0..job.stride).step_by(CHUNK) {
        let (length, rows) = (CHUNK.min(job.stride - start), CHUNK.min(job.rows - start));
        let inputs = if job.mode == Mode::Update { &*out } else { job.inputs };
        let chunk = Chunk::new(steps, job, inputs, start);
        for (number, step) in steps.steps.iter().enumerate() {
            let (blocks, rows) = match step.uses & job.varying {
                0 if start > 0 => continue,
                0 => (1, 1),
                _ => (length / BLOCK, rows),
            };
            let (earlier, rest) = scratch.split_at_mut(number * chunk.spacing);
            let (find, results) = (|operand| chunk.find(operand, earlier), &mut rest[..blocks]);
            match step.work {
                Work::Read { datum, lag } => match job.data {
                    Data::Row(row) => results[0].fill(read(row, datum, lag)),
                    Data::Rows(rows) => read_each(rows, datum, lag, &mut results[0]),
                    _ => unreachable!("a program that reads rows is given them"),
                },
                Work::Spread(column) => {
                    let Data::Table(table, share) = job.data else {
                        unreachable!("a program over rows is given their table")
                    };
                    let (values, mut row) = (table.padded(column), chunk.start / share);
                    let mut left = (row + 1) * share - chunk.start;
                    for block in results {
                        if left == 0 {
                            (row, left) = (row + 1, share);
                        }
                        (*block, left) = ([values[row]; BLOCK], left - 1);
                    }
                }
                Work::Compute(Plan::Apply(op, [a, b, c])) => {
                    op.on_lanes(simd, [find(a), find(b), find(c)], rows, results);
                }
                Work::Compute(Plan::Fused(curve, [x, a, b, c, d])) => {
                    curve.on_lanes(simd, [find(x), find(a), find(b), find(c), find(d)], results);
                }
            }
        }
        // No output is an input, so the inputs may now be written over.
        let chunk = Chunk::new(steps, job, &[], start);
        if job.mode == Mode::First {
            for (number, output) in out.iter_mut().zip(&steps.outputs) {
                *number = chunk.find(*output, scratch).blocks[0][0];
            }
            continue;
        }
        let is_checked = matches!(job.data, Data::Row(_) | Data::Table(..))
            && job.mode != Mode::SetAny
            && !job.allows_nan;
        for output in steps.outputs.iter().filter(|_| is_checked) {
            if has_nan(simd, chunk.find(*output, scratch), rows) {
                return false;
            }
        }
        for (column, output) in steps.outputs.iter().enumerate() {
            let target = out[column * job.stride + start..][..length].as_chunks_mut().0;
            write(simd, chunk.find(*output, scratch), job.mode, target);
        }
    }
    job.mode != Mode::First || !out.iter().any(|value| value.is_nan())
}

#[inline(always)]
fn has_nan<S: Simd>(simd: S, values: Argument, rows: usize) -> bool {
    let rows = if values.mask == 0 { 1 } else { rows };
    let mut found = simd.above(f64::INFINITY);
    for block in &values.blocks[..rows.div_ceil(BLOCK)] {
        for at in (0..BLOCK).step_by(simd.width()) {
            let lanes = simd.load(&block[at..]);
            found = found | !lanes.equals(lanes);
        }
    }
    // It may be only in the padding.
    found.any() && (0..rows).any(|particle| values.value(particle).is_nan())
}

#[inline(always)]
fn write<S: Simd>(simd: S, values: Argument, mode: Mode, target: &mut [Block]) {
    for (block, target) in target.iter_mut().enumerate() {
        let values = values.block(block);
        for at in (0..BLOCK).step_by(simd.width()) {
            let lanes = simd.load(&values[at..]);
            if mode == Mode::Add { simd.load(&target[at..]) + lanes } else { lanes }
                .store(&mut target[at..]);
        }
    }
}

#[inline(never)]
fn read_each(rows: Rows, datum: Datum, lag: usize, out: &mut Block) {
    let lanes = out[..rows.count].iter_mut().enumerate();
    match datum {
        // There may be many of these.
        Datum::Input(column) if lag == 0 && rows.first + rows.count <= rows.series.len() => {
            let (width, regressors) = (rows.series.regressor_count(), rows.regressors());
            lanes.for_each(|(place, lane)| *lane = regressors[place * width + column]);
        }
        _ => lanes.for_each(|(place, lane)| *lane = read(&rows.get(place), datum, lag)),
    }
}

#[inline(always)]
fn read(row: &Row, datum: Datum, lag: usize) -> f64 {
    let earlier;
    let row = if lag > 0 {
        earlier = row.earlier(lag);
        earlier.as_ref()
    } else {
        Some(row)
    };
    let Some(row) = row else { return f64::NAN };
    match datum {
        Datum::Observed(column) => row.values()[column],
        Datum::Input(column) => row.regressors()[column],
        Datum::Time => row.time(),
        Datum::Gap => row.gap(),
        Datum::First => row.is_first().into(),
        Datum::StandIn if row.has_stand_ins() => f64::NAN,
        Datum::StandIn => 0.0,
    }
}
