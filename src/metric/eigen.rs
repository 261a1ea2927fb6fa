//! The eigenvalues of a small symmetric matrix, and its eigenvectors as rows.

use radapt_element::lanes::Lanes;
use radapt_element::small::{self, Matrix};

/// Jacobi's method converges quadratically; this only bounds it on a NaN.
const SWEEPS: usize = 12;

/// Keeps a sum of squares from being zero, so that equal eigenvalues need no branch.
const TINY: f64 = 1e-280;

/// The greatest root of x³ − 3x = 2t, for t from 0 to 1, to 4e-9: its interpolant at Chebyshev's points, by powers of t.
const GREATEST_ROOT: [f64; 9] = [
    1.732_050_811_2,
    0.333_332_742_29,
    -0.096_208_882_91,
    0.049_208_593_61,
    -0.030_214_550_42,
    0.018_766_661_35,
    -0.009_859_382_59,
    0.003_529_713_9,
    -0.000_605_708_44,
];

/// The sums of a polynomial's even terms and of its odd ones. Neither waits for the other.
#[inline(always)]
pub fn even_and_odd<V: Lanes, const N: usize>(coefficients: &[f64; N], x: V) -> (V, V) {
    let (square, mut sums) = (x * x, [x; 2]);
    for k in (0..N).rev() {
        let coefficient = x.splat(coefficients[k]);
        sums[k % 2] = if k + 2 < N { sums[k % 2].fma(square, coefficient) } else { coefficient };
    }
    (sums[0], sums[1] * x)
}

/// With no iteration, and exact to the rounding of the largest entry.
///
/// In 3D the eigenvalue that is farthest from the others is a simple root, whatever they are, so its vector is well
/// defined. One rotation then finds the two in the plane across it.
#[inline(always)]
pub fn closed_form<V: Lanes, const D: usize>(mut a: Matrix<V, D>) -> ([V; D], Matrix<V, D>) {
    let mut vectors = small::identity(a[0][0].splat(0.0));
    if D == 3 {
        let mut full = [[a[0][0]; 3]; 3];
        for i in 0..D {
            full[i][..D].copy_from_slice(&a[i]);
        }
        let basis = around(farthest_vector(&full));
        for i in 0..D {
            vectors[i].copy_from_slice(&basis[i][..D]);
        }
        a = small::congruence(&vectors, &a);
    }
    rotate(&mut a, &mut vectors, 0, 1);
    (diagonal(&a), vectors)
}

/// An eigenvector, of no particular length, of the eigenvalue that is farthest from the mean.
#[inline(always)]
fn farthest_vector<V: Lanes>(a: &Matrix<V, 3>) -> [V; 3] {
    let zero = a[0][0].splat(0.0);
    // Three times the deviator. From differences it has no trace, even if it is all rounding.
    let (mut b, mut squares) = (*a, zero.splat(TINY));
    for i in 0..3 {
        let (j, k) = ((i + 1) % 3, (i + 2) % 3);
        b[i][i] = (a[i][i] - a[j][j]) + (a[i][i] - a[k][k]);
        (b[j][k], b[k][j]) = (a[j][k] * 3.0, a[j][k] * 3.0);
        squares += (b[i][i] * b[i][i]).fma(zero.splat(1.0 / 6.0), b[j][k] * b[j][k] * (1.0 / 3.0));
    }
    // So scaled, its eigenvalues are the roots of x³ − 3x = det B.
    let scale = squares.root() * squares.inverse();
    for i in 0..3 {
        for j in 0..3 {
            b[i][j] = b[i][j] * scale;
        }
    }
    let det = small::determinant(&b);
    let (even, odd) = even_and_odd(&GREATEST_ROOT, det.magnitude() * 0.5);
    let root = det.if_below(zero, -even - odd, even + odd);
    for i in 0..3 {
        b[i][i] = b[i][i] - root;
    }
    // The cofactors are a multiple of v vᵀ, but for the root's error. Their product with their largest row squares that.
    let cofactors = small::cofactors(&b);
    let (mut row, mut largest) = (cofactors[0], cofactors[0][0]);
    for i in 1..3 {
        for k in 0..3 {
            row[k] = largest.if_below(cofactors[i][i], cofactors[i][k], row[k]);
        }
        largest = largest.at_least(cofactors[i][i]);
    }
    small::apply(&cofactors, &row)
}

/// An orthonormal basis that ends with the direction of `v`.
#[inline(always)]
fn around<V: Lanes>(mut v: [V; 3]) -> Matrix<V, 3> {
    let (zero, first, last) = (v[0].splat(0.0), v[0].magnitude(), v[2].magnitude());
    let mut u = [
        last.if_below(first, -v[1], zero),
        last.if_below(first, v[0], -v[2]),
        last.if_below(first, zero, v[1]),
    ];
    let (u_square, v_square) = (small::dot(&u, &u), small::dot(&v, &v));
    let (per_u, per_v) = (u_square.root() * u_square.inverse(), v_square.root() * v_square.inverse());
    for k in 0..3 {
        (u[k], v[k]) = (u[k] * per_u, v[k] * per_v);
    }
    [u, small::cofactors(&[u, u, v])[1], v]
}

/// By Jacobi's method, in which a small eigenvalue of a positive definite matrix keeps its digits.
/// A lane's result does not depend on the other lanes.
#[inline(always)]
pub fn jacobi<V: Lanes, const D: usize>(mut a: Matrix<V, D>) -> ([V; D], Matrix<V, D>) {
    let mut vectors = small::identity(a[0][0].splat(0.0));
    let settled = small::inner(&a, &a) * 1e-32;
    rotate(&mut a, &mut vectors, 0, 1);
    let mut left = settled.splat(f64::INFINITY);
    for _ in 0..if D == 3 { SWEEPS } else { 0 } {
        if !settled.any_below(left) {
            break;
        }
        let (mut swept, mut turned) = (a, vectors);
        rotate(&mut swept, &mut turned, 0, D - 1);
        rotate(&mut swept, &mut turned, 1, D - 1);
        rotate(&mut swept, &mut turned, 0, 1);
        for i in 0..D {
            for j in 0..D {
                a[i][j] = settled.if_below(left, swept[i][j], a[i][j]);
                vectors[i][j] = settled.if_below(left, turned[i][j], vectors[i][j]);
            }
        }
        left = a[0][D - 1] * a[0][D - 1] + a[1][D - 1] * a[1][D - 1];
    }
    (diagonal(&a), vectors)
}

#[inline(always)]
fn diagonal<V: Lanes, const D: usize>(a: &Matrix<V, D>) -> [V; D] {
    let mut values = a[0];
    for i in 0..D {
        values[i] = a[i][i];
    }
    values
}

/// The rotation that clears entry (p, q).
#[inline(always)]
fn rotate<V: Lanes, const D: usize>(a: &mut Matrix<V, D>, vectors: &mut Matrix<V, D>, p: usize, q: usize) {
    let (off, gap) = (a[p][q], (a[q][q] - a[p][p]) * 0.5);
    let zero = off.splat(0.0);
    let reach = gap.magnitude() + gap.fma(gap, off.fma(off, zero.splat(TINY))).root();
    let signed = gap.if_below(zero, -off, off);
    let shift = signed * off / reach;
    let norm = reach.fma(reach, off * off).root().inverse();
    let (cos, sin) = (reach * norm, signed * norm);
    (a[p][p], a[q][q], a[p][q], a[q][p]) = (a[p][p] - shift, a[q][q] + shift, zero, zero);
    for k in 0..D {
        if k != p && k != q {
            (a[k][p], a[k][q]) = (cos * a[k][p] - sin * a[k][q], sin.fma(a[k][p], cos * a[k][q]));
            (a[p][k], a[q][k]) = (a[k][p], a[k][q]);
        }
        let (u, v) = (vectors[p][k], vectors[q][k]);
        (vectors[p][k], vectors[q][k]) = (cos * u - sin * v, sin.fma(u, cos * v));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{Matrix3, Rotation3, Vector3};

    #[test]
    fn the_closed_form_is_exact_at_any_gaps_and_in_any_frame() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..20_000 {
            let mut size = || {
                [0.0, 1e-170, 1e-140, 1e-16, 1e-8, 1e-3, 1.0, 30.0][random.usize(..8)] * (random.f64() - 0.5)
            };
            let (mean, values, axis) =
                (size(), Vector3::from_fn(|_, _| size()), Vector3::from_fn(|_, _| size()));
            let turn = Rotation3::new(axis).into_inner();
            let a = turn * Matrix3::from_diagonal(&values.add_scalar(mean)) * turn.transpose();
            let a = (a + a.transpose()) / 2.0;
            let (found, vectors) = closed_form::<f64, 3>(a.into());
            let columns = Matrix3::from(vectors);
            assert!((columns.transpose() * columns - Matrix3::identity()).norm() < 4e-15, "{a}");
            let miss = a * columns - columns * Matrix3::from_diagonal(&found.into());
            assert!(miss.norm() < 4e-15 * a.norm() + 1e-130, "{a}");
        }
    }
}
