//! The object-safe interface that filters use. A model defined at run time implements it directly.

use crate::{Columns, Description, Error, Noise, Row, Series};
use pf_kalman::Equation;

/// A model whose parameters have no values yet.
pub trait Family: Send + Sync {
    /// What the model says about itself.
    fn description(&self) -> &Description;

    /// Parameter values that suit a series. A fit starts from the likeliest.
    fn guesses(&self, series: &Series) -> Vec<Vec<f64>>;

    /// See [`Model::relabel`](crate::Model::relabel).
    fn relabel(&self, _values: &mut [f64]) {}

    /// The model at these values, which are not checked. There is a column for each parameter, and
    /// either one row for all particles or one row for each.
    fn bind(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, Error>;

    /// Says what is wrong with a row that the model cannot take. The row may be missing.
    fn check_row(&self, _row: &Row) -> Result<(), String> {
        Ok(())
    }

    /// The model at these values, checked, in the order of the description.
    fn at(&self, values: &[f64]) -> Result<Box<dyn CloudModel + '_>, Error> {
        self.description().check_values(values)?;
        self.bind(&Columns::from_slices(&values.chunks(1).collect::<Vec<_>>()))
    }

    /// Checks the shape of a series, and each of its rows.
    fn check_series(&self, series: &Series) -> Result<(), Error> {
        self.description().check_shape(series)?;
        series.rows().try_for_each(|row| {
            self.check_row(&row).map_err(|problem| Error::BadRow { index: row.index(), problem })
        })
    }
}

/// A model with parameter values, acting on whole clouds.
///
/// A cloud has a column for each element of the state and a row for each particle. Slices of
/// log-weights are padded as its columns are. At the [first](Row::is_first) row there is no last
/// state, and a cloud gives only its shape. The provided methods go with the
/// [`Abilities`](crate::Abilities), and fail unless overridden.
pub trait CloudModel: Send + Sync {
    /// What the model says about itself.
    fn description(&self) -> &Description;

    /// Whether a large cloud may be worked on in parts, by several threads. That needs the same
    /// parameters for every particle.
    fn splits(&self) -> bool {
        false
    }

    /// Moves the cloud to this row, by the transition.
    fn advance(&self, row: &Row, cloud: &mut Columns, noise: &mut dyn Noise) -> Result<(), Error>;

    /// Adds the log-density of the row's observation, given each particle.
    fn add_log_density(
        &self,
        row: &Row,
        cloud: &Columns,
        log_weights: &mut [f64],
    ) -> Result<(), Error>;

    /// Sets three columns: that log-density, and its first and second derivatives as each particle
    /// moves along its row of `directions`.
    fn log_density_along(
        &self,
        _row: &Row,
        _cloud: &Columns,
        _directions: &Columns,
        _out: &mut Columns,
    ) -> Result<(), Error> {
        Err(Error::NotStated("the derivatives of its observation's density"))
    }

    /// Draws an observation for each particle, with a column for each of its values.
    fn draw_observations(
        &self,
        _row: &Row,
        _cloud: &Columns,
        _noise: &mut dyn Noise,
        _out: &mut Columns,
    ) -> Result<(), Error> {
        Err(Error::NotStated("how to draw an observation"))
    }

    /// Sets two columns: the probability, given each particle, of less than the row's observation,
    /// and of no more than it.
    fn distribution(&self, _row: &Row, _cloud: &Columns, _out: &mut Columns) -> Result<(), Error> {
        Err(Error::NotStated("the distribution function of an observation"))
    }

    /// Sets a column for each quantity that the description [derives](Description::derive).
    fn derived(&self, _row: &Row, _cloud: &Columns, _out: &mut Columns) -> Result<(), Error> {
        Err(Error::NotStated("quantities derived from the state"))
    }

    /// The Gaussian law of the state at this row, given each `last` state. The first columns of
    /// `out` are its mean. Then, for each normal in turn, come the state's loadings on it.
    /// For a [`StudentT`](crate::Transition::StudentT) transition, they are those on each shock.
    fn gaussian_transition(
        &self,
        _row: &Row,
        _last: &Columns,
        _out: &mut Columns,
    ) -> Result<(), Error> {
        Err(Error::NotStated("a Gaussian transition"))
    }

    /// How many rows after this one are known to have just the same transition.
    fn transition_repeats(&self, _row: &Row) -> usize {
        0
    }

    /// The degrees of freedom of the shocks of a [`StudentT`](crate::Transition::StudentT) transition.
    fn shock_degrees_of_freedom(&self) -> Option<f64> {
        None
    }

    /// Sets the log-density of the row's observation, given each `last` state.
    fn log_predictive(&self, _row: &Row, _last: &Columns, _out: &mut [f64]) -> Result<(), Error> {
        Err(Error::NotStated("full adaption"))
    }

    /// Moves the cloud to this row, given its observation.
    fn advance_adapted(
        &self,
        _row: &Row,
        _cloud: &mut Columns,
        _noise: &mut dyn Noise,
    ) -> Result<(), Error> {
        Err(Error::NotStated("full adaption"))
    }

    /// Fills in the equations of a linear Gaussian model. At the first row the transition's matrix
    /// is 0, so that it gives the law of the first state.
    fn linear_equations(
        &self,
        _row: &Row,
        _transition: &mut Equation,
        _observation: &mut Equation,
    ) -> Result<(), Error> {
        Err(Error::NotStated("that it is linear and Gaussian"))
    }

    /// Passes each state that can follow `last` to `visit`, after its probability.
    fn branches(
        &self,
        _row: &Row,
        _last: &[f64],
        _visit: &mut dyn FnMut(f64, &[f64]),
    ) -> Result<(), Error> {
        Err(Error::NotStated("a finite transition"))
    }

    /// See [`Model::break_points`](crate::Model::break_points).
    fn break_points(&self, _row: &Row) -> Vec<f64> {
        Vec::new()
    }
}
