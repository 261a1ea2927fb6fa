//! The vertices, curves and faces of a model, in the coordinates of its file.

use super::carrier::{Carrier, Form};
use super::chords::Trim;
use super::{Vector, lerp};
use radapt_partition::Bounds;
use std::sync::Arc;

/// A CAD model: vertices, curves and trimmed faces.
#[derive(Debug, Clone)]
pub struct Model {
    /// Each comes after its borders.
    pub entities: Arc<[Entity]>,
    pub bounds: Bounds,
    /// The unit of length in metres, if the file declares one.
    pub unit: Option<f64>,
}

/// A vertex, a curve or a face, by the dimension of its carrier.
#[derive(Debug, Clone)]
pub struct Entity {
    /// Its number in the file.
    pub id: u64,
    pub carrier: Carrier,
    /// Rising intervals of u and v that hold it.
    pub ranges: [[f64; 2]; 2],
    pub trim: Trim,
    /// The first and the last vertex of a curve, or the curves of a face without its seams.
    pub borders: Vec<u32>,
    /// The sharp places within it: the kinks of a curve, and the apexes and creased seams of a face.
    pub sharp: Vec<u32>,
    /// The box of its sample points, out of which it may bulge a little.
    pub bounds: Bounds,
    /// A few of its points, well spread.
    pub probes: Vec<Vector>,
    /// How many faces a curve borders, or how many shells a face belongs to.
    pub owners: usize,
    /// The number of the solid, sheet or wire that first listed it.
    pub body: u32,
}

impl Entity {
    /// One that has no borders and is not measured yet.
    pub fn new(id: u64, carrier: Carrier, ranges: [[f64; 2]; 2]) -> Self {
        let (trim, bounds) = (Trim::default(), Bounds::empty());
        Self {
            id,
            carrier,
            ranges,
            trim,
            borders: Vec::new(),
            sharp: Vec::new(),
            bounds,
            probes: Vec::new(),
            owners: 0,
            body: 0,
        }
    }

    pub fn dim(&self) -> usize {
        self.carrier.dim
    }

    /// What users call its curve or surface.
    pub fn kind(&self) -> &'static str {
        match &self.carrier.form {
            Form::Point(_) => "vertex",
            Form::Offset { .. } => "offset surface",
            Form::Faceted(_) => "the mesh's own",
            Form::Line { .. } => "line",
            Form::Ellipse { .. } => "circle or ellipse",
            Form::Spline(_) => ["spline curve", "spline surface"][self.dim() - 1],
            Form::Extrusion { profile, .. } => match profile.form {
                Form::Line { .. } => "plane",
                Form::Ellipse { .. } => "cylinder",
                _ => "surface of extrusion",
            },
            Form::Revolution { profile, .. } => match profile.form {
                Form::Line { .. } => "cone",
                Form::Ellipse { .. } => "sphere or torus",
                _ => "surface of revolution",
            },
        }
    }

    pub fn name(&self) -> String {
        format!("{} #{} ({})", ["point", "curve", "face"][self.dim()], self.id, self.kind())
    }

    /// Parameters and points along a curve, from one of its vertices to the other.
    pub fn polyline(&self, entities: &[Entity]) -> Vec<(f64, Vector)> {
        let count = match self.carrier.form {
            Form::Line { .. } => 4,
            _ => (8 * self.carrier.patches(self.ranges).len()).clamp(16, 512),
        };
        let station = |i: usize| {
            let t = lerp(self.ranges[0], i as f64 / count as f64);
            let vertex = self.borders.get(i / count).filter(|_| i.is_multiple_of(count));
            (t, vertex.map_or_else(|| self.carrier.point([t, 0.0]), |&v| entities[v as usize].probes[0]))
        };
        (0..=count).map(station).collect()
    }

    /// Whether the two are parts of one curve or surface.
    pub fn continues(&self, other: &Self) -> bool {
        let tolerance = 1e-7 * self.bounds.diagonal().max(other.bounds.diagonal());
        other.probes.iter().all(|&x| self.carrier.nearest(x, None).distance(x) <= tolerance)
    }
}
