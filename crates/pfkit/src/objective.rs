//! The log-likelihood as a plain function of the free parameters.

use crate::error::Error;
use crate::problem::Problem;
use crate::question::Question;
use crate::questions::method_phrase;
use pf_models::Domain;

/// The log-likelihood for someone else's optimiser or sampler. The method is chosen and checked once, so
/// a call costs only its arithmetic. A method that simulates makes one run, with the same random
/// numbers at every call; [`Problem::loglik`] gives its error.
#[derive(Clone)]
pub struct Objective {
    inner: pf_infer::Objective,
    /// The position, the name and the domain of each parameter that is not held fixed.
    free: Vec<(usize, String, Domain)>,
    fixed: Vec<(String, f64)>,
    /// The start, with the fixed values exactly as they were given.
    values: Vec<f64>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Problem {
    /// Its log-likelihood, as a function of the parameters that are not fixed.
    pub fn objective(&self) -> Result<Objective, Error> {
        let (loaded, log) = self.load(&Question::Loglik { reps: None })?;
        let (description, options, given) =
            (loaded.description(), &loaded.options, loaded.all_values());
        let (family, method) = (loaded.family.clone(), options.method.clone());
        let inner =
            pf_infer::Objective::new(family, &loaded.data.series, method, options.seed, &given)?;
        log.note(format!("method: {}", method_phrase(inner.estimator())));
        inner.warnings().iter().for_each(|warning| log.warn(warning));
        if !inner.estimator().is_continuous() {
            log.warn("this likelihood is a particle filter's, and jumps as the parameters move, which misleads most optimisers and samplers; `fit` and `sample` allow for that");
        }

        let fixed = description.arrange(&loaded.fixed)?;
        let free =
            description.parameters.iter().enumerate().filter(|(own, _)| fixed[*own].is_none());
        let free = free.map(|(position, own)| (position, own.name.clone(), own.domain)).collect();
        let named = description.parameters.iter().zip(fixed.iter().copied());
        let fixed = named.filter_map(|(own, value)| Some((own.name.clone(), value?))).collect();
        let values = description.arrange(&given)?.into_iter().zip(inner.start());
        let values = values.map(|(given, guess)| given.unwrap_or(*guess)).collect();
        let messages = log.into_messages();
        Ok(Objective {
            inner,
            free,
            fixed,
            values,
            notes: messages.notes,
            warnings: messages.warnings,
        })
    }
}

impl Objective {
    /// The names of the free parameters, in the order in which their values are taken.
    pub fn names(&self) -> Vec<&str> {
        self.free.iter().map(|(_, name, _)| name.as_str()).collect()
    }

    /// The other parameters, with their values.
    pub fn fixed(&self) -> &[(String, f64)] {
        &self.fixed
    }

    /// The open bounds of each. A model may also constrain several together.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        self.free.iter().map(|(.., domain)| (domain.low(), domain.high())).collect()
    }

    /// Values to start from: those that were given, or else the model's guess from the data.
    pub fn start(&self) -> Vec<f64> {
        self.of_free(&self.values)
    }

    /// The method, with its settings.
    pub fn estimator(&self) -> &pf_infer::Estimator {
        self.inner.estimator()
    }

    /// Whether [`score`](Self::score) is to be had.
    pub fn has_gradient(&self) -> bool {
        self.inner.has_gradient()
    }

    /// How the data were read, and what was chosen.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Reasons to trust it less.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The log-likelihood. It is −∞ outside the bounds, and where it cannot be computed.
    pub fn loglik(&self, values: &[f64]) -> Result<f64, Error> {
        Ok(self.inner.loglik(&self.completed(values)?)?)
    }

    /// The log-likelihood and its gradient, which is NaN where either is not finite.
    pub fn score(&self, values: &[f64]) -> Result<(f64, Vec<f64>), Error> {
        let (loglik, gradient) = self.inner.score(&self.completed(values)?)?;
        Ok((loglik, self.of_free(&gradient)))
    }

    fn of_free(&self, all: &[f64]) -> Vec<f64> {
        self.free.iter().map(|(position, ..)| all[*position]).collect()
    }

    fn completed(&self, values: &[f64]) -> Result<Vec<f64>, Error> {
        if values.len() != self.free.len() {
            let (count, names) = (values.len(), self.names().join(", "));
            return Err(Error::input(format!(
                "there are {count} value(s); give one for each of {names}"
            )));
        }
        let mut all = self.values.clone();
        self.free.iter().zip(values).for_each(|((position, ..), value)| all[*position] = *value);
        Ok(all)
    }
}
