//! A `param` line: each element's domain, start and prior.

use super::array::indices_of;
use super::declare::Declaration;
use super::scope::Scope;
use crate::error::Error;
use crate::graph::Parameter;
use crate::syntax::{Expression, LawCall, Param};
use pf_models::{Domain, Prior};

/// `names` are those of its elements, and of any after them.
pub fn parameters<'n, 'a>(
    scope: &mut Scope<'_, 'a, '_>,
    (declaration, param): (&Declaration, &Param<'a>),
    mut names: impl Iterator<Item = &'n String>,
) -> Result<Vec<Parameter>, Error> {
    let (shape, whose) = (&declaration.shape, format!("`{}`", declaration.lines[0].name.text));
    let has_one_start = param
        .start
        .as_ref()
        .map(|own| scope.array(own))
        .transpose()?
        .is_none_or(|own| own.shape.is_empty());
    let mut numbers = |written: &Expression<'a>| scope.numbers(written, (shape, &whose));
    let bounds = param.bounds.iter().flatten().map(&mut numbers).collect::<Result<Vec<_>, _>>()?;
    let starts = param.start.as_ref().map(&mut numbers).transpose()?;
    let arguments = param.prior.iter().flat_map(|law| &law.arguments);
    let arguments = arguments.map(&mut numbers).collect::<Result<Vec<_>, _>>()?;

    let mut all = Vec::new();
    for element in 0..shape.iter().product() {
        let (mut low, high) = match &bounds[..] {
            [low, high] => (low[element], high[element]),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let mut start = starts.as_ref().map(|own| own[element]);
        match indices_of(shape, element)[..] {
            [row, column] if param.is_cholesky && row < column => continue,
            [row, column] if param.is_cholesky && row == column => low = low.max(0.0),
            _ if param.is_cholesky && has_one_start => start = Some(0.0),
            _ => {}
        }
        let (name, domain) = (names.next().expect("it was declared"), Domain::between(low, high));
        if let Some([written, _]) = param.bounds.as_ref().filter(|_| low >= high) {
            return Err(written.place.error("the lower bound must be less than the upper one"));
        } else if let (Some(written), Some(start)) =
            (&param.start, start.filter(|own| !domain.contains(*own)))
        {
            let condition = domain.condition(name);
            return Err(written
                .place
                .error(format!("the start is {start}; give one with {condition}")));
        }
        let prior = match &param.prior {
            None => Prior::vague(domain, start),
            Some(law) => prior(name, domain, law, arguments.iter().map(|own| own[element]))?,
        };
        all.push(Parameter {
            name: name.clone(),
            domain,
            prior,
            start,
            has_own_prior: param.prior.is_some(),
        });
    }
    Ok(all)
}

fn prior(
    name: &str,
    domain: Domain,
    law: &LawCall,
    arguments: impl Iterator<Item = f64>,
) -> Result<Prior, Error> {
    let numbers = arguments.map(|number| number.to_string()).collect::<Vec<_>>().join(",");
    let (_, prior) = Prior::parse(&format!("{name}~{}({numbers})", law.name))
        .map_err(|error| law.place.error(error.to_string()))?;
    if prior.mass(domain) < 1e-9 {
        let condition = domain.condition(name);
        return Err(law
            .place
            .error(format!("the prior has next to no mass where {condition}; choose another")));
    }
    Ok(prior)
}
