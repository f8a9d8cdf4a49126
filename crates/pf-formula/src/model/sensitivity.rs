//! The derivatives of a compiled file with parameter values.

use super::bound::Bound;
use super::derivatives::{JacobianTask, PartialsTask};
use crate::graph::Node;
use crate::machine::{Mode, Particles};
use pf_models::derivatives::{
    BATCH, BranchPartials, DensityJacobian, EquationPartials, Jacobian, Link, Partial, Rows,
    TransitionJacobian,
};
use pf_models::{CloudModel, Columns, Error, Row, Series, Transition};
use pf_num::BLOCK;

const NO_DERIVATIVES: Error = Error::NotStated("these derivatives");

impl Bound<'_> {
    fn jacobian(
        &self,
        task: &JacobianTask,
        rows: Rows,
        cloud: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let table = self.evaluator.table(task.task.table, rows);
        out.reshape(task.outputs, task.entries.len(), cloud.rows());
        if !self.evaluator.run_over_rows(
            task.task.program,
            &table,
            cloud,
            Mode::Set,
            out.flat_mut(),
        ) {
            return Err(Error::NotFinite { index: rows.get(0).index() });
        }
        out.entries.clone_from(&task.entries);
        out.links.clear();
        for (&(entry, parameter), column) in
            task.links.iter().zip(table.count() - task.links.len()..)
        {
            let mut slopes = [0.0; BATCH];
            slopes[..rows.count].copy_from_slice(&table[column]);
            out.links.push(Link { entry, parameter, slopes });
        }
        Ok(())
    }

    fn each_partial(
        &self,
        task: Option<&PartialsTask>,
        row: &Row,
        particle: Particles,
        mut visit: impl FnMut(usize, Node, f64),
    ) -> Result<(), Error> {
        let PartialsTask { task, places } = task.ok_or(NO_DERIVATIVES)?;
        let slopes = self.numbers(*task, row, particle)?;
        places.iter().zip(&*slopes).for_each(|(place, slope)| visit(place.0, place.1, *slope));
        Ok(())
    }

    fn equation_partials(
        &self,
        task: Option<&PartialsTask>,
        row: &Row,
        out: &mut Vec<Partial>,
    ) -> Result<(), Error> {
        self.each_partial(task, row, Particles::ONE, |output, leaf, slope| {
            if let Node::Param(input) = leaf {
                out.push(Partial { output, input, slope });
            }
        })
    }
}

impl DensityJacobian for Bound<'_> {
    fn add_log_densities(
        &self,
        rows: Rows,
        cloud: &Columns,
        _: usize,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        let (task, _) = self.model.tasks.over_rows.as_ref().ok_or(NO_DERIVATIVES)?;
        let table = self.evaluator.table(task.table, rows);
        if self.evaluator.run_over_rows(task.program, &table, cloud, Mode::Add, logs) {
            return Ok(());
        }
        // Only a row on its own can say what is wrong.
        let (share, mut own) = (cloud.stride() / rows.count, Columns::default());
        for number in 0..rows.count {
            let row = &rows.get(number);
            own.gather(
                cloud,
                &(0..share).map(|at| (number * share + at) as u32).collect::<Vec<_>>(),
            );
            self.add_log_density(row, &own, &mut vec![0.0; share])?;
        }
        Err(Error::NotFinite { index: rows.get(0).index() })
    }

    fn density_jacobian(
        &self,
        rows: Rows,
        cloud: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (_, task) = self.model.tasks.over_rows.as_ref().ok_or(NO_DERIVATIVES)?;
        self.jacobian(task, rows, cloud, out)?;
        // A missing value leaves NaN in the slopes of quantities that have no effect.
        for number in 0..rows.count {
            let row = &rows.get(number);
            if self.seen(row).count() < row.values().len() {
                let slopes = out.links.iter_mut().map(|link| &mut link.slopes[number]);
                slopes.filter(|slope| slope.is_nan()).for_each(|slope| *slope = 0.0);
            }
        }
        Ok(())
    }
}

impl TransitionJacobian for Bound<'_> {
    fn transition_jacobian(
        &self,
        rows: Rows,
        last: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let task = self.state_update(&rows.get(0)).jacobian.as_ref();
        self.jacobian(task.ok_or(NO_DERIVATIVES)?, rows, last, out)
    }

    fn is_time_invariant(&self, _: &Series) -> bool {
        self.model.tasks.repeats && self.description().abilities.transition == Transition::Linear
    }
}

impl EquationPartials for Bound<'_> {
    fn transition_partials(&self, row: &Row, out: &mut Vec<Partial>) -> Result<(), Error> {
        self.equation_partials(self.state_update(row).linear_partials.as_ref(), row, out)
    }

    fn observation_partials(&self, row: &Row, out: &mut Vec<Partial>) -> Result<(), Error> {
        self.equation_partials(self.model.tasks.observation_partials.as_ref(), row, out)
    }
}

impl BranchPartials for Bound<'_> {
    fn branch_partials(
        &self,
        row: &Row,
        last: &[f64],
        in_state: &mut Vec<Partial>,
        in_parameters: &mut Vec<Partial>,
    ) -> Result<(), Error> {
        let last: Vec<f64> = last.iter().flat_map(|state| [*state; BLOCK]).collect();
        let (task, particle) =
            (&self.state_update(row).draw_partials, Particles { states: &last, ..Particles::ONE });
        // The one branch is certain, and its state comes after its probability.
        self.each_partial(task.as_ref(), row, particle, |state, leaf, slope| match leaf {
            Node::State(input) => in_state.push(Partial { output: 1 + state, input, slope }),
            Node::Param(input) => in_parameters.push(Partial { output: 1 + state, input, slope }),
            _ => {}
        })
    }
}
