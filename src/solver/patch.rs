//! A patch: some cells with a few rings of their neighbours, as a problem of its own.
//!
//! It is a part like any other, so it crosses rank borders and periodic sides, and its steps cost in
//! proportion to its cells. It need not be connected. The modes that it shares with other cells are held, so
//! whatever lowers its objective lowers the whole mesh's by as much. Every method is collective.

use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use rayon::prelude::*;

pub struct Patch<'a, const D: usize> {
    pub evaluator: Evaluator<'a, D>,
    pub rules: NodeRules,
    /// Which of its nodes have their modes held.
    pub held: Vec<bool>,
    pub places: Places,
}

/// The numbers of a patch's cells and nodes in the whole part.
pub struct Places {
    cells: Vec<usize>,
    pub nodes: Vec<u32>,
}

/// The cells that lie within some rings of `cells`. Collective.
pub fn grown<const D: usize>(
    whole: &Evaluator<D>,
    unknowns: &Unknowns<D>,
    mut cells: Vec<usize>,
    rings: usize,
) -> Vec<usize> {
    let part = &whole.part;
    for _ in 0..rings {
        let marked = unknowns.nodes_of(whole.team, part, cells.into_iter());
        let touches = |&cell: &usize| part.corner_nodes(cell).iter().any(|&node| marked[node as usize]);
        cells = (0..part.cell_count()).into_par_iter().filter(touches).collect();
    }
    cells
}

impl<'a, const D: usize> Patch<'a, D> {
    /// The patch of these cells, which ascend. `unknowns` are the whole mesh's.
    pub fn new(
        whole: &Evaluator<'a, D>,
        rules: &NodeRules,
        unknowns: &Unknowns<D>,
        cells: Vec<usize>,
    ) -> Self {
        let Evaluator { team, metric, width, .. } = *whole;
        let mut inside = vec![false; whole.cells.len()];
        cells.iter().for_each(|&cell| inside[cell] = true);
        let outside = unknowns.nodes_of(team, &whole.part, (0..inside.len()).filter(|&cell| !inside[cell]));
        let (part, nodes) = whole.part.subset(team, &cells);
        let is_held = |&node: &u32| outside[node as usize] || unknowns.is_held(node as usize);
        let evaluator = Evaluator {
            team,
            metric,
            width,
            part,
            objective: whole.objective.clone(),
            cells: cells.iter().map(|&cell| whole.cells[cell].clone()).collect(),
            scores: cells.iter().map(|&cell| whole.scores[cell]).collect(),
        };
        Self {
            evaluator,
            rules: rules.among(&nodes),
            held: nodes.iter().map(is_held).collect(),
            places: Places { cells, nodes },
        }
    }

    pub fn unknowns(&self) -> Unknowns<D> {
        Unknowns::new(self.evaluator.team, &self.evaluator.part, &self.rules, |node| self.held[node])
    }
}

impl Places {
    /// Gives the whole mesh the patch's nodes and scores.
    pub fn copy<const D: usize>(
        &self,
        Evaluator { part, scores, .. }: &Evaluator<D>,
        whole: &mut Evaluator<D>,
    ) {
        self.nodes
            .iter()
            .zip(&part.points)
            .for_each(|(&node, point)| whole.part.points[node as usize] = *point);
        self.cells.iter().zip(scores).for_each(|(&number, score)| whole.scores[number] = *score);
    }

    /// The same, with its cells' targets and weights.
    pub fn merge<const D: usize>(&self, patch: Evaluator<D>, whole: &mut Evaluator<D>) {
        self.copy(&patch, whole);
        self.cells.iter().zip(patch.cells).for_each(|(&number, cell)| whole.cells[number] = cell);
    }
}
