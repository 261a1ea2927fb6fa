//! Optimizing the free nodes of many trials, by the run's own objective.

use super::complex::Complex;
use super::context::Context;
use super::trial::{Local, Trial};
use crate::solver::formulation::Formulation;
use crate::solver::independent;
use crate::solver::sliding::Sliders;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::NodeRules;
use radapt_constraints::{FIXED, Rule};
use radapt_mesh::part::Part;
use radapt_objective::target::Frame;

/// Takes some of Newton's steps on each trial, and gives its members their costs. Collective.
pub fn relax<const D: usize>(
    context: &Context<D>,
    complex: &Complex<D>,
    trials: &mut [&mut Trial<D>],
    steps: usize,
) {
    let (mut connectivity, mut points, mut cells, mut is_new) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut ranges = Vec::new();
    for trial in trials.iter_mut() {
        ranges.push(cells.len()..cells.len() + trial.members.len());
        connectivity.extend(
            trial.members.iter().flat_map(|member| &member.nodes).map(|node| points.len() as u32 + node),
        );
        points.extend(trial.nodes.iter().map(|own| own.node.point));
        is_new.extend(trial.members.iter().map(|member| member.is_new));
        cells.extend(trial.members.iter_mut().map(|member| std::mem::take(&mut member.state)));
    }
    let (mut part, names) =
        Part::detached(context.team, &complex.element, &connectivity, &points, context.curve);
    let all: Vec<&Local<D>> = trials.iter().flat_map(|trial| &trial.nodes).collect();
    let nodes: Vec<&Local<D>> = names.iter().map(|&name| all[name as usize]).collect();
    let rules = |wanted: fn(&Local<D>) -> bool| {
        let own = |(node, local): (usize, &&Local<D>)| {
            let mut rule: Rule = **local.node.rule.as_ref().filter(|_| wanted(local))?;
            rule.source = if rule.source == FIXED { FIXED } else { part.node_rows[node] };
            Some((node, rule))
        };
        NodeRules {
            by_node: nodes.iter().enumerate().filter_map(own).collect(),
            geometry: context.geometry.clone(),
        }
    };
    let (rules, unplaced) = (rules(|_| true), rules(|local| local.straight.is_some()));
    place(context, &mut part, &nodes, &unplaced);
    let mut evaluator = Evaluator::new(context.team, context.metric, part);
    (evaluator.objective, evaluator.cells) = (context.objective.clone(), cells);
    let mut all = Formulation::new(evaluator, rules, |node| !nodes[node].is_free);
    independent::minimize(&mut all, context.params, &ranges, steps);
    let mut evaluator = all.evaluator;
    // In curving, a new cell first finds its shape with no frame. From then on that shape is its target.
    if context.policy.keeps_shapes {
        for cell in (0..is_new.len()).filter(|&cell| is_new[cell]) {
            let (straight, own) =
                (evaluator.part.straight_jacobian(cell, &evaluator.part.points), &mut evaluator.cells[cell]);
            own.target.frame = Some(Box::new(Frame::affine(&straight)));
        }
        evaluator.score(None, &|cell| is_new[cell]);
    }

    names.iter().zip(&evaluator.part.points).for_each(|(&name, point)| points[name as usize] = *point);
    for (local, point) in trials.iter_mut().flat_map(|trial| &mut trial.nodes).zip(points) {
        (local.node.point, local.straight) = (point, None);
    }
    let members = trials.iter_mut().flat_map(|trial| &mut trial.members);
    for ((member, state), score) in members.zip(evaluator.cells).zip(&evaluator.scores) {
        let is_folded = !member.is_new && complex.cell(member.origin).is_folded;
        member.cost = if is_folded { f64::INFINITY } else { context.cost(&state, score) };
        member.state = state;
    }
}

/// Puts the nodes that have come to lie on supports in their planes and lines, and on their curved entities.
fn place<const D: usize>(
    context: &Context<D>,
    part: &mut Part<D>,
    nodes: &[&Local<D>],
    unplaced: &NodeRules,
) {
    let places: Vec<(usize, [f64; D])> =
        nodes.iter().enumerate().filter_map(|(node, local)| Some((node, local.flattened()?))).collect();
    let mut points = part.placed(context.team, &places);
    if let Some(sliders) = Sliders::new(unplaced) {
        sliders.project(context.team, part, &mut points, 0);
    }
    part.points = points;
}
