//! Newton's method on many small problems at once, such as the trials of a reconnection.
//!
//! They are assembled together, so that they fill the lanes and the threads. But each has its own damping, dense
//! factorization and line search, since many start inverted or indefinite, and none may hold back the others.
//! The one step that `descent.rs` would take for them all finds under half as many changes of connectivity.

use super::formulation::Formulation;
use super::line_search::LineSearch;
use super::params::Params;
use super::regularization::regularize;
use nalgebra::{DMatrix, DVector};
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_objective::Cell;
use radapt_objective::review::Score;
use radapt_sparse::matrix::SymmetricMatrix;
use rayon::prelude::*;
use std::ops::Range;

/// The shares of a step that are tried.
const SHARES: [f64; 3] = [1.0, 0.35, 0.1];
/// The shares of itself by which the diagonal is raised, until the matrix is positive definite.
const SHIFTS: [f64; 5] = [0.0, 0.03, 0.3, 3.0, 30.0];

/// Some consecutive cells of a part, which share no node with the others.
struct Problem {
    cells: Range<usize>,
    nodes: Vec<usize>,
    unknowns: Vec<usize>,
    damping: f64,
}

/// Takes some steps on each range of `cells`, which may start invalid, and leaves them scored. Collective.
pub fn minimize<const D: usize>(
    Formulation { evaluator, rules, unknowns }: &mut Formulation<D>,
    params: &Params,
    cells: &[Range<usize>],
    steps: usize,
) {
    evaluator.rescore();
    if !evaluator.team.any(unknowns.halo.owned > 0) {
        return;
    }
    let of_cells: Vec<usize> =
        cells.iter().enumerate().flat_map(|(k, own)| own.clone().map(move |_| k)).collect();
    let new = |cells: &Range<usize>| Problem {
        cells: cells.clone(),
        nodes: Vec::new(),
        unknowns: Vec::new(),
        damping: params.trial_damping,
    };
    let (mut problems, mut places): (Vec<Problem>, _) =
        (cells.iter().map(new).collect(), vec![0; unknowns.halo.owned]);
    for node in 0..evaluator.part.points.len() {
        let problem = &mut problems[of_cells[evaluator.part.home(node).0]];
        problem.nodes.push(node);
        for unknown in unknowns.of(&[node as u32]) {
            places[unknown] = problem.unknowns.len();
            problem.unknowns.push(unknown);
        }
    }
    let mut assembler = Assembler::new(evaluator.team, &evaluator.part, unknowns.clone());
    let mut search = LineSearch::new(params, rules);
    for _ in 0..steps {
        regularize(evaluator, &Params { delta_fade: params.trial_delta_fade, ..*params });
        let damping = |cell: usize| problems[of_cells[cell]].damping;
        let gradient = assembler.linearize(evaluator, &damping);
        let directions: Vec<_> =
            problems.par_iter().map(|own| own.direction(&gradient, &assembler.matrix, &places)).collect();
        let mut open: Vec<bool> = directions.iter().map(Option::is_some).collect();
        let before = evaluator.scores.clone();
        for share in SHARES {
            let mut step = vec![[0.0; D]; gradient.len()];
            for (number, problem) in problems.iter().enumerate().filter(|(number, _)| open[*number]) {
                let values = directions[number].iter().flat_map(|own| own.as_slice().as_chunks::<D>().0);
                problem.unknowns.iter().zip(values).for_each(|(&k, own)| step[k] = own.map(|x| share * x));
            }
            let points = search.moved(evaluator.team, &evaluator.part, &assembler.unknowns, &step);
            evaluator.score(Some(&points), &|cell| open[of_cells[cell]]);
            for (problem, open) in problems.iter_mut().zip(&mut open).filter(|(_, open)| **open) {
                *open = !problem.accept(evaluator, &before, &points);
                if share == 1.0 {
                    problem.damping *= params.trial_damping_factor.powi(if *open { 1 } else { -1 });
                }
            }
            if !evaluator.team.any(open.contains(&true)) {
                break;
            }
        }
    }
    // A refused step has left its distances in the pieces.
    let is_due = |cell: &mut Cell| {
        std::mem::take(&mut cell.target.regularization) > 0.0 || !cell.terms.boundary.is_empty()
    };
    let due: Vec<bool> = evaluator.cells.iter_mut().map(is_due).collect();
    evaluator.score(None, &|cell| due[cell]);
}

impl Problem {
    /// `places` has each unknown's place among those of its problem.
    fn direction<const D: usize>(
        &self,
        gradient: &[[f64; D]],
        SymmetricMatrix { sparsity, blocks }: &SymmetricMatrix<D>,
        places: &[usize],
    ) -> Option<DVector<f64>> {
        let size = Some(D * self.unknowns.len()).filter(|&size| size > 0)?;
        let mut matrix = DMatrix::zeros(size, size);
        for (row, &unknown) in self.unknowns.iter().enumerate() {
            for entry in sparsity.row(unknown) {
                let column = places[sparsity.columns[entry] as usize];
                for (k, &value) in blocks[entry].as_flattened().iter().enumerate() {
                    let (i, j) = (D * row + k / D, D * column + k % D);
                    (matrix[(i, j)], matrix[(j, i)]) = (value, value);
                }
            }
        }
        let right = DVector::from_iterator(size, self.unknowns.iter().flat_map(|&k| gradient[k].map(|g| -g)));
        let factors = SHIFTS.into_iter().find_map(|shift| {
            let mut raised = matrix.clone();
            (0..size).for_each(|k| raised[(k, k)] = raised[(k, k)].abs() * (1.0 + shift));
            raised.cholesky()
        })?;
        Some(factors.solve(&right)).filter(|step| step.iter().all(|x| x.is_finite()))
    }

    /// Moves its nodes to `points` if their scores are better, and otherwise puts back those from `before`.
    fn accept<const D: usize>(
        &self,
        evaluator: &mut Evaluator<D>,
        before: &[Score],
        points: &[[f64; D]],
    ) -> bool {
        let sum = |scores: &[Score]| scores[self.cells.clone()].iter().map(|score| score.total).sum::<f64>();
        let is_inverted = |cell: usize| {
            evaluator.scores[cell].determinant.is_invalid()
                && evaluator.cells[cell].target.regularization == 0.0
        };
        let is_better = sum(&evaluator.scores) < sum(before) && !self.cells.clone().any(is_inverted);
        if is_better {
            self.nodes.iter().for_each(|&node| evaluator.part.points[node] = points[node]);
        } else {
            evaluator.scores[self.cells.clone()].copy_from_slice(&before[self.cells.clone()]);
        }
        is_better
    }
}
