//! The model and the rows that EIS integrates over.

use crate::Error;
use crate::algebra::Vector;
use crate::kernel::{Kernel, Normal};
use pf_filters::first_gap;
use pf_models::derivatives::{DensityJacobian, Rows, TransitionJacobian};
use pf_models::{
    CloudModel, Columns, Density, Description, GaussianTransition, Row, Series, Stated, Transition,
};
use pf_num::{BLOCK, Simd};

const MOST_STATES: usize = 6;

/// Says why EIS does not apply to a model, or to this series of it, if it does not.
pub fn applies(description: &Description, series: &Series) -> Result<(), Error> {
    let (abilities, states) = (description.abilities, description.states.len());
    let reason = if !abilities.transition.is_additive() {
        "the transition is not Gaussian"
    } else if abilities.density != Density::Smooth {
        "the observation has no density that is smooth in the state"
    } else if !(1..=MOST_STATES).contains(&states) {
        "the state has more than six elements"
    } else if abilities.transition == Transition::StudentT && abilities.noise > states {
        "the transition has more t shocks than the state has elements"
    } else if description.needs_observations {
        return first_gap(description, series).map_or(Ok(()), |index| Err(Error::Gap { index }));
    } else {
        return Ok(());
    };
    Err(Error::NotApplicable(reason))
}

/// What a model must state for its gradient.
#[derive(Clone, Copy)]
pub struct Derivatives<'a> {
    pub density: &'a dyn DensityJacobian,
    pub transition: &'a dyn TransitionJacobian,
}

/// A model with a series. Steps count the rows from the one at which the state starts.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub model: &'a dyn CloudModel,
    pub gaussian: Stated<'a, dyn GaussianTransition>,
    pub density: Option<&'a dyn DensityJacobian>,
    pub series: &'a Series,
    pub start: usize,
    pub states: usize,
    /// The number of Student's t shocks in a transition.
    pub heavy_shocks: usize,
    given_first: bool,
}

impl<'a> Target<'a> {
    pub fn new(model: &'a dyn CloudModel, series: &'a Series) -> Result<Self, Error> {
        let description = model.description();
        description.check_shape(series)?;
        applies(description, series)?;
        let (given_first, abilities) = (description.given_first, description.abilities);
        let start = series.rows().take_while(|row| given_first && row.is_missing()).count();
        Ok(Self {
            model,
            gaussian: model.as_gaussian()?,
            density: model.statements().and_then(|stated| stated.density_jacobian),
            series,
            start,
            states: description.states.len(),
            heavy_shocks: if abilities.transition == Transition::StudentT {
                abilities.noise
            } else {
                0
            },
            given_first,
        })
    }

    pub fn steps(&self) -> usize {
        self.series.len() - self.start
    }

    pub fn is_linear(&self) -> bool {
        self.model.description().abilities.transition == Transition::Linear
    }

    /// A transition with more normals than states is rotated, which its derivatives would not know.
    pub fn derivatives(&self) -> Option<Derivatives<'a>> {
        let (density, transition) = (self.density?, self.model.statements()?.transition_jacobian?);
        (self.model.description().abilities.noise <= self.states)
            .then_some(Derivatives { density, transition })
    }

    #[inline(always)]
    pub fn row(&self, step: usize) -> Row<'a> {
        let row = self.series.row(self.start + step);
        if step == 0 { row.as_first() } else { row }
    }

    /// Adds the log-density of the step's observation, if it counts. Returns whether it does.
    #[inline(always)]
    pub fn weigh(&self, step: usize, cloud: &Columns, logs: &mut [f64]) -> Result<bool, Error> {
        let row = self.row(step);
        let counts = !(row.is_missing() || self.given_first && step == 0);
        if counts {
            self.model.add_log_density(&row, cloud, logs)?;
        }
        Ok(counts)
    }

    /// So many rows from this step on.
    #[inline(always)]
    pub fn rows(&self, first: usize, count: usize) -> Rows<'a> {
        Rows { series: self.series, first: self.start + first, count, start: self.start }
    }

    /// [`weigh`](Self::weigh) for `count` steps, each with an equal share of the cloud, of which
    /// the first `wanted` matter.
    pub fn weigh_batch(
        &self,
        first: usize,
        count: usize,
        cloud: &Columns,
        wanted: usize,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        if let Some(density) = self.density {
            return Ok(density.add_log_densities(self.rows(first, count), cloud, wanted, logs)?);
        }
        let share = cloud.stride() / count;
        let mut own = Columns::new(self.states, wanted);
        for (place, logs) in logs.chunks_mut(share).take(count).enumerate() {
            for state in 0..self.states {
                own[state].copy_from_slice(&cloud[state][place * share..][..wanted]);
            }
            self.weigh(first + place, &own, logs)?;
        }
        Ok(())
    }

    /// Each particle's transition, with as many normals as states.
    #[inline(always)]
    pub fn transition(&self, row: &Row, last: &Columns, law: &mut Columns) -> Result<(), Error> {
        self.gaussian.mean_and_loadings(row, last, law)?;
        if law.count() > self.states * (self.states + 1) {
            fold_spare_normals(law, self.states);
        }
        Ok(())
    }
}

/// Rotates the normals so that the state loads on the first `states` of them alone.
#[cold]
fn fold_spare_normals(law: &mut Columns, states: usize) {
    let column = |normal: usize, state: usize| (normal + 1) * states + state;
    for particle in 0..law.rows() {
        for kept in 0..states {
            for other in kept + 1..law.count() / states - 1 {
                let (a, b) =
                    (law[column(kept, kept)][particle], law[column(other, kept)][particle]);
                let (sin, cos) = b.atan2(a).sin_cos();
                for state in 0..states {
                    let (first, second) = (column(kept, state), column(other, state));
                    let (a, b) = (law[first][particle], law[second][particle]);
                    (law[first][particle], law[second][particle]) =
                        (cos * a + sin * b, cos * b - sin * a);
                }
            }
        }
    }
}

/// A block of lanes from each of D columns that lie `stride` apart.
#[inline(always)]
pub fn load<S: Simd, const D: usize>(
    simd: S,
    flat: &[f64],
    stride: usize,
    at: usize,
) -> Vector<S, D> {
    let mut values = [simd; D];
    for column in 0..D {
        values[column] = simd.load(&flat[column * stride + at..]);
    }
    values
}

#[inline(always)]
pub fn store<S: Simd, const D: usize>(
    values: &Vector<S, D>,
    flat: &mut [f64],
    stride: usize,
    at: usize,
) {
    for column in 0..D {
        values[column].store(&mut flat[column * stride + at..]);
    }
}

/// A block of the laws that [`Target::transition`] wrote. Normals that are not there have no loadings.
#[inline(always)]
pub fn load_law<S: Simd, const D: usize>(simd: S, law: &Columns, at: usize) -> Normal<S, D> {
    let (flat, stride) = (law.flat(), law.stride());
    let mut loadings = [[simd.constant(0.0); D]; D];
    for normal in 0..D {
        if (normal + 1) * D < law.count() {
            let column: Vector<S, D> = load(simd, &flat[(normal + 1) * D * stride..], stride, at);
            for state in 0..D {
                loadings[state][normal] = column[state];
            }
        }
    }
    Normal { mean: load(simd, flat, stride, at), loadings }
}

#[inline(always)]
pub fn store_law<S: Simd, const D: usize>(
    law: &Normal<S, D>,
    flat: &mut [f64],
    stride: usize,
    at: usize,
) {
    store(&law.mean, flat, stride, at);
    for normal in 0..D {
        for state in 0..D {
            law.loadings[state][normal]
                .store(&mut flat[((normal + 1) * D + state) * stride + at..]);
        }
    }
}

/// Lanes of a block of kernels, which has a column for each of a kernel's numbers.
#[inline(always)]
pub fn load_kernel<S: Simd, const D: usize>(simd: S, block: &[f64], at: usize) -> Kernel<S, D> {
    let mut curvature = [[simd; D]; D];
    for i in 0..D {
        curvature[i] = load(simd, &block[(2 + i) * D * BLOCK..], BLOCK, at);
    }
    let (anchor, slope) =
        (load(simd, block, BLOCK, at), load(simd, &block[D * BLOCK..], BLOCK, at));
    Kernel { anchor, slope, curvature }
}

#[inline(always)]
pub fn store_kernel<S: Simd, const D: usize>(kernel: &Kernel<S, D>, block: &mut [f64], at: usize) {
    store(&kernel.anchor, block, BLOCK, at);
    store(&kernel.slope, &mut block[D * BLOCK..], BLOCK, at);
    for i in 0..D {
        store(&kernel.curvature[i], &mut block[(2 + i) * D * BLOCK..], BLOCK, at);
    }
}
