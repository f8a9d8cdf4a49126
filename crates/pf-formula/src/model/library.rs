//! The programs of one model.

use crate::graph::{Check, RightSide, Structure, Term};
use crate::machine::Program;

/// A program, and another that finds out why it gave no number.
#[derive(Clone, Copy)]
pub struct Task {
    pub program: usize,
    pub diagnostic: usize,
}

#[derive(Default)]
pub struct Library {
    pub programs: Vec<Program>,
    /// For each program that is a diagnostic, what its outputs are.
    pub checks: Vec<Vec<Check>>,
    /// For each check of a process's step, the states that it reads.
    pub states_read: Vec<Vec<usize>>,
}

impl Library {
    pub fn add(&mut self, outputs: &[Term], checks: Vec<Check>) -> usize {
        self.keep(Program::new(outputs), checks)
    }

    pub fn keep(&mut self, program: Program, checks: Vec<Check>) -> usize {
        self.programs.push(program);
        self.checks.push(checks);
        self.programs.len() - 1
    }

    pub fn task(&mut self, outputs: &[Term], diagnostic: usize) -> Task {
        Task { program: self.add(outputs, Vec::new()), diagnostic }
    }

    /// `placed` rewrites the checked values as the task's own formulas were rewritten.
    pub fn diagnostic<'g>(
        &mut self,
        model: &Structure<'g>,
        sides: &[&RightSide],
        placed: impl Fn(&[Term<'g>]) -> Vec<Term<'g>>,
    ) -> usize {
        let checks: Vec<Check> = sides.iter().flat_map(|side| side.checks.clone()).collect();
        let values: Vec<Term> =
            checks.iter().map(|check| model.equations.graph.term(check.value)).collect();
        self.add(&placed(&values), checks)
    }
}
