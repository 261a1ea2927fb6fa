//! The start from degree 1.
//!
//! The long journeys are the corners'. Straight cells make them at a fraction of the cost, and cannot pinch on
//! the way. The result is then raised to the mesh's degree, with its curved sides back on the boundary.

use super::bend;
use super::formulation::Formulation;
use super::minimize::minimize;
use super::retreat;
use super::run::{Run, ToMesh};
use super::untangle::untangle;
use crate::Result;
use crate::solver::sliding::Sliders;
use radapt_assembly::evaluator::Evaluator;
use radapt_constraints::Site;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_objective::boundary::BoundaryPenalty;

/// A mesh keeps its curving if straight sides would raise its distortion by more than this factor.
const WORTH_KEEPING: f64 = 1.1;
/// A node that is off its straight place by less than this share of the mesh's size is there but for rounding.
const ROUNDING: f64 = 1e-14;

/// Whether the cells have little to lose by straight sides, in the geometric mean of those that are valid
/// either way. Collective.
pub fn pays<const D: usize>(Formulation { evaluator, unknowns, .. }: &mut Formulation<D>) -> bool {
    let is_free_corner = |node: usize| evaluator.part.is_corner(node) && !unknowns.is_held(node);
    if evaluator.part.degree == 1 || !evaluator.team.any((0..evaluator.part.points.len()).any(is_free_corner))
    {
        return false;
    }
    let (part, curved) = (&evaluator.part, evaluator.scores.clone());
    let (points, rounding) = (straightened(evaluator, &part.points), ROUNDING * part.curve.diagonal());
    let has_moved = |node: usize| (0..D).any(|k| (points[node][k] - part.points[node][k]).abs() > rounding);
    let is_curved = |cell: usize| part.cell(cell).iter().any(|&node| has_moved(node as usize));
    let due: Vec<bool> = (0..part.cell_count()).map(is_curved).collect();
    evaluator.score(Some(&points), &|cell| due[cell]);
    let straight = std::mem::replace(&mut evaluator.scores, curved);
    let losses =
        straight.iter().zip(&evaluator.scores).map(|(straight, curved)| (straight.main / curved.main).ln());
    let beyond = losses.filter(|loss| loss.is_finite()).map(|loss| loss - WORTH_KEEPING.ln());
    evaluator.team.sum(beyond.sum::<f64>()) <= 0.0
}

/// Adapts the straight-sided mesh, raises it, and untangles that. Returns whether it is valid and better than
/// the start; otherwise the nodes are where they were. `penalty` is that of degree 1. Collective.
pub fn start<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    sites: &[Site],
    penalty: Option<BoundaryPenalty>,
    to_mesh: ToMesh<D>,
) -> Result<bool> {
    let Some(corners) = adapt_corners(run, whole, sites, penalty, to_mesh)? else { return Ok(false) };
    let (team, watch) = (whole.evaluator.team, run.machine.watch);
    let before = if whole.evaluator.invalid() == 0 { whole.evaluator.mean_main() } else { f64::INFINITY };
    let (start, valid) = watch.time("degree_one", || {
        let mut points = raised(whole, &corners);
        let start = whole.evaluator.move_to(points.clone());
        let sliders = Sliders::new(&whole.rules);
        let valid = (sliders.is_some() && whole.evaluator.invalid() == 0).then(|| points.clone());
        if let Some(sliders) = sliders {
            sliders.project(team, &whole.evaluator.part, &mut points, 1);
            whole.evaluator.move_to(points);
        }
        (start, valid)
    });
    watch.time("untangling", || bend::if_needed(run.machine, whole, &corners))?;
    match valid {
        Some(valid) => watch.time("untangling", || retreat::toward(whole, &valid, 0.0)),
        None => untangle(run, whole, to_mesh)?,
    }
    let is_better = whole.evaluator.invalid() == 0 && whole.evaluator.mean_main() <= before;
    if !is_better {
        whole.evaluator.move_to(start);
    }
    Ok(is_better)
}

/// The nodes, with the corners where degree 1 has them best. `None` if that cannot be untangled.
fn adapt_corners<const D: usize>(
    run: &mut Run,
    whole: &Formulation<D>,
    sites: &[Site],
    penalty: Option<BoundaryPenalty>,
    to_mesh: ToMesh<D>,
) -> Result<Option<Vec<[f64; D]>>> {
    let Evaluator { team, metric, part, cells, .. } = &whole.evaluator;
    let (mut linear, nodes) = run.machine.watch.time("degree_one", || {
        let (straight, nodes) = part.at_degree_one(team);
        let mut evaluator = Evaluator::new(team, metric, straight);
        evaluator
            .cells
            .iter_mut()
            .zip(cells)
            .for_each(|(new, old)| (new.target, new.frame) = (old.target, old.frame.clone()));
        let is_held = |node: usize| whole.unknowns.is_held(nodes[node] as usize);
        let mut linear = Formulation::new(evaluator, whole.rules.among(&nodes), is_held, sites, penalty);
        linear.aim(run.settings, run.stage.exponent);
        (linear, nodes)
    });
    let carried = |corners: &[[f64; D]]| {
        let mut points = part.points.clone();
        let moved = |(&node, to): (&u32, &[f64; D])| {
            (node as usize, small::difference(to, &part.points[node as usize]))
        };
        part.blend(team, &mut points, nodes.iter().zip(corners).map(moved));
        points
    };
    let lifted = |_: &Part<D>, corners: &[[f64; D]]| to_mesh(part, &carried(corners));
    untangle(run, &mut linear, &lifted)?;
    if linear.evaluator.invalid() > 0 {
        return Ok(None);
    }
    minimize(run, &mut linear, 1.0, &lifted)?;
    Ok(Some(carried(&linear.evaluator.part.points)))
}

/// The present mesh with straight sides wherever its nodes may move, if that is valid. Collective.
pub fn straight_if_valid<const D: usize>(whole: &mut Formulation<D>) -> Option<Vec<[f64; D]>> {
    let straight = raised(whole, &whole.evaluator.part.points);
    let curved = whole.evaluator.move_to(straight);
    let is_valid = whole.evaluator.invalid() == 0;
    Some(whole.evaluator.move_to(curved)).filter(|_| is_valid)
}

/// `points` with straight sides, but for those that are held or that no projection could curve again.
fn raised<const D: usize>(whole: &Formulation<D>, points: &[[f64; D]]) -> Vec<[f64; D]> {
    let (Evaluator { team, part, .. }, mut kept) = (&whole.evaluator, whole.nodes_on_pieces());
    whole
        .rules
        .by_node
        .iter()
        .filter(|(_, rule)| rule.glides_on().is_some())
        .for_each(|(node, _)| kept[*node] = false);
    let is_held = |node: &usize| whole.unknowns.is_held(*node);
    let mut raised = straightened(&whole.evaluator, points);
    let curved = (0..points.len()).filter(|node| kept[*node] || is_held(node));
    let moves: Vec<_> = curved.map(|node| (node, small::difference(&points[node], &raised[node]))).collect();
    part.blend(team, &mut raised, moves);
    (0..points.len()).filter(is_held).for_each(|node| raised[node] = part.points[node]);
    raised
}

/// The straight-sided mesh on the corners of `points`.
fn straightened<const D: usize>(
    Evaluator { team, part, .. }: &Evaluator<D>,
    points: &[[f64; D]],
) -> Vec<[f64; D]> {
    let mut straight = part.straightened(points);
    part.shared.copy_from_owners(team, &mut straight);
    straight
}
