//! A `param` line: its domain, its start and its prior.

use crate::error::Error;
use crate::graph::Parameter;
use crate::syntax::{Expression, Param, Token};
use pf_models::{Domain, Prior};

/// `number` evaluates an expression that must be constant.
pub fn parameter<'a>(
    name: Token,
    param: &Param<'a>,
    mut number: impl FnMut(&Expression<'a>) -> Result<f64, Error>,
) -> Result<Parameter, Error> {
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
            let numbers = law.arguments.iter().map(|argument| Ok(number(argument)?.to_string()));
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
    Ok(Parameter {
        name: name.text.into(),
        domain,
        prior,
        start,
        has_own_prior: param.prior.is_some(),
    })
}
