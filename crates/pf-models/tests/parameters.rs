//! Domains, transforms and priors.

use approx::assert_relative_eq;
use pf_kalman::DMatrix;
use pf_models::builtin::{Options, all, by_name};
use pf_models::{Constraint, Description, Domain, Prior, Space};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statrs::distribution::{
    Beta, Continuous, Exp, Gamma, InverseGamma, LogNormal, Normal, Uniform,
};

fn constrained() -> Description {
    let names = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
    let share = Domain::UNIT.including_low();
    let domains = [
        Domain::REAL,
        share,
        share,
        Domain::POSITIVE,
        Domain::POSITIVE,
        Domain::POSITIVE,
        Domain::between(f64::NEG_INFINITY, 2.0),
    ];
    let add = |description: Description, (name, domain)| {
        description.parameter(name, domain, Prior::normal(0.0, 1.0))
    };
    ["level", "a", "b", "first", "second", "third", "capped"]
        .into_iter()
        .zip(domains)
        .fold(Description::new("constrained"), add)
        .constraint(Constraint::SumBelowOne(names(&["a", "b"])))
        .constraint(Constraint::Increasing(names(&["first", "second", "third"])))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_point_maps_to_allowed_values_and_back(
        coordinates in prop::array::uniform7(-5.0..5.0_f64),
        fixed in prop::sample::subsequence(vec![("b", 0.9), ("third", 2.0), ("level", 3.0), ("first", 1.5)], 0..=4),
    ) {
        let description = constrained();
        let space = Space::new(&description, &fixed).unwrap();
        let point = &coordinates[..space.free().len()];
        let values = space.values(point);
        description.check_values(&values).unwrap();
        prop_assert!(fixed.iter().all(|(name, value)| values[description.position(name).unwrap()] == *value));
        assert_relative_eq!(&space.point(&values)[..], point, epsilon = 1e-7);

        let moved = |coordinate: usize, by: f64| {
            space.values(&point.iter().enumerate().map(|(c, x)| if c == coordinate { x + by } else { *x }).collect::<Vec<_>>())
        };
        let slope = |row: usize, column: usize| (moved(column, 1e-4)[space.free()[row]] - moved(column, -1e-4)[space.free()[row]]) / 2e-4;
        let jacobian = DMatrix::from_fn(point.len(), point.len(), slope);
        assert_relative_eq!(space.log_jacobian(point), jacobian.determinant().ln(), epsilon = 1e-4);
    }

    #[test]
    fn priors_match_statrs(x in 0.01..0.99_f64, a in 0.5..9.0_f64, b in 0.5..9.0_f64) {
        let pairs = [
            (Prior::normal(a, b), Normal::new(a, b).unwrap().ln_pdf(x)),
            (Prior::uniform(-a, 1.0 + b), Uniform::new(-a, 1.0 + b).unwrap().ln_pdf(x)),
            (Prior::beta(a, b, -1.0, 1.0), Beta::new(a, b).unwrap().ln_pdf(0.5 * (x + 1.0)) - 2.0_f64.ln()),
            (Prior::gamma(a, b), Gamma::new(a, b).unwrap().ln_pdf(x)),
            (Prior::inverse_gamma(a, 0.1 * b), InverseGamma::new(a, 0.1 * b).unwrap().ln_pdf(x)),
            (Prior::half_normal(a), Normal::new(0.0, a).unwrap().ln_pdf(x) + 2.0_f64.ln()),
            (Prior::exponential(a), Exp::new(a).unwrap().ln_pdf(x)),
            (Prior::log_normal(a, b), LogNormal::new(a, b).unwrap().ln_pdf(x)),
            // If the square is chi-squared with one degree of freedom, the root is half-normal.
            (Prior::gamma(0.5, 0.5).on_square(), Prior::half_normal(1.0).log_density(x)),
        ];
        for (prior, truth) in pairs {
            assert_relative_eq!(prior.log_density(x), truth, epsilon = 1e-9, max_relative = 1e-9);
        }
    }
}

#[test]
fn every_default_prior_covers_its_domain() {
    for family in all() {
        for parameter in &family.description().parameters {
            for free in [-6.0, 0.0, 6.0] {
                assert!(
                    parameter.prior.log_density(parameter.domain.constrain(free)).is_finite(),
                    "{parameter:?}"
                );
            }
        }
    }
}

#[test]
fn bad_values_are_refused_with_what_must_hold() {
    let garch = by_name("garch", &Options::default()).unwrap();
    let refusal =
        |values: &[(&str, f64)]| garch.description().values(values).unwrap_err().to_string();
    assert!(refusal(&[("beta0", 0.0)]).contains("beta0 > 0"));
    assert!(refusal(&[("beta0", f64::NAN)]).contains("beta0 = NaN"));
    assert!(refusal(&[("beta0", 1.0)]).contains("needs a value for beta1, beta2"));
    assert!(refusal(&[("omega", 1.0)]).contains("its parameters are beta0, beta1, beta2"));
    assert!(
        refusal(&[("beta0", 1.0), ("beta1", 0.5), ("beta2", 0.5)]).contains("beta1 + beta2 < 1")
    );
    assert!(Space::new(&constrained(), &[("first", 2.0), ("third", 1.0)]).is_err());
}

#[test]
fn the_values_of_many_points_are_those_of_each() {
    for name in ["sv-jumps", "garch"] {
        let family = pf_models::builtin::by_name(name, &Default::default()).unwrap();
        let space = pf_models::Space::new(family.description(), &[] as &[(&str, f64)]).unwrap();
        let mut points = pf_models::Columns::new(space.free().len(), 37);
        pf_models::Key::new(1).stream().fill_normal(points.flat_mut());
        points[1][20] = 900.0;
        let (values, strays) = space.values_of(&points);
        assert_eq!(strays, [20]);
        for row in 0..37 {
            let point: Vec<f64> = (0..points.count())
                .map(|coordinate| if row == 20 { 0.0 } else { points[coordinate][row] })
                .collect();
            for (position, value) in space.values(&point).into_iter().enumerate() {
                assert!((values[position][row] - value).abs() < 1e-14 * (1.0 + value.abs()));
            }
        }
    }
}
