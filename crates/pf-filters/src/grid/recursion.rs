//! The filtering recursion, by Gauss–Legendre quadrature on panels that follow the density.
//!
//! p(x′ | rows so far) ∝ f(y | x′) ∫ f(x′ | x) p(x | earlier rows) dx, whose integral is the row's
//! likelihood.

use super::layer::{Layer, first_predictive};
use super::panel::Panel;
use crate::start::{Start, check_no_gap, is_weighed};
use crate::{Error, Record};
use pf_models::{CloudModel, Row, Series};

/// How far below its peak, in logs, the density is tabulated at first.
const FIRST_DEPTH: f64 = 36.0;
/// The greatest depth, which follows the state 270 standard deviations out.
const GREATEST_DEPTH: f64 = 40_000.0;
/// The share of the likelihood that may rest on paths near a cut-off.
const MOST_TRUNCATION_RISK: f64 = 1e-6;

/// The model of the row at each index.
type ModelAt<'f, 'm> = &'f dyn Fn(usize) -> &'m dyn CloudModel;

/// A grid filter without its model, so that it compiles once.
#[derive(Clone)]
pub struct Recursion {
    pub depth: f64,
    pub start: Start,
    pub layer: Option<Layer>,
    history: Option<History>,
}

/// For the smoother: the earlier layers, as split to suit the transition from each. Only the latest
/// stretch of them is kept, and the others are computed again.
#[derive(Clone, Default)]
struct History {
    layers: Vec<Vec<Panel>>,
    panels: usize,
    most_panels: usize,
    /// The first row of each stretch but the first, and the recursion just before it.
    stretches: Vec<(usize, Start, Option<Layer>)>,
}

impl History {
    fn new(most_panels: usize) -> Self {
        Self { most_panels, ..Self::default() }
    }
}

impl Recursion {
    pub fn new() -> Self {
        Self { depth: FIRST_DEPTH, start: Start::default(), layer: None, history: None }
    }

    /// One that can [give back](Self::pop_layer) every row's layer, and holds about so many panels.
    pub fn with_history(most_panels: usize) -> Self {
        Self { history: Some(History::new(most_panels)), ..Self::new() }
    }

    pub fn step(&mut self, model_at: ModelAt, row: &Row) -> Result<Record, Error> {
        let mut loglik = self.advance(model_at, row)?;
        while self.is_truncated() {
            (self.depth, self.start, self.layer) = (4.0 * self.depth, Start::default(), None);
            self.history = self.history.as_ref().map(|history| History::new(history.most_panels));
            if self.depth > GREATEST_DEPTH {
                return Err(Error::Unresolved { index: row.index() });
            }
            for earlier in row.series().rows().take(row.index() + 1) {
                loglik = self.advance(model_at, &earlier)?;
            }
        }
        Ok(Record::exact(loglik))
    }

    /// Takes out the latest layer that is left. After that, no step may follow.
    pub fn pop_layer(
        &mut self,
        model: &dyn CloudModel,
        series: &Series,
    ) -> Result<Option<Vec<Panel>>, Error> {
        if let Some(layer) = self.layer.take() {
            return Ok(Some(layer.panels));
        }
        let Some(history) = &mut self.history else { return Ok(None) };
        if history.layers.is_empty()
            && let Some((end, ..)) = history.stretches.pop()
        {
            let (first, start, layer) = history.stretches.last().cloned().unwrap_or_default();
            let mut again =
                Self { depth: self.depth, start, layer, ..Self::with_history(usize::MAX) };
            for index in first..end {
                again.advance(&|_| model, &series.row(index))?;
            }
            history.layers = again.history.unwrap_or_default().layers;
        }
        Ok(history.layers.pop())
    }

    /// Moves to `row` at the current depth, and returns its log-likelihood.
    fn advance(&mut self, model_at: ModelAt, row: &Row) -> Result<f64, Error> {
        if let Some(history) = self.history.as_mut().filter(|own| own.panels > own.most_panels) {
            history.stretches.push((row.index(), self.start, self.layer.clone()));
            (history.layers, history.panels) = (Vec::new(), 0);
        }
        let model = model_at(row.index());
        let description = model.description();
        let Some(row) = self.start.place(description, row) else { return Ok(0.0) };
        check_no_gap(description, &row)?;
        let last_row = row.earlier(1).and_then(|last| self.start.place(description, &last));
        let (predictive, panels) = match (&mut self.layer, last_row) {
            (Some(last), Some(last_row)) => {
                let predictive =
                    last.predict(model_at(last_row.index()), &last_row, model, &row)?;
                if let Some(history) = &mut self.history {
                    history.panels += last.panels.len();
                    history.layers.push(last.panels.clone());
                }
                (predictive, last.panels.len())
            }
            _ => (first_predictive(model, &row)?, 0),
        };
        let layer =
            self.layer.insert(Layer::new(model, &row, predictive, self.depth, 2 * panels + 8)?);
        Ok(if is_weighed(description, &row) { layer.log_total } else { 0.0 })
    }

    fn is_truncated(&self) -> bool {
        self.layer.as_ref().is_some_and(|layer| {
            layer.log_total.is_finite() && layer.truncation_risk() > MOST_TRUNCATION_RISK
        })
    }
}
