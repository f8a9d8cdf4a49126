//! The adapter, and simulation from the built-in models.

use pf_models::builtin::{Options, all, by_name};
use pf_models::{
    Columns, Density, Error, Key, Noise, Row, Series, Space, Statements, simulate, verify,
};
use pf_num::Moments;
use pf_rng::{Normals, Spread};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

fn template(family: &dyn pf_models::Family, length: usize) -> Series {
    let abilities = family.description().abilities;
    let series = Series::missing(length, abilities.columns);
    if abilities.trials { series.with_trials(&vec![12.0; length]).unwrap() } else { series }
}

#[test]
fn particles_with_their_own_parameters_behave_as_they_would_alone() {
    const PARTICLES: usize = 37;
    for family in all() {
        let description = family.description();
        let space = Space::new(description, &[("", 0.0); 0]).unwrap();
        let mut normals = Normals::new(Key::new(1).stream(), Spread::Independent);
        let points = normals.draw(description.parameters.len(), PARTICLES).clone();
        let values = |particle: usize| {
            space
                .values(&(0..points.count()).map(|c| 0.3 * points[c][particle]).collect::<Vec<_>>())
        };
        let mut own = points.clone();
        (0..PARTICLES).for_each(|particle| {
            values(particle).iter().enumerate().for_each(|(c, value)| own[c][particle] = *value)
        });

        let series = simulate(&*family.at(&values(0)).unwrap(), template(&*family, 3), Key::new(2))
            .unwrap()
            .series;
        verify(&*family.at(&values(0)).unwrap(), &series).unwrap();
        let outcome = |model: &dyn pf_models::CloudModel| {
            let (mut cloud, mut noise) =
                (Columns::new(description.states.len(), PARTICLES), normals.clone());
            let mut logs = vec![0.0; cloud.stride()];
            for row in series.rows() {
                model.advance(&row, &mut cloud, &mut noise).unwrap();
                if description.abilities.density != Density::Absent {
                    model.add_log_density(&row, &cloud, &mut logs).unwrap();
                }
            }
            (cloud, logs)
        };
        let together = outcome(&*family.bind(&own).unwrap());
        for particle in [0, 15, 16, 36] {
            let alone = outcome(&*family.at(&values(particle)).unwrap());
            assert_eq!(
                (alone.0[0][particle], alone.1[particle]),
                (together.0[0][particle], together.1[particle]),
                "{}",
                description.name
            );
        }
    }
}

/// Kolmogorov's test at the level of four standard errors.
#[track_caller]
fn assert_uniform(label: &str, values: impl Iterator<Item = f64>) {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let gap = values
        .iter()
        .enumerate()
        .map(|(i, u)| (u - (i as f64 + 0.5) / count).abs())
        .fold(0.0, f64::max);
    assert!(gap * count.sqrt() < 2.28, "{label}: Kolmogorov's statistic is {}", gap * count.sqrt());
}

fn path(model: &str, values: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let family = by_name(model, &Options::default()).unwrap();
    let mut path =
        simulate(&*family.at(values).unwrap(), template(&*family, 50_000), Key::new(3)).unwrap();
    (path.series.column(0).collect(), path.states.swap_remove(0))
}

#[test]
fn simulated_observations_follow_their_laws_given_the_state() {
    let normal = |z: f64| Normal::standard().cdf(z);
    let student = |t: f64| StudentsT::new(0.0, 0.6_f64.sqrt(), 5.0).unwrap().cdf(t);
    let check = |model: &str, values: &[f64], cdf: &dyn Fn(f64, f64) -> f64| {
        let (y, x) = path(model, values);
        assert_uniform(model, y.iter().zip(x).map(|(y, x)| cdf(*y, x)));
    };
    check("ar1-noise", &[1.0, 0.9, 0.3, 2.0], &|y, x| normal((y - x) / 2.0));
    check("garch", &[0.1, 0.2, 0.7], &|y, h| normal(y / h.sqrt()));
    check("sv-t", &[-1.0, 0.9, 0.3, 5.0], &|y, x| student(y / (0.5 * x).exp()));
    check("sv-in-mean", &[-1.0, 0.9, 0.3, 0.2, -0.5], &|y, x| {
        normal((y - 0.2 + 0.5 * x.exp()) / (0.5 * x).exp())
    });
    check("sv-jumps", &[-1.0, 0.9, 0.3, 0.2, 3.0], &|y, x| {
        0.8 * normal(y / (0.5 * x).exp()) + 0.2 * normal(y / (x.exp() + 9.0).sqrt())
    });
}

#[test]
fn a_leverage_shock_is_correlated_with_the_next_states_noise() {
    let (y, x) = path("sv-leverage", &[-1.0, 0.9, 0.3, -0.6, 0.1]);
    let noise = |t: usize| (x[t + 1] + 1.0 - 0.9 * (x[t] + 1.0)) / 0.3;
    assert_uniform("noise", (0..y.len() - 1).map(|t| Normal::standard().cdf(noise(t))));
    let products: Vec<f64> =
        (0..y.len() - 1).map(|t| noise(t) * (y[t] - 0.1) / (0.5 * x[t]).exp()).collect();
    let moments = Moments::of_sample(&products);
    assert!(
        (moments.mean + 0.6).abs() < 4.0 * moments.sd() / (products.len() as f64).sqrt(),
        "{moments:?}"
    );
}

#[test]
fn simulated_bearings_are_wrapped_cauchy_about_the_true_direction() {
    let family = by_name("bearings", &Options::default()).unwrap();
    let path =
        simulate(&*family.at(&[0.001, 0.6]).unwrap(), template(&*family, 20_000), Key::new(4))
            .unwrap();
    let errors = path
        .series
        .column(0)
        .enumerate()
        .map(|(t, y)| y - path.states[2][t].atan2(path.states[0][t]));
    assert_uniform(
        "bearings",
        errors.map(|error| 0.5 + (4.0 * (0.5 * error).tan()).atan() / std::f64::consts::PI),
    );
}

/// Its flags promise an observation's draw, and it has no trait behind them.
struct FlagOnly(pf_models::Description);

impl pf_models::CloudModel for FlagOnly {
    fn description(&self) -> &pf_models::Description {
        &self.0
    }

    fn advance(&self, _: &Row, _: &mut Columns, _: &mut dyn Noise) -> Result<(), Error> {
        Ok(())
    }

    fn add_log_density(&self, _: &Row, _: &Columns, _: &mut [f64]) -> Result<(), Error> {
        Ok(())
    }

    fn statements(&self) -> Option<Statements<'_>> {
        Some(Statements::default())
    }
}

#[test]
fn a_flag_with_no_trait_behind_it_is_caught() {
    let (mut model, series) = (FlagOnly(pf_models::Description::new("own")), Series::default());
    verify(&model, &series).unwrap();
    model.0.abilities.observation_noise = Some(1);
    assert!(matches!(verify(&model, &series), Err(Error::NotStated("how to draw an observation"))));
}
