//! Programs that override or call the older methods of `CloudModel`, and know nothing of the traits.

use crate::support::Case;
use pf_infer::{FitOptions, Method, MethodOptions, Problem};
use pf_models::builtin::{Options, by_name};
use pf_models::{
    CloudModel, Columns, Description, Equation, Error, Family, Key, Noise, Row, Series, simulate,
};

/// Overrides every method of release 0.1.0 with a call of the same method on one of our models.
struct Older<T>(T);

impl Family for Older<&dyn Family> {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        self.0.guesses(series)
    }

    fn bind(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, Error> {
        Ok(Box::new(Older(self.0.bind(values)?)))
    }
}

macro_rules! forward {
    ($($method:ident($($name:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        fn $method(&self, $($name: $kind),*) -> $result {
            self.0.$method($($name),*)
        }
    )*};
}

type Done = Result<(), Error>;

impl CloudModel for Older<Box<dyn CloudModel + '_>> {
    forward! {
        description() -> &Description;
        splits() -> bool;
        advance(row: &Row, cloud: &mut Columns, noise: &mut dyn Noise) -> Done;
        add_log_density(row: &Row, cloud: &Columns, logs: &mut [f64]) -> Done;
        log_density_along(row: &Row, cloud: &Columns, along: &Columns, out: &mut Columns) -> Done;
        draw_observations(row: &Row, x: &Columns, noise: &mut dyn Noise, out: &mut Columns) -> Done;
        distribution(row: &Row, cloud: &Columns, out: &mut Columns) -> Done;
        derived(row: &Row, cloud: &Columns, out: &mut Columns) -> Done;
        gaussian_transition(row: &Row, last: &Columns, out: &mut Columns) -> Done;
        transition_repeats(row: &Row) -> usize;
        shock_degrees_of_freedom() -> Option<f64>;
        log_predictive(row: &Row, last: &Columns, out: &mut [f64]) -> Done;
        advance_adapted(row: &Row, cloud: &mut Columns, noise: &mut dyn Noise) -> Done;
        linear_equations(row: &Row, transition: &mut Equation, observation: &mut Equation) -> Done;
        branches(row: &Row, last: &[f64], visit: &mut dyn FnMut(f64, &[f64])) -> Done;
        break_points(row: &Row) -> Vec<f64>;
    }
}

fn loglik(family: &dyn Family, series: &Series, method: Method, values: &[f64]) -> Option<u64> {
    let problem = Problem::new(family, series).unwrap().with_method(MethodOptions::of(method));
    problem.loglik(values, None).ok().map(|found| found.loglik.to_bits())
}

#[test]
fn the_older_methods_give_the_same_bits_by_every_method() {
    let built_in = |name| by_name(name, &Options::default()).unwrap();
    let file = "param phi in (-1, 1)\nstart x ~ normal(0, 1)\nnext x ~ normal(phi * x, 0.5)\nobserve y ~ normal(x, 1)";
    let families = [
        built_in("ar1-noise"),
        built_in("switching-ar"),
        built_in("sv2-t"),
        pf_formula::compile("file", file).unwrap(),
    ];
    let example = Series::new(&[0.3, -0.8, 0.4, 1.2, 0.9, -0.1, -1.5, 0.6]).unwrap();
    for family in &families {
        let (own, values) = (&**family, &family.guesses(&example)[0]);
        let [series, again] = [own, &Older(own)].map(|family| {
            let model = family.at(values).unwrap();
            simulate(&*model, Series::missing(8, 1), Key::new(1)).unwrap().series
        });
        assert!(series.column(0).eq(again.column(0)));
        let mut answered = 0;
        for method in Method::usable(own.description(), &series) {
            let expected = loglik(own, &series, method, values);
            assert_eq!(loglik(&Older(own), &series, method, values), expected, "{method}");
            answered += usize::from(expected.is_some());
        }
        assert!(answered >= 2, "{}", own.description().name);
    }
}

#[test]
fn a_model_with_no_derivatives_is_fitted_by_differences_to_the_same_place() {
    for (name, values) in [("ar1-noise", [0.5, 0.8, 0.6, 0.5].as_slice()), ("sv", &[0.0, 0.9, 0.4])]
    {
        let own = by_name(name, &Options::default()).unwrap();
        let model = own.at(values).unwrap();
        let series = simulate(&*model, Series::missing(600, 1), Key::new(1)).unwrap().series;
        let [gradients, differences] = [&*own, &Older(&*own)].map(|family| {
            Problem::new(family, &series).unwrap().fit(&FitOptions::default()).unwrap()
        });
        assert!(gradients.converged() && differences.converged());
        assert!(gradients.evaluations < differences.evaluations, "{name}");
        for (a, b) in gradients.estimates.iter().zip(&differences.estimates) {
            let errors = [a, b].map(|estimate| estimate.std_error);
            assert!((a.value - b.value).abs() < 0.05 * errors[0], "{a:?} {b:?}");
            assert!((errors[0] / errors[1] - 1.0).abs() < 0.03, "{a:?} {b:?}");
        }
    }
}

#[test]
fn the_older_methods_give_the_same_derived_quantities_and_probabilities() {
    let case = Case::new("sv", &[0.3]);
    let (own, older) = (&*case.family, Older(&*case.family));
    let [own, older] = [own, &older].map(|family| {
        let (model, row) = (family.at(&[0.0, 0.9, 0.3]).unwrap(), case.series.row(0));
        let cloud = Columns::from_slices(&[&[0.5]]);
        let (mut derived, mut cdf) = (Columns::default(), Columns::default());
        model.as_derived().unwrap().evaluate(&row, &cloud, &mut derived).unwrap();
        model.as_cdf().unwrap().cdf(&row, &cloud, &mut cdf).unwrap();
        [derived[0][0], cdf[0][0], cdf[1][0]]
    });
    assert_eq!(own, older);
}

#[test]
fn what_a_model_does_not_state_is_an_error_either_way() {
    let case = Case::new("sv", &[0.3]);
    let (values, row, older) = ([0.0, 0.9, 0.3], case.series.row(0), Older(&*case.family));
    let (own, older) = (case.family.at(&values).unwrap(), older.at(&values).unwrap());
    let errors = [
        own.as_finite().err(),
        own.branches(&row, &[0.0], &mut |_, _| {}).err(),
        older.as_finite().unwrap().for_each_branch(&row, &[0.0], &mut |_, _| {}).err(),
    ];
    assert!(errors.iter().all(|error| matches!(error, Some(Error::NotStated(_)))));
}
