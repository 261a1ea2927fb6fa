//! The nodes of the outline that belong together.
//!
//! Nodes share their unknowns only as whole matching edges or facets: corner with corner, and a
//! high-order node with the like one. Anything else that must stay together is held in place.

use nalgebra::Matrix3;
use radapt_base::Notes;
use radapt_mesh::outline::Outline;
use radapt_mesh::ownership::Address;
use radapt_mesh::skin::Skin;
use radapt_partition::Team;

/// Two nodes of the outline that move as one.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub image: Address,
    pub source: Address,
    /// From the source's displacement to the image's.
    pub turn: Matrix3<f64>,
}

/// A pair as the owner of one of its nodes sees it.
pub(super) struct Link {
    pub node: u32,
    pub other: Address,
    /// From the node's displacement to the other's.
    pub turn: Matrix3<f64>,
}

/// Those of one rank's share of the outline. The notes are the same on every rank.
#[derive(Default)]
pub struct Ties {
    pub(super) links: Vec<Link>,
    /// How many of them, from the first, are periodic.
    pub(super) periodic: usize,
    /// Nodes that stay where they start, with those that they are paired with.
    pub(super) held: Vec<u32>,
    /// The nodes of each edge, or in 2D each vertex, at which the lips of a crack meet.
    pub(super) fronts: Vec<Vec<u32>>,
    /// Facets that lie on each other and do not match.
    pub(super) contacts: Vec<[usize; 2]>,
    /// Held nodes that lie on a curved facet, with that facet's. A model does not move them either.
    pub(super) hanging: Vec<u32>,
    /// Whether any nodes of any rank hang, or are in contact.
    pub has_contacts: bool,
    /// What the user should know of them.
    pub notes: Notes,
}

impl Ties {
    /// Ties nodes of any ranks. Collective.
    pub(super) fn pair(&mut self, team: &Team, outline: &Outline, pairs: impl IntoIterator<Item = Pair>) {
        let both_ways = pairs.into_iter().flat_map(|Pair { image, source, turn }| {
            [(source, (image, turn.into())), (image, (source, turn.transpose().into()))]
        });
        let link = |(node, (other, turn)): (usize, (Address, [[f64; 3]; 3]))| Link {
            node: node as u32,
            other,
            turn: turn.into(),
        };
        self.links.extend(outline.nodes.put(team, both_ways).into_iter().map(link));
    }

    /// Lets every rank that has a node know whether another holds it. Collective.
    pub(super) fn agree(&mut self, team: &Team, outline: &Outline) {
        for nodes in [&mut self.held, &mut self.hanging] {
            let marks = outline.nodes.marked(team, nodes.drain(..));
            nodes.extend((0..).zip(marks).filter(|&(_, is_marked)| is_marked).map(|(node, _)| node));
        }
    }

    pub(super) fn hold_facets(&mut self, skin: &Skin, facets: &[usize]) {
        self.held.extend(facets.iter().flat_map(|&facet| skin.facet(facet)));
    }

    /// This rank's own nodes that are paired with others, and the nodes that stay for their sake.
    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        let paired = self.links.iter().map(|link| link.node);
        paired.chain(self.held.iter().chain(&self.hanging).copied())
    }

    /// Those of them that remeshing must leave. It keeps periodic sides alike.
    pub fn for_remeshing(&self) -> impl Iterator<Item = u32> {
        self.links[self.periodic..].iter().map(|link| link.node).chain(self.held.iter().copied())
    }

    /// The nodes that stay for the sake of others.
    pub fn held(&self) -> &[u32] {
        &self.held
    }
}
