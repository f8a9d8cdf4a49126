//! A normal proposal for each particle's noise z, from an expansion of the observation's
//! log-density l.
//!
//! Working with the noise, and not the state, means that a singular transition needs no care. About
//! a point ẑ, with slope g and curvature −C, the proposal has the precision I + C = LL′ and the mean
//! ẑ + (LL′)⁻¹(g − ẑ). The notes hold log ḡ, that mean, and the lower triangle of L.

use pf_models::Columns;
use pf_num::special::{ln_add_exp, normal_quantile};
use pf_num::{Real, Simd, dispatch};

/// The most normals that a transition may take.
pub const MOST_NORMALS: usize = 4;

/// The longest first step toward the mode, in standard deviations of the noise.
const FIRST_RADIUS: f64 = 2.0;

/// Runs `$body` with the constant `$k` set to `$normals`, on the active instruction set.
macro_rules! with_normals {
    ($normals:expr, $k:ident, $simd:ident => $body:expr) => {
        match $normals {
            1 => with_normals!(@ 1, $k, $simd => $body),
            2 => with_normals!(@ 2, $k, $simd => $body),
            3 => with_normals!(@ 3, $k, $simd => $body),
            _ => with_normals!(@ MOST_NORMALS, $k, $simd => $body),
        }
    };
    (@ $value:expr, $k:ident, $simd:ident => $body:expr) => {{
        const $k: usize = $value;
        dispatch!($simd => $body)
    }};
}

/// The place of entry (row, column) in a lower triangle stored row by row.
#[inline(always)]
pub const fn triangle(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// How a search for the mode goes, and what it leaves in the notes.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// Whether the proposal uses the curvature. The search always does.
    pub second_order: bool,
    /// Whether a step that goes downhill is taken back. That is safe, but not continuous.
    pub backtracks: bool,
}

/// Each particle's search for the mode of l(z) − z′z / 2.
#[derive(Clone, Debug, Default)]
pub struct Search {
    /// The point at which l is wanted next.
    pub trial: Columns,
    /// At the trial, for each entry of the triangle: l and its two derivatives along the sum of
    /// those two axes, or along the one axis on the diagonal.
    pub derivatives: Vec<Columns>,
    /// The height at the best point, the trusted radius, and how far the notes are from the mode.
    status: Columns,
    best: Columns,
    step: Columns,
}

impl Search {
    pub fn begin(&mut self, normals: usize, particles: usize, notes: &mut Columns) {
        notes.reshape(1 + normals + triangle(normals, 0), particles);
        self.derivatives.resize_with(triangle(normals, 0), Columns::default);
        for columns in [&mut self.trial, &mut self.best, &mut self.step] {
            columns.reshape(normals, particles);
        }
        self.trial.flat_mut().fill(0.0);
        self.status.reshape(3, particles);
        self.status.padded_mut(0).fill(f64::NAN);
        self.status.padded_mut(1).fill(0.5 * FIRST_RADIUS);
    }

    /// Takes in the derivatives, brings the notes up to date, and sets the next trial.
    pub fn advance(&mut self, rule: Rule, notes: &mut Columns) {
        with_normals!(self.trial.count(), K, simd => self.advance_with::<_, K>(simd, rule, notes));
    }

    /// Whether no particle's first-stage weight is likely to be off by more than a few percent.
    pub fn is_near_enough(&self) -> bool {
        let (radii, errors) = (&self.status[1], &self.status[2]);
        radii
            .iter()
            .zip(errors)
            .fold(true, |near, (radius, error)| near & !((*error > 0.1) & (*radius > 1e-6)))
    }

    #[inline(always)]
    fn advance_with<S: Simd, const K: usize>(&mut self, simd: S, rule: Rule, notes: &mut Columns) {
        let (zero, one) = (simd.constant(0.0), simd.constant(1.0));
        for at in (0..notes.stride()).step_by(simd.width()) {
            let trial: [S; K] = load(simd, &self.trial, 0, at);
            let (height, slope, root) = self.expansion(simd, trial, at);
            let whitened = solve_lower(&root, slope);
            let step = solve_upper(&root, whitened);

            let [best_height, radius, _] = load(simd, &self.status, 0, at);
            let worse =
                if rule.backtracks { height.less_than(best_height) } else { one.less_than(zero) };
            let (shift, residual) =
                if rule.second_order { (step, whitened) } else { (slope, slope) };
            let mut determinant = one;
            for row in 0..K {
                keep_if(worse, trial[row] + shift[row], notes, 1 + row, at);
                for column in 0..=row {
                    let entry = if rule.second_order {
                        root[row][column]
                    } else {
                        simd.constant(f64::from(row == column))
                    };
                    keep_if(worse, entry, notes, 1 + K + triangle(row, column), at);
                    determinant = if row == column { determinant * entry } else { determinant };
                }
            }
            keep_if(worse, height + 0.5 * dot(residual, residual) - determinant.ln(), notes, 0, at);
            keep_if(worse, dot(residual, residual), &mut self.status, 2, at);
            keep_if(worse, height, &mut self.status, 0, at);

            let (mut best, mut direction) = (trial, step);
            for axis in 0..K {
                best[axis] = keep_if(worse, trial[axis], &mut self.best, axis, at);
                direction[axis] = keep_if(worse, step[axis], &mut self.step, axis, at);
            }
            let length = dot(direction, direction).sqrt();
            let radius = S::select(worse, 0.3 * radius.smaller(length), 2.0 * radius);
            radius.store(&mut self.status.padded_mut(1)[at..]);
            for axis in 0..K {
                (best[axis] + direction[axis] * (radius / length).at_most(1.0))
                    .store(&mut self.trial.padded_mut(axis)[at..]);
            }
        }
    }

    /// The height, the slope and the root of the precision, at the trial. Where l or a derivative is
    /// not finite they are −∞ and those of the transition alone.
    #[inline(always)]
    fn expansion<S: Simd, const K: usize>(
        &self,
        simd: S,
        trial: [S; K],
        at: usize,
    ) -> (S, [S; K], [[S; K]; K]) {
        let zero = simd.constant(0.0);
        let (mut value, mut slope, mut along, mut size) = (zero, [zero; K], [[zero; K]; K], zero);
        for row in 0..K {
            for column in 0..=row {
                [value, slope[row], along[row][column]] =
                    load(simd, &self.derivatives[triangle(row, column)], 0, at);
                size = size + value.abs() + slope[row].abs() + along[row][column].abs();
            }
        }
        let finite = size.below(1e150);
        let mut root = [[zero; K]; K];
        for row in 0..K {
            slope[row] = S::select(finite, slope[row], zero) - trial[row];
            for column in 0..=row {
                let curvature = if row == column {
                    along[row][row]
                } else {
                    0.5 * (along[row][column] - along[row][row] - along[column][column])
                };
                let mut entry = -S::select(finite, curvature, zero);
                for earlier in 0..column {
                    entry = entry - root[row][earlier] * root[column][earlier];
                }
                // If l is concave every pivot is at least 1. Elsewhere its upward curvature is dropped.
                root[row][column] = if row == column {
                    (entry.at_least(0.0) + 1.0).sqrt()
                } else {
                    entry / root[column][column]
                };
            }
        }
        (
            S::select(finite, value - 0.5 * dot(trial, trial), simd.constant(f64::NEG_INFINITY)),
            slope,
            root,
        )
    }
}

/// Turns standard normals into draws from the proposals in `notes`, and adds log ω less the
/// observation's log-density.
///
/// With a `defence` above 0, that share of the draws comes from the transition itself, which bounds
/// the weights where l has heavier tails than its expansion. One further normal then chooses.
pub fn draw(
    notes: &Columns,
    defence: f64,
    normals: &Columns,
    out: &mut Columns,
    log_weights: &mut [f64],
) {
    out.reshape(normals.count() - usize::from(defence > 0.0), normals.rows());
    with_normals!(out.count(), K, simd => draw_with::<_, K>(simd, notes, defence, normals, out, log_weights));
}

#[inline(always)]
fn draw_with<S: Simd, const K: usize>(
    simd: S,
    notes: &Columns,
    defence: f64,
    normals: &Columns,
    out: &mut Columns,
    log_weights: &mut [f64],
) {
    let threshold = normal_quantile(defence);
    for at in (0..notes.stride()).step_by(simd.width()) {
        let (mut root, mut determinant) = ([[simd; K]; K], simd.constant(1.0));
        for row in 0..K {
            for column in 0..=row {
                root[row][column] = simd.load(&notes.padded(1 + K + triangle(row, column))[at..]);
            }
            determinant = determinant * root[row][row];
        }
        let (normal, mean): ([S; K], [S; K]) =
            (load(simd, normals, 0, at), load(simd, notes, 1, at));
        let blind = simd.load(&normals.padded(normals.count() - 1)[at..]).below(threshold);
        let (mut noise, mut whitened) = (solve_upper(&root, normal), [simd.constant(0.0); K]);
        for row in 0..K {
            noise[row] = S::select(blind, normal[row], noise[row] + mean[row]);
            noise[row].store(&mut out.padded_mut(row)[at..]);
            for column in 0..=row {
                whitened[column] = whitened[column] + root[row][column] * (noise[row] - mean[row]);
            }
        }
        // The log of the proposal's density over the transition's.
        let mut log_ratio = 0.5 * (dot(noise, noise) - dot(whitened, whitened)) + determinant.ln();
        if defence > 0.0 {
            log_ratio = ln_add_exp(log_ratio + (1.0 - defence).ln(), simd.constant(defence.ln()));
        }
        (simd.load(&log_weights[at..]) - simd.load(&notes.padded(0)[at..]) - log_ratio)
            .store(&mut log_weights[at..]);
    }
}

#[inline(always)]
fn load<S: Simd, const K: usize>(simd: S, columns: &Columns, first: usize, at: usize) -> [S; K] {
    let mut values = [simd; K];
    for column in 0..K {
        values[column] = simd.load(&columns.padded(first + column)[at..]);
    }
    values
}

/// Stores `new` except where the mask holds, and returns what is then there.
#[inline(always)]
fn keep_if<S: Simd>(mask: S::Mask, new: S, columns: &mut Columns, column: usize, at: usize) -> S {
    let lanes = &mut columns.padded_mut(column)[at..];
    let value = S::select(mask, new.load(lanes), new);
    value.store(lanes);
    value
}

#[inline(always)]
fn dot<R: Real, const K: usize>(left: [R; K], right: [R; K]) -> R {
    let mut sum = left[0] * right[0];
    for axis in 1..K {
        sum = left[axis].mul_add(right[axis], sum);
    }
    sum
}

/// L⁻¹ times a vector.
#[inline(always)]
fn solve_lower<R: Real, const K: usize>(root: &[[R; K]; K], mut vector: [R; K]) -> [R; K] {
    for row in 0..K {
        for column in 0..row {
            vector[row] = vector[row] - root[row][column] * vector[column];
        }
        vector[row] = vector[row] / root[row][row];
    }
    vector
}

/// L′⁻¹ times a vector.
#[inline(always)]
fn solve_upper<R: Real, const K: usize>(root: &[[R; K]; K], mut vector: [R; K]) -> [R; K] {
    for column in (0..K).rev() {
        for row in column + 1..K {
            vector[column] = vector[column] - root[row][column] * vector[row];
        }
        vector[column] = vector[column] / root[column][column];
    }
    vector
}
