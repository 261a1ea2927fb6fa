//! What Newton's method works on: a part with its objective, and which of its nodes may move.

use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_constraints::{Rule, Site};
use radapt_element::small;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct Formulation<'a, const D: usize> {
    pub evaluator: Evaluator<'a, D>,
    pub rules: NodeRules,
    pub unknowns: Arc<Unknowns<D>>,
    /// For each node in or above a layer, the row of the wall's node beneath it. It is empty unless a layer has had to bend.
    pub leaders: Vec<Option<u64>>,
}

impl<'a, const D: usize> Formulation<'a, D> {
    /// The modes of the nodes that `is_held` picks stay, whatever their rules. Collective.
    pub fn new(evaluator: Evaluator<'a, D>, rules: NodeRules, is_held: impl Fn(usize) -> bool) -> Self {
        let unknowns = Arc::new(Unknowns::new(evaluator.team, &evaluator.part, &rules, is_held));
        Self { evaluator, rules, unknowns, leaders: Vec::new() }
    }

    /// Holds whatever would carry a held node along. Collective.
    pub fn holding_the_fixed(self) -> Self {
        let (team, unknowns) = (self.evaluator.team, &self.unknowns);
        let held = unknowns.holding_the_fixed(team, &self.evaluator.part);
        match team.any((0..held.len()).any(|node| held[node] && !unknowns.is_held(node))) {
            true => Self::new(self.evaluator, self.rules, |node| held[node]),
            false => self,
        }
    }

    /// Leaves the nodes of some `cells` where they are, whatever their rules. Collective.
    pub fn holding(mut self, cells: &[bool]) -> Self {
        let Evaluator { team, part, .. } = &self.evaluator;
        let marked = self.unknowns.nodes_of(team, part, (0..cells.len()).filter(|&cell| cells[cell]));
        let fixed = (0..marked.len())
            .filter(|&node| marked[node])
            .map(|node| (node, Rule::fixed(small::resize(part.points[node]))));
        self.rules.by_node.retain(|(node, _)| !marked[*node]);
        self.rules.by_node.extend(fixed);
        self.rules.by_node.sort_by_key(|own| own.0);
        Self::new(self.evaluator, self.rules, |node| self.unknowns.is_held(node))
    }

    /// Gives the boundary's penalty its pieces.
    pub fn add_pieces(&mut self, sites: &[Site]) {
        let Evaluator { part, cells, objective, .. } = &mut self.evaluator;
        let Some(penalty) = &objective.boundary else { return };
        let numbers: FxHashMap<u64, usize> = part.cell_rows.iter().copied().zip(0..).collect();
        for site in sites {
            let cell = numbers[&site.cell_row];
            let piece = penalty.piece(
                site,
                part.element(cell).shape,
                part.cell(cell),
                &part.points,
                &objective.params,
            );
            cells[cell].terms.boundary.push(piece);
        }
    }

    /// The nodes of the facets and edges on curved entities. Collective.
    pub fn nodes_on_pieces(&self) -> Vec<bool> {
        let Evaluator { team, part, cells, objective, .. } = &self.evaluator;
        let mut marked = vec![false; part.points.len()];
        for (number, cell) in cells.iter().enumerate() {
            let places = cell
                .terms
                .boundary
                .iter()
                .filter_map(|piece| Some(objective.boundary.as_ref()?.nodes_of(piece)));
            places.flatten().for_each(|&place| marked[part.cell(number)[place] as usize] = true);
        }
        self.unknowns.spread(team, part, marked)
    }

    /// Whether a node has a rule, which binds it to the boundary or holds it.
    pub fn is_bound(&self, node: usize) -> bool {
        self.unknowns.motion(self.unknowns.links[node]).is_some()
    }
}
