//! Bending a boundary layer along with its wall.
//!
//! Where a curved wall reaches through many thin cells they must all bend together, which descent does only
//! one cell at a time. One linear solve does it at once, on the cells within reach of the wall's displacement.

use crate::adapt::run::Run;
use crate::solver::descent::Descent;
use crate::solver::formulation::Formulation;
use crate::solver::stopwatch::Stopwatch;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Result;
use radapt_element::small;
use radapt_objective::Objective;
use radapt_objective::bending::Bending;
use rayon::prelude::*;

/// Bends the cells around those that the boundary has overrun, and keeps the result if it has fewer of those and no
/// more invalid ones. The corners of `reference` give the shapes to keep. Collective.
pub fn if_needed<const D: usize>(
    run: &Run,
    whole: &mut Formulation<D>,
    reference: &[[f64; D]],
) -> Result<()> {
    let (team, params, part) = (run.machine.team, &run.recipe.params.stages, &whole.evaluator.part);
    let straight = |cell: usize| {
        let volume = small::determinant(&part.straight_jacobian(cell, reference));
        (
            volume,
            if part.element(cell).shape.is_simplex() {
                [volume; 2]
            } else {
                part.straight_range(cell, reference)
            },
        )
    };
    let (volumes, ranges): (Vec<f64>, Vec<_>) = (0..part.cell_count()).into_par_iter().map(straight).unzip();
    let overrun = |evaluator: &Evaluator<D>| -> Vec<usize> {
        let is_strained = |&cell: &usize| {
            let ([least, greatest], [low, high]) = (evaluator.scores[cell].determinant.samples, ranges[cell]);
            volumes[cell] > 0.0 && (low - least).max(greatest - high) > params.overrun * volumes[cell]
        };
        (0..volumes.len()).filter(is_strained).collect()
    };
    let seeds = overrun(&whole.evaluator);
    let (count, invalid) = (team.sum(seeds.len() as u64), whole.evaluator.invalid());
    if count == 0 {
        return Ok(());
    }
    let has_shifted = |&cell: &usize| {
        (whole.evaluator.scores[cell].determinant.straight / volumes[cell] - 1.0).abs() > params.corner_shift
    };
    let holds_corners = !team.any(seeds.iter().any(has_shifted));
    let (cells, on_pieces) = (within_reach(whole, reference, &seeds, params.reach), whole.nodes_on_pieces());
    let (mut patch, places) =
        whole.patch(cells, |node| on_pieces[node] || (holds_corners && part.is_corner(node)));
    let bending =
        Some(Bending { reference: places.nodes.iter().flat_map(|&node| reference[node as usize]).collect() });
    let objective =
        std::mem::replace(&mut patch.evaluator.objective, Objective { bending, ..Objective::default() });
    let watch = Stopwatch::default();
    let descent = Descent { machine: run.machine.timed_by(&watch), ..run.descent() };
    let Some(bent) = descent.solve_quadratic(&mut patch, params.bending_tolerance)? else { return Ok(()) };
    patch.evaluator.objective = objective;
    let before = patch.evaluator.move_to(bent);
    places.copy(&patch.evaluator, &mut whole.evaluator);
    if team.sum(overrun(&whole.evaluator).len() as u64) >= count || whole.evaluator.invalid() > invalid {
        patch.evaluator.move_to(before);
        places.copy(&patch.evaluator, &mut whole.evaluator);
    }
    Ok(())
}

/// The cells with a corner that is no farther from a seed, along edges, than this `factor` times that seed's displacement.
fn within_reach<const D: usize>(
    whole: &Formulation<D>,
    reference: &[[f64; D]],
    seeds: &[usize],
    factor: f64,
) -> Vec<usize> {
    let Evaluator { team, part, .. } = &whole.evaluator;
    let apart = |a: &[f64; D], b: &[f64; D]| small::squared_distance(a, b).sqrt();
    let (straight, mut reach) = (part.straightened(reference), vec![0.0; reference.len()]);
    for &cell in seeds {
        let moves =
            part.cell(cell).iter().map(|&node| apart(&part.points[node as usize], &straight[node as usize]));
        let own = factor * moves.fold(0.0, f64::max);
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
