//! One step of a process, as a task.

use std::collections::{HashMap, HashSet};

use super::library::{Library, Task};
use crate::graph::calculus::{bounded, rewritten};
use crate::graph::{Check, Node, Op, Structure, Term, parts, states_in};

/// One step, whose noise is some normals and then some uniforms.
pub struct StepTask {
    pub task: Task,
    pub normals: usize,
    pub uniforms: usize,
}

/// The noise that a step reads, numbered anew. A normal that is read only through Φ is drawn as a
/// uniform, which saves making it and undoing it.
struct Renumbering {
    normals: HashMap<Node, usize>,
    uniforms: HashMap<Node, usize>,
}

impl Renumbering {
    fn of(values: &[Term]) -> Self {
        let all = parts(values);
        let readers = all.iter().filter(|part| part.of(Op::NormalCdf).is_none());
        let direct: HashSet<usize> = readers
            .flat_map(|part| part.arguments())
            .chain(values.iter().copied())
            .map(|own| own.id)
            .collect();
        let (normals, uniforms): (Vec<&Term>, Vec<&Term>) = (all.iter())
            .filter(|part| matches!(part.node(), Node::Noise(_)))
            .partition(|part| direct.contains(&part.id));
        let numbered =
            |terms: &[&Term], first| terms.iter().map(|own| own.node()).zip(first..).collect();
        Self { normals: numbered(&normals, 0), uniforms: numbered(&uniforms, normals.len()) }
    }

    fn apply<'g>(&self, terms: &[Term<'g>]) -> Vec<Term<'g>> {
        rewritten(terms, |term, _| {
            let number = match term.of(Op::NormalCdf) {
                Some([normal, ..]) => self.uniforms.get(&normal.node())?,
                None if matches!(term.node(), Node::Noise(_)) => {
                    match self.normals.get(&term.node()) {
                        Some(number) => number,
                        None => return Some(term.constant(0.0)),
                    }
                }
                None => return None,
            };
            Some(term.graph.add(Node::Noise(*number)))
        })
    }
}

impl StepTask {
    pub fn new(model: &Structure, library: &mut Library) -> Self {
        let equations = model.equations;
        let of_states = equations.states.iter().flat_map(|state| &state.next.checks);
        let checks: Vec<Check> = equations.step_checks.iter().chain(of_states).cloned().collect();
        let checked: Vec<Term> = checks.iter().map(|own| equations.graph.term(own.value)).collect();
        let noise = Renumbering::of(&model.next.values);
        let diagnostic = library.add(&noise.apply(&checked), checks);
        library.states_read = checked.iter().map(|term| states_in(&[*term])).collect();
        Self {
            task: library.task(&bounded(&noise.apply(&model.next.values)), diagnostic),
            normals: noise.normals.len(),
            uniforms: noise.uniforms.len(),
        }
    }
}
