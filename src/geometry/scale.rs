//! The factor between the lengths of a model and those of a mesh, which has no unit.

use super::display::{brief, coordinates};
use super::{Model, Vector};
use radapt_base::{Error, Result};
use radapt_mesh::Point;
use radapt_partition::Bounds;

/// The units that a mesh may be in, with their length in metres.
const UNITS: [(&str, f64); 3] = [("millimetres", 1e-3), ("metres", 1.0), ("inches", 0.0254)];

/// How far apart two sides of the boxes may be, over the diagonal. The box of a coarse mesh is well
/// inside that of a round model.
const SLACK: f64 = 0.2;

/// A factor that may be the right one.
pub struct Scale {
    pub factor: f64,
    /// Whether the model then has the mesh's box.
    pub same_box: bool,
    /// For the user, unless it is 1 or the given one.
    pub note: Option<String>,
}

impl Model {
    /// The `given` factor, which must be positive, or else 1 and those from the model's unit. One at which the
    /// boxes agree comes first.
    pub fn scales(&self, dim: usize, mesh_box: [Point; 2], given: Option<f64>) -> Result<Vec<Scale>> {
        self.check_dimension(dim)?;
        let mesh = flatten(dim, mesh_box.map(Vector::from));
        let scale = |factor: f64, note: Option<String>| {
            let model = self.scaled_box(dim, factor);
            let apart = (model.low - mesh.low).amax().max((model.high - mesh.high).amax());
            Scale { factor, same_box: apart <= SLACK * model.diagonal(), note }
        };
        let mut scales = vec![scale(given.unwrap_or(1.0), None)];
        if let (None, Some(unit)) = (given, self.unit) {
            for (name, metres) in UNITS.into_iter().filter(|&(_, metres)| (unit / metres - 1.0).abs() > 1e-9)
            {
                let (own, factor) = (unit_name(unit), brief(unit / metres));
                let note = format!(
                    "the model is in {own} and the mesh fits it in {name}: the model is scaled by {factor}"
                );
                scales.push(scale(unit / metres, Some(note)));
            }
        }
        scales.sort_by_key(|scale| !scale.same_box);
        Ok(scales)
    }

    /// The error for a mesh that lies on the model at none of its scales.
    pub fn mismatch(&self, dim: usize, mesh_box: [Point; 2], given: Option<f64>) -> Error {
        let state = match (given, self.unit) {
            (Some(scale), _) => format!(", scaled by {scale},"),
            (None, Some(unit)) => format!(", in {},", unit_name(unit)),
            (None, None) => String::new(),
        };
        let show =
            |b: Bounds| [b.low, b.high].map(|corner| coordinates(&corner.as_slice()[..dim])).join(" to ");
        Error::input(format!(
            "no curved part of the boundary lies on the model: the mesh spans {} but the model{state} spans {}; if \
             their units differ, give the factor from the model's lengths to the mesh's with --cad-scale",
            show(flatten(dim, mesh_box.map(Vector::from))),
            show(self.scaled_box(dim, given.unwrap_or(1.0)))
        ))
    }

    fn scaled_box(&self, dim: usize, factor: f64) -> Bounds {
        flatten(dim, [self.bounds.low * factor, self.bounds.high * factor])
    }

    /// Refuses a model that no mesh of this dimension can lie on.
    pub(super) fn check_dimension(&self, dim: usize) -> Result<()> {
        let (low, high) = (self.bounds.low.z, self.bounds.high.z);
        if dim == 2 && high - low > 1e-6 * self.bounds.diagonal() {
            let (low, high) = (brief(low), brief(high));
            return Err(Error::input(format!(
                "the mesh is plane, but z runs from {low} to {high} in the model"
            )));
        }
        if dim == 3 && self.entities.iter().all(|entity| entity.dim() < 2) {
            return Err(Error::input("the mesh is of tetrahedra, but the model has no faces"));
        }
        Ok(())
    }
}

fn flatten(dim: usize, corners: [Vector; 2]) -> Bounds {
    Bounds::of(corners.map(|p| if dim == 2 { p.xy().push(0.0) } else { p }))
}

fn unit_name(unit: f64) -> String {
    let known = UNITS.into_iter().find(|&(_, metres)| (unit / metres - 1.0).abs() < 1e-9);
    known.map_or_else(|| format!("units of {} m", brief(unit)), |(name, _)| name.into())
}
