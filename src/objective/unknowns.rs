//! The unknowns: D for each node that may move, shared by periodic nodes.
//!
//! A node moves by Q times its unknowns. Q projects on the directions that the node may take, and
//! turns a periodic image into place. Every rank that has a node moves it alike, so only steps are
//! exchanged, never positions.

use crate::constraints::{FIXED, Rule};
use crate::element::lattice;
use crate::element::small::{self, Matrix};
use crate::geometry::Seed;
use crate::mesh::part::Part;
use radapt_partition::{Halo, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::array::from_fn;

pub const NONE: u32 = u32::MAX;

/// How one node follows the unknowns.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    /// The local number of its unknowns, or `NONE` if it is fixed.
    pub unknown: u32,
    /// Its Q among `motions`, or `NONE` for the identity.
    pub motion: u32,
}

/// A node that moves along a curved entity.
pub struct Glider {
    pub node: usize,
    pub entity: u32,
    pub seed: Seed,
}

pub struct Unknowns<const D: usize> {
    pub links: Vec<Link>,
    pub motions: Vec<Matrix<f64, D>>,
    /// One link to each owned unknown that has a constraint.
    pub constrained: Vec<Link>,
    pub gliders: Vec<Glider>,
    pub halo: Halo,
}

impl<const D: usize> Unknowns<D> {
    /// `rules` are those of the part's nodes that have one, by node. Collective.
    pub fn new(team: &Team, part: &Part<D>, rules: &[(usize, Rule)]) -> Self {
        let mut sources = part.node_rows.clone();
        let mut links = vec![Link { unknown: NONE, motion: NONE }; sources.len()];
        let (mut motions, mut gliders) = (Vec::new(), Vec::new());
        for &(node, rule) in rules {
            sources[node] = rule.source;
            links[node].motion = motions.len() as u32;
            motions.push(from_fn(|i| small::resize(rule.motion[i])));
            gliders.extend(rule.glides_on().map(|entity| Glider { node, entity, seed: Seed::default() }));
        }
        let (mut ids, mut numbers) = (Vec::new(), FxHashMap::default());
        for node in elimination_order(part).into_iter().filter(|&node| sources[node] != FIXED) {
            links[node].unknown = *numbers.entry(sources[node]).or_insert_with(|| {
                ids.push(sources[node]);
                ids.len() as u32 - 1
            });
        }
        let (halo, local) = Halo::new(team, &ids);
        for link in links.iter_mut().filter(|link| link.unknown != NONE) {
            link.unknown = local[link.unknown as usize];
        }
        let is_constrained = |link: &&Link| link.motion != NONE && (link.unknown as usize) < halo.owned;
        let mut constrained: Vec<Link> = links.iter().filter(is_constrained).copied().collect();
        constrained.sort_by_key(|link| link.unknown);
        constrained.dedup_by_key(|link| link.unknown);
        Self { links, motions, constrained, gliders, halo }
    }

    #[inline(always)]
    pub fn motion(&self, link: Link) -> Option<&Matrix<f64, D>> {
        self.motions.get(link.motion as usize)
    }

    /// The unknowns of some nodes.
    pub fn of(&self, nodes: &[u32]) -> impl Iterator<Item = usize> {
        nodes.iter().map(|&node| self.links[node as usize].unknown).filter(|&u| u != NONE).map(|u| u as usize)
    }

    /// A vector of the owned unknowns, followed by the halo's entries. Collective.
    pub fn with_halo(&self, team: &Team, owned: &[[f64; D]]) -> Vec<[f64; D]> {
        let mut all = owned.to_vec();
        all.resize(self.halo.local_count(), [0.0; D]);
        self.halo.update(team, &mut all);
        all
    }

    /// For each owned and halo unknown, the mean of what all ranks propose for it, if any does. Collective.
    pub fn means(
        &self,
        team: &Team,
        proposals: impl Iterator<Item = (usize, [f64; D])>,
    ) -> Vec<Option<[f64; D]>> {
        // Each sum has the number of its terms at index D.
        let mut sums = vec![[0.0; 4]; self.halo.local_count()];
        for (unknown, proposal) in proposals {
            (0..=D).for_each(|k| sums[unknown][k] += proposal.get(k).unwrap_or(&1.0));
        }
        self.halo.agree(team, &mut sums, |sum, more| *sum = from_fn(|k| sum[k] + more[k]));
        sums.par_iter().map(|sum| (sum[D] > 0.0).then(|| from_fn(|k| sum[k] / sum[D]))).collect()
    }

    /// The unknown of a node that may move, and a gradient by its position as one by that unknown.
    #[inline(always)]
    pub fn pull_back(&self, node: usize, gradient: [f64; D]) -> Option<(usize, [f64; D])> {
        let link = self.links[node];
        let pulled =
            self.motion(link).map_or(gradient, |motion| small::apply(&small::transpose(motion), &gradient));
        (link.unknown != NONE).then_some((link.unknown as usize, pulled))
    }

    /// How far a node moves for a step in the owned and halo unknowns.
    pub fn displacement(&self, node: usize, step: &[[f64; D]]) -> [f64; D] {
        let link = self.links[node];
        let Some(own) = step.get(link.unknown as usize) else { return [0.0; D] };
        self.motion(link).map_or(*own, |motion| small::apply(motion, own))
    }
}

/// The nodes inside cells, then those of faces, edges and corners, each along the Morton curve. ILU's
/// work grows with the square of a pivot's later neighbours, so those with many should come last.
fn elimination_order<const D: usize>(part: &Part<D>) -> Vec<usize> {
    let supports: Vec<usize> =
        lattice::nodes(D, part.degree).iter().map(|n| n.iter().filter(|&&i| i > 0).count()).collect();
    let mut support = vec![0; part.points.len()];
    part.connectivity
        .iter()
        .zip(supports.iter().cycle())
        .for_each(|(&node, &corners)| support[node as usize] = corners);
    let mut order: Vec<usize> = (0..support.len()).collect();
    order.sort_by_key(|&node| std::cmp::Reverse(support[node]));
    order
}
