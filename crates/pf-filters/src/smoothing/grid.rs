//! The backward pass over the grid's layers.
//!
//! p(x | all rows) = p(x | rows so far) ∫ f(x′ | x) p(x′ | all rows) / p(x′ | rows so far) dx′.

use super::event::{Event, Listener};
use crate::grid::layer::transitions;
use crate::grid::panel::{NODES, Panel, Tabulated, nodes_of};
use crate::{Error, Filter, GridFilter, Run};
use pf_models::{CloudModel, Series};
use pf_num::Weights;

/// The smoother for a scalar state with a Gaussian transition. It has no Monte Carlo error.
pub fn smooth_grid(
    model: &dyn CloudModel,
    series: &Series,
    listener: Listener,
) -> Result<Run, Error> {
    let (mut filter, mut run) = (GridFilter::new(model)?, Run::default());
    model.description().check_shape(series)?;
    filter.keep_history();
    for row in series.rows() {
        if !run.add(&row, &filter.step(&row)?)? || listener(Event::Step).is_break() {
            return Ok(run);
        }
    }
    let layers = filter.into_history();
    let mut later: Vec<Panel> = Vec::new();
    for (index, mut panels) in (0..series.len()).rev().zip(layers.rev()) {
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
