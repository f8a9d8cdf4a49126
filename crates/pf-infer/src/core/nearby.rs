//! The likelihood by EIS at many points about a centre, sixteen at a time.

use super::error::unless_numerical;
use super::tasks;
use crate::{Error, Problem};
use nalgebra::{DMatrix, DVector};
use pf_eis::{Ensemble, EnsembleRun, Fitter, ImportanceDensity, Iterations, Marginals};
use pf_models::Key;

/// Where each point's importance density starts. A point is given along some axes from the centre.
pub(crate) struct Nearby {
    marginals: Marginals,
    /// How the state's means move along each axis. Beside a regressor that is not centred, they move far.
    responses: DMatrix<f64>,
}

impl Nearby {
    /// `density` was fitted at the centre, and `values` gives a point's. `None` if runs side by side do not suit.
    pub fn new(
        problem: &Problem,
        density: &ImportanceDensity,
        axes: usize,
        values: &(dyn Fn(&[f64]) -> Vec<f64> + Sync),
    ) -> Result<Option<Self>, Error> {
        let (family, series, centre) = (problem.family, problem.series, values(&vec![0.0; axes]));
        if !Ensemble::suits(family, &centre, series) {
            return Ok(None);
        }
        let build = || {
            let marginals = density.marginals(&*family.at(&centre)?, series)?;
            let responses = tasks::map(axes, |axis| {
                let point: Vec<f64> = (0..axes).map(|own| f64::from(own == axis)).collect();
                let model = &*family.at(&values(&point))?;
                let moved = Fitter::default().refit(
                    density,
                    Iterations::UntilConverged,
                    model,
                    series,
                    problem.key,
                )?;
                Ok::<_, Error>(DVector::from(
                    marginals.mean_changes(&moved.marginals(model, series)?),
                ))
            })?;
            Ok::<_, Error>(Self { responses: DMatrix::from_columns(&responses), marginals })
        };
        Ok(unless_numerical(build())?
            .filter(|own| own.responses.iter().all(|response| response.is_finite())))
    }

    /// The same, for points so few that the state's movements are not worth measuring.
    pub fn unmoved(
        problem: &Problem,
        density: &ImportanceDensity,
        centre: &[f64],
    ) -> Result<Option<Self>, Error> {
        if !Ensemble::suits(problem.family, centre, problem.series) {
            return Ok(None);
        }
        let marginals = density.marginals(&*problem.family.at(centre)?, problem.series);
        Ok(unless_numerical(marginals)?
            .map(|marginals| Self { marginals, responses: DMatrix::zeros(0, 0) }))
    }

    /// The estimate at each point, which comes with its values. `None` where it must be made alone.
    pub fn run(
        &self,
        problem: &Problem,
        ensemble: &Ensemble,
        points: &[(&[f64], Vec<f64>)],
        key: Key,
    ) -> Result<Vec<Option<EnsembleRun>>, Error> {
        let is_valid =
            |place: &usize| problem.description().check_values(&points[*place].1).is_ok();
        let (valid, mut runs): (Vec<usize>, _) =
            ((0..points.len()).filter(is_valid).collect(), vec![None; points.len()]);
        let start = |place: &usize| {
            self.marginals.shifted(
                (&self.responses * DVector::from_column_slice(points[*place].0)).as_slice(),
            )
        };
        let starts: Vec<Marginals> = valid.iter().map(start).collect();
        let lists: Vec<&[f64]> = valid.iter().map(|place| &points[*place].1[..]).collect();
        if lists.is_empty() {
            return Ok(runs);
        }
        let found = ensemble.run(&starts, problem.family, &lists, problem.series, key);
        for (place, run) in valid.into_iter().zip(unless_numerical(found)?.unwrap_or_default()) {
            runs[place] = (run.is_converged && run.loglik.is_finite()).then_some(run);
        }
        Ok(runs)
    }
}
