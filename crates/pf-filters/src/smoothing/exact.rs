//! Smoothers with no Monte Carlo error, for linear Gaussian models and for finitely many states.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::event::{Event, Listener};
use crate::kalman::first_state;
use crate::start::is_weighed;
use crate::{Atoms, Error, FiniteFilter, KalmanFilter, Run, run, run_with};
use pf_kalman::{Equation, State, System};
use pf_models::{CloudModel, Series};

/// The equations of each row from the one at which the state starts.
struct Equations {
    start: State,
    rows: Vec<(Equation, Equation)>,
}

impl System for Equations {
    fn start(&self) -> State {
        self.start.clone()
    }

    fn transition(&self, time: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.rows[time].0)
    }

    fn observation(&self, time: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.rows[time].1)
    }
}

/// The Kalman smoother.
pub fn smooth_kalman(
    model: &dyn CloudModel,
    series: &Series,
    listener: Listener,
) -> Result<Run, Error> {
    let (description, run) = (model.description(), run(&mut KalmanFilter::new(model)?, series)?);
    let start = series.rows().take_while(|row| description.given_first && row.is_missing()).count();
    if start == series.len() || run.impossible.is_some() {
        return Ok(run);
    }
    let (states, columns) = (description.states.len(), series.columns());
    let (linear, mut rows, mut values) = (model.as_linear()?, Vec::new(), Vec::new());
    for row in
        series.rows().skip(start).map(|row| if row.index() == start { row.as_first() } else { row })
    {
        let (mut transition, mut observation) =
            (Equation::zeros(states, states), Equation::zeros(columns, states));
        linear.equations(&row, &mut transition, &mut observation)?;
        rows.push((transition, observation));
        values.push(if is_weighed(description, &row) {
            row.values().to_vec()
        } else {
            vec![f64::NAN; columns]
        });
    }
    let failure = |_| Error::not_finite(&series.row(start));
    let first = first_state(model, &series.row(start).as_first(), &rows[0].0)?;
    let laws = pf_kalman::smooth(&Equations { start: first, rows }, &values).map_err(failure)?;
    let _ =
        laws.iter().enumerate().try_for_each(|(time, law)| listener(Event::Row(start + time, law)));
    Ok(run)
}

/// The forward–backward recursion for a [`Finite`](pf_models::Transition::Finite) transition.
pub fn smooth_finite(
    model: &dyn CloudModel,
    series: &Series,
    listener: Listener,
) -> Result<Run, Error> {
    let (mut history, mut flow) = (Vec::new(), ControlFlow::Continue(()));
    let run = run_with(&mut FiniteFilter::new(model)?, series, |filter, row, _| {
        history.extend(filter.atoms().map(|atoms| (row.index(), atoms)));
        flow = listener(Event::Step);
        flow
    })?;
    let finite = model.as_finite()?;
    let mut later: Option<Atoms> = None;
    for (index, mut atoms) in
        history.into_iter().rev().filter(|_| run.impossible.is_none() && flow.is_continue())
    {
        if let Some(later) = &later {
            let state = |atoms: &Atoms, atom: usize| {
                (0..atoms.states.count())
                    .map(|element| atoms.states[element][atom])
                    .collect::<Vec<_>>()
            };
            // The joint probability of each state and each next one, given the rows up to this.
            let (mut joints, mut predicted) = (Vec::new(), vec![0.0; later.weights.len()]);
            for atom in 0..atoms.weights.len() {
                finite.for_each_branch(
                    &series.row(index + 1),
                    &state(&atoms, atom),
                    &mut |probability, next| {
                        if let Some(branch) =
                            (0..predicted.len()).find(|branch| state(later, *branch) == next)
                        {
                            predicted[branch] += probability * atoms.weights[atom];
                            joints.push((atom, branch, probability * atoms.weights[atom]));
                        }
                    },
                )?;
            }
            atoms.weights.fill(0.0);
            for (atom, branch, joint) in joints.into_iter().filter(|joint| joint.2 > 0.0) {
                atoms.weights[atom] += later.weights[branch] * joint / predicted[branch];
            }
        }
        if listener(Event::Row(index, &atoms)).is_break() {
            break;
        }
        later = Some(atoms);
    }
    Ok(run)
}
