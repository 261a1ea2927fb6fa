//! The line search. A step is shortened around the cells that it would harm, and only there, so that one bad
//! cell does not hold back the whole mesh. Then it is halved until it meets Armijo's condition.

use super::linear::dot;
use super::params::Params;
use super::sliding::Sliders;
use radapt_assembly::evaluator::{Evaluator, Scope};
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_mesh::part::Part;
use radapt_objective::Cell;
use radapt_objective::review::Score;
use radapt_partition::Team;
use rayon::prelude::*;

/// A step that was taken.
pub struct Found {
    /// The fall of H, and that which the damped model expects of the step as it was taken.
    pub fall: f64,
    pub predicted: f64,
    pub halvings: usize,
    /// The cells of this rank around which it was shortened, once for each round, and whether any rank has some.
    pub harmed: Vec<usize>,
    pub shortened: bool,
}

/// Where a search begins.
struct Start<'a, const D: usize> {
    /// The mean goal.
    usual: f64,
    scores: &'a [Score],
    gradient: &'a [[f64; D]],
}

pub struct LineSearch<'a, const D: usize> {
    params: &'a Params,
    sliders: Option<Sliders<D>>,
}

impl<'a, const D: usize> LineSearch<'a, D> {
    pub fn new(params: &'a Params, rules: &NodeRules) -> Self {
        Self { params, sliders: Sliders::new(rules) }
    }

    /// Moves the nodes along `step` so that H falls, or leaves everything as it is. Collective.
    pub fn search(
        &mut self,
        evaluator: &mut Evaluator<D>,
        unknowns: &Unknowns<D>,
        gradient: &[[f64; D]],
        step: &[[f64; D]],
    ) -> Option<Found> {
        let (before, step) = (evaluator.scores.clone(), unknowns.with_halo(evaluator.team, step));
        let start = Start { usual: evaluator.mean_goal(), scores: &before, gradient };
        let found = (0..=self.params.halvings).find_map(|halvings| {
            let share = 0.5f64.powi(halvings as i32);
            let step = step.par_iter().map(|s| s.map(|s| share * s)).collect();
            Some(Found { halvings, ..self.shorten(evaluator, unknowns, step, &start)? })
        });
        if found.is_none() {
            evaluator.scores = before;
            // A refused step has left its distances in the pieces.
            let due: Vec<bool> = evaluator.cells.iter().map(|cell| !cell.terms.boundary.is_empty()).collect();
            evaluator.score(None, &|cell| due[cell]);
        }
        found
    }

    /// The nodes after a step in the owned and halo unknowns. Collective.
    pub fn moved(
        &mut self,
        team: &Team,
        part: &Part<D>,
        unknowns: &Unknowns<D>,
        step: &[[f64; D]],
    ) -> Vec<[f64; D]> {
        let mut points = part.points.clone();
        unknowns.displace(part, &mut points, step);
        part.shared.copy_from_owners(team, &mut points);
        self.sliders.iter_mut().for_each(|sliders| sliders.correct(team, part, &mut points));
        points
    }

    /// Shortens the step until it harms no cell, and takes it if it meets Armijo's condition. Gives up if that
    /// needs too many cuts; the scores are then of no use. Collective.
    fn shorten(
        &mut self,
        evaluator: &mut Evaluator<D>,
        unknowns: &Unknowns<D>,
        mut step: Vec<[f64; D]>,
        start: &Start<D>,
    ) -> Option<Found> {
        let (team, count, params) = (evaluator.team, evaluator.cells.len(), self.params);
        let cells = team.sum(count as f64);
        let are_many =
            |harmed: usize| team.sum(harmed as f64) > (params.few + params.many * cells).min(cells / 4.0);
        let (mut due, mut all_harmed, mut points) = (vec![true; count], Vec::new(), Vec::new());
        for round in 0..=2 * params.rounds {
            let part = &evaluator.part;
            let last = std::mem::replace(&mut points, self.moved(team, part, unknowns, &step));
            if round > 0 {
                let has_moved = |&node: &u32| points[node as usize] != last[node as usize];
                due.par_iter_mut()
                    .enumerate()
                    .for_each(|(cell, due)| *due = part.cell(cell).iter().any(has_moved));
            }
            // A step that is far too long puts points outside the background, where the metric is slow to find.
            evaluator.score_within(Scope::Determinants, Some(&points), &|cell| due[cell]);
            let degraded = degraded(evaluator, start);
            if are_many(degraded.iter().filter(|&&is_degraded| is_degraded).count()) {
                return None;
            }
            evaluator.score_within(Scope::Values, Some(&points), &|cell| due[cell]);
            let harmed = self.harmed(evaluator, start, &degraded);
            if !team.any(!harmed.is_empty()) {
                // Cell by cell, or one that costs very much would leave the others no digits.
                let falls =
                    start.scores.iter().zip(&evaluator.scores).map(|(old, new)| old.total - new.total);
                let (fall, predicted) =
                    (team.sum(falls.sum::<f64>()), 0.5 * dot(team, start.gradient, &step).abs());
                return (fall > 1e-4 * predicted).then(|| {
                    evaluator.part.points = points;
                    Found { fall, predicted, halvings: 0, harmed: all_harmed, shortened: round > 0 }
                });
            }
            if are_many(harmed.len()) {
                return None;
            }
            cut(
                team,
                &evaluator.part,
                unknowns,
                &mut step,
                &harmed,
                if round < params.rounds { params.cut } else { 0.0 },
            );
            all_harmed.extend(harmed);
        }
        None
    }

    /// The cells that are `degraded`, or that cost far more in the trial than is usual and than they did.
    fn harmed(&self, evaluator: &Evaluator<D>, start: &Start<D>, degraded: &[bool]) -> Vec<usize> {
        let (scores, growth) =
            (&evaluator.scores, self.params.growth.powf(evaluator.objective.exponent() / 2.0));
        let is_harmed = |&cell: &usize| {
            let (new, most) = (&scores[cell], growth * start.scores[cell].total + start.usual);
            let bearable = new.total - new.goal <= most && new.goal <= self.params.growth * most;
            !bearable || degraded[cell]
        };
        (0..scores.len()).into_par_iter().filter(is_harmed).collect()
    }
}

/// Whether the trial costs each cell its validity, or pinches it.
fn degraded<const D: usize>(evaluator: &Evaluator<D>, start: &Start<D>) -> Vec<bool> {
    let is_degraded = |((cell, old), new): ((&Cell, &Score), &Score)| {
        let may_invert = cell.target.regularization > 0.0;
        !may_invert && new.determinant.validity < old.determinant.validity
    };
    evaluator.cells.par_iter().zip(start.scores).zip(&evaluator.scores).map(is_degraded).collect()
}

/// Leaves the `share` of the step, which has the owned and the halo unknowns, in these cells. Collective.
pub fn cut<const D: usize>(
    team: &Team,
    part: &Part<D>,
    unknowns: &Unknowns<D>,
    step: &mut [[f64; D]],
    cells: &[usize],
    share: f64,
) {
    let mut marks = vec![0u8; step.len()];
    cells.iter().flat_map(|&cell| unknowns.of(part.cell(cell))).for_each(|unknown| marks[unknown] = 1);
    unknowns.halo.agree(team, &mut marks, |mark, other| *mark |= other);
    for (own, _) in step.iter_mut().zip(marks).filter(|(_, mark)| *mark > 0) {
        *own = own.map(|x| share * x);
    }
}
