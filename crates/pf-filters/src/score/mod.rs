//! The gradient of the log-likelihood, for the exact filters.

mod covariance_filter;
mod finite;
mod kalman_backward;
mod kalman_forward;
mod tangents;

use crate::Score;

use crate::chain::ChainPass;
use crate::sparse::{self, SparseFilter};
use crate::{Error, FiniteFilter, KalmanFilter, run};
use pf_models::{CloudModel, Series};

/// The score of a linear Gaussian model, or of one with a finite transition, with each row's if `by_row`.
///
/// It is `None` if the model gives no derivatives, if the likelihood is 0, or if variances of very
/// different sizes would leave the gradient with too few digits.
pub fn exact_score(
    model: &dyn CloudModel,
    series: &Series,
    by_row: bool,
) -> Result<Option<Score>, Error> {
    let stated = model.statements().unwrap_or_default();
    if stated.chain.is_some() {
        let Some(pass) = ChainPass::new(model, series)? else { return Ok(None) };
        let found = if by_row { pass.row_scores() } else { pass.score() };
        return Ok(found.ok().flatten());
    } else if stated.equation_partials.is_none() && SparseFilter::applies(model.description()) {
        return if by_row || series.is_empty() { Ok(None) } else { sparse::score(model, series) };
    }
    // Where a derivative fails, the filter itself says whether more is wrong.
    if let Some(partials) = stated.equation_partials {
        let loglik = run(&mut KalmanFilter::new(model)?, series)?.loglik;
        let pass = if by_row { kalman_forward::score } else { kalman_backward::score };
        let agrees = |score: &Score| (score.loglik - loglik).abs() < 1e-7 + 1e-12 * loglik.abs();
        let score = pass(model, partials, series).ok().flatten().filter(agrees);
        return Ok(score.map(|score| Score { loglik, ..score }));
    }
    let Some((branches, density)) = stated.branch_partials.zip(stated.density_jacobian) else {
        return Ok(None);
    };
    model.description().check_shape(series)?;
    finite::score(model, branches, density, series)
        .or_else(|_| run(&mut FiniteFilter::new(model)?, series).map(|_| None))
}
