//! Bending a boundary layer along with its wall.
//!
//! Where a curved wall reaches through many thin cells they must all bend together, which descent does only
//! one cell at a time. One linear solve does it at once, on the cells within reach of the wall's displacement.

use super::formulation::Formulation;
use super::machine::Machine;
use crate::Result;
use crate::solver::newton::Newton;
use crate::solver::patch::Patch;
use crate::solver::stopwatch::Stopwatch;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::small;
use radapt_objective::AnyTerm;
use radapt_objective::bending::Bending;
use rayon::prelude::*;
use std::sync::Arc;

/// CG's relative tolerance. A wall may cross thousands of cells, each of which must keep its height.
const TOLERANCE: f64 = 1e-6;
/// A cell is overrun where det J differs from that of its straight reference by more than this many times that.
const STRAIN: f64 = 1.5;
/// A displacement fades over this many times its own length, which strains the cells on the way by about the inverse.
const REACH: f64 = 8.0;
/// The corners stay, unless their own way to the model has changed an overrun cell's volume by this share.
const SHIFT: f64 = 0.02;

/// Bends the cells around those that the boundary has overrun, and keeps the result if it has fewer of those and no
/// more invalid ones. The corners of `reference` give the shapes to keep. Collective.
pub fn if_needed<const D: usize>(
    machine: Machine,
    whole: &mut Formulation<D>,
    reference: &[[f64; D]],
) -> Result<()> {
    let (team, part) = (machine.team, &whole.evaluator.part);
    let volume = |cell: usize| small::determinant(&part.straight_jacobian(cell, reference));
    let volumes: Vec<f64> = (0..part.cell_count()).into_par_iter().map(volume).collect();
    let ranges: Vec<[f64; 2]> =
        (0..part.cell_count()).into_par_iter().map(|cell| part.straight_range(cell, reference)).collect();
    let overrun = |evaluator: &Evaluator<D>| -> Vec<usize> {
        let is_strained = |&cell: &usize| {
            let ([least, greatest], [low, high]) = (evaluator.scores[cell].determinant.samples, ranges[cell]);
            volumes[cell] > 0.0 && (low - least).max(greatest - high) > STRAIN * volumes[cell]
        };
        (0..volumes.len()).filter(is_strained).collect()
    };
    let seeds = overrun(&whole.evaluator);
    let (count, invalid) = (team.sum(seeds.len() as u64), whole.evaluator.invalid());
    if count == 0 {
        return Ok(());
    }
    let has_shifted = |&cell: &usize| {
        (whole.evaluator.scores[cell].determinant.straight / volumes[cell] - 1.0).abs() > SHIFT
    };
    let holds_corners = !team.any(seeds.iter().any(has_shifted));
    let (cells, on_pieces) = (within_reach(whole, reference, &seeds), whole.nodes_on_pieces());
    let Formulation { evaluator, rules, unknowns, .. } = whole;
    let mut patch = Patch::new(evaluator, rules, unknowns, cells);
    for (held, &node) in patch.held.iter_mut().zip(&patch.places.nodes) {
        *held |= on_pieces[node as usize] || (holds_corners && evaluator.part.is_corner(node as usize));
    }
    let reference = Arc::new(patch.places.nodes.iter().map(|&node| reference[node as usize]).collect());
    let watch = Stopwatch::default();
    let mut newton = Newton::new(machine.petsc, &watch, &patch.evaluator, &patch.rules, patch.unknowns())?;
    let objective =
        std::mem::replace(&mut patch.evaluator.objective, vec![AnyTerm::Bending(Bending { reference })]);
    let Some(bent) = newton.solve_quadratic(&mut patch.evaluator, TOLERANCE)? else { return Ok(()) };
    patch.evaluator.objective = objective;
    let before = patch.evaluator.move_to(bent);
    patch.places.copy(&patch.evaluator, evaluator);
    if team.sum(overrun(evaluator).len() as u64) >= count || evaluator.invalid() > invalid {
        patch.evaluator.move_to(before);
        patch.places.copy(&patch.evaluator, evaluator);
    }
    Ok(())
}

/// The cells with a corner that is no farther from a seed, along edges, than that seed's displacement reaches.
fn within_reach<const D: usize>(
    whole: &Formulation<D>,
    reference: &[[f64; D]],
    seeds: &[usize],
) -> Vec<usize> {
    let Evaluator { team, part, .. } = &whole.evaluator;
    let apart =
        |a: &[f64; D], b: &[f64; D]| small::dot(&small::difference(a, b), &small::difference(a, b)).sqrt();
    let (straight, mut reach) = (part.straightened(reference), vec![0.0; reference.len()]);
    for &cell in seeds {
        let moves =
            part.cell(cell).iter().map(|&node| apart(&part.points[node as usize], &straight[node as usize]));
        let own = REACH * moves.fold(0.0, f64::max);
        part.corner_nodes(cell).iter().for_each(|&node| reach[node as usize] = own.max(reach[node as usize]));
    }
    loop {
        part.shared.agree(team, &mut reach, |own: &mut f64, other| *own = own.max(other));
        let mut has_spread = false;
        for cell in 0..part.cell_count() {
            let corners = || part.corner_nodes(cell).iter().map(|&node| node as usize);
            if corners().any(|node| reach[node] > 0.0) {
                for (from, to) in corners().flat_map(|from| corners().map(move |to| (from, to))) {
                    let left = reach[from] - apart(&reference[from], &reference[to]);
                    // Small gains would only prolong the search.
                    if left > 1.1 * reach[to] {
                        (reach[to], has_spread) = (left, true);
                    }
                }
            }
        }
        if !team.any(has_spread) {
            // The images of a periodic side must come along.
            let marked = whole.unknowns.spread(team, part, reach.iter().map(|&reach| reach > 0.0).collect());
            return (0..part.cell_count())
                .filter(|&cell| part.corner_nodes(cell).iter().any(|&node| marked[node as usize]))
                .collect();
        }
    }
}
