//! Which of several models fits best.

use super::figures::Timeline;
use super::fit::{Estimate, named_estimates};
use super::rivals::{self, has};
use super::run::Named;
use crate::answer::{Answer, Body, aligned, rounded};
use crate::data::Data;
use crate::error::Error;
use crate::log::Log;
use crate::model::{Model, first_repeat};
use crate::options::Options;
use crate::problem::{Loaded, estimate_warnings};
use crate::question::{CompareOptions, Question};
use pf_infer::{Candidate, Fit, Posterior, SampleOptions, Warning};
use pf_models::Nesting;
use pf_report::{Chart, Report, Tone};
use serde::Serialize;

const SCORES: [&str; 8] = [
    "model",
    "parameters",
    "log-likelihood",
    "MC error",
    "AIC",
    "BIC",
    "log marginal",
    "log Bayes factor",
];
const TESTS: [&str; 4] = ["likelihood ratio", "statistic", "degrees", "p-value"];

/// Several fits of the same data.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The seed of the random numbers.
    pub seed: u64,
    /// Which is best, in words.
    pub verdict: String,
    /// Each model's fit.
    pub models: Vec<Score>,
    /// A test for each pair of which one lies within the other.
    pub tests: Vec<RatioTest>,
}

/// How well one model fits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// Its name.
    pub model: String,
    /// The log-likelihood at the estimates.
    pub loglik: f64,
    /// Its Monte Carlo error.
    pub std_error: f64,
    /// Akaike's criterion; lower is better.
    pub aic: f64,
    /// Schwarz's criterion; lower is better.
    pub bic: f64,
    /// The number of parameters that were fitted.
    pub parameters: usize,
    /// The number of observations that the likelihood covers.
    pub observations: usize,
    /// Whether the fit converged.
    pub converged: bool,
    /// How the likelihood was computed.
    pub method: &'static str,
    /// The estimates.
    pub params: Named<Estimate>,
    /// If Bayes factors were asked for.
    #[serde(flatten)]
    pub bayes: Option<BayesFactor>,
}

/// A model's marginal likelihood, against the best model's.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BayesFactor {
    /// The log of the marginal likelihood.
    pub log_marginal_likelihood: f64,
    /// Its Monte Carlo error.
    pub log_marginal_likelihood_std_error: f64,
    /// The log of the Bayes factor.
    pub log_bayes_factor: Option<f64>,
}

/// A likelihood-ratio test.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RatioTest {
    /// The model that lies within the other.
    pub smaller: String,
    /// The other.
    pub larger: String,
    /// Twice the gain in log-likelihood.
    pub statistic: f64,
    /// The number of further parameters.
    pub degrees_of_freedom: usize,
    /// NaN where the statistic has no standard law.
    pub p_value: f64,
    /// The smaller model is not in the interior of the larger.
    pub boundary: bool,
}

struct Entry {
    loaded: Loaded,
    fit: Fit,
    posterior: Option<Posterior>,
}

impl Entry {
    fn name(&self) -> &str {
        &self.loaded.description().name
    }
}

/// Fits several models, and says which is best. Each value and prior that is given goes to the
/// models that have its parameter.
pub fn compare(
    models: &[Model],
    data: &Data,
    own: &CompareOptions,
    options: &Options,
) -> Result<Answer<Comparison>, Error> {
    let log = options.log();
    let fit = |loaded| Entry::fit(loaded, own, &log);
    let entries: Vec<Entry> = load_all(models, data, own, options, &log)?
        .into_iter()
        .map(fit)
        .collect::<Result<_, _>>()?;
    let mut candidates = Vec::new();
    for Entry { loaded, fit, posterior } in &entries {
        let mut candidate = Candidate::new(&loaded.problem()?, fit);
        candidate.posterior = posterior.as_ref();
        candidates.push(candidate);
    }
    let comparison = pf_infer::Comparison::of(&candidates);
    comparison.warnings.iter().for_each(|warning| log.warn(warning));
    if comparison.tests.iter().any(|test| test.p_value.is_nan()) {
        log.explain_null("where the smaller model leaves parameters with no effect, the likelihood ratio has no standard law, and no p-value");
    }

    let result = Comparison {
        seed: options.seed,
        verdict: verdict(&entries, &comparison, own.bayes),
        models: entries.iter().zip(&comparison.scores).map(score).collect(),
        tests: comparison.tests.iter().map(|test| ratio_test(&entries, test)).collect(),
    };
    let (header, verdict) = (&SCORES[..if own.bayes { 8 } else { 6 }], result.verdict.clone());
    let scores: Vec<_> = result.models.iter().map(score_row).collect();
    let tests: Vec<_> = comparison.tests.iter().map(|test| test_row(&entries, test)).collect();
    let nested =
        if tests.is_empty() { String::new() } else { aligned(&TESTS, tests.clone(), 1) + "\n\n" };
    let text = format!("{}\n\n{nested}{verdict}", aligned(header, scores.clone(), 1));
    let is_reliable = entries.iter().all(|entry| {
        entry.fit.is_reliable() && entry.posterior.as_ref().is_none_or(Posterior::is_reliable)
    });
    Ok(Answer::new(result, Body::Text(text), is_reliable, log, move || {
        let lead = format!("Data: {}.", entries[0].loaded.data.summary.replace('`', ""));
        let mut report = Report::new("Which model fits best?", &lead);
        report.verdict(&verdict);
        report.table("Fits", header, scores.clone(), "A lower AIC or BIC is better.");
        if !tests.is_empty() {
            let note = "A small p-value favours the larger model.";
            report.table("Nested models", &TESTS, tests.clone(), note);
        }
        report.chart(gains(&entries)?);
        Ok(report)
    }))
}

fn load_all(
    models: &[Model],
    data: &Data,
    own: &CompareOptions,
    options: &Options,
    log: &Log,
) -> Result<Vec<Loaded>, Error> {
    let names: Vec<String> = models.iter().map(Model::name).collect();
    if names.len() < 2 || first_repeat(names.iter()).is_some() {
        let problem = "give two or more different models with commas between them, as in sv,sv-t";
        return Err(Error::input(problem));
    } else if options.estimates.is_some() {
        return Err(Error::input("`compare` fits each model, and takes no --from"));
    } else if !own.bayes && own.draws.is_some() {
        return Err(Error::input("--draws matters only for Bayes factors; add --bayes"));
    } else if !own.bayes && !own.priors.is_empty() {
        return Err(Error::input("priors matter only for Bayes factors; add --bayes"));
    }
    let question = Question::Compare(own.clone());
    let load =
        |model: &Model| rivals::problem(model, models, data, options)?.load_into(&question, log);
    let all: Vec<Loaded> = models.iter().map(load).collect::<Result<_, _>>()?;
    if let Some(loaded) =
        all.iter().find(|loaded| own.bayes && !loaded.description().form.diffuse.is_empty())
    {
        return Err(Error::input(format!(
            "`{}` has a diffuse start, so it has no marginal likelihood; leave out --bayes, or give its states proper starts such as normal(0, 10)",
            loaded.description().name
        )));
    }
    rivals::check_names(&all, options, own.priors.iter().map(|(name, _)| name))?;
    Ok(all)
}

impl Entry {
    fn fit(loaded: Loaded, own: &CompareOptions, log: &Log) -> Result<Self, Error> {
        let (name, problem) = (&loaded.description().name, loaded.problem()?);
        let within = |error: pf_infer::Error| Error::from(error).of(name);
        let (options, mut sampling) = (rivals::fit_options(&loaded), SampleOptions::default());
        // Only IS² gives the marginal likelihood.
        sampling.sampler = pf_infer::Sampler::Is2;

        sampling.priors =
            own.priors.iter().filter(|(name, _)| has(&loaded, name)).cloned().collect();
        (sampling.start, sampling.fixed, sampling.draws) =
            (options.start.clone(), options.fixed.clone(), own.draws);
        let fit = problem.fit(&options).map_err(within)?;
        let posterior = own.bayes.then(|| problem.sample(&sampling)).transpose().map_err(within)?;
        let warnings =
            estimate_warnings(&fit).chain(posterior.iter().flat_map(|own| &own.warnings));
        warnings.for_each(|warning| log.warn(format!("for {name}, {warning}")));
        Ok(Self { loaded, fit, posterior })
    }
}

fn verdict(entries: &[Entry], comparison: &pf_infer::Comparison, bayes: bool) -> String {
    if comparison.warnings.iter().any(|own| {
        matches!(own, Warning::NotComparable { .. } | Warning::DifferentDiffuseParts { .. })
    }) {
        return "These likelihoods cannot be compared; see the warning.".into();
    }
    let best = |criterion: fn(&pf_infer::Score) -> f64| {
        let scored = entries.iter().zip(&comparison.scores);
        let best = scored.min_by(|a, b| criterion(a.1).total_cmp(&criterion(b.1)));
        best.map_or("", |(entry, _)| entry.name())
    };
    let (by_aic, by_bic) = (best(|score| score.aic), best(|score| score.bic));
    let mut verdict = format!("AIC prefers {by_aic}, and BIC prefers {by_bic}.");
    if bayes {
        verdict += &format!(
            " The Bayes factors prefer {}; they depend on the priors.",
            best(|score| -score.log_bayes_factor.unwrap_or(f64::NAN))
        );
    }
    verdict
}

fn score((entry, score): (&Entry, &pf_infer::Score)) -> Score {
    let evidence = entry.posterior.as_ref().and_then(|own| own.log_marginal_likelihood);
    Score {
        model: entry.name().into(),
        loglik: entry.fit.likelihood.loglik,
        std_error: entry.fit.likelihood.std_error,
        aic: score.aic,
        bic: score.bic,
        parameters: score.parameters,
        observations: score.observations,
        converged: entry.fit.converged(),
        method: entry.fit.likelihood.estimator.method().name(),
        params: named_estimates(&entry.fit.estimates),
        bayes: evidence.map(|own| BayesFactor {
            log_marginal_likelihood: own.value,
            log_marginal_likelihood_std_error: own.std_error,
            log_bayes_factor: score.log_bayes_factor,
        }),
    }
}

fn score_row(score: &Score) -> Vec<String> {
    let head = [
        score.model.clone(),
        score.parameters.to_string(),
        format!("{:.2}", score.loglik),
        rounded(score.std_error, 2),
    ];
    let bayes = score
        .bayes
        .iter()
        .flat_map(|own| [Some(own.log_marginal_likelihood), own.log_bayes_factor]);
    let figures = [score.aic, score.bic].into_iter().chain(bayes.flatten());
    head.into_iter().chain(figures.map(|figure| format!("{figure:.2}"))).collect()
}

fn ratio_test(entries: &[Entry], test: &pf_infer::RatioTest) -> RatioTest {
    RatioTest {
        smaller: entries[test.smaller].name().into(),
        larger: entries[test.larger].name().into(),
        statistic: test.statistic,
        degrees_of_freedom: test.degrees_of_freedom,
        p_value: test.p_value,
        boundary: test.nesting != Nesting::Interior,
    }
}

fn test_row(entries: &[Entry], test: &pf_infer::RatioTest) -> Vec<String> {
    let remark = match test.nesting {
        Nesting::Interior => "",
        Nesting::Boundary => " (on a boundary)",
        _ => " (no standard law)",
    };
    let label =
        format!("{} within {}{remark}", entries[test.smaller].name(), entries[test.larger].name());
    vec![
        label,
        format!("{:.2}", test.statistic),
        test.degrees_of_freedom.to_string(),
        rounded(test.p_value, 2),
    ]
}

/// When each model gains on the first.
fn gains(entries: &[Entry]) -> Result<Chart, Error> {
    let terms = |entry: &Entry| {
        let problem = entry.loaded.problem()?.with_method(Default::default());
        Ok::<_, Error>(problem.filter(&entry.fit.values())?.loglik)
    };
    let (timeline, first) = (Timeline::of(&entries[0].loaded), terms(&entries[0])?);
    let mut chart = timeline.chart(&format!("Log-likelihood gained on {}", entries[0].name()));
    for (number, entry) in entries[1..].iter().enumerate() {
        let mut total = 0.0;
        let running = terms(entry)?.into_iter().zip(&first).map(|(own, other)| {
            total += own - other;
            total
        });
        chart = chart.line(
            entry.name(),
            Tone::numbered(number),
            &timeline.places,
            &running.collect::<Vec<_>>(),
        );
    }
    Ok(chart.note("A sudden rise is a single observation that the model explains better."))
}
