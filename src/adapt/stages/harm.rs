//! Where a reconnection has made a mesh worse. Two meshes are compared at the vertices that they have in common.
//! Everything with a team is collective.

use crate::adapt::params::StageParams;
use crate::adapt::state::State;
use crate::adapt::targets::straight;
use crate::solver::formulation::Formulation;
use crate::solver::sliding::Sliders;
use radapt_assembly::evaluator::{Evaluator, Scope};
use radapt_base::ranks::all_ids;
use radapt_base::rendezvous::totals;
use radapt_element::determinant::Determinant;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_objective::review::Jacobian;
use radapt_partition::Team;
use rustc_hash::FxHashSet;

/// The unfitness of a cell that is invalid, or overlaps another.
const BROKEN: f64 = 30.0;
/// That of one with a facet that could not follow the model however its nodes moved.
const TOO_COARSE: f64 = 10.0;
/// The costs decide unless the unfitness falls below this share, or rises by that factor. It varies by about as much while
/// the pieces' weights rise.
const MENDED: f64 = 0.95;
const UNFITTER: f64 = 1.2;
/// A cost is near the worst above this share of it.
const NEAR_THE_WORST: f64 = 0.7;

/// What is wrong with each cell of a part.
pub struct Faults {
    pub cells: Vec<Fault>,
}

pub struct Fault {
    id: u64,
    /// The ids of its corners.
    pub corners: Vec<u64>,
    /// It is positive if the cell must go.
    pub unfitness: f64,
    /// Its goal, or its condition number if it keeps its shape; or 0 if it is invalid.
    cost: f64,
    /// The greatest weight of its pieces.
    pull: f64,
}

impl Faults {
    /// Those of a state, in which a cell is too flat on the model below the `least_scaled` Jacobian.
    pub fn of<const D: usize>(
        State { whole, mesh, fold, .. }: &mut State<D>,
        least_scaled: Option<f64>,
    ) -> Self {
        let off_the_model = off_the_model(whole, least_scaled);
        let Evaluator { team, part, scores, cells, .. } = &whole.evaluator;
        let ids = part.node_ids(team, mesh);
        let overlapping = fold
            .as_ref()
            .and_then(|_| part.moved(team, &part.points, mesh.clone()).overlapping_cells(team).ok());
        let fault = |(cell, off): (usize, f64)| {
            let (id, is_invalid) = (part.cell_ids[cell], scores[cell].determinant.is_invalid());
            let is_broken = is_invalid || overlapping.as_ref().is_some_and(|ids| ids.contains(&id));
            Fault {
                id,
                corners: part.corner_nodes(cell).iter().map(|&node| ids[node as usize]).collect(),
                unfitness: if part.element(cell).shape.is_simplex() {
                    off + BROKEN * f64::from(is_broken)
                } else {
                    0.0
                },
                cost: match least_scaled {
                    _ if is_invalid => 0.0,
                    Some(_) => condition(part, cell, &scores[cell].determinant),
                    None => scores[cell].goal,
                },
                pull: cells[cell].terms.boundary.iter().map(|piece| piece.weight).fold(0.0, f64::max),
            }
        };
        Self { cells: off_the_model.into_iter().enumerate().map(fault).collect() }
    }

    /// Draws the pieces of a new state as hard as those around them were drawn, since weights take many iterations to rise.
    pub fn hand_on_weights<const D: usize>(&self, State { whole, mesh, .. }: &mut State<D>) {
        let Evaluator { team, part, cells, .. } = &mut whole.evaluator;
        let ids = part.node_ids(team, mesh);
        let corners = |cell: usize| part.corner_nodes(cell).iter().map(|&node| ids[node as usize]);
        let old = self
            .cells
            .iter()
            .filter(|cell| cell.pull > 0.0)
            .flat_map(|cell| cell.corners.iter().map(|&id| (id, cell.pull)));
        let asked = (0..cells.len()).filter(|&cell| !cells[cell].terms.boundary.is_empty()).flat_map(corners);
        let pulls = totals(team, old.chain(asked.map(|id| (id, 0.0))), |most: &mut f64, other| {
            *most = most.max(other)
        });
        for (cell, own) in cells.iter_mut().enumerate().filter(|own| !own.1.terms.boundary.is_empty()) {
            let pull = corners(cell).map(|id| pulls[&id]).filter(|&pull| pull > 0.0).reduce(f64::min);
            own.terms.boundary.iter_mut().for_each(|piece| piece.weight = pull.unwrap_or(piece.weight));
        }
    }

    /// Whether they are worse as a whole than those `before`. Unless they `adapt`, only the greatest cost counts.
    pub fn are_worse(&self, team: &Team, before: &Self, adapt: bool, params: &StageParams) -> bool {
        let [now, then] =
            [self, before].map(|all| team.sum(all.cells.iter().map(|cell| cell.unfitness).sum::<f64>()));
        let [cost, earlier] = [self, before].map(|all| {
            team.sum(all.cells.iter().map(|cell| cell.cost).sum::<f64>()) / team.sum(all.cells.len() as f64)
        });
        let [worst, worst_then] = [self, before].map(|all| all.worst(team));
        match adapt {
            true => now > UNFITTER * then || (now >= MENDED * then && cost > earlier),
            false => now > then || worst > params.slivered * worst_then.max(params.sound_condition),
        }
    }

    fn worst(&self, team: &Team) -> f64 {
        team.max(self.cells.iter().map(|cell| cell.cost).fold(0.0, f64::max))
    }

    /// The corners of the cells after the `last` id at which some cell is worse than all at its corners were `before`. Its
    /// cost counts only if it is near the worst of that mesh.
    pub fn harmed(&self, team: &Team, before: &Self, last: u64) -> FxHashSet<u64> {
        let greater = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        let touched = all_ids(
            team,
            self.cells.iter().filter(|cell| cell.id > last).flat_map(|cell| cell.corners.iter().copied()),
        );
        let near = || self.cells.iter().filter(|cell| cell.corners.iter().any(|id| touched.contains(id)));
        let old = before
            .cells
            .iter()
            .flat_map(|cell| cell.corners.iter().map(|&id| (id, [cell.unfitness, cell.cost])));
        let asked = near().flat_map(|cell| &cell.corners).map(|&id| (id, [0.0; 2]));
        let worst = totals(team, old.chain(asked), |most, other| *most = greater(*most, other));
        let poor = NEAR_THE_WORST * before.worst(team);
        let is_harmed = |cell: &&Fault| {
            let [unfitness, cost] = cell.corners.iter().map(|id| worst[id]).fold([0.0; 2], greater);
            cell.unfitness > unfitness || cell.cost > poor.max(cost)
        };
        all_ids(
            team,
            near()
                .filter(is_harmed)
                .flat_map(|cell| &cell.corners)
                .copied()
                .filter(|id| touched.contains(id)),
        )
    }
}

/// About the greatest condition number of a cell's Jacobian: that of its straight form, as much raised as det J dips.
fn condition<const D: usize>(part: &Part<D>, cell: usize, det: &Determinant) -> f64 {
    let norm = |matrix: &[[f64; D]; D]| small::inner(matrix, matrix).sqrt();
    let own = straight(part, cell).map_or(0.0, |columns| norm(&columns) * norm(&small::inverse(&columns)));
    own / D as f64 * (det.straight / det.samples[0]).max(1.0)
}

/// For each cell, 1 if it would be too flat on the model; more the farther it has had to leave that; and most if it is too coarse to follow it.
pub fn off_the_model<const D: usize>(whole: &mut Formulation<D>, least_scaled: Option<f64>) -> Vec<f64> {
    let Formulation { evaluator, rules, unknowns, .. } = whole;
    let mut all = vec![0.0; evaluator.cells.len()];
    let Some((sliders, penalty)) = Sliders::new(rules).zip(evaluator.objective.boundary.clone()) else {
        return all;
    };
    if let Some(least) = least_scaled {
        let mut points = evaluator.part.points.clone();
        sliders.project(evaluator.team, &evaluator.part, &mut points, 0);
        let present = (std::mem::replace(&mut evaluator.part.points, points), evaluator.scores.clone());
        evaluator.score_within(Scope::Determinants, None, &|_| true);
        evaluator.below(Jacobian::Scaled, least).into_iter().for_each(|cell| all[cell] = 1.0);
        (evaluator.part.points, evaluator.scores) = present;
    }
    for (cell, own) in all.iter_mut().enumerate() {
        // A piece whose own nodes are held, as on a face in contact, is not off the model for its cell's sake.
        let is_free =
            |&place: &usize| place <= D || !unknowns.is_held(evaluator.part.cell(cell)[place] as usize);
        let pieces = evaluator.cells[cell].terms.boundary.iter();
        let free = pieces.filter(|piece| penalty.nodes_of(piece).iter().all(is_free));
        let is_too_coarse = least_scaled.is_some() && free.clone().any(|piece| piece.is_too_coarse);
        *own += free.filter(|piece| piece.is_far()).map(|piece| piece.excess().ln()).sum::<f64>()
            + TOO_COARSE * f64::from(is_too_coarse);
    }
    all
}
