//! Cubature for the standard normal law, exact for polynomials of the fifth degree. Finer rules give
//! a slightly narrower importance density, whose estimates vary more.

use crate::algebra::{Matrix, Vector};
use pf_models::Columns;
use pf_num::{BLOCK, Simd};

const SQRT_3: f64 = 1.7320508075688772;
/// The three-point Gauss–Hermite rule, as nodes and weights.
const HERMITE: [(f64, f64); 3] = [(0.0, 2.0 / 3.0), (-SQRT_3, 1.0 / 6.0), (SQRT_3, 1.0 / 6.0)];
/// Enough for the moments of the largest state.
const MOST_MOMENTS: usize = 2 * BLOCK;

pub struct Nodes<const D: usize> {
    pub points: Columns,
    /// A column for each node: its weight times 1, each zᵢ, and for j ≤ i, δᵢⱼ − zᵢzⱼ.
    projections: Columns,
}

/// The nodes of the product rule, each with its weight.
fn product_rule<const D: usize>() -> Vec<(Vector<f64, D>, f64)> {
    let node = |number: usize| {
        let picks: [_; D] = std::array::from_fn(|i| HERMITE[number / 3_usize.pow(i as u32) % 3]);
        (picks.map(|pick| pick.0), picks.iter().map(|pick| pick.1).product())
    };
    (0..3_usize.pow(D as u32)).map(node).collect()
}

/// In three dimensions, the centre and the corners of an icosahedron: 13 nodes, so one block of lanes.
fn icosahedral_rule<const D: usize>() -> Vec<(Vector<f64, D>, f64)> {
    let [long, short] = [1.0, -1.0].map(|sign: f64| (2.5 + sign * 0.5 * 5.0_f64.sqrt()).sqrt());
    let corner = |number: usize| {
        let (mut node, sign) =
            ([0.0; D], |bit: usize| if number >> bit & 1 == 0 { 1.0 } else { -1.0 });
        (node[number / 4], node[(number / 4 + 1) % 3]) = (sign(0) * long, sign(1) * short);
        (node, 0.05)
    };
    (0..12).map(corner).chain([([0.0; D], 0.4)]).collect()
}

impl<const D: usize> Nodes<D> {
    const MOMENTS: usize = (D + 1) * (D + 2) / 2;

    pub fn new() -> Self {
        let rule = if D == 3 { icosahedral_rule::<D>() } else { product_rule() };
        let (mut points, mut projections) =
            (Columns::new(D, rule.len()), Columns::new(rule.len(), Self::MOMENTS));
        for (number, (z, weight)) in rule.iter().enumerate() {
            projections[number][0] = *weight;
            for i in 0..D {
                (points[i][number], projections[number][1 + i]) = (z[i], weight * z[i]);
                for j in 0..=i {
                    projections[number][Self::square(i, j)] =
                        weight * (f64::from(i == j) - z[i] * z[j]);
                }
            }
        }
        Self { points, projections }
    }

    const fn square(i: usize, j: usize) -> usize {
        1 + D + i * (i + 1) / 2 + j
    }

    /// From a function's values at the nodes: its mean, and the slope and the curvature of the
    /// quadratic that is nearest to it.
    #[inline(always)]
    pub fn regress<S: Simd>(
        &self,
        simd: S,
        values: &[f64],
    ) -> (f64, Vector<f64, D>, Matrix<f64, D>) {
        let (mut moments, stride) = ([0.0; MOST_MOMENTS], Self::MOMENTS.next_multiple_of(BLOCK));
        for part in 0..Self::MOMENTS.div_ceil(simd.width()) {
            let (at, mut sum) = (part * simd.width(), simd.constant(0.0));
            for (value, projections) in
                values.iter().zip(self.projections.flat().chunks_exact(stride))
            {
                sum = simd.load(&projections[at..]).mul_add(simd.constant(*value), sum);
            }
            sum.store(&mut moments[at..]);
        }
        let (mut slope, mut curvature) = ([0.0; D], [[0.0; D]; D]);
        for i in 0..D {
            slope[i] = moments[1 + i];
            for j in 0..D {
                curvature[i][j] = moments[Self::square(i.max(j), i.min(j))];
            }
        }
        (moments[0], slope, curvature)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_rules_give_every_normal_moment_up_to_the_fifth_degree() {
        const MOMENTS: [f64; 6] = [1.0, 0.0, 1.0, 0.0, 3.0, 0.0];
        let powers = (0..216).map(|number| [number % 6, number / 6 % 6, number / 36]);
        for powers in powers.filter(|powers| powers.iter().sum::<usize>() <= 5) {
            for rule in [icosahedral_rule::<3>(), product_rule()] {
                let term =
                    |z: &[f64; 3]| (0..3).map(|i| z[i].powi(powers[i] as i32)).product::<f64>();
                let moment: f64 = rule.iter().map(|(z, weight)| weight * term(z)).sum();
                let truth: f64 = powers.map(|power| MOMENTS[power]).iter().product();
                assert!((moment - truth).abs() < 1e-14, "{powers:?}: {moment}");
            }
        }
    }
}
