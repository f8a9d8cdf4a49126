//! Giving each name its shape, and numbering the parameters, inputs, states and observed columns.

use std::collections::HashMap;
use std::mem::discriminant;

use super::array::{Array, count, element_name, indices_of};
use super::clock::read_clock;
use super::scope::{GIVEN_NAMES, Meaning, Scope};
use super::selection::{Selection, gives_sizes};
use crate::error::Error;
use crate::graph::{Datum, Graph, Node};
use crate::syntax::{Body, Rule, Statement, Token};

/// A name that stands for parameters, inputs, states or columns.
pub struct Declaration<'f, 'a> {
    pub lines: Vec<&'f Statement<'a>>,
    /// For each line, its passes.
    pub passes: Vec<Vec<Selection<'a>>>,
    pub shape: Vec<usize>,
    /// The number of its first element among those of its kind.
    pub first: usize,
}

/// Each element's name in results, and the name in the file that it belongs to.
pub type Elements<'a> = Vec<(String, Token<'a>)>;

#[derive(Default)]
pub struct Declared<'f, 'a> {
    pub all: Vec<Declaration<'f, 'a>>,
    pub parameters: Elements<'a>,
    pub inputs: Elements<'a>,
    /// Those with `start` lines, then the named flows, and then the totals.
    pub states: Elements<'a>,
    pub observed: Elements<'a>,
    pub draws: Elements<'a>,
    /// The lines of the draws and the totals, until they are declared.
    waiting: Vec<Vec<&'f Statement<'a>>>,
}

/// The lines for each name, in the order of the first. Only an array may have several.
fn by_name<'f, 'a>(statements: &'f [Statement<'a>]) -> Result<Vec<Vec<&'f Statement<'a>>>, Error> {
    let (mut groups, mut places) = (Vec::<Vec<&Statement>>::new(), HashMap::new());
    // Once a component is written out, its own lines define its name.
    let is_written_out = statements.iter().any(|line| line.is_implied);
    let declares = |line: &&Statement| match &line.body {
        Body::Next(_) | Body::Time(_) => false,
        Body::Flow(flow) => flow.is_named,
        Body::Component(_) => !is_written_out,
        _ => true,
    };
    for line in statements.iter().filter(declares) {
        let is_part = |own: &Statement| {
            !own.subscripts.is_empty()
                && !matches!(own.body, Body::Param(_) | Body::Input)
                && (discriminant(&own.body), own.is_implied)
                    == (discriminant(&line.body), line.is_implied)
        };
        let names =
            if line.list.is_empty() { std::slice::from_ref(&line.name) } else { &line.list };
        let mut group = groups.len();
        for name in names {
            let problem = match places.insert(name.text, group) {
                _ if GIVEN_NAMES.contains(&name.text) => {
                    "has a meaning of its own; choose another name".into()
                }
                None => continue,
                Some(known) if known < group && is_part(groups[known][0]) && is_part(line) => {
                    group = known;
                    places.insert(name.text, known);
                    continue;
                }
                Some(known) => {
                    let first = groups.get(known).map_or(line, |own| own[0]).name.place.line;
                    format!("is defined on line {first} too; rename or remove one")
                }
            };
            return Err(name.error(format!("`{}` {problem}", name.text)));
        }
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(line);
    }
    Ok(groups)
}

/// The shape of a `draw` or a `total` with no subscripts, from its right side, if that is known yet.
fn implied_shape<'a>(scope: &mut Scope<'_, 'a, '_>, line: &Statement<'a>) -> Option<Vec<usize>> {
    let (Body::Draw(rule) | Body::Total(rule)) = &line.body else { return None };
    let (law, arguments) = match rule {
        _ if !line.subscripts.is_empty() => return Some(Vec::new()),
        Rule::Exactly(value) => return scope.shape_of(value),
        Rule::Drawn(law) => (&*law.name, &law.arguments),
    };
    let shapes = arguments.iter().map(|own| scope.shape_of(own)).collect::<Option<Vec<_>>>()?;
    let mut shape = shapes.into_iter().max_by_key(Vec::len)?;
    // A list of probabilities, or a Cholesky factor, has an axis that the draw lacks.
    shape.truncate(
        shape.len().saturating_sub(["categorical", "multi_normal"].contains(&law).into()),
    );
    Some(shape)
}

impl<'f, 'a> Declared<'f, 'a> {
    /// Declares the name of these lines, if it stands for anything but a formula.
    pub fn add(
        &mut self,
        scope: &mut Scope<'f, 'a, '_>,
        lines: Vec<&'f Statement<'a>>,
        implied_shape: &[usize],
    ) -> Result<(), Error> {
        let graph = scope.graph;
        let Statement { name, list, body, .. } = lines[0];
        type Kind<'e, 'a> = (&'e mut Elements<'a>, fn(usize) -> Node, usize, &'static str);
        let (elements, node, most, kind): Kind = match body {
            Body::Param(_) => (&mut self.parameters, Node::Param, 2000, "parameters"),
            Body::Input => (&mut self.inputs, |own| Node::Now(Datum::Input(own)), 2000, "inputs"),
            Body::Start(_) | Body::Flow(_) | Body::Total(_) => {
                (&mut self.states, Node::State, 1000, "states")
            }
            Body::Observe(_) => {
                (&mut self.observed, |own| Node::Now(Datum::Observed(own)), 200, "observed columns")
            }
            Body::Draw(_) => (&mut self.draws, Node::Noise, 1000, "draws"),
            _ => return Ok(()),
        };
        if matches!(body, Body::Param(_) | Body::Input) && !gives_sizes(&lines) {
            return Err(name.error(format!("give only its size, as in {}[4]", name.text)));
        }
        let (mut shape, passes) = scope.declared_shape(&lines)?;
        shape.extend(implied_shape);
        shape.extend((!list.is_empty()).then_some(list.len()));
        let is_triangle = matches!(body, Body::Param(param) if param.is_cholesky);
        if is_triangle && !matches!(shape[..], [rows, columns] if rows == columns) {
            return Err(name.error(format!(
                "a Cholesky factor is square; write {}[4, 4], with your size",
                name.text
            )));
        } else if shape.contains(&0) {
            return Err(
                name.error("the range is empty; its second end must not be before its first")
            );
        }

        let (first, mut terms) = (elements.len(), Vec::new());
        for element in 0..count(&shape, name.place)? {
            if is_triangle
                && matches!(indices_of(&shape, element)[..], [row, column] if row < column)
            {
                terms.push(graph.constant(0.0));
                continue;
            } else if elements.len() == most {
                return Err(
                    name.error(format!("the model is over the limit of {most} {kind}; use fewer"))
                );
            }
            terms.push(graph.add(node(elements.len())));
            elements.push(match list.get(element) {
                Some(own) => (own.text.into(), *own),
                None => (element_name(name.text, &shape, element), *name),
            });
        }
        for (own, term) in list.iter().zip(&terms) {
            scope.names.insert(own.text, Meaning::Known((*term).into()));
        }
        if list.is_empty() {
            scope.names.insert(name.text, Meaning::Known(Array { shape: shape.clone(), terms }));
        }
        self.all.push(Declaration { lines, passes, shape, first });
        Ok(())
    }

    /// Declares the draws and the totals, each once the shape of its right side can be told.
    pub fn add_step_values(&mut self, scope: &mut Scope<'f, 'a, '_>) -> Result<(), Error> {
        while !self.waiting.is_empty() {
            let mut places = 0..self.waiting.len();
            let ready =
                places.find_map(|own| Some((own, implied_shape(scope, self.waiting[own][0])?)));
            // If none is ready, there is a mistake or a cycle, which its own line will show.
            let (place, shape) = ready.unwrap_or_default();
            let lines = self.waiting.remove(place);
            self.add(scope, lines, &shape)?;
        }
        Ok(())
    }

    /// Refuses an element that has the name of something else.
    pub fn check_names(&self, scope: &Scope) -> Result<(), Error> {
        let Declared { parameters, inputs, states, observed, .. } = self;
        let mut owners: HashMap<&str, &str> =
            scope.declared.iter().map(|name| (*name, *name)).collect();
        for (element, name) in [parameters, inputs, states, observed].into_iter().flatten() {
            if owners.insert(element, name.text).is_some_and(|other| other != name.text) {
                return Err(name.error(format!(
                    "an element of `{}` is called `{element}`, as something else is; rename one",
                    name.text
                )));
            }
        }
        Ok(())
    }
}

/// Declares all but the flows, the draws and the totals.
pub fn declare<'f, 'a, 'g>(
    graph: &'g Graph,
    statements: &'f [Statement<'a>],
) -> Result<(Scope<'f, 'a, 'g>, Declared<'f, 'a>), Error> {
    let (mut scope, mut declared, groups) =
        (Scope::new(graph), Declared::default(), by_name(statements)?);
    for lines in &groups {
        scope
            .declared
            .extend(lines[0].list.iter().skip(1).chain([&lines[0].name]).map(|name| name.text));
        if let Body::Let(_) = lines[0].body {
            scope.names.insert(lines[0].name.text, Meaning::Let(lines.clone()));
        }
    }
    scope.process = read_clock(&mut scope, statements)?;
    for lines in groups {
        match lines[0].body {
            Body::Flow(_) => {}
            Body::Draw(_) | Body::Total(_) => declared.waiting.push(lines),
            _ => declared.add(&mut scope, lines, &[])?,
        }
    }
    Ok((scope, declared))
}
