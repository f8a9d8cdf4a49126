//! With common random numbers, the smooth filters' likelihoods have no jumps.

use crate::support::{Case, assert_within, largest_jump};
use pf_infer::{Adaption, Method, MethodOptions};

/// The largest step of a slice, as the slice closes in on it. A jump would stay as it is.
fn largest_steps(case: &Case, options: MethodOptions, params: &str, parameter: usize) -> [f64; 4] {
    const POINTS: usize = 1000;
    let (problem, values) =
        (case.problem().with_method(options.with_particles(40)), case.values(params));
    let (mut from, mut step) = (values[parameter], 0.02 * values[parameter] / POINTS as f64);
    [(); 4].map(|()| {
        let mut points = vec![values.clone(); POINTS + 1];
        (0..=POINTS).for_each(|point| points[point][parameter] = from + step * point as f64);
        let slice = problem.slice(&points, Some(1)).unwrap();
        let rises = slice.windows(2).map(|pair| (pair[1].loglik - pair[0].loglik).abs());
        let (place, rise) = rises.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        (from, step) = (points[place][parameter], step / POINTS as f64);
        rise
    })
}

fn smooth(adaption: Option<Adaption>) -> MethodOptions {
    let mut options = MethodOptions::of(Method::Smooth);
    options.adaption = adaption;
    options
}

#[test]
fn every_smooth_form_is_continuous() {
    let garch = "beta0=0.02,beta1=0.2,beta2=0.75,sigma_obs=0.3";
    for (model, params, adaption) in [
        ("garch-noise", garch, None),
        ("garch-noise", garch, Some(Adaption::None)),
        ("probit-ar1", "mu=0.3,phi=0.8", None),
        ("ordered-probit-ar1", "mu=0.6,phi=0.7,cut2=1.5", None),
        ("censored-ar1", "mu=0.2,phi=0.8,sigma=0.5", None),
        ("nelson", "k=0.05,theta=0.5,xi=0.04,mean=0,beta=0,rho=-0.3", None),
        ("poisson-ar1", "mu=1,phi=0.9,sigma=0.3", Some(Adaption::Global)),
        ("sv", "mu=-0.9,phi=0.9,sigma=0.3", Some(Adaption::Local)),
    ] {
        let case = Case::simulated(model, params, 60, 1);
        let found = largest_steps(&case, smooth(adaption), params, 1);
        assert!(found[3] < 1e-9, "{model} with {adaption:?}: {found:?}");
    }
}

#[test]
fn every_adaption_of_the_smooth_filter_agrees_with_the_grid() {
    let params = "mu=1,phi=0.9,sigma=0.3";
    let case = Case::simulated("poisson-ar1", params, 100, 2);
    for adaption in [Adaption::None, Adaption::Global, Adaption::Local] {
        let found = case
            .problem()
            .with_method(smooth(Some(adaption)))
            .loglik(&case.values(params), None)
            .unwrap();
        assert_within(
            adaption.name(),
            found.loglik,
            case.loglik(Method::Grid, params),
            found.std_error,
            0.0,
        );
    }
}

#[test]
fn sorting_makes_the_jumps_small() {
    let params = "mu=0.5,phi=0.9,sigma=0.15,sigma_obs=2";
    let case = Case::simulated("ar1-noise", params, 300, 3);
    let [plain, sorted] = [false, true].map(|sort| {
        let mut options = MethodOptions::of(Method::Bootstrap).with_particles(300);
        (options.sort, options.ess_threshold) = (sort, Some(1.0));
        largest_jump(&case.problem().with_method(options), &case.values(params), 0, 1e-3, 50)
    });
    assert!(sorted < plain / 5.0, "{sorted} against {plain}");
}
