//! Models from outside `pf-models`: written for one particle, or defined on whole clouds at run time.

use crate::support::{Case, assert_within};
use approx::assert_abs_diff_eq;
use pf_infer::{Error, Method, MethodOptions, Problem};
use pf_models::law::LogDensity;
use pf_models::special::LN_SQRT_2PI;
use pf_models::{
    CloudModel, Columns, Description, Domain, Family, Model, Noise, Prior, Real, Role, Row, Series,
    Step, Transition, family,
};

const SERIES: [f64; 6] = [0.3, -0.8, f64::NAN, 1.2, 0.9, -0.1];

fn truth() -> f64 {
    Case::new("ar1-noise", &SERIES).loglik(Method::Exact, "mu=0,phi=0.6,sigma=0.8,sigma_obs=1")
}

fn describe() -> Description {
    Description::new("own").parameter("phi", Domain::SIGNED_UNIT, Prior::uniform(-1.0, 1.0)).state(
        "x",
        Domain::REAL,
        Role::Continuous,
    )
}

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    NotGaussian,
    NotLinear,
    NanAtTheFourthRow,
}

impl Model for Flaw {
    type Params<R: Real> = R;
    type Observation<R: Real> = LogDensity<R>;
    const TRANSITION: Transition = Transition::Linear;

    fn describe(&self) -> Description {
        describe()
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn params<R: Real>(&self, values: &[R]) -> R {
        values[0]
    }

    #[inline(always)]
    fn initial<R: Real>(&self, _: &R, _: &Step<R>, noise: [R; 1]) -> [R; 1] {
        noise
    }

    #[inline(always)]
    fn transition<R: Real>(&self, &phi: &R, _: &Step<R>, [x]: [R; 1], [noise]: [R; 1]) -> [R; 1] {
        let x = if *self == Self::NotLinear { x * x } else { x };
        let noise = if *self == Self::NotGaussian { noise * noise * noise } else { noise };
        [phi * x + (1.0 - phi * phi).sqrt() * noise]
    }

    #[inline(always)]
    fn observation<R: Real>(&self, _: &R, step: &Step<R>, [x]: [R; 1]) -> LogDensity<R> {
        let broken = *self == Self::NanAtTheFourthRow && step.index() == 3;
        LogDensity(if broken { x.ln() } else { -0.5 * (step.y() - x).square() - LN_SQRT_2PI })
    }
}

fn loglik(family: &dyn Family, method: Method) -> Result<pf_infer::Likelihood, Error> {
    Problem::new(family, &Series::new(&SERIES).unwrap())?
        .with_method(MethodOptions::of(method))
        .loglik(&[0.6], None)
}

#[test]
fn a_users_model_gets_the_methods_that_it_states() {
    assert_abs_diff_eq!(
        loglik(&*family(Flaw::None), Method::Grid).unwrap().loglik,
        truth(),
        epsilon = 1e-8
    );
    assert!(
        matches!(loglik(&*family(Flaw::None), Method::Exact), Err(Error::NotApplicable { usable, .. }) if usable.contains(&Method::Smooth))
    );
}

#[test]
fn a_false_statement_is_caught_before_it_gives_a_number() {
    for (flaw, words) in [(Flaw::NotGaussian, "is Gaussian"), (Flaw::NotLinear, "is linear")] {
        let error = loglik(&*family(flaw), Method::Grid).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn nan_from_a_model_is_an_error_that_names_the_step() {
    for method in Method::usable(family(Flaw::None).description(), &Series::default()) {
        let error = loglik(&*family(Flaw::NanAtTheFourthRow), method).unwrap_err();
        assert!(
            matches!(error, Error::Model(pf_models::Error::NotFinite { index: 3 })),
            "{method}: {error}"
        );
    }
}

/// The same model again, with plain loops and no generics.
#[derive(Clone)]
struct RunTime {
    description: Description,
    phi: f64,
}

impl Family for RunTime {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn bind(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, pf_models::Error> {
        Ok(Box::new(Self { phi: values[0][0], ..self.clone() }))
    }
}

impl CloudModel for RunTime {
    fn description(&self) -> &Description {
        &self.description
    }

    fn advance(
        &self,
        row: &Row,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
    ) -> Result<(), pf_models::Error> {
        let (phi, normals) =
            (if row.is_first() { 0.0 } else { self.phi }, noise.draw(1, cloud.rows()));
        cloud[0]
            .iter_mut()
            .zip(&normals[0])
            .for_each(|(x, z)| *x = phi * *x + (1.0 - phi * phi).sqrt() * z);
        Ok(())
    }

    fn add_log_density(
        &self,
        row: &Row,
        cloud: &Columns,
        log_weights: &mut [f64],
    ) -> Result<(), pf_models::Error> {
        log_weights
            .iter_mut()
            .zip(&cloud[0])
            .for_each(|(log, x)| *log -= 0.5 * (row.y() - x).powi(2) + LN_SQRT_2PI);
        Ok(())
    }
}

#[test]
fn a_model_defined_at_run_time_is_filtered_like_any_other() {
    let found =
        loglik(&RunTime { description: describe(), phi: f64::NAN }, Method::Bootstrap).unwrap();
    assert_within("run time", found.loglik, truth(), found.std_error, 0.0);
    assert_abs_diff_eq!(
        found.loglik,
        loglik(&*family(Flaw::None), Method::Bootstrap).unwrap().loglik,
        epsilon = 1e-9
    );
}
