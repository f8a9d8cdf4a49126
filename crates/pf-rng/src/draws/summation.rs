//! One count at a time, by inversion. The lanes leave a few draws in a thousand to this.

use super::expansion::{self, LEAST_VARIANCE};
use pf_num::special::normal_quantile;

/// From this variance on, the expansion's error is less than the rounding in a uniform.
const VAST_VARIANCE: f64 = 1e9;

/// A law whose probabilities have the ratio f(k + 1) / f(k) = (`first_ratio` − `odds` k) / (k + 1).
#[derive(Clone, Copy)]
struct Counts {
    first_ratio: f64,
    /// At most 1, and 0 for the Poisson law.
    odds: f64,
}

impl Counts {
    fn ratio(self, count: f64) -> f64 {
        (self.first_ratio - self.odds * count) / (count + 1.0)
    }

    /// The count that has the probability `below` beneath it and `above` over it.
    fn quantile(self, below: f64, above: f64) -> f64 {
        let (mean, chance) = (self.first_ratio / (1.0 + self.odds), self.odds / (1.0 + self.odds));
        let variance = mean * (1.0 - chance);
        if !(mean.is_finite() && below >= 0.0 && above >= 0.0) {
            return f64::NAN;
        }
        let (is_low, tail) = (below < above, below.min(above).max(1e-100));
        if variance >= LEAST_VARIANCE {
            let z = if is_low { normal_quantile(tail) } else { -normal_quantile(tail) };
            let (count, is_certain) =
                expansion::count(mean, chance, variance.sqrt().recip(), (z, 1e-13));
            if is_certain || variance > VAST_VARIANCE {
                return count;
            }
        }
        self.by_sums(mean.floor(), is_low, tail)
    }

    /// Walks out to both ends of the probabilities that matter, and then adds them up from the nearer
    /// end. They are relative to that of the `centre`, so no factorial is needed.
    fn by_sums(self, centre: f64, is_low: bool, tail: f64) -> f64 {
        const NEGLIGIBLE: f64 = 1e-18;
        let least = |is_near: bool| if is_near { NEGLIGIBLE * tail } else { NEGLIGIBLE };
        let (mut low, mut high, mut total) = ((centre, 1.0), (centre, 1.0), 1.0);
        while low.0 > 0.0 && low.1 > least(is_low) {
            let inverse_ratio = low.0 / (self.first_ratio - self.odds * (low.0 - 1.0));
            low = (low.0 - 1.0, low.1 * inverse_ratio);
            total += low.1;
        }
        while let next = high.1 * self.ratio(high.0)
            && next > least(!is_low)
        {
            high = (high.0 + 1.0, next);
            total += next;
        }
        let (mut count, mut mass) = if is_low { low } else { high };
        let mut left = tail * total - mass;
        while left > 0.0 {
            mass *= if is_low { self.ratio(count) } else { 1.0 / self.ratio(count - 1.0) };
            count += if is_low { 1.0 } else { -1.0 };
            left -= mass;
        }
        count
    }
}

/// The `uniform` quantile of the successes in `trials`, each with these `odds`, which may be infinite.
pub fn binomial(trials: f64, odds: f64, uniform: f64) -> f64 {
    let law = |odds: f64| Counts { first_ratio: trials * odds, odds };
    let above = (1.0 - uniform).max(f64::EPSILON / 2.0);
    match odds {
        _ if trials < 0.0 => f64::NAN,
        0.0..=1.0 => law(odds).quantile(uniform, above),
        1.0.. => trials - law(1.0 / odds).quantile(above, uniform),
        _ => f64::NAN,
    }
}

/// The `uniform` quantile of a Poisson count.
pub fn poisson(mean: f64, uniform: f64) -> f64 {
    if mean < 0.0 {
        return f64::NAN;
    }
    let above = (1.0 - uniform).max(f64::EPSILON / 2.0);
    Counts { first_ratio: mean, odds: 0.0 }.quantile(uniform, above)
}
