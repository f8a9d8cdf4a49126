//! Figures 2 and 3.

use super::setup::{TRUTH, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, spaced};
use crate::reproduce::runs::Runs;
use pf_infer::{Adaption, Problem};
use pf_report::{Chart, Tone};
use xtask::model;

const LENGTH: usize = 5000;
/// A tenth of what filtering adds to a step's log-likelihood, beside ignoring the past.
const STEP_RESOLUTION: f64 = 0.005;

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

    let mut with_fewer = None;
    let figure = |size: (usize, usize)| {
        let problem = exact.clone().with_method(smooth_filter(lab.methods, size, Adaption::None));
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
        exhibit.claim_zero(
            "Mean error of a step",
            None,
            STEP_RESOLUTION,
            steps.mean(|step| step[0]),
        );
        // A few outliers rule the squared errors, so the spread is taken from the absolute ones.
        let half = |steps: &Runs, late: f64| {
            steps.average(|step| f64::from(step[1] == late) * step[0].abs()).powi(2)
        };
        exhibit.claim(
            "Its squared spread in the second half, over the first",
            None,
            0.67..=1.5,
            steps.measure(|steps| half(steps, 1.0) / half(steps, 0.0)),
        );
        let squared_error = steps.mean(|step| step[0] * step[0]);
        if let Some(with_fewer) = with_fewer.replace(squared_error) {
            // With twelve times the particles it should be a twelfth.
            exhibit.claim_ratio_under(
                "Its mean square, over that of Figure 2",
                None,
                0.25,
                squared_error.over(with_fewer),
            );
        }
        Ok(exhibit)
    };
    [(300, 400), (3500, 5000)].into_iter().map(figure).collect()
}
