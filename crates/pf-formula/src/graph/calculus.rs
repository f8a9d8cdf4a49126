//! Substitution, derivatives and linearity, on the graph.

use std::collections::HashMap;

use super::op::Op;
use super::term::{Node, Term, parts, parts_by, uses};
use pf_num::special::LN_SQRT_2PI;

/// A result for each term, from the results for its arguments.
fn fold<'g, T: Copy>(terms: &[Term<'g>], rule: impl Fn(Term<'g>, &[T]) -> T) -> Vec<T> {
    let mut results = HashMap::new();
    for part in parts(terms) {
        let inner: Vec<T> = part.arguments().iter().map(|argument| results[&argument.id]).collect();
        results.insert(part.id, rule(part, &inner));
    }
    terms.iter().map(|term| results[&term.id]).collect()
}

/// The terms built anew. `rule` gets each part with its new arguments, and may put another in its place.
pub fn rewritten<'g>(
    terms: &[Term<'g>],
    rule: impl Fn(Term<'g>, &[Term<'g>]) -> Option<Term<'g>>,
) -> Vec<Term<'g>> {
    fold(terms, |term, inner: &[Term<'g>]| {
        let kept = || term.operation().map_or(term, |(op, _)| inner[0].with(op, &inner[1..]));
        rule(term, inner).unwrap_or_else(kept)
    })
}

/// The terms, with some of their leaves replaced.
pub fn substituted<'g>(
    terms: &[Term<'g>],
    replacement: impl Fn(Node) -> Option<Term<'g>>,
) -> Vec<Term<'g>> {
    rewritten(terms, |term, inner| if inner.is_empty() { replacement(term.node()) } else { None })
}

/// The terms as they were so many rows earlier.
pub fn lagged<'g>(terms: &[Term<'g>], rows: usize) -> Vec<Term<'g>> {
    substituted(terms, |leaf| match leaf {
        Node::Now(datum) => Some(terms[0].graph.add(Node::Lagged(datum, rows))),
        Node::Lagged(datum, lag) => Some(terms[0].graph.add(Node::Lagged(datum, lag + rows))),
        _ => None,
    })
}

/// The terms with no exponential that overflows. A particle that has lost its weight can run far
/// off, and must still get a next state. Densities are never bounded.
pub fn bounded<'g>(terms: &[Term<'g>]) -> Vec<Term<'g>> {
    rewritten(terms, |term, inner| {
        (term.of(Op::Exp).is_some() && term.depends_on(uses::STATE))
            .then(|| inner[0].map(Op::BoundedExp))
    })
}

/// The terms where the leaves of these kinds are 0.
pub fn at_origin<'g>(terms: &[Term<'g>], used: u8) -> Vec<Term<'g>> {
    rewritten(terms, |term, inner| {
        (inner.is_empty() && term.depends_on(used)).then(|| term.constant(0.0))
    })
}

/// The derivatives as the leaves move at these speeds.
pub fn derivatives<'g>(
    terms: &[Term<'g>],
    speed: impl Fn(Node) -> Option<Term<'g>>,
) -> Vec<Term<'g>> {
    with_speeds(terms, |term| term.operation().is_none().then(|| speed(term.node())))
}

/// `speed` says which parts are taken as leaves, and gives each one's speed unless that is 0.
fn with_speeds<'g>(
    terms: &[Term<'g>],
    speed: impl Fn(Term<'g>) -> Option<Option<Term<'g>>>,
) -> Vec<Term<'g>> {
    fold(terms, |term, inner: &[Term<'g>]| match (speed(term), term.operation()) {
        (Some(Some(speed)), _) => speed,
        (None, Some((op, arguments))) if inner.iter().any(|slope| slope.value() != Some(0.0)) => {
            chain_rule(op, term, arguments, inner)
        }
        _ => term.constant(0.0),
    })
}

/// The largest parts that depend on the parameters and not on the particle. The parameters reach the
/// terms through these alone.
pub fn shared_parts<'g>(terms: &[Term<'g>]) -> Vec<Term<'g>> {
    let varies = |term: Term| term.depends_on(uses::PARTICLE);
    let mut found =
        parts_by(terms, |term| if varies(term) { term.arguments() } else { Vec::new() });
    found.retain(|part| !varies(*part) && part.depends_on(uses::PARAM));
    found
}

/// The derivatives in one of the [`shared_parts`], with the others held.
pub fn partials_in_shared<'g>(terms: &[Term<'g>], shared: Term<'g>) -> Vec<Term<'g>> {
    with_speeds(terms, |term| {
        (!term.depends_on(uses::PARTICLE))
            .then(|| (term.id == shared.id).then(|| term.constant(1.0)))
    })
}

/// The derivatives that are not 0, each after its term's place and its leaf, in the leaves of these kinds.
pub fn sparse_partials<'g>(terms: &[Term<'g>], used: u8) -> Vec<(usize, Node, Term<'g>)> {
    let is_leaf = |part: &Term| part.operation().is_none() && part.depends_on(used);
    let in_leaf = |leaf: Term<'g>| {
        let slopes = partials(terms, leaf.node()).into_iter().enumerate();
        slopes.map(move |(place, slope)| (place, leaf.node(), slope))
    };
    let all = parts(terms).into_iter().filter(is_leaf).flat_map(in_leaf);
    all.filter(|(.., slope)| slope.value() != Some(0.0)).collect()
}

pub fn partials<'g>(terms: &[Term<'g>], leaf: Node) -> Vec<Term<'g>> {
    derivatives(terms, |node| (node == leaf).then(|| terms[0].constant(1.0)))
}

fn chain_rule<'g>(
    op: Op,
    value: Term<'g>,
    [a, b, _]: [Term<'g>; 3],
    slopes: &[Term<'g>],
) -> Term<'g> {
    let (da, db) = (slopes[0], slopes[1 % slopes.len()]);
    let log_normal = || -0.5 * a.square() - LN_SQRT_2PI;
    match op {
        Op::Copy
        | Op::Positive
        | Op::NotNegative
        | Op::Probability
        | Op::Certain
        | Op::Settled
        | Op::Whole => da,
        Op::Add => da + db,
        Op::Sub => da - db,
        Op::Mul => da * b + a * db,
        Op::Weigh => da * b + a.with(Op::Weigh, &[db]),
        Op::Div => (da - value * db) / b,
        Op::Pow => da * b * a.with(Op::Pow, &[b - 1.0]) + db * value.with(Op::Weigh, &[a.ln()]),
        Op::Exp | Op::BoundedExp => da * value,
        Op::ExpM1 => da * (value + 1.0),
        Op::Log => da / a,
        Op::Log1p => da / (a + 1.0),
        Op::Sqrt => 0.5 * da / value,
        Op::Abs => a.less_than(a.constant(0.0)).choose(-da, da),
        Op::Min => a.less_than(b).choose(da, db),
        Op::Max => b.less_than(a).choose(da, db),
        Op::Tanh => da * (1.0 - value.square()),
        Op::Logistic => da * value * (-a).map(Op::Logistic),
        Op::Softplus => da * a.map(Op::Logistic),
        Op::Sin => da * a.map(Op::Cos),
        Op::Cos => -da * a.map(Op::Sin),
        Op::Atan2 => (da * b - a * db) / (a.square() + b.square()),
        Op::LogGamma => da * a.map(Op::Digamma),
        Op::LogFactorial => da * (a + 1.0).map(Op::Digamma),
        Op::Digamma => da * a.map(Op::Trigamma),
        Op::LogGammaHalfStep => da * ((a + 0.5).map(Op::Digamma) - a.map(Op::Digamma)),
        Op::NormalCdf => da * log_normal().exp(),
        Op::LogNormalCdf => da * (log_normal() - value).exp(),
        Op::Less | Op::LessOrEqual | Op::Equal | Op::Round | Op::Floor => value.constant(0.0),
        Op::If => a.choose(db, slopes[2]),
        // No density holds these, and only two derivatives are ever taken.
        Op::Or
        | Op::MulAdd
        | Op::Trigamma
        | Op::GammaCdf
        | Op::BetaCdf
        | Op::GammaQuantile
        | Op::GammaDraw
        | Op::PoissonQuantile
        | Op::BinomialQuantile => value.constant(f64::NAN),
    }
}

/// Whether an operation is linear in those of its arguments that vary.
pub fn keeps_linear(op: Op, varies: [bool; 2]) -> bool {
    match op {
        Op::Add | Op::Sub => true,
        Op::Mul => varies != [true; 2],
        Op::Div => !varies[1],
        Op::If => !varies[0],
        _ => false,
    }
}

/// Whether each term is a constant plus multiples of the leaves of these kinds.
pub fn are_linear(terms: &[Term], used: u8) -> bool {
    parts(terms).into_iter().filter(|part| part.depends_on(used)).all(|part| {
        part.operation()
            .is_none_or(|(op, [a, b, _])| keeps_linear(op, [a, b].map(|own| own.depends_on(used))))
    })
}

/// A constant plus multiples of some leaves.
pub struct Affine<'g> {
    pub intercept: Term<'g>,
    /// Those that are not always 0.
    pub slopes: Vec<(Node, Term<'g>)>,
}

impl<'g> Affine<'g> {
    /// `None` unless the term is so in the chosen states and normals. It takes one sweep from the top down.
    pub fn of(term: Term<'g>, is_chosen: impl Fn(Node) -> bool) -> Option<Self> {
        let varies = |term: Term| term.depends_on(uses::PARTICLE);
        let all = parts_by(&[term], |own| if varies(own) { own.arguments() } else { Vec::new() });
        let (zero, mut weights) = (term.constant(0.0), HashMap::new());
        for part in all.iter().filter(|part| varies(**part)) {
            let reads = |own: &Term| weights.contains_key(&own.id);
            if part
                .operation()
                .map_or_else(|| is_chosen(part.node()), |own| own.1.iter().any(reads))
            {
                weights.insert(part.id, zero);
            }
        }
        weights.entry(term.id).and_modify(|weight| *weight = term.constant(1.0));
        let mut slopes = Vec::new();
        for part in all.iter().rev() {
            let Some(&weight) = weights.get(&part.id) else { continue };
            let Some((op, [a, b, c])) = part.operation() else {
                slopes.extend((weight.value() != Some(0.0)).then_some((part.node(), weight)));
                continue;
            };
            let reads = [a, b].map(|own| weights.contains_key(&own.id));
            let shares = match op {
                _ if !keeps_linear(op, reads) => return None,
                Op::Add => [(a, weight), (b, weight)],
                Op::Sub => [(a, weight), (b, -weight)],
                Op::Mul if reads[0] => [(a, weight * b), (b, zero)],
                Op::Mul => [(b, weight * a), (a, zero)],
                Op::Div => [(a, weight / b), (b, zero)],
                _ => [(b, a.choose(weight, zero)), (c, a.choose(zero, weight))],
            };
            for (argument, share) in shares {
                weights.entry(argument.id).and_modify(|sum| *sum = *sum + share);
            }
        }
        slopes.reverse();
        let at_zero = |leaf: Node| {
            (matches!(leaf, Node::State(_) | Node::Noise(_)) && is_chosen(leaf)).then_some(zero)
        };
        Some(Self { intercept: substituted(&[term], at_zero)[0], slopes })
    }
}

/// A place where a formula stops being smooth in the state.
pub struct Break<'g> {
    /// It is 0 there.
    pub gap: Term<'g>,
    pub is_jump: bool,
}

pub fn breaks<'g>(terms: &[Term<'g>]) -> Vec<Break<'g>> {
    let of = |part: Term<'g>| {
        let (op, [a, b, _]) = part.operation()?;
        let is_test = |term: Term| {
            [Op::Less, Op::LessOrEqual, Op::Equal].iter().any(|op| term.of(*op).is_some())
        };
        let (gap, is_jump) = match op {
            Op::Abs => (a, false),
            Op::Min | Op::Max => (a - b, false),
            Op::Round | Op::Floor => (part, true),
            Op::If if !is_test(a) => (a, true),
            _ if is_test(part) => (a - b, true),
            _ => return None,
        };
        gap.depends_on(uses::STATE).then_some(Break { gap, is_jump })
    };
    parts(terms).into_iter().filter_map(of).collect()
}
