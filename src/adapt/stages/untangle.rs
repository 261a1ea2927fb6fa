//! Untangling, on patches around the invalid cells. Everything here is collective.
//!
//! det J is replaced by (det J + √(det² J + 4δ²))/2, with a δ for each cell that fades once it is valid. A small δ
//! disturbs the mesh least, but leaves local minima, such as a vertex that its cells wind around twice. So after
//! each stall the patches grow, and δ starts so large that the objective is nearly convex. Sliding nodes can
//! overtake each other while cells may invert, so a boundary without a model is held until the first stall.

use super::formulation::Formulation;
use super::run::{Run, ToMesh};
use crate::Result;
use crate::solver::newton::Newton;
use crate::solver::patch::{Patch, grown};
use crate::solver::stopwatch::Stopwatch;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::determinant::Validity;
use radapt_objective::cell::Cell;

/// The rings of cells around the invalid ones, before any stall.
const RINGS: usize = 2;
/// A stall is this many iterations in which the invalid cells do not fall to that share.
const STALL: usize = 6;
const PROGRESS: f64 = 0.85;
/// Untangling ends after this many stalls.
const STALLS: usize = 5;
/// The iterations that a valid patch may take to gain some margin.
const SETTLING: usize = 5;
/// A patch is drawn anew when its invalid cells have fallen to this share.
const REDRAW: f64 = 0.4;
/// δ falls to no less than this share from one iteration to the next.
const FADE: f64 = 0.7;
/// After a stall, every δ starts from this many times the patch's mean volume.
const CONVEX_DELTA: f64 = 2.0;
/// The barrier of an invalid cell grows by this factor in each iteration.
const PRESSURE: f64 = 1.3;

/// The fewest invalid cells so far, and the nodes then.
struct Best<const D: usize> {
    invalid: u64,
    points: Vec<[f64; D]>,
}

/// Makes the mesh valid if it can, and otherwise leaves it with the fewest invalid cells that it had.
pub fn untangle<const D: usize>(run: &mut Run, whole: &mut Formulation<D>, to_mesh: ToMesh<D>) -> Result<()> {
    if whole.evaluator.invalid() == 0 {
        return Ok(());
    }
    let mut best = Best { invalid: whole.evaluator.invalid(), points: whole.evaluator.part.points.clone() };
    let mut stalls = 0;
    while best.invalid > 0 && stalls < STALLS && run.goes_on() {
        stalls += usize::from(!on_patch(run, whole, &mut best, stalls, to_mesh)?);
    }
    run.machine.watch.time("untangling", || whole.evaluator.move_to(best.points));
    run.revised = true;
    Ok(())
}

/// Iterates on the patch around the cells that are invalid or pinched. Returns false after a stall.
fn on_patch<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    best: &mut Best<D>,
    stalls: usize,
    to_mesh: ToMesh<D>,
) -> Result<bool> {
    let (machine, inner) = (run.machine, Stopwatch::default());
    let (mut patch, mut newton) = machine.watch.time("untangling", || {
        let Formulation { evaluator, rules, unknowns, penalty } = &*whole;
        let bad = (0..evaluator.cells.len())
            .filter(|&cell| evaluator.scores[cell].determinant.validity < Validity::Valid);
        let mut patch = Patch::new(
            evaluator,
            rules,
            unknowns,
            grown(evaluator, unknowns, bad.collect(), RINGS << stalls),
        );
        if stalls == 0 && penalty.is_none() {
            patch.rules.by_node.iter().for_each(|(node, _)| patch.held[*node] = true);
        }
        let [volume, cells] = patch.evaluator.sums(|score| [score.determinant.mean.abs(), 1.0]);
        for Cell { target, .. } in &mut patch.evaluator.cells {
            (target.barrier_weight, target.keeps_straight, target.offset) = (1.0, false, 0.0);
            target.regularization = if stalls > 0 { CONVEX_DELTA * volume / cells } else { 0.0 };
        }
        patch.evaluator.objective = whole.for_untangling();
        let newton = Newton::new(machine.petsc, &inner, &patch.evaluator, &patch.rules, patch.unknowns())?;
        Ok::<_, crate::Error>((patch, newton))
    })?;
    let (at_first, mut age, mut mark) = (patch.evaluator.invalid(), 0, best.invalid);
    for iteration in 0.. {
        let step = machine.watch.time("untangling", || {
            regularize(&mut patch.evaluator, iteration == 0);
            newton.restart();
            newton.step(&mut patch.evaluator)
        })?;
        patch.places.copy(&patch.evaluator, &mut whole.evaluator);
        run.revised = true;
        run.record(&step, newton.damping, &whole.evaluator, to_mesh)?;
        let invalid = patch.evaluator.invalid();
        (age, mark) = if (invalid as f64) < PROGRESS * mark as f64 { (0, invalid) } else { (age + 1, mark) };
        if invalid < best.invalid || (invalid == best.invalid && (stalls == 0 || invalid == 0)) {
            *best = Best { invalid, points: whole.evaluator.part.points.clone() };
        }
        // Without δ, a cell that has only just turned valid would cost more than all the others.
        let [pinched] =
            patch.evaluator.sums(|score| [f64::from(score.determinant.validity < Validity::Valid)]);
        let is_done = pinched == 0.0 || (best.invalid == 0 && age >= SETTLING);
        let has_shrunk = age == 0 && invalid > 0 && (invalid as f64) < REDRAW * at_first as f64;
        if is_done || has_shrunk || age >= STALL || !run.goes_on() {
            break;
        }
    }
    Ok(age < STALL)
}

/// Sets each cell's δ: near its most negative determinant if it is invalid, and otherwise fading. `loosen` lets
/// valid cells give way too. The barrier of a cell grows for as long as it stays invalid.
fn regularize<const D: usize>(evaluator: &mut Evaluator<D>, loosen: bool) {
    let [total, cells] = evaluator.sums(|score| [score.determinant.mean.abs(), 1.0]);
    for (cell, score) in evaluator.cells.iter_mut().zip(&evaluator.scores) {
        let (target, det) = (&mut cell.target, &score.determinant);
        // A flat cell has no volume to measure δ by.
        let volume = det.size().max(1e-9 * total / cells);
        let (need, weight) = match det.validity {
            Validity::Invalid => (det.regularization(volume), PRESSURE * target.barrier_weight),
            _ => (f64::from(loosen) * 0.05 * volume, 0.3 + 0.7 * target.barrier_weight),
        };
        (target.regularization, target.barrier_weight) = (need.max(FADE * target.regularization), weight);
    }
}
