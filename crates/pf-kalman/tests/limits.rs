//! Long series, extreme scales, degenerate observations and bad systems.

use approx::assert_relative_eq;
use pf_kalman::{DMatrix, DVector, Equation, Error, Filter, Fixed, State, log_likelihood, smooth};

const LONG: usize = 100_000;

fn wiggle(time: usize) -> f64 {
    ((time * time) as f64 * 0.37).sin()
}

fn level(noise: f64, observation_noise: f64) -> Fixed {
    Fixed {
        start: State::diffuse(1),
        transition: Equation::scalar(0.0, 1.0, noise),
        observation: Equation::scalar(0.0, 1.0, observation_noise),
    }
}

#[test]
fn a_straight_line_over_100_000_steps_equals_least_squares() {
    let mut system = Fixed {
        start: State::diffuse(2),
        transition: Equation::zeros(2, 2),
        observation: Equation::zeros(1, 2),
    };
    system.transition.matrix = DMatrix::from_row_slice(2, 2, &[1.0, 1.0, 0.0, 1.0]);
    (system.observation.matrix[(0, 0)], system.observation.variance[(0, 0)]) = (1.0, 1.0);
    let series: Vec<[f64; 1]> = (0..LONG).map(|t| [5.0 + 0.01 * t as f64 + wiggle(t)]).collect();

    let count = LONG as f64;
    let centred = |time: usize| time as f64 - (count - 1.0) / 2.0;
    let spread = count * (count * count - 1.0) / 12.0;
    let mean = series.iter().map(|[y]| y).sum::<f64>() / count;
    let slope = (0..LONG).map(|t| centred(t) * (series[t][0] - mean)).sum::<f64>() / spread;
    let squares: f64 = (0..LONG).map(|t| (series[t][0] - mean - slope * centred(t)).powi(2)).sum();
    let loglik =
        -0.5 * ((count - 2.0) * std::f64::consts::TAU.ln() + (count * spread).ln() + squares);
    assert_relative_eq!(log_likelihood(&system, &series).unwrap(), loglik, max_relative = 1e-11);

    let smoothed = smooth(&system, &series).unwrap();
    for time in [0, LONG / 2, LONG - 1] {
        let (state, variance) = (&smoothed[time], 1.0 / count + centred(time).powi(2) / spread);
        assert_relative_eq!(state.mean()[0], mean + slope * centred(time), max_relative = 1e-9);
        assert_relative_eq!(state.mean()[1], slope, max_relative = 1e-7);
        assert_relative_eq!(state.variance()[(0, 0)], variance, max_relative = 1e-6);
    }
}

#[test]
fn the_variance_holds_the_riccati_solution_at_extreme_ratios() {
    for ratio in [1e-6, 1.0, 1e20] {
        let system = level(ratio, 1.0);
        let mut filter = Filter::new(system.start.clone());
        for time in 0..LONG {
            filter.step(&system, time, &[wiggle(time)]).unwrap();
        }
        let steady = 2.0 / (1.0 + (1.0 + 4.0 / ratio).sqrt());
        assert_relative_eq!(filter.state().variance()[(0, 0)], steady, max_relative = 1e-10);
    }
}

#[test]
fn a_vast_first_variance_smooths_as_a_diffuse_one_does() {
    let series = [[f64::NAN], [f64::NAN], [1.0], [3.0]];
    let diffuse = level(0.5, 2.0);
    let start = State::new(DVector::zeros(1), DMatrix::from_element(1, 1, 1e14)).unwrap();
    let vast = smooth(&Fixed { start, ..diffuse.clone() }, &series).unwrap();
    // Given both observations, the third state has precision 1/2 + 1/2.5.
    for first in [&vast[0], &smooth(&diffuse, &series).unwrap()[0]] {
        assert_relative_eq!(first.variance()[(0, 0)], 1.0 / 0.9 + 1.0, max_relative = 1e-10);
        assert_relative_eq!(first.mean()[0], (0.5 + 1.2) / 0.9, max_relative = 1e-10);
    }
}

#[test]
fn an_observation_that_the_past_fixes_adds_nothing_or_is_impossible() {
    let system = level(0.0, 0.0);
    assert_eq!(log_likelihood(&system, &[[0.3], [0.3]]), Ok(0.0));
    assert_eq!(log_likelihood(&system, &[[0.3], [0.4]]), Ok(f64::NEG_INFINITY));
    assert_eq!(smooth(&system, &[[0.3], [0.4]]), Err(Error::Impossible(1)));
}

#[test]
fn a_repeated_element_adds_nothing() {
    let once = level(0.3, 0.7);
    let scales = DVector::from_column_slice(&[1.0, 3.0]);
    let observation = Equation {
        intercept: DVector::zeros(2),
        matrix: DMatrix::from_column_slice(2, 1, scales.as_slice()),
        variance: &scales * scales.transpose() * 0.7,
    };
    let twice = Fixed { observation, ..once.clone() };
    let series = [0.1, 0.7, -0.2];
    assert_relative_eq!(
        log_likelihood(&twice, &series.map(|y| [y, 3.0 * y])).unwrap(),
        log_likelihood(&once, &series.map(|y| [y])).unwrap(),
    );
}

#[test]
fn with_no_data_a_diffuse_state_stays_unknown() {
    let system = level(1.0, 1.0);
    let mut filter = Filter::new(system.start.clone());
    assert_eq!(filter.step(&system, 0, &[f64::NAN]), Ok(0.0));
    assert!(filter.state().is_diffuse(0));
    assert_eq!(smooth(&system, &[[f64::NAN]]), Err(Error::Undetermined));
}

#[test]
fn bad_systems_are_refused() {
    assert_eq!(log_likelihood(&level(1.0, -1.0), &[[0.0]]), Err(Error::NotAVariance));
    assert!(matches!(log_likelihood(&level(1.0, 1.0), &[[0.0, 1.0]]), Err(Error::Size { .. })));
    assert!(matches!(
        log_likelihood(&level(f64::NAN, 1.0), &[[0.0], [0.0]]),
        Err(Error::NotFinite(_))
    ));
    assert!(matches!(
        log_likelihood(&level(1.0, 1.0), &[[f64::INFINITY]]),
        Err(Error::NotFinite(_))
    ));
    for entries in [[1.0, 2.0, 2.0, 1.0], [1.0, 0.5, 0.0, 1.0], [0.0, 0.5, 0.5, 1.0]] {
        let state = State::new(DVector::zeros(2), DMatrix::from_row_slice(2, 2, &entries));
        assert_eq!(state, Err(Error::NotAVariance));
    }
}
