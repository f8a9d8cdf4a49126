//! Two returns whose variances and correlation all move (Scharth and Kohn, §4.1).

use super::ar1::Ar1;
use super::sv::{PERSISTENCE_PRIOR, VOLATILITY_SHOCK_PRIOR};
use crate::defaults::LEVEL_PRIOR;
use crate::guess::Sample;
use crate::law::{Correlated, Normal};
use crate::special::logistic;
use crate::{Description, Domain, Model, Prior, Real, Series, Step, Transition};

pub struct BivariateSv;

pub struct Params<R> {
    levels: [R; 3],
    states: [Ar1<R>; 3],
}

impl Model<3, 3> for BivariateSv {
    type Params<R: Real> = Params<R>;
    type Observation<R: Real> = Correlated<R>;
    const TRANSITION: Transition = Transition::Linear;

    fn describe(&self) -> Description {
        let mut description = Description::new("sv-bivariate")
            .summary("Two returns with changing variances and a changing correlation")
            .equation("xi' = phii xi + sigmai etai for i = 1, 2, 3, each from its stationary law")
            .equation("y1 and y2 are normal, with variances exp(c1 + x1) and exp(c2 + x2) and correlation tanh((c3 + x3)/2)")
            .derive("volatility1").derive("volatility2").derive("correlation").zero_is_singular();
        for (state, level) in [(1, LEVEL_PRIOR), (2, LEVEL_PRIOR), (3, Prior::normal(0.0, 3.0))] {
            description = description
                .parameter(&format!("c{state}"), Domain::REAL, level)
                .parameter(&format!("phi{state}"), Domain::SIGNED_UNIT, PERSISTENCE_PRIOR)
                .parameter(&format!("sigma{state}"), Domain::POSITIVE, VOLATILITY_SHOCK_PRIOR);
        }
        description
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let level = |column: usize| 2.0 * Sample::of(series, column).spread_about(0.0).ln() - 0.15;
        // A normal pair agrees in sign with probability ½ + asin(ρ)/π.
        let products = series.rows().map(|row| row.values()[0] * row.values()[1]);
        let (agree, count) = products
            .filter(|product| product.abs() > 0.0)
            .fold((1.0, 2.0), |(agree, count), product| {
                (agree + f64::from(product > 0.0), count + 1.0)
            });
        let link = 2.0 * (std::f64::consts::PI * (agree / count - 0.5)).sin().atanh();
        let guess = |(phi, sigma): (f64, f64)| {
            vec![level(0), phi, sigma, level(1), phi, sigma, link, phi, 0.5 * sigma]
        };
        [(0.98, 0.16), (0.9, 0.3)].map(guess).into()
    }

    #[inline(always)]
    fn params<R: Real>(&self, v: &[R]) -> Params<R> {
        let zero = v[0].constant(0.0);
        Params {
            levels: [v[0], v[3], v[6]],
            states: [
                Ar1::new(zero, v[1], v[2]),
                Ar1::new(zero, v[4], v[5]),
                Ar1::new(zero, v[7], v[8]),
            ],
        }
    }

    #[inline(always)]
    fn initial<R: Real>(&self, p: &Params<R>, _: &Step<R>, mut noise: [R; 3]) -> [R; 3] {
        for state in 0..3 {
            noise[state] = p.states[state].stationary().at(noise[state]);
        }
        noise
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        p: &Params<R>,
        _: &Step<R>,
        mut x: [R; 3],
        noise: [R; 3],
    ) -> [R; 3] {
        for state in 0..3 {
            x[state] = p.states[state].after(x[state]).at(noise[state]);
        }
        x
    }

    #[inline(always)]
    fn observation<R: Real>(&self, p: &Params<R>, step: &Step<R>, x: [R; 3]) -> Correlated<R> {
        let margins = [
            Normal::with_log_variance(step.effect, p.levels[0] + x[0]),
            Normal::with_log_variance(step.effect, p.levels[1] + x[1]),
        ];
        Correlated { margins, link: p.levels[2] + x[2] }
    }

    #[inline(always)]
    fn derived<R: Real>(&self, p: &Params<R>, _: &Step<R>, x: [R; 3], which: usize) -> R {
        let log = p.levels[which] + x[which];
        if which < 2 { (0.5 * log).exp() } else { 2.0 * logistic(log) - 1.0 }
    }
}
