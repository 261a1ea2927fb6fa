//! The unknowns: D for each node that may move, shared by periodic nodes.
//!
//! Q times a node's unknowns is the step of its hierarchical mode. So a corner carries the high-order nodes
//! of its cells along, and the stiff terms that keep cells smooth do not hinder it in the preconditioner.
//! Q projects on the directions that the node may take, and turns a periodic image into place.

use super::ordering;
use radapt_constraints::{FIXED, Rule};
use radapt_element::hierarchical::Reading;
use radapt_element::small::{self, Matrix};
use radapt_geometry::Geometry;
use radapt_mesh::part::{Part, displace};
use radapt_partition::{Halo, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

pub const NONE: u32 = u32::MAX;

/// How the nodes of a part may move.
#[derive(Clone, Default)]
pub struct NodeRules {
    /// Nodes without a rule are free.
    pub by_node: Vec<(usize, Rule)>,
    /// The model that some of them slide on.
    pub geometry: Option<Arc<Geometry>>,
}

impl NodeRules {
    /// Those of a part that has these of the nodes, in this order.
    pub fn among(&self, nodes: &[u32]) -> Self {
        let rules: FxHashMap<usize, &Rule> = self.by_node.iter().map(|(node, rule)| (*node, rule)).collect();
        let kept =
            nodes.iter().enumerate().filter_map(|(new, &old)| Some((new, **rules.get(&(old as usize))?)));
        Self { by_node: kept.collect(), geometry: self.geometry.clone() }
    }
}

/// How one node's mode follows the unknowns.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    /// The local number of its unknowns, or `NONE` if it has none.
    pub unknown: u32,
    /// Its Q among `motions`, or `NONE` for the identity.
    pub motion: u32,
}

pub struct Unknowns<const D: usize> {
    pub links: Vec<Link>,
    pub motions: Vec<Matrix<f64, D>>,
    /// One link to each owned unknown that has a constraint.
    pub constrained: Vec<Link>,
    pub halo: Halo,
    /// The owned ones, in the groups that threads take.
    pub groups: Vec<Range<usize>>,
}

impl<const D: usize> Unknowns<D> {
    /// The modes of the nodes that are `held` get no unknowns. Ranks and images must agree on those. Collective.
    pub fn new(team: &Team, part: &Part<D>, rules: &NodeRules, held: impl Fn(usize) -> bool) -> Self {
        let mut links = vec![Link { unknown: NONE, motion: NONE }; part.node_rows.len()];
        let mut motions = Vec::new();
        for &(node, rule) in &rules.by_node {
            links[node].motion = motions.len() as u32;
            motions.push(from_fn(|i| small::resize(rule.motion[i])));
        }
        // Only a node that has a rule, or that other ranks have too, can share its unknowns.
        let (is_shared, mut numbers) = (part.shared.marks(links.len()), FxHashMap::default());
        let (mut ids, mut ends) = (Vec::with_capacity(links.len()), Vec::new());
        for group in ordering::groups(part) {
            for node in group.into_iter().map(|node| node as usize).filter(|&node| !held(node)) {
                let mut add = |id: Option<u64>| {
                    ids.push(id);
                    ids.len() as u32 - 1
                };
                links[node].unknown = match rules.by_node.get(links[node].motion as usize) {
                    Some((_, Rule { source: FIXED, .. })) => NONE,
                    Some((_, rule)) => *numbers.entry(rule.source).or_insert_with(|| add(Some(rule.source))),
                    None => add(is_shared[node].then(|| part.node_rows[node])),
                };
            }
            ends.push(ids.len());
        }
        let (halo, local) = Halo::new(team, &ids);
        let (mut groups, mut start) = (Vec::new(), 0);
        for end in ends {
            let last_owned = local[..end].iter().rfind(|&&unknown| (unknown as usize) < halo.owned);
            let end = last_owned.map_or(0, |&unknown| unknown as usize + 1);
            groups.extend(Some(std::mem::replace(&mut start, end)..end).filter(|group| !group.is_empty()));
        }
        for link in links.iter_mut().filter(|link| link.unknown != NONE) {
            link.unknown = local[link.unknown as usize];
        }
        let is_constrained = |link: &&Link| link.motion != NONE && (link.unknown as usize) < halo.owned;
        let mut constrained: Vec<Link> = links.iter().filter(is_constrained).copied().collect();
        constrained.sort_by_key(|link| link.unknown);
        constrained.dedup_by_key(|link| link.unknown);
        Self { links, motions, constrained, halo, groups }
    }

    /// The nodes that must be held for the fixed ones to stay: those of their edges and faces. Collective.
    pub fn holding_the_fixed(&self, team: &Team, part: &Part<D>) -> Vec<bool> {
        let mut held = vec![false; self.links.len()];
        for node in (0..held.len()).filter(|&node| self.is_held(node)) {
            let (cell, place) = part.home(node);
            part.element(cell).closure(place).for_each(|other| held[part.cell(cell)[other] as usize] = true);
        }
        self.spread(team, part, held)
    }

    pub fn is_held(&self, node: usize) -> bool {
        self.links[node].unknown == NONE
    }

    #[inline(always)]
    pub fn motion(&self, link: Link) -> Option<&Matrix<f64, D>> {
        self.motions.get(link.motion as usize)
    }

    /// The unknowns of some nodes.
    pub fn of(&self, nodes: &[u32]) -> impl Iterator<Item = usize> {
        nodes.iter().map(|&node| self.links[node as usize].unknown).filter(|&u| u != NONE).map(|u| u as usize)
    }

    /// The link and the sign of each mode of a cell.
    #[inline(always)]
    pub fn modes(&self, part: &Part<D>, cell: usize) -> impl Iterator<Item = (Link, f64)> {
        let (nodes, readings) = (part.cell(cell), &part.element(cell).modes.readings);
        (0..nodes.len()).map(move |mode| self.mode(nodes, mode, &readings[mode]))
    }

    /// All cells read an edge or a face from the corner at which its unknowns have the least global number.
    #[inline(always)]
    fn mode(&self, nodes: &[u32], mode: usize, readings: &[Reading]) -> (Link, f64) {
        let link = |place: usize| self.links[nodes[place] as usize];
        if readings.is_empty() || link(mode).unknown == NONE {
            return (link(mode), 1.0);
        }
        let common =
            readings.iter().min_by_key(|reading| self.halo.global(link(reading.origin).unknown as usize));
        common.map_or((link(mode), 1.0), |reading| (link(reading.node), reading.sign))
    }

    /// Moves the part's nodes by a step in the owned and halo unknowns.
    pub fn displace(&self, part: &Part<D>, points: &mut [[f64; D]], step: &[[f64; D]]) {
        // Nodes come in the order of their home cells, and an inner node needs all modes of its cell.
        let run = |(last, steps): &mut (usize, Vec<[f64; D]>), (node, point): (usize, &mut [f64; D])| {
            let (cell, place) = part.home(node);
            if std::mem::replace(last, cell) != cell {
                steps.clear();
                steps.extend(self.modes(part, cell).map(|mode| self.of_mode(mode, step)));
            }
            displace(point, part.element(cell).modes.at_node(place, |mode| steps[mode]));
        };
        points.par_iter_mut().enumerate().with_min_len(256).for_each_init(|| (usize::MAX, Vec::new()), run);
    }

    /// The step that comes nearest to some `moves` of the part's nodes, in the owned and halo unknowns. The modes of the
    /// other nodes stay. Collective.
    pub fn step_for(&self, team: &Team, part: &Part<D>, moves: &[Option<[f64; D]>]) -> Vec<[f64; D]> {
        let mut step = vec![[0.0; D]; self.halo.local_count()];
        for cell in 0..part.cell_count() {
            let (at, modes) =
                (|place: usize| moves[part.cell(cell)[place] as usize], &part.element(cell).modes);
            for (mode, (link, sign)) in self.modes(part, cell).enumerate().filter(|own| at(own.0).is_some()) {
                let own = modes.coefficient(mode, |place| at(place).unwrap_or([0.0; D])).map(|x| sign * x);
                if let Some(unknown) = step.get_mut(link.unknown as usize) {
                    *unknown =
                        self.motion(link).map_or(own, |motion| small::apply(&small::transpose(motion), &own));
                }
            }
        }
        self.halo.update(team, &mut step);
        step
    }

    /// The step of the mode with this link and sign.
    #[inline(always)]
    pub fn of_mode(&self, (link, sign): (Link, f64), step: &[[f64; D]]) -> [f64; D] {
        let own = step.get(link.unknown as usize).map_or([0.0; D], |own| own.map(|x| sign * x));
        self.motion(link).map_or(own, |motion| small::apply(motion, &own))
    }

    /// A vector of the owned unknowns, followed by the halo's entries. Collective.
    pub fn with_halo(&self, team: &Team, owned: &[[f64; D]]) -> Vec<[f64; D]> {
        let mut all = owned.to_vec();
        all.resize(self.halo.local_count(), [0.0; D]);
        self.halo.update(team, &mut all);
        all
    }

    /// The position of the node of each owned unknown, or NaN if that is not `wanted`.
    pub fn owned_points(&self, part: &Part<D>, wanted: impl Fn(usize) -> bool) -> Vec<[f64; D]> {
        let mut points = vec![[f64::NAN; D]; self.halo.owned];
        for (node, link) in self.links.iter().enumerate().filter(|(node, _)| wanted(*node)) {
            points.get_mut(link.unknown as usize).into_iter().for_each(|slot| *slot = part.points[node]);
        }
        points
    }

    /// The marked nodes, with their copies on other ranks and their periodic images. Collective.
    pub fn spread(&self, team: &Team, part: &Part<D>, marked: Vec<bool>) -> Vec<bool> {
        let mut of_nodes: Vec<u8> = marked.into_iter().map(u8::from).collect();
        part.shared.agree(team, &mut of_nodes, |mark, other| *mark |= other);
        let mut of_unknowns = vec![0u8; self.halo.local_count()];
        for (link, mark) in self.links.iter().zip(&of_nodes) {
            of_unknowns.get_mut(link.unknown as usize).into_iter().for_each(|any| *any |= mark);
        }
        self.halo.agree(team, &mut of_unknowns, |mark, other| *mark |= other);
        let is_marked =
            |(link, mark): (&Link, &u8)| *of_unknowns.get(link.unknown as usize).unwrap_or(mark) > 0;
        self.links.iter().zip(&of_nodes).map(is_marked).collect()
    }

    /// The nodes of some cells, spread likewise. Collective.
    pub fn nodes_of(&self, team: &Team, part: &Part<D>, cells: impl Iterator<Item = usize>) -> Vec<bool> {
        let mut marked = vec![false; self.links.len()];
        cells.flat_map(|cell| part.cell(cell)).for_each(|&node| marked[node as usize] = true);
        self.spread(team, part, marked)
    }
}
