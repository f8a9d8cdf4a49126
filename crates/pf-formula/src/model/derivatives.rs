//! The programs that give the derivatives of a model's formulas.

use super::library::{Library, Task};
use crate::graph::calculus::{partials, partials_in_shared, shared_parts, sparse_partials};
use crate::graph::{Node, Term, parts, uses};
use crate::machine::Program;
use pf_models::Description;
use pf_models::derivatives::Entry;

/// A program over several rows, and the one that makes its table.
#[derive(Clone, Copy)]
pub struct RowsTask {
    pub table: usize,
    pub program: usize,
}

/// Its program gives the outputs, and then the entries. Its table ends with the links' slopes.
pub struct JacobianTask {
    pub task: RowsTask,
    pub outputs: usize,
    pub entries: Vec<Entry>,
    /// Each link's entry, and its parameter.
    pub links: Vec<(usize, usize)>,
}

/// Gives the derivatives that are not always 0, at one particle.
pub struct PartialsTask {
    pub task: Task,
    /// Each one's output, and its state or parameter.
    pub places: Vec<(usize, Node)>,
}

impl Library {
    /// The `appended` terms come last in its table.
    pub fn over_rows<'g>(&mut self, outputs: &[Term<'g>], appended: &[Term<'g>]) -> RowsTask {
        let (program, tabled) = Program::over_rows(outputs);
        RowsTask {
            table: self.add(&[&tabled, appended].concat(), Vec::new()),
            program: self.keep(program, Vec::new()),
        }
    }

    pub fn jacobian(&mut self, outputs: &[Term]) -> JacobianTask {
        let (mut columns, mut entries) = (outputs.to_vec(), Vec::new());
        let (mut slopes, mut links) = (Vec::new(), Vec::new());
        for (output, leaf, partial) in sparse_partials(outputs, uses::STATE) {
            let Node::State(state) = leaf else { unreachable!("only a state uses the state") };
            entries.push(Entry { output, state: Some(state) });
            columns.push(partial);
        }
        // One parameter may reach the formulas through several parts, as Student's ν does.
        let mut shared = shared_parts(outputs);
        let mut parameters = parts(&shared);
        parameters.retain(|part| matches!(part.node(), Node::Param(_)));
        let is_direct = parameters.len() < shared.len();
        if is_direct {
            shared = parameters;
        }
        for shared in shared {
            let in_parameters = sparse_partials(&[shared], uses::PARAM);
            let partials = if is_direct {
                partials(outputs, shared.node())
            } else {
                partials_in_shared(outputs, shared)
            };
            for (output, partial) in
                partials.into_iter().enumerate().filter(|(_, own)| own.value() != Some(0.0))
            {
                for &(_, leaf, slope) in &in_parameters {
                    let Node::Param(parameter) = leaf else { unreachable!("likewise a parameter") };
                    links.push((entries.len(), parameter));
                    slopes.push(slope);
                }
                entries.push(Entry { output, state: None });
                columns.push(partial);
            }
        }
        let task = self.over_rows(&columns, &slopes);
        JacobianTask { task, outputs: outputs.len(), entries, links }
    }

    pub fn partials(&mut self, outputs: &[Term], diagnostic: usize) -> PartialsTask {
        let (places, slopes): (Vec<_>, Vec<_>) =
            sparse_partials(outputs, uses::STATE | uses::PARAM)
                .into_iter()
                .map(|(output, leaf, slope)| ((output, leaf), slope))
                .unzip();
        PartialsTask { task: self.task(&slopes, diagnostic), places }
    }

    /// From the intercept, the slopes and the loadings of an equation with so many outputs.
    pub fn equation_partials(
        &mut self,
        form: &[Term],
        size: usize,
        description: &Description,
        diagnostic: usize,
    ) -> PartialsTask {
        let (mean, loadings) = form.split_at(size * (1 + description.states.len()));
        let mut variance = vec![form[0].constant(0.0); size * size];
        for shock in loadings.chunks(size) {
            let loaded = || shock.iter().enumerate().filter(|(_, own)| own.value() != Some(0.0));
            for ((i, a), (j, b)) in loaded().flat_map(|a| loaded().map(move |b| (a, b))) {
                variance[j * size + i] = variance[j * size + i] + *a * *b;
            }
        }
        self.partials(&[mean, &variance].concat(), diagnostic)
    }
}
