//! The factor between the lengths of a model and those of a mesh, which has no unit.

use super::bounds::Bounds;
use super::display::{brief, coordinates};
use super::{Model, Vector};
use crate::mesh::Point;
use crate::{Error, Result};

/// The units that a mesh may be in, with their length in metres.
const UNITS: [(&str, f64); 3] = [("millimetres", 1e-3), ("metres", 1.0), ("inches", 0.0254)];

/// How far apart two sides of the boxes may be, over the diagonal. The box of a coarse mesh is well
/// inside that of a round model.
const SLACK: f64 = 0.2;

impl Model {
    /// The scale at which the model has the mesh's box, with a note for the user unless it is 1 or the
    /// `given` one, which must be positive.
    pub fn matching_scale(
        &self,
        dim: usize,
        mesh_box: [Point; 2],
        given: Option<f64>,
    ) -> Result<(f64, Option<String>)> {
        self.check_dimension(dim)?;
        let flatten =
            |corners: [Vector; 2]| Bounds::of(corners.map(|p| if dim == 2 { p.xy().push(0.0) } else { p }));
        let mesh = flatten(mesh_box.map(Vector::from));
        let scaled = |scale: f64| flatten([self.bounds.low * scale, self.bounds.high * scale]);
        let fits = |scale: f64| {
            let model = scaled(scale);
            (model.low - mesh.low).amax().max((model.high - mesh.high).amax()) <= SLACK * model.diagonal()
        };
        let first = given.unwrap_or(1.0);
        if fits(first) {
            return Ok((first, None));
        }
        if let (None, Some(unit)) = (given, self.unit)
            && let Some((name, metres)) = UNITS.into_iter().find(|&(_, metres)| fits(unit / metres))
        {
            let scale = unit / metres;
            let note = format!(
                "the model is in {} and the mesh fits it in {name}: the model is scaled by {}",
                unit_name(unit),
                brief(scale)
            );
            return Ok((scale, Some(note)));
        }
        let state = match (given, self.unit) {
            (Some(scale), _) => format!(", scaled by {scale},"),
            (None, Some(unit)) => format!(", in {},", unit_name(unit)),
            (None, None) => String::new(),
        };
        let show =
            |b: Bounds| [b.low, b.high].map(|corner| coordinates(&corner.as_slice()[..dim])).join(" to ");
        Err(Error::input(format!(
            "the mesh spans {} but the model{state} spans {}; if they are the same part, give the factor from \
             the model's lengths to the mesh's with --cad-scale",
            show(mesh),
            show(scaled(first))
        )))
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

fn unit_name(unit: f64) -> String {
    let known = UNITS.into_iter().find(|&(_, metres)| (unit / metres - 1.0).abs() < 1e-9);
    known.map_or_else(|| format!("units of {} m", brief(unit)), |(name, _)| name.into())
}
