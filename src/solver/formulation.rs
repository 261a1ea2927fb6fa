//! The problem of a run at one degree: its terms, and which nodes may move.

use super::problem::{Goal, Settings};
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_constraints::Site;
use radapt_objective::barrier::Barrier;
use radapt_objective::boundary::BoundaryPenalty;
use radapt_objective::coefficients::Coefficients;
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::smoothness::Smoothness;
use radapt_objective::{AnyTerm, Objective};
use rustc_hash::FxHashMap;

/// The barrier that only keeps cells from pinching.
const LEAST_BARRIER: Barrier = Barrier { low: 0.2, high: f64::INFINITY };
/// The default one acts well before the least det J is a tenth of the greatest, so few weights have to rise.
const BARRIER: Barrier = Barrier { low: 0.4, high: 2.5 };
/// Bernstein's coefficients lie below the values, so they are pushed back only from this share of the barrier's start.
const COEFFICIENT_FLOOR: f64 = 0.5;

/// Below this scaled Jacobian, a cell that keeps its shape is pushed back by its Bernstein coefficients too.
/// Curving starts above it, even if that is off the model.
pub const SCALED_JACOBIAN: f64 = 0.25;

/// A part with its objective and its unknowns.
pub struct Formulation<'a, const D: usize> {
    pub evaluator: Evaluator<'a, D>,
    pub rules: NodeRules,
    pub unknowns: Unknowns<D>,
    pub penalty: Option<BoundaryPenalty>,
}

impl<'a, const D: usize> Formulation<'a, D> {
    /// Without an objective yet. The nodes that `is_held` picks stay, whatever their rules. Collective.
    pub fn new(
        mut evaluator: Evaluator<'a, D>,
        rules: NodeRules,
        is_held: impl Fn(usize) -> bool,
        sites: &[Site],
        penalty: Option<BoundaryPenalty>,
    ) -> Self {
        let Evaluator { team, part, cells, .. } = &mut evaluator;
        let mut unknowns = Unknowns::new(team, part, &rules, is_held);
        let held = unknowns.holding_the_fixed(team, part);
        if team.any((0..held.len()).any(|node| held[node] && !unknowns.is_held(node))) {
            unknowns = Unknowns::new(team, part, &rules, |node| held[node]);
        }
        if let Some(penalty) = &penalty {
            let numbers: FxHashMap<u64, usize> = part.cell_rows.iter().copied().zip(0..).collect();
            for site in sites {
                let cell = numbers[&site.cell_row];
                cells[cell].pieces.push(penalty.piece(
                    site,
                    part.element(cell).shape,
                    part.cell(cell),
                    &part.points,
                ));
            }
        }
        Self { evaluator, rules, unknowns, penalty }
    }

    /// Makes H the objective, with this power of the distortion. Collective.
    pub fn aim(&mut self, settings: &Settings, exponent: f64) {
        let (barrier, smoothness) = match settings.is_smoothed() {
            true => (BARRIER, Some(Smoothness)),
            false => (LEAST_BARRIER, None),
        };
        self.evaluator.objective = self.terms(distortion(settings, exponent), barrier, smoothness);
        let (part, has_frames) = (&self.evaluator.part, settings.curving || !settings.keep_shape.is_empty());
        if (has_frames && part.degree > 1) || !part.has_only_simplices() {
            let term =
                Coefficients { floor: SCALED_JACOBIAN, floor_without_frame: COEFFICIENT_FLOOR * barrier.low };
            self.evaluator.objective.push(AnyTerm::Coefficients(term));
        }
        self.evaluator.rescore();
    }

    /// The objective while untangling, which is finite for any cell with some δ.
    pub fn for_untangling(&self) -> Objective<D> {
        self.terms(Distortion { exponent: 2.0, size: Size::Any }, LEAST_BARRIER, None)
    }

    fn terms(
        &self,
        distortion: Distortion,
        barrier: Barrier,
        smoothness: Option<Smoothness>,
    ) -> Objective<D> {
        let mut terms = vec![AnyTerm::Distortion(distortion)];
        let part = &self.evaluator.part;
        terms.extend((!part.is_affine()).then_some(AnyTerm::Barrier(barrier)));
        terms.extend(smoothness.filter(|_| part.degree > 1).map(AnyTerm::Smoothness));
        terms.extend(self.penalty.clone().map(AnyTerm::Boundary));
        terms
    }

    /// The nodes of the facets and edges on curved entities. Collective.
    pub fn nodes_on_pieces(&self) -> Vec<bool> {
        let Evaluator { team, part, cells, .. } = &self.evaluator;
        let mut marked = vec![false; part.points.len()];
        for (number, cell) in cells.iter().enumerate() {
            let places = cell.pieces.iter().filter_map(|piece| Some(self.penalty.as_ref()?.nodes_of(piece)));
            places.flatten().for_each(|&place| marked[part.cell(number)[place] as usize] = true);
        }
        self.unknowns.spread(team, part, marked)
    }
}

pub fn distortion(settings: &Settings, exponent: f64) -> Distortion {
    let size = match settings.objective {
        Goal::SizeShape if settings.distortion_only => Size::Target,
        Goal::SizeShape => Size::Near,
        Goal::Shape if settings.distortion_only => Size::Any,
        Goal::Shape => Size::AtMost,
    };
    Distortion { exponent, size }
}

/// Why a cell may have stayed invalid, and what would help.
pub fn likely_cause<const D: usize>(whole: &Formulation<D>, cell: usize, settings: &Settings) -> String {
    let (part, unknowns) = (&whole.evaluator.part, &whole.unknowns);
    let is_bound = |node: &u32| unknowns.motion(unknowns.links[*node as usize]).is_some();
    let facets = whole.evaluator.cells[cell].pieces.iter().filter(|piece| piece.is_facet);
    let (cause, cure) = if unknowns.of(part.cell(cell)).next().is_none() {
        ("none of its nodes may move", "free some")
    } else if facets.count() > 1 {
        (
            "two of its facets lie on a smooth curved boundary, which flattens the angle between them",
            "remesh there",
        )
    } else if part.corner_nodes(cell).iter().all(is_bound) {
        ("all its corners lie on the boundary", "remesh there")
    } else if part.cell(cell).iter().any(is_bound) {
        ("the boundary beside it is folded, or too coarse for its curvature", "refine there")
    } else {
        ("the cells around it are tangled beyond what moving nodes can undo", "remesh there")
    };
    match settings.reconnect != Some(true) && part.element(cell).shape.is_simplex() {
        true => format!("{cause}; try --reconnect, or {cure}"),
        false => format!("{cause}; {cure}"),
    }
}
