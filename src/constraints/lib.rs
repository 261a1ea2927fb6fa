//! Which way each node of the outline may move. Its owner decides, and the parts that have it get its rule.
//!
//! Whatever is flat or straight is held exactly, by taking its normals from the node's freedom.
//! What is curved follows the model through the penalty if there is a model, and stays otherwise.
//!
//! The rules let every high-order node follow its corners. A corner moves only in directions that the
//! high-order nodes of its edges and facets have (`groups`), and nodes share unknowns only as whole
//! matching edges or facets (`ties`).

mod cad;
mod coincident;
mod congruence;
mod contact;
mod curved;
mod features;
mod flats;
mod freedom;
mod groups;
mod links;
mod periodic;
mod proximity;
mod start;
pub mod supports;
mod tags;
#[cfg(test)]
mod tests;
mod ties;
mod topology;

use bytemuck::{Pod, Zeroable};
pub use flats::planes;
use freedom::Freedom;
use nalgebra::Matrix3;
use radapt_base::Result;
use radapt_geometry::{Association, Geometry, Tolerances};
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
pub use tags::Tags;
pub use ties::Ties;

/// The source of a node that has no unknowns.
pub const FIXED: u64 = u64::MAX;

/// How one node moves.
#[derive(Debug, Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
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
    /// That of a node which stays at this position.
    pub fn fixed(position: [f64; 3]) -> Self {
        Self { source: FIXED, position, entity: u64::MAX, ..Self::zeroed() }
    }

    pub fn glides_on(&self) -> Option<u32> {
        self.entity.try_into().ok()
    }
}

/// A facet or an edge of a cell that lies on a curved entity.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Site {
    pub cell_row: u64,
    pub entity: u32,
    /// Which of the sides of the cell's shape.
    pub side: u32,
    pub tolerances: Tolerances,
}

/// One rank's share.
pub struct Constraints {
    /// By node of the part. The other nodes are free.
    pub rules: Vec<(usize, Rule)>,
    pub sites: Vec<Site>,
}

/// A model, with the outline's place on it.
pub type Fit<'a> = (&'a Geometry, &'a Association);

/// Finds the nodes that belong together. `periodic` are the tags of sides that the user pairs. Contacts that do not match
/// are sought only if it is given which of the outline's nodes are `free` to ignore them. Collective.
pub fn find_ties(
    team: &Team,
    mesh: &Mesh,
    outline: &Outline,
    periodic: &[[String; 2]],
    free: Option<&[bool]>,
) -> Result<Ties> {
    let mut ties = Ties::default();
    let tags = tags::Tags::new(team, outline, &mesh.annotations);
    let tolerances = proximity::Tolerances::new(team, outline);
    links::tie(team, outline, &mesh.annotations.periodic, &tolerances.loose, &mut ties);
    periodic::tie_declared(team, outline, &tags, periodic, &tolerances, &mut ties)?;
    periodic::tie_named(team, outline, &tags, &tolerances, &mut ties);
    ties.periodic = ties.links.len();
    let places = coincident::Places::new(team, outline, &tolerances.exact);
    let none = vec![false; outline.skin.points.len()];
    let search = |free| contact::hold(team, outline, (&places, &tolerances.exact), free, &mut ties);
    let (touches, free) = (free.map_or_else(|| none.clone(), search), free.unwrap_or(&none));
    let by_chance = Vec::from_iter(touches.iter().zip(free).map(|(touches, is_free)| *touches && *is_free));
    ties.has_contacts = team.any(touches.contains(&true));
    if let count @ 1.. = coincident::tie(team, outline, &places, &by_chance, &mut ties) {
        let kind = "as on a crack or between blocks meshed apart";
        ties.notes.push(format!("{count} nodes coincide with others, {kind}; they move together or stay"));
    }
    if let count @ 1.. = outline.nodes.count(team, |node| touches[node] && !free[node]) {
        ties.notes
            .push(format!("{count} nodes stay, at hanging nodes or on faces in contact that do not match"));
    }
    ties.agree(team, outline);
    let unpaired = periodic::unpaired(team, outline, &tags, &tolerances, &ties);
    ties.notes.extend(unpaired);
    Ok(ties)
}

impl Constraints {
    /// Collective.
    pub fn new<const D: usize>(
        team: &Team,
        mesh: &Mesh,
        part: &Part<D>,
        outline: &Outline,
        ties: &Ties,
        fit: Option<Fit>,
        fix_boundary: bool,
    ) -> Self {
        let nodes = Slices::of(team, mesh.points.len());
        let known: FxHashMap<usize, Rule> =
            nodes.put(team, decide(team, outline, ties, fit, fix_boundary)).collect();
        let has_rule = nodes.fetch(team, &part.node_rows, |node| u8::from(known.contains_key(&node)));
        let ruled: Vec<usize> = (0..has_rule.len()).filter(|&node| has_rule[node] > 0).collect();
        let rows: Vec<u64> = ruled.iter().map(|&node| part.node_rows[node]).collect();
        let rules = ruled.into_iter().zip(nodes.fetch(team, &rows, |node| known[&node])).collect();
        Self { rules, sites: fit.map(|fit| cad::sites(team, outline, fit)).unwrap_or_default() }
    }
}

/// The rules of this rank's own nodes, by row. Collective.
fn decide(
    team: &Team,
    outline: &Outline,
    ties: &Ties,
    fit: Option<Fit>,
    fix_boundary: bool,
) -> Vec<(u64, Rule)> {
    let Outline { skin, nodes, .. } = outline;
    let mut freedoms = vec![Freedom::whole(skin.dim); skin.points.len()];
    let entity = |facet: usize| fit.and_then(|(_, association)| association.facets[facet]);
    flats::hold(team, outline, |facet| entity(facet).is_none(), &mut freedoms);
    features::hold(team, outline, entity, &mut freedoms);
    ties.fronts.iter().for_each(|front| features::hold_line(skin, front, &mut freedoms));
    let mut rules: Vec<Rule> = (nodes.keys.iter().zip(&skin.points))
        .map(|(&source, &position)| Rule { source, position, entity: u64::MAX, ..Rule::zeroed() })
        .collect();
    if let Some(fit) = fit {
        cad::hold(skin, fit, &mut freedoms, &mut rules);
        fit.1.loose.iter().for_each(|&node| freedoms[node as usize] = Freedom::whole(skin.dim));
        fit.1.pinned.iter().for_each(|&node| freedoms[node as usize] = Freedom::NONE);
    }
    outline.required.iter().chain(&ties.held).for_each(|&node| freedoms[node as usize] = Freedom::NONE);
    for (facet, _) in skin.facets().zip(&skin.interior).filter(|(_, interior)| fix_boundary && !**interior) {
        facet.iter().for_each(|&node| freedoms[node as usize] = Freedom::NONE);
    }
    let groups = groups::find(team, outline, &ties.links);
    let common = groups::settle(team, outline, &groups, &mut freedoms);
    if let Some((_, association)) = fit {
        let positions = start::positions(team, outline, ties, &groups, &association.snapped);
        rules.iter_mut().zip(positions).for_each(|(rule, position)| rule.position = position);
    }
    for (rule, freedom) in rules.iter_mut().zip(freedoms) {
        rule.motion = freedom.projector().transpose().into();
        if freedom.is_none() {
            (rule.source, rule.entity) = (FIXED, u64::MAX);
        }
    }
    let tied = groups.iter().zip(common).flat_map(|(groups::Group { members, .. }, freedom)| {
        let source = if freedom.is_none() { FIXED } else { members[0].0.key };
        let motion = move |turn: Matrix3<f64>| (turn * freedom.projector()).transpose().into();
        members.iter().map(move |&(node, turn)| (node, (source, motion(turn), members.len())))
    });
    for (node, (source, motion, members)) in nodes.put(team, tied) {
        let rule = &mut rules[node];
        (rule.source, rule.motion) = (source, motion);
        // A correction of one node alone would part it from its images.
        if members > 1 {
            rule.entity = u64::MAX;
        }
    }
    nodes.own().map(|node| (nodes.keys[node], rules[node])).collect()
}
