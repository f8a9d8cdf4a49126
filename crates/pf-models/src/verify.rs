//! Catching a model whose statements about itself are false, before they give a wrong number.

use crate::special::LN_SQRT_2PI;
use crate::{CloudModel, Columns, Error, Key, Noise, Row, Series, Transition};
use pf_kalman::Equation;
use pf_rng::{Normals, Spread};

/// Checks that a model has the traits that its flags promise, and tries its Gaussian and linear
/// statements on a few particles, over the first rows.
///
/// Passing proves nothing, but a false statement seldom passes.
pub fn verify(model: &dyn CloudModel, series: &Series) -> Result<(), Error> {
    const ROWS: usize = 3;
    let description = model.description();
    let (abilities, states) = (description.abilities, description.states.len());
    if let Some(statements) = model.statements() {
        statements.cover(abilities)?;
    }
    if !abilities.transition.is_gaussian() {
        return Ok(());
    }
    let mut normals = Normals::new(Key::new(0).named("verify").stream(), Spread::Independent);
    let (mut cloud, mut law) = (Columns::new(states, 3), Columns::default());
    for row in series.rows().take(ROWS) {
        (0..states).for_each(|state| cloud[state][2] = 0.5 * (cloud[state][0] + cloud[state][1]));
        model.as_gaussian()?.mean_and_loadings(&row, &cloud, &mut law)?;
        let size =
            (0..states).flat_map(|state| &cloud[state]).fold(0.0, |size, x| x.abs().max(size));
        let mut noise = normals.draw(law.count() / states - 1, cloud.rows()).clone();
        model.advance(&row, &mut cloud, &mut noise)?;
        if !is_gaussian(&cloud, &law, &noise) {
            return Err(Error::FalseStatement("its transition is Gaussian"));
        }
        if abilities.transition == Transition::Linear && !is_linear(&law, states, size) {
            return Err(Error::FalseStatement("its transition is linear"));
        }
        if abilities.linear_gaussian
            && abilities.columns == 1
            && !observes_linearly(model, &row, &cloud)?
        {
            return Err(Error::FalseStatement("its observation is linear and Gaussian"));
        }
        if description.needs_observations && row.values().iter().any(|value| value.is_nan()) {
            break;
        }
    }
    Ok(())
}

/// Whether `value` differs from the sum of `terms` by more than rounding can explain.
fn differs(value: f64, terms: impl Iterator<Item = f64>) -> bool {
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    (value - sum).abs() > 1e-7 * size || (value.is_finite() && !sum.is_finite())
}

fn is_gaussian(cloud: &Columns, law: &Columns, noise: &Columns) -> bool {
    let states = cloud.count();
    !(0..states).any(|state| {
        let shocks = (0..noise.count())
            .map(|normal| law[(normal + 1) * states + state][0] * noise[normal][0]);
        differs(cloud[state][0], shocks.chain([law[state][0]]))
    })
}

/// The third particle began midway between the other two. A mean may be the small difference of
/// states as large as `size`, and has their rounding error.
fn is_linear(law: &Columns, states: usize, size: f64) -> bool {
    let ends = |mean: usize| law[mean][..2].iter().map(|end| 0.5 * end);
    let is_rounding = |mean: usize| (law[mean][2] - ends(mean).sum::<f64>()).abs() <= 1e-12 * size;
    !(0..states).any(|mean| differs(law[mean][2], ends(mean)) && !is_rounding(mean))
        && !(states..law.count())
            .any(|loading| differs(law[loading][0], [law[loading][1]].into_iter()))
}

fn observes_linearly(model: &dyn CloudModel, row: &Row, cloud: &Columns) -> Result<bool, Error> {
    if row.is_missing() {
        return Ok(true);
    }
    let states = cloud.count();
    let (mut transition, mut observation) =
        (Equation::zeros(states, states), Equation::zeros(1, states));
    model.as_linear()?.equations(row, &mut transition, &mut observation)?;
    let mut log_density = vec![0.0; cloud.stride()];
    model.add_log_density(row, cloud, &mut log_density)?;

    let terms = (0..states).map(|state| observation.matrix[state] * cloud[state][0]);
    let (signal, size): (f64, f64) = (terms.clone().sum(), terms.map(f64::abs).sum());
    let (error, sd) = (row.y() - observation.intercept[0] - signal, observation.variance[0].sqrt());
    // With noise this small, rounding in the error swamps the comparison.
    let too_sharp = sd < 1e-6 * (row.y().abs() + size);
    Ok(too_sharp
        || !differs(
            log_density[0],
            [-LN_SQRT_2PI, -sd.ln(), -0.5 * (error / sd).powi(2)].into_iter(),
        ))
}
