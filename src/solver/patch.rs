//! A patch: some cells with a few rings of their neighbours, as a problem of its own.
//!
//! It is a part like any other, so it crosses rank borders and periodic sides, and its steps cost in
//! proportion to its cells. It need not be connected. The modes that it shares with other cells are held, so
//! whatever lowers its objective lowers the whole mesh's by as much.

use super::formulation::Formulation;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::small::squared_distance;
use rayon::prelude::*;

/// The numbers of a patch's cells and nodes in the whole part.
pub struct Places {
    cells: Vec<usize>,
    pub nodes: Vec<u32>,
}

impl<const D: usize> Formulation<'_, D> {
    /// The cells that lie within some rings of `cells`. Collective.
    pub fn around(&self, mut cells: Vec<usize>, rings: usize) -> Vec<usize> {
        let Evaluator { team, part, .. } = &self.evaluator;
        for _ in 0..rings {
            cells = self.touching(&self.unknowns.nodes_of(team, part, cells.into_iter()));
        }
        cells
    }

    /// For each corner, what is left of the reach of some cells after the way from them along edges between the `points`. Collective.
    pub fn reach(&self, points: &[[f64; D]], cells: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let (Evaluator { team, part, .. }, mut reach) = (&self.evaluator, vec![0.0; points.len()]);
        for (cell, own) in cells {
            part.corner_nodes(cell)
                .iter()
                .for_each(|&node| reach[node as usize] = own.max(reach[node as usize]));
        }
        loop {
            part.shared.agree(team, &mut reach, |own: &mut f64, other| *own = own.max(other));
            let mut has_spread = false;
            for cell in 0..part.cell_count() {
                let corners = || part.corner_nodes(cell).iter().map(|&node| node as usize);
                if corners().any(|node| reach[node] > 0.0) {
                    for (from, to) in corners().flat_map(|from| corners().map(move |to| (from, to))) {
                        let left = reach[from] - squared_distance(&points[from], &points[to]).sqrt();
                        // Small gains would only prolong the search.
                        if left > 1.1 * reach[to] {
                            (reach[to], has_spread) = (left, true);
                        }
                    }
                }
            }
            if !team.any(has_spread) {
                return reach;
            }
        }
    }

    /// The cells with a corner that has some `reach`, or whose periodic image has. Collective.
    pub fn within(&self, reach: &[f64]) -> Vec<usize> {
        let Evaluator { team, part, .. } = &self.evaluator;
        self.touching(&self.unknowns.spread(team, part, reach.iter().map(|&reach| reach > 0.0).collect()))
    }

    fn touching(&self, marked: &[bool]) -> Vec<usize> {
        let part = &self.evaluator.part;
        let touches = |&cell: &usize| part.corner_nodes(cell).iter().any(|&node| marked[node as usize]);
        (0..part.cell_count()).into_par_iter().filter(touches).collect()
    }

    /// The patch of these cells, which ascend. `is_held` picks more nodes to hold, by their numbers here. Collective.
    pub fn patch(&self, cells: Vec<usize>, is_held: impl Fn(usize) -> bool) -> (Self, Places) {
        let Self { evaluator: whole, rules, unknowns, leaders } = self;
        let Evaluator { team, metric, width, .. } = *whole;
        let mut inside = vec![false; whole.cells.len()];
        cells.iter().for_each(|&cell| inside[cell] = true);
        let outside = unknowns.nodes_of(team, &whole.part, (0..inside.len()).filter(|&cell| !inside[cell]));
        let (part, nodes) = whole.part.subset(team, &cells);
        let evaluator = Evaluator {
            team,
            metric,
            width,
            part,
            objective: whole.objective.clone(),
            cells: cells.iter().map(|&cell| whole.cells[cell].clone()).collect(),
            scores: cells.iter().map(|&cell| whole.scores[cell]).collect(),
        };
        let is_held = |node: usize| outside[node] || unknowns.is_held(node) || is_held(node);
        let patch = Self::new(evaluator, rules.among(&nodes), |own| is_held(nodes[own] as usize));
        let leaders = nodes.iter().filter_map(|&node| leaders.get(node as usize).copied()).collect();
        (Self { leaders, ..patch }, Places { cells, nodes })
    }
}

impl Places {
    /// Puts the patch's nodes among those of the whole part.
    pub fn put<const D: usize>(&self, own: &[[f64; D]], all: &mut [[f64; D]]) {
        self.nodes.iter().zip(own).for_each(|(&node, point)| all[node as usize] = *point);
    }

    /// Those of the `whole` part, with the patch's among them.
    pub fn among<const D: usize>(&self, own: &[[f64; D]], whole: &Evaluator<D>) -> Vec<[f64; D]> {
        let mut points = whole.part.points.clone();
        self.put(own, &mut points);
        points
    }

    /// Gives the whole mesh the patch's nodes and scores.
    pub fn copy<const D: usize>(&self, patch: &Evaluator<D>, whole: &mut Evaluator<D>) {
        self.put(&patch.part.points, &mut whole.part.points);
        self.cells.iter().zip(&patch.scores).for_each(|(&number, score)| whole.scores[number] = *score);
    }

    /// The same, with its cells' targets and states.
    pub fn merge<const D: usize>(&self, patch: Evaluator<D>, whole: &mut Evaluator<D>) {
        self.copy(&patch, whole);
        self.cells.iter().zip(patch.cells).for_each(|(&number, cell)| whole.cells[number] = cell);
    }
}
