//! Model files against the same models built in.

use std::path::Path;

use super::table::Table;
use super::yardstick::{median, timed};
use crate::Outcome;
use pf_infer::{FitOptions, Method, MethodOptions, Problem};
use pf_models::Family;
use xtask::{SV, model, simulated};

const MODELS: [(&str, &[f64]); 5] = [
    ("sv", &SV),
    ("sv-t", &[-0.9, 0.975, 0.16, 10.0]),
    ("sv-leverage", &[-0.9, 0.975, 0.16, -0.3, 0.0]),
    ("poisson-ar1", &[2.0, 0.9, 0.2]),
    ("ar1-noise", &[0.5, 0.975, 0.14, 1.4]),
];
const METHODS: [(Method, usize); 4] = [
    (Method::Bootstrap, 1024),
    (Method::Smooth, 1024),
    (Method::Taylor2, 1024),
    (Method::Peis, 64),
];

pub fn measure(root: &Path, quick: bool) -> Outcome<Table> {
    let note =
        "The time of a file over that of the built-in model, on 1,000 simulated observations.";
    let mut table = Table::new(
        "Model files",
        note,
        &["Model"],
        &["bootstrap", "smooth", "taylor2", "peis", "fit"],
    );
    for (name, values) in MODELS {
        let text = std::fs::read_to_string(root.join(format!("models/{name}.pf")))?;
        let (file, built_in) = (pf_formula::compile(name, &text)?, model(name));
        let series = simulated(&*built_in, values, 1000);
        let ratio = |job: &dyn Fn(Problem) -> Outcome| {
            let time = |family: &dyn Family| {
                timed(|| job(Problem::new(family, &series)?)).map(|(seconds, ())| seconds)
            };
            let ratios =
                (0..if quick { 1 } else { 9 }).map(|_| Ok(time(&*file)? / time(&*built_in)?));
            ratios.collect::<Outcome<_>>().map(median)
        };
        let mut ratios = Vec::new();
        for (method, particles) in METHODS {
            let mut options = MethodOptions::of(method).with_particles(particles);
            // A file has no full adaption, so both do without.
            options.adaption = (method == Method::Smooth).then_some(pf_infer::Adaption::None);
            ratios.push(ratio(&|problem| {
                Ok(problem.with_method(options.clone()).loglik(values, Some(1)).map(drop)?)
            })?);
        }
        let mut options = FitOptions::default();
        let names =
            built_in.description().parameters.iter().map(|parameter| parameter.name.clone());
        options.start = names.zip(values.iter().copied()).collect();
        ratios.push(ratio(&|problem| Ok(problem.fit(&options).map(drop)?))?);
        table.add(&[&format!("`{name}`")], &ratios);
    }
    Ok(table)
}
