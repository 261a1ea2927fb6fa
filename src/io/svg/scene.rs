//! What there is to see of a panel: its exposed faces, and the quality at any point of them.
//!
//! With J the Jacobian from the ideal element, the quality is 1/η = d det(JᵀMJ)^(1/d) / tr(JᵀMJ).

use super::Panel;
use nalgebra::Matrix3;
use radapt_element::lagrange::combine;
use radapt_element::lattice::embed_point;
use radapt_element::shape::{ByShape, MAX_FACETS, Shape};
use radapt_mesh::mapping::Mapping;
use radapt_mesh::{Point, Tensor};
use radapt_metric::spectrum::{Spectrum, matrix};
use rayon::prelude::*;

/// A cell of a 2D mesh, or a face of a solid one.
#[derive(Clone, Copy)]
pub struct Face {
    pub cell: usize,
    /// Three or four of the cell's corners, anticlockwise from outside if the cell is positively oriented.
    pub corners: &'static [usize],
}

impl Face {
    pub fn shape(self) -> Shape {
        Shape::of_side(self.corners.len())
    }

    /// The places among its corners of the ends of each side.
    pub fn sides(self) -> &'static [[usize; 2]] {
        self.shape().edges()
    }
}

pub struct Scene<'a> {
    pub mapping: Mapping<'a>,
    /// The sign of the Jacobian of a valid cell.
    pub orientation: f64,
    quality: &'a [f64],
    log_metric: Vec<Tensor>,
    centres: Vec<Point>,
    /// The Jacobian from the ideal element to the reference one.
    from_ideal: ByShape<Matrix3<f64>>,
}

impl<'a> Scene<'a> {
    pub fn new(panel: &Panel<'a>) -> Self {
        let (mapping, dim) = (Mapping::new(panel.mesh), panel.mesh.dim);
        let (centres, volumes): (Vec<Point>, Vec<f64>) =
            (0..mapping.cell_count()).into_par_iter().map(|cell| mapping.centre_and_volume(cell)).unzip();
        let from_ideal = |shape: Shape| Matrix3::from(shape.ideal_axes()).try_inverse().expect("an element");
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
            from_ideal: ByShape::all(from_ideal),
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
            let corners = |cell: usize| &[0, 1, 2, 3][..self.mapping.shape(cell).corner_count()];
            return self.cells(cut).map(|cell| Face { cell, corners: corners(cell) }).collect();
        }
        let facets = |cell: usize| self.mapping.shape(cell).facets();
        let face = |i: usize| Face { cell: i / MAX_FACETS, corners: facets(i / MAX_FACETS)[i % MAX_FACETS] };
        let keyed =
            self.cells(cut).flat_map(|cell| (MAX_FACETS * cell..).take(facets(cell).len())).map(|i| {
                let (face, mut key) = (face(i), [u64::MAX; 4]);
                (0..face.corners.len()).for_each(|k| key[k] = self.vertex(face, k));
                key.sort_unstable();
                (key, i)
            });
        let mut all: Vec<([u64; 4], usize)> = keyed.collect();
        all.par_sort_unstable();
        all.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() == 1).map(|one| face(one[0].1)).collect()
    }

    /// The node at one of a face's corners.
    pub fn vertex(&self, face: Face, corner: usize) -> u64 {
        self.mapping.nodes(face.cell)[face.corners[corner]]
    }

    /// The cell's reference coordinates of the point that has these in its face.
    fn reference(&self, face: Face, [s, t]: [f64; 2]) -> [f64; 3] {
        embed_point(self.mapping.shape(face.cell), face.corners, [s, t, 0.0], 1.0)
    }

    /// The point of a face that has these reference coordinates.
    pub fn point(&self, face: Face, at: [f64; 2]) -> Point {
        self.mapping.at(face.cell, self.reference(face, at)).0
    }

    /// That point and the quality there, which is negative where the cell is inverted.
    pub fn sample(&self, face: Face, at: [f64; 2]) -> (Point, f64) {
        let (xi, dim) = (self.reference(face, at), self.mapping.mesh.dim);
        let (point, jacobian) = self.mapping.at(face.cell, xi);
        let logs = self.mapping.nodes(face.cell).iter().map(|&node| self.log_metric[node as usize]);
        let metric =
            Spectrum::of(combine(&self.mapping.basis(face.cell).values(xi), logs), dim).map(f64::exp);
        let jacobian = jacobian * self.from_ideal[self.mapping.shape(face.cell)];
        let trace = (jacobian.transpose() * matrix(metric.tensor()) * jacobian).diagonal().rows(0, dim).sum();
        let volume = jacobian.determinant() * self.orientation;
        let determinant = volume * volume * metric.values().iter().product::<f64>();
        (point, (dim as f64 * determinant.powf(1.0 / dim as f64) / trace).copysign(volume))
    }
}
