//! Small vectors and blocks in single precision.

use radapt_element::small::Matrix;
use std::array::from_fn;

/// By rows.
pub type Block<const D: usize> = [[f32; D]; D];

#[inline(always)]
pub fn narrow<const D: usize>(block: &Matrix<f64, D>) -> Block<D> {
    let mut narrow = [[0.0; D]; D];
    for i in 0..D {
        for j in 0..D {
            narrow[i][j] = block[i][j] as f32;
        }
    }
    narrow
}

/// A block plus a multiple of the identity.
#[inline(always)]
pub fn raised<const D: usize>(mut block: Block<D>, by: f32) -> Block<D> {
    for k in 0..D {
        block[k][k] += by;
    }
    block
}

#[inline(always)]
pub fn dot<const D: usize>(a: &[f32; D], b: &[f32; D]) -> f32 {
    let mut sum = a[0] * b[0];
    for k in 1..D {
        sum += a[k] * b[k];
    }
    sum
}

/// Aᵀ x
#[inline(always)]
pub fn combination<const D: usize>(a: &Block<D>, x: &[f32; D]) -> [f32; D] {
    let mut sum = [0.0; D];
    for j in 0..D {
        sum[j] = a[0][j] * x[0];
        for k in 1..D {
            sum[j] += a[k][j] * x[k];
        }
    }
    sum
}

#[inline(always)]
pub fn difference<const D: usize>(a: [f32; D], b: [f32; D]) -> [f32; D] {
    from_fn(|k| a[k] - b[k])
}
