//! The vertices, curves and faces of a model, in the coordinates of its file.

use super::bounds::Bounds;
use super::carrier::{Carrier, Form};
use super::trim::Trim;
use super::{Parameters, Vector, lerp};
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
        let (trim, bounds) = (Trim::default(), Bounds::of([]));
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

    /// Whether a point of the carrier belongs to the entity.
    pub fn contains(&self, entities: &[Entity], at: Parameters) -> bool {
        let [from, to] = self.ranges[0];
        match self.dim() {
            0 => true,
            1 => (from..=to).contains(&self.carrier.domains[0].near(at[0], from.midpoint(to))),
            _ => self.trim.contains(&self.carrier, entities, at),
        }
    }

    /// The distance from `x` to the entity as trimmed, if it is at most `limit`.
    pub fn distance_within(&self, entities: &[Entity], x: Vector, limit: f64) -> Option<f64> {
        let size = self.bounds.diagonal();
        if self.bounds.distance(x) > limit + 0.1 * size {
            return None;
        }
        let foot = self.carrier.nearest(x, None);
        // In an inexact model the borders are slightly off the carrier, and may be the nearer.
        let direct = foot.distance(x);
        if direct > limit + 0.01 * size {
            return None;
        }
        let to_borders = |limit: f64| {
            let borders = self.borders.iter().map(|&b| &entities[b as usize]);
            borders.fold(None, |best, border| {
                border.distance_within(entities, x, best.unwrap_or(limit)).or(best)
            })
        };
        if direct <= limit && self.contains(entities, foot.at) {
            return (direct > 1e-9 * size).then(|| to_borders(direct)).flatten().or(Some(direct));
        }
        to_borders(limit)
    }

    pub fn distance(&self, entities: &[Entity], x: Vector) -> f64 {
        self.distance_within(entities, x, f64::INFINITY).unwrap_or(f64::INFINITY)
    }

    /// Whether the two are parts of one curve or surface.
    pub fn continues(&self, other: &Self) -> bool {
        let tolerance = 1e-7 * self.bounds.diagonal().max(other.bounds.diagonal());
        other.probes.iter().all(|&x| self.carrier.nearest(x, None).distance(x) <= tolerance)
    }
}
