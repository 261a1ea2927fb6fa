//! D×D matrices of [`Lanes`], by rows, for the kernels. Elsewhere nalgebra does this job.

use super::lanes::Lanes;

pub type Matrix<V, const D: usize> = [[V; D]; D];

/// The identity, as m11 m12 m22 m13 m23 m33.
pub const IDENTITY: [f64; 6] = [1.0, 0.0, 1.0, 0.0, 0.0, 1.0];

/// The place of entry (i, j) of a symmetric tensor among m11 m12 m22 m13 m23 m33.
#[inline(always)]
pub const fn packed(i: usize, j: usize) -> usize {
    if i < j { j * (j + 1) / 2 + i } else { i * (i + 1) / 2 + j }
}

/// The leading D rows and columns of a symmetric tensor.
#[inline(always)]
pub fn unpack<V: Copy, const D: usize>(tensor: &[V; 6]) -> Matrix<V, D> {
    let mut m = [[tensor[0]; D]; D];
    for i in 0..D {
        for j in 0..D {
            m[i][j] = tensor[packed(i, j)];
        }
    }
    m
}

/// The six entries, with those of the identity beyond the dimension.
pub fn pack<const D: usize>(m: &Matrix<f64, D>) -> [f64; 6] {
    let mut tensor = IDENTITY;
    (0..D).for_each(|i| (0..=i).for_each(|j| tensor[packed(i, j)] = m[i][j]));
    tensor
}

#[inline(always)]
pub fn identity<V: Lanes, const D: usize>(zero: V) -> Matrix<V, D> {
    let mut m = [[zero; D]; D];
    for i in 0..D {
        m[i][i] = zero.splat(1.0);
    }
    m
}

#[inline(always)]
pub fn dot<V: Lanes, const D: usize>(a: &[V; D], b: &[V; D]) -> V {
    let mut sum = a[0] * b[0];
    for k in 1..D {
        sum = a[k].fma(b[k], sum);
    }
    sum
}

/// ⟨A, B⟩ = Σ A_ij B_ij
#[inline(always)]
pub fn inner<V: Lanes, const D: usize>(a: &Matrix<V, D>, b: &Matrix<V, D>) -> V {
    let mut sum = dot(&a[0], &b[0]);
    for i in 1..D {
        sum += dot(&a[i], &b[i]);
    }
    sum
}

#[inline(always)]
pub fn transpose<V: Copy, const D: usize>(a: &Matrix<V, D>) -> Matrix<V, D> {
    let mut t = *a;
    for i in 0..D {
        for j in 0..D {
            t[i][j] = a[j][i];
        }
    }
    t
}

/// weight · A
#[inline(always)]
pub fn scaled<V: Lanes, const D: usize>(a: &Matrix<V, D>, weight: V) -> Matrix<V, D> {
    let mut product = [[weight.splat(0.0); D]; D];
    add_scaled(&mut product, weight, a);
    product
}

/// sum += weight · A
#[inline(always)]
pub fn add_scaled<V: Lanes, const D: usize>(sum: &mut Matrix<V, D>, weight: V, a: &Matrix<V, D>) {
    for i in 0..D {
        for j in 0..D {
            sum[i][j] = weight.fma(a[i][j], sum[i][j]);
        }
    }
}

/// The place of entry (a, b) among those with b ≥ a, by rows, of a matrix with `count` rows.
#[inline(always)]
pub const fn upper(count: usize, a: usize, b: usize) -> usize {
    a * (2 * count - a - 1) / 2 + b
}

/// Those entries in turn.
#[inline(always)]
pub fn upper_pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(move |a| (a..count).map(move |b| [a, b]))
}

/// A·v
#[inline(always)]
pub fn apply<V: Lanes, const D: usize>(a: &Matrix<V, D>, v: &[V; D]) -> [V; D] {
    let mut image = *v;
    for i in 0..D {
        image[i] = dot(&a[i], v);
    }
    image
}

/// A·Bᵀ
#[inline(always)]
pub fn times_transposed<V: Lanes, const D: usize>(a: &Matrix<V, D>, b: &Matrix<V, D>) -> Matrix<V, D> {
    let mut product = *a;
    for i in 0..D {
        product[i] = apply(b, &a[i]);
    }
    product
}

/// U·S·Uᵀ for a symmetric S.
#[inline(always)]
pub fn congruence<V: Lanes, const D: usize>(u: &Matrix<V, D>, s: &Matrix<V, D>) -> Matrix<V, D> {
    let half = times_transposed(u, s);
    let mut product = *s;
    for i in 0..D {
        for j in 0..=i {
            product[i][j] = dot(&half[i], &u[j]);
            product[j][i] = product[i][j];
        }
    }
    product
}

/// The derivative of the determinant by each entry.
#[inline(always)]
pub fn cofactors<V: Lanes, const D: usize>(a: &Matrix<V, D>) -> Matrix<V, D> {
    let mut c = *a;
    for i in 0..D {
        for j in 0..D {
            let (i1, i2, j1, j2) = ((i + 1) % D, (i + 2) % D, (j + 1) % D, (j + 2) % D);
            c[i][j] = match D {
                2 if i == j => a[i1][j1],
                2 => -a[i1][j1],
                _ => a[i1][j1] * a[i2][j2] - a[i1][j2] * a[i2][j1],
            };
        }
    }
    c
}

#[inline(always)]
pub fn determinant<V: Lanes, const D: usize>(a: &Matrix<V, D>) -> V {
    dot(&a[0], &cofactors(a)[0])
}

#[inline(always)]
pub fn inverse<V: Lanes, const D: usize>(a: &Matrix<V, D>) -> Matrix<V, D> {
    let c = cofactors(a);
    let scale = dot(&a[0], &c[0]).inverse();
    let mut inverse = c;
    for i in 0..D {
        for j in 0..D {
            inverse[i][j] = c[j][i] * scale;
        }
    }
    inverse
}

/// a − b
#[inline(always)]
pub fn difference<const D: usize>(a: &[f64; D], b: &[f64; D]) -> [f64; D] {
    std::array::from_fn(|k| a[k] - b[k])
}

/// The first coordinates of a point, or the point followed by zeros.
#[inline(always)]
pub fn resize<const M: usize, const N: usize>(point: [f64; M]) -> [f64; N] {
    std::array::from_fn(|k| if k < M { point[k] } else { 0.0 })
}

#[inline(always)]
pub fn squared_distance<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    let way = difference(a, b);
    dot(&way, &way)
}
