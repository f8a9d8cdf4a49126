//! The cost of every built-in model. One that fell off the vector path would gain little from wider lanes.

use super::table::Table;
use super::yardstick::{median, timed};
use crate::Outcome;
use pf_filters::run;
use pf_infer::{Job, Method, MethodOptions, Problem};
use pf_models::{Family, JointPrior, Key, builtin};
use pf_num::InstructionSet;
use xtask::simulated;

const PARTICLES: usize = 1024;
const LENGTH: usize = 200;

/// The priors' medians.
fn typical_values(family: &dyn Family) -> Outcome<Vec<f64>> {
    let prior = JointPrior::new(family.description(), &[], &[])?;
    let space = prior.space();
    Ok(space.values(&prior.draw(&space, &vec![0.5; space.free().len()]).0))
}

pub fn measure(quick: bool) -> Outcome<Table> {
    let note =
        "Nanoseconds for each particle and step, with 1,024 particles, at the priors' medians.";
    let mut table =
        Table::new("Models", note, &["Model", "Filter"], &[InstructionSet::active().name()]);
    for family in builtin::all() {
        let (values, description) = (typical_values(&*family)?, family.description());
        let (series, model) = (simulated(&*family, &values, LENGTH), family.at(&values)?);
        let method =
            if description.abilities.adapted { Method::Adapted } else { Method::Bootstrap };
        let options = MethodOptions::of(method).with_particles(PARTICLES);
        let estimator =
            Problem::new(&*family, &series)?.with_method(options).estimator(Job::Likelihood)?;
        let time = |seed| {
            let (seconds, run) =
                timed(|| Ok(run(&mut *estimator.filter(&*model, Key::new(seed))?, &series)?))?;
            Ok(1e9 * seconds / (PARTICLES * run.impossible.map_or(LENGTH, |row| row + 1)) as f64)
        };
        let times = (0..if quick { 3 } else { 15 }).map(time).collect::<Outcome<_>>()?;
        table.add(&[&format!("`{}`", description.name), method.name()], &[median(times)]);
    }
    Ok(table)
}
