//! Removing the worst cells by a collapse or a split of any length, once swaps and moves have failed.

use crate::editor::Editor;
use crate::measure::shape_of;
use crate::patch::MEND;
use crate::split::Why;
use radapt_element::shape::Shape;

impl<const D: usize> Editor<'_, D> {
    pub fn mend_bad_cells(&mut self) {
        let (bad, gain) = (shape_of::<D>(self.params.bad), self.params.mend_gain);
        for vertex in self.mesh.take_due(MEND).0 {
            let due = self.mesh.ball(vertex).iter().filter(|&&cell| self.is_due(cell, bad));
            let shapes = due.map(|&cell| (cell, self.mesh.shapes[cell as usize]));
            let Some((cell, worst)) = shapes.min_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
            let corners = *self.mesh.corners(cell);
            let edges = || {
                Shape::simplex(D)
                    .edges()
                    .iter()
                    .map(|ends| ends.map(|k| corners[k]))
                    .filter(|ends| ends.contains(&vertex))
            };
            let least = worst + (gain - 1.0) * worst.abs();
            // A collapse would coarsen the wall that such a cell has failed to follow.
            if self.rules.repair.is_some()
                && self.must_go(cell)
                && edges().any(|[a, b]| self.split(a, b, Why::Above(least)))
            {
                continue;
            }
            let collapses = edges().filter_map(|[a, b]| self.best_collapse(a, b, |_| least));
            match collapses.max_by(|a, b| a.worst.total_cmp(&b.worst)) {
                Some(collapse) => self.collapse(collapse),
                None => _ = edges().any(|[a, b]| self.split(a, b, Why::Above(least))),
            }
        }
    }
}
