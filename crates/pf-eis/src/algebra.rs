//! Small matrices of any [`Real`], so that one formula serves a single law and a block of particles.

use pf_num::Real;

/// A pivot this small, beside the entry that it came from, is rounding error.
const ROUNDING: f64 = 1e-13;

pub type Vector<R, const D: usize> = [R; D];
/// Row after row.
pub type Matrix<R, const D: usize> = [[R; D]; D];

#[inline(always)]
pub fn inner<R: Real, const D: usize>(a: &Vector<R, D>, b: &Vector<R, D>) -> R {
    let mut sum = a[0] * b[0];
    for i in 1..D {
        sum = a[i].mul_add(b[i], sum);
    }
    sum
}

/// a + `factor` b.
#[inline(always)]
pub fn plus<R: Real, const D: usize>(
    mut a: Vector<R, D>,
    factor: f64,
    b: &Vector<R, D>,
) -> Vector<R, D> {
    for i in 0..D {
        a[i] = a[i] + b[i] * factor;
    }
    a
}

/// a + `factor` b.
#[inline(always)]
pub fn sum<R: Real, const D: usize>(
    mut a: Matrix<R, D>,
    factor: f64,
    b: &Matrix<R, D>,
) -> Matrix<R, D> {
    for i in 0..D {
        a[i] = plus(a[i], factor, &b[i]);
    }
    a
}

/// `factor` v.
#[inline(always)]
pub fn times<R: Real, const D: usize>(factor: R, mut v: Vector<R, D>) -> Vector<R, D> {
    for i in 0..D {
        v[i] = factor * v[i];
    }
    v
}

/// A + u v′.
#[inline(always)]
pub fn plus_outer<R: Real, const D: usize>(
    mut a: Matrix<R, D>,
    u: &Vector<R, D>,
    v: &Vector<R, D>,
) -> Matrix<R, D> {
    for i in 0..D {
        for j in 0..D {
            a[i][j] = u[i].mul_add(v[j], a[i][j]);
        }
    }
    a
}

/// The sum of the products of their entries.
#[inline(always)]
pub fn contract<R: Real, const D: usize>(a: &Matrix<R, D>, b: &Matrix<R, D>) -> R {
    let mut sum = inner(&a[0], &b[0]);
    for i in 1..D {
        sum = sum + inner(&a[i], &b[i]);
    }
    sum
}

/// A A′.
#[inline(always)]
pub fn square<R: Real, const D: usize>(a: &Matrix<R, D>) -> Matrix<R, D> {
    product(a, &transposed(a))
}

pub fn identity<const D: usize>() -> Matrix<f64, D> {
    std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)))
}

#[inline(always)]
pub fn transposed<R: Real, const D: usize>(a: &Matrix<R, D>) -> Matrix<R, D> {
    let mut out = *a;
    for i in 0..D {
        for j in 0..D {
            out[i][j] = a[j][i];
        }
    }
    out
}

/// A v.
#[inline(always)]
pub fn apply<R: Real, const D: usize>(a: &Matrix<R, D>, v: &Vector<R, D>) -> Vector<R, D> {
    let mut out = *v;
    for i in 0..D {
        out[i] = inner(&a[i], v);
    }
    out
}

/// A′ v.
#[inline(always)]
pub fn pull<R: Real, const D: usize>(a: &Matrix<R, D>, v: &Vector<R, D>) -> Vector<R, D> {
    let mut out = a[0];
    for j in 0..D {
        out[j] = a[0][j] * v[0];
        for i in 1..D {
            out[j] = a[i][j].mul_add(v[i], out[j]);
        }
    }
    out
}

/// A B.
#[inline(always)]
pub fn product<R: Real, const D: usize>(a: &Matrix<R, D>, b: &Matrix<R, D>) -> Matrix<R, D> {
    let mut out = *a;
    for i in 0..D {
        out[i] = pull(b, &a[i]);
    }
    out
}

/// A′ M A.
#[inline(always)]
pub fn sandwich<R: Real, const D: usize>(a: &Matrix<R, D>, middle: &Matrix<R, D>) -> Matrix<R, D> {
    product(&transposed(a), &product(middle, a))
}

#[inline(always)]
pub fn splat<R: Real, const D: usize>(kind: R, v: &Vector<f64, D>) -> Vector<R, D> {
    let mut out = [kind; D];
    for i in 0..D {
        out[i] = kind.constant(v[i]);
    }
    out
}

#[inline(always)]
pub fn splat_matrix<R: Real, const D: usize>(kind: R, a: &Matrix<f64, D>) -> Matrix<R, D> {
    let mut out = [[kind; D]; D];
    for i in 0..D {
        out[i] = splat(kind, &a[i]);
    }
    out
}

/// The Cholesky factor L of a positive semidefinite matrix, and its inverse. A direction with no
/// variance beyond rounding gets zeros in both.
#[inline(always)]
pub fn roots<R: Real, const D: usize>(a: &Matrix<R, D>) -> (Matrix<R, D>, Matrix<R, D>) {
    let zero = a[0][0].constant(0.0);
    let (mut root, mut inverse) = ([[zero; D]; D], [[zero; D]; D]);
    for i in 0..D {
        let mut pivot = a[i][i];
        for j in 0..i {
            let mut entry = a[i][j];
            for k in 0..j {
                entry = entry - root[i][k] * root[j][k];
            }
            root[i][j] = entry * inverse[j][j];
            pivot = pivot - root[i][j].square();
        }
        let vanishes = pivot.less_than(a[i][i] * ROUNDING + f64::MIN_POSITIVE);
        root[i][i] = R::select(vanishes, zero, pivot.sqrt());
        inverse[i][i] = R::select(vanishes, zero, 1.0 / root[i][i]);
        for j in 0..i {
            let mut entry = zero;
            for k in j..i {
                entry = entry - root[i][k] * inverse[k][j];
            }
            inverse[i][j] = entry * inverse[i][i];
        }
    }
    (root, inverse)
}

/// A unit lower triangular V and a diagonal E such that V′EV is the inverse of a positive definite
/// matrix. It takes no square roots. A pivot that is lost in rounding gives 0 in E.
#[inline(always)]
pub fn inverse_factors<R: Real, const D: usize>(a: &Matrix<R, D>) -> (Matrix<R, D>, Vector<R, D>) {
    let zero = a[0][0].constant(0.0);
    let (mut rest, mut factor, mut diagonal) = (*a, [[zero; D]; D], [zero; D]);
    for i in 0..D {
        factor[i][i] = zero.constant(1.0);
        let vanishes = rest[i][i].less_than(a[i][i] * ROUNDING + f64::MIN_POSITIVE);
        diagonal[i] = R::select(vanishes, zero, 1.0 / rest[i][i]);
        for j in i + 1..D {
            let ratio = rest[j][i] * diagonal[i];
            for k in i + 1..=j {
                rest[j][k] = rest[j][k] - ratio * rest[k][i];
            }
            for k in 0..=i {
                factor[j][k] = factor[j][k] - ratio * factor[i][k];
            }
        }
    }
    (factor, diagonal)
}

/// A times a diagonal matrix.
#[inline(always)]
pub fn scaled<R: Real, const D: usize>(
    mut a: Matrix<R, D>,
    diagonal: &Vector<R, D>,
) -> Matrix<R, D> {
    for i in 0..D {
        for j in 0..D {
            a[i][j] = a[i][j] * diagonal[j];
        }
    }
    a
}

/// The nearest positive semidefinite matrix to a symmetric one, unless that is positive definite.
#[inline(always)]
pub fn clip_to_semidefinite<const D: usize>(a: &Matrix<f64, D>) -> Option<Matrix<f64, D>> {
    let mut rest = *a;
    for i in 0..D {
        if rest[i][i] <= 0.0 {
            return Some(clip_eigenvalues(a));
        }
        for j in i + 1..D {
            rest[j] = plus(rest[j], -rest[j][i] / rest[i][i], &rest[i]);
        }
    }
    None
}

/// By Jacobi's rotations, which need no allocation and few sweeps on a matrix this small.
#[inline(never)]
fn clip_eigenvalues<const D: usize>(a: &Matrix<f64, D>) -> Matrix<f64, D> {
    const MOST_SWEEPS: usize = 12;
    let (mut values, mut vectors) = (*a, [[0.0; D]; D]);
    (0..D).for_each(|i| vectors[i][i] = 1.0);
    let negligible = 1e-12 * a.as_flattened().iter().map(|entry| entry.abs()).sum::<f64>();
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        for (p, q) in (0..D).flat_map(|p| (0..p).map(move |q| (p, q))) {
            let (entry, gap) = (values[p][q], 0.5 * (values[q][q] - values[p][p]));
            if entry.abs() > negligible {
                let tan = entry / (gap + (gap * gap + entry * entry).sqrt().copysign(gap));
                let cos = (1.0 + tan * tan).sqrt().recip();
                let rotate = |x: f64, y: f64| (cos * (x - tan * y), cos * (y + tan * x));
                for k in 0..D {
                    (values[p][k], values[q][k]) = rotate(values[p][k], values[q][k]);
                    (vectors[p][k], vectors[q][k]) = rotate(vectors[p][k], vectors[q][k]);
                }
                values.iter_mut().for_each(|row| (row[p], row[q]) = rotate(row[p], row[q]));
                rotated = true;
            }
        }
        if !rotated {
            break;
        }
    }
    let mut clipped = [[0.0; D]; D];
    (0..D).for_each(|i| clipped[i][i] = values[i][i].at_least(0.0));
    sandwich(&vectors, &clipped)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn distance(a: &Matrix<f64, 3>, b: &Matrix<f64, 3>) -> f64 {
        sum(*a, -1.0, b).as_flattened().iter().map(|entry| entry.abs()).sum()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn roots_factor_a_matrix_of_any_rank(mut a in [[-3.0..3.0, -3.0..3.0, -3.0..3.0], [-3.0..3.0, -3.0..3.0, -3.0..3.0], [-3.0..3.0, -3.0..3.0, -3.0..3.0]], rank in 0..=3_usize) {
            a[rank..].fill([0.0; 3]);
            let square = product(&transposed(&a), &a);
            let (root, inverse) = roots(&square);
            prop_assert!(distance(&product(&root, &transposed(&root)), &square) < 1e-7);
            prop_assert!(distance(&product(&root, &product(&inverse, &root)), &root) < 1e-6);
        }

        #[test]
        fn the_factors_invert_a_definite_matrix(a in [[-3.0..3.0, -3.0..3.0, -3.0..3.0], [-3.0..3.0, -3.0..3.0, -3.0..3.0], [-3.0..3.0, -3.0..3.0, -3.0..3.0]]) {
            let identity = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
            let definite = sum(identity, 1.0, &product(&transposed(&a), &a));
            let (factor, diagonal) = inverse_factors(&definite);
            let inverse = product(&scaled(transposed(&factor), &diagonal), &factor);
            prop_assert!(distance(&product(&inverse, &definite), &identity) < 1e-12);
        }

        #[test]
        fn the_projection_splits_a_matrix_into_orthogonal_parts(a in [[-3.0..3.0, -3.0..3.0, -3.0..3.0], [-3.0..3.0, -3.0..3.0, -3.0..3.0], [-3.0..3.0, -3.0..3.0, -3.0..3.0]]) {
            let symmetric = sum(a, 1.0, &transposed(&a));
            let semidefinite = |a: &Matrix<f64, 3>| clip_to_semidefinite(a).unwrap_or(*a);
            let (plus, minus) = (semidefinite(&symmetric), semidefinite(&sum([[0.0; 3]; 3], -1.0, &symmetric)));
            prop_assert!(distance(&sum(plus, -1.0, &minus), &symmetric) < 1e-7);
            prop_assert!(distance(&product(&plus, &minus), &[[0.0; 3]; 3]) < 1e-7);
        }
    }
}
