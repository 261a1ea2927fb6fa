//! Which way each node of the outline may move. The root decides, and the ranks get their share.
//!
//! Whatever is flat or straight is held exactly, by taking its normals from the node's freedom.
//! What is curved follows the model through the penalty if there is a model, and stays otherwise.

mod cad;
mod features;
mod flats;
mod freedom;
mod periodic;

use crate::geometry::{Association, Geometry};
use crate::mesh::Mesh;
use crate::mesh::outline::Outline;
use crate::mesh::part::Part;
use bytemuck::{Pod, Zeroable};
use freedom::Freedom;
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;

/// The source of a node that has no unknowns.
pub const FIXED: u64 = u64::MAX;

/// How one node moves.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Rule {
    /// The row of the node whose unknowns move this one, or `FIXED`.
    pub source: u64,
    /// Its displacement for a unit of each unknown.
    pub motion: [[f64; 3]; 3],
    /// Where it starts.
    pub position: [f64; 3],
    /// The curved entity that it follows, or something too large for one.
    entity: u64,
}

impl Rule {
    pub fn glides_on(&self) -> Option<u32> {
        self.entity.try_into().ok()
    }
}

/// A facet or an edge of a cell that lies on a curved entity.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Site {
    pub cell_row: u64,
    pub entity: u32,
    /// Which of `lattice::facets_and_edges`.
    pub side: u32,
}

/// One rank's share.
pub struct Constraints {
    /// By node of the part. The other nodes are free.
    pub rules: Vec<(usize, Rule)>,
    pub sites: Vec<Site>,
}

/// A model, with the outline's place on it.
pub type Fit<'a> = (&'a Geometry, &'a Association);

impl Constraints {
    /// `fit` matters on the root only. Collective.
    pub fn new<const D: usize>(
        team: &Team,
        mesh: &Mesh,
        part: &Part<D>,
        outline: &Outline,
        fit: Option<Fit>,
        fix_boundary: bool,
    ) -> Self {
        let nodes = Slices::of(team, mesh.points.len());
        let rules = decide(mesh, outline, fit, fix_boundary);
        let known: FxHashMap<usize, Rule> =
            nodes.put(team, outline.rows.iter().copied().zip(rules)).collect();
        let has_rule = nodes.fetch(team, &part.node_rows, |node| u8::from(known.contains_key(&node)));
        let ruled: Vec<usize> = (0..has_rule.len()).filter(|&node| has_rule[node] > 0).collect();
        let rows: Vec<u64> = ruled.iter().map(|&node| part.node_rows[node]).collect();
        let rules = ruled.into_iter().zip(nodes.fetch(team, &rows, |node| known[&node])).collect();
        Self { rules, sites: team.deliver(fit.map(|fit| cad::sites(outline, fit)).unwrap_or_default()) }
    }
}

fn decide(mesh: &Mesh, outline: &Outline, fit: Option<Fit>, fix_boundary: bool) -> Vec<Rule> {
    let skin = &outline.skin;
    let mut freedoms = vec![Freedom::whole(skin.dim); skin.points.len()];
    let entity = |facet: usize| fit.and_then(|(_, association)| association.facets[facet]);
    flats::hold(skin, |facet| entity(facet).is_none(), &mut freedoms);
    features::hold(outline, entity, &mut freedoms);
    let mut rules: Vec<Rule> = (outline.rows.iter().zip(&skin.points))
        .map(|(&source, &position)| Rule { source, position, entity: u64::MAX, ..Rule::zeroed() })
        .collect();
    if let Some(fit) = fit {
        cad::hold(skin, fit, &mut freedoms, &mut rules);
    }
    for &node in &outline.required {
        (freedoms[node as usize], rules[node as usize].position) =
            (Freedom::NONE, skin.points[node as usize]);
    }
    for (facet, _) in skin.facets().zip(&skin.interior).filter(|(_, interior)| fix_boundary && !**interior) {
        facet.iter().for_each(|&node| freedoms[node as usize] = Freedom::NONE);
    }
    for group in periodic::groups(skin, &mesh.annotations.periodic, &freedoms) {
        let source = if group.freedom.is_none() { FIXED } else { outline.rows[group.members[0].0] };
        for (node, turn) in &group.members {
            let rule = &mut rules[*node];
            (rule.source, rule.motion) = (source, (turn * group.freedom.projector()).transpose().into());
            // A correction of one node alone would part it from its images.
            if group.members.len() > 1 || source == FIXED {
                rule.entity = u64::MAX;
            }
        }
    }
    rules
}
