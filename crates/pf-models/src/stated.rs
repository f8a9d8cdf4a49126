//! How an algorithm asks a model for the trait that it needs.

use std::ops::Deref;

use crate::statements::{
    DensityDerivatives, DerivedQuantities, FiniteTransition, FullAdaption, GaussianTransition,
    LinearGaussian, ObservationCdf, ObservationSampler,
};
use crate::{CloudModel, Columns, Error, Noise, Row};
use pf_kalman::Equation;

/// One of a model's [`Statements`](crate::Statements). It acts as a `&'a T`.
pub struct Stated<'a, T: ?Sized + 'a>(Source<'a, T>);

enum Source<'a, T: ?Sized> {
    Trait(&'a T),
    Methods(Methods<'a>),
}

impl<T: ?Sized> Copy for Stated<'_, T> {}

impl<T: ?Sized> Clone for Stated<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Source<'_, T> {}

impl<T: ?Sized> Clone for Source<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

macro_rules! accessors {
    ($($accessor:ident: $field:ident, $ability:ident;)*) => {
        /// Each of these gives a trait, or [`Error::NotStated`]. A model with no
        /// [`statements`](CloudModel::statements) gives every trait, and fails when one that it lacks is used.
        impl dyn CloudModel + '_ {$(
            #[doc = concat!("The model's [`", stringify!($ability), "`].")]
            #[inline]
            pub fn $accessor(&self) -> Result<Stated<'_, dyn $ability>, Error> {
                Ok(Stated(match self.statements() {
                    Some(statements) => Source::Trait(statements.$field()?),
                    None => Source::Methods(Methods(self)),
                }))
            }
        )*}

        $(impl<'a> Deref for Stated<'a, dyn $ability + 'a> {
            type Target = dyn $ability + 'a;

            #[inline]
            fn deref(&self) -> &Self::Target {
                match &self.0 {
                    Source::Trait(own) => *own,
                    Source::Methods(methods) => methods,
                }
            }
        })*
    };
}

accessors! {
    as_gaussian: gaussian, GaussianTransition;
    as_derivatives: derivatives, DensityDerivatives;
    as_linear: linear, LinearGaussian;
    as_finite: finite, FiniteTransition;
    as_adapted: adapted, FullAdaption;
    as_sampler: sampler, ObservationSampler;
    as_cdf: cdf, ObservationCdf;
    as_derived: derived, DerivedQuantities;
}

/// A model that overrides the older methods of [`CloudModel`], seen through the traits. Its flags
/// are not consulted, since those methods have always worked without them.
#[derive(Clone, Copy)]
struct Methods<'a>(&'a dyn CloudModel);

impl GaussianTransition for Methods<'_> {
    fn mean_and_loadings(&self, row: &Row, last: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.0.gaussian_transition(row, last, out)
    }

    fn degrees_of_freedom(&self) -> Option<f64> {
        self.0.shock_degrees_of_freedom()
    }
}

impl DensityDerivatives for Methods<'_> {
    fn along(
        &self,
        row: &Row,
        cloud: &Columns,
        directions: &Columns,
        out: &mut Columns,
    ) -> Result<(), Error> {
        self.0.log_density_along(row, cloud, directions, out)
    }
}

impl LinearGaussian for Methods<'_> {
    fn equations(
        &self,
        row: &Row,
        transition: &mut Equation,
        observation: &mut Equation,
    ) -> Result<(), Error> {
        self.0.linear_equations(row, transition, observation)
    }
}

impl FiniteTransition for Methods<'_> {
    fn for_each_branch(
        &self,
        row: &Row,
        last: &[f64],
        visit: &mut dyn FnMut(f64, &[f64]),
    ) -> Result<(), Error> {
        self.0.branches(row, last, visit)
    }
}

impl FullAdaption for Methods<'_> {
    fn log_predictive_density(
        &self,
        row: &Row,
        last: &Columns,
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.0.log_predictive(row, last, out)
    }

    fn advance_given_observation(
        &self,
        row: &Row,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
    ) -> Result<(), Error> {
        self.0.advance_adapted(row, cloud, noise)
    }
}

impl ObservationSampler for Methods<'_> {
    fn draw(
        &self,
        row: &Row,
        cloud: &Columns,
        noise: &mut dyn Noise,
        out: &mut Columns,
    ) -> Result<(), Error> {
        self.0.draw_observations(row, cloud, noise, out)
    }
}

impl ObservationCdf for Methods<'_> {
    fn cdf(&self, row: &Row, cloud: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.0.distribution(row, cloud, out)
    }
}

impl DerivedQuantities for Methods<'_> {
    fn evaluate(&self, row: &Row, cloud: &Columns, out: &mut Columns) -> Result<(), Error> {
        self.0.derived(row, cloud, out)
    }
}
