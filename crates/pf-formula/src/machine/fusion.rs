//! Which operations share a step. A step costs a pass over the particles, however little it does.

use std::collections::HashMap;

use crate::graph::{Argument, Block, Op, Term, parts, uses};
use pf_num::{BLOCK, Real, Simd};

/// The function f in c f(a x + b) + d.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    Line,
    Square,
    Exp,
    BoundedExp,
    Log,
    Log1p,
}

/// How one step computes a term, from arguments of type `T`.
#[derive(Clone, Copy, Debug)]
pub enum Plan<T> {
    Apply(Op, [T; 3]),
    /// Of x, a, b, c and d.
    Fused(Curve, [T; 5]),
}

impl<T: Copy> Plan<T> {
    pub fn arguments(&self) -> &[T] {
        match self {
            Self::Apply(_, arguments) => arguments,
            Self::Fused(_, arguments) => arguments,
        }
    }

    pub fn map<U>(self, change: impl FnMut(T) -> U) -> Plan<U> {
        match self {
            Self::Apply(op, arguments) => Plan::Apply(op, arguments.map(change)),
            Self::Fused(curve, arguments) => Plan::Fused(curve, arguments.map(change)),
        }
    }
}

impl Curve {
    fn of(term: Term) -> Option<(Self, Term)> {
        let (op, [a, b, _]) = term.operation()?;
        let curve = match op {
            Op::Mul if a.id == b.id => Self::Square,
            Op::Exp => Self::Exp,
            Op::BoundedExp => Self::BoundedExp,
            Op::Log => Self::Log,
            Op::Log1p => Self::Log1p,
            _ => return None,
        };
        Some((curve, a))
    }

    #[inline(always)]
    pub fn on_lanes<S: Simd>(self, simd: S, [x, a, b, c, d]: [Argument; 5], out: &mut [Block]) {
        macro_rules! pass {
            ($inner:ident => $curve:expr) => {
                for (block, out) in out.iter_mut().enumerate() {
                    let (x, a, b) = (x.block(block), a.block(block), b.block(block));
                    let (c, d) = (c.block(block), d.block(block));
                    for at in (0..BLOCK).step_by(simd.width()) {
                        let $inner =
                            simd.load(&x[at..]).mul_add(simd.load(&a[at..]), simd.load(&b[at..]));
                        Real::mul_add($curve, simd.load(&c[at..]), simd.load(&d[at..]))
                            .store(&mut out[at..]);
                    }
                }
            };
        }
        match self {
            Self::Line => pass!(inner => inner),
            Self::Square => pass!(inner => inner * inner),
            Self::Exp => pass!(inner => inner.exp()),
            Self::BoundedExp => pass!(inner => crate::graph::bounded_exp(inner)),
            Self::Log => pass!(inner => inner.ln()),
            Self::Log1p => pass!(inner => inner.ln_1p()),
        }
    }
}

fn varies(term: Term) -> bool {
    term.depends_on(uses::PARTICLE)
}

/// x, a and b such that a x + b is the term itself, even if that is −0.
fn as_itself(term: Term) -> [Term; 3] {
    [term, term.constant(1.0), term.constant(-0.0)]
}

/// The ways to write a term as a x + b, as x, a and b, with those that hold a product first. In each,
/// x differs between particles, and any new term does not.
fn linear_forms<'g>(term: Term<'g>) -> Vec<[Term<'g>; 3]> {
    let Some((op, [p, q, _])) = term.operation() else { return Vec::new() };
    let factors =
        |product: Term<'g>| product.of(Op::Mul).into_iter().flat_map(|[u, v, _]| [(u, v), (v, u)]);
    let (one, mut forms) = (term.constant(1.0), Vec::new());
    match op {
        Op::Mul => forms.extend(factors(term).map(|(x, a)| [x, a, term.constant(-0.0)])),
        Op::Add => {
            forms.extend(factors(p).map(|(x, a)| [x, a, q]));
            forms.extend(factors(q).map(|(x, a)| [x, a, p]));
            forms.extend([[p, one, q], [q, one, p]]);
        }
        Op::Sub if varies(q) => {
            forms.extend(factors(q).filter(|(_, a)| !varies(*a)).map(|(x, a)| [x, -a, p]));
            forms.push([q, term.constant(-1.0), p]);
        }
        Op::Sub => forms.extend(factors(p).chain([(p, one)]).map(|(x, a)| [x, a, -q])),
        _ => {}
    }
    forms.retain(|[x, ..]| varies(*x));
    forms
}

/// Plans the steps of some formulas.
pub struct Planner {
    /// For each term, how many others and how many outputs read it.
    readers: HashMap<usize, usize>,
}

impl Planner {
    pub fn new(outputs: &[Term]) -> Self {
        let mut readers = HashMap::new();
        let arguments = parts(outputs).into_iter().flat_map(|term| {
            let mut arguments = term.arguments();
            arguments.dedup_by_key(|argument| argument.id);
            arguments
        });
        for term in arguments.chain(outputs.iter().copied()) {
            *readers.entry(term.id).or_default() += 1;
        }
        Self { readers }
    }

    /// `None` for a leaf.
    pub fn plan<'g>(&self, term: Term<'g>) -> Option<Plan<Term<'g>>> {
        let (op, arguments) = term.operation()?;
        Some(self.fused(term).unwrap_or(Plan::Apply(op, arguments)))
    }

    fn fused<'g>(&self, term: Term<'g>) -> Option<Plan<Term<'g>>> {
        if !varies(term) {
            return None;
        }
        let inside = |term: Term<'g>| linear_forms(term).first().copied();
        let joined = |curve, [x, a, b]: [Term<'g>; 3], [_, c, d]: [Term<'g>; 3]| {
            Plan::Fused(curve, [x, a, b, c, d])
        };
        if let Some((curve, inner)) = Curve::of(term) {
            return Some(joined(curve, inside(inner)?, as_itself(term)));
        }
        let forms = linear_forms(term);
        // What others read too has a step of its own, and is not computed again.
        let unshared = || forms.iter().filter(|[x, ..]| self.readers.get(&x.id) == Some(&1));
        let around_curve = unshared().find_map(|outer| {
            let (curve, inner) = Curve::of(outer[0])?;
            Some(joined(curve, inside(inner).unwrap_or(as_itself(inner)), *outer))
        });
        let around_line =
            || unshared().find_map(|outer| Some(joined(Curve::Line, inside(outer[0])?, *outer)));
        let holds_product =
            |[x, ..]: &&[Term<'g>; 3]| term.arguments().iter().all(|own| own.id != x.id);
        let product =
            || forms.first().filter(holds_product).map(|form| Plan::Apply(Op::MulAdd, *form));
        around_curve.or_else(around_line).or_else(product)
    }
}
