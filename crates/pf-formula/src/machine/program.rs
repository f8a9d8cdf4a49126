//! Some formulas as a list of steps, with what depends only on the parameters hoisted out.

use std::collections::HashMap;

use super::fusion::{Plan, Planner};
use crate::graph::{Datum, Node, Op, Term, parts_by, uses};
use pf_num::{BLOCK, Columns};

/// Where a step finds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Constant,
    Hoisted,
    /// The cloud, or for the hoisted part, the parameters.
    Input,
    Noise,
    /// The result of an earlier step.
    Scratch,
}

#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub source: Source,
    pub column: usize,
    pub uses: u8,
}

#[derive(Debug)]
pub enum Work {
    Compute(Plan<Operand>),
    Read {
        datum: Datum,
        lag: usize,
    },
    /// Gives each row's particles the row's value in this column of the table.
    Spread(usize),
}

#[derive(Debug)]
pub struct Step {
    pub work: Work,
    pub uses: u8,
}

#[derive(Debug, Default)]
pub struct Steps {
    pub steps: Vec<Step>,
    /// None is an input, so the results may be written over the inputs.
    pub outputs: Vec<Operand>,
    pub constants: Columns,
}

#[derive(Debug)]
pub struct Program {
    /// Run once for each set of parameter values.
    pub setup: Steps,
    pub body: Steps,
}

impl Program {
    pub fn new(outputs: &[Term]) -> Self {
        Self::leaving(outputs, |_| false).0
    }

    /// For the particles of several rows. With it come the terms that depend on the row and not on
    /// the particle, which it reads from a table.
    pub fn over_rows<'g>(outputs: &[Term<'g>]) -> (Self, Vec<Term<'g>>) {
        Self::leaving(outputs, |term| term.uses() & !uses::PARAM == uses::ROW)
    }

    fn leaving<'g>(outputs: &[Term<'g>], is_tabled: fn(Term) -> bool) -> (Self, Vec<Term<'g>>) {
        let (body, [hoisted, tabled]) =
            Steps::new(outputs, [|term| term.uses() == uses::PARAM, is_tabled]);
        (Self { setup: Steps::new(&hoisted, [|_| false; 2]).0, body }, tabled)
    }
}

impl Steps {
    /// With the terms that were left to be computed beforehand.
    fn new<'g>(
        outputs: &[Term<'g>],
        [is_hoisted, is_tabled]: [fn(Term) -> bool; 2],
    ) -> (Self, [Vec<Term<'g>>; 2]) {
        let planner = Planner::new(outputs);
        let mut terms = parts_by(outputs, |term| {
            let plan = planner.plan(term).filter(|_| !is_hoisted(term) && !is_tabled(term));
            plan.map_or(Vec::new(), |plan| plan.arguments().to_vec())
        });
        // A plan may add terms to the graph, after their readers. None depends on the particle.
        terms.sort_by_key(|term| term.depends_on(uses::PARTICLE));
        let (mut list, mut constants) = (Self::default(), Vec::new());
        let (mut hoisted, mut tabled) = (Vec::new(), Vec::new());
        let mut places: HashMap<usize, Operand> = HashMap::new();
        for term in terms {
            let (source, column) = match (term.node(), planner.plan(term)) {
                (Node::Constant(bits), _) => {
                    (Source::Constant, pushed(&mut constants, [f64::from_bits(bits); BLOCK]))
                }
                _ if is_hoisted(term) => (Source::Hoisted, pushed(&mut hoisted, term)),
                _ if is_tabled(term) => list.add(Work::Spread(pushed(&mut tabled, term)), term),
                (Node::Param(column) | Node::State(column), _) => (Source::Input, column),
                (Node::Noise(column), _) => (Source::Noise, column),
                (Node::Now(datum), _) => list.add(Work::Read { datum, lag: 0 }, term),
                (Node::Before(datum), _) => list.add(Work::Read { datum, lag: 1 }, term),
                (Node::Lagged(datum, lag), _) => list.add(Work::Read { datum, lag }, term),
                (_, plan) => {
                    let plan = plan.expect("what is no leaf is an operation");
                    list.add(Work::Compute(plan.map(|argument| places[&argument.id])), term)
                }
            };
            places.insert(term.id, Operand { source, column, uses: term.uses() });
        }
        for term in outputs {
            let mut output = places[&term.id];
            if matches!(output.source, Source::Input | Source::Noise) {
                (output.source, output.column) =
                    list.add(Work::Compute(Plan::Apply(Op::Copy, [output; 3])), *term);
            }
            list.outputs.push(output);
        }
        list.constants =
            Columns::from_slices(&constants.iter().map(|block| &block[..]).collect::<Vec<_>>());
        (list, [hoisted, tabled])
    }

    fn add(&mut self, work: Work, term: Term) -> (Source, usize) {
        (Source::Scratch, pushed(&mut self.steps, Step { work, uses: term.uses() }))
    }
}

fn pushed<T>(list: &mut Vec<T>, item: T) -> usize {
    list.push(item);
    list.len() - 1
}
