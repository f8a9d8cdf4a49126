//! Estimates a stochastic-volatility model from simulated moment conditions, with no likelihood.
//!
//! `cargo run --release -p pf-infer --example moments`

use pf_infer::{Conditions, FitOptions, MethodOptions, Problem};
use pf_models::builtin::{Options, by_name};
use pf_models::{Key, Series, simulate};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (family, truth) = (by_name("sv", &Options::default())?, [-1.0, 0.9, 0.4]);
    let series = simulate(&*family.at(&truth)?, Series::missing(2000, 1), Key::new(1))?.series;

    // Returns are heavy-tailed, so low powers of their size do better than their squares.
    let conditions = Conditions::new(&[f64::abs, |y| y.abs().sqrt()], 4);
    let problem =
        Problem::new(&*family, &series)?.with_method(MethodOptions::default().with_particles(256));
    let fit = problem.fit_moments(&conditions, &FitOptions::default())?;

    for (estimate, truth) in fit.estimates.iter().zip(truth) {
        println!(
            "{:5} {:6.3} (standard error {:.3}, true value {truth})",
            estimate.name, estimate.value, estimate.std_error
        );
    }
    println!(
        "J = {:.1} on {} degrees of freedom; stopped because {}",
        fit.statistic, fit.degrees_of_freedom, fit.termination
    );
    Ok(())
}
