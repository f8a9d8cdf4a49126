//! Each line in turn, for each element that it defines.

use super::declare::{Declaration, Declared, Elements};
use super::parameter::parameters;
use super::right_side::{Context, Target};
use super::scope::{NO_INDEX, Scope};
use super::selection::{Filling, Selection, undefined};
use crate::error::Error;
use crate::graph::{Node, Parameter, RightSide};
use crate::syntax::{Body, Rule, Statement};
use pf_models::did_you_mean;
use pf_models::form::Array;

#[derive(Clone)]
pub enum Start {
    Stated(RightSide),
    Diffuse,
    Stationary,
}

pub struct Lines {
    pub parameters: Vec<Parameter>,
    pub arrays: Vec<Array>,
    pub starts: Vec<Start>,
    pub nexts: Vec<Option<RightSide>>,
    pub observed: Vec<RightSide>,
    pub draws: Vec<RightSide>,
}

/// One line, and the name whose elements it defines.
struct Pass<'p, 'f, 'a> {
    declared: &'p Declared<'f, 'a>,
    declaration: &'p Declaration<'f, 'a>,
    line: &'p Statement<'a>,
}

impl<'a> Pass<'_, '_, 'a> {
    fn fill<'f, 'g, T: Clone>(
        &self,
        scope: &mut Scope<'f, 'a, 'g>,
        (context, filling): (Context, &mut Filling<T>),
        values: impl Fn(&mut Scope<'f, 'a, 'g>, &Target<'_, 'a>) -> Result<Vec<T>, Error>,
    ) -> Result<(), Error> {
        let (Declaration { lines, passes, shape, first }, line) = (self.declaration, self.line);
        let selections: Vec<Selection> = match lines.iter().position(|own| std::ptr::eq(*own, line))
        {
            Some(place) => passes[place].clone(),
            None if shape.is_empty() && !line.subscripts.is_empty() => {
                return Err(line.name.error(NO_INDEX));
            }
            None => scope.selections(line)?,
        };
        let Declared { states, observed, draws, .. } = self.declared;
        let elements: &Elements = match line.body {
            Body::Observe(_) => observed,
            Body::Draw(_) => draws,
            _ => states,
        };
        for selection in selections {
            let (own, part) = selection.elements(line, shape)?;
            let numbers = own.iter().map(|element| first + element).collect();
            let target = Target {
                context,
                numbers,
                elements,
                shape: part,
                observed,
                line: line.name.place.line,
            };
            scope.variables = selection.variables;
            let values = if own.is_empty() { Vec::new() } else { values(scope, &target)? };
            for (element, value) in own.into_iter().zip(values) {
                filling.set((line, shape), (*first, element), value)?;
            }
        }
        scope.variables.clear();
        Ok(())
    }
}

fn starts<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    target: &Target<'_, 'a>,
    rule: &Rule<'a>,
) -> Result<Vec<Start>, Error> {
    let bare = if let Rule::Drawn(law) = rule {
        law.arguments.is_empty().then_some(&*law.name)
    } else {
        None
    };
    Ok(match bare {
        Some("diffuse") => vec![Start::Diffuse; target.numbers.len()],
        Some("stationary") => vec![Start::Stationary; target.numbers.len()],
        _ => target.sides(scope, rule)?.into_iter().map(Start::Stated).collect(),
    })
}

/// What a step makes of a total.
fn totals<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    target: &Target<'_, 'a>,
    rule: &Rule<'a>,
) -> Result<Vec<RightSide>, Error> {
    let graph = scope.graph;
    let added = |(side, state): (RightSide, &usize)| {
        let sum = graph.add(Node::State(*state)) + side.terms(graph)[0];
        RightSide { arguments: [sum.id; 3], ..side }
    };
    Ok(target.sides(scope, rule)?.into_iter().zip(&target.numbers).map(added).collect())
}

fn no_start_line(declared: &Declared, line: &Statement) -> Error {
    let (name, states): (_, Vec<&str>) =
        (line.name.text, declared.states.iter().map(|own| own.1.text).collect());
    let hint = did_you_mean(name, &states);
    line.name.error(format!("the state `{name}`{hint} has no `start` line; add one such as `start {name} ~ normal(0, 1)`"))
}

/// Every element of each declaration of this kind.
fn complete<T>(
    filling: Filling<T>,
    declared: &Declared,
    is_kind: fn(&Body) -> bool,
) -> Result<Vec<T>, Error> {
    let Some(lacking) = filling.0.iter().position(Option::is_none) else {
        return Ok(filling.0.into_iter().flatten().collect());
    };
    let mut own =
        declared.all.iter().filter(|own| is_kind(&own.lines[0].body) && own.first <= lacking);
    let Declaration { lines, shape, first, .. } =
        own.next_back().expect("the element was declared");
    Err(undefined(lines[0], shape, lacking - first))
}

impl Lines {
    pub fn new<'a>(
        scope: &mut Scope<'_, 'a, '_>,
        declared: &Declared<'_, 'a>,
        statements: &[Statement<'a>],
    ) -> Result<Self, Error> {
        let is_start = |body: &Body| matches!(body, Body::Start(_));
        let find = |line: &Statement| {
            let own = declared.all.iter().find(|own| own.lines[0].name.text == line.name.text);
            own.filter(|own| !matches!(line.body, Body::Next(_)) || is_start(&own.lines[0].body))
        };
        if let Some(line) =
            statements.iter().find(|own| matches!(own.body, Body::Next(_)) && find(own).is_none())
        {
            return Err(no_start_line(declared, line));
        }
        let (mut first, mut nexts) =
            (Filling::new(declared.states.len()), Filling::new(declared.states.len()));
        let (mut all, mut arrays, mut observed) =
            (Vec::new(), Vec::new(), Filling::new(declared.observed.len()));
        let mut draws = Filling::new(declared.draws.len());
        let moving = if scope.process.is_some() { Context::Step } else { Context::Next };
        for line in statements {
            let Some(declaration) = find(line) else {
                if let Body::Let(_) = line.body {
                    scope.name(line.name)?;
                }
                continue;
            };
            let pass = Pass { declared, declaration, line };
            match &line.body {
                Body::Param(param) => {
                    let names = declared.parameters[declaration.first..].iter().map(|own| &own.0);
                    all.extend(parameters(scope, (declaration, param), names)?);
                    arrays.extend(declaration.shape.first().map(|size| Array {
                        name: line.name.text.into(),
                        positions: declaration.first..all.len(),
                        cholesky: param.is_cholesky.then_some(*size),
                    }));
                }
                Body::Start(rule) => {
                    pass.fill(scope, (Context::Start, &mut first), |scope, own| {
                        starts(scope, own, rule)
                    })?
                }
                Body::Next(rule) => {
                    pass.fill(scope, (moving, &mut nexts), |scope, own| own.sides(scope, rule))?
                }
                Body::Draw(rule) => {
                    pass.fill(scope, (moving, &mut draws), |scope, own| own.sides(scope, rule))?
                }
                Body::Total(rule) => {
                    pass.fill(scope, (moving, &mut nexts), |scope, own| totals(scope, own, rule))?
                }
                Body::Observe(rule) => {
                    pass.fill(scope, (Context::Observe, &mut observed), |scope, own| {
                        own.sides(scope, rule)
                    })?
                }
                _ => {}
            }
        }
        let zero = Start::Stated(RightSide::new(None, &[scope.graph.constant(0.0)]));
        for total in scope.process.iter().flat_map(|process| &process.totals) {
            first.0[*total] = Some(zero.clone());
        }
        let observed = complete(observed, declared, |body| matches!(body, Body::Observe(_)))?;
        Ok(Self {
            parameters: all,
            arrays,
            starts: complete(first, declared, is_start)?,
            nexts: nexts.0,
            observed,
            draws: complete(draws, declared, |body| matches!(body, Body::Draw(_)))?,
        })
    }
}
