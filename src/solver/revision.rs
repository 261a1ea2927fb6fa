//! Revising the objective between steps. Until the next revision, it can only fall.
//!
//! Each term revises its own state. What belongs to all of them, each cell's quadrature rule, is revised here.

use super::params::Params;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::jacobians::Scored;
use radapt_assembly::means;
use radapt_objective::Cell;
use radapt_objective::review::{Change, Means, Moment, Review, Score, Usual};
use rayon::prelude::*;

pub struct Revision<'a> {
    pub params: &'a Params,
    pub moment: Moment,
    /// Whether the cells are measured by finer rules than their own, which takes about as long as a step.
    pub measures: bool,
    /// That of the whole mesh, if the evaluator is a patch of it.
    pub usual: Option<Usual>,
    /// Weights that change H by this share make a new minimum.
    pub tolerance: f64,
}

impl Revision<'_> {
    /// Revises the objective of a valid mesh, and leaves the scores up to date. Collective.
    pub fn apply<const D: usize>(&self, evaluator: &mut Evaluator<D>) -> Change {
        let means = if self.measures { self.measure(evaluator) } else { vec![None; evaluator.cells.len()] };
        let (of_rules, refined) = self.refine_rules(evaluator, &means);
        let (before, usual) = (evaluator.value(), self.usual.unwrap_or_else(|| evaluator.usual()));
        let (Evaluator { team, part, objective, cells, scores, .. }, moment) = (&mut *evaluator, self.moment);
        let (params, exponent) = (&objective.params, objective.exponent());
        let revise = |(cell, (Cell { target, terms }, score)): (usize, (&mut Cell, &Score))| {
            let means = means[cell].as_ref();
            let scored = Scored { part, cell, target, det: &score.determinant };
            let (is_refined, is_below) = (refined[cell], &|measure, bound| scored.is_below(measure, bound));
            let review =
                Review { moment, params, usual, exponent, target, score, means, is_refined, is_below };
            objective.revise(terms, &review)
        };
        let changes: Vec<Change> = cells.par_iter_mut().zip(&*scores).enumerate().map(revise).collect();
        let [any, is_pending] =
            [Change::Slight, Change::Pending].map(|least| team.any(changes.iter().any(|&own| own >= least)));
        if any {
            evaluator.score(None, &|cell| changes[cell] > Change::None);
        }
        let is_material =
            is_pending && (evaluator.value() - before).abs() > self.tolerance * self.params.scale(evaluator);
        of_rules
            .max(Change::Slight.when(any))
            .max(Change::Pending.when(is_pending))
            .max(Change::Material.when(is_material))
    }

    fn finest<const D: usize>(&self, evaluator: &Evaluator<D>, cell: usize) -> usize {
        let element = evaluator.part.element(cell);
        (element.coarsest().max(1) + self.params.rule_levels).min(element.finest() - 1)
    }

    /// The means by the rule two levels finer than each cell's own, where that could differ.
    fn measure<const D: usize>(&self, evaluator: &mut Evaluator<D>) -> Vec<Option<Means>> {
        let is_exact = evaluator.metric.borrow().is_identity() && evaluator.part.is_affine();
        let Some(distortion) = evaluator.objective.distortion.filter(|_| !is_exact) else {
            return vec![None; evaluator.cells.len()];
        };
        let level = |(number, Cell { target, .. }): (usize, &Cell)| {
            target.frame.is_none().then(|| (target.level + 2).min(self.finest(evaluator, number)))
        };
        let levels: Vec<_> = evaluator.cells.iter().enumerate().map(level).collect();
        let means = means::at_levels(evaluator, distortion, &levels);
        levels.into_iter().zip(means).map(|(level, means)| level.and(Some(means))).collect()
    }

    /// Refines the rules that disagree with those `means`, and returns which.
    fn refine_rules<const D: usize>(
        &self,
        evaluator: &mut Evaluator<D>,
        means: &[Option<Means>],
    ) -> (Change, Vec<bool>) {
        let mut refined = vec![false; means.len()];
        if !self.measures {
            return (Change::None, refined);
        }
        let (usual, exponent) = (evaluator.mean_goal(), evaluator.objective.exponent());
        let bound = self.params.rule_error * exponent / 2.0;
        let (mut sum, mut worst) = (0.0, 0f64);
        for (cell, means) in means.iter().enumerate() {
            let (Some(means), finest) = (means, self.finest(evaluator, cell)) else { continue };
            let Cell { target, terms } = &mut evaluator.cells[cell];
            let truth = means.distortion * terms.distortion.share(exponent);
            let error = (truth - evaluator.scores[cell].goal).abs() / truth.max(usual);
            if error > bound && target.level < finest {
                target.level = (target.level + if error > 4.0 * bound { 2 } else { 1 }).min(finest);
                target.hints.clear();
                (refined[cell], sum, worst) = (true, sum + error, worst.max(error));
            }
        }
        let (sums, worst) = (evaluator.team.sums(&[sum, means.len() as f64]), evaluator.team.max(worst));
        if worst > 0.0 {
            evaluator.score(None, &|cell| refined[cell]);
        }
        let is_material = sums[0] > 0.05 * bound * sums[1] || worst > 10.0 * bound;
        (if is_material { Change::Material } else { Change::Slight.when(worst > 0.0) }, refined)
    }
}
