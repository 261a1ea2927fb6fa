//! Local changes of connectivity on curved triangles and tetrahedra: swaps, splits and collapses.
//!
//! A pass takes a part apart into a complex (`import`), sweeps over its poor cells, the seeds (`sweep`), and puts the mesh
//! and a part together again (`export`). For each seed the changes that would remove it (`cavity`) are ranked by an
//! estimate (`screen`); the best are built (`trial`), have their nodes optimized (`relax`), and are judged (`judge`).

mod cavity;
pub mod changes;
mod complex;
mod curvature;
mod export;
mod folds;
mod import;
mod inherit;
mod judge;
pub mod ledger;
mod relax;
mod screen;
mod simplex;
mod sweep;
#[cfg(test)]
mod tests;
mod trial;

use crate::Result;
use crate::assembly::chunk::Score;
use crate::assembly::evaluator::Evaluator;
use crate::assembly::unknowns::{NodeRules, Unknowns};
use crate::constraints::supports::Supports;
use crate::element::small;
use crate::geometry::Geometry;
use crate::mesh::Mesh;
use crate::metric::sampling::MetricField;
use crate::objective::Objective;
use crate::objective::cell::Cell;
use complex::Element;
pub use export::{Fate, Reconnected};
use judge::Judge;
use ledger::Ledger;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use rustc_hash::FxHashSet;
use std::cell::RefCell;
use std::sync::Arc;
use sweep::Sweeps;

pub fn tune(name: &str, default: f64) -> f64 {
    static ALL: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_string(), v.parse().ok()?)))
            .collect()
    });
    ALL.iter().find(|own| own.0 == name).map_or(default, |own| own.1)
}

/// What is reconnected.
pub struct Subject<'a, 'e, const D: usize> {
    /// With its scores up to date.
    pub evaluator: &'a mut Evaluator<'e, D>,
    pub rules: &'a NodeRules,
    pub unknowns: &'a Unknowns<D>,
    pub mesh: &'a mut Mesh,
    pub supports: &'a mut Supports,
    /// Whether each cell of this rank's slice of the mesh must remain.
    pub locked: &'a [bool],
}

/// How a pass goes about it.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    /// The cells of the part that are seeds in any case, like the invalid ones.
    pub named: &'a [bool],
    pub seeds: Seeds,
    /// The ids of the cells that overlapped a neighbour when the mesh came.
    pub overlapping: &'a FxHashSet<u64>,
    /// The power of the distortion in the objective.
    pub exponent: f64,
    /// Whether the cells' frames are their own straight forms for want of any other target.
    pub is_curving: bool,
    /// About how many cells may be evaluated, on all ranks.
    pub budget: f64,
}

/// Which poor cells are seeds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seeds {
    None,
    /// Those that a change touches.
    Touched,
    All,
}

/// What trials are evaluated with.
struct Context<'a, const D: usize> {
    team: &'a Team,
    metric: &'a RefCell<MetricField<D>>,
    objective: Objective<D>,
    geometry: Option<Arc<Geometry>>,
    curve: Curve<D>,
    exponent: f64,
    is_curving: bool,
}

/// A cell's share of H, or infinity if it is not valid.
///
/// In curving, each straight form is its own target, which would make a sliver as good as any cell. So there the
/// distortion from the frame is multiplied by the frame's own.
fn cost_of<const D: usize>(context: &Context<D>, cell: &Cell, score: &Score) -> f64 {
    match &cell.frame {
        _ if score.determinant.is_invalid() || score.total.is_nan() => f64::INFINITY,
        Some(frame) if context.is_curving => {
            let columns = small::inverse::<f64, D>(&std::array::from_fn(|b| small::resize(frame.inverse[b])));
            let eta = small::inner(&columns, &columns)
                / (D as f64 * small::determinant(&columns).abs().powf(2.0 / D as f64));
            score.total + score.main * (eta.powf(context.exponent) / cell.target.weight - 1.0)
        }
        _ => score.total,
    }
}

/// Goes over the part once. The subject's evaluator is of no use afterwards. Collective.
pub fn pass<const D: usize>(
    mut subject: Subject<D>,
    plan: Plan,
    ledger: &mut Ledger,
) -> Result<Reconnected<D>> {
    let Evaluator { team, metric, objective, part, cells, scores, .. } = &*subject.evaluator;
    let context = Context {
        team,
        metric,
        objective: objective.clone(),
        geometry: subject.rules.geometry.clone(),
        curve: part.curve,
        exponent: plan.exponent,
        is_curving: plan.is_curving,
    };
    let costs: Vec<f64> =
        cells.iter().zip(scores).map(|(cell, score)| cost_of(&context, cell, score)).collect();
    let judge = Judge::new(team, &costs);
    let is_seed = |cell: usize| {
        plan.named[cell]
            || costs[cell].is_infinite()
            || (plan.seeds == Seeds::All && judge.is_poor(costs[cell]))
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
    let mut sweeps = Sweeps { context: &context, judge, seeds: plan.seeds, ledger };
    sweeps.run(&mut complex, seeds.clone(), plan.budget)?;
    let is_left = |(number, cell): (usize, &Element)| {
        seeds.get(number).map_or(plan.seeds != Seeds::None, |&seed| seed)
            && sweeps.effort(cell.cost).second_tries > 0
            && cell.nodes[..=D].iter().any(|&corner| complex.node(corner).is_shared)
    };
    let is_left: Vec<bool> = complex.cells.iter().enumerate().map(is_left).collect();
    Ok(export::export(&context, &mut subject, complex, ledger, &is_left))
}
