//! Moving by one tilt for the whole cloud, which a linear transition allows.

use super::{Factor, Propagator};
use crate::Error;
use crate::algebra::{Matrix, Vector, apply, plus, splat, splat_matrix};
use crate::draws::Draws;
use crate::kernel::{Kernel, Normal, SOUND};
use crate::linear::{Equation, Lineariser};
use crate::target::{Target, load, store};
use pf_models::Columns;
use pf_num::{Mask, Real, Simd, dispatch};

/// The tilts do not depend on the particles. Worked out for this many steps together, they overlap.
const BATCH: usize = 32;

struct Move<const D: usize> {
    /// χ over `factor`. Its anchor is the last state from which the next one has the law `law`.
    chi: Kernel<f64, D>,
    factor: Factor,
    kernel: Kernel<f64, D>,
    law: Normal<f64, D>,
    gain: Matrix<f64, D>,
}

impl<const D: usize> Move<D> {
    #[inline(always)]
    fn new(equation: &Equation<D>, kernel: Kernel<f64, D>, centre: Vector<f64, D>) -> (Self, bool) {
        let tilt = equation.tilt(&kernel, centre);
        let (law, factor) = (
            tilt.tilted.law,
            Factor { log: tilt.tilted.peak, scale: tilt.tilted.shrinkage.sqrt() },
        );
        (
            Self { chi: tilt.look_ahead(&kernel), factor, kernel, law, gain: tilt.gain },
            tilt.tilted.is_sound(),
        )
    }

    /// The transition as it is, which is always valid.
    #[cold]
    fn plain(equation: &Equation<D>, centre: Vector<f64, D>) -> Self {
        Self::new(equation, Kernel::flat([0.0; D]), centre).0
    }
}

pub struct SharedTilt<'a, const D: usize> {
    lineariser: Lineariser<'a, D>,
    steps: usize,
    centre: Vector<f64, D>,
    moves: Vec<Move<D>>,
    /// The equations of the batch, each with the first of its steps.
    equations: Vec<(usize, Equation<D>)>,
    current: usize,
    earlier_logs: Vec<f64>,
}

impl<'a, const D: usize> SharedTilt<'a, D> {
    pub fn new(target: Target<'a>) -> Self {
        let (moves, equations, earlier_logs) = Default::default();
        Self {
            lineariser: Lineariser::new(target, &[]),
            steps: target.steps(),
            centre: [0.0; D],
            moves,
            equations,
            current: 0,
            earlier_logs,
        }
    }

    #[inline(never)]
    fn plan(&mut self, first: usize, kernels: &[f64]) -> Result<(), Error> {
        self.moves.clear();
        self.equations.clear();
        for step in first..self.steps.min(first + BATCH) {
            let is_new = step == first || step >= self.lineariser.expiry();
            let equation = self.lineariser.read(step)?;
            if is_new {
                self.equations.push((step, *equation));
            }
            // The kernel may have been fitted to a narrower transition.
            let (tilted, is_sound) =
                Move::new(equation, equation.project(Kernel::unpack(kernels, step)), self.centre);
            self.moves.push(if is_sound { tilted } else { Move::plain(equation, self.centre) });
            self.centre = self.moves[step - first].law.mean;
        }
        Ok(())
    }
}

impl<const D: usize> Propagator for SharedTilt<'_, D> {
    fn look_ahead(
        &mut self,
        step: usize,
        kernels: &[f64],
        cloud: &Columns,
        _: &mut Draws,
        logs: &mut [f64],
    ) -> Result<Factor, Error> {
        self.current = step % BATCH;
        if self.current == 0 {
            self.plan(step, kernels)?;
            self.earlier_logs.resize(logs.len(), 0.0);
        }
        let (chi, earlier) = (&self.moves[self.current].chi, &mut self.earlier_logs[..]);
        let (states, stride) = (cloud.flat(), cloud.stride());
        let strays = dispatch!(simd => {
            let (chi, mut strays) = (chi.splat(simd), simd.above(f64::INFINITY));
            let blocks = logs.chunks_exact_mut(simd.width()).zip(earlier.chunks_exact_mut(simd.width()));
            for (block, (logs, earlier)) in blocks.enumerate() {
                let (log, log_chi) = (simd.load(logs), chi.log_at(&load(simd, states, stride, block * simd.width())));
                log.store(earlier);
                (log + log_chi).store(logs);
                strays = strays | !log_chi.abs().below(SOUND);
            }
            strays.any()
        });
        // A tilt that is sound at the centre is not so for a particle that has strayed far from it.
        if strays {
            let (_, equation) = self
                .equations
                .iter()
                .rfind(|(first, _)| *first <= step)
                .expect("the batch has one");
            self.moves[self.current] = Move::plain(equation, chi.anchor);
            logs.copy_from_slice(&self.earlier_logs);
        }
        Ok(self.moves[self.current].factor)
    }

    fn seek(&mut self, step: usize, kernels: &[f64], lanes: usize) -> Result<(), Error> {
        let first = step - step % BATCH;
        self.lineariser.rewind();
        self.centre = Kernel::unpack(kernels, first.saturating_sub(1)).anchor;
        self.earlier_logs.resize(lanes, 0.0);
        let is_planned = self.equations.first().is_some_and(|(planned, _)| *planned == first);
        if step == first || is_planned { Ok(()) } else { self.plan(first, kernels) }
    }

    fn record(&self, history: &mut Vec<f64>) {
        self.moves[self.current].kernel.pack_onto(history);
    }

    fn follow(&mut self, _: &[u32]) {}

    fn advance(&mut self, cloud: &mut Columns, draws: &mut Draws, logs: &mut [f64]) {
        let (Move { chi, kernel, law, gain, .. }, stride) =
            (&self.moves[self.current], cloud.stride());
        let (states, normals) = (cloud.flat_mut(), &*draws.take(D * stride));
        dispatch!(simd => {
            let (kernel, law) = (kernel.splat(simd), law.splat(simd));
            let (centre, gain) = (splat(simd, &chi.anchor), splat_matrix(simd, gain));
            for (block, logs) in logs.chunks_exact_mut(simd.width()).enumerate() {
                let at = block * simd.width();
                let offset = plus(load(simd, states, stride, at), -1.0, &centre);
                let x = plus(law.at(&load(simd, normals, stride, at)), 1.0, &apply(&gain, &offset));
                store(&x, states, stride, at);
                (simd.load(logs) - kernel.log_at(&x)).store(logs);
            }
        });
    }
}
