//! Exact Monte Carlo tests that a series is of independent uniforms (Pitt and Shephard 1997, §6.2).

use crate::Error;
use crate::core::tasks;
use pf_models::Key;
use pf_num::Moments;
use pf_num::special::normal_quantile;

/// The lags of a correlogram, and of the tests on it.
const LAGS: usize = 20;

/// Each test's name, and what it means when it rejects.
pub(super) const TESTS: [(&str, &str); 4] = [
    ("uniformity", "the forecasts' level, spread or shape is wrong"),
    ("tails", "the errors' skewness or tails differ from the model's"),
    ("autocorrelation", "the errors' direction can be predicted from earlier ones"),
    ("clustering", "large errors come in runs, so the model misses changes in variance"),
];

/// One test of fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Test {
    /// `uniformity` (Anderson–Darling), `tails` (Jarque–Bera on the normalised series),
    /// `autocorrelation` and `clustering` (Ljung–Box on the normalised and on the reflected series),
    /// or `joint` (the least of their p-values).
    pub name: String,
    /// Its statistic.
    pub statistic: f64,
    /// The share of simulated series, this one included, that are at least as extreme.
    pub p_value: f64,
}

/// A transform that rounding has put at 0 or 1 is moved just inside.
pub(super) fn inside(u: f64) -> f64 {
    u.clamp(1e-16, 1.0 - 1e-16)
}

/// Φ⁻¹(u), and Φ⁻¹(2|u − ½|), which shows the size of an error whatever its sign.
pub(super) fn normalized(uniforms: &[f64]) -> [Vec<f64>; 2] {
    let scores =
        |fold: fn(f64) -> f64| uniforms.iter().map(|u| normal_quantile(inside(fold(*u)))).collect();
    // Without the floor, a few returns of exactly 0 would swamp the reflected series.
    [scores(|u| u), scores(|u| (2.0 * u - 1.0).abs().max(0.01))]
}

/// The autocorrelations from lag 1.
pub(super) fn correlogram(values: &[f64]) -> Vec<f64> {
    let mean = Moments::of_sample(values).mean;
    let centred: Vec<f64> = values.iter().map(|value| value - mean).collect();
    let products =
        |lag: usize| centred.iter().zip(&centred[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let total = products(0).max(f64::MIN_POSITIVE);
    (1..=LAGS.min(values.len() / 4)).map(|lag| products(lag) / total).collect()
}

fn statistics(uniforms: &[f64]) -> [f64; 4] {
    let (n, mut sorted) = (uniforms.len() as f64, uniforms.to_vec());
    sorted.sort_unstable_by(f64::total_cmp);
    let term = |(rank, u): (usize, &f64)| {
        (2 * rank + 1) as f64 * inside(*u).ln()
            + (2.0 * (n - rank as f64) - 1.0) * (-inside(*u)).ln_1p()
    };
    let anderson_darling = -n - sorted.iter().enumerate().map(term).sum::<f64>() / n;

    let scores = normalized(uniforms);
    let mean = Moments::of_sample(&scores[0]).mean;
    let [second, third, fourth] =
        [2, 3, 4].map(|power| scores[0].iter().map(|z| (z - mean).powi(power)).sum::<f64>() / n);
    let jarque_bera =
        n * (third.powi(2) / second.powi(3) / 6.0 + (fourth / second.powi(2) - 3.0).powi(2) / 24.0);

    let ljung_box = |values: &[f64]| {
        n * (n + 2.0)
            * correlogram(values)
                .iter()
                .zip(1..)
                .map(|(r, lag)| r * r / (n - f64::from(lag)))
                .sum::<f64>()
    };
    [
        anderson_darling,
        if jarque_bera.is_nan() { f64::MAX } else { jarque_bera },
        ljung_box(&scores[0]),
        ljung_box(&scores[1]),
    ]
}

/// Tests at least eight numbers against simulated series of independent uniforms. The last test is
/// the joint one, whose size is exact as each of theirs is.
pub fn test_uniforms(uniforms: &[f64], key: Key) -> Result<Vec<Test>, Error> {
    if uniforms.len() < 8 || !uniforms.iter().all(|u| (0.0..=1.0).contains(u)) {
        return Err(Error::Request(format!(
            "the tests need at least 8 observations, and there are {}; use a longer series",
            uniforms.len()
        )));
    }
    let count = if uniforms.len() > 100_000 { 200 } else { 1000 };
    let series = |number: usize| {
        let mut values = uniforms.to_vec();
        if number > 0 {
            key.numbered(number as u64).stream().fill_uniform(&mut values);
        }
        Ok::<_, Error>(statistics(&values))
    };
    let all = tasks::map(count, series)?;
    let ordered = [0, 1, 2, 3].map(|test| {
        let mut column: Vec<f64> = all.iter().map(|statistics| statistics[test]).collect();
        column.sort_unstable_by(f64::total_cmp);
        column
    });
    let p_values = |own: &[f64; 4]| {
        [0, 1, 2, 3].map(|test| {
            (count - ordered[test].partition_point(|other| *other < own[test])) as f64
                / count as f64
        })
    };
    let least: Vec<f64> =
        all.iter().map(|own| p_values(own).into_iter().fold(1.0, f64::min)).collect();
    let joint = Test {
        name: "joint".into(),
        statistic: least[0],
        p_value: least.iter().filter(|other| **other <= least[0]).count() as f64 / count as f64,
    };
    let single = |test: usize| Test {
        name: TESTS[test].0.into(),
        statistic: all[0][test],
        p_value: p_values(&all[0])[test],
    };
    Ok((0..4).map(single).chain([joint]).collect())
}
