//! Random sparse systems against the joint normal law of all states and observations, written out whole.

use approx::assert_relative_eq;
use pf_kalman::sparse::{
    Coefficients, Combination, Conditional, Layout, ONE, Origin, Prior, Simulation, Site, System,
    Term, Transition, ZERO,
};
use pf_kalman::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const ROWS: usize = 9;

#[derive(Debug)]
struct Case {
    layout: Layout,
    rows: Vec<Combination>,
    shocks: Vec<Vec<Term>>,
    values: Vec<f64>,
    observations: Vec<f64>,
}

fn case() -> impl Strategy<Value = Case> {
    let numbers = prop::collection::vec(-1.0..1.0_f64, 900);
    (1..11_usize, 1..4_usize, 0..3_usize, numbers).prop_map(|(size, columns, diffuse, numbers)| {
        let (mut numbers, mut values) = (numbers.into_iter(), vec![0.0, 1.0]);
        let mut next = move || numbers.next().unwrap();
        let mut new = |value: f64| {
            values.push(value);
            values.len() - 1
        };
        let mut combination = |may_copy: bool| {
            if may_copy && next() > 0.2 {
                return Combination::of_state(((next() + 1.0) * 0.5 * size as f64) as usize);
            }
            let mut terms = Vec::new();
            for state in 0..size {
                if state < diffuse || next() > 0.2 {
                    terms.push(Term { state, coefficient: new(0.7 * next()) });
                }
            }
            Combination { intercept: new(next()), terms }
        };
        let rows: Vec<_> = (0..size).map(|_| combination(true)).collect();
        let signals: Vec<_> = (0..columns).map(|_| combination(false)).collect();
        let shocks: Vec<_> = (0..2).map(|_| combination(false).terms).collect();
        let noise = (0..columns).map(|_| new(1.0 + 0.7 * next())).collect();
        let observations = (0..ROWS * columns)
            .map(|_| if next() > 0.6 { f64::NAN } else { 3.0 * next() })
            .collect();
        let origin = |state| if state < diffuse { Origin::Diffuse } else { Origin::Standard };
        let layout = Layout {
            origins: (0..size).map(origin).collect(),
            start: Transition::new((0..size).map(Combination::of_state).collect(), Vec::new()),
            next: Transition::new(rows.clone(), shocks.clone()),
            signals,
            noise,
            wanted: (0..values.len()).map(|own| own != ZERO && own != ONE).collect(),
        };
        Case { layout, rows, shocks, values, observations }
    })
}

/// The law of (1, x₀, the shocks) given the observations, and each row's state as a map of those.
struct Whole {
    loglik: f64,
    mean: DVector<f64>,
    variance: DMatrix<f64>,
    states: Vec<DMatrix<f64>>,
}

impl Case {
    fn system(&self, values: &[f64]) -> System<'_> {
        System {
            layout: &self.layout,
            coefficients: Coefficients {
                rows: 0..ROWS,
                fixed: values.into(),
                ..Default::default()
            },
            prior: Prior::of_origins(&self.layout, values).unwrap(),
            observations: self.observations.clone(),
        }
    }

    /// By one ridge regression. `None` if the diffuse start is barely settled.
    fn whole(&self, values: &[f64]) -> Option<Whole> {
        let (size, columns) = (self.layout.size(), self.layout.signals.len());
        let count = size + 2 * (ROWS - 1);
        let apply = |own: &Combination, state: &DMatrix<f64>| {
            let mut row = DMatrix::zeros(1, count + 1).row(0).into_owned();
            row[0] = values[own.intercept];
            own.terms
                .iter()
                .for_each(|term| row += state.row(term.state) * values[term.coefficient]);
            row
        };
        let mut states = vec![DMatrix::from_fn(size, count + 1, |i, j| f64::from(i + 1 == j))];
        for row in 1..ROWS {
            let rows: Vec<_> = self.rows.iter().map(|own| apply(own, &states[row - 1])).collect();
            let mut state = DMatrix::from_rows(&rows);
            for (shock, terms) in self.shocks.iter().enumerate() {
                for term in terms {
                    state[(term.state, size + 2 * row + shock - 1)] = values[term.coefficient];
                }
            }
            states.push(state);
        }
        let is_diffuse = |own: usize| self.layout.origins.get(own) == Some(&Origin::Diffuse);
        let mut precision =
            DMatrix::from_fn(count, count, |i, j| f64::from(i == j && !is_diffuse(i)));
        let half_log_tau = 0.5 * std::f64::consts::TAU.ln();
        let mut loglik = half_log_tau * (0..size).filter(|own| is_diffuse(*own)).count() as f64;
        let mut pull = DVector::zeros(count);
        for (cell, y) in self.observations.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            let sd = values[self.layout.noise[cell % columns]];
            let signal = apply(&self.layout.signals[cell % columns], &states[cell / columns]);
            let (loadings, error) =
                (signal.columns(1, count).transpose() / sd, (y - signal[0]) / sd);
            precision += &loadings * loadings.transpose();
            pull += loadings * error;
            loglik -= half_log_tau + sd.ln() + 0.5 * error * error;
        }
        let variance = precision.clone().cholesky()?.inverse();
        let mean = &variance * &pull;
        (variance.amax() < 1e3).then(|| Whole {
            loglik: loglik + 0.5 * (pull.dot(&mean) - precision.determinant().ln()),
            mean: mean.insert_row(0, 1.0),
            variance: variance.insert_row(0, 0.0).insert_column(0, 0.0),
            states,
        })
    }

    /// The observations' own densities, but for their constants.
    fn sites(&self) -> Vec<Site> {
        let noise = self.layout.noise.iter().cycle().map(|own| self.values[*own]);
        let site = |(y, sd): (&f64, f64)| Site { centre: *y, slope: 0.0, precision: sd.powi(-2) };
        self.observations.iter().zip(noise).map(site).collect()
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn the_likelihood_and_the_smoothed_states_are_those_of_the_whole_law(case in case()) {
        let Some(whole) = case.whole(&case.values) else { return Err(TestCaseError::reject("unsettled")) };
        let (system, size) = (case.system(&case.values), case.layout.size());
        let loglik: f64 = system.likelihood().unwrap().terms.iter().sum();
        assert_relative_eq!(loglik, whole.loglik, epsilon = 1e-7);
        let wanted: Vec<_> = (0..size).map(Combination::of_state).collect();
        let laws = system.smooth(&wanted.iter().collect::<Vec<_>>()).unwrap();
        for (row, map) in whole.states.iter().enumerate() {
            let (mean, variance) = (map * &whole.mean, map * &whole.variance * map.transpose());
            for own in 0..size {
                assert_relative_eq!(laws.means[row * size + own], mean[own], epsilon = 1e-6);
                assert_relative_eq!(laws.variances[row * size + own], variance[(own, own)], epsilon = 1e-6);
            }
        }
    }

    #[test]
    fn both_kinds_of_derivative_are_the_differences_of_the_whole_law(case in case()) {
        const STEP: f64 = 1e-6;
        prop_assume!(case.whole(&case.values).is_some_and(|whole| whole.variance.amax() < 100.0));
        let (system, sites) = (case.system(&case.values), case.sites());
        let by_filter = system.derivatives().unwrap().unwrap().1.fixed;
        let law = Conditional::new(&system, &sites, true).unwrap();
        let by_sites = law.derivatives(&system, &sites).unwrap().fixed;
        for own in 2..case.values.len() {
            let [ahead, behind] = [STEP, -STEP].map(|step| {
                let mut values = case.values.clone();
                values[own] += step;
                case.whole(&values).unwrap().loglik
            });
            let slope = (ahead - behind) / (2.0 * STEP);
            assert_relative_eq!(by_filter[own], slope, epsilon = 1e-4, max_relative = 1e-4);
            if !case.layout.noise.contains(&own) {
                assert_relative_eq!(by_sites[own], slope, epsilon = 1e-4, max_relative = 1e-4);
            }
        }
    }

    /// A path is linear in its normals. So a path with none shows the mean, and a path for each the variance.
    #[test]
    fn simulated_paths_have_the_whole_law(case in case()) {
        let Some(whole) = case.whole(&case.values) else { return Err(TestCaseError::reject("unsettled")) };
        let (system, paths, mut drawn) = (case.system(&case.values), whole.mean.len(), 0);
        let law = Conditional::new(&system, &case.sites(), false).unwrap();
        let mut normals = |out: &mut [f64]| {
            drawn += 1;
            out.fill(0.0);
            out[drawn] = 1.0;
        };
        let mut simulation = Simulation::new(&system, &law, paths, &mut normals);
        let mut first = None;
        for (row, map) in whole.states.iter().enumerate() {
            simulation.advance(row, &mut normals);
            let states = simulation.states();
            let means = DVector::from_fn(map.nrows(), |own, _| states[own][0]);
            let root = DMatrix::from_fn(map.nrows(), paths, |own, path| states[own][path] - means[own]);
            let first = first.get_or_insert_with(|| root.clone());
            let across = map * &whole.variance * whole.states[0].transpose();
            assert_relative_eq!(means, map * &whole.mean, epsilon = 1e-6);
            assert_relative_eq!(&root * root.transpose(), map * &whole.variance * map.transpose(), epsilon = 1e-6);
            assert_relative_eq!(&root * first.transpose(), across, epsilon = 1e-6);
        }
    }
}
