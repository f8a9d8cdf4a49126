//! The backward pass, by the two-filter formula.
//!
//! A square-root information filter runs backwards, and sums up all later observations as a few
//! independent ones of the current state. The filtered state is then updated with those. Nothing
//! is subtracted from a variance or inverted, so vast, tiny and singular ones need no care.

use crate::decorrelate::decorrelated;
use crate::direction::Rounded;
use crate::measurement::Measurement;
use crate::variance::independent_parts;
use crate::{Equation, Error, Filter, State, System};

/// The law of the state at each time, given the whole series.
pub fn smooth(system: &impl System, series: &[impl AsRef<[f64]>]) -> Result<Vec<State>, Error> {
    let (mut filter, mut states) = (Filter::new(system.start()), Vec::new());
    for (time, y) in series.iter().enumerate() {
        if filter.step(system, time, y.as_ref())? == f64::NEG_INFINITY {
            return Err(Error::Impossible(time));
        }
        states.push(filter.state().clone());
    }

    let mut future = Vec::new();
    for time in (1..states.len()).rev() {
        future.extend(measurements(&system.observation(time), series[time].as_ref()));
        future = of_last_state(future, &system.transition(time));
        filter.revise(&mut states[time - 1], &future);
    }
    if !states.iter().all(|state| state.mean.iter().all(|mean| mean.is_finite())) {
        return Err(Error::NotFinite("a smoothed mean"));
    }
    let determined = states.iter().all(|state| state.diffuse.is_empty());
    determined.then_some(states).ok_or(Error::Undetermined)
}

fn measurements(observation: &Equation, y: &[f64]) -> impl Iterator<Item = Measurement> {
    let (equation, y) = decorrelated(observation, y);
    (0..y.len()).map(move |row| {
        let noise = equation.variance[(row, row)];
        let mut measurement = Measurement {
            loadings: equation.matrix.row(row).iter().copied().map(Rounded::exact).collect(),
            y: y[row] - equation.intercept[row],
            is_exact: noise == 0.0,
        };
        measurement.scale(if noise == 0.0 { 1.0 } else { noise.sqrt().recip() });
        measurement
    })
}

/// What measurements of a state say of the one before it, in no more than one for each element.
fn of_last_state(mut rows: Vec<Measurement>, transition: &Equation) -> Vec<Measurement> {
    // The unknowns are the transition's standard shocks, and then the last state.
    let mut shocks: Vec<Vec<f64>> = Vec::new();
    independent_parts(&transition.variance, |part, weight| {
        shocks.push(part.iter().map(|own| own * weight.sqrt()).collect());
    });
    let size = transition.intercept.len();
    let unknowns = shocks.len() + size;
    for row in &mut rows {
        let columns = shocks
            .iter()
            .map(Vec::as_slice)
            .chain(transition.matrix.as_slice().chunks(size.max(1)));
        row.y -= row
            .loadings
            .iter()
            .zip(&transition.intercept)
            .map(|(own, c)| own.value * c)
            .sum::<f64>();
        row.loadings = columns.map(|column| Rounded::carried(column, &row.loadings)).collect();
    }

    let mut triangle = Vec::new();
    for column in 0..unknowns {
        // A shock is 0 plus a standard normal.
        let mut pivot = (column < shocks.len()).then(|| {
            let loadings = (0..unknowns).map(|own| Rounded::exact(f64::from(own == column)));
            Measurement { loadings: loadings.collect(), y: 0.0, is_exact: false }
        });
        let sees = |row: &Measurement| row.loadings[column].value.is_normal();
        if pivot.is_none() {
            pivot = rows.iter().position(sees).map(|first| rows.swap_remove(first));
        }
        let Some(mut pivot) = pivot else { continue };
        rows.iter_mut().filter(|row| sees(row)).for_each(|row| pivot.clear(row, column));
        // One that still holds a shock only tells of that shock.
        if column >= shocks.len() {
            pivot.loadings.drain(..shocks.len());
            if pivot.is_exact {
                let largest = pivot.loadings.iter().map(|own| own.value.abs()).fold(0.0, f64::max);
                pivot.scale(largest.recip());
            }
            triangle.push(pivot);
        }
    }
    triangle
}
