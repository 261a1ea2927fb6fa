//! Bringing a vertex to the model that its cells have kept off it.

use crate::editor::{Editor, LEAST_SHAPE};
use crate::measure::{Site, between};
use crate::side::Side;
use crate::smooth::SHARES;
use crate::split::KEPT_VOLUME;

impl<const D: usize> Editor<'_, D> {
    /// It is on this side. Inner vertices that are in its way are collapsed.
    pub fn bring_to_the_model(&mut self, vertex: u32, side: &Side) {
        let goal = side.on_entity(self.rules.geometry, vertex, self.mesh.site(vertex).point);
        let goal = self.site(goal, vertex);
        for _ in 0..self.params.clearings {
            self.approach(vertex, &goal);
            if !self.mesh.vertex(vertex).is_off || !self.clear_the_way(vertex, &goal) {
                return;
            }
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

    /// Collapses an inner corner of a cell that is in the way, however long that makes the edges. Returns whether it could.
    fn clear_the_way(&mut self, vertex: u32, goal: &Site) -> bool {
        let longest = std::mem::replace(&mut self.rules.longest, f64::INFINITY);
        let cells = self
            .mesh
            .ball(vertex)
            .iter()
            .filter(|&&cell| self.kept_volume(cell, vertex, goal) <= KEPT_VOLUME);
        let corners = cells.flat_map(|&cell| &self.mesh.corners(cell)[..=D]);
        let mut inner = corners.filter(|&&corner| self.mesh.stars[corner as usize].is_empty());
        let collapse = inner.find_map(|&corner| self.try_collapse(corner, vertex, None, 0.0));
        self.rules.longest = longest;
        collapse.map(|collapse| self.collapse(collapse)).is_some()
    }
}
