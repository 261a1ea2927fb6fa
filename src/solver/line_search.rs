//! The line search. A step is shortened around the cells that it would harm, and only there, so that one bad
//! cell does not hold back the whole mesh. Then it is halved until it meets Armijo's condition.

use super::linear::dot;
use super::shortening::Shortening;
use super::sliding::Sliders;
use radapt_assembly::chunk::Score;
use radapt_assembly::evaluator::{Evaluator, Scope};
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_element::determinant::Validity;
use radapt_mesh::part::Part;
use radapt_objective::cell::Cell;
use radapt_partition::Team;
use rayon::prelude::*;

/// The halvings of a step before the damping takes over.
const HALVINGS: usize = 6;
/// What each round leaves of the step around a harmed cell.
const ROUNDS: [f32; 14] = [0.35, 0.35, 0.35, 0.35, 0.175, 0.175, 0.175, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
/// For this many rounds a cell may not become pinched; after them, it need only stay valid.
const STRICT_ROUNDS: usize = 5;
/// A cell is harmed if its lesser terms exceed this many times all that it cost, plus the mean of all cells'
/// main term, or if its main term exceeds that bound this many times again.
const GROWTH: f64 = 3.0;
/// The step is too long everywhere if it harms this share of the cells, beside a few. Such steps leave
/// buckled patches that take many iterations to undo.
const MANY: f64 = 0.003;
const FEW: f64 = 20.0;

/// A step that was taken.
pub struct Found {
    /// H after it.
    pub reached: f64,
    /// The decrease that the damped model expects of the step as it was taken.
    pub predicted: f64,
    pub halvings: usize,
    /// The cells of this rank around which it was shortened, once for each round, and whether any rank has some.
    pub harmed: Vec<usize>,
    pub shortened: bool,
}

/// Where a search begins.
struct Start<'a, const D: usize> {
    /// H, and the mean of its main term.
    value: f64,
    usual: f64,
    scores: &'a [Score],
    gradient: &'a [[f64; D]],
}

pub struct LineSearch<const D: usize> {
    sliders: Option<Sliders<D>>,
    /// The power of the distortion in the main term, which says how fast that may grow.
    pub exponent: f64,
}

impl<const D: usize> LineSearch<D> {
    pub fn new(rules: &NodeRules) -> Self {
        Self { sliders: Sliders::new(rules), exponent: 2.0 }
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
        let start =
            Start { value: evaluator.value(), usual: evaluator.mean_main(), scores: &before, gradient };
        let found = (0..=HALVINGS).find_map(|halvings| {
            let share = 0.5f64.powi(halvings as i32);
            let step = step.par_iter().map(|s| s.map(|s| share * s)).collect();
            Some(Found { halvings, ..self.shorten(evaluator, unknowns, step, &start)? })
        });
        if found.is_none() {
            evaluator.scores = before;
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
        let (team, count) = (evaluator.team, evaluator.cells.len());
        let cells = team.sum(count as f64);
        let are_many = |harmed: usize| team.sum(harmed as f64) > (FEW + MANY * cells).min(cells / 4.0);
        let (mut due, mut all_harmed, mut points) = (vec![true; count], Vec::new(), Vec::new());
        for (round, cut) in ROUNDS.into_iter().enumerate() {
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
            let degraded = degraded(evaluator, start, round);
            if are_many(degraded.iter().filter(|&&is_degraded| is_degraded).count()) {
                return None;
            }
            evaluator.score_within(Scope::Values, Some(&points), &|cell| due[cell]);
            let harmed = self.harmed(&evaluator.scores, start, &degraded);
            if !team.any(!harmed.is_empty()) {
                let (reached, predicted) = (evaluator.value(), 0.5 * dot(team, start.gradient, &step).abs());
                return (reached < start.value - 1e-4 * predicted).then(|| {
                    evaluator.part.points = points;
                    Found { reached, predicted, halvings: 0, harmed: all_harmed, shortened: round > 0 }
                });
            }
            if are_many(harmed.len()) {
                return None;
            }
            Shortening { part: &evaluator.part, unknowns }.apply(team, &mut step, &harmed, cut);
            all_harmed.extend(harmed);
        }
        None
    }

    /// The cells that are `degraded`, or that cost far more in the trial than is usual and than they did.
    fn harmed(&self, scores: &[Score], start: &Start<D>, degraded: &[bool]) -> Vec<usize> {
        let growth = GROWTH.powf(self.exponent / 2.0);
        let is_harmed = |&cell: &usize| {
            let (new, most) = (&scores[cell], growth * start.scores[cell].total + start.usual);
            let bearable = new.total - new.main <= most && new.main <= GROWTH * most;
            !bearable || degraded[cell]
        };
        (0..scores.len()).into_par_iter().filter(is_harmed).collect()
    }
}

/// Whether the trial costs each cell its validity or its margin.
fn degraded<const D: usize>(evaluator: &Evaluator<D>, start: &Start<D>, round: usize) -> Vec<bool> {
    let wanted = if round < STRICT_ROUNDS { Validity::Valid } else { Validity::Pinched };
    let is_degraded = |((cell, old), new): ((&Cell, &Score), &Score)| {
        let may_invert = cell.target.regularization > 0.0;
        !may_invert && new.determinant.validity < old.determinant.validity.min(wanted)
    };
    evaluator.cells.par_iter().zip(start.scores).zip(&evaluator.scores).map(is_degraded).collect()
}
