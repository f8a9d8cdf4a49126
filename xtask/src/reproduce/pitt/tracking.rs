//! Figures 2 and 3.

use super::{TRUTH, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, spaced};
use crate::reproduce::runs::Runs;
use pf_infer::{Adaption, Problem};
use pf_report::{Chart, Tone};
use xtask::model;

const LENGTH: usize = 5000;

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let family = model("ar1-noise");
    let series = draw_series(&*family, &TRUTH, LENGTH, key("tracking"))?;
    let (exact, times) = (Problem::new(&*family, &series)?, spaced(1.0, LENGTH as f64, LENGTH));
    let levels = spaced(0.2, 0.8, lab.size([7, 21, 21]));
    let points: Vec<Vec<f64>> = levels.iter().map(|mu| [&[*mu], &TRUTH[1..]].concat()).collect();
    let slice = |problem: &Problem| -> Outcome<Vec<f64>> {
        Ok(problem.slice(&points, Some(1))?.iter().map(|point| point.loglik).collect())
    };
    let (kalman, true_slice) = (exact.filter(&TRUTH)?, slice(&exact)?);

    let figure = |size: (usize, usize)| {
        let problem = exact.clone().with_method(smooth_filter(size, Adaption::None));
        let found = problem.filter(&TRUTH)?;
        let errors: Vec<f64> =
            found.loglik.iter().zip(&kalman.loglik).map(|(found, exact)| found - exact).collect();
        let against = |title: &str, x: &[f64], exact: &[f64], found: &[f64]| {
            Chart::small(title).line("Kalman", Tone::Other, x, exact).line(
                "smooth filter",
                Tone::Main,
                x,
                found,
            )
        };
        let charts = [
            against(
                "Filtered mean, by time",
                &times,
                &kalman.states[0].mean,
                &found.states[0].mean,
            ),
            against("Each step's log-likelihood", &times, &kalman.loglik, &found.loglik),
            Chart::small("Its error").line("", Tone::Main, &times, &errors),
            against("Log-likelihood, by mu", &levels, &true_slice, &slice(&problem)?),
        ];
        let mut exhibit = Exhibit::figure(
            format!(
                "A new series of {LENGTH} from ar1-noise, with M = {} and R = {}.",
                size.0, size.1
            ),
            charts,
        );
        let steps = Runs::new(
            errors
                .iter()
                .enumerate()
                .map(|(step, error)| vec![*error, f64::from(2 * step >= LENGTH)])
                .collect(),
        );
        exhibit.claim("Mean error of a step", None, 0.0..=0.0, steps.mean(|step| step[0]));
        let half = |steps: &Runs, late: f64| {
            steps.average(|step| f64::from(step[1] == late) * step[0] * step[0])
        };
        exhibit.claim(
            "Its variance in the second half, over the first",
            None,
            0.67..=1.5,
            steps.measure(|steps| half(steps, 1.0) / half(steps, 0.0)),
        );
        Ok(exhibit)
    };
    [(300, 400), (3500, 5000)].into_iter().map(figure).collect()
}
