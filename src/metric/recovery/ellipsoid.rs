//! The tensor Q for which (eᵀQe)^(k/2) stands in for a homogeneous polynomial P(e) of degree k.
//!
//! Of all frames of one volume, P's symmetric tensor T has the least norm in that where the products of its slices,
//! G_ij = T_i… · T_j…, are a multiple of the identity. A cell that is regular in that frame has the least error, up to a
//! factor that depends on k alone. Q is the metric of that frame, at the scale where G is the identity. For k = 2 it is T
//! with its eigenvalues made positive.

use crate::spectrum::{Spectrum, matrix, tensor};
use nalgebra::Matrix3;
use radapt_element::monomials::Powers;
use radapt_element::small::IDENTITY;
use radapt_mesh::Tensor;

/// The frame is sought until G is this close to what it was, or for so many steps.
const SETTLED: f64 = 1e-3;
const STEPS: usize = 40;

/// A homogeneous polynomial in other coordinates.
pub struct Form {
    dim: usize,
    order: usize,
    /// All dim^order entries of its symmetric tensor.
    entries: Vec<f64>,
    /// From space to those coordinates.
    to_axes: Matrix3<f64>,
}

impl Form {
    /// That of the terms of degree `order`.
    pub fn new(dim: usize, order: usize, terms: &[(Powers, f64)], to_axes: Matrix3<f64>) -> Self {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        let entry = |index: usize| {
            let mut powers = [0; 3];
            (0..order as u32).for_each(|place| powers[index / dim.pow(place) % dim] += 1);
            let coefficient = terms.iter().find(|term| term.0 == powers).map_or(0.0, |term| term.1);
            coefficient * powers.map(factorial).iter().product::<f64>() / factorial(order)
        };
        Self { dim, order, entries: (0..dim.pow(order as u32)).map(entry).collect(), to_axes }
    }

    /// G in the frame whose vectors are these columns.
    fn products(&self, frame: &Matrix3<f64>) -> Matrix3<f64> {
        let (dim, mut entries) = (self.dim, self.entries.clone());
        let (slice, mut turned) = (entries.len() / dim, entries.clone());
        // Each pass changes the frame of the last index, and makes it the first.
        for _ in 0..self.order {
            for (k, row) in entries.chunks_exact(dim).enumerate() {
                (0..dim).for_each(|j| turned[j * slice + k] = (0..dim).map(|i| row[i] * frame[(i, j)]).sum());
            }
            std::mem::swap(&mut entries, &mut turned);
        }
        let product =
            |i: usize, j: usize| (0..slice).map(|k| entries[i * slice + k] * entries[j * slice + k]).sum();
        Matrix3::from_fn(|i, j| if i.max(j) < dim { product(i, j) } else { 0.0 })
    }

    /// Q, with lengths that differ by at most `anisotropy`. `None` if the polynomial is zero.
    pub fn ellipsoid(&self, anisotropy: f64) -> Option<Tensor> {
        let (dim, to_axes) = (self.dim, self.to_axes);
        let scale = to_axes.view((0, 0), (dim, dim)).norm_squared();
        let mut found = Spectrum::of(IDENTITY, dim).map(|_| scale);
        for _ in 0..STEPS {
            let [root, frame] =
                [0.5, -0.5].map(|power| matrix(found.map(|value| value.powf(power)).tensor()));
            let products = Spectrum::of(tensor(&self.products(&(to_axes * frame))), dim);
            let greatest = Some(products.greatest()).filter(|value| value.is_normal())?;
            // The lesser eigenvalues may be lost in the rounding of the greatest, until a later step.
            let step = products.map(|value| value.max(1e-14 * greatest).powf(1.0 / self.order as f64));
            found = Spectrum::of(tensor(&(root * matrix(step.tensor()) * root)), dim).within(anisotropy);
            let change = Spectrum::of(tensor(&(frame * matrix(found.tensor()) * frame)), dim);
            if change.values().iter().all(|value| (value - 1.0).abs() < SETTLED) {
                break;
            }
        }
        Some(found.tensor())
    }
}
