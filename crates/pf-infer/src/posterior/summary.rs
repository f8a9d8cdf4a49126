//! From draws to summaries, Monte Carlo errors and warnings.

use crate::core::weights::{FEWEST_EFFECTIVE, bootstrap, effective_size};
use crate::{Convergence, Draw, Error, Marginal, Posterior, Problem, QUANTILES, Warning};
use pf_models::JointPrior;
use pf_num::{Moments, weighted_quantiles};

const ENOUGH_ESS: f64 = 200.0;

/// The summary of each parameter and then of each quantity that they imply, and the bootstrap error of the log of the mean weight. With no
/// `chains`, the draws are weighted and independent.
pub fn marginals(
    problem: &Problem,
    prior: &JointPrior,
    draws: &[Draw],
    chains: bool,
) -> Result<(Vec<Marginal>, f64), Error> {
    let (description, key) = (problem.description(), problem.key.named("bootstrap"));
    let (weights, space): (Vec<f64>, _) =
        (draws.iter().map(|draw| draw.weight).collect(), prior.space());
    let implied = |draw: &Draw| description.form.implied(&draw.values);
    let mut names: Vec<String> =
        description.parameters.iter().map(|own| own.name.clone()).collect();
    names.extend(implied(&draws[0]).into_iter().map(|own| own.0));
    let mut columns = vec![Vec::new(); names.len()];
    for draw in draws {
        let values = draw.values.iter().copied().chain(implied(draw).into_iter().map(|own| own.1));
        columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
    }
    let (total_error, errors) = if chains {
        (f64::NAN, Vec::new())
    } else {
        bootstrap(&weights, &columns, key, problem.workers)?
    };
    let marginal = |(position, values): (usize, &Vec<f64>)| {
        let (moments, is_parameter) =
            (Moments::weighted(values, &weights), position < description.parameters.len());
        let is_free = if is_parameter {
            space.free().contains(&position)
        } else {
            values.iter().any(|own| *own != values[0])
        };
        let convergence = (chains && is_free).then(|| {
            let mut rest = &values[..];
            let chain = |own: &[Draw]| rest.split_off(..own.len()).unwrap_or_default().to_vec();
            Convergence::of(
                &draws.chunk_by(|a, b| a.chain == b.chain).map(chain).collect::<Vec<_>>(),
            )
        });
        let (ess, mc_error) = match convergence {
            _ if !is_free => (f64::NAN, 0.0),
            Some(convergence) => (convergence.bulk_ess, moments.sd() / convergence.mean_ess.sqrt()),
            // A few heavy draws can agree by chance, so the weights alone cap the size.
            None => (
                (moments.variance / errors[position].powi(2)).min(effective_size(&weights)),
                errors[position],
            ),
        };
        let quantiles =
            weighted_quantiles(values, &weights, &QUANTILES).try_into().expect("one for each");
        let (name, prior) =
            (names[position].clone(), (is_free && is_parameter).then(|| prior.of(position)));
        Marginal {
            name,
            prior,
            mean: moments.mean,
            sd: moments.sd(),
            quantiles,
            ess,
            mc_error,
            convergence,
        }
    };
    let is_dominated = effective_size(&weights) < FEWEST_EFFECTIVE;
    let total_error = if is_dominated { f64::NAN } else { total_error };
    Ok((columns.iter().enumerate().map(marginal).collect(), total_error))
}

pub fn run_warnings(posterior: &Posterior) -> Vec<Warning> {
    let free = || posterior.marginals.iter().filter(|marginal| marginal.prior.is_some());
    // A chain that never moved has NaN for both.
    let rhats = free().filter_map(|m| {
        Some((
            if m.convergence?.rhat.is_nan() { f64::INFINITY } else { m.convergence?.rhat },
            &m.name,
        ))
    });
    let sizes =
        free().map(|m| (m.ess.min(m.convergence.map_or(m.ess, |c| c.tail_ess)).max(0.0), &m.name));
    let unmixed = rhats.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|(rhat, _)| *rhat > 1.01);
    let fewest = sizes.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(ess, _)| *ess < ENOUGH_ESS);
    [
        unmixed.map(|(rhat, name)| Warning::Unmixed { name: name.clone(), rhat }),
        fewest.map(|(ess, name)| Warning::FewEffectiveDraws { name: name.clone(), ess }),
        posterior.pareto_k.filter(|k| *k > 0.7).map(|k| Warning::HeavyWeights { k }),
        (posterior.loglik_variance > 3.0)
            .then_some(Warning::NoisyLikelihood { variance: posterior.loglik_variance }),
    ]
    .into_iter()
    .flatten()
    .collect()
}
