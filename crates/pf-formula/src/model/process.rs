//! A process: from one row's time to the next, in steps.

use super::bound::Bound;
use super::library::Task;
use super::step::StepTask;
use crate::machine::{Mode, Particles};
use pf_models::process::{Process, Steps};
use pf_models::{Columns, Error, Noise, Row};

/// More steps than this between two rows are taken for a mistake in the units.
const MOST_STEPS: usize = 10_000_000;

/// Says what is wrong with the way to a row.
pub fn check_steps(process: &Process, row: &Row, inputs: &[String]) -> Result<(), String> {
    let Steps { begin, count, .. } = process.steps(row);
    if row.time() < begin {
        return Err(format!(
            "this is {}, before the start at {}; begin the `time` line earlier, or leave the row out with --start",
            process.moment(row.time()),
            process.moment(begin)
        ));
    } else if count > MOST_STEPS {
        return Err(format!(
            "it would take {count} steps to get here from {}; check the units of the times, and the `time` line's start and step",
            process.moment(begin)
        ));
    }
    for (input, curve) in row.series().curves() {
        if let Some(time) = [begin, row.time()].into_iter().find(|time| curve.at(*time).is_nan()) {
            return Err(format!(
                "`{}` is needed at {}, and --inputs gives it only from {} to {}; extend that file, or stop sooner with --end or --horizon",
                inputs[input],
                process.moment(time),
                process.moment(curve.times[0]),
                process.moment(curve.times[curve.times.len() - 1])
            ));
        }
    }
    Ok(())
}

impl Bound<'_> {
    pub fn run_process(
        &self,
        (process, step): (&Process, &StepTask),
        row: &Row,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
    ) -> Result<(), Error> {
        let (Steps { begin, count, length }, rows) = (process.steps(row), cloud.rows());
        let mut inputs = vec![0.0; row.regressors().len()];
        let mut run = |task: Task, time: f64, noise: &[f64], cloud: &mut Columns| {
            row.inputs_at(time, &mut inputs);
            let (times, particles) = ([time, length], Particles { rows, states: &[], noise });
            self.perform(
                task,
                &row.as_step(&times, &inputs),
                particles,
                Mode::Update,
                cloud.flat_mut(),
            )
        };
        if row.is_first() {
            let start = &self.model.tasks.start;
            run(start.draw, begin, noise.draw(start.noise, rows).flat(), cloud)?;
        }
        process.totals.iter().for_each(|total| cloud.padded_mut(*total).fill(0.0));
        let mut random = Columns::new(step.normals + step.uniforms, rows);
        for number in 0..count {
            noise.fill_mixed(step.normals, &mut random);
            run(step.task, begin + number as f64 * length, random.flat(), cloud)?;
        }
        Ok(())
    }
}
