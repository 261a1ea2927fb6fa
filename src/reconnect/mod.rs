//! Local changes of connectivity on curved triangles and tetrahedra: swaps, splits and collapses.
//!
//! A pass takes a part apart into a complex (`import`), sweeps over its poor cells, the seeds (`sweep`), and puts the mesh
//! and a part together again (`export`). For each seed (`search`), the changes that would remove it (`cavity`) are ranked by an
//! estimate (`screen`); the best are built (`cones`, `trial`), have their nodes optimized (`relax`), and are accepted
//! or not (`acceptance`).

mod acceptance;
mod cavity;
mod complex;
mod cones;
mod context;
mod curvature;
mod export;
mod folds;
mod import;
mod inherit;
pub mod ledger;
mod relax;
mod screen;
mod search;
mod simplex;
mod sweep;
#[cfg(test)]
mod tests;
mod trial;

use crate::solver::Params;
use acceptance::Acceptance;
use complex::Element;
use context::Context;
pub use context::{Policy, Subject};
pub use export::{Fate, Reconnected};
use ledger::Ledger;
use radapt_assembly::evaluator::Evaluator;
use rustc_hash::FxHashSet;
pub use sweep::Seeds;
use sweep::Sweeps;

/// How a pass goes about it.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    /// The cells of the part that are seeds in any case, like the invalid ones.
    pub named: &'a [bool],
    pub seeds: Seeds,
    /// The ids of the cells that overlapped a neighbour when this round began, of all ranks.
    pub overlapping: &'a FxHashSet<u64>,
    /// For the trials' nodes.
    pub params: &'a Params,
    pub policy: Policy,
    /// About how many cells may be evaluated, on all ranks.
    pub budget: f64,
}

/// Goes over the part once. The subject's evaluator is of no use afterwards. Collective.
pub fn pass<const D: usize>(mut subject: Subject<D>, plan: Plan, ledger: &mut Ledger) -> Reconnected<D> {
    let Evaluator { team, metric, objective, part, cells, scores, .. } = &*subject.evaluator;
    let context = Context {
        team,
        metric,
        objective: objective.clone(),
        geometry: subject.rules.geometry.clone(),
        curve: part.curve,
        params: plan.params,
        policy: plan.policy,
    };
    let costs: Vec<f64> = cells.iter().zip(scores).map(|(cell, score)| context.cost(cell, score)).collect();
    let acceptance = Acceptance::new(team, &costs, plan.policy.poor);
    let is_seed = |cell: usize| {
        plan.named[cell]
            || costs[cell].is_infinite()
            || (plan.seeds == Seeds::All && acceptance.is_poor(costs[cell]))
    };
    let claim = |cell: usize| match plan.overlapping.contains(&part.cell_ids[cell]) {
        true => Some(f64::INFINITY),
        false => is_seed(cell).then_some(costs[cell]),
    };
    let (seeds, claims): (Vec<bool>, Vec<_>) =
        (0..costs.len()).map(|cell| (is_seed(cell), claim(cell))).unzip();
    let (mut complex, mut seeds) = import::import(&context, &mut subject, &seeds, &claims);
    if !plan.overlapping.is_empty() {
        folds::mark(&mut complex);
        seeds.iter_mut().zip(&complex.cells).for_each(|(seed, cell)| *seed |= cell.is_folded);
    }
    let mut sweeps = Sweeps { context: &context, acceptance, seeds: plan.seeds, ledger };
    sweeps.run(&mut complex, seeds.clone(), plan.budget);
    let is_left = |(number, cell): (usize, &Element)| {
        seeds.get(number).map_or(plan.seeds != Seeds::None, |&seed| seed)
            && sweeps.is_stubborn(cell.cost)
            && cell.nodes[..=D].iter().any(|&corner| complex.node(corner).is_shared)
    };
    let is_left: Vec<bool> = complex.cells.iter().enumerate().map(is_left).collect();
    export::export(&context, &mut subject, complex, ledger, &is_left)
}
