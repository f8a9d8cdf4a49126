//! What a bound model states when its state is linear, finite, or linear in part.

use std::ops::Range;

use super::bound::Bound;
use super::chain::{ChainTasks, bits};
use super::coefficients::CoefficientTasks;
use super::derivatives::RowsTask;
use super::diagnosis::diagnose;
use super::library::Task;
use super::linear_part::PartTasks;
use super::linear_state::LinearTasks;
use crate::machine::{Mode, Particles};
use pf_kalman::sparse::{Coefficients, Layout, Prior, System};
use pf_models::derivatives::Rows;
use pf_models::structured::{
    Chain, FiniteChain, LinearPart, LinearState, Slopes, Tabulated, Views, Wanted,
};
use pf_models::{CloudModel, Columns, Error, Row, Series};
use pf_num::BLOCK;

impl<'a> Bound<'a> {
    fn coefficient_tasks(&self) -> &'a CoefficientTasks {
        let tasks = &self.model.tasks;
        let linear = tasks.linear_state.as_ref().map(|own| &own.coefficients);
        linear
            .or(tasks.chain.as_ref().map(|own| &own.coefficients))
            .expect("it has stated one or the other")
    }
}

impl Tabulated for Bound<'_> {
    fn coefficients(&self, series: &Series, rows: Range<usize>) -> Coefficients {
        self.coefficient_tasks().values.tabulate(&self.evaluator, series, rows, |_| Vec::new())
    }

    fn slopes(&self, series: &Series) -> Slopes<'_> {
        let CoefficientTasks { slopes, links, .. } = self.coefficient_tasks();
        Slopes {
            links,
            values: slopes.tabulate(&self.evaluator, series, 0..series.len(), |_| Vec::new()),
        }
    }

    fn fault(&self, row: &Row) -> Error {
        // A state of 1 is in the range of any index.
        let states = vec![1.0; self.model.description.states.len() * pf_num::BLOCK];
        let moves = [self.state_update(row).draw, self.model.tasks.next.draw];
        let tasks =
            moves[..1 + usize::from(!self.model.description.needs_observations)].iter().copied();
        let found = tasks.chain(self.seen(row).map(|column| column.log_density)).map(|task| {
            diagnose(
                self.model,
                &self.evaluator,
                task,
                row,
                Particles { states: &states, ..Particles::ONE },
            )
        });
        let mut explained = found.filter(|error| matches!(error, Error::Undefined { .. }));
        explained.next().unwrap_or(Error::NotFinite { index: row.index() })
    }
}

impl<'a> Bound<'a> {
    fn linear_tasks(&self) -> &'a LinearTasks {
        self.model.tasks.linear_state.as_ref().expect("it has stated a linear state")
    }
}

impl LinearState for Bound<'_> {
    fn layout(&self) -> &Layout {
        &self.linear_tasks().layout
    }

    fn views(&self) -> &Views {
        &self.linear_tasks().views
    }

    fn log_density(&self, column: usize, row: &Row, signals: &Columns, out: &mut [f64]) {
        let program = self.linear_tasks().densities[column].at_one_row;
        self.evaluator.run(program, row, Particles::of(signals, &[]), Mode::SetAny, out);
    }

    fn over_rows(
        &self,
        column: usize,
        wanted: Wanted,
        rows: Rows,
        signals: &Columns,
        out: &mut Columns,
    ) {
        let RowsTask { table, program } =
            self.linear_tasks().densities[column].over_rows[wanted as usize];
        out.reshape(self.outputs(program), signals.rows());
        let table = self.evaluator.table(table, rows);
        self.evaluator.run_over_rows(program, &table, signals, Mode::SetAny, out.flat_mut());
    }

    fn density_parameters(&self, column: usize) -> &[usize] {
        &self.linear_tasks().densities[column].parameters
    }
}

impl Bound<'_> {
    pub fn follow_chain(
        &self,
        ChainTasks { coefficients, chain, values, places }: &ChainTasks,
        row: &Row,
        last: &[f64],
        visit: &mut dyn FnMut(f64, &[f64]),
    ) -> Result<(), Error> {
        let task = Task { program: coefficients.fixed(), ..self.state_update(row).draw };
        let mut chances = self.numbers(task, row, Particles::ONE).map_err(|_| self.fault(row))?;
        if coefficients.vary() {
            self.coefficients(row.series(), row.index()..row.index() + 1)
                .load(row.index(), chances.to_mut());
        }
        let edges = match places.get(&bits(last)) {
            _ if row.is_first() => &chain.start[..],
            Some(from) => {
                let after = |from: usize| chain.next.partition_point(|edge| edge.from < from);
                &chain.next[after(*from)..after(from + 1)]
            }
            None => return Err(Error::NotFinite { index: row.index() }),
        };
        let stationary = self.model.tasks.stationary.as_ref().filter(|_| row.is_first());
        for edge in edges {
            let before = stationary
                .map_or(1.0, |own| self.evaluator.values()[own.first_probability() + edge.from][0]);
            match before * chances[edge.coefficient] {
                chance if chance.is_nan() => return Err(self.fault(row)),
                chance => visit(chance, &values[edge.to]),
            }
        }
        Ok(())
    }
}

impl FiniteChain for Bound<'_> {
    fn chain(&self) -> &Chain {
        &self.model.tasks.chain.as_ref().expect("it has stated a chain").chain
    }
}

impl<'a> Bound<'a> {
    fn part_tasks(&self) -> &'a PartTasks {
        self.model.tasks.linear_part.as_ref().expect("it has stated a linear part")
    }
}

impl LinearPart for Bound<'_> {
    fn linear_states(&self) -> &[usize] {
        &self.part_tasks().linear
    }

    fn along(&self, series: &Series, path: &Columns) -> Result<System<'_>, Error> {
        let PartTasks { layout, coefficients, is_linear, .. } = self.part_tasks();
        let coefficients =
            coefficients.tabulate(&self.evaluator, series, 0..series.len(), |rows| {
                let lane = |own: usize| {
                    let (column, row) = (own / BLOCK, (rows.start + own % BLOCK).min(rows.end - 1));
                    path[column % path.count()][row.saturating_sub(column / path.count())]
                };
                (0..2 * path.count() * BLOCK).map(lane).collect()
            });
        let (form, mut observations) = (&self.description().form, Vec::new());
        for row in series.rows() {
            let value = |own: usize| {
                if is_linear[own] && form.counts(&row, own) { row.values()[own] } else { f64::NAN }
            };
            observations.extend((0..series.columns()).map(value));
        }
        let prior =
            Prior::of_origins(layout, &coefficients.fixed).ok_or(Error::NotFinite { index: 0 })?;
        Ok(System { layout, coefficients, prior, observations })
    }
}
