//! The object-safe interface that filters use. A model defined at run time implements it directly.

use crate::{Columns, Description, Error, Noise, Row, Series, Statements};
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

    /// Like [`bind`](Self::bind), for a search. A particle at whose values the model is undefined may
    /// lose its weight, and not fail the whole cloud.
    #[doc(hidden)]
    fn bind_tolerantly(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, Error> {
        self.bind(values)
    }

    /// The same likelihood with some states integrated out, if the rest are then a smaller model of the same kind.
    #[doc(hidden)]
    fn collapsed(&self) -> Option<&dyn Family> {
        None
    }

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
/// state, and a cloud gives only its shape. Whatever else the model can do, it lists in
/// [`statements`](Self::statements), and an algorithm asks for with
/// [`as_gaussian`](#method.as_gaussian) and the like.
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

    /// The further traits that the model implements. With `None`, algorithms call the older
    /// methods below in their place.
    fn statements(&self) -> Option<Statements<'_>> {
        None
    }

    /// If some states are linear given the others: the model of those others, which go on with the Kalman
    /// filter's moments. It derives the filtered means of the linear states, the lower triangle of their
    /// variance row after row, and then for each whether it is still diffuse.
    #[doc(hidden)]
    fn marginal(&self) -> Result<&dyn CloudModel, Error> {
        Err(Error::NotStated("that some states are linear given the others"))
    }

    /// A hint: how many rows after this one are known to have just the same transition.
    fn transition_repeats(&self, _row: &Row) -> usize {
        0
    }

    /// A hint for the grid: see [`Model::break_points`](crate::Model::break_points).
    fn break_points(&self, _row: &Row) -> Vec<f64> {
        Vec::new()
    }

    // The older methods, kept for programs that call or override them. Add none: a new ability is
    // a trait, and a field of `Statements`.

    /// The older form of [`DensityDerivatives::along`](crate::DensityDerivatives::along).
    fn log_density_along(
        &self,
        row: &Row,
        cloud: &Columns,
        directions: &Columns,
        out: &mut Columns,
    ) -> Result<(), Error> {
        self.statements().unwrap_or_default().derivatives()?.along(row, cloud, directions, out)
    }

    /// The older form of [`ObservationSampler::draw`](crate::ObservationSampler::draw).
    fn draw_observations(
        &self,
        row: &Row,
        cloud: &Columns,
        noise: &mut dyn Noise,
        out: &mut Columns,
    ) -> Result<(), Error> {
        self.statements().unwrap_or_default().sampler()?.draw(row, cloud, noise, out)
    }

    /// The older form of [`ObservationCdf::cdf`](crate::ObservationCdf::cdf).
    fn distribution(&self, row: &Row, cloud: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.statements().unwrap_or_default().cdf()?.cdf(row, cloud, out)
    }

    /// The older form of [`DerivedQuantities::evaluate`](crate::DerivedQuantities::evaluate).
    fn derived(&self, row: &Row, cloud: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.statements().unwrap_or_default().derived()?.evaluate(row, cloud, out)
    }

    /// The older form of [`GaussianTransition::mean_and_loadings`](crate::GaussianTransition::mean_and_loadings).
    fn gaussian_transition(
        &self,
        row: &Row,
        last: &Columns,
        out: &mut Columns,
    ) -> Result<(), Error> {
        self.statements().unwrap_or_default().gaussian()?.mean_and_loadings(row, last, out)
    }

    /// The older form of [`GaussianTransition::degrees_of_freedom`](crate::GaussianTransition::degrees_of_freedom).
    fn shock_degrees_of_freedom(&self) -> Option<f64> {
        self.statements()?.gaussian?.degrees_of_freedom()
    }

    /// The older form of [`FullAdaption::log_predictive_density`](crate::FullAdaption::log_predictive_density).
    fn log_predictive(&self, row: &Row, last: &Columns, out: &mut [f64]) -> Result<(), Error> {
        self.statements().unwrap_or_default().adapted()?.log_predictive_density(row, last, out)
    }

    /// The older form of [`FullAdaption::advance_given_observation`](crate::FullAdaption::advance_given_observation).
    fn advance_adapted(
        &self,
        row: &Row,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
    ) -> Result<(), Error> {
        self.statements()
            .unwrap_or_default()
            .adapted()?
            .advance_given_observation(row, cloud, noise)
    }

    /// The older form of [`LinearGaussian::equations`](crate::LinearGaussian::equations).
    fn linear_equations(
        &self,
        row: &Row,
        transition: &mut Equation,
        observation: &mut Equation,
    ) -> Result<(), Error> {
        self.statements().unwrap_or_default().linear()?.equations(row, transition, observation)
    }

    /// The older form of [`FiniteTransition::for_each_branch`](crate::FiniteTransition::for_each_branch).
    fn branches(
        &self,
        row: &Row,
        last: &[f64],
        visit: &mut dyn FnMut(f64, &[f64]),
    ) -> Result<(), Error> {
        self.statements().unwrap_or_default().finite()?.for_each_branch(row, last, visit)
    }
}
