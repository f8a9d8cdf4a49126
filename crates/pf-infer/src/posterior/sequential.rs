//! The posterior of the whole series, by SMC².

use super::smc2::{Populations, USUAL_ISLANDS, USUAL_MEMBERS};
use super::{decisive_default, summary};
use crate::{Draw, Error, Posterior, Problem, SampleOptions, Sampler};
use pf_models::JointPrior;

impl Problem<'_> {
    pub(super) fn sample_sequentially(&self, options: &SampleOptions) -> Result<Posterior, Error> {
        let description = self.description();
        let prior = JointPrior::new(description, &options.priors, &options.fixed)?;
        if prior.space().free().is_empty() {
            return Err(Error::Request(super::NOTHING_FREE.into()));
        }
        // It needs no mode, but default priors are widened as they are for the other samplers.
        let (widened, mut warnings) =
            match (Problem { store: None, ..self.clone() }).search_for_modes(&prior, options) {
                Ok(origin) => (origin.widened, origin.warnings),
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(_) => Default::default(),
            };
        let prior = JointPrior::new(
            description,
            &[&options.priors[..], &widened].concat(),
            &options.fixed,
        )?;
        let (members, islands) =
            (options.draws.unwrap_or(USUAL_MEMBERS), options.chains.unwrap_or(USUAL_ISLANDS));
        let populations = self.track(Populations::work(members), || {
            Populations::new(self, &prior, members, islands)
        })?;

        let draw = |(chain, weight, member): (usize, f64, &super::smc2::Member)| Draw {
            values: populations.space().values(&member.point),
            chain,
            weight,
            loglik: member.loglik,
        };
        let draws: Vec<Draw> = populations.members().map(draw).collect();
        let (mut marginals, _) = summary::marginals(self, &prior, &draws, false)?;
        for (position, marginal) in
            marginals.iter_mut().enumerate().filter(|(_, own)| !own.ess.is_nan())
        {
            let value = |draw: &Draw| match position.checked_sub(draw.values.len()) {
                Some(implied) => description.form.implied(&draw.values)[implied].1,
                None => draw.values[position],
            };
            marginal.mc_error = populations.mc_error(&draws.iter().map(value).collect::<Vec<_>>());
            marginal.ess = (marginal.sd / marginal.mc_error).powi(2);
        }
        let informative = |own: &usize| {
            decisive_default(self, &options.priors, &prior, *own, marginals[*own].quantiles)
        };
        warnings.extend(populations.space().free().iter().filter_map(informative));
        warnings.extend(populations.warning());
        let estimator = populations.estimator();
        let mut posterior = Posterior {
            sampler: Sampler::Smc2,
            loglik_variance: populations.loglik_variance(),
            draws,
            implied: marginals.split_off(description.parameters.len()),
            marginals,
            log_marginal_likelihood: description
                .form
                .diffuse
                .is_empty()
                .then(|| populations.evidence()),
            pareto_k: None,
            is_redrawn: false,
            proposal: None,
            acceptance: None,
            warnings: [estimator.warnings(), warnings].concat(),
            estimator,
        };
        posterior.warnings.extend(summary::run_warnings(&posterior));
        Ok(posterior)
    }
}
