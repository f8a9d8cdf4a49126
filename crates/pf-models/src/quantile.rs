//! Draws by inversion from one standard normal, for laws with no closed form. Each gives NaN for
//! arguments outside its domain.

use crate::special::{ln_gamma, normal_cdf};
use pf_rng::draws;
use statrs::function::gamma::{gamma_lr, gamma_ur};

/// Beyond this shape, a normal with a correction for skew is good to about 1e-5.
const NEARLY_NORMAL: f64 = 1e4;

/// A gamma variable of scale 1.
pub fn gamma(shape: f64, normal: f64) -> f64 {
    if !(shape > 0.0 && shape.is_finite() && normal.is_finite()) {
        return f64::NAN;
    }
    let wilson_hilferty =
        shape * (1.0 - 1.0 / (9.0 * shape) + normal / (3.0 * shape.sqrt())).powi(3);
    let (tail, ln_normalizer) = (normal_cdf(-normal.abs()), ln_gamma(shape));
    // The distribution function is at most x^shape / Γ(shape + 1), and equals it near 0.
    let least = ((normal_cdf(normal).ln() + ln_normalizer + shape.ln()) / shape).exp();
    if shape > NEARLY_NORMAL || least < 1e-12 {
        return if shape > NEARLY_NORMAL { wilson_hilferty } else { least };
    }

    // Newton's method on the log of the nearer tail against ln x, which is concave.
    let mut x = wilson_hilferty.max(least);
    for _ in 0..100 {
        let (reached, sign) =
            if normal < 0.0 { (gamma_lr(shape, x), 1.0) } else { (gamma_ur(shape, x), -1.0) };
        let slope = sign * (shape * x.ln() - x - ln_normalizer).exp() / reached;
        let step = ((tail / reached).ln() / slope).clamp(-1.0, 1.0);
        x = (x * step.exp()).max(least);
        if step.is_nan() || step.abs() < 1e-10 {
            break;
        }
    }
    x
}

/// A Poisson count.
pub fn poisson(mean: f64, normal: f64) -> f64 {
    draws::poisson(mean, normal_cdf(normal))
}

/// A binomial count.
pub fn binomial(trials: f64, chance: f64, normal: f64) -> f64 {
    draws::binomial(trials, chance / (1.0 - chance), normal_cdf(normal))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use statrs::distribution::{Binomial, Discrete, Poisson};

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn gamma_inverts_its_distribution_function(ln_shape in -2.0..11.0_f64, normal in -8.0..8.0_f64) {
            let (shape, x) = (ln_shape.exp(), gamma(ln_shape.exp(), normal));
            let near_zero = (shape * x.ln() - ln_gamma(shape + 1.0)).exp();
            let tail = if normal > 0.0 { gamma_ur(shape, x) } else if x < 1e-12 { near_zero } else { gamma_lr(shape, x) };
            let tolerance = if shape > NEARLY_NORMAL { 1e-4 * (1.0 + normal.powi(4) / 10.0) } else { 1e-7 };
            prop_assert!((tail / normal_cdf(-normal.abs()) - 1.0).abs() < tolerance);
        }

        #[test]
        fn counts_invert_the_sums_of_their_probabilities(mean in 0.001..60.0_f64, trials in 1..40_u64, chance in 0.0..1.0_f64, normal in -5.0..5.0_f64) {
            let least = |mass: &dyn Fn(u64) -> f64| (0..).find(|k| (0..=*k).map(mass).sum::<f64>() >= normal_cdf(normal)).unwrap() as f64;
            prop_assert_eq!(poisson(mean, normal), least(&|k| Poisson::new(mean).unwrap().pmf(k)));
            prop_assert_eq!(binomial(trials as f64, chance, normal), least(&|k| Binomial::new(chance, trials).unwrap().pmf(k)));
        }
    }
}
