//! A `param` line: its domain, its prior and where a fit starts.

use crate::error::Error;
use crate::lexer::Token;
use crate::parser::{Expression, Param};
use pf_models::{Domain, Prior};
use pf_num::Moments;

pub struct Parameter {
    pub name: String,
    pub domain: Domain,
    pub prior: Prior,
    start: Option<f64>,
    pub has_own_prior: bool,
}

impl Parameter {
    /// `number` evaluates an expression that must be constant.
    pub fn new<'a>(
        name: Token,
        param: &Param<'a>,
        mut number: impl FnMut(&Expression<'a>) -> Result<f64, Error>,
    ) -> Result<Self, Error> {
        let mut domain = Domain::REAL;
        if let Some([low, high]) = &param.bounds {
            domain = Domain::between(number(low)?, number(high)?);
            if domain.low() >= domain.high() {
                return Err(low.place.error("the lower bound must be less than the upper one"));
            }
        }
        let condition = domain.condition(name.text);
        let start = param.start.as_ref().map(|written| match number(written)? {
            start if domain.contains(start) => Ok(start),
            start => {
                Err(written.place.error(format!("the start is {start}; give one with {condition}")))
            }
        });
        let start = start.transpose()?;
        let prior = match &param.prior {
            None => Prior::vague(domain, start),
            Some(law) => {
                let numbers =
                    law.arguments.iter().map(|argument| Ok(number(argument)?.to_string()));
                let numbers = numbers.collect::<Result<Vec<_>, Error>>()?.join(",");
                let (_, prior) = Prior::parse(&format!("{}~{}({numbers})", name.text, law.name))
                    .map_err(|error| law.place.error(error.to_string()))?;
                if prior.mass(domain) < 1e-9 {
                    return Err(law.place.error(format!(
                        "the prior has next to no mass where {condition}; choose another"
                    )));
                }
                prior
            }
        };
        Ok(Self {
            name: name.text.into(),
            domain,
            prior,
            start,
            has_own_prior: param.prior.is_some(),
        })
    }

    /// Values to try: its start, or else some that suit its prior or the size of the data.
    pub fn guesses(&self, data: Moments) -> [f64; 4] {
        let (low, high, sd) = (self.domain.low(), self.domain.high(), data.sd());
        let sizes = [1.0, 0.1, sd, 0.3 * sd];
        let guesses = match (self.start, low.is_finite(), high.is_finite()) {
            (Some(start), ..) => [start; 4],
            _ if self.has_own_prior => {
                [0.5, 0.2, 0.8, 0.5].map(|share| self.prior.quantile_within(self.domain, share))
            }
            (_, true, true) => [0.5, 0.95, 0.75, 0.95].map(|share| low + share * (high - low)),
            (_, true, false) => sizes.map(|size| low + size),
            (_, false, true) => sizes.map(|size| high - size),
            _ => [0.5, 0.1, data.mean, 0.0],
        };
        guesses.map(
            |guess| if self.domain.contains(guess) { guess } else { self.domain.constrain(0.0) },
        )
    }
}
