//! The signs that EIS does not suit a problem.

use std::fmt;

use pf_eis::{ImportanceDensity, ImportanceRun, Termination};
use pf_models::{CloudModel, Series};
use pf_num::{Archive, Persist};

/// Why EIS does not suit a problem.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum EisDiagnostic {
    /// The importance density could not be fitted.
    NotFitted(Termination),
    /// The observation at this row, counted from 0, leaves the state with two modes.
    SecondMode(usize),
    /// The weights have a Pareto tail of this shape.
    HeavyTails(f64),
    /// With no resampling, the log-weights would reach about this variance.
    Degenerate(f64),
}

impl EisDiagnostic {
    pub(crate) fn persist(doubt: &mut Option<Self>, archive: &mut Archive) {
        let (mut kind, mut termination, mut row, mut size) = (0_usize, Termination::Failed, 0, 0.0);
        match *doubt {
            None => {}
            Some(Self::NotFitted(own)) => (kind, termination) = (1, own),
            Some(Self::SecondMode(own)) => (kind, row) = (2, own),
            Some(Self::HeavyTails(own)) => (kind, size) = (3, own),
            Some(Self::Degenerate(own)) => (kind, size) = (4, own),
        }
        let mut parts = ((kind, termination), (row, size));
        parts.persist(archive);
        *doubt = match parts {
            ((1, termination), _) => Some(Self::NotFitted(termination)),
            ((2, _), (row, _)) => Some(Self::SecondMode(row)),
            ((3, _), (_, size)) => Some(Self::HeavyTails(size)),
            ((4, _), (_, size)) => Some(Self::Degenerate(size)),
            _ => None,
        };
    }

    /// What a density shows before any draw.
    pub(crate) fn of_density(
        density: &ImportanceDensity,
        model: &dyn CloudModel,
        series: &Series,
    ) -> Result<Option<Self>, pf_filters::Error> {
        Ok(match density.termination() {
            termination @ (Termination::Failed | Termination::OutOfIterations) => {
                Some(Self::NotFitted(termination))
            }
            _ => density.second_mode(model, series)?.map(Self::SecondMode),
        })
    }

    /// What at least half of these runs show.
    pub(crate) fn of_tails(estimates: &[ImportanceRun]) -> Option<Self> {
        const HEAVY: f64 = 0.7;
        let mut shapes: Vec<f64> = estimates.iter().map(|e| e.tail_shape.unwrap_or(0.0)).collect();
        shapes.sort_by(f64::total_cmp);
        shapes
            .get(shapes.len() / 2)
            .filter(|shape| **shape > HEAVY)
            .map(|shape| Self::HeavyTails(*shape))
    }
}

impl fmt::Display for EisDiagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotFitted(termination) => {
                write!(f, "the importance density could not be fitted ({termination})")
            }
            Self::SecondMode(row) => write!(
                f,
                "observation {} leaves the state with two modes, and the importance density has one",
                row + 1
            ),
            Self::HeavyTails(shape) => {
                write!(f, "the importance weights look heavy-tailed (Pareto shape {shape:.2})")
            }
            Self::Degenerate(variance) => write!(
                f,
                "over this series the weights of plain EIS degenerate (their logs reach a variance of {variance:.1})"
            ),
        }
    }
}
