//! Splitting the edges that are too long, longest first.

use crate::corners::{NONE, replaced};
use crate::editor::{Editor, LEAST_SHAPE};
use crate::measure::{Site, end_lengths};
use crate::patch::{Cell, SPLIT};
use crate::side::Side;
use radapt_element::shape::Shape;
use radapt_mesh::Point;
use std::array::from_fn;

/// A new vertex goes the first of these shares of its way to the model that leaves its cells sound.
const SHARES: [f64; 4] = [1.0, 0.5, 0.2, 0.0];
/// A split for length must leave each half this much of its share of the volume. Their shapes tell nothing, since the
/// new vertex may be the first to meet a layer of the metric.
const KEPT_VOLUME: f64 = 0.15;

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
            } else if self.split(a, b, None) && std::mem::take(&mut is_first) {
                least = length / self.params.lag;
            }
        }
    }

    /// For its length, or else to get cells `above` a shape. Returns whether that was possible.
    pub fn split(&mut self, a: u32, b: u32, above: Option<f64>) -> bool {
        let old: Vec<u32> = self.mesh.sides_at(a, b).collect();
        let sides = self.sides(&old);
        if !self.mesh.shell(a, b, &mut self.cells) || sides.iter().any(|side| side.class.name.is_none()) {
            return false;
        }
        if above.is_none() && self.has_far_longer_edge(a, b) {
            return false;
        }
        let [from, to] = [a, b].map(|end| self.mesh.site(end));
        let [near, far] = end_lengths::<D>(from, to);
        let along = 1.0 / (1.0 + (near / far).sqrt());
        let middle = between(from.point, to.point, along);
        let carrier = sides.iter().min_by_key(|side| side.corners().len());
        let goal = carrier.map_or(middle, |side| side.on_entity(self.rules.geometry, a, middle));
        for share in SHARES.into_iter().take(if above.is_none() && goal != middle { SHARES.len() } else { 1 })
        {
            let site = self.site(if share == 1.0 { goal } else { between(middle, goal, share) }, a);
            let is_sound = |&cell: &u32| {
                let whole = self.mesh.simplex_with(cell, NONE, &site).determinant();
                [(b, along), (a, 1.0 - along)].into_iter().all(|(end, part)| {
                    let half = self.mesh.simplex_with(cell, end, &site);
                    // The halves of an inverted cell are inverted too.
                    let keeps_volume = || {
                        half.determinant() / whole > KEPT_VOLUME * part && half.shape().abs() > LEAST_SHAPE
                    };
                    above.map_or_else(keeps_volume, |least| half.shape() > least.max(LEAST_SHAPE))
                        && site.density.is_finite()
                })
            };
            if !self.cells.iter().all(is_sound) {
                continue;
            }
            if let Some(new) = self.halved(&old, [a, b], site.point) {
                self.insert([a, b], (site, share < 1.0), carrier, (&old, new));
                return true;
            }
        }
        false
    }

    /// Whether a cell of the listed shell has one. If that cannot be split, new vertices would creep up on it without end.
    fn has_far_longer_edge(&self, a: u32, b: u32) -> bool {
        let most = self.params.gradation * self.mesh.length(a, b);
        self.cells.iter().map(|&cell| self.mesh.corners(cell)).any(|corners| {
            Shape::simplex(D).edges().iter().any(|&[i, j]| self.mesh.length(corners[i], corners[j]) > most)
        })
    }

    /// The halves of some sides, unless one is turned over. Their new corner is yet to be numbered.
    fn halved(&self, old: &[u32], ends: [u32; 2], point: Point) -> Option<Vec<Side>> {
        let mut new = Vec::new();
        for (&number, footing) in old.iter().zip(self.footings(old, ends[0], point)) {
            let side = &self.mesh.sides[number as usize];
            for half in ends.map(|end| side.with(end, (NEW, footing))) {
                new.push(self.faces_like(&half, side, Some((NEW, point))).then_some(half)?);
            }
        }
        Some(new)
    }

    /// Puts a vertex on the edge whose shell is listed.
    fn insert(
        &mut self,
        [a, b]: [u32; 2],
        (site, is_off): (Site, bool),
        carrier: Option<&Side>,
        (old, new): (&[u32], Vec<Side>),
    ) {
        let tagged =
            new.iter().filter_map(|side| Some((side.corners().len() - 1, side.class.tags?[0]))).min();
        let (dim, tag) = tagged.unwrap_or((D, self.mesh.cells[self.cells[0] as usize].tags[0]));
        // A negative tag is a Medit reference, which no entity of Gmsh can have.
        let vertex = self.mesh.add_vertex(site, [if tag < 0 { -1 } else { dim as i32 }, tag], is_off);
        for &cell in &self.cells {
            let Cell { corners, tags } = self.mesh.cells[cell as usize];
            self.mesh.add_cell(Cell { corners: replaced(corners, a, vertex), tags });
            self.mesh.replace_corner(cell, b, vertex);
        }
        self.mesh.replace_sides(
            old,
            new.into_iter().map(|side| Side { corners: replaced(side.corners, NEW, vertex), ..side }),
        );
        self.changes.splits += 1;
        self.changes.on_boundary += u64::from(carrier.is_some());
    }
}

/// Stands for the vertex that is being tried.
const NEW: u32 = NONE - 1;

/// The point at a share of the way. A coordinate that both have stays to its last bit.
pub fn between(from: Point, to: Point, share: f64) -> Point {
    from_fn(|k| from[k] + share * (to[k] - from[k]))
}
