//! Collapsing the edges that are too short, shortest first.

use crate::corners::{NONE, has, replaced};
use crate::editor::{Editor, Hold, LEAST_SHAPE};
use crate::measure::{End, Site};
use crate::patch::{COLLAPSE, Cell, Vertex};
use crate::side::Side;
use crate::twins::Twin;

/// A vertex that goes, and the one that takes its cells.
pub struct Collapse {
    gone: u32,
    kept: u32,
    /// Where that goes, if it moves.
    site: Option<Site>,
    pub worst: f64,
    sides: Vec<Side>,
    /// The same two of each of the edge's images, and the shape to exceed there.
    twins: Vec<([u32; 2], f64)>,
}

/// A vertex that goes, as it was with its cells and sides.
struct Before {
    gone: u32,
    kept: u32,
    vertex: Vertex,
    cells: Vec<Cell>,
    sides: Vec<Side>,
}

impl<const D: usize> Editor<'_, D> {
    pub fn collapse_short_edges(&mut self) {
        let ((due, is_due), mut edges, short) =
            (self.mesh.take_due(COLLAPSE), Vec::new(), self.params.long.recip());
        for a in due {
            self.mesh.neighbours(a, &mut self.vertices);
            let others = self.vertices.iter().filter(|&&b| b > a || !is_due[b as usize]);
            edges.extend(others.map(|&b| (self.mesh.length(a, b), a, b)).filter(|edge| edge.0 < short));
        }
        edges.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        // A vertex takes one collapse a pass, or it would swallow a whole region and leave it with a fan.
        let mut has_grown = vec![false; is_due.len()];
        for (_, a, b) in edges {
            if has_grown[a as usize]
                || has_grown[b as usize]
                || self.mesh.cells_with(&[a, b]).next().is_none()
            {
                continue;
            }
            if let Some(collapse) = self.best_collapse(a, b, |worst| self.floor.min(worst)) {
                has_grown[collapse.kept as usize] = true;
                self.collapse(collapse);
            }
        }
    }

    /// Toward either end, or else to the middle. From the worst shape that it changes, `least` gives that to exceed.
    pub fn best_collapse(&self, a: u32, b: u32, least: impl Fn(f64) -> f64) -> Option<Collapse> {
        let [at_a, at_b] = [a, b].map(|end| least(self.mesh.worst(self.mesh.ball(end))));
        let one = self.with_twins(a, b, at_a);
        let to_beat = one.as_ref().map_or(at_b, |own| own.worst.max(at_b));
        let best = self.with_twins(b, a, to_beat).or(one);
        if self.rules.repair.is_some() || [a, b].iter().any(|&end| !matches!(self.hold(end), Hold::Free)) {
            return best;
        }
        let site = self.site(self.along(a, b, 0.5), a);
        self.try_collapse(a, b, Some(site), best.as_ref().map_or(at_a.min(at_b), |own| own.worst)).or(best)
    }

    /// That of a vertex and of all its images.
    fn with_twins(&self, gone: u32, kept: u32, least: f64) -> Option<Collapse> {
        let (mesh, mut collapse) = (&self.mesh, self.try_collapse(gone, kept, None, least)?);
        let Some(tie) = mesh.vertex(gone).tie else { return Some(collapse) };
        let twins = mesh.twins(gone, kept, self.rules.turns)?;
        if twins.len() < mesh.orbits[&tie.orbit].len() {
            return None;
        }
        for &Twin { ends: [gone, kept], .. } in &twins[1..] {
            let least = least.min(mesh.worst(mesh.ball(gone)));
            collapse.worst = collapse.worst.min(self.try_collapse(gone, kept, None, least)?.worst);
            collapse.twins.push(([gone, kept], least));
        }
        Some(collapse)
    }

    /// `None` unless it is allowed, and all the cells that it changes exceed the `least` shape.
    pub fn try_collapse(&self, gone: u32, kept: u32, site: Option<Site>, least: f64) -> Option<Collapse> {
        let mesh = &self.mesh;
        let fewer = || -(mesh.cells_with(&[gone, kept]).count() as isize);
        if !self.may_follow(self.hold(gone), gone, kept)
            || (self.rules.repair.is_some() && !self.has_room(fewer(), mesh.ball(gone)))
        {
            return None;
        }
        let (place, mut worst) =
            (&site.as_ref().map_or_else(|| mesh.end(kept), |site| mesh.tried(kept, site)), 1.0f64);
        let moving = &[[gone, kept], [kept, gone]][..if site.is_some() { 2 } else { 1 }];
        let changed = || {
            moving.iter().flat_map(|&[end, other]| {
                mesh.ball(end)
                    .iter()
                    .filter(move |&&cell| !has(mesh.corners(cell), other))
                    .map(move |&cell| (cell, end))
            })
        };
        let longest = self.longest(mesh.ball(gone), mesh.star(gone));
        for (cell, end) in changed() {
            let shape = mesh.shape_with(cell, end, place);
            worst = (shape > least.max(LEAST_SHAPE)).then_some(shape.min(worst))?;
            if shape < self.usual_floor * self.params.kept_straight
                && self.is_bent_flat(cell, end, place, shape)
            {
                return None;
            }
            // An edge that is too long already may stay so.
            let is_too_long = |&corner: &u32| {
                corner != end && {
                    let length = mesh.length_to(place, corner);
                    length > longest
                        && length > mesh.length(end, corner)
                        && (site.is_some() || mesh.cells_with(&[kept, corner]).next().is_none())
                }
            };
            if mesh.corners(cell)[..=D].iter().any(is_too_long) {
                return None;
            }
        }
        let new =
            mesh.ball(gone).iter().map(|&cell| *mesh.corners(cell)).filter(|corners| !has(corners, kept));
        if mesh.would_double(mesh.ball(gone), new.map(|corners| replaced(corners, gone, kept))) {
            return None;
        }
        let sides =
            if mesh.stars[gone as usize].is_empty() { Vec::new() } else { self.collapsed_sides(gone, kept)? };
        // If no cell is left to change, the vertex was the tip of one that lay on a wall.
        Some(Collapse { gone, kept, site, worst, sides, twins: Vec::new() })
    }

    /// Whether a cell would owe a poor `shape` to its curves. A lowered floor is for thin cells, and not for such.
    fn is_bent_flat(&self, cell: u32, vertex: u32, end: &End, shape: f64) -> bool {
        self.floor < self.usual_floor
            && shape < self.params.kept_straight * self.mesh.simplex_with(cell, vertex, end.site).shape()
    }

    /// Those that take the place of a vertex's sides, unless they would leave the model or join what was apart.
    fn collapsed_sides(&self, gone: u32, kept: u32) -> Option<Vec<Side>> {
        let (mesh, mut new) = (&self.mesh, Vec::new());
        for side in mesh.star(gone).filter(|side| !has(&side.corners, kept)) {
            let is_alike =
                |other: &&Side| other.class.curved() == side.class.curved() && has(&other.corners, kept);
            let anew =
                |entity| side.footing(gone).toward(self.rules.geometry, entity, mesh.site(kept).point).0;
            let known = mesh.star(gone).find(is_alike).map(|other| other.footing(kept));
            let moved =
                side.with(gone, (kept, known.or_else(|| side.class.curved().map(anew)).unwrap_or_default()));
            let is_same = |other: &Side| {
                other.corners.iter().all(|&corner| has(&moved.corners, corner))
                    && other.is_line() == moved.is_line()
            };
            // An edge of the side may meet one of the kept vertex only if the facet between them goes.
            let joins = |&corner: &u32| {
                let is_an_edge = || mesh.cells_with(&[kept, corner]).next().is_some();
                let may_be_one = || mesh.vertex(kept).is_held() && mesh.vertex(corner).is_held();
                let is_closing =
                    || mesh.star(gone).any(|own| has(&own.corners, kept) && has(&own.corners, corner));
                corner != gone
                    && corner != NONE
                    && (is_an_edge() || (may_be_one() && mesh.vertex(kept).is_shared))
                    && !is_closing()
            };
            if !self.faces_like(&moved, side, None)
                || mesh.star(kept).any(is_same)
                || side.corners.iter().any(joins)
            {
                return None;
            }
            new.push(moved);
        }
        let is_kept_whole = |&cell: &u32| {
            // Each cell that goes must leave its far facet to another, or a side there would have none.
            let far: Vec<u32> =
                mesh.corners(cell)[..=D].iter().copied().filter(|&corner| corner != gone).collect();
            let near: Vec<u32> = replaced(*mesh.corners(cell), kept, NONE)
                .into_iter()
                .filter(|&corner| corner != NONE)
                .collect();
            !has(mesh.corners(cell), kept)
                || mesh.cells_with(&near).count() == 2
                || mesh.cells_with(&far).count() == 2
        };
        (mesh.ball(gone).iter().all(is_kept_whole)
            && !self.coarsens_in_vain(&new, mesh.star(gone), mesh.ball(gone))
            && (self.strain(&new, None) <= self.strain(mesh.star(gone), None) || mesh.vertex(gone).is_off)
            && !self.cut_a_bend(&new, mesh.star(gone)))
        .then_some(new)
    }

    /// Where periodic sides are near each other, one collapse may rule out that of an image. All are then taken back.
    pub fn collapse(&mut self, mut first: Collapse) {
        let (twins, changes, mut done) = (std::mem::take(&mut first.twins), self.changes, Vec::new());
        let (mut next, mut twins) = (Some(first), twins.into_iter());
        while let Some(collapse) = next.take() {
            done.extend((twins.len() > 0).then(|| self.before(&collapse)));
            self.apply(collapse);
            let Some(([gone, kept], least)) = twins.next() else { return };
            next = self.try_collapse(gone, kept, None, least);
        }
        done.into_iter().rev().for_each(|before| self.take_back(before));
        self.changes = changes;
    }

    fn before(&self, &Collapse { gone, kept, .. }: &Collapse) -> Before {
        let cells = self.mesh.ball(gone).iter().map(|&cell| self.mesh.cells[cell as usize]).collect();
        Before {
            gone,
            kept,
            vertex: *self.mesh.vertex(gone),
            cells,
            sides: self.mesh.star(gone).copied().collect(),
        }
    }

    fn take_back(&mut self, Before { gone, kept, vertex, cells, sides }: Before) {
        let became = |side: &Side| replaced(side.corners, gone, kept);
        let is_new =
            |&number: &u32| sides.iter().any(|side| became(side) == self.mesh.sides[number as usize].corners);
        let new: Vec<u32> = self.mesh.stars[kept as usize].iter().copied().filter(is_new).collect();
        self.mesh.restore_vertex(gone, vertex);
        self.mesh.replace_sides(&new, sides);
        for cell in cells {
            let corners = replaced(cell.corners, gone, kept);
            let new = self.mesh.ball(kept).iter().copied().find(|&own| *self.mesh.corners(own) == corners);
            new.into_iter().for_each(|own| self.mesh.remove_cell(own));
            self.mesh.add_cell(cell);
        }
    }

    fn apply(&mut self, Collapse { gone, kept, site, sides, .. }: Collapse) {
        let old = self.mesh.stars[gone as usize].clone();
        self.changes.collapses += 1;
        self.changes.on_boundary += u64::from(!old.is_empty());
        self.mesh.replace_sides(&old, sides);
        while let Some(&cell) = self.mesh.ball(gone).last() {
            if has(self.mesh.corners(cell), kept) {
                self.mesh.remove_cell(cell);
            } else {
                self.mesh.replace_corner(cell, gone, kept);
            }
        }
        self.mesh.remove_vertex(gone);
        if let Some(site) = site {
            self.relocate(kept, site, true);
        }
    }
}
