//! The parallel projection that all the views of a picture share.

use super::Panel;
use nalgebra::{Matrix3, Vector3};
use radapt_mesh::Point;
use radapt_partition::Bounds;

/// Maps space to a view: x to the right, y down and z toward the eye, all in the picture's units.
pub struct Camera {
    pub width: f64,
    pub height: f64,
    oblique: bool,
    axes: Matrix3<f64>,
    /// The point, along those axes, that is shown in the middle.
    centre: Vector3<f64>,
    scale: f64,
}

/// The space left around the mesh, for the strokes.
const BORDER: f64 = 2.0;

impl Camera {
    /// Fits every panel's mesh in a view of this width. A 3D mesh is seen from above, from the side of −y.
    pub fn framing(panels: &[Panel], width: f64) -> Self {
        let oblique = panels.iter().any(|panel| panel.mesh.dim == 3);
        let axes = if oblique {
            let eye = Vector3::new(0.5, -1.0, 0.48).normalize();
            let right = Vector3::z().cross(&eye).normalize();
            Matrix3::from_columns(&[right, right.cross(&eye), eye]).transpose()
        } else {
            Matrix3::from_diagonal(&Vector3::new(1.0, -1.0, 0.0))
        };
        let meshes = panels.iter().map(|panel| panel.mesh);
        let points =
            meshes.flat_map(|mesh| mesh.cells().connectivity.iter().map(|&node| mesh.points[node as usize]));
        let seen = Bounds::of(points.map(|point| axes * Vector3::from(point)));
        let extent = seen.extent().map(|length| length.max(f64::MIN_POSITIVE));
        let tallest = if oblique { 0.85 * width } else { width };
        let scale = ((width - 2.0 * BORDER) / extent.x).min((tallest - 2.0 * BORDER) / extent.y);
        let height = (scale * extent.y + 2.0 * BORDER).round().clamp(0.1 * width, tallest).round();
        Self { width, height, oblique, axes, centre: seen.centre(), scale }
    }

    /// Whether the view has depth.
    pub fn is_oblique(&self) -> bool {
        self.oblique
    }

    pub fn project(&self, point: Point) -> Vector3<f64> {
        let middle = Vector3::new(self.width, self.height, 0.0) / 2.0;
        (self.axes * Vector3::from(point) - self.centre) * self.scale + middle
    }
}
