//! Bending a boundary layer along with its wall.
//!
//! Where a curved wall reaches through many thin cells they must all bend together, which descent does only
//! one cell at a time. So the wall's displacement is carried up the layer's columns. Where cells stand in no columns,
//! one linear solve extends it to those within its reach.

use super::extrude::{extruded, leaders};
use crate::adapt::layers;
use crate::adapt::run::Run;
use crate::solver::descent::Descent;
use crate::solver::formulation::Formulation;
use crate::solver::stopwatch::Stopwatch;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Result;
use radapt_element::small;
use radapt_mesh::outline::Outline;
use radapt_objective::Objective;
use radapt_objective::bending::Bending;
use rayon::prelude::*;

/// Bends the cells around those that the boundary has overrun. The corners of `reference` give the shapes to keep. Collective.
pub fn if_needed<const D: usize>(
    run: &Run,
    whole: &mut Formulation<D>,
    outline: &Outline,
    reference: &[[f64; D]],
) -> Result<()> {
    let (team, params, part) = (run.machine.team, &run.recipe.params.stages, &whole.evaluator.part);
    let overrun = Overrun::new(&whole.evaluator, reference, params.overrun);
    if !team.any(!overrun.cells(&whole.evaluator).is_empty()) {
        return Ok(());
    }
    let straight = part.straightened(reference);
    if let Some(rises) = layers::above_stacks(team, part, outline, params) {
        whole.leaders = leaders(team, part, &rises);
        let extrude = |patch: &mut Formulation<D>, nodes: &[u32], reach: &[f64]| {
            // The strain grows with the height, so the thin cells have none.
            let share = |&node: &u32| match rises[node as usize].height() {
                0.0 => 1.0,
                height => 1.0 - (1.0 + reach[node as usize] / height).powi(-2),
            };
            let straight = Vec::from_iter(nodes.iter().map(|&node| straight[node as usize]));
            Ok(Some(extruded(patch, &straight, &Vec::from_iter(nodes.iter().map(share)))))
        };
        let left = |whole: &Formulation<D>| team.sum(overrun.cells(&whole.evaluator).len() as u64);
        let placed = part.points.clone();
        attempt(run, whole, (&overrun, &straight), params.column_reach, extrude)?;
        // The cells above a layer stand in no columns, and some of them may bear no bending.
        let after_far = left(whole);
        if after_far > 0 {
            let far = whole.evaluator.move_to(placed);
            attempt(run, whole, (&overrun, &straight), params.near_column_reach, extrude)?;
            if left(whole) >= after_far {
                whole.evaluator.move_to(far);
            }
        }
    }
    attempt(run, whole, (&overrun, &straight), params.reach, |patch, nodes, _| {
        let reference = nodes.iter().flat_map(|&node| reference[node as usize]).collect();
        let bending = Objective { bending: Some(Bending { reference }), ..Objective::default() };
        let (objective, watch) =
            (std::mem::replace(&mut patch.evaluator.objective, bending), Stopwatch::default());
        let descent = Descent { machine: run.machine.timed_by(&watch), ..run.descent() };
        let bent = descent.solve_quadratic(patch, params.bending_tolerance);
        patch.evaluator.objective = objective;
        bent
    })
}

/// Finds the leaders again, which no checkpoint holds. Collective.
pub fn resume<const D: usize>(run: &Run, whole: &mut Formulation<D>, outline: &Outline) {
    let Evaluator { team, part, objective, .. } = &whole.evaluator;
    let may_have_bent = part.degree > 1 && objective.boundary.is_some();
    let rises = may_have_bent.then(|| layers::above_stacks(team, part, outline, &run.recipe.params.stages));
    whole.leaders = rises.flatten().map(|rises| leaders(team, part, &rises)).unwrap_or_default();
}

/// Tells which cells are overrun.
struct Overrun {
    /// Of each cell's straight form, det J in its middle and the range of that.
    straight: Vec<(f64, [f64; 2])>,
    factor: f64,
}

impl Overrun {
    fn new<const D: usize>(
        Evaluator { part, .. }: &Evaluator<D>,
        reference: &[[f64; D]],
        factor: f64,
    ) -> Self {
        let of = |cell: usize| {
            let volume = small::determinant(&part.straight_jacobian(cell, reference));
            let is_simplex = part.element(cell).shape.is_simplex();
            (volume, if is_simplex { [volume; 2] } else { part.straight_range(cell, reference) })
        };
        Self { straight: (0..part.cell_count()).into_par_iter().map(of).collect(), factor }
    }

    fn cells<const D: usize>(&self, evaluator: &Evaluator<D>) -> Vec<usize> {
        let is_strained = |&cell: &usize| {
            let ([least, greatest], (volume, [low, high])) =
                (evaluator.scores[cell].determinant.samples, self.straight[cell]);
            volume > 0.0 && (low - least).max(greatest - high) > self.factor * volume
        };
        (0..self.straight.len()).filter(is_strained).collect()
    }
}

/// Gives the patch around any overrun cells the nodes that `bend` finds, from the patch, its nodes' numbers in the whole, and
/// the reach at those, which starts at a `factor` times a cell's displacement. Keeps them if fewer cells are overrun, and no more invalid.
fn attempt<const D: usize>(
    run: &Run,
    whole: &mut Formulation<D>,
    (overrun, straight): (&Overrun, &[[f64; D]]),
    factor: f64,
    bend: impl FnOnce(&mut Formulation<D>, &[u32], &[f64]) -> Result<Option<Vec<[f64; D]>>>,
) -> Result<()> {
    let (Evaluator { team, part, scores, .. }, params) = (&whole.evaluator, &run.recipe.params.stages);
    let (team, seeds) = (*team, overrun.cells(&whole.evaluator));
    let (count, invalid) = (team.sum(seeds.len() as u64), whole.evaluator.invalid());
    if count == 0 {
        return Ok(());
    }
    let has_shifted = |&cell: &usize| {
        (scores[cell].determinant.straight / overrun.straight[cell].0 - 1.0).abs() > params.corner_shift
    };
    let holds_corners = !team.any(seeds.iter().any(has_shifted));
    let way =
        |&node: &u32| small::squared_distance(&part.points[node as usize], &straight[node as usize]).sqrt();
    let own_reach = |&cell: &usize| (cell, factor * part.cell(cell).iter().map(way).fold(0.0, f64::max));
    let (reach, on_pieces) = (whole.reach(straight, seeds.iter().map(own_reach)), whole.nodes_on_pieces());
    let (mut patch, places) =
        whole.patch(whole.within(&reach), |node| on_pieces[node] || (holds_corners && part.is_corner(node)));
    let Some(bent) = bend(&mut patch, &places.nodes, &reach)? else { return Ok(()) };
    let before = patch.evaluator.move_to(bent);
    places.copy(&patch.evaluator, &mut whole.evaluator);
    if team.sum(overrun.cells(&whole.evaluator).len() as u64) >= count || whole.evaluator.invalid() > invalid
    {
        patch.evaluator.move_to(before);
        places.copy(&patch.evaluator, &mut whole.evaluator);
    }
    Ok(())
}
