//! A model with parameter values, and what its loops share.

use std::sync::OnceLock;

use super::shared::{Adapter, Settings};
use crate::{Columns, Model, Real, Row};
use pf_num::{Jet, Simd};

/// A model with parameter values, for one instruction set.
pub struct Bound<'a, M: Model<D, N>, S: Simd, const D: usize, const N: usize> {
    pub adapter: &'a Adapter<M, D, N>,
    pub simd: S,
    pub values: Columns,
    pub blocks: Blocks<M::Params<S>, S>,
    /// The same as dual numbers, built if derivatives are ever asked for.
    pub jets: OnceLock<JetBlocks<M::Params<Jet<S>>, S>>,
    /// The first particle's values, for the methods that have no particles.
    pub scalar: Settings<M::Params<f64>, f64>,
    /// For the density, the first state and the transition, built on first use.
    pub directions: ByFormula<Directions<M::Params<Jet<S>>>>,
    /// For the exact methods: the parameters with each one moving in turn, and then with none.
    pub scalar_jets: OnceLock<Vec<M::Params<Jet<f64>>>>,
}

/// One entry for all particles, or one for each block of lanes.
type Blocks<P, R> = Vec<Settings<P, R>>;
type ByFormula<T> = [OnceLock<T>; 3];
type JetBlocks<P, S> = Blocks<P, Jet<S>>;

/// What moves in one pass of dual numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    State(usize),
    /// One of the model's own parameters.
    Parameter(usize),
    /// The regressors' effect: 0 at this row, and 1 at the one before.
    Effect(usize),
}

/// The passes that give a formula's derivatives.
pub struct Directions<P> {
    /// Each state, and each other input that the formula was seen to read. In the first, the
    /// inputs that it was not seen to read move at a speed of NaN, which shows if it ever does.
    pub usual: Vec<Direction<P>>,
    pub all: OnceLock<Vec<Direction<P>>>,
}

pub struct Direction<P> {
    pub input: Input,
    pub params: P,
    pub effect_speeds: [f64; 2],
}

impl<'a, M: Model<D, N>, S: Simd, const D: usize, const N: usize> Bound<'a, M, S, D, N> {
    pub fn new(adapter: &'a Adapter<M, D, N>, simd: S, values: &Columns) -> Self {
        let first: Vec<f64> = (0..values.count()).map(|column| values[column][0]).collect();
        let (blocks, scalar) =
            (Self::blocks(adapter, simd, values, |lanes| lanes), adapter.settings(0.0, &first));
        let (jets, directions, scalar_jets) = Default::default();
        Self {
            adapter,
            simd,
            values: values.clone(),
            blocks,
            jets,
            scalar,
            directions,
            scalar_jets,
        }
    }

    pub fn blocks<R: Real>(
        adapter: &Adapter<M, D, N>,
        simd: S,
        values: &Columns,
        lift: impl Fn(S) -> R,
    ) -> Blocks<M::Params<R>, R> {
        simd.vectorized(
            #[inline(always)]
            || {
                let (shared, zero) = (values.rows() <= 1, lift(simd));
                let (mut blocks, mut lanes) = (Vec::new(), vec![zero; values.count()]);
                for block in 0..if shared { 1 } else { values.stride() / simd.width() } {
                    for column in 0..values.count() {
                        let own = simd.load(&values.padded(column)[block * simd.width()..]);
                        lanes[column] =
                            lift(if shared { simd.constant(values[column][0]) } else { own });
                    }
                    blocks.push(adapter.settings(zero, &lanes));
                }
                blocks
            },
        )
    }

    /// The regressors' effects, if they are the same for every particle.
    #[inline(always)]
    pub fn shared_effects(&self, row: &Row) -> Option<[f64; 2]> {
        if self.values.rows() <= 1 { Some(self.scalar.effects(row)) } else { None }
    }

    /// The number of parameters that are not a regressor's coefficient.
    pub fn own_parameters(&self) -> usize {
        self.values.count() - self.adapter.description.regressors.len()
    }

    /// Every input but the state.
    pub fn parameter_inputs(&self) -> impl Iterator<Item = Input> + use<M, S, D, N> {
        let effects = if self.adapter.description.regressors.is_empty() { 0 } else { 2 };
        (0..self.own_parameters()).map(Input::Parameter).chain((0..effects).map(Input::Effect))
    }
}

/// Loads up to `count` columns, and leaves the other elements 0.
#[inline(always)]
pub fn load<S: Simd, const SIZE: usize>(
    simd: S,
    flat: &[f64],
    stride: usize,
    at: usize,
    count: usize,
) -> [S; SIZE] {
    let mut values = [simd.constant(0.0); SIZE];
    for column in 0..count.min(SIZE) {
        values[column] = simd.load(&flat[column * stride + at..]);
    }
    values
}

#[inline(always)]
pub fn store<S: Simd, const SIZE: usize>(
    values: [S; SIZE],
    flat: &mut [f64],
    stride: usize,
    at: usize,
) {
    for column in 0..SIZE {
        values[column].store(&mut flat[column * stride + at..]);
    }
}

/// Passes each part of a Gaussian law to `$keep`, from its formula as a function of `$count` normals:
/// the mean as part 0, and then the loadings on each normal.
macro_rules! gaussian_parts {
    ($zero:expr, $count:expr, $used:expr, |$noise:ident| $formula:expr, |$part:ident, $values:ident| $keep:expr) => {{
        let $noise = [$zero; $count];
        let mean = $formula;
        let ($part, $values) = (0, mean);
        $keep;
        for normal in 0..$used {
            let $noise = far_along($zero, normal);
            let ($part, mut $values) = (normal + 1, $formula);
            for state in 0..D {
                $values[state] = ($values[state] - mean[state]) * (1.0 / FAR);
            }
            $keep;
        }
    }};
}
pub(super) use gaussian_parts;
