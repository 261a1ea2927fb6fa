//! A mesh that is one cell thick, as solvers in 3D take for a plane problem.
//!
//! No node can move across it, and its solution shows no derivative of the highest order there. So its metric is that
//! of the plane, with the thickness as the length across.

use crate::spectrum::{matrix, tensor};
use nalgebra::{Matrix3, Vector3};
use radapt_mesh::{Point, Tensor};
use radapt_partition::Team;

/// A vertex lies on a side if it is within this share of the thickness.
const FLUSH: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct Slab {
    /// Its rows are two unit vectors in the plane, and the normal.
    axes: Matrix3<f64>,
    pub thickness: f64,
}

impl Slab {
    /// If all vertices lie on one pair of parallel planes, and on no other. `corners` are those of any cell, or none
    /// on a rank without cells. Collective.
    pub fn find(team: &Team, vertices: &[Point], corners: Vec<Point>) -> Option<Self> {
        let speaker = team.min(if corners.is_empty() { team.size() - 1 } else { team.rank() } as u64);
        let corners = team.broadcast(speaker as usize, corners);
        let is_across_all = |normal: &Vector3<f64>| {
            let sides = sides(normal, &corners);
            !team.any(!lie_on(sides, normal, vertices))
        };
        let found: Vec<_> = normals(&corners).into_iter().filter(is_across_all).collect();
        let is_only =
            |first: &&Vector3<f64>| found.iter().all(|other| other.cross(first).norm() <= 10.0 * FLUSH);
        let normal = *found.first().filter(is_only)?;
        let (first, [low, high]) =
            (normal.cross(&Vector3::ith(normal.iamin(), 1.0)).normalize(), sides(&normal, &corners));
        let axes = Matrix3::from_columns(&[first, normal.cross(&first), normal]).transpose();
        Some(Self { axes, thickness: high - low })
    }

    /// A point's coordinates in the plane.
    pub fn flatten(&self, point: Point) -> Point {
        let turned = self.axes * Vector3::from(point);
        [turned.x, turned.y, 0.0]
    }

    /// The metric in space, from that in the plane.
    pub fn thicken(&self, plane: Tensor) -> Tensor {
        let mut turned = matrix(plane);
        turned[(2, 2)] = self.thickness.powi(-2);
        tensor(&(self.axes.transpose() * turned * self.axes))
    }
}

/// The least and the greatest height of the points.
fn sides(normal: &Vector3<f64>, points: &[Point]) -> [f64; 2] {
    let heights = || points.iter().map(|&point| normal.dot(&Vector3::from(point)));
    [heights().fold(f64::MAX, f64::min), heights().fold(f64::MIN, f64::max)]
}

fn lie_on(sides: [f64; 2], normal: &Vector3<f64>, points: &[Point]) -> bool {
    let is_at = |height: f64| sides.iter().any(|side| (height - side).abs() < FLUSH * (sides[1] - sides[0]));
    points.iter().all(|&point| is_at(normal.dot(&Vector3::from(point))))
}

/// The normals of the pairs of parallel planes that hold all corners of a cell. Each is normal to two chords.
fn normals(corners: &[Point]) -> Vec<Vector3<f64>> {
    let from = |k: usize| corners[..k].iter().map(move |&a| Vector3::from(corners[k]) - Vector3::from(a));
    let chords: Vec<Vector3<f64>> = (0..corners.len()).flat_map(from).collect();
    let mut crossed: Vec<_> = chords.iter().flat_map(|a| chords.iter().map(|b| a.cross(b))).collect();
    // The greatest products have the least rounding.
    crossed.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
    let mut found: Vec<Vector3<f64>> = Vec::new();
    for normal in crossed.iter().filter_map(|product| product.try_normalize(0.0)) {
        let is_new = found.iter().all(|known| known.cross(&normal).norm() > 1e-10);
        if is_new && lie_on(sides(&normal, corners), &normal, corners) {
            found.push(normal);
        }
    }
    found
}
