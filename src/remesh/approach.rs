//! Bringing a vertex to the model that its cells have kept off it.

use crate::editor::{Editor, LEAST_SHAPE};
use crate::measure::{Site, between};
use crate::side::Side;
use crate::smooth::SHARES;
use crate::split::KEPT_VOLUME;

impl<const D: usize> Editor<'_, D> {
    /// It is on this side. Vertices that are in its way are collapsed. If that fails in a mesh that has its size, it goes itself.
    pub fn bring_to_the_model(&mut self, vertex: u32, side: &Side) {
        let goal = side.on_entity(self.rules.geometry, vertex, self.mesh.site(vertex).point);
        let goal = self.site(goal, vertex);
        for _ in 0..self.params.clearings {
            self.approach(vertex, &goal);
            if !self.mesh.vertex(vertex).is_off || !self.clear_the_way(vertex, &goal) {
                break;
            }
        }
        if self.mesh.vertex(vertex).is_off && self.rules.is_steady {
            let ends =
                self.mesh.star(vertex).flat_map(Side::corners).filter(|&&end| !self.mesh.vertex(end).is_off);
            let collapses = ends.filter_map(|&end| self.try_collapse(vertex, end, None, 0.0));
            collapses
                .max_by(|a, b| a.worst.total_cmp(&b.worst))
                .into_iter()
                .for_each(|own| self.collapse(own));
        }
    }

    /// The share of its volume that a cell would keep with a vertex at a site.
    fn kept_volume(&self, cell: u32, vertex: u32, site: &Site) -> f64 {
        let [new, old] = [site, self.mesh.site(vertex)].map(|at| self.mesh.simplex_with(cell, vertex, at));
        if new.shape() > LEAST_SHAPE { new.determinant() / old.determinant() } else { 0.0 }
    }

    /// Goes as much of the way as its cells allow.
    fn approach(&mut self, vertex: u32, goal: &Site) {
        let (point, worst) = (self.mesh.site(vertex).point, self.mesh.worst(self.mesh.ball(vertex)));
        let is_clear =
            self.mesh.ball(vertex).iter().all(|&cell| self.kept_volume(cell, vertex, goal) > KEPT_VOLUME);
        for share in SHARES {
            let (site, least) = match share < 1.0 {
                true => (self.site(between(point, goal.point, share), vertex), 0.3 * self.floor),
                false => (*goal, 0.1 * self.floor.min(worst)),
            };
            if ((is_clear && share == 1.0) || self.judge(&self.mesh.tried(vertex, &site), least).is_some())
                && self.slide(vertex, site.point, false)
            {
                self.mesh.vertices[vertex as usize].is_off = share < 1.0;
                return self.relocate(vertex, site, true);
            }
        }
    }

    /// Collapses a corner of a cell that is in the way, unless that is on a curved entity, however long that makes the edges.
    /// Returns whether it could.
    fn clear_the_way(&mut self, vertex: u32, goal: &Site) -> bool {
        let longest = std::mem::replace(&mut self.rules.longest, f64::INFINITY);
        let cells = self
            .mesh
            .ball(vertex)
            .iter()
            .filter(|&&cell| self.kept_volume(cell, vertex, goal) <= KEPT_VOLUME);
        let corners = cells.flat_map(|&cell| &self.mesh.corners(cell)[..=D]);
        let mut loose = corners.filter(|&&corner| self.mesh.star(corner).all(|side| !side.class.is_curved));
        let collapse = loose.find_map(|&corner| self.try_collapse(corner, vertex, None, 0.0));
        self.rules.longest = longest;
        collapse.map(|collapse| self.collapse(collapse)).is_some()
    }
}
