//! Joins the curves and faces that a file lists into a model.
//!
//! Solids that touch list their common vertices, curves and faces once each. Those become one entity.

use super::carrier::{Carrier, Form, SHARP};
use super::chords::Trim;
use super::model::{Entity, Model};
use super::trim::Side;
use super::{Vector, lerp};
use radapt_base::{Error, Result};
use radapt_partition::Bounds;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Points closer than this, relative to their coordinates, are one point.
const WELD: f64 = 1e-9;

/// A model in the making.
#[derive(Debug, Default)]
pub struct Builder {
    entities: Vec<Entity>,
    /// The vertices, in the order of their height in an oblique direction.
    vertices: BTreeSet<(i64, u32)>,
    /// The curves and faces that have each sorted list of borders.
    by_borders: FxHashMap<Vec<u32>, Vec<u32>>,
    body: u32,
}

impl Builder {
    /// What follows belongs to another solid, sheet or wire.
    pub fn next_body(&mut self) {
        self.body += 1;
    }

    /// Adds the part of a curve between two vertices, which are given with their numbers in the file.
    /// `rising` tells which way round a closed curve it goes. A part of no length is no side.
    pub fn curve(
        &mut self,
        id: u64,
        carrier: Carrier,
        ends: [(u64, Vector); 2],
        rising: bool,
    ) -> Result<Option<Side>> {
        let carrier = carrier.simplified();
        let Some((range, rising)) = carrier.between(ends.map(|(_, x)| x), rising) else { return Ok(None) };
        let ends = if rising { ends } else { [ends[1], ends[0]] };
        let mut curve = Entity::new(id, carrier, [range, [0.0; 2]]);
        let points = curve.polyline(&[]).into_iter().map(|station| station.1).collect();
        measure(&mut curve, points, Vec::new())?;
        let size = curve.bounds.diagonal();
        curve.borders = ends.iter().map(|&(id, x)| self.vertex(id, x, size)).collect();
        curve.sharp = kinks(&curve).into_iter().map(|x| self.vertex(id, x, size)).collect();
        let middle = curve.carrier.evaluate([lerp(range, 0.4), 0.0]);
        let number = self.insert(curve);
        let kept = self.entities[number as usize].carrier.nearest(middle.point, None).local.first[0];
        Ok(Some(Side { curve: number, left: rising == (kept.dot(&middle.first[0]) >= 0.0) }))
    }

    /// Points along these sides.
    pub fn outline(&self, sides: &[Side]) -> Vec<Vector> {
        sides.iter().flat_map(|side| self.entities[side.curve as usize].probes.iter().copied()).collect()
    }

    /// Adds the part of a surface within these sides. A curve that is a side twice is a seam.
    pub fn face(&mut self, id: u64, surface: Carrier, sides: &[Side]) -> Result<()> {
        let surface = surface.simplified();
        let mut uses = FxHashMap::<u32, usize>::default();
        for side in sides {
            *uses.entry(side.curve).or_default() += 1;
            self.entities[side.curve as usize].owners += 1;
        }
        let (sides, seams): (Vec<Side>, Vec<Side>) = sides.iter().partition(|side| uses[&side.curve] == 1);
        let seams: Vec<u32> = BTreeSet::from_iter(seams.iter().map(|side| side.curve)).into_iter().collect();
        if sides.is_empty()
            && surface.domains.iter().any(|d| !d.closed && d.reach.iter().any(|r| r.is_infinite()))
        {
            return Err(Error::input("the face has no border, and its surface has no end"));
        }
        let trim = Trim::new(&surface, &sides, &seams, &self.entities);
        let ranges = [0, 1].map(|k| trim.range(&surface, &self.entities, k));
        let borders = sides.iter().map(|side| side.curve).collect();
        let mut face = Entity { trim, borders, owners: 1, ..Entity::new(id, surface, ranges) };

        let apexes = apexes(&face, &self.entities);
        let boxes = face.borders.iter().map(|&curve| self.entities[curve as usize].bounds);
        let rim = boxes.flat_map(|b| [b.low, b.high]).chain(apexes.iter().copied()).collect();
        let mut points = inner_points(&face, &self.entities);
        if points.is_empty() {
            points = self.outline(&sides);
        }
        measure(&mut face, points, rim)?;

        let size = face.bounds.diagonal();
        face.sharp = apexes.into_iter().map(|x| self.vertex(id, x, size)).collect();
        face.sharp
            .extend(seams.iter().filter(|&&seam| is_crease(&face.carrier, &self.entities[seam as usize])));
        self.insert(face);
        Ok(())
    }

    /// `unit` is the unit of length in metres.
    pub fn finish(self, unit: Option<f64>) -> Result<Model> {
        let top = self.entities.iter().map(Entity::dim).max();
        let top = top.ok_or_else(|| Error::input("the file holds no faces and no curves"))?;
        let largest = self.entities.iter().filter(|entity| entity.dim() == top);
        let bounds = Bounds::of(largest.flat_map(|entity| [entity.bounds.low, entity.bounds.high]));
        Ok(Model { entities: self.entities.into(), bounds, unit })
    }

    /// The vertex at `x`, which belongs to an entity of this size.
    fn vertex(&mut self, id: u64, x: Vector, size: f64) -> u32 {
        let tolerance = WELD * (size + x.norm());
        let key = |shift: f64| {
            let height = x.dot(&Vector::new(0.48, 0.6, 0.64)) + shift;
            height.abs().to_bits().cast_signed() * if height < 0.0 { -1 } else { 1 }
        };
        let mut level = self.vertices.range((key(-tolerance), 0)..=(key(tolerance), u32::MAX)).map(|v| v.1);
        level.find(|&v| (self.entities[v as usize].probes[0] - x).norm() <= tolerance).unwrap_or_else(|| {
            let number = self.entities.len() as u32;
            let vertex = Entity::new(id, Carrier::vertex(x), [[0.0; 2]; 2]);
            self.entities.push(Entity { bounds: Bounds::at(x), probes: vec![x], ..vertex });
            self.vertices.insert((key(0.0), number));
            number
        })
    }

    /// The number of the entity, or of its earlier copy.
    fn insert(&mut self, new: Entity) -> u32 {
        let mut key = new.borders.clone();
        key.sort_unstable();
        let alike = self.by_borders.entry(key).or_default();
        let tolerance = 100.0 * WELD * new.bounds.diagonal();
        let covers = |old: &Entity| {
            new.probes.iter().all(|&x| old.distance_within(&self.entities, x, tolerance).is_some())
        };
        if let Some(&old) = alike.iter().find(|&&old| covers(&self.entities[old as usize])) {
            self.entities[old as usize].owners += new.owners;
            return old;
        }
        alike.push(self.entities.len() as u32);
        self.entities.push(Entity { body: self.body, ..new });
        self.entities.len() as u32 - 1
    }
}

/// The points of a grid over its parameters that belong to a face. A narrow one may have none.
fn inner_points(face: &Entity, entities: &[Entity]) -> Vec<Vector> {
    const CELLS: usize = 13;
    let grid = (0..CELLS * CELLS).map(|n| [n / CELLS, n % CELLS].map(|i| (i as f64 + 0.5) / CELLS as f64));
    let grid = grid.map(|[s, t]| [lerp(face.ranges[0], s), lerp(face.ranges[1], t)]);
    grid.filter(|&at| face.contains(entities, at)).map(|at| face.carrier.point(at)).collect()
}

/// Sets the probes from points of the entity, and the box from those and the `rim`.
fn measure(entity: &mut Entity, points: Vec<Vector>, rim: Vec<Vector>) -> Result<()> {
    entity.probes = points.iter().copied().skip(points.len() / 16).step_by(points.len() / 8 + 1).collect();
    entity.bounds = Bounds::of(points.iter().copied().chain(rim));
    if points.is_empty() || !points.iter().all(|p| p.norm() < 1e60) {
        return Err(Error::input(format!("the {} is degenerate", entity.kind())));
    }
    Ok(())
}

/// The points where a spline curve turns a corner at a knot, or where it closes.
fn kinks(curve: &Entity) -> Vec<Vector> {
    let Form::Spline(spline) = &curve.carrier.form else { return Vec::new() };
    let (spans, domain) = (&spline.patches, curve.carrier.domains[0]);
    let [from, to] = curve.ranges[0];
    let is_kink = |&i: &usize| {
        let before = spans[(i + spans.len() - 1) % spans.len()].evaluate([1.0 - 1e-6, 0.0]).first[0];
        let inside = (domain.near(spline.breaks[0][i], from.midpoint(to)) - from.midpoint(to)).abs();
        inside <= 0.5001 * (to - from) && before.angle(&spans[i].evaluate([1e-6, 0.0]).first[0]) > SHARP
    };
    (usize::from(!domain.closed)..spans.len())
        .filter(is_kink)
        .map(|i| spans[i].evaluate([0.0; 2]).point)
        .collect()
}

/// The poles of a face at which it has no tangent plane.
fn apexes(face: &Entity, entities: &[Entity]) -> Vec<Vector> {
    let surface = &face.carrier;
    let apex = |(k, end): (usize, usize)| {
        let (pole, range) = (surface.domains[k].range[end], face.ranges[k]);
        let at = |t: f64, turn: f64| {
            let around = lerp(face.ranges[1 - k], turn);
            if k == 0 { [t, around] } else { [around, t] }
        };
        let beside = lerp([pole, range[1 - end]], 1e-4);
        let normal = |turn: f64| {
            let [pu, pv] = surface.evaluate(at(beside, turn)).first;
            pu.cross(&pv)
        };
        let is_apex = surface.domains[k].poles[end]
            && range[end] == pole
            && face.contains(entities, at(beside, 0.4))
            && [0.3, 0.6, 0.9].into_iter().any(|turn| normal(turn).angle(&normal(0.1)) > SHARP);
        is_apex.then(|| surface.point(at(pole, 0.5)))
    };
    [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().filter_map(apex).collect()
}

/// Whether the surface meets itself at an angle along this seam.
fn is_crease(surface: &Carrier, seam: &Entity) -> bool {
    let at = surface.nearest(seam.probes[seam.probes.len() / 2], None).at;
    surface.domains.iter().zip(at).any(|(domain, t)| {
        domain.is_creased()
            && (domain.near(t, domain.range[0]) - domain.range[0]).abs() < 1e-3 * domain.length()
    })
}
