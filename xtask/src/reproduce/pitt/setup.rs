//! The settings that the exhibits share.

use crate::reproduce::lab::Methods;
use pf_infer::{Adaption, Method, MethodOptions};

/// mu, phi, sigma and sigma_obs of §4.1. The first three are those of §4.3 too.
pub const TRUTH: [f64; 4] = [0.5, 0.975, 0.1414213562373095, std::f64::consts::SQRT_2];
/// M and R.
pub const SIZES: [(usize, usize); 3] = [(300, 400), (1000, 1300), (3000, 4000)];

/// A bias in an estimate would matter at this share of its standard error.
pub const BIAS_RESOLUTION: f64 = 0.25;

/// The filter as the paper has it: independent noise, where ours is by default a lattice, and the
/// bias correction.
pub fn smooth_filter(
    methods: Methods,
    (kept, proposed): (usize, usize),
    adaption: Adaption,
) -> MethodOptions {
    let mut options = MethodOptions::of(Method::Smooth).with_particles(kept);
    (options.proposals, options.adaption, options.bias_correction) =
        (Some(proposed), Some(adaption), true);
    options.stepwise_correction = true;
    (methods.smooth_filter)(&mut options);
    options
}
