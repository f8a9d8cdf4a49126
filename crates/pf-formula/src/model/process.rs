//! A process: from one row's time to the next, in steps.

use std::collections::{HashMap, HashSet};

use super::bound::Bound;
use super::library::{Library, Task};
use crate::graph::calculus::{bounded, rewritten};
use crate::graph::{Check, Node, Op, Structure, Term, parts, states_in};
use crate::machine::{Mode, Particles};
use pf_models::process::{Process, Steps};
use pf_models::{Columns, Error, Noise, Row};

/// More steps than this between two rows are taken for a mistake in the units.
const MOST_STEPS: usize = 10_000_000;

/// One step, whose noise is some normals and then some uniforms.
pub struct StepTask {
    pub task: Task,
    normals: usize,
    uniforms: usize,
}

/// The noise that a step reads, numbered anew. A normal that is read only through Φ is drawn as a
/// uniform, which saves making it and undoing it.
struct Renumbering {
    normals: HashMap<Node, usize>,
    uniforms: HashMap<Node, usize>,
}

impl Renumbering {
    fn of(values: &[Term]) -> Self {
        let all = parts(values);
        let readers = all.iter().filter(|part| part.of(Op::NormalCdf).is_none());
        let direct: HashSet<usize> = readers
            .flat_map(|part| part.arguments())
            .chain(values.iter().copied())
            .map(|own| own.id)
            .collect();
        let (normals, uniforms): (Vec<&Term>, Vec<&Term>) = (all.iter())
            .filter(|part| matches!(part.node(), Node::Noise(_)))
            .partition(|part| direct.contains(&part.id));
        let numbered =
            |terms: &[&Term], first| terms.iter().map(|own| own.node()).zip(first..).collect();
        Self { normals: numbered(&normals, 0), uniforms: numbered(&uniforms, normals.len()) }
    }

    fn apply<'g>(&self, terms: &[Term<'g>]) -> Vec<Term<'g>> {
        rewritten(terms, |term, _| {
            let number = match term.of(Op::NormalCdf) {
                Some([normal, ..]) => self.uniforms.get(&normal.node())?,
                None if matches!(term.node(), Node::Noise(_)) => {
                    match self.normals.get(&term.node()) {
                        Some(number) => number,
                        None => return Some(term.constant(0.0)),
                    }
                }
                None => return None,
            };
            Some(term.graph.add(Node::Noise(*number)))
        })
    }
}

impl StepTask {
    pub fn new(model: &Structure, library: &mut Library) -> Self {
        let equations = model.equations;
        let of_states = equations.states.iter().flat_map(|state| &state.next.checks);
        let checks: Vec<Check> = equations.step_checks.iter().chain(of_states).cloned().collect();
        let checked: Vec<Term> = checks.iter().map(|own| equations.graph.term(own.value)).collect();
        let noise = Renumbering::of(&model.next.values);
        let diagnostic = library.add(&noise.apply(&checked), checks);
        library.states_read = checked.iter().map(|term| states_in(&[*term])).collect();
        Self {
            task: library.task(&bounded(&noise.apply(&model.next.values)), diagnostic),
            normals: noise.normals.len(),
            uniforms: noise.uniforms.len(),
        }
    }
}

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
