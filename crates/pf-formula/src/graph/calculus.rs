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
fn rewritten<'g>(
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
        Op::Copy | Op::Positive | Op::NotNegative | Op::Probability | Op::Whole => da,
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
        Op::Less | Op::LessOrEqual | Op::Equal => value.constant(0.0),
        Op::If => a.choose(db, slopes[2]),
        // No density holds these, and only two derivatives are ever taken.
        Op::Or
        | Op::MulAdd
        | Op::Trigamma
        | Op::GammaCdf
        | Op::BetaCdf
        | Op::GammaQuantile
        | Op::PoissonQuantile
        | Op::BinomialQuantile => value.constant(f64::NAN),
    }
}

/// Whether each term is a constant plus multiples of the leaves of these kinds.
pub fn are_linear(terms: &[Term], used: u8) -> bool {
    let rule = |term: Term, inner: &[bool]| {
        let Some((op, [a, b, _])) = term.operation().filter(|_| term.depends_on(used)) else {
            return true;
        };
        let keeps_form = match op {
            Op::Add | Op::Sub => true,
            Op::Mul => !(a.depends_on(used) && b.depends_on(used)),
            Op::Div => !b.depends_on(used),
            Op::If => !a.depends_on(used),
            _ => false,
        };
        keeps_form && inner.iter().all(|is_linear| *is_linear)
    };
    fold(terms, rule).into_iter().all(|is_linear| is_linear)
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
            Op::If if !is_test(a) => (a, true),
            _ if is_test(part) => (a - b, true),
            _ => return None,
        };
        gap.depends_on(uses::STATE).then_some(Break { gap, is_jump })
    };
    parts(terms).into_iter().filter_map(of).collect()
}
