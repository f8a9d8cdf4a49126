//! Formulas as one graph, in which a repeated expression is one node. A node comes after its arguments.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::op::Op;

pub type Id = usize;

/// What a node depends on.
pub mod uses {
    pub const PARAM: u8 = 1;
    pub const ROW: u8 = 2;
    pub const STATE: u8 = 4;
    pub const NOISE: u8 = 8;
    pub const PARTICLE: u8 = STATE | NOISE;
}

/// A number that a row of the series gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Datum {
    Observed(usize),
    Input(usize),
    Time,
    Gap,
    /// 1 at the first row, and 0 after.
    First,
    /// 0, or NaN where another value stands in for an input.
    StandIn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// By its bits.
    Constant(u64),
    Param(usize),
    Now(Datum),
    /// `last(y)`, which is drawn where it is missing.
    Before(Datum),
    /// So many rows back, or NaN.
    Lagged(Datum, usize),
    State(usize),
    /// A standard normal, or an element of the direction of a derivative.
    Noise(usize),
    /// Spare places repeat the first argument.
    Apply(Op, [Id; 3]),
}

#[derive(Default)]
pub struct Graph {
    nodes: RefCell<Vec<(Node, u8)>>,
    known: RefCell<HashMap<Node, Id>>,
}

/// A node with its graph, so that formulas can be written with operators.
#[derive(Clone, Copy)]
pub struct Term<'g> {
    pub graph: &'g Graph,
    pub id: Id,
}

impl Graph {
    pub fn term(&self, id: Id) -> Term<'_> {
        Term { graph: self, id }
    }

    pub fn size(&self) -> usize {
        self.nodes.borrow().len()
    }

    pub fn sum<'g>(&'g self, terms: impl IntoIterator<Item = Term<'g>>) -> Term<'g> {
        terms.into_iter().fold(self.constant(0.0), |sum, term| sum + term)
    }

    pub fn constant(&self, value: f64) -> Term<'_> {
        self.add(Node::Constant(value.to_bits()))
    }

    /// Adds the node as it is, unless it is there.
    pub fn add(&self, node: Node) -> Term<'_> {
        let used = match node {
            Node::Constant(_) => 0,
            Node::Param(_) => uses::PARAM,
            Node::Now(_) | Node::Before(_) | Node::Lagged(..) => uses::ROW,
            Node::State(_) => uses::STATE,
            Node::Noise(_) => uses::NOISE,
            Node::Apply(_, arguments) => {
                arguments.iter().fold(0, |used, id| used | self.term(*id).uses())
            }
        };
        let mut nodes = self.nodes.borrow_mut();
        self.term(*self.known.borrow_mut().entry(node).or_insert_with(|| {
            nodes.push((node, used));
            nodes.len() - 1
        }))
    }
}

/// These terms and all that they are made of, arguments first.
pub fn parts<'g>(terms: &[Term<'g>]) -> Vec<Term<'g>> {
    parts_by(terms, Term::arguments)
}

/// The leaves of these kinds that the terms are made of.
pub fn leaves(terms: &[Term], used: u8) -> Vec<Node> {
    let found =
        parts_by(terms, |term| if term.depends_on(used) { term.arguments() } else { Vec::new() });
    let is_wanted = |part: &Term| part.operation().is_none() && part.depends_on(used);
    found.into_iter().filter(is_wanted).map(Term::node).collect()
}

/// The states that the terms read.
pub fn states_in(terms: &[Term]) -> Vec<usize> {
    let state = |leaf: Node| if let Node::State(state) = leaf { Some(state) } else { None };
    leaves(terms, uses::STATE).into_iter().filter_map(state).collect()
}

/// Like [`parts`], with another idea of a term's arguments.
pub fn parts_by<'g>(
    terms: &[Term<'g>],
    arguments: impl Fn(Term<'g>) -> Vec<Term<'g>>,
) -> Vec<Term<'g>> {
    let (mut found, mut waiting) = (std::collections::BTreeMap::new(), terms.to_vec());
    while let Some(term) = waiting.pop() {
        if found.insert(term.id, term).is_none() {
            waiting.extend(arguments(term));
        }
    }
    found.into_values().collect()
}

impl<'g> Term<'g> {
    pub fn node(self) -> Node {
        self.graph.nodes.borrow()[self.id].0
    }

    pub fn uses(self) -> u8 {
        self.graph.nodes.borrow()[self.id].1
    }

    pub fn depends_on(self, used: u8) -> bool {
        self.uses() & used != 0
    }

    pub fn value(self) -> Option<f64> {
        if let Node::Constant(bits) = self.node() { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn constant(self, value: f64) -> Self {
        self.graph.constant(value)
    }

    pub fn operation(self) -> Option<(Op, [Self; 3])> {
        let Node::Apply(op, arguments) = self.node() else { return None };
        Some((op, arguments.map(|id| self.graph.term(id))))
    }

    pub fn arguments(self) -> Vec<Self> {
        self.operation().map_or(Vec::new(), |(op, arguments)| arguments[..op.arity()].to_vec())
    }

    /// Its arguments, if it is this operation.
    pub fn of(self, wanted: Op) -> Option<[Self; 3]> {
        self.operation().filter(|(op, _)| *op == wanted).map(|(_, arguments)| arguments)
    }

    pub fn map(self, op: Op) -> Self {
        self.with(op, &[])
    }

    /// The operation on this term and the others, in its cheapest form.
    pub fn with(self, op: Op, others: &[Self]) -> Self {
        let mut arguments = [self; 3];
        arguments[1..=others.len()].copy_from_slice(others);
        if let [Some(a), Some(b), Some(c)] = arguments.map(Self::value) {
            return self.constant(op.on_numbers([a, b, c]));
        }
        simplified(op, arguments)
            .unwrap_or_else(|| self.graph.add(Node::Apply(op, arguments.map(|term| term.id))))
    }

    pub fn exp(self) -> Self {
        self.map(Op::Exp)
    }

    pub fn ln(self) -> Self {
        self.map(Op::Log)
    }

    pub fn square(self) -> Self {
        self * self
    }

    pub fn less_than(self, other: Self) -> Self {
        self.with(Op::Less, &[other])
    }

    /// 1, or 0 if it is NaN.
    pub fn is_known(self) -> Self {
        self.with(Op::Equal, &[self]).with(Op::Or, &[self.constant(0.0)])
    }

    pub fn choose(self, if_true: Self, if_false: Self) -> Self {
        self.with(Op::If, &[if_true, if_false])
    }

    /// As a factor, which is no product of an exponential, times the exponential of a term.
    fn as_exponential(self) -> Option<(Self, Self)> {
        let exponent = |term: Self| term.of(Op::Exp).map(|[exponent, ..]| exponent);
        let is_plain = |term: Self| !term.depends_on(uses::PARTICLE) && term.of(Op::Exp).is_none();
        let product = || {
            let [a, b, _] = self.of(Op::Mul).filter(|_| self.depends_on(uses::PARTICLE))?;
            let (factor, rest) = if is_plain(a) { (a, b) } else { (b, a) };
            Some((factor, exponent(rest).filter(|_| is_plain(factor))?))
        };
        exponent(self).map(|exponent| (self.constant(1.0), exponent)).or_else(product)
    }
}

/// Besides saving time, working in logs keeps a density finite where its scale overflows.
fn simplified<'g>(op: Op, [a, b, c]: [Term<'g>; 3]) -> Option<Term<'g>> {
    let is_slower = a.depends_on(uses::PARTICLE) && !b.depends_on(uses::PARTICLE);
    Some(match (op, a.value(), b.value()) {
        (Op::Add, Some(0.0), _) | (Op::Mul, Some(1.0), _) | (Op::Mul | Op::Weigh, _, Some(0.0)) => {
            b
        }
        (Op::Add | Op::Sub, _, Some(0.0)) | (Op::Mul | Op::Div | Op::Pow, _, Some(1.0)) => a,
        (Op::Mul | Op::Div, Some(0.0), _) => a,
        (Op::Sub, Some(0.0), _) => -b,
        (Op::Add | Op::Sub, ..) => gathered(op, a, b)?,
        (Op::Mul, None, Some(_)) => b * a,
        (Op::Mul, Some(outer), _) => {
            let [inner, rest, _] = b.of(Op::Mul)?;
            rest * Some(outer * inner.value()?).filter(|product| product.is_normal())?
        }
        (Op::Div, ..) if is_slower => a * (1.0 / b),
        (Op::Div, ..) => {
            b.as_exponential().map(|(factor, exponent)| a / factor * (-exponent).exp())?
        }
        (Op::Pow, _, Some(2.0)) => a.square(),
        (Op::Pow, _, Some(3.0)) => a.square() * a,
        (Op::Pow, _, Some(4.0)) => a.square().square(),
        (Op::Pow, _, Some(0.5)) => a.map(Op::Sqrt),
        (Op::Pow, _, Some(-1.0)) => 1.0 / a,
        (Op::Sqrt, ..) => (a.of(Op::Exp)?[0] * 0.5).exp(),
        (Op::Log, ..) => match a.operation()? {
            (Op::Logistic, [odds, ..]) => -(-odds).map(Op::Softplus),
            (Op::NormalCdf, [z, ..]) => z.map(Op::LogNormalCdf),
            _ => a.as_exponential().map(|(factor, exponent)| factor.ln() + exponent)?,
        },
        (Op::Positive | Op::NotNegative, ..) => {
            a.as_exponential().map(|(factor, exponent)| factor.map(op) * exponent.exp())?
        }
        (Op::Probability, ..) => a.of(Op::Logistic).or(a.of(Op::NormalCdf)).map(|_| a)?,
        (Op::Or, Some(missing), _) if missing.is_nan() => b,
        (Op::Or, Some(_), _) => a,
        (Op::If, Some(0.0), _) => c,
        (Op::If, Some(test), _) if !test.is_nan() => b,
        (Op::If, _, Some(0.0)) if c.value() == Some(0.0) => b,
        _ => return None,
    })
}

/// A sum or a difference with its terms from the row together, as in x + (b₁z₁ + b₂z₂). They are then
/// added once for a row, and not for each particle.
fn gathered<'g>(op: Op, a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    let is_of_row = |term: Term| term.uses() & !uses::PARAM == uses::ROW;
    let (sum, last) = if op == Op::Add && is_of_row(a) { (b, a) } else { (a, b) };
    let (inner, [p, q, _]) = sum.operation().filter(|_| sum.depends_on(uses::PARTICLE))?;
    let joined = |first: Term<'g>| first.with(op, &[last]);
    match inner {
        _ if !is_of_row(last) => None,
        Op::Add | Op::Sub if is_of_row(p) => Some(joined(p).with(inner, &[q])),
        Op::Add if is_of_row(q) => Some(p + joined(q)),
        Op::Sub if is_of_row(q) => Some(p + joined(-q)),
        _ => None,
    }
}

macro_rules! operator {
    ($op:ident, $method:ident) => {
        impl $op for Term<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.with(Op::$op, &[other])
            }
        }

        impl $op<f64> for Term<'_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }

        impl<'g> $op<Term<'g>> for f64 {
            type Output = Term<'g>;
            fn $method(self, other: Term<'g>) -> Term<'g> {
                other.constant(self).$method(other)
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl Neg for Term<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        -1.0 * self
    }
}
