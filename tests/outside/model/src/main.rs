//! Counts whose log-rate follows a random walk: defined here, simulated, and fitted.

use pf_infer::{Error, FitOptions, Problem};
use pf_models::law::Poisson;
use pf_models::{Description, Domain, Key, Model, Prior, Real, Series, Step, Transition};

struct Arrivals;

impl Model for Arrivals {
    type Params<R: Real> = R;
    type Observation<R: Real> = Poisson<R>;
    const TRANSITION: Transition = Transition::Linear;

    fn describe(&self) -> Description {
        Description::new("arrivals").parameter("sigma", Domain::POSITIVE, Prior::half_normal(1.0))
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        vec![vec![0.3]]
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> R {
        values[0]
    }

    #[inline(always)]
    fn initial<R: Real>(&self, _: &R, _: &Step<R>, [noise]: [R; 1]) -> [R; 1] {
        [noise + 3.0]
    }

    #[inline(always)]
    fn transition<R: Real>(&self, sigma: &R, _: &Step<R>, [x]: [R; 1], [noise]: [R; 1]) -> [R; 1] {
        [x + *sigma * noise]
    }

    #[inline(always)]
    fn observation<R: Real>(&self, _: &R, _: &Step<R>, [x]: [R; 1]) -> Poisson<R> {
        Poisson { log_mean: x }
    }
}

fn main() -> Result<(), Error> {
    let (family, truth) = (pf_models::family(Arrivals), 0.05);
    let path = pf_models::simulate(&*family.at(&[truth])?, Series::missing(500, 1), Key::new(1))?;

    let fit = Problem::new(&*family, &path.series)?.fit(&FitOptions::default())?;
    let sigma = &fit.estimates[0];
    assert!(fit.converged() && (sigma.value - truth).abs() < 4.0 * sigma.std_error);
    println!("sigma {:.4} ({:.4})", sigma.value, sigma.std_error);
    Ok(())
}
