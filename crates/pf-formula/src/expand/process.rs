//! The lines of a process: its flows, draws and totals.

use super::declare::Declared;
use super::flows::{Routes, Way};
use super::scope::Scope;
use crate::error::Error;
use crate::syntax::{Body, End, Statement};
use pf_models::process::Flow;

/// A `flow` line, where it leads, and the state that adds up its first element if it has a name.
pub type Line<'f, 'a> = (&'f Statement<'a>, Routes<'a>, Option<usize>);

/// Declares the named flows, whose shapes are those of their ends, and then the draws and the totals.
pub fn declare<'f, 'a>(
    scope: &mut Scope<'f, 'a, '_>,
    declared: &mut Declared<'f, 'a>,
    statements: &'f [Statement<'a>],
) -> Result<Vec<Line<'f, 'a>>, Error> {
    let (first_total, mut lines, mut flows) = (declared.states.len(), Vec::new(), Vec::new());
    for line in statements {
        let Body::Flow(flow) = &line.body else { continue };
        let routes = Routes::new(scope, declared, (line.name, flow))?;
        let total = flow.is_named.then_some(declared.states.len());
        if flow.is_named {
            declared.add(scope, vec![line], &routes.shape)?;
        }
        lines.push((line, routes, total));
        let text = |end: &Option<End>| end.as_ref().map(|end| end.text.into());
        let name = flow.is_named.then(|| line.name.text.into());
        flows.push(Flow {
            name,
            from: text(&flow.from),
            to: text(&flow.to),
            rate: flow.rate.text.into(),
        });
    }
    declared.add_step_values(scope)?;
    if let Some(process) = &mut scope.process {
        (process.totals, process.flows) = ((first_total..declared.states.len()).collect(), flows);
    }
    Ok(lines)
}

/// Every flow between single states.
pub fn ways<'a, 'g>(
    scope: &mut Scope<'_, 'a, 'g>,
    declared: &Declared,
    lines: &[Line<'_, 'a>],
) -> Result<Vec<Way<'a, 'g>>, Error> {
    let mut ways = Vec::new();
    for (line, routes, total) in lines {
        ways.extend(routes.ways(scope, declared, (line, *total))?);
    }
    Ok(ways)
}
