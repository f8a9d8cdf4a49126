//! The names that a file defines, and the array that an expression in them stands for.

use std::collections::HashMap;

use super::array::{Array, described, number, whole_number};
use super::functions::{call, operator};
use super::order::cycle;
use crate::error::{Error, Place};
use crate::graph::{Datum, Graph, Node};
use crate::syntax::{Expression, Item, Statement, Token};
use pf_models::did_you_mean;
use pf_models::process::Process;

const DEEPEST: usize = 100;
/// The most operations that a model may come to, and the most that may be spent on finding them.
const MOST_NODES: usize = 200_000;
const MOST_WORK: usize = 4_000_000;
pub const GIVEN_NAMES: [&str; 4] = ["t", "dt", "pi", "inf"];

pub enum Meaning<'f, 'a, 'g> {
    Known(Array<'g>),
    /// The `let` lines that define it, until they are first needed.
    Let(Vec<&'f Statement<'a>>),
}

pub struct Scope<'f, 'a, 'g> {
    pub graph: &'g Graph,
    pub names: HashMap<&'a str, Meaning<'f, 'a, 'g>>,
    /// Every name in the file, whether or not it has its meaning yet.
    pub declared: Vec<&'a str>,
    /// The variables of the line that is being worked out, such as `i`.
    pub variables: Vec<(&'a str, usize)>,
    /// Each state that is an index, with the size that it must keep within.
    pub indices: Vec<(usize, usize, Place)>,
    /// What the `time` line says, if there is one.
    pub process: Option<Process>,
    /// The `let` names that are being worked out.
    open: Vec<&'a str>,
    work: usize,
}

impl<'f, 'a, 'g> Scope<'f, 'a, 'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let (names, declared, variables, indices, open) = Default::default();
        Self { graph, names, declared, variables, indices, process: None, open, work: 0 }
    }

    /// Refuses so many more operations if they would pass a limit.
    pub fn spend(&mut self, work: usize, place: Place) -> Result<(), Error> {
        self.work = self.work.saturating_add(work);
        if self.work > MOST_WORK || self.graph.size() + work / 4 > MOST_NODES {
            return Err(place.error(format!(
                "the model is over the limit of {MOST_NODES} operations once its arrays are written out; use smaller ones"
            )));
        }
        Ok(())
    }

    pub fn name(&mut self, name: Token<'a>) -> Result<Array<'g>, Error> {
        let (graph, text) = (self.graph, name.text);
        if let Some((_, value)) = self.variables.iter().rfind(|(own, _)| *own == text) {
            return Ok(graph.constant(*value as f64).into());
        }
        let lines = match (text, self.names.get(text)) {
            ("t", _) => return Ok(self.time().into()),
            ("dt", _) => return Ok(self.gap().into()),
            ("pi", _) => return Ok(graph.constant(std::f64::consts::PI).into()),
            ("inf", _) => return Ok(graph.constant(f64::INFINITY).into()),
            (_, Some(Meaning::Known(array))) => return Ok(array.clone()),
            (_, Some(Meaning::Let(lines))) => lines.clone(),
            _ if self.declared.contains(&text) => {
                return Err(name.error(format!(
                    "a size must be a plain number, and cannot depend on `{text}`"
                )));
            }
            _ => return Err(self.unknown(name)),
        };
        if self.open.contains(&text) {
            return Err(cycle(
                name,
                &self.open,
                "a value that depends on its own past is a state, with `start` and `next`",
            ));
        } else if self.open.len() == DEEPEST {
            return Err(name.error(format!(
                "the names are nested over {DEEPEST} deep; put each `let` before its use"
            )));
        }
        self.open.push(text);
        let outer = std::mem::take(&mut self.variables);
        let array = self.defined_by(&lines)?;
        self.variables = outer;
        self.open.pop();
        self.names.insert(text, Meaning::Known(array.clone()));
        Ok(array)
    }

    fn unknown(&self, name: Token) -> Error {
        let (text, known) = (name.text, [&self.declared[..], &GIVEN_NAMES].concat());
        let array = text.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
        if matches!(self.names.get(array), Some(Meaning::Known(own)) if !own.shape.is_empty()) {
            let indices = text[array.len()..].trim_start_matches('_').replace('_', ", ");
            return name.error(format!(
                "the name `{text}` is unknown; within the file, write {array}[{indices}]"
            ));
        }
        let hint = did_you_mean(text, &known);
        name.error(format!(
            "the name `{text}` is unknown{hint}; define it with param, input, let or start"
        ))
    }

    pub fn array(&mut self, expression: &Expression<'a>) -> Result<Array<'g>, Error> {
        let (graph, mut stack) = (self.graph, Vec::<Array>::new());
        for item in &expression.items {
            let mut top = |count: usize| stack.split_off(stack.len() - count);
            let array = match *item {
                Item::Number(number) => graph.constant(number).into(),
                Item::Name(name) => self.name(name)?,
                Item::Last(name) => self.last(name)?,
                Item::Negate => {
                    Array::elementwise(&top(1), ("-", expression.place), |own| -own[0])?
                }
                Item::Operator(sign) if sign.text == "@" => {
                    let pair = top(2);
                    let (sizes, _) = pair[0].product_shape(&pair[1], sign.place)?;
                    self.spend(sizes.iter().product(), sign.place)?;
                    pair[0].product(&pair[1], graph, sign.place)?
                }
                Item::Operator(sign) => {
                    Array::elementwise(&top(2), (sign.text, sign.place), |own| {
                        operator(sign.text, own)
                    })?
                }
                Item::Call(function, count) => call(graph, function, &top(count))?,
                Item::List(place, count) => Array::stacked(top(count), place)?,
                Item::Range(place) => range(graph, &top(2), place)?,
                Item::Index(place, count) => self.indexed(top(count + 1), place)?,
            };
            self.spend(
                array.terms.len().div_ceil(if matches!(item, Item::Name(_)) { 64 } else { 1 }),
                expression.place,
            )?;
            stack.push(array);
        }
        Ok(stack.swap_remove(0))
    }

    /// The shape of an expression, unless it has a mistake or reads a name that has no meaning yet.
    pub fn shape_of(&mut self, expression: &Expression<'a>) -> Option<Vec<usize>> {
        let shape = self.array(expression).ok().map(|array| array.shape);
        self.open.clear();
        self.variables.clear();
        shape
    }

    fn last(&mut self, name: Token<'a>) -> Result<Array<'g>, Error> {
        let mut array = self.name(name)?;
        for term in &mut array.terms {
            let Node::Now(datum @ Datum::Observed(_)) = term.node() else {
                return Err(name.error(format!("`{}` is not observed, so it takes no `last`; on a `next` line, a state already has its old value", name.text)));
            };
            *term = self.graph.add(Node::Before(datum));
        }
        Ok(array)
    }

    /// The first of the arrays, at the others.
    pub fn indexed(
        &mut self,
        mut arrays: Vec<Array<'g>>,
        place: Place,
    ) -> Result<Array<'g>, Error> {
        let mut array = arrays.remove(0);
        if array.shape.is_empty() {
            return Err(place.error(NO_INDEX));
        } else if !(1..=array.shape.len()).contains(&arrays.len()) {
            let (shape, most) = (described(&array.shape), array.shape.len());
            return Err(
                place.error(format!("{shape} takes {most} index(es), not {}", arrays.len()))
            );
        }
        for (axis, index) in arrays.iter().enumerate().rev() {
            for term in index.terms.iter().filter(|term| term.value().is_none()) {
                self.spend(2 * array.terms.len(), place)?;
                if let Node::State(state) = term.node() {
                    self.indices.push((state, array.shape[axis], place));
                }
            }
            array = array.picked(axis, index, place)?;
        }
        Ok(array)
    }

    /// An expression that must depend on no parameter, state or data, for each element of a shape.
    pub fn numbers(
        &mut self,
        expression: &Expression<'a>,
        (shape, whose): (&[usize], &str),
    ) -> Result<Vec<f64>, Error> {
        let terms = self.array(expression)?.spread(shape, whose, expression.place)?;
        terms.into_iter().map(|term| number(term, expression.place)).collect()
    }
}

pub const NO_INDEX: &str = "a single number takes no index; on a `next` line a state's plain name is its old value, and an array needs its size, as in `start x[4]`";

/// It includes both ends, and is empty if the second is before the first.
fn range<'g>(graph: &'g Graph, ends: &[Array<'g>], place: Place) -> Result<Array<'g>, Error> {
    let end =
        |own: usize| whole_number(ends[own].spread(&[], "the end of a range", place)?[0], 0, place);
    Ok(Array::list((end(0)?..=end(1)?).map(|own| graph.constant(own as f64)).collect()))
}
