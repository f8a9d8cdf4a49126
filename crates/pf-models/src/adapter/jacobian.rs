//! The derivatives of a model's formulas over a cloud: a pass of dual numbers for each input that
//! the formula reads. The regressors count as one input, however many there are.

use std::sync::OnceLock;

use super::bound::{Bound, Direction, Directions, Input, gaussian_parts};
use super::shared::{FAR, far_along};
use crate::derivatives::{
    BATCH, DensityJacobian, Entry, Jacobian, Link, Rows, TransitionJacobian, is_weighed,
};
use crate::law::Law;
use crate::{Columns, Error, Model, Real, Series, Step, Transition};
use pf_num::{Jet, Simd, dispatch};

/// A formula, as its place in [`Bound::directions`].
#[derive(Clone, Copy)]
enum Formula {
    Density,
    Initial,
    Transition,
}

/// Where a pass writes: the values of the outputs, and their derivatives.
type Outputs<'a> = (&'a mut [f64], &'a mut [f64]);

type Pass<'a, P> = &'a dyn Fn(&Direction<P>, Outputs);

/// Runs `$body` on each block of each row, with the step and the state as dual numbers.
macro_rules! each_dual_block {
    ($bound:expr, $direction:expr, $rows:expr, $cloud:expr, |$at:ident, $step:ident, $state:ident| $body:block) => {{
        let (simd, states, stride) = ($bound.simd, $cloud.flat(), $cloud.stride());
        let share = stride / $rows.count;
        simd.vectorized(
            #[inline(always)]
            move || {
                let mut speeds = [simd; D];
                for element in 0..D {
                    speeds[element] =
                        simd.constant(f64::from($direction.input == Input::State(element)));
                }
                for number in 0..$rows.count {
                    let row = $rows.get(number);
                    let (effects, [now, before]) =
                        ($bound.scalar.effects(&row), $direction.effect_speeds);
                    let effect = Jet::moving(simd.constant(effects[0]), simd.constant(now));
                    let previous_effect =
                        Jet::moving(simd.constant(effects[1]), simd.constant(before));
                    let $step = &Step { row, effect, previous_effect, substep: 0, dt: row.gap() };
                    for block in 0..share / simd.width() {
                        let ($at, mut $state) =
                            (number * share + block * simd.width(), [effect; D]);
                        for element in 0..D {
                            let value = simd.load(&states[element * stride + $at..]);
                            $state[element] = Jet::moving(value, speeds[element]);
                        }
                        $body
                    }
                }
            },
        )
    }};
}

impl<M: Model<D, N>, S: Simd, const D: usize, const N: usize> Bound<'_, M, S, D, N> {
    /// `input` moves at a speed of 1, and the `unread` inputs at one of NaN.
    #[inline(never)]
    fn direction(&self, input: Input, unread: &[Input]) -> Direction<M::Params<Jet<S>>> {
        let speed =
            |own: Input| if unread.contains(&own) { f64::NAN } else { f64::from(own == input) };
        let dual = |own: usize| {
            let [value, speed] = [self.values[own][0], speed(Input::Parameter(own))];
            Jet::moving(self.simd.constant(value), self.simd.constant(speed))
        };
        let values: Vec<_> = (0..self.own_parameters()).map(dual).collect();
        let params = self.simd.vectorized(
            #[inline(always)]
            || self.adapter.model.params(&values),
        );
        Direction { input, params, effect_speeds: [0, 1].map(|lag| speed(Input::Effect(lag))) }
    }

    #[inline(never)]
    fn density_pass(
        &self,
        direction: &Direction<M::Params<Jet<S>>>,
        rows: Rows,
        cloud: &Columns,
        (values, slopes): Outputs,
    ) {
        let (model, params) = (&self.adapter.model, &direction.params);
        let out = &mut *values;
        each_dual_block!(self, direction, rows, cloud, |at, step, state| {
            let log_density = match is_weighed(&self.adapter.description, step) {
                true => model.observation(params, step, state).log_density(step),
                false => state[0].constant(0.0),
            };
            log_density.value.store(&mut out[at..]);
            log_density.first.store(&mut slopes[at..]);
        });
        // The first pass is the last to write the values.
        if direction.input == Input::State(0) {
            for (number, values) in values.chunks_mut(cloud.stride() / rows.count).enumerate() {
                let row = &rows.get(number);
                let constant = M::Observation::<S>::log_constant(row);
                if constant != 0.0 && is_weighed(&self.adapter.description, row) {
                    values.iter_mut().for_each(|value| *value += constant);
                }
            }
        }
    }

    #[inline(never)]
    fn transition_pass(
        &self,
        direction: &Direction<M::Params<Jet<S>>>,
        rows: Rows,
        last: &Columns,
        (values, slopes): Outputs,
    ) {
        let (model, params, stride) = (&self.adapter.model, &direction.params, last.stride());
        macro_rules! keep {
            ($output:expr, $at:expr, $duals:expr) => {
                for (element, dual) in $duals.iter().enumerate() {
                    dual.value.store(&mut values[($output + element) * stride + $at..]);
                    dual.first.store(&mut slopes[($output + element) * stride + $at..]);
                }
            };
        }
        each_dual_block!(self, direction, rows, last, |at, step, state| {
            let zero = state[0].constant(0.0);
            if step.is_first() {
                gaussian_parts!(
                    zero,
                    D,
                    D,
                    |noise| model.initial(params, step, noise),
                    |part, duals| keep!(part * D, at, duals)
                );
            } else {
                gaussian_parts!(
                    zero,
                    N,
                    M::SHOCKS,
                    |noise| model.transition(params, step, state, noise),
                    |part, duals| keep!(part * D, at, duals)
                );
                if let Some(tails) = model.shock_tails(params) {
                    keep!((1 + M::SHOCKS) * D, at, [tails.degrees_of_freedom()]);
                }
            }
        });
    }

    #[inline(never)]
    fn differentiate(
        &self,
        formula: Formula,
        outputs: usize,
        (rows, cloud): (Rows, &Columns),
        out: &mut Jacobian,
        pass: Pass<M::Params<Jet<S>>>,
    ) {
        let size = outputs * cloud.stride();
        // Returns whether the first pass gave NaN.
        let run = |directions: &[Direction<_>], out: &mut Jacobian| {
            out.reshape(outputs, outputs * directions.len(), cloud.rows());
            let (values, partials) = out.flat_mut().split_at_mut(size);
            for (direction, slopes) in directions.iter().zip(partials.chunks_mut(size)).rev() {
                pass(direction, (values, slopes));
            }
            has_nan(&partials[..size])
        };
        let directions = |inputs: Vec<Input>, unread: &[Input]| -> Vec<Direction<_>> {
            let all = (0..D).map(Input::State).chain(inputs).enumerate();
            all.map(|(place, input)| self.direction(input, if place == 0 { unread } else { &[] }))
                .collect()
        };
        let Directions { usual, all } = self.directions[formula as usize].get_or_init(|| {
            let (read, unread): (Vec<Input>, Vec<Input>) = self
                .parameter_inputs()
                .partition(|input| run(&[self.direction(Input::State(0), &[*input])], out));
            Directions { usual: directions(read, &unread), all: OnceLock::new() }
        });
        let mut used = usual;
        if run(used, out) {
            used = all.get_or_init(|| directions(self.parameter_inputs().collect(), &[]));
            run(used, out);
        }
        let inputs = used.iter().map(|direction| direction.input);
        label(out, &inputs.collect::<Vec<_>>(), rows, self.own_parameters());
    }
}

fn has_nan(values: &[f64]) -> bool {
    dispatch!(_simd => values.iter().fold(false, |found, value| found | value.is_nan()))
}

/// Says what each column is. The coefficients come after so many `own` parameters.
fn label(out: &mut Jacobian, inputs: &[Input], rows: Rows, own: usize) {
    let outputs = out.outputs();
    out.entries.clear();
    out.links.clear();
    for (input, output) in
        inputs.iter().flat_map(|input| (0..outputs).map(move |output| (*input, output)))
    {
        let (entry, first) = (out.entries.len(), out.links.len());
        let state = if let Input::State(state) = input { Some(state) } else { None };
        out.entries.push(Entry { output, state });
        let link = |parameter: usize| Link { entry, parameter, slopes: [0.0; BATCH] };
        match input {
            Input::State(_) => {}
            Input::Parameter(parameter) => {
                out.links.push(link(parameter));
                out.links[first].slopes[..rows.count].fill(1.0);
            }
            Input::Effect(lag) => {
                out.links.extend((own..own + rows.get(0).regressors().len()).map(link));
                for number in 0..rows.count {
                    let row = &rows.get(number);
                    let regressors = [row.regressors(), row.previous_regressors()][lag];
                    for (link, regressor) in out.links[first..].iter_mut().zip(regressors) {
                        link.slopes[number] = *regressor;
                    }
                }
            }
        }
    }
}

impl<M: Model<D, N>, S: Simd, const D: usize, const N: usize> DensityJacobian
    for Bound<'_, M, S, D, N>
{
    fn add_log_densities(
        &self,
        rows: Rows,
        cloud: &Columns,
        wanted: usize,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        let (share, wanted) =
            (cloud.stride() / rows.count, wanted.next_multiple_of(self.simd.width()));
        for number in 0..rows.count {
            let row = &rows.get(number);
            if is_weighed(&self.adapter.description, row) {
                self.weigh(row, cloud, number * share..number * share + wanted, logs);
            }
        }
        Ok(())
    }

    fn density_jacobian(
        &self,
        rows: Rows,
        cloud: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.differentiate(Formula::Density, 1, (rows, cloud), out, &|direction, outputs| {
            self.density_pass(direction, rows, cloud, outputs);
        });
        Ok(())
    }
}

impl<M: Model<D, N>, S: Simd, const D: usize, const N: usize> TransitionJacobian
    for Bound<'_, M, S, D, N>
{
    fn transition_jacobian(
        &self,
        rows: Rows,
        last: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let has_tails = M::TRANSITION == Transition::StudentT;
        let (formula, outputs) = match rows.get(0).is_first() {
            true => (Formula::Initial, D * (1 + D)),
            false => (Formula::Transition, D * (1 + M::SHOCKS) + usize::from(has_tails)),
        };
        self.differentiate(formula, outputs, (rows, last), out, &|direction, outputs| {
            self.transition_pass(direction, rows, last, outputs);
        });
        Ok(())
    }

    fn is_time_invariant(&self, series: &Series) -> bool {
        self.adapter.is_time_invariant(&self.values, series)
    }
}
