//! Linear transitions, for which one tilt serves every particle and log χ is exactly quadratic.

use crate::Error;
use crate::algebra::{
    Matrix, Vector, apply, inner, plus, product, pull, sandwich, sum, transposed,
};
use crate::kernel::{Kernel, Normal, Tilted};
use crate::target::Target;
use pf_models::Columns;

/// So long a step that the intercept is lost in rounding, and the slope comes out exact.
pub const FAR: f64 = f64::from_bits((1023 + 200) << 52);

/// x′ = `matrix` x + `noise`.
#[derive(Clone, Copy, Debug)]
pub struct Equation<const D: usize> {
    pub matrix: Matrix<f64, D>,
    pub noise: Normal<f64, D>,
    /// One over the variance of each state's noise, or 0 if it has none.
    pub precisions: Vector<f64, D>,
}

/// A tilted transition, as a function of the last state's distance from `centre`.
pub struct TiltedEquation<const D: usize> {
    pub centre: Vector<f64, D>,
    /// The law from the centre itself.
    pub tilted: Tilted<f64, D>,
    /// The change in the next state's mean for a change in the last state.
    pub gain: Matrix<f64, D>,
    /// The fall in the mean of the transition's normals.
    pub feedback: Matrix<f64, D>,
}

impl<const D: usize> Equation<D> {
    fn new(matrix: Matrix<f64, D>, noise: Normal<f64, D>) -> Self {
        let finite = |precision: f64| if precision.is_finite() { precision } else { 0.0 };
        let precisions = noise.loadings.map(|loadings| finite(inner(&loadings, &loadings).recip()));
        Self { matrix, noise, precisions }
    }

    /// Projects a kernel so that the tilted variance is positive. It may exceed the transition's by
    /// a little, which matters when an observation's log-density is not concave.
    #[inline(always)]
    pub fn project(&self, kernel: Kernel<f64, D>) -> Kernel<f64, D> {
        const SLACK: f64 = 0.1;
        kernel.projected(plus([0.0; D], SLACK, &self.precisions))
    }

    #[inline(always)]
    pub fn tilt(&self, kernel: &Kernel<f64, D>, centre: Vector<f64, D>) -> TiltedEquation<D> {
        let mean = plus(self.noise.mean, 1.0, &apply(&self.matrix, &centre));
        let tilted = kernel.tilt(&Normal { mean, loadings: self.noise.loadings });
        let feedback = product(&tilted.response, &product(&kernel.curvature, &self.matrix));
        let gain = sum(self.matrix, -1.0, &product(&self.noise.loadings, &feedback));
        TiltedEquation { centre, gain, feedback, tilted }
    }
}

impl<const D: usize> TiltedEquation<D> {
    /// χ as a function of the last state, over its value at the centre. It is a sum of squares, so
    /// a sharp kernel loses no digits.
    #[inline(always)]
    pub fn look_ahead(&self, kernel: &Kernel<f64, D>) -> Kernel<f64, D> {
        let by_kernel = pull(&self.gain, &kernel.slope_at(&self.tilted.law.mean));
        let by_shocks = product(&transposed(&self.feedback), &self.feedback);
        Kernel {
            anchor: self.centre,
            slope: plus(by_kernel, 1.0, &pull(&self.feedback, &self.tilted.shift)),
            curvature: sum(sandwich(&self.gain, &kernel.curvature), 1.0, &by_shocks),
        }
    }
}

/// Reads each step's equation off the model, in order.
///
/// Any other transition is made linear along the anchors of some kernels. With none, it is stripped of
/// leverage, by hiding the last observation from it, and made linear along the path that no noise gives.
pub struct Lineariser<'a, const D: usize> {
    target: Target<'a>,
    is_linear: bool,
    guide: &'a [Kernel<f64, D>],
    /// A point, and then a step from it along each axis.
    probes: Columns,
    law: Columns,
    point: Vector<f64, D>,
    reach: Vector<f64, D>,
    equation: Equation<D>,
    /// The first step that `equation` does not serve.
    expiry: usize,
}

impl<'a, const D: usize> Lineariser<'a, D> {
    pub fn new(target: Target<'a>, guide: &'a [Kernel<f64, D>]) -> Self {
        let (probes, law) = (Columns::new(D, D + 1), Columns::default());
        let mut lineariser = Self {
            target,
            is_linear: target.is_linear(),
            guide,
            probes,
            law,
            point: [0.0; D],
            reach: [FAR; D],
            equation: Equation::new(
                [[0.0; D]; D],
                Normal { mean: [0.0; D], loadings: [[0.0; D]; D] },
            ),
            expiry: 0,
        };
        lineariser.place_probes();
        lineariser
    }

    fn place_probes(&mut self) {
        for state in 0..D {
            self.probes[state].fill(self.point[state]);
            self.probes[state][state + 1] += self.reach[state];
        }
    }

    #[inline(always)]
    pub fn read(&mut self, step: usize) -> Result<&Equation<D>, Error> {
        if step >= self.expiry {
            self.equation = self.probe(step)?;
        }
        Ok(&self.equation)
    }

    /// Lets any step of a linear transition be read next.
    pub fn rewind(&mut self) {
        self.expiry = 0;
    }

    /// The first step whose equation may differ from the one last read.
    pub fn expiry(&self) -> usize {
        self.expiry
    }

    fn probe(&mut self, step: usize) -> Result<Equation<D>, Error> {
        let row = self.target.row(step);
        self.expiry =
            step + 1 + if self.is_linear { self.target.model.transition_repeats(&row) } else { 0 };
        let row =
            if self.is_linear || !self.guide.is_empty() { row } else { row.without_previous() };
        self.target.transition(&row, &self.probes, &mut self.law)?;
        let (flat, stride, normals) =
            (self.law.flat(), self.law.stride(), self.law.count() / D - 1);
        let (mut matrix, mut noise) =
            ([[0.0; D]; D], Normal { mean: [0.0; D], loadings: [[0.0; D]; D] });
        for i in 0..D {
            noise.mean[i] = flat[i * stride];
            for j in 0..D {
                matrix[i][j] = (flat[i * stride + j + 1] - noise.mean[i]) / self.reach[j];
                noise.loadings[i][j] =
                    if j < normals { flat[((j + 1) * D + i) * stride] } else { 0.0 };
            }
        }
        if !self.is_linear {
            let next = self.guide.get(step).map_or(noise.mean, |kernel| kernel.anchor);
            noise.mean = plus(noise.mean, -1.0, &apply(&matrix, &self.point));
            let size =
                |i: usize| next[i].abs() + noise.loadings[i].iter().map(|x| x.abs()).sum::<f64>();
            (self.point, self.reach) = (next, std::array::from_fn(|i| 1e-5 * size(i) + 1e-100));
            self.place_probes();
        }
        Ok(Equation::new(matrix, noise))
    }
}
