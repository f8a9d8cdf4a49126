//! Cubature for the standard normal law, exact for polynomials of the fifth degree. Finer rules give
//! a slightly narrower importance density, whose estimates vary more.

use crate::algebra::{
    Matrix, Vector, apply, contract, identity, inner, plus, splat, splat_matrix, sum,
};
use crate::marginals::Marginal;
use crate::target::{load, store};
use pf_models::Columns;
use pf_num::{BLOCK, Simd, dispatch};

/// The nodes are drawn in by this factor to give a Taylor expansion. Its error, which goes as the square,
/// is then as small as that of rounding in large log-densities.
pub const TAYLOR: f64 = 0.01;
const SQRT_3: f64 = 1.7320508075688772;
/// The three-point Gauss–Hermite rule, as nodes and weights.
const HERMITE: [(f64, f64); 3] = [(0.0, 2.0 / 3.0), (-SQRT_3, 1.0 / 6.0), (SQRT_3, 1.0 / 6.0)];
/// Enough for the moments of the largest state.
const MOST_MOMENTS: usize = 2 * BLOCK;

pub struct Nodes<const D: usize> {
    /// The first is the centre, and so is the padding, which has no weight.
    pub points: Columns,
    pub weights: Columns,
    /// A column for each node: its weight times 1, each zᵢ, and for j ≤ i, δᵢⱼ − zᵢzⱼ.
    projections: Columns,
}

/// The Gauss–Hermite rule, from the centre out (Golub and Welsch 1969).
pub fn hermite(size: usize) -> Vec<(f64, f64)> {
    let entry =
        |i: usize, j: usize| if i.abs_diff(j) == 1 { (i.max(j) as f64).sqrt() } else { 0.0 };
    let eigen = pf_kalman::DMatrix::from_fn(size, size, entry).symmetric_eigen();
    let mut rule: Vec<_> = (0..size)
        .map(|own| (eigen.eigenvalues[own], eigen.eigenvectors[(0, own)].powi(2)))
        .collect();
    rule.sort_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
    rule
}

/// The nodes of the product rule, each with its weight.
fn product_rule<const D: usize>(rule: &[(f64, f64)]) -> Vec<(Vector<f64, D>, f64)> {
    let node = |number: usize| {
        let picks: [_; D] =
            std::array::from_fn(|i| rule[number / rule.len().pow(i as u32) % rule.len()]);
        (picks.map(|pick| pick.0), picks.iter().map(|pick| pick.1).product())
    };
    (0..rule.len().pow(D as u32)).map(node).collect()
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
    [([0.0; D], 0.4)].into_iter().chain((0..12).map(corner)).collect()
}

pub fn usual_rule<const D: usize>() -> Vec<(Vector<f64, D>, f64)> {
    if D == 3 { icosahedral_rule() } else { product_rule(&HERMITE) }
}

impl<const D: usize> Nodes<D> {
    const MOMENTS: usize = (D + 1) * (D + 2) / 2;

    pub fn new() -> Self {
        Self::by_rule(&usual_rule())
    }

    /// As many as can be afforded, for an integral that must be accurate.
    pub fn fine() -> Self {
        Self::by_rule(&product_rule(&hermite([15, 7, 5, 5, 3, 3][D - 1])))
    }

    fn by_rule(rule: &[(Vector<f64, D>, f64)]) -> Self {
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
        let weights: Vec<f64> = rule.iter().map(|node| node.1).collect();
        Self { points, weights: Columns::from_slices(&[&weights]), projections }
    }

    const fn square(i: usize, j: usize) -> usize {
        1 + D + i * (i + 1) / 2 + j
    }

    /// Puts the nodes of each law in its share of the cloud, drawn in by the factor `spread`.
    #[inline(never)]
    pub fn place_each(&self, marginals: &[Marginal<D>], spread: f64, cloud: &mut Columns) {
        let (share, stride, cloud) = (self.points.stride(), cloud.stride(), cloud.flat_mut());
        dispatch!(simd => for (place, marginal) in marginals.iter().enumerate() {
            let law = marginal.narrowed(spread).law.splat(simd);
            for block in 0..share / simd.width() {
                let at = block * simd.width();
                store(&law.at(&load(simd, self.points.flat(), share, at)), cloud, stride, place * share + at);
            }
        });
    }

    /// Sets signed weights for the nodes, under which 1, z and zz′ have these totals.
    #[inline(always)]
    pub fn match_moments<S: Simd>(
        &self,
        simd: S,
        (mass, first, second): (f64, &Vector<f64, D>, &Matrix<f64, D>),
        out: &mut [f64],
    ) {
        let half_excess = sum(sum([[0.0; D]; D], 0.5, second), -0.5 * mass, &identity());
        let level = mass - contract(&half_excess, &identity());
        let (first, half_excess) = (splat(simd, first), splat_matrix(simd, &half_excess));
        for block in 0..self.points.stride() / simd.width() {
            let at = block * simd.width();
            let z = load(simd, self.points.flat(), self.points.stride(), at);
            let factor = inner(&z, &plus(first, 1.0, &apply(&half_excess, &z))) + level;
            (simd.load(&self.weights.flat()[at..]) * factor).store(&mut out[at..]);
        }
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
            for rule in [icosahedral_rule::<3>(), product_rule(&HERMITE)] {
                let term =
                    |z: &[f64; 3]| (0..3).map(|i| z[i].powi(powers[i] as i32)).product::<f64>();
                let moment: f64 = rule.iter().map(|(z, weight)| weight * term(z)).sum();
                let truth: f64 = powers.map(|power| MOMENTS[power]).iter().product();
                assert!((moment - truth).abs() < 1e-14, "{powers:?}: {moment}");
            }
        }
    }
}
