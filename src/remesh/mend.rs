//! Removing the worst cells by a collapse or a split of any length, once swaps and moves have failed.

use crate::editor::Editor;
use crate::measure::shape_of;
use crate::patch::MEND;
use radapt_element::shape::Shape;

impl<const D: usize> Editor<'_, D> {
    pub fn mend_bad_cells(&mut self) {
        let (bad, gain) = (shape_of::<D>(self.params.bad), self.params.mend_gain);
        for vertex in self.mesh.take_due(MEND).0 {
            let (ball, worst) = (self.mesh.ball(vertex), self.mesh.worst(self.mesh.ball(vertex)));
            let Some(&cell) =
                ball.iter().find(|&&cell| worst < bad && self.mesh.shapes[cell as usize] == worst)
            else {
                continue;
            };
            let corners = *self.mesh.corners(cell);
            let edges = || {
                Shape::simplex(D)
                    .edges()
                    .iter()
                    .map(|ends| ends.map(|k| corners[k]))
                    .filter(|ends| ends.contains(&vertex))
            };
            let least = worst + (gain - 1.0) * worst.abs();
            let collapses = edges().filter_map(|[a, b]| self.best_collapse(a, b, |_| least));
            match collapses.max_by(|a, b| a.worst.total_cmp(&b.worst)) {
                Some(collapse) => self.collapse(collapse),
                None => _ = edges().any(|[a, b]| self.split(a, b, Some(least))),
            }
        }
    }
}
