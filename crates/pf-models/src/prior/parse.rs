//! Priors as people write them.

use super::{Prior, Shape};
use crate::Error;

const LAWS: [&str; 8] = [
    "normal(mean,sd)",
    "uniform(a,b)",
    "beta(a,b[,low,high])",
    "gamma(shape,rate)",
    "inv-gamma(shape,scale)",
    "half-normal(sd)",
    "exponential(rate)",
    "log-normal(mean,sd)",
];

impl Prior {
    /// The parameter's name and its prior, from a [statement](Self::statement).
    pub fn parse(statement: &str) -> Result<(String, Self), Error> {
        let bad = |problem: String| {
            Error::BadPrior(format!("in `{}`, {problem}", statement.escape_debug()))
        };
        let parts = statement.split_once('~').and_then(|(name, law)| {
            let (law, numbers) = law.trim().strip_suffix(')')?.split_once('(')?;
            Some((name.trim(), law.trim().to_lowercase().replace('_', "-"), numbers))
        });
        let Some((name, law, numbers)) = parts else {
            return Err(bad(
                "write NAME~LAW(NUMBERS) in quotes, as in 'phi~beta(20,1.5,-1,1)'".into()
            ));
        };
        let Some(usage) = LAWS.iter().find(|usage| usage.starts_with(&format!("{law}("))) else {
            return Err(bad(format!("the law is unknown; the laws are {}", LAWS.join(", "))));
        };
        let number =
            |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite());
        let numbers: Vec<f64> =
            numbers.split(',').map(number).collect::<Option<_>>().unwrap_or_default();
        let prior = match (&*law, &numbers[..]) {
            ("normal", &[mean, sd]) => Self::normal(mean, sd),
            ("uniform", &[low, high]) => Self::uniform(low, high),
            ("beta", &[a, b]) => Self::beta(a, b, 0.0, 1.0),
            ("beta", &[a, b, low, high]) => Self::beta(a, b, low, high),
            ("gamma", &[shape, rate]) => Self::gamma(shape, rate),
            ("inv-gamma", &[shape, scale]) => Self::inverse_gamma(shape, scale),
            ("half-normal", &[sd]) => Self::half_normal(sd),
            ("exponential", &[rate]) => Self::exponential(rate),
            ("log-normal", &[mean, sd]) => Self::log_normal(mean, sd),
            _ => return Err(bad(format!("write {usage} with finite numbers"))),
        };
        if !prior.is_proper() {
            return Err(bad(format!(
                "the shapes, scales and rates of {usage} must be above 0, and its bounds in order"
            )));
        }
        Ok(match name.strip_suffix("^2") {
            Some(name) => (name.trim().into(), prior.on_square()),
            None => (name.into(), prior),
        })
    }

    pub(crate) fn is_proper(&self) -> bool {
        match self.shape {
            Shape::Normal { sd, .. } | Shape::HalfNormal { sd } | Shape::LogNormal { sd, .. } => {
                sd > 0.0
            }
            Shape::Uniform { low, high } => low < high,
            Shape::Beta { a, b, low, high } => a > 0.0 && b > 0.0 && low < high,
            Shape::Gamma { shape, rate: other } | Shape::InverseGamma { shape, scale: other } => {
                shape > 0.0 && other > 0.0
            }
            Shape::Exponential { rate } => rate > 0.0,
        }
    }
}
