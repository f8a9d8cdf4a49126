//! Each row's score under a finite transition. Every possible state carries the derivatives of its
//! probability and of its own value.

use super::tangents::{Tangents, add_scaled};
use crate::Error;
use crate::Score;
use crate::error::require;
use crate::finite::MOST_STATES;
use crate::start::{Start, check_no_gap, is_weighed};
use pf_models::derivatives::{BranchPartials, DensityJacobian, Jacobian, Partial, Rows};
use pf_models::{CloudModel, Columns, FiniteTransition, Row, Series};

/// The possible states. Each is held as its probability and then its elements.
#[derive(Clone)]
struct Atoms {
    width: usize,
    numbers: Vec<f64>,
    tangents: Tangents,
}

impl Atoms {
    fn count(&self) -> usize {
        self.numbers.len() / self.width
    }

    /// Where this state's numbers begin. It is added if it is new.
    fn place(&mut self, state: &[f64]) -> usize {
        let known = self.numbers.chunks(self.width).position(|atom| &atom[1..] == state);
        known.map(|atom| atom * self.width).unwrap_or_else(|| {
            self.numbers.extend([0.0].iter().chain(state));
            self.tangents.resize(self.numbers.len());
            self.numbers.len() - self.width
        })
    }
}

struct Recursion<'a> {
    branches: &'a dyn BranchPartials,
    density: &'a dyn DensityJacobian,
    atoms: Atoms,
    next: Atoms,
    /// Room for one atom's branches, and for the density.
    in_state: Vec<Partial>,
    in_parameters: Vec<Partial>,
    targets: Vec<(usize, f64)>,
    cloud: Columns,
    logs: Vec<f64>,
    jacobian: Jacobian,
}

pub fn score(
    model: &dyn CloudModel,
    branches: &dyn BranchPartials,
    density: &dyn DensityJacobian,
    series: &Series,
) -> Result<Option<Score>, Error> {
    let (description, finite) = (model.description(), model.as_finite()?);
    let (width, parameters) = (1 + description.states.len(), description.parameters.len());
    let mut atoms =
        Atoms { width, numbers: vec![0.0; width], tangents: Tangents::zeros(width, parameters) };
    atoms.numbers[0] = 1.0;
    let (in_state, in_parameters, targets, cloud, logs, jacobian) = Default::default();
    let mut recursion = Recursion {
        branches,
        density,
        next: atoms.clone(),
        atoms,
        in_state,
        in_parameters,
        targets,
        cloud,
        logs,
        jacobian,
    };
    let (mut start, mut loglik) = (Start::default(), 0.0);
    let mut scores = vec![0.0; series.len() * parameters];
    for (row, score) in series.rows().zip(scores.chunks_mut(parameters.max(1))) {
        let Some(row) = start.place(description, &row) else { continue };
        check_no_gap(description, &row)?;
        recursion.branch(&*finite, &row)?;
        require(recursion.atoms.count() <= MOST_STATES, "the state takes too many values")?;
        if is_weighed(description, &row) {
            loglik += recursion.weigh(&row, score)?;
        }
    }
    Ok(Score::of_rows(loglik, scores, parameters))
}

impl Recursion<'_> {
    fn branch(&mut self, finite: &dyn FiniteTransition, row: &Row) -> Result<(), Error> {
        let Self { atoms, next, in_state, in_parameters, targets, .. } = self;
        let width = atoms.width;
        next.numbers.clear();
        next.tangents.reset(0);
        for from in (0..atoms.numbers.len()).step_by(width) {
            let (weight, last) = (atoms.numbers[from], &atoms.numbers[from + 1..from + width]);
            // For each output: where it goes, and its factor there. States that meet take the mean of
            // their derivatives.
            targets.clear();
            finite.for_each_branch(row, last, &mut |probability, state| {
                let to = next.place(state);
                next.numbers[to] += weight * probability;
                add_scaled(&mut next.tangents[to], probability, &atoms.tangents[from]);
                targets.push((to, weight));
                targets.extend((1..width).map(|element| (to + element, weight * probability)));
            })?;
            in_state.clear();
            in_parameters.clear();
            self.branches.branch_partials(row, last, in_state, in_parameters)?;
            for &Partial { output, input, slope } in &*in_state {
                let (to, factor) = targets[output];
                add_scaled(
                    &mut next.tangents[to],
                    factor * slope,
                    &atoms.tangents[from + 1 + input],
                );
            }
            for &Partial { output, input, slope } in &*in_parameters {
                let (to, factor) = targets[output];
                next.tangents[to][input] += factor * slope;
            }
        }
        for to in (0..next.numbers.len()).step_by(width).filter(|to| next.numbers[*to] > 0.0) {
            for element in 1..width {
                next.tangents[to + element].iter_mut().for_each(|slope| *slope /= next.numbers[to]);
            }
        }
        std::mem::swap(atoms, next);
        Ok(())
    }

    /// Returns the row's log-likelihood, and sets its `score`.
    fn weigh(&mut self, row: &Row, score: &mut [f64]) -> Result<f64, Error> {
        let Self { atoms, next: spare, cloud, logs, jacobian, .. } = self;
        let (width, count) = (atoms.width, atoms.count());
        cloud.reshape(width - 1, count.next_multiple_of(pf_num::BLOCK));
        for element in 0..width - 1 {
            cloud[element].fill(atoms.numbers[1 + element]);
            (0..count)
                .for_each(|atom| cloud[element][atom] = atoms.numbers[atom * width + 1 + element]);
        }
        self.density.density_jacobian(Rows::one(row), cloud, jacobian)?;
        logs.clear();
        logs.extend_from_slice(&jacobian.values(0)[..count]);

        let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        // The filter works in logs, and keeps a state whose probability would underflow here.
        let is_lost = |atom: usize| {
            (f64::MIN..peak - 400.0).contains(&logs[atom])
                || (f64::MIN_POSITIVE..1e-100).contains(&atoms.numbers[atom * width])
        };
        require(!(0..count).any(is_lost), "a probability is too small for the derivatives")?;
        logs[..count].iter_mut().for_each(|log| *log = (*log - peak).exp());
        let total: f64 = (0..count).map(|atom| atoms.numbers[atom * width] * logs[atom]).sum();
        for atom in 0..count {
            let (at, factor) = (atom * width, logs[atom] / total);
            atoms.numbers[at] *= factor;
            spare.tangents.reset(1);
            let (weight, change) = (atoms.numbers[at], &mut spare.tangents[0]);
            add_scaled(change, factor, &atoms.tangents[at]);
            let slope = |entry: usize| {
                if weight > 0.0 { weight * jacobian.partials(entry)[atom] } else { 0.0 }
            };
            for (entry, own) in jacobian.entries.iter().enumerate() {
                if let Some(state) = own.state {
                    add_scaled(change, slope(entry), &atoms.tangents[at + 1 + state]);
                }
            }
            for link in &jacobian.links {
                change[link.parameter] += slope(link.entry) * link.slopes[0];
            }
            add_scaled(score, 1.0, change);
            atoms.tangents[at].copy_from_slice(change);
        }
        for at in (0..count * width).step_by(width) {
            add_scaled(&mut atoms.tangents[at], -atoms.numbers[at], score);
        }
        Ok(peak + total.ln())
    }
}
