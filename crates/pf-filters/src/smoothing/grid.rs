//! The backward pass over the grid's layers.
//!
//! p(x | all rows) = p(x | rows so far) ∫ f(x′ | x) p(x′ | all rows) / p(x′ | rows so far) dx′.

use super::event::{Event, Listener};
use crate::grid::layer::transitions;
use crate::grid::panel::{NODES, Panel, Tabulated, nodes_of};
use crate::grid::recursion::Recursion;
use crate::{Error, GridFilter, Run};
use pf_models::{CloudModel, Series};
use pf_num::Weights;

/// About 70 MB. Beyond so many, the forward pass is made twice.
const MOST_PANELS: usize = 1 << 18;

/// The smoother for a scalar state with a Gaussian transition. It has no Monte Carlo error.
pub fn smooth_grid(
    model: &dyn CloudModel,
    series: &Series,
    listener: Listener,
) -> Result<Run, Error> {
    smooth_holding(MOST_PANELS, model, series, listener)
}

fn smooth_holding(
    most_panels: usize,
    model: &dyn CloudModel,
    series: &Series,
    listener: Listener,
) -> Result<Run, Error> {
    GridFilter::applies(model.description())?;
    model.description().check_shape(series)?;
    let (mut filter, mut run) = (Recursion::with_history(most_panels), Run::default());
    for row in series.rows() {
        if !run.add(&row, &filter.step(&|_| model, &row)?)? || listener(Event::Step).is_break() {
            return Ok(run);
        }
    }
    let mut later: Vec<Panel> = Vec::new();
    for index in (0..series.len()).rev() {
        let Some(mut panels) = filter.pop_layer(model, series)? else { break };
        if !later.is_empty() {
            let laws = transitions(model, &series.row(index + 1), &nodes_of(panels.iter()))?;
            reweigh(&mut panels, &laws, &later);
        }
        if listener(Event::Row(index, &Tabulated(&panels))).is_break() {
            break;
        }
        later = panels;
    }
    Ok(run)
}

/// Shares out each later node's smoothed mass among the nodes that may have led to it.
fn reweigh(panels: &mut [Panel], laws: &[(f64, f64)], later: &[Panel]) {
    const NEGLIGIBLE: f64 = 1e-18;
    let log_masses = panels.iter().flat_map(|panel| {
        panel.logs.into_iter().zip(panel.weights()).map(|(log, weight)| log + weight.ln())
    });
    let parents: Vec<(f64, f64, f64)> =
        log_masses.zip(laws).map(|(log, (mean, sd))| (log - sd.ln(), *mean, sd.recip())).collect();
    let (mut masses, mut shares) = (vec![0.0; laws.len()], Weights::equal(0));
    for (x, mass) in later
        .iter()
        .flat_map(|panel| panel.nodes().into_iter().zip(panel.masses(0.0)))
        .filter(|node| node.1 > NEGLIGIBLE)
    {
        shares.reset(laws.len());
        for (log, (height, mean, sharpness)) in shares.logs_mut().iter_mut().zip(&parents) {
            *log = height - 0.5 * ((x - mean) * sharpness).powi(2);
        }
        if shares.settle().is_ok_and(f64::is_finite) {
            let scale = mass / shares.sum();
            masses.iter_mut().zip(shares.values()).for_each(|(mass, share)| *mass += scale * share);
        }
    }
    for (panel, masses) in panels.iter_mut().zip(masses.chunks(NODES)) {
        let weights = panel.weights();
        panel.logs = std::array::from_fn(|node| (masses[node] / weights[node]).ln());
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use super::*;
    use pf_models::builtin::{Options, by_name};

    #[test]
    fn layers_that_are_computed_again_have_the_same_bits() {
        // It starts late, has a gap, and meets an outlier that makes the grid start again.
        let mut values: Vec<f64> = (0..60).map(|row| f64::from(row).sin()).collect();
        (values[0], values[1], values[20], values[40]) = (f64::NAN, f64::NAN, f64::NAN, 30.0);
        let series = Series::new(&values).unwrap();
        for (name, values, rows) in
            [("local-level", &[0.3, 1.0][..], 58), ("sv", &[-0.9, 0.975, 0.16], 60)]
        {
            let family = by_name(name, &Options::default()).unwrap();
            let laws = |most_panels| {
                let mut laws = Vec::new();
                let mut listener = |event: Event| {
                    if let Event::Row(index, law) = event {
                        laws.push((index, law.summary(0, &[0.05, 0.5])));
                    }
                    ControlFlow::Continue(())
                };
                smooth_holding(most_panels, &*family.at(values).unwrap(), &series, &mut listener)
                    .unwrap();
                laws
            };
            let whole = laws(usize::MAX);
            assert_eq!(whole.len(), rows);
            [0, 30, 200].into_iter().for_each(|most_panels| assert_eq!(laws(most_panels), whole));
        }
    }
}
