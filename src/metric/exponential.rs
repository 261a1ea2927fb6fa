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

use super::eigen;
use super::sampling::{Sample, Slopes};
use radapt_element::lanes::Lanes;
use radapt_element::small::{self, Matrix};

/// Between eigenvalues that are closer than this, a divided difference is a series, since a quotient would lose digits.
const CLOSE: f64 = 0.1;

/// 1/(k + 2)!, the series of (eˣ − 1 − x)/x², as far as it matters within `CLOSE`.
const REMAINDER: [f64; 10] = {
    let (mut terms, mut k) = ([0.5; 10], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / (k + 2) as f64;
        k += 1;
    }
    terms
};

/// Σ values_i v_i v_iᵀ
#[inline(always)]
fn compose<V: Lanes, const D: usize>(values: &[V; D], vectors: &Matrix<V, D>) -> Matrix<V, D> {
    let (columns, mut sum) = (small::transpose(vectors), *vectors);
    for j in 0..D {
        let mut scaled = columns[j];
        for i in 0..D {
            scaled[i] = scaled[i] * values[i];
        }
        for k in 0..j + 1 {
            sum[j][k] = small::dot(&scaled, &columns[k]);
            sum[k][j] = sum[j][k];
        }
    }
    sum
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
            let (size, close, per_gap) = (gap.magnitude(), gap.splat(CLOSE), gap.inverse());
            let (even, odd) = eigen::even_and_odd(&REMAINDER, gap);
            let (ahead, back) = ((even + odd) * exp[i], (even - odd) * exp[j]);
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

/// exp(L), by the eigenvalues and eigenvectors of L.
pub struct Exponential<V, const D: usize> {
    l: [V; D],
    exp: [V; D],
    into_basis: Matrix<V, D>,
    trace: V,
}

impl<V: Lanes, const D: usize> Exponential<V, D> {
    #[inline(always)]
    pub fn of(log: &[V; 6]) -> Self {
        let (l, into_basis) = eigen::closed_form::<V, D>(small::unpack(log));
        let mut exp = l;
        for i in 0..D {
            exp[i] = l[i].exponential();
        }
        Self { l, exp, into_basis, trace: trace::<V, D>(log) }
    }

    #[inline(always)]
    pub fn sample(&self) -> Sample<V, D> {
        Sample { metric: compose(&self.exp, &self.into_basis), log_det: self.trace }
    }

    /// Sets the slopes against `gram` for an L that has these first derivatives, and no second ones.
    /// Returns what [`Self::adjoint`] takes.
    #[inline(always)]
    pub fn slopes(
        &self,
        first: &[[V; 6]; D],
        gram: &Matrix<V, D>,
        slopes: &mut Slopes<V, D>,
    ) -> Matrix<V, D> {
        let (zero, out_of_basis) = (self.trace.splat(0.0), small::transpose(&self.into_basis));
        let (once, twice) = divided_differences(&self.l, &self.exp);
        let gram = small::congruence(&self.into_basis, gram);
        let mut rates = [gram; D];
        for a in 0..D {
            rates[a] = small::congruence(&self.into_basis, &small::unpack(&first[a]));
            slopes.metric[a] = small::congruence(&out_of_basis, &entrywise(&once, &rates[a]));
            slopes.log_det[a] = trace::<V, D>(&first[a]);
        }
        // 2 Σ_ikj exp[l_i, l_k, l_j] A_ik G_ij B_kj is a quadratic form in row k of A and B, for each k.
        let mut bend = [[zero; D]; D];
        for k in 0..D {
            let mut rows = bend;
            for a in 0..D {
                rows[a] = rates[a][k];
            }
            let form = small::congruence(&rows, &entrywise(&twice[k], &gram));
            small::add_scaled(&mut bend, zero.splat(2.0), &form);
        }
        (slopes.bend, slopes.log_det_bend) = (bend, [[zero; D]; D]);
        entrywise(&once, &gram)
    }

    /// The derivative of ⟨M, G⟩ by L.
    #[inline(always)]
    pub fn adjoint(&self, in_basis: &Matrix<V, D>) -> Matrix<V, D> {
        small::congruence(&small::transpose(&self.into_basis), in_basis)
    }
}

/// What a change of L adds to ⟨M, G⟩ and to ln det M.
#[inline(always)]
pub fn effects<V: Lanes, const D: usize>(adjoint: &Matrix<V, D>, change: &[V; 6]) -> [V; 2] {
    [small::inner(adjoint, &small::unpack(change)), trace::<V, D>(change)]
}

/// The logarithm of a tensor, which is NaN unless that is positive definite.
#[inline(always)]
pub fn logarithm_in_lanes<V: Lanes, const D: usize>(tensor: &[V; 6]) -> Matrix<V, D> {
    let (scale, mut scaled) = (trace::<V, D>(tensor), *tensor);
    for entry in &mut scaled[..D * (D + 1) / 2] {
        *entry = *entry / scale;
    }
    let ((mut values, vectors), zero) = (eigen::jacobi::<V, D>(small::unpack(&scaled)), scale.splat(0.0));
    for value in &mut values {
        let size = *value * scale;
        *value = zero.if_below(size, size.logarithm() + size * 0.0, zero.splat(f64::NAN));
    }
    compose(&values, &vectors)
}

/// The logarithm of a tensor, or `None` if it is not positive definite.
pub fn logarithm<const D: usize>(tensor: &[f64; 6]) -> Option<[f64; 6]> {
    Some(small::pack::<D>(&logarithm_in_lanes(tensor))).filter(|log| !log[0].is_nan())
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
                let (first, second) = ([any(), any(), any()], any());
                let (gram, mut slopes) = (full(&any()), Slopes::zero(0.0));
                let exponential = Exponential::<f64, 3>::of(&small::pack(&l.into()));
                let adjoint = exponential.adjoint(&exponential.slopes(&first, &gram.into(), &mut slopes));
                slopes.bend[0][1] += effects(&adjoint, &second)[0];
                let got = exponential.sample();

                let (a, b) = (full(&first[0]), full(&first[1]));
                let [m, rate, half] = corner(l, a, b);
                let bend = half + corner(l, b, a)[2] + corner(l, full(&second), b)[1];
                assert!((Matrix3::from(got.metric) - m).norm() < 1e-13);
                assert!((Matrix3::from(slopes.metric[0]) - rate).norm() < 1e-13);
                assert!((slopes.bend[0][1] - bend.dot(&gram)).abs() < 1e-12, "gap {gap}");
            }
        }
    }

    #[test]
    fn each_size_of_a_thin_layer_along_the_axes_keeps_its_digits() {
        for [a, b, c] in [[1e14, 1.0, 3.0], [1.0, 1e14, 1e7], [1e14, 2e14, 1e-3]] {
            let log = logarithm::<3>(&[a, 0.0, b, 0.0, 0.0, c]).unwrap();
            let metric = Exponential::<f64, 3>::of(&log).sample().metric;
            assert!((0..3).all(|k| (metric[k][k] / [a, b, c][k] - 1.0).abs() < 1e-13), "{metric:?}");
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
