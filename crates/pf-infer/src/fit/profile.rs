//! The likelihood along each parameter, with the others following it.

use crate::{Error, Fit, Problem, Standing};
use pf_models::Space;

/// The log-likelihood along the ridge on which one parameter moves and the others keep near their best.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// The parameter's position.
    pub position: usize,
    /// Its values.
    pub values: Vec<f64>,
    /// The log-likelihood at each, less that at the estimate.
    pub drops: Vec<f64>,
}

impl Problem<'_> {
    /// A profile for each parameter that has a standard error, three of them to each side.
    ///
    /// The others follow by their regression on it, and are not fitted again. So each is a lower
    /// bound on the profile likelihood, and close to it near the estimate.
    pub fn profiles(&self, fit: &Fit) -> Result<Vec<Profile>, Error> {
        const HALF: i32 = 8;
        let fixed = fit.estimates.iter().filter(|estimate| estimate.standing == Standing::Fixed);
        let space = Space::new(
            self.description(),
            &fixed.map(|estimate| (&estimate.name, estimate.value)).collect::<Vec<_>>(),
        )?;
        let (centre, mut profiles) = (super::Point::from(space.point(&fit.values())), Vec::new());
        for (coordinate, &position) in space
            .free()
            .iter()
            .enumerate()
            .filter(|(_, position)| fit.estimates[**position].std_error > 0.0)
        {
            let direction =
                fit.covariance.column(coordinate) / fit.covariance[(coordinate, coordinate)].sqrt();
            let point = |step: i32| {
                space.values(
                    (&centre + &direction * (3.0 * f64::from(step) / f64::from(HALF))).as_slice(),
                )
            };
            let points: Vec<Vec<f64>> = (-HALF..=HALF).map(point).collect();
            let heights = match self.slice(&points, Some(2)) {
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(_) => continue,
                Ok(heights) => heights,
            };
            let drops = heights
                .iter()
                .map(|height| height.loglik - heights[HALF as usize].loglik)
                .collect();
            profiles.push(Profile {
                position,
                values: points.iter().map(|values| values[position]).collect(),
                drops,
            });
        }
        Ok(profiles)
    }
}
