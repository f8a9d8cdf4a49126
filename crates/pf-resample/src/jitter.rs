//! Smooth jittering of resampled particles (Flury and Shephard 2009, §3).
//!
//! x ← μ + β (x − μ) + h ε, where μ is the weighted mean, h the bandwidth, and ε has variance 1.
//! With shrinkage β = √(1 − h²/σ̂²), and without it β = 1.

use crate::error::{Error, total_weight};
use pf_num::{Moments, weighted_quantiles};
use pf_rng::Stream;

/// The rule for the bandwidth h, from a robust standard deviation σ̂.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// 1.59 σ̂ ESS^(−1/3), the best for the distribution function (§3.2.1).
    #[default]
    Distribution,
    /// 1.06 σ̂ n^(−1/5), the usual rule for a density. Its bias swamps the Monte Carlo error (§3.3).
    KernelDensity,
    /// 0, which leaves plain resampling.
    None,
}

impl Bandwidth {
    /// Every rule.
    pub const ALL: &[Self] = &[Self::Distribution, Self::KernelDensity, Self::None];

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Distribution => "distribution",
            Self::KernelDensity => "kernel-density",
            Self::None => "none",
        }
    }
}

/// The law of the jitter, which has variance 1 before the bandwidth scales it (Table 1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum JitterLaw {
    /// Normal.
    #[default]
    Normal,
    /// Uniform.
    Uniform,
    /// Laplace.
    Laplace,
}

impl JitterLaw {
    /// Every law.
    pub const ALL: &[Self] = &[Self::Normal, Self::Uniform, Self::Laplace];

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Uniform => "uniform",
            Self::Laplace => "laplace",
        }
    }

    fn fill(self, stream: &mut Stream, out: &mut [f64]) {
        let from_centred: fn(f64) -> f64 = match self {
            Self::Normal => return stream.fill_normal(out),
            Self::Uniform => |u| 3.0_f64.sqrt() * u,
            Self::Laplace => |u| ((-u.abs()).ln_1p() * std::f64::consts::FRAC_1_SQRT_2).copysign(u),
        };
        stream.fill_uniform(out);
        out.iter_mut().for_each(|u| *u = from_centred(2.0 * *u - 1.0));
    }
}

/// How resampled values are jittered. The default is the paper's choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Jitter {
    /// The rule for the bandwidth.
    pub bandwidth: Bandwidth,
    /// Shrink toward the mean, so that the variance stays as it was (§3.4).
    pub shrink: bool,
    /// The law of the noise.
    pub law: JitterLaw,
}

impl Default for Jitter {
    fn default() -> Self {
        Self { bandwidth: Bandwidth::default(), shrink: true, law: JitterLaw::default() }
    }
}

impl Jitter {
    /// Jitters `chosen`, which were resampled from `values` by `weights`, and returns the bandwidth.
    ///
    /// Values that are not finite, such as the log of 0, are neither counted nor moved.
    pub fn apply(
        &self,
        values: &[f64],
        weights: &[f64],
        stream: &mut Stream,
        chosen: &mut [f64],
    ) -> Result<f64, Error> {
        let total = total_weight(weights)?;
        let inverse = total.recip();
        let ess = weights.iter().map(|weight| (weight * inverse).powi(2)).sum::<f64>().recip();
        let share = match self.bandwidth {
            Bandwidth::Distribution => 1.59 / ess.cbrt(),
            Bandwidth::KernelDensity => 1.06 * (values.len() as f64).powf(-0.2),
            Bandwidth::None => return Ok(0.0),
        };
        // Under an ESS of 4.02 the rule would ask for more variance than there is.
        let share = share.min(1.0);
        let mut noise = vec![0.0; chosen.len()];
        self.law.fill(stream, &mut noise);

        let finite: (Vec<f64>, Vec<f64>);
        let (values, weights) = if values.iter().all(|value| value.is_finite()) {
            (values, weights)
        } else {
            finite = values.iter().zip(weights).filter(|(value, _)| value.is_finite()).unzip();
            (&finite.0[..], &finite.1[..])
        };
        let moments = Moments::weighted(values, weights);
        let bandwidth = share * robust_sd(values, weights, moments, ess);
        if !bandwidth.is_normal() {
            return Ok(0.0);
        }
        let keep = if self.shrink { (1.0 - share * share).sqrt() } else { 1.0 };
        for (value, noise) in chosen.iter_mut().zip(noise).filter(|(value, _)| value.is_finite()) {
            *value = moments.mean + keep * (*value - moments.mean) + bandwidth * noise;
        }
        Ok(bandwidth)
    }
}

/// The interquartile range over 1.349, or the standard deviation if that is 0.
fn robust_sd(values: &[f64], weights: &[f64], moments: Moments, ess: f64) -> f64 {
    let quartiles = weighted_quantiles(values, weights, &[0.25, 0.75]);
    let sd = if quartiles[1] > quartiles[0] {
        (quartiles[1] - quartiles[0]) / 1.349
    } else {
        moments.sd()
    };
    // One survivor has no spread, but stands for the space between it and its neighbours.
    if ess < 2.0 { sd.max(Moments::of_sample(values).sd() / values.len() as f64) } else { sd }
}
