//! Reconnection: the passes on shapes alone, around the cells that are to go. New cells may have to go in their turn.

use crate::editor::Editor;
use crate::patch::{SEED, STRETCHED, TRIED};
use crate::rules::Repair;
use crate::side::Side;
use radapt_element::shape::Shape;

impl<const D: usize> Editor<'_, D> {
    /// Whether a cell is to go, if those `below` a shape are poor.
    #[inline(always)]
    pub fn is_due(&self, cell: u32, below: f64) -> bool {
        match self.rules.repair {
            None => self.mesh.shapes[cell as usize] < below,
            Some(_) => self.is_poor(cell, below) || self.must_go(cell),
        }
    }

    fn is_poor(&self, cell: u32, below: f64) -> bool {
        self.mesh.shapes[cell as usize] < below && self.marks(cell) & (TRIED | STRETCHED) == TRIED
    }

    pub fn must_go(&self, cell: u32) -> bool {
        let is_flat = || self.mesh.least_scaled(self.mesh.corners(cell)) < self.params.unfit;
        self.marks(cell) & SEED != 0
            || self.mesh.shapes[cell as usize] <= 0.0
            || (self.marks(cell) & TRIED != 0 && self.mesh.is_curving && is_flat())
    }

    fn marks(&self, cell: u32) -> u8 {
        self.mesh.cells[cell as usize].marks
    }

    /// Whether the limits are wider for a change among some cells.
    fn is_needed(&self, cells: &[u32]) -> bool {
        let sliver = if self.mesh.is_curving { self.params.sliver } else { 0.0 };
        cells.iter().any(|&cell| self.must_go(cell) || self.is_poor(cell, sliver))
    }

    /// Whether some `new` sides would follow the model less well than the `old`, for the sake of some cells that are only poor.
    pub fn coarsens_in_vain<'s>(
        &self,
        new: &'s [Side],
        old: impl IntoIterator<Item = &'s Side>,
        cells: &[u32],
    ) -> bool {
        let tilt = |side: &Side| self.tilt(side);
        self.rules.repair.is_some()
            && new.iter().map(tilt).fold(0.0, f64::max) > old.into_iter().map(tilt).fold(0.0, f64::max)
            && !self.is_needed(cells)
    }

    /// Whether there may be so many `more` cells in the place of the `old`.
    pub fn has_room(&self, more: isize, old: &[u32]) -> bool {
        self.rules.repair.is_none_or(|Repair { counts, .. }| {
            let count = self.mesh.cell_count() as f64 + more as f64;
            let is_within =
                |[least, most]: [f64; 2]| (more >= 0 || count >= least) && (more <= 0 || count <= most);
            is_within(counts[0]) || (is_within(counts[1]) && self.is_needed(old))
        })
    }

    /// The longest edge that a reconnection may make among some cells.
    pub fn longest_in_repair(&self, repair: Repair, cells: &[u32]) -> f64 {
        if !repair.keeps_sizes {
            return f64::INFINITY;
        }
        let corners = cells.iter().map(|&cell| self.mesh.corners(cell));
        let edges = corners
            .flat_map(|own| Shape::simplex(D).edges().iter().map(|&[i, j]| self.mesh.length(own[i], own[j])));
        edges.fold(0.0, f64::max)
            * if self.is_needed(cells) { self.params.needed_stretch } else { self.params.repair_stretch }
    }

    /// Whether a vertex may move. One of the given mesh would lose its number and its edges' curves.
    pub fn may_move(&self, vertex: u32) -> bool {
        let ball = self.mesh.ball(vertex);
        let is_worth_it =
            || self.is_needed(ball) && ball.iter().all(|&cell| self.marks(cell) & STRETCHED == 0);
        self.rules.repair.is_none()
            || !self.mesh.vertex(vertex).is_given
            || self.mesh.worst(ball) <= 0.0
            || (self.mesh.is_curving && is_worth_it())
    }
}
