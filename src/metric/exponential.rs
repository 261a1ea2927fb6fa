//! M = exp(L) for a symmetric L(x), with its exact derivatives, also at equal eigenvalues.
//!
//! In the eigenbasis of L, with eigenvalues l, A = ∂_a L, B = ∂_b L and C = ∂_ab L:
//!
//! ```text
//! (∂_a M)_ij  = exp[l_i, l_j] A_ij
//! (∂_ab M)_ij = exp[l_i, l_j] C_ij + Σ_k exp[l_i, l_k, l_j] (A_ik B_kj + B_ik A_kj)
//! ```
//!
//! The brackets are divided differences. No eigenvector is differentiated.

use super::sampling::{Sample, Slopes};
use crate::element::lanes::Lanes;
use crate::element::small::{self, Matrix};
use crate::element::taylor::Taylor;

/// Jacobi's method converges quadratically; this only bounds it on a NaN.
const SWEEPS: usize = 12;

/// The eigenvalues, and the eigenvectors as rows.
#[inline(always)]
pub fn eigen<V: Lanes, const D: usize>(mut a: Matrix<V, D>) -> ([V; D], Matrix<V, D>) {
    let zero = a[0][0].splat(0.0);
    let mut vectors = small::identity(zero);
    let settled = small::inner(&a, &a) * 1e-32;
    for _ in 0..SWEEPS {
        rotate(&mut a, &mut vectors, 0, 1);
        if D == 2 {
            break;
        }
        rotate(&mut a, &mut vectors, 0, D - 1);
        rotate(&mut a, &mut vectors, 1, D - 1);
        if !settled.any_below(a[0][1] * a[0][1] + a[0][D - 1] * a[0][D - 1]) {
            break;
        }
    }
    let mut values = [zero; D];
    for i in 0..D {
        values[i] = a[i][i];
    }
    (values, vectors)
}

/// The rotation that clears entry (p, q).
#[inline(always)]
fn rotate<V: Lanes, const D: usize>(a: &mut Matrix<V, D>, vectors: &mut Matrix<V, D>, p: usize, q: usize) {
    let (off, gap) = (a[p][q], (a[q][q] - a[p][p]) * 0.5);
    let zero = off.splat(0.0);
    let reach = gap.magnitude() + gap.fma(gap, off.fma(off, zero.splat(1e-280))).root();
    let signed = gap.if_below(zero, -off, off);
    let norm = reach.fma(reach, off * off).root().inverse();
    let (cos, sin, shift) = (reach * norm, signed * norm, signed * off / reach);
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

/// Σ values_i v_i v_iᵀ
#[inline(always)]
pub fn compose<V: Lanes, const D: usize>(values: &[V; D], vectors: &Matrix<V, D>) -> Matrix<V, D> {
    let mut scaled = *vectors;
    for i in 0..D {
        for k in 0..D {
            scaled[k][i] = vectors[i][k] * values[i];
        }
    }
    small::times_transposed(&scaled, &small::transpose(vectors))
}

/// `first[i][j]` = exp[l_i, l_j] and `second[i][k][j]` = exp[l_i, l_k, l_j].
#[inline(always)]
fn divided_differences<V: Lanes, const D: usize>(
    l: &[V; D],
    exp: &[V; D],
) -> (Matrix<V, D>, [Matrix<V, D>; D]) {
    let mut first = [*exp; D];
    let mut twice = first; // exp[l_i, l_i, l_j]
    for i in 0..D {
        twice[i][i] = exp[i] * 0.5;
        for j in 0..i {
            let gap = l[j] - l[i];
            let (size, close, per_gap) = (gap.magnitude(), gap.splat(0.1), gap.inverse());
            let (ahead, back) =
                (gap.exp_series(2, 10) * exp[i] * 0.5, (-gap).exp_series(2, 10) * exp[j] * 0.5);
            let slope = size.if_below(close, ahead.fma(gap, exp[i]), (exp[j] - exp[i]) * per_gap);
            (first[i][j], first[j][i]) = (slope, slope);
            twice[i][j] = size.if_below(close, ahead, (slope - exp[i]) * per_gap);
            twice[j][i] = size.if_below(close, back, (exp[j] - slope) * per_gap);
        }
    }
    let mut second = [[[all_three(l, exp[0], &first); D]; D]; D];
    for i in 0..D {
        for j in 0..D {
            (second[i][i][j], second[i][j][i], second[j][i][i]) = (twice[i][j], twice[i][j], twice[i][j]);
        }
    }
    (first, second)
}

/// exp[l₀, l₁, l₂]: the three quotients that give it, weighted by their gaps, or a series about the
/// mean where all are close. In 2D it is not used.
#[inline(always)]
fn all_three<V: Lanes, const D: usize>(l: &[V; D], exp0: V, first: &Matrix<V, D>) -> V {
    let zero = exp0.splat(0.0);
    let mean = (l[0] + l[1] + l[D - 1]) * (1.0 / 3.0);
    let (mut weighted, mut gaps, mut series) = (zero, zero, zero.splat(0.5));
    for i in 0..D {
        let (j, k) = ((i + 1) % D, (i + 2) % D);
        let (gap, offset) = (l[j] - l[k], l[i] - mean);
        weighted += gap * (first[i][j] - first[i][k]);
        gaps += gap * gap;
        series += offset * offset * (offset * (1.0 / 360.0) + 1.0 / 48.0);
    }
    gaps.if_below(zero.splat(1e-5), series * exp0 * (mean - l[0]).exp_series(0, 6), weighted / gaps)
}

#[inline(always)]
fn trace<V: Lanes, const D: usize>(tensor: &[V; 6]) -> V {
    if D == 2 { tensor[0] + tensor[2] } else { tensor[0] + tensor[2] + tensor[5] }
}

#[inline(always)]
fn entrywise<V: Lanes, const D: usize>(a: &Matrix<V, D>, b: &Matrix<V, D>) -> Matrix<V, D> {
    let mut product = *a;
    for i in 0..D {
        for j in 0..D {
            product[i][j] = a[i][j] * b[i][j];
        }
    }
    product
}

/// The metric whose logarithm is `log`, and with `slopes` its derivatives against `gram`.
#[inline(always)]
pub fn sample<V: Lanes, const D: usize>(
    log: &Taylor<V, D, 6>,
    slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
) -> Sample<V, D> {
    let (l, into_basis) = eigen::<V, D>(small::unpack(&log.value));
    let mut exp = l;
    for i in 0..D {
        exp[i] = l[i].exponential();
    }
    if let Some((gram, slopes)) = slopes {
        let out_of_basis = small::transpose(&into_basis);
        let (first, second) = divided_differences(&l, &exp);
        let gram = small::congruence(&into_basis, gram);
        let adjoint = small::congruence(&out_of_basis, &entrywise(&first, &gram));
        let mut rates = [gram; D];
        for a in 0..D {
            rates[a] = small::congruence(&into_basis, &small::unpack(&log.first[a]));
            slopes.metric[a] = small::congruence(&out_of_basis, &entrywise(&first, &rates[a]));
            slopes.log_det[a] = trace::<V, D>(&log.first[a]);
            // Σ_ikj exp[l_i, l_k, l_j] A_ik G_ij B_kj, with the sum over i done once for every B.
            let mut pulled = [[l[0].splat(0.0); D]; D];
            for i in 0..D {
                for k in 0..D {
                    for j in 0..D {
                        pulled[k][j] = (second[i][k][j] * gram[i][j]).fma(rates[a][i][k], pulled[k][j]);
                    }
                }
            }
            for b in 0..=a {
                let bend = small::inner(&adjoint, &small::unpack(&log.second[a][b]));
                let bend = bend + small::inner(&pulled, &rates[b]) * 2.0;
                (slopes.bend[a][b], slopes.bend[b][a]) = (bend, bend);
                let bend = trace::<V, D>(&log.second[a][b]);
                (slopes.log_det_bend[a][b], slopes.log_det_bend[b][a]) = (bend, bend);
            }
        }
    }
    Sample { metric: compose(&exp, &into_basis), log_det: trace::<V, D>(&log.value) }
}

/// The logarithm of a tensor, or `None` if it is not positive definite.
pub fn logarithm<const D: usize>(tensor: &[f64; 6]) -> Option<[f64; 6]> {
    let scale = trace::<f64, D>(tensor);
    let (values, vectors) = eigen::<f64, D>(small::unpack(&tensor.map(|entry| entry / scale)));
    let logs = values.map(|value| (value * scale).ln());
    logs.iter().all(|log| log.is_finite()).then(|| small::pack(&compose(&logs, &vectors)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{Matrix3, Rotation3, Vector3};

    /// exp by its series, which knows nothing of eigenvalues. A block triangular argument gives the
    /// derivatives: the corner of exp [[L, A, 0], [0, L, B], [0, 0, L]] is half of the second one.
    fn corner(l: Matrix3<f64>, a: Matrix3<f64>, b: Matrix3<f64>) -> [Matrix3<f64>; 3] {
        let mut term = [Matrix3::identity(), Matrix3::zeros(), Matrix3::zeros()];
        let mut sum = term;
        for k in 1..60 {
            term =
                [term[0] * l, term[0] * a + term[1] * l, term[1] * b + term[2] * l].map(|t| t / f64::from(k));
            (0..3).for_each(|i| sum[i] += term[i]);
        }
        sum
    }

    #[test]
    fn derivatives_are_right_at_every_gap_between_eigenvalues() {
        let mut random = fastrand::Rng::with_seed(3);
        let full = |t: &[f64; 6]| Matrix3::from(small::unpack::<f64, 3>(t));
        for gap in [0.0, 1e-14, 1e-9, 1e-5, 1e-3, 3e-3, 0.09, 0.11, 1.0] {
            for spread in [[0.0, 1.0, -0.7], [0.0, 1.0, 1.0], [2.0 / (gap + 1e-30f64), 0.0, 1.0]] {
                let mut any = || [(); 6].map(|()| random.f64() - 0.5);
                let turn = Rotation3::new(Vector3::from_row_slice(&any()[..3]) * 4.0).into_inner();
                let l =
                    turn * Matrix3::from_diagonal(&spread.map(|s| 0.3 + s * gap).into()) * turn.transpose();
                let mut log = Taylor::<f64, 3, 6>::zero(0.0);
                (log.value, log.first, log.second[1][0]) =
                    (small::pack(&l.into()), [any(), any(), any()], any());
                let (gram, mut slopes) = (full(&any()), Slopes::zero(0.0));
                let got = sample(&log, Some((&gram.into(), &mut slopes)));

                let (a, b) = (full(&log.first[0]), full(&log.first[1]));
                let [m, rate, half] = corner(l, a, b);
                let bend = half + corner(l, b, a)[2] + corner(l, full(&log.second[1][0]), b)[1];
                assert!((Matrix3::from(got.metric) - m).norm() < 1e-13);
                assert!((Matrix3::from(slopes.metric[0]) - rate).norm() < 1e-13);
                assert!((slopes.bend[0][1] - bend.dot(&gram)).abs() < 1e-12, "gap {gap}");
            }
        }
    }

    #[test]
    fn only_a_positive_definite_tensor_has_a_logarithm() {
        let log = logarithm::<2>(&[1e12, 0.0, 1e6, 0.0, 0.0, 1.0]).unwrap();
        assert!((log[0] - 1e12f64.ln()).abs() < 1e-13 && (log[2] - 1e6f64.ln()).abs() < 1e-13);
        assert_eq!(logarithm::<2>(&[1.0, 2.0, 1.0, 0.0, 0.0, 1.0]), None);
        assert_eq!(logarithm::<3>(&[-1.0, 0.0, -1.0, 0.0, 0.0, -1.0]), None);
    }
}
