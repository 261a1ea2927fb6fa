//! Making room for corners that must go far, such as to the tip of a nose.
//!
//! Such a corner is held, so it would never return if it went back from the model. And the cells around it cannot keep
//! their shapes. So those are first rearranged with straight sides, and the result stands in for the given mesh.

use super::minimize::Minimization;
use super::straight::{at_degree_one, carried};
use super::untangle::untangle;
use crate::adapt::run::Run;
use crate::adapt::state::{State, lift};
use crate::adapt::targets;
use radapt_base::Result;
use radapt_element::small::{self, squared_distance};
use radapt_mesh::part::Part;

/// A move is far if it is longer than this share of its cell's diameter.
const FAR: f64 = 0.1;

/// Leaves the nodes where they are if there is no such corner, or no valid mesh for it. Collective.
pub fn make<const D: usize>(run: &mut Run, State { whole, haven, mesh, .. }: &mut State<D>) -> Result<()> {
    if haven.is_none() {
        return Ok(());
    }
    let (machine, recipe, part) = (run.machine, run.recipe, &whole.evaluator.part);
    let mut goals = part.points.clone();
    for (node, rule) in whole.rules.by_node.iter().filter(|own| whole.unknowns.is_held(own.0)) {
        goals[*node] = small::resize(rule.position);
    }
    let has_far_corner = |&cell: &usize| {
        let corners = || part.corner_nodes(cell).iter().map(|&node| node as usize);
        corners().filter(|&node| goals[node] != part.points[node]).any(|node| {
            let way = squared_distance(&goals[node], &part.points[node]);
            corners().all(|other| way > FAR * FAR * squared_distance(&part.points[other], &part.points[node]))
        })
    };
    let strained: Vec<usize> = (0..part.cell_count()).filter(has_far_corner).collect();
    if !machine.team.any(!strained.is_empty()) {
        return Ok(());
    }
    run.start_iterating();
    let on_pieces = whole.nodes_on_pieces();
    let (mut straight, nodes) = at_degree_one(run, whole, None, |node| on_pieces[node]);
    straight.evaluator.move_to(nodes.iter().map(|&node| goals[node as usize]).collect());
    let lifted = |_: &Part<D>, corners: &[[f64; D]]| {
        lift(machine, mesh)(part, &carried(machine.team, part, &nodes, corners))
    };
    untangle(run, &mut straight, &lifted)?;
    if straight.evaluator.invalid() > 0 {
        return Ok(());
    }
    let (mut patch, places) =
        straight.patch(straight.around(strained, recipe.params.stages.rings), |_| false);
    let of_patch =
        |part: &Part<D>, moved: &[[f64; D]]| lifted(part, &places.among(moved, &straight.evaluator));
    Minimization { is_strict: false, ..Minimization::new(run) }.run(run, &mut patch, &of_patch)?;
    places.merge(patch.evaluator, &mut straight.evaluator);

    let evaluator = &mut whole.evaluator;
    let before =
        evaluator.move_to(carried(machine.team, &evaluator.part, &nodes, &straight.evaluator.part.points));
    if evaluator.invalid() > 0 {
        evaluator.part.points = before;
    } else {
        let part = &evaluator.part;
        let has_moved = |cell: usize| {
            part.corner_nodes(cell).iter().any(|&n| part.points[n as usize] != before[n as usize])
        };
        let anew: Vec<bool> =
            (0..part.cell_count()).map(|cell| recipe.targets.keep_all && has_moved(cell)).collect();
        targets::set_frames(evaluator, &anew, &recipe.params.recipe);
        *haven = Some(evaluator.part.points.clone());
    }
    Ok(())
}
