//! The filtering density at one time, on panels that adapt to it.

use super::mixture::{Component, Mixture, extremes};
use super::panel::{NODES, Panel, nodes_of};
use crate::Error;
use crate::start::is_weighed;
use pf_models::{CloudModel, Columns, Density, Row};

/// The widest panel, in standard deviations of the transition.
const PANEL_SDS: f64 = 5.0;
/// The greatest [curvature](Panel::curvature) of a panel: that of a normal over 5.7 standard deviations.
const MOST_CURVATURE: f64 = 4.0;
/// The greatest share of the mass in a panel's [residual](Panel::residual).
const MOST_RESIDUAL: f64 = 1e-4;
/// Nodes within this much of the cut-off depth, in logs, count as near the cut-off.
const MARGIN: f64 = 6.0;
const MOST_PANELS: usize = 2000;
const MOST_ROUNDS: usize = 200;

/// A density that is known everywhere, as `predictive` times the observation's density, and is
/// tabulated wherever it is within `depth` of its peak, in logs.
#[derive(Clone, Debug, Default)]
pub struct Layer {
    predictive: Mixture,
    depth: f64,
    /// The log of the integral, which has been taken off the panels.
    pub log_total: f64,
    pub panels: Vec<Panel>,
}

pf_num::persist_fields!(Layer: predictive, depth, log_total, panels);

/// The mean and the standard deviation of the state at `row`, after each of the `last` states.
pub fn transitions(
    model: &dyn CloudModel,
    row: &Row,
    last: &Columns,
) -> Result<Vec<(f64, f64)>, Error> {
    let mut law = Columns::default();
    model.as_gaussian()?.mean_and_loadings(row, last, &mut law)?;
    let sd =
        |node: usize| (1..law.count()).map(|normal| law[normal][node].powi(2)).sum::<f64>().sqrt();
    Ok((0..last.rows()).map(|node| (law[0][node], sd(node))).collect())
}

fn add_checked(mixture: &mut Mixture, components: Vec<Component>, row: &Row) -> Result<(), Error> {
    if !components.iter().all(Component::is_valid) {
        return Err(Error::Unresolved { index: row.index() });
    }
    mixture.add_group(components);
    Ok(())
}

/// The law of the first state.
pub fn first_predictive(model: &dyn CloudModel, row: &Row) -> Result<Mixture, Error> {
    let (mean, sd) = transitions(model, row, &Columns::new(1, 1))?[0];
    let mut mixture = Mixture::default();
    add_checked(&mut mixture, vec![Component::new(0.0, mean, sd, 0.0)], row).map(|()| mixture)
}

impl Layer {
    /// Tabulates the density at `row`, beginning with at most `budget` panels.
    pub fn new(
        model: &dyn CloudModel,
        row: &Row,
        predictive: Mixture,
        depth: f64,
        budget: usize,
    ) -> Result<Self, Error> {
        let panels = first_panels(model, row, &predictive, depth, budget);
        let finest = 1e-12 * extremes(panels.iter().map(Panel::width)).1;
        let mut layer = Self { predictive, depth, log_total: 0.0, panels };
        for _ in 0..MOST_ROUNDS {
            layer.evaluate(model, row)?;
            if !layer.refine(finest) {
                layer.normalize();
                return Ok(layer);
            }
        }
        Err(Error::Unresolved { index: row.index() })
    }

    /// The predictive density of the `next` row. Panels that the transition stretches are split first.
    pub fn predict(
        &mut self,
        model: &dyn CloudModel,
        row: &Row,
        next_model: &dyn CloudModel,
        next: &Row,
    ) -> Result<Mixture, Error> {
        for _ in 0..MOST_ROUNDS {
            let laws = transitions(next_model, next, &nodes_of(self.panels.iter()))?;
            let pieces: Vec<usize> = laws.chunks(NODES).map(pieces_for_transition).collect();
            if !self.split(&pieces) {
                return self.mixture_of(&laws, next);
            }
            self.evaluate(model, row)?;
            self.drop_deep_panels();
        }
        Err(Error::Unresolved { index: next.index() })
    }

    /// The probability that the state's path has been near a cut-off.
    pub fn truncation_risk(&self) -> f64 {
        self.panels
            .iter()
            .flat_map(|panel| panel.masses(0.0).into_iter().zip(panel.truncation_risks))
            .map(|(mass, truncation_risk)| mass * truncation_risk)
            .sum()
    }

    fn mixture_of(&self, laws: &[(f64, f64)], next: &Row) -> Result<Mixture, Error> {
        let (mut mixture, at_risk_below) = (Mixture::default(), self.peak() - self.depth + MARGIN);
        for (panel, laws) in self.panels.iter().zip(laws.chunks(NODES)) {
            let weights = panel.weights();
            let component = |node: usize| {
                let truncation_risk = if panel.logs[node] < at_risk_below {
                    1.0
                } else {
                    panel.truncation_risks[node]
                };
                Component::new(
                    panel.logs[node] + weights[node].ln(),
                    laws[node].0,
                    laws[node].1,
                    truncation_risk,
                )
            };
            add_checked(&mut mixture, (0..NODES).map(component).collect(), next)?;
        }
        Ok(mixture)
    }

    fn peak(&self) -> f64 {
        extremes(self.panels.iter().map(Panel::peak)).1
    }

    fn mass(&self, shift: f64) -> f64 {
        self.panels.iter().flat_map(|panel| panel.masses(shift)).sum()
    }

    fn evaluate(&mut self, model: &dyn CloudModel, row: &Row) -> Result<(), Error> {
        if self.panels.len() > MOST_PANELS {
            return Err(Error::Unresolved { index: row.index() });
        }
        let nodes = nodes_of(self.panels.iter().filter(|panel| !panel.evaluated));
        let mut observed = vec![-self.log_total; nodes.stride()];
        if is_weighed(model.description(), row) {
            model.add_log_density(row, &nodes, &mut observed)?;
        }
        for (panel, observed) in
            self.panels.iter_mut().filter(|panel| !panel.evaluated).zip(observed.chunks(NODES))
        {
            self.predictive.evaluate(panel);
            panel.logs.iter_mut().zip(observed).for_each(|(log, observed)| *log += observed);
            panel.evaluated = true;
            if !panel.logs.iter().all(|log| *log < f64::INFINITY) {
                return Err(Error::not_finite(row));
            }
        }
        Ok(())
    }

    /// Splits the rough panels that matter, and extends the ends that do. False if all is well.
    fn refine(&mut self, finest: f64) -> bool {
        let peak = self.peak();
        let logs: Vec<f64> = self.panels.iter().flat_map(|panel| panel.logs).collect();
        let near =
            |node: usize, reach: usize| node.saturating_sub(1)..(node + reach + 1).min(logs.len());
        // A local maximum may hide a narrow peak, however deep it lies.
        let is_local_maximum = |node: usize| {
            logs[node] > -1e300 && logs[near(node, 1)].iter().all(|log| *log <= logs[node])
        };
        let matters = |node: usize| logs[node] > peak - self.depth || is_local_maximum(node);

        let allowed_residual = MOST_RESIDUAL * self.mass(peak);
        let pieces = self.panels.iter().enumerate().map(|(place, panel)| {
            if panel.width() < finest || !near(place * NODES, NODES).any(matters) {
                return 1;
            }
            match panel.curvature() / MOST_CURVATURE {
                excess if excess > 1.0 => excess.sqrt().ceil().min(4.0) as usize,
                _ => {
                    1 + usize::from(
                        panel.peak() > peak - 15.0 && panel.residual(peak) > allowed_residual,
                    )
                }
            }
        });
        let pieces: Vec<usize> = pieces.collect();
        let (first, last) = (&self.panels[0], &self.panels[self.panels.len() - 1]);
        let before = matters(0).then(|| Panel::new(first.low - 2.0 * first.width(), first.low));
        let after =
            matters(logs.len() - 1).then(|| Panel::new(last.high, last.high + 2.0 * last.width()));
        let changed = self.split(&pieces) || before.is_some() || after.is_some();
        self.panels.splice(..0, before);
        self.panels.extend(after);
        changed
    }

    /// Cuts each panel into its number of pieces. False if that changes nothing.
    fn split(&mut self, pieces: &[usize]) -> bool {
        if pieces.iter().all(|pieces| *pieces == 1) {
            return false;
        }
        for (panel, &pieces) in std::mem::take(&mut self.panels).into_iter().zip(pieces) {
            if pieces == 1 {
                self.panels.push(panel)
            } else {
                self.panels.extend(panel.split(pieces))
            }
        }
        true
    }

    fn normalize(&mut self) {
        let peak = self.peak();
        if peak == f64::NEG_INFINITY {
            self.log_total = peak;
            return;
        }
        self.log_total = peak + self.mass(peak).ln();
        self.panels
            .iter_mut()
            .flat_map(|panel| &mut panel.logs)
            .for_each(|log| *log -= self.log_total);
        self.drop_deep_panels();
    }

    fn drop_deep_panels(&mut self) {
        let floor = self.peak() - self.depth;
        self.panels.retain(|panel| panel.peak() > floor);
    }
}

/// Even panels over the predictive density, with edges at the model's break points.
fn first_panels(
    model: &dyn CloudModel,
    row: &Row,
    predictive: &Mixture,
    depth: f64,
    budget: usize,
) -> Vec<Panel> {
    let ((low, high), sd) = predictive.extent(depth);
    let count = ((high - low) / (0.9 * PANEL_SDS * sd)).ceil().clamp(1.0, budget as f64);
    let mut edges: Vec<f64> =
        Panel::new(low, high).split(count as usize).map(|panel| panel.low).chain([high]).collect();
    if is_weighed(model.description(), row) {
        // Mass can pile up steeply against a hard edge, so the panels narrow toward one.
        let offsets: &[f64] = match model.description().abilities.density {
            Density::Interval | Density::Jumping => &[-0.5, -0.06, 0.0, 0.06, 0.5],
            _ => &[0.0],
        };
        let breaks = model.break_points(row).into_iter().filter(|point| point.is_finite());
        edges
            .extend(breaks.flat_map(|point| offsets.iter().map(move |offset| point + offset * sd)));
    }
    edges.sort_by(f64::total_cmp);
    edges
        .windows(2)
        .filter(|ends| ends[0] < ends[1])
        .map(|ends| Panel::new(ends[0], ends[1]))
        .collect()
}

/// Into how many pieces a panel must be cut, for the transition's law to change slowly over each.
fn pieces_for_transition(laws: &[(f64, f64)]) -> usize {
    let (least_mean, greatest_mean) = extremes(laws.iter().map(|law| law.0));
    let (least_sd, greatest_sd) = extremes(laws.iter().map(|law| law.1));
    let excess = ((greatest_mean - least_mean) / (PANEL_SDS * least_sd))
        .max((greatest_sd / least_sd).ln() / 0.4);
    (excess.ceil() as usize).clamp(1, 8)
}
