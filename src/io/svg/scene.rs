//! What there is to see of a panel: its exposed triangles, and the quality at any point of them.
//!
//! With J the Jacobian from the equilateral simplex, the quality is 1/η = d det(JᵀMJ)^(1/d) / tr(JᵀMJ).

use super::Panel;
use crate::element::old::lagrange::combine;
use crate::element::old::lattice::facets;
use crate::mesh::mapping::Mapping;
use crate::mesh::{Point, Tensor};
use crate::metric::spectrum::{Spectrum, matrix};
use nalgebra::Matrix3;
use rayon::prelude::*;

/// A triangle of a 2D mesh, or a face of a tetrahedron.
#[derive(Clone, Copy)]
pub struct Face {
    pub cell: usize,
    /// Three of the cell's corners, anticlockwise from outside if the cell is positively oriented.
    pub corners: [usize; 3],
}

pub struct Scene<'a> {
    pub mapping: Mapping<'a>,
    /// The sign of the Jacobian of a valid cell.
    pub orientation: f64,
    quality: &'a [f64],
    log_metric: Vec<Tensor>,
    centres: Vec<Point>,
    /// The inverse of the Gram matrix of the equilateral simplex's edges from corner 0, and its determinant.
    ideal: (Matrix3<f64>, f64),
}

impl<'a> Scene<'a> {
    pub fn new(panel: &Panel<'a>) -> Self {
        let (mapping, dim) = (Mapping::new(panel.mesh), panel.mesh.dim);
        let (centres, volumes): (Vec<Point>, Vec<f64>) =
            (0..mapping.cell_count()).into_par_iter().map(|cell| mapping.centre_and_volume(cell)).unzip();
        // The Gram matrix is (I + 11ᵀ)/2, in the leading d rows and columns.
        let corners = (dim + 1) as f64;
        let inverse = |i, j| if i < dim && j < dim { 2.0 * (f64::from(i == j) - 1.0 / corners) } else { 0.0 };
        Self {
            mapping,
            orientation: volumes.iter().sum::<f64>().signum(),
            quality: panel.quality,
            log_metric: panel
                .metric
                .par_iter()
                .map(|&m| Spectrum::of(m, dim).map(f64::ln).tensor())
                .collect(),
            centres,
            ideal: (Matrix3::from_fn(inverse), 2.0_f64.powi(dim as i32) / corners),
        }
    }

    /// The median y of the cells' centres.
    pub fn middle(&self) -> f64 {
        let mut all: Vec<f64> = self.centres.iter().map(|centre| centre[1]).collect();
        let half = all.len() / 2;
        if all.is_empty() { 0.0 } else { *all.select_nth_unstable_by(half, f64::total_cmp).1 }
    }

    /// The cells whose centres have at least the y of `cut`.
    fn cells(&self, cut: Option<f64>) -> impl Iterator<Item = usize> {
        (0..self.centres.len()).filter(move |&cell| cut.is_none_or(|y| self.centres[cell][1] >= y))
    }

    /// The centres of the invalid cells behind `cut`.
    pub fn invalid(&self, cut: Option<f64>) -> impl Iterator<Item = Point> {
        self.cells(cut).filter(|&cell| self.quality[cell] == 0.0).map(|cell| self.centres[cell])
    }

    /// The faces that only one of the cells behind `cut` has.
    pub fn faces(&self, cut: Option<f64>) -> Vec<Face> {
        if self.mapping.mesh.dim == 2 {
            return self.cells(cut).map(|cell| Face { cell, corners: [0, 1, 2] }).collect();
        }
        let face = |i: usize| Face { cell: i / 4, corners: [0, 1, 2].map(|k| facets(3)[i % 4][k]) };
        let keyed = self.cells(cut).flat_map(|cell| 4 * cell..4 * cell + 4).map(|i| {
            let mut key = self.vertices(face(i));
            key.sort_unstable();
            (key, i)
        });
        let mut all: Vec<([u64; 3], usize)> = keyed.collect();
        all.par_sort_unstable();
        all.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() == 1).map(|one| face(one[0].1)).collect()
    }

    pub fn vertices(&self, face: Face) -> [u64; 3] {
        face.corners.map(|corner| self.mapping.nodes(face.cell)[corner])
    }

    /// The point of a face that has these barycentric coordinates.
    pub fn point(&self, face: Face, weights: [f64; 3]) -> Point {
        self.mapping.at(face.cell, reference(face, weights)).0
    }

    /// That point and the quality there, which is negative where the cell is inverted.
    pub fn sample(&self, face: Face, weights: [f64; 3]) -> (Point, f64) {
        let (xi, dim) = (reference(face, weights), self.mapping.mesh.dim);
        let (point, jacobian) = self.mapping.at(face.cell, xi);
        let logs = self.mapping.nodes(face.cell).iter().map(|&node| self.log_metric[node as usize]);
        let metric =
            Spectrum::of(combine(&self.mapping.basis(face.cell).values(xi), logs), dim).map(f64::exp);
        let trace = (jacobian.transpose() * matrix(metric.tensor()) * jacobian).dot(&self.ideal.0);
        let volume = jacobian.determinant() * self.orientation;
        let determinant = volume * volume * metric.values().iter().product::<f64>() * self.ideal.1;
        (point, (dim as f64 * determinant.powf(1.0 / dim as f64) / trace).copysign(volume))
    }
}

/// The cell's reference coordinates of a point of its face.
fn reference(face: Face, weights: [f64; 3]) -> [f64; 3] {
    let mut barycentric = [0.0; 4];
    for (corner, weight) in face.corners.into_iter().zip(weights) {
        barycentric[corner] = weight;
    }
    [barycentric[1], barycentric[2], barycentric[3]]
}
