//! States that are linear and Gaussian given the others, and the model that is left without them.
//!
//! The Kalman filter is written out as formulas, so each particle carries its own across SIMD lanes.
//! Its predicted mean and variance are further states, and each column is normal given the columns
//! before it. A diffuse start is exact, with a second variance for the part that is infinite.
//!
//! References: Chen and Liu (2000); Durbin and Koopman (2012), §6.4.

use std::collections::HashSet;
use std::f64::consts::TAU;

use super::calculus::{Affine, keeps_linear, lagged, substituted};
use super::equations::{Equations, Origin, State};
use super::law::Law;
use super::linear::first_values;
use super::op::Op;
use super::side::{Joint, RightSide};
use super::structure::Structure;
use super::term::{Datum, Graph, Node, Term, leaves, parts, states_in, uses};
use pf_models::form::Form;

/// A particle's work grows as the square of their number, at least.
const MOST_LINEAR: usize = 24;
/// An infinite variance under this share of its terms is rounding error.
const SETTLED: f64 = 1e-9;

/// The linear states' equations. Their coefficients read the other states, by their own numbers.
pub struct LinearPart<'g> {
    pub linear: Vec<usize>,
    pub others: Vec<usize>,
    pub start: Vec<Affine<'g>>,
    pub next: Vec<Affine<'g>>,
    /// The mean of each normal column that reads a linear state.
    pub means: Vec<Option<Affine<'g>>>,
}

/// Some chosen states that keep these terms from being linear in the chosen leaves.
fn obstacles(terms: &[Term], is_chosen: &dyn Fn(Node) -> bool) -> Vec<usize> {
    let mut varying = HashSet::new();
    for part in parts(terms) {
        let Some((op, [a, b, _])) = part.operation() else {
            varying.extend(is_chosen(part.node()).then_some(part.id));
            continue;
        };
        if !part.arguments().iter().any(|own| varying.contains(&own.id)) {
            continue;
        } else if keeps_linear(op, [a, b].map(|own| varying.contains(&own.id))) {
            varying.insert(part.id);
            continue;
        }
        let chosen = |terms: &[Term]| -> Vec<usize> {
            states_in(terms).into_iter().filter(|own| is_chosen(Node::State(*own))).collect()
        };
        // Of a product, one factor may stay: that with the noise, or else the larger.
        let cost = |own: &Term| (own.depends_on(uses::NOISE), chosen(&[*own]).len());
        return match op {
            Op::Mul => chosen(&[if cost(&a) <= cost(&b) { a } else { b }]),
            Op::Div => chosen(&[b]),
            Op::If => chosen(&[a]),
            _ => chosen(&[part]),
        };
    }
    Vec::new()
}

impl<'g> LinearPart<'g> {
    /// The largest part that is found by dropping each state that stands in the way.
    pub fn of(model: &Structure<'g>) -> Option<Self> {
        let equations @ Equations { graph, states, observed, .. } = model.equations;
        let is_normal = |side: &RightSide| matches!(side.law, None | Some(Law::Normal));
        let discrete = model.discrete_states();
        let mut is_linear: Vec<bool> = (states.iter().zip(discrete))
            .map(|(own, discrete)| is_normal(&own.start) && is_normal(&own.next) && !discrete)
            .collect();
        if states.len() > 4 * MOST_LINEAR || !model.fed_back.is_empty() {
            return None;
        }
        let next: Vec<Term> = (0..states.len())
            .map(|own| model.held(own, states[own].next.draw(graph, own, |line| line)))
            .collect();
        loop {
            let is_chosen =
                |leaf| matches!(leaf, Node::State(own) | Node::Noise(own) if is_linear[own]);
            let mut dropped = Vec::new();
            for (number, State { start, next: side, .. }) in states.iter().enumerate() {
                if is_linear[number] {
                    dropped.extend(obstacles(
                        &[start.draw(graph, number, |line| line), next[number]],
                        &is_chosen,
                    ));
                    let partners = [start.partners(), side.partners()].concat();
                    dropped.extend(partners.iter().any(|own| !is_linear[*own]).then_some(number));
                } else {
                    dropped.extend(states_in(
                        &[start.all_terms(graph), side.all_terms(graph)].concat(),
                    ));
                    dropped.extend([start.partners(), side.partners()].concat());
                }
            }
            for (_, side) in observed {
                let [mean, sd, _] = side.terms(graph);
                match side.law {
                    Some(Law::Normal) => {
                        dropped.extend([obstacles(&[mean], &is_chosen), states_in(&[sd])].concat())
                    }
                    None => dropped.extend(obstacles(&[mean], &is_chosen)),
                    _ => dropped.extend(states_in(&side.all_terms(graph))),
                }
            }
            dropped.retain(|own| is_linear[*own]);
            if dropped.is_empty() {
                break;
            }
            dropped.into_iter().for_each(|own| is_linear[own] = false);
        }

        let is_chosen =
            |leaf| matches!(leaf, Node::State(own) | Node::Noise(own) if is_linear[own]);
        let (linear, others): (Vec<usize>, Vec<usize>) =
            (0..states.len()).partition(|own| is_linear[*own]);
        let each = |terms: &[Term<'g>]| -> Option<Vec<_>> {
            linear.iter().map(|own| Affine::of(terms[*own], is_chosen)).collect()
        };
        let mean = |(_, side): &(String, RightSide)| {
            let mean = Affine::of(side.terms(graph)[0], is_chosen).filter(|_| is_normal(side));
            mean.filter(|mean| !mean.slopes.is_empty())
        };
        let means: Vec<_> = observed.iter().map(mean).collect();
        let is_of_use = (1..=MOST_LINEAR).contains(&linear.len())
            && means.iter().any(Option::is_some)
            && others.iter().any(|own| states[*own].start.law.or(states[*own].next.law).is_some())
            && others.iter().all(|own| states[*own].origin != Origin::Diffuse)
            && observed
                .iter()
                .zip(&means)
                .all(|((_, side), mean)| side.law.is_some() || mean.is_some());
        // Here a stationary start is drawn as its line says.
        let start = each(&first_values_drawn(equations, &is_linear))?;
        is_of_use.then_some(Self {
            start,
            next: each(&next)?,
            means,
            linear: linear.clone(),
            others,
        })
    }

    /// Whether the linear states keep nothing of their past, and have a proper start.
    pub fn is_transient(&self, equations: &Equations) -> bool {
        let is_noise = |(leaf, _): &(Node, Term)| matches!(leaf, Node::Noise(_));
        self.next.iter().all(|row| row.slopes.iter().all(is_noise))
            && equations.form.diffuse.is_empty()
    }
}

fn first_values_drawn<'g>(equations: &'g Equations, is_linear: &[bool]) -> Vec<Term<'g>> {
    let (graph, states) = (&equations.graph, &equations.states);
    let drawn = |leaf| match leaf {
        Node::Noise(own) if states[own].origin == Origin::Linear => {
            Some(states[own].start.draw(graph, own, |line| line))
        }
        _ => None,
    };
    substituted(&first_values(equations, |own| is_linear[own]), drawn)
}

/// The mean, the finite variance and the infinite one. Each matrix is row after row.
#[derive(Clone)]
struct Moments<'g> {
    mean: Vec<Term<'g>>,
    variances: [Vec<Term<'g>>; 2],
}

fn lower_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

fn symmetric<'g>(size: usize, entry: impl FnMut((usize, usize)) -> Term<'g>) -> Vec<Term<'g>> {
    let lower: Vec<Term> = lower_triangle(size).map(entry).collect();
    let at = |i: usize, j: usize| lower[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
    (0..size * size).map(|own| at(own / size, own % size)).collect()
}

impl<'g> Moments<'g> {
    /// Each number once.
    fn terms(&self) -> Vec<Term<'g>> {
        let size = self.mean.len();
        let lower = |own: &Vec<Term<'g>>| {
            lower_triangle(size).map(|(i, j)| own[i * size + j]).collect::<Vec<_>>()
        };
        [self.mean.clone(), lower(&self.variances[0]), lower(&self.variances[1])].concat()
    }

    fn of_terms(size: usize, terms: &[Term<'g>]) -> Self {
        let mut rest = terms[size..].iter().copied();
        let mut matrix = || symmetric(size, |_| rest.next().expect("there is one for each entry"));
        Self { mean: terms[..size].to_vec(), variances: [matrix(), matrix()] }
    }
}

/// Writes the filter's steps as formulas.
struct Writer<'w, 'g> {
    equations: &'g Equations,
    part: &'w LinearPart<'g>,
}

impl<'g> Writer<'_, 'g> {
    fn graph(&self) -> &'g Graph {
        &self.equations.graph
    }

    /// Σ slope × the value for that linear state.
    fn apply(&self, row: &Affine<'g>, value: impl Fn(usize) -> Term<'g>) -> Term<'g> {
        let term = |(leaf, slope): &(Node, Term<'g>)| {
            let Node::State(state) = leaf else { return None };
            Some(*slope * value(self.part.linear.binary_search(state).ok()?))
        };
        self.graph().sum(row.slopes.iter().filter_map(term))
    }

    fn predict(&self, rows: &[Affine<'g>], last: &Moments<'g>, is_start: bool) -> Moments<'g> {
        let size = rows.len();
        let variance = |which: usize| {
            let old = &last.variances[which];
            let moved: Vec<Term> = (0..size * size)
                .map(|own| self.apply(&rows[own / size], |k| old[k * size + own % size]))
                .collect();
            let is_wanted = |leaf: &Node| {
                let Node::Noise(own) = leaf else { return false };
                which
                    == usize::from(
                        is_start && self.equations.states[*own].origin == Origin::Diffuse,
                    )
            };
            symmetric(size, |(i, j)| {
                let shared =
                    rows[i].slopes.iter().filter(|own| is_wanted(&own.0)).filter_map(|own| {
                        Some(own.1 * rows[j].slopes.iter().find(|other| other.0 == own.0)?.1)
                    });
                self.apply(&rows[j], |k| moved[i * size + k]) + self.graph().sum(shared)
            })
        };
        let mean =
            rows.iter().map(|row| row.intercept + self.apply(row, |k| last.mean[k])).collect();
        Moments { mean, variances: [variance(0), variance(1)] }
    }

    /// The moments given the row, and each column's line given the columns before it.
    fn update(&self, mut law: Moments<'g>) -> (Moments<'g>, Vec<RightSide>) {
        let (graph, size, mut sides) = (self.graph(), law.mean.len(), Vec::new());
        let zero = graph.constant(0.0);
        for (column, ((_, side), row)) in
            self.equations.observed.iter().zip(&self.part.means).enumerate()
        {
            let Some(row) = row else {
                sides.push(RightSide { joint: None, ..side.clone() });
                continue;
            };
            let y = graph.add(Node::Now(Datum::Observed(column)));
            let counts = Structure::counts(self.equations, column);
            let counted = |term: Term<'g>| counts.choose(term, zero);
            let [finite, infinite] = [0, 1].map(|which| -> Vec<Term> {
                let own = &law.variances[which];
                (0..size).map(|i| counted(self.apply(row, |k| own[i * size + k]))).collect()
            });
            let noise = side.law.map_or(zero, |_| side.terms(graph)[1].square());
            let mean = row.intercept + self.apply(row, |k| law.mean[k]);
            let mut variance = self.apply(row, |k| finite[k]);
            // Rounding can build up only over the rows, and a floor is a kink that would bar EIS.
            if !self.part.is_transient(self.equations) {
                variance = variance.with(Op::Max, &[zero]);
            }
            let variance = variance + noise;
            let (wide, error) = (self.apply(row, |k| infinite[k]), counted(y - mean));
            let scale = graph.sum(row.slopes.iter().map(|(_, slope)| slope.square()));
            let is_diffuse = match wide.value() {
                Some(_) => zero,
                None => counted((SETTLED * scale).less_than(wide)),
            };

            let weights = [
                counted(is_diffuse.choose(zero, 1.0 / variance)),
                is_diffuse.choose(1.0 / wide, zero),
            ];
            let gain: Vec<Term> =
                (0..size).map(|i| finite[i] * weights[0] + infinite[i] * weights[1]).collect();
            let [old, old_wide] = &law.variances;
            let unexplained = |i: usize| (finite[i] - gain[i] * counted(variance)) * weights[1];
            law = Moments {
                mean: (0..size).map(|i| law.mean[i] + gain[i] * error).collect(),
                variances: [
                    symmetric(size, |(i, j)| {
                        old[i * size + j] - gain[i] * finite[j] - unexplained(i) * infinite[j]
                    }),
                    symmetric(size, |(i, j)| {
                        old_wide[i * size + j] - infinite[i] * weights[1] * infinite[j]
                    }),
                ],
            };
            // A row that settles a diffuse state adds −½ ln F∞.
            let sd = is_diffuse.choose(wide / TAU, variance).map(Op::Sqrt);
            let checks = side.checks.iter().skip(1).cloned().collect();
            sides.push(RightSide {
                checks,
                ..RightSide::new(Some(Law::Normal), &[is_diffuse.choose(y, mean), sd])
            });
        }
        (law, sides)
    }
}

/// The model of the other states. It derives what [`pf_models::structured::LinearPart`] says.
pub fn marginal(equations: Equations) -> Option<Equations> {
    let model = Structure::new(&equations);
    let (part, graph, count) = (LinearPart::of(&model)?, &equations.graph, equations.states.len());
    let (writer, size) = (Writer { equations: &equations, part: &part }, part.linear.len());
    let zeros = vec![graph.constant(0.0); size * size];
    let nothing = Moments { mean: zeros[..size].to_vec(), variances: [zeros.clone(), zeros] };
    let first = writer.predict(&part.start, &nothing, true).terms();

    // Each further state has its first and next values. They are numbered after all the old ones.
    let mut further: Vec<[Term; 2]> = Vec::new();
    let state = |number: usize| graph.add(Node::State(number));
    let predicted = if part.is_transient(&equations) {
        // The old values of the other states are enough, and keep a linear transition linear.
        let later = writer.predict(&part.next, &nothing, false).terms();
        let read = states_in(&later);
        further.extend(read.iter().map(|own| [state(*own); 2]));
        let old = |leaf| {
            read.iter().position(|own| leaf == Node::State(*own)).map(|own| state(count + own))
        };
        let is_first = graph.add(Node::Now(Datum::First));
        let either = |(first, later): (&Term<'_>, Term<'_>)| {
            graph.term(if first.id == later.id {
                later.id
            } else {
                is_first.choose(graph.term(first.id), graph.term(later.id)).id
            })
        };
        Moments::of_terms(
            size,
            &first.iter().zip(substituted(&later, old)).map(either).collect::<Vec<_>>(),
        )
    } else {
        let carried =
            if equations.form.diffuse.is_empty() { size * (size + 3) / 2 } else { first.len() };
        let own =
            |place: usize| if place < carried { state(count + place) } else { graph.constant(0.0) };
        let predicted = Moments::of_terms(size, &(0..first.len()).map(own).collect::<Vec<_>>());
        let last = Moments::of_terms(size, &lagged(&writer.update(predicted.clone()).0.terms(), 1));
        let later = writer.predict(&part.next, &last, false).terms();
        further.extend((0..carried).map(|place| [first[place], later[place]]));
        predicted
    };
    let (filtered, sides) = writer.update(predicted);

    let place = |old: usize| match part.others.binary_search(&old) {
        Ok(place) => place,
        Err(_) => (part.others.len() + old).saturating_sub(count),
    };
    let renumbered = |terms: &[Term<'_>]| {
        let terms: Vec<Term> = terms.iter().map(|own| graph.term(own.id)).collect();
        substituted(&terms, |leaf| {
            if let Node::State(old) = leaf { Some(state(place(old))) } else { None }
        })
    };
    let moved = |side: &RightSide| {
        let mut side = side.rewritten(graph, renumbered);
        match &mut side.joint {
            Some(Joint::Normal(_, loadings)) => {
                loadings.iter_mut().for_each(|own| own.0 = place(own.0))
            }
            Some(Joint::Outcomes(line, _)) => *line = place(*line),
            None => {}
        }
        side
    };
    let kept = part.others.iter().map(|own| &equations.states[*own]);
    let mut states: Vec<State> = kept
        .map(|own| State { start: moved(&own.start), next: moved(&own.next), ..own.clone() })
        .collect();
    // What the linear states' own lines must meet is still checked.
    let checks = |side: fn(&State) -> &RightSide| -> Vec<_> {
        let all = part.linear.iter().flat_map(|own| &side(&equations.states[*own]).checks);
        let is_free = |value: usize| {
            leaves(&[graph.term(value)], uses::STATE)
                .iter()
                .all(|leaf| matches!(leaf, Node::State(own) if part.others.contains(own)))
        };
        all.filter(|check| is_free(check.value)).cloned().collect()
    };
    let mut checks = [checks(|own| &own.start), checks(|own| &own.next)];
    for (number, values) in further.iter().enumerate() {
        let [start, next] = [0, 1].map(|own| {
            let checks = std::mem::take(&mut checks[own]);
            moved(&RightSide { checks, ..RightSide::new(None, &[values[own]]) })
        });
        let name = format!("moment {}", number + 1);
        states.push(State { name, start, next, origin: Origin::Stated, is_reported: false });
    }
    let others_first = equations.start_order.iter().filter(|own| part.others.contains(own));
    let start_order =
        others_first.map(|own| place(*own)).chain(part.others.len()..states.len()).collect();

    let is_diffuse =
        |own: usize| graph.constant(SETTLED).less_than(filtered.variances[1][own * size + own]);
    let reported =
        filtered.terms().into_iter().take(size * (size + 3) / 2).chain((0..size).map(is_diffuse));
    let derived = renumbered(&reported.collect::<Vec<_>>())
        .iter()
        .map(|own| (String::new(), own.id))
        .collect();
    let names = equations.observed.iter().map(|(name, _)| name.clone());
    let observed = names.zip(sides.iter().map(moved)).collect();
    let form = Form {
        lags: equations.form.lags.clone(),
        arrays: equations.form.arrays.clone(),
        ..Form::default()
    };
    Some(Equations { states, start_order, observed, derived, form, ..equations })
}
