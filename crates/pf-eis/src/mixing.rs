//! Student's t shocks as normals with inverse gamma variances λ (Scharth and Kohn, appendix).

use pf_num::Real;
use pf_num::special::{LN_SQRT_2PI, ln_gamma};

/// More degrees of freedom than this make no difference that rounding would not hide.
const MOST_FREEDOM: f64 = 1e6;

/// The kernel exp(α ln λ + β/λ) that tilts one λ (equation 20), as [α, β].
pub type ScaleKernel = [f64; 2];

/// Draws one λ from its tilted law, IG(ν/2 − α, (ν − 2)/2 − β).
///
/// Common random numbers need a draw that is smooth in the parameters, and inverting the gamma law
/// is slow. But if G is gamma with shape a and ½η² = G/a − 1 − ln(G/a), then η is all but normal.
/// So η is drawn as a normal, and the weight makes up the tiny difference exactly.
pub struct Mixing<R> {
    kernel: [R; 2],
    shape: R,
    /// ln λ at G = a, and 1/λ there.
    centre: R,
    inverse_centre: R,
    eta_mean: R,
    eta_sd: R,
    log_constant: R,
}

impl<R: Real> Mixing<R> {
    pub fn new(degrees_of_freedom: R, [alpha, beta]: ScaleKernel) -> Self {
        let prior_shape = 0.5 * degrees_of_freedom.at_most(MOST_FREEDOM);
        let prior_scale = prior_shape - 1.0;
        // Neither the shape nor the scale may change by more than half.
        let excess =
            (2.0 * alpha.abs() / prior_shape).larger(2.0 * beta.abs() / prior_scale).at_least(1.0);
        let kernel = [alpha / excess, beta / excess];
        let (shape, scale) = (prior_shape - kernel[0], prior_scale - kernel[1]);
        let precision = shape - 1.0 / 18.0;
        let log_constant = prior_shape * prior_scale.ln() - ln_gamma(prior_shape)
            + shape * ((shape / scale).ln() - 1.0)
            + (LN_SQRT_2PI - 0.5 * precision.ln());
        let (eta_mean, eta_sd) = (-1.0 / (3.0 * precision), 1.0 / precision.sqrt());
        let (centre, inverse_centre) = ((scale / shape).ln(), shape / scale);
        Self { kernel, shape, centre, inverse_centre, eta_mean, eta_sd, log_constant }
    }

    /// The same, in another kind of number.
    #[inline(always)]
    pub fn map<T>(&self, lift: impl Fn(R) -> T) -> Mixing<T> {
        Mixing {
            kernel: [lift(self.kernel[0]), lift(self.kernel[1])],
            shape: lift(self.shape),
            centre: lift(self.centre),
            inverse_centre: lift(self.inverse_centre),
            eta_mean: lift(self.eta_mean),
            eta_sd: lift(self.eta_sd),
            log_constant: lift(self.log_constant),
        }
    }

    /// ln λ at a standard normal, and the log of its prior density over the density of the draw.
    #[inline(always)]
    pub fn draw(&self, normal: R) -> (R, R) {
        let eta = self.eta_mean + self.eta_sd * normal;
        let (half_square, tiny) = (0.5 * eta * eta, eta.abs().below(1e-5));
        let series = eta - half_square * (1.0 / 3.0);
        // Newton's method for u = ln(G/a).
        let mut u = R::select(eta.below(0.0), series, (1.0 + eta + half_square * (2.0 / 3.0)).ln());
        for _ in 0..3 {
            let rise = u.exp_m1();
            u = u - (rise - u - half_square) / rise;
        }
        u = R::select(tiny, series, u);
        let log_slope = R::select(tiny, eta * (-1.0 / 3.0), (eta / (u + half_square)).ln());
        let (log_variance, inverse) =
            (self.centre - u, (1.0 + u + half_square) * self.inverse_centre);
        let log_kernel = self.kernel[0] * log_variance + self.kernel[1] * inverse;
        let log_ratio = 0.5 * normal * normal - self.shape * half_square + log_slope;
        (log_variance, log_ratio + self.log_constant - log_kernel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The weighted mean of a function of λ, by the trapezoid rule over the normal.
    fn integral(mixing: &Mixing<f64>, function: impl Fn(f64) -> f64) -> f64 {
        let term = |point: i32| {
            let normal = 0.01 * f64::from(point);
            let (log_variance, log_weight) = mixing.draw(normal);
            function(log_variance.exp()) * (log_weight - 0.5 * normal * normal - LN_SQRT_2PI).exp()
        };
        0.01 * (-1200..=1200).map(term).sum::<f64>()
    }

    #[test]
    fn weighted_draws_have_the_moments_of_the_inverse_gamma_law() {
        for nu in [2.2, 5.0, 10.0, 300.0] {
            for kernel in [[0.0, 0.0], [0.4, 0.05], [-0.2, -0.3], [50.0, 50.0]] {
                let mixing = Mixing::new(nu, kernel);
                assert!((integral(&mixing, |_| 1.0) - 1.0).abs() < 1e-7, "{nu} {kernel:?}");
                let precision = integral(&mixing, f64::recip);
                assert!((precision * (nu - 2.0) / nu - 1.0).abs() < 1e-7, "{nu} {kernel:?}");
            }
        }
    }
}
