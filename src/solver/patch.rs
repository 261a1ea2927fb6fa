//! A patch: some cells with a few rings of their neighbours, as a problem of its own.
//!
//! It is a part like any other, so it crosses rank borders and periodic sides, and its steps cost in
//! proportion to its cells. It need not be connected. The modes that it shares with other cells are held, so
//! whatever lowers its objective lowers the whole mesh's by as much.

use super::formulation::Formulation;
use radapt_assembly::evaluator::Evaluator;
use rayon::prelude::*;

/// The numbers of a patch's cells and nodes in the whole part.
pub struct Places {
    cells: Vec<usize>,
    pub nodes: Vec<u32>,
}

impl<const D: usize> Formulation<'_, D> {
    /// The cells that lie within some rings of `cells`. Collective.
    pub fn around(&self, mut cells: Vec<usize>, rings: usize) -> Vec<usize> {
        let part = &self.evaluator.part;
        for _ in 0..rings {
            let marked = self.unknowns.nodes_of(self.evaluator.team, part, cells.into_iter());
            let touches = |&cell: &usize| part.corner_nodes(cell).iter().any(|&node| marked[node as usize]);
            cells = (0..part.cell_count()).into_par_iter().filter(touches).collect();
        }
        cells
    }

    /// The patch of these cells, which ascend. `is_held` picks more nodes to hold, by their numbers here. Collective.
    pub fn patch(&self, cells: Vec<usize>, is_held: impl Fn(usize) -> bool) -> (Self, Places) {
        let Self { evaluator: whole, rules, unknowns } = self;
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
        (
            Self::new(evaluator, rules.among(&nodes), |own| is_held(nodes[own] as usize)),
            Places { cells, nodes },
        )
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
