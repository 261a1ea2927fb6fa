//! Splitting the edges that are too long for the model, and those that are for the metric, longest first.

use crate::corners::{NONE, replaced};
use crate::editor::{Editor, LEAST_SHAPE};
use crate::measure::{End, Site, between};
use crate::patch::{SPLIT, Tie};
use crate::side::{Footing, Side};
use crate::twins::are_apart;
use radapt_element::shape::Shape;
use radapt_element::small::squared_distance;
use radapt_mesh::Point;
use std::collections::BTreeSet;

/// A new vertex goes the first of these shares of its way to the model that leaves its cells sound.
const SHARES: [f64; 4] = [1.0, 0.5, 0.2, 0.0];
/// A split for length must leave each half this much of its share of the volume. Their shapes tell nothing, since the
/// new vertex may be the first to meet a layer of the metric.
pub const KEPT_VOLUME: f64 = 0.15;

/// What an edge is split for.
#[derive(Clone, Copy, PartialEq)]
pub enum Why {
    Length,
    /// Its distance from the model.
    Sag,
    /// To get cells above this shape.
    Above(f64),
}

impl<const D: usize> Editor<'_, D> {
    /// Ends early once the patch has `most` cells.
    pub fn split_long_edges(&mut self, most: usize) {
        let ((due, is_due), mut edges) = (self.mesh.take_due(SPLIT), Vec::new());
        for a in due {
            self.mesh.neighbours(a, &mut self.vertices);
            let later = self.vertices.iter().filter(|&&b| b > a && is_due[b as usize]);
            edges.extend(
                later.map(|&b| (self.mesh.length(a, b), a, b)).filter(|edge| edge.0 > self.params.long),
            );
        }
        self.put_off = 0;
        edges.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
        let (mut least, mut is_first) = (0.0, true);
        for (length, a, b) in edges {
            if length < least || self.mesh.cell_count() >= most {
                self.mesh.wake(a);
                self.mesh.wake(b);
                self.put_off += 1;
            } else if self.split(a, b, Why::Length) && std::mem::take(&mut is_first) {
                least = length / self.params.lag;
            }
        }
    }

    /// Those of the vertices that are due for splits, which they stay.
    pub fn split_sagging_edges(&mut self) {
        let is_due = |side: &&Side| {
            side.corners[0] != NONE
                && side.corners().iter().any(|&corner| self.mesh.vertex(corner).due & SPLIT != 0)
                && self.tilt(side) > self.rules.tilt
        };
        let edges = self.mesh.sides.iter().filter(is_due).flat_map(Side::edges);
        for [a, b] in BTreeSet::from_iter(edges) {
            let is_due = || self.mesh.cells_with(&[a, b]).any(|cell| self.must_go(cell));
            if (self.rules.repair.is_none() || is_due()) && self.sags(a, b) {
                self.split(a, b, Why::Sag);
            }
        }
    }

    /// Whether an edge is too long for the curvature of its entity. Its tilt would not tell, as at the tip of a cone.
    fn sags(&self, a: u32, b: u32) -> bool {
        let is_placed = [a, b].iter().all(|&end| !self.mesh.vertex(end).is_off);
        let Some(side) = self.carrier(a, b).filter(|_| is_placed) else { return false };
        let (geometry, [from, to]) = (self.rules.geometry, [a, b].map(self.points(None)));
        let (middle, most) = (between(from, to, 0.5), self.params.sag.powi(2) * squared_distance(&from, &to));
        (self.mesh.length(a, b) > self.params.shortest
            && squared_distance(&side.on_entity(geometry, a, middle), &middle) > most)
            || side.tip(geometry, [a, b], self.points(None)).is_some()
    }

    /// Its images are split too. Returns whether that was possible.
    pub fn split(&mut self, a: u32, b: u32, why: Why) -> bool {
        let above = if let Why::Above(shape) = why { Some(shape) } else { None };
        let Some(twins) = self.mesh.twins(a, b, self.rules.turns) else { return false };
        let edges = || twins.iter().skip(1).map(|twin| twin.ends).chain([[a, b]]);
        let (most, mut shells) = (self.params.gradation * self.mesh.length(a, b), Vec::new());
        for [a, b] in edges() {
            let is_frozen =
                self.mesh.sides_at(a, b).any(|side| self.mesh.sides[side as usize].class.name.is_none());
            if is_frozen
                || !self.mesh.shell(a, b, &mut self.cells)
                || (why == Why::Length && self.has_edge_beyond(most))
                || !self.has_room(self.cells.len() as isize, &self.cells)
            {
                return false;
            }
            shells.extend(self.cells.iter().filter(|_| !twins.is_empty()));
        }
        let [near, far] = self.mesh.end_lengths(&self.mesh.end(a), b);
        let along = 1.0 / (1.0 + (near / far).sqrt());
        let middle = between(self.mesh.site(a).point, self.mesh.site(b).point, along);
        let (carrier, bent) = (self.carrier(a, b), self.along(a, b, along));
        let geometry = self.rules.geometry;
        let tip = carrier
            .filter(|_| why == Why::Sag)
            .and_then(|side| side.tip(geometry, [a, b], self.points(None)));
        let goal = carrier.map_or(bent, |side| match tip {
            Some(tip) => side.toward(middle, tip),
            None => side.on_entity(geometry, a, side.toward(middle, bent)),
        });
        let is_on_a_curve = goal != middle && carrier.is_some_and(|side| side.class.is_curved);
        // Only halves that are exactly parts of their cells stay sound when an image splits those again.
        let shares = match are_apart([&shells[..]].into_iter()) {
            false => &SHARES[SHARES.len() - 1..],
            true if above.is_none()
                && is_on_a_curve
                && (self.rules.guards.is_none() || self.mesh.is_curving) =>
            {
                &SHARES[..]
            }
            true => &SHARES[..1],
        };
        for &share in shares {
            let point = if share == 1.0 { goal } else { between(middle, goal, share) };
            let places = twins.iter().skip(1).map(|twin| (twin.ends, self.mesh.image(a, twin, point)));
            let places: Vec<_> = places.collect();
            let mut tried = |(ends, point)| self.try_split(ends, (point, along), above);
            let Some(site) = tried(([a, b], point)) else { continue };
            let Some(others) = places.into_iter().map(tried).collect::<Option<Vec<Site>>>() else { continue };
            let (is_off, orbit) = (share < 1.0 && is_on_a_curve, Tie::NEW + self.changes.splits);
            if twins.is_empty() {
                self.insert([a, b], site, is_off);
            }
            for (twin, site) in twins.iter().zip([site].into_iter().chain(others)) {
                self.mesh.shell(twin.ends[0], twin.ends[1], &mut self.cells);
                let vertex = self.insert(twin.ends, site, is_off);
                self.mesh.tie(vertex, Tie { orbit, turn: twin.number, is_anchored: false });
            }
            return true;
        }
        false
    }

    /// The side of least dimension that has an edge.
    fn carrier(&self, a: u32, b: u32) -> Option<Side> {
        self.mesh
            .sides_at(a, b)
            .map(|side| self.mesh.sides[side as usize])
            .min_by_key(|side| side.corners().len())
    }

    /// The site of a point that is a share `along` an edge, if it would leave sound cells and sides. Lists the edge's shell.
    fn try_split(
        &mut self,
        [a, b]: [u32; 2],
        (point, along): (Point, f64),
        above: Option<f64>,
    ) -> Option<Site> {
        self.mesh.shell(a, b, &mut self.cells);
        let (mesh, site, sides) = (&self.mesh, self.site(point, a), Vec::from_iter(self.mesh.sides_at(a, b)));
        // A vertex that is judged only on straight cells may come to lie beyond a curved wall.
        let least = above
            .or(self.rules.guards.map(|_| self.params.kept_shape * mesh.worst(&self.cells).min(self.floor)));
        let tried = End { star: &sides, ..mesh.tried(a, &site) };
        let is_sound = |&cell: &u32| {
            let whole = mesh.simplex_with(cell, NONE, &site).determinant();
            [(b, along), (a, 1.0 - along)].into_iter().all(|(end, part)| {
                let half = mesh.simplex_with(cell, end, &site);
                // The halves of an inverted cell are inverted too.
                let keeps_volume =
                    || half.determinant() / whole > KEPT_VOLUME * part && half.shape().abs() > LEAST_SHAPE;
                least.map_or_else(keeps_volume, |least| {
                    mesh.shape_with(cell, end, &tried) > least.max(LEAST_SHAPE)
                })
            })
        };
        let faces_alike = |side: &Side| {
            [a, b].iter().all(|&end| {
                self.faces_like(&side.with(end, (NEW, Footing::default())), side, Some((NEW, point)))
            })
        };
        (site.density.is_finite()
            && self.cells.iter().all(is_sound)
            && self.sides(&sides).iter().all(faces_alike))
        .then_some(site)
    }

    /// Whether a cell of the listed shell has one. If that cannot be split, new vertices would creep up on it without end.
    fn has_edge_beyond(&self, most: f64) -> bool {
        self.cells.iter().map(|&cell| self.mesh.corners(cell)).any(|corners| {
            Shape::simplex(D).edges().iter().any(|&[i, j]| self.mesh.length(corners[i], corners[j]) > most)
        })
    }

    /// Puts a vertex on the edge whose shell is listed, and returns its number.
    fn insert(&mut self, [a, b]: [u32; 2], site: Site, is_off: bool) -> u32 {
        let old = Vec::from_iter(self.mesh.sides_at(a, b));
        let (sides, footings) = (self.sides(&old), self.footings(&old, a, site.point));
        let tagged =
            sides.iter().filter_map(|side| Some((side.corners().len() - 1, side.class.tags?[0]))).min();
        let (dim, tag) = tagged.unwrap_or((D, self.mesh.cells[self.cells[0] as usize].tags[0]));
        // A negative tag is a Medit reference, which no entity of Gmsh can have.
        let vertex = self.mesh.add_vertex(site, [if tag < 0 { -1 } else { dim as i32 }, tag], is_off);
        let halves = sides
            .iter()
            .zip(footings)
            .flat_map(|(side, footing)| [a, b].map(|end| side.with(end, (vertex, footing))));
        self.mesh.replace_sides(&old, halves);
        for &cell in &self.cells {
            let whole = self.mesh.cells[cell as usize];
            self.mesh.add_cell(whole.with(replaced(whole.corners, a, vertex)));
            self.mesh.replace_corner(cell, b, vertex);
        }
        self.changes.splits += 1;
        self.changes.on_boundary += u64::from(!old.is_empty());
        vertex
    }
}

/// Stands for the vertex that is being tried.
const NEW: u32 = NONE - 1;
