//! Whether Markov chains have mixed: the rank-normalised R-hat and effective sample sizes of
//! Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and inefficiency by batch means.

use pf_num::Moments;
use pf_num::special::normal_quantile;

/// What the chains of one quantity show. Every figure is NaN if it never varies.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// The larger of the split R-hats of the ranks and of the folded ranks. It should be under 1.01.
    pub rhat: f64,
    /// The effective sample size for the centre of the law.
    pub bulk_ess: f64,
    /// The smaller of those for the 5% and 95% quantiles.
    pub tail_ess: f64,
    /// That for the mean.
    pub mean_ess: f64,
    /// How many draws are worth one independent draw, by overlapping batch means.
    pub inefficiency: f64,
}

type Chains = Vec<Vec<f64>>;

impl Convergence {
    /// From chains of equal length, of which each needs at least four draws.
    pub fn of(chains: &[impl AsRef<[f64]>]) -> Self {
        let chains: Vec<&[f64]> = chains.iter().map(AsRef::as_ref).collect();
        let length = chains.iter().map(|chain| chain.len()).min().unwrap_or(0);
        let (all, half) = (sorted(chains.concat()), length / 2);
        if length < 4 || all[0] == all[all.len() - 1] {
            let none = f64::NAN;
            return Self {
                rhat: none,
                bulk_ess: none,
                tail_ess: none,
                mean_ess: none,
                inefficiency: none,
            };
        }
        let halves: Chains = chains
            .iter()
            .flat_map(|chain| [chain[..half].to_vec(), chain[length - half..length].to_vec()])
            .collect();
        let median = quantile(&sorted(halves.concat()), 0.5);
        let (ranks, folded) = (rank_normalized(&halves), mapped(&halves, |x| (x - median).abs()));
        let tail = |probability: f64| {
            let bound = quantile(&all, probability);
            effective_size(&mapped(&halves, |x| f64::from(x <= bound)))
        };
        let long_run =
            chains.iter().map(|chain| long_run_variance(chain)).sum::<f64>() / chains.len() as f64;
        Self {
            rhat: rhat(&ranks).max(rhat(&rank_normalized(&folded))),
            bulk_ess: effective_size(&ranks),
            tail_ess: tail(0.05).min(tail(0.95)),
            mean_ess: effective_size(&halves),
            inefficiency: long_run / Moments::of_sample(&all).variance,
        }
    }
}

fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

fn mapped(chains: &Chains, function: impl Fn(f64) -> f64) -> Chains {
    chains.iter().map(|chain| chain.iter().map(|x| function(*x)).collect()).collect()
}

fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let place = probability * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place as usize], sorted[place.ceil() as usize]);
    below + place.fract() * (above - below)
}

/// Each draw's normal score. Ties share their mean rank.
fn rank_normalized(chains: &Chains) -> Chains {
    let all = sorted(chains.concat());
    mapped(chains, |x| {
        let rank =
            0.5 * (all.partition_point(|y| *y < x) + all.partition_point(|y| *y <= x) + 1) as f64;
        normal_quantile((rank - 0.375) / (all.len() as f64 + 0.25))
    })
}

/// The mean variance within the chains, and the estimate that adds the variance between them.
fn variances(chains: &Chains) -> (f64, f64) {
    let (moments, length): (Vec<Moments>, _) =
        (chains.iter().map(|chain| Moments::of_sample(chain)).collect(), chains[0].len() as f64);
    let within = moments.iter().map(|moments| moments.variance).sum::<f64>() / chains.len() as f64;
    let between =
        Moments::of_sample(&moments.iter().map(|moments| moments.mean).collect::<Vec<_>>())
            .variance;
    (within, within * (length - 1.0) / length + between)
}

fn rhat(chains: &Chains) -> f64 {
    let (within, pooled) = variances(chains);
    (pooled / within).sqrt()
}

/// By Geyer's initial monotone sequence of sums of pairs of autocorrelations.
fn effective_size(chains: &Chains) -> f64 {
    let ((within, pooled), length) = (variances(chains), chains[0].len());
    let total = (chains.len() * length) as f64;
    if pooled == 0.0 {
        return total;
    }
    let centre = |chain: &Vec<f64>| {
        let mean = Moments::of_sample(chain).mean;
        chain.iter().map(|x| x - mean).collect()
    };
    let centred: Chains = chains.iter().map(centre).collect();
    let correlation = |lag: usize| {
        let products =
            centred.iter().flat_map(|chain| chain.iter().zip(&chain[lag..]).map(|(a, b)| a * b));
        1.0 - (within - products.sum::<f64>() / total) / pooled
    };
    let (mut lag, mut even, mut odd) = (0, 1.0, correlation(1));
    let (mut sum, mut ceiling) = (0.0, f64::INFINITY);
    while lag + 4 < length && even + odd > 0.0 {
        ceiling = ceiling.min(even + odd);
        (sum, lag) = (sum + ceiling, lag + 2);
        (even, odd) = (correlation(lag), correlation(lag + 1));
    }
    let last = if even + odd >= 0.0 { even } else { even.max(0.0) };
    total / (2.0 * sum - 1.0 + last).max(total.log10().recip())
}

/// The variance of the chain's mean times its length, from every batch of √n draws.
fn long_run_variance(chain: &[f64]) -> f64 {
    let (batch, mean) = (chain.len().isqrt(), Moments::of_sample(chain).mean);
    let mut sum: f64 = chain[..batch].iter().map(|x| x - mean).sum();
    let mut squares = sum * sum;
    for (entering, leaving) in chain[batch..].iter().zip(chain) {
        sum += entering - leaving;
        squares += sum * sum;
    }
    let (n, b) = (chain.len() as f64, batch as f64);
    n * squares / (b * (n - b) * (n - b + 1.0))
}
