//! What a change of connectivity must keep: the facets of the skin and its feature edges, each with the way that a new
//! node on it may move. They are named by their corners' ids, and become the remesher's sides.
//! Everything with a team is collective.

use super::freedom::Freedom;
use super::{Fit, Ties, flats, groups};
use radapt_base::ranks::deliver;
use radapt_base::rendezvous::{Message, home, inquire, keep_least, totals};
use radapt_geometry::Shape;
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::{Ridge, edge};
use radapt_mesh::{ElementLabel, Mesh};
use radapt_partition::{Slices, Team};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

/// A facet or an edge that has a shape or a tag to keep.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Support {
    /// Their ids, in the order of its element if it has one.
    pub corners: Vec<u64>,
    /// The same all over one face or curve with one tag. `None` if it must stay as it is.
    pub class: Option<u64>,
    pub element: Option<ElementLabel>,
    /// Whether it is a facet of just one cell.
    pub is_boundary: bool,
    /// Whether the file calls its element a ridge.
    pub is_ridge: bool,
    /// The projector on the directions that its nodes may take.
    pub motion: [[f64; 3]; 3],
    /// Its entity of the model, and whether that is curved.
    pub entity: Option<u32>,
    pub is_curved: bool,
}

pub struct Supports {
    /// This rank's.
    pub own: Vec<Support>,
    /// The ids of the nodes that must remain, since they are required, tied or named. Each is at its home.
    marked: FxHashSet<u64>,
    /// Likewise those of the periodic nodes that may change.
    images: FxHashMap<u64, Image>,
    /// Whether any nodes of any rank remain since they are tied.
    pub has_ties: bool,
}

/// A periodic node's place among its images.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Image {
    /// The id of the first of them, and the turn from that to this one.
    pub first: u64,
    pub turn: [[f64; 3]; 3],
}

/// Which facets must stay as they are, beside those that are required or on a crack.
#[derive(Clone, Copy, Default)]
pub struct Frozen {
    pub boundary: bool,
    /// Those that are periodic, or in contact on the model.
    pub tied: bool,
}

/// What the supports of one class have in common.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Class {
    Face { entity: Option<u32>, normal: Option<[u64; 3]>, tags: [i32; 2], interior: bool },
    Curve { entity: Option<u32>, tags: Option<[i32; 2]>, is_ridge: bool, faces: Vec<Option<u64>> },
}

/// A facet or line element, with the ids of its nodes.
#[derive(Clone, Serialize, Deserialize)]
struct Element {
    label: ElementLabel,
    nodes: Vec<u64>,
    corners: usize,
}

struct Builder<'a> {
    team: &'a Team,
    outline: &'a Outline,
    fit: Option<Fit<'a>>,
    /// Whether each node of the outline is required or tied.
    stays: Vec<bool>,
    /// Those that no support has taken yet, by their sorted corners, whose home this rank is.
    elements: FxHashMap<Vec<u64>, Vec<Element>>,
    ridges: FxHashSet<u64>,
    made: Vec<Support>,
}

/// A facet or an edge of the outline that is to have a support.
struct Candidate<'a> {
    nodes: &'a [u32],
    corners: usize,
    entity: Option<u32>,
    /// Of those with the same corners, the one with the least takes their element.
    order: u64,
}

impl Supports {
    pub fn new(
        team: &Team,
        mesh: &Mesh,
        outline: &Outline,
        ties: &Ties,
        fit: Option<Fit>,
        frozen: Frozen,
    ) -> Self {
        let (Outline { skin, nodes, .. }, notes) = (outline, &mesh.annotations);
        let tied: Vec<u32> =
            if frozen.tied { ties.nodes().collect() } else { ties.for_remeshing().collect() };
        let has_ties = team.any(!tied.is_empty());
        let images = if frozen.tied { FxHashMap::default() } else { images(team, outline, ties) };
        let mut builder = Builder {
            team,
            outline,
            fit,
            stays: nodes.marked(team, outline.required.iter().copied().chain(tied)),
            elements: elements_at_home(team, mesh),
            ridges: notes.ridges.iter().copied().collect(),
            made: Vec::new(),
        };
        let faces = builder.facets(frozen.boundary);
        if mesh.dim == 3 {
            builder.edges(&faces);
        }
        let staying = nodes.own().filter(|&node| builder.stays[node]).map(|node| skin.ids[node]);
        // An element that is no side of a cell, or lies on another, is left whole.
        let strays = builder.elements.into_values().flatten().flat_map(|element| element.nodes);
        let named = outline.corners.iter().map(|&node| skin.ids[node as usize]);
        let marked = team.deliver(staying.chain(strays).chain(named).map(|id| (home(team, &id), id)));
        let paired = notes.periodic.iter().flat_map(|link| link.pairs.as_flattened()).copied();
        let paired = paired.filter(|id| home(team, id) == team.rank() && !images.contains_key(id));
        Self { own: builder.made, marked: marked.into_iter().chain(paired).collect(), images, has_ties }
    }

    /// That of each of the nodes with these ids, or nothing if the mesh has none.
    pub fn images(&self, team: &Team, ids: impl Iterator<Item = u64>) -> Vec<Option<Image>> {
        let has_any = team.any(!self.images.is_empty());
        let answer = |ids: Vec<u64>| ids.iter().map(|id| self.images.get(id).copied()).collect();
        inquire(team, ids.filter(|_| has_any).map(|id| (home(team, &id), id)), answer)
    }

    /// Whether each of the nodes with these ids must remain.
    pub fn are_marked(&self, team: &Team, ids: impl Iterator<Item = u64>) -> Vec<bool> {
        let answer =
            |ids: Vec<u64>, _: &[u32]| ids.iter().map(|id| u8::from(self.marked.contains(id))).collect();
        team.ask(ids.map(|id| (home(team, &id), id)), answer).into_iter().map(|mark| mark > 0).collect()
    }

    /// Those that have a corner with one of these ids. They ascend by a number that all ranks know them by.
    pub fn at(&self, team: &Team, ids: impl Iterator<Item = u64>) -> Vec<(usize, Support)> {
        let mut askers = FxHashMap::<u64, Vec<usize>>::default();
        for [id, rank] in team.deliver(ids.map(|id| (home(team, &id), [id, team.rank() as u64]))) {
            askers.entry(id).or_default().push(rank as usize);
        }
        let corners = self.own.iter().flat_map(|support| &support.corners).map(|&id| (home(team, &id), id));
        let answer =
            |ids: Vec<u64>| ids.iter().map(|id| askers.get(id).cloned().unwrap_or_default()).collect();
        let mut askers = inquire::<u64, Vec<usize>>(team, corners, answer).into_iter();
        let addressed = self.own.iter().enumerate().flat_map(|(place, support)| {
            let mut ranks: Vec<usize> = askers.by_ref().take(support.corners.len()).flatten().collect();
            ranks.sort_unstable();
            ranks.dedup();
            ranks.into_iter().map(move |rank| (rank, (number(team, place), support.clone())))
        });
        let mut found = deliver(team, addressed);
        found.sort_unstable_by_key(|&(number, _)| number);
        found
    }
}

/// Those of the periodic nodes whose home this rank is.
fn images(team: &Team, outline: &Outline, ties: &Ties) -> FxHashMap<u64, Image> {
    let groups = groups::find(team, outline, &ties.links[..ties.periodic]);
    let mut ids = &outline.nodes.fetch(team, groups::members(&groups), |node| outline.skin.ids[node])[..];
    let mut all = Vec::new();
    for group in &groups {
        let own = ids.split_off(..group.members.len()).expect("an id for each member");
        let members = own.iter().zip(&group.members).filter(|_| own.len() > 1);
        all.extend(
            members
                .map(|(&id, member)| (home(team, &id), (id, Image { first: own[0], turn: member.1.into() }))),
        );
    }
    deliver(team, all).into_iter().collect()
}

/// The number by which all ranks know the support at this place in this rank's list.
fn number(team: &Team, place: usize) -> usize {
    place * team.size() + team.rank()
}

/// Something about the element with some sorted corners, with their home.
fn homeward<T: Message>(team: &Team, item: (Vec<u64>, T)) -> (usize, (Vec<u64>, T)) {
    (home(team, &item.0), item)
}

fn sorted(ids: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut ids: Vec<u64> = ids.collect();
    ids.sort_unstable();
    ids
}

/// The line and facet elements whose corners have their home on this rank.
fn elements_at_home(team: &Team, mesh: &Mesh) -> FxHashMap<Vec<u64>, Vec<Element>> {
    let (nodes, mut own) = (Slices::of(team, mesh.nodes.len()), Vec::new());
    for (dim, elements) in mesh.elements.iter().enumerate().take(mesh.dim).skip(1) {
        let ids = nodes.fetch(team, &elements.connectivity, |node| mesh.nodes[node].id);
        let rows =
            radapt_mesh::Rows::new(&mesh.elements[dim].shapes, mesh.degree, &ids).zip(&elements.labels);
        own.extend(rows.map(|((shape, ids), &label)| {
            let element = Element { label, nodes: ids.to_vec(), corners: shape.corner_count() };
            homeward(team, (sorted(ids[..element.corners].iter().copied()), element))
        }));
    }
    let mut all = FxHashMap::<_, Vec<_>>::default();
    deliver(team, own)
        .into_iter()
        .for_each(|(corners, element)| all.entry(corners).or_default().push(element));
    all
}

/// What an edge needs to know of a facet beside it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Face {
    class: Option<u64>,
    /// Its entity, if that is curved.
    curved: Option<u32>,
    freedom: Freedom,
}

impl Builder<'_> {
    /// With no class and no freedom yet. Also returns whether the nodes of each leave it free to change.
    fn supports(&mut self, candidates: &[Candidate]) -> Vec<(Support, bool)> {
        let (team, skin) = (self.team, &self.outline.skin);
        let ids = |of: &Candidate| -> Vec<u64> {
            of.nodes[..of.corners].iter().map(|&n| skin.ids[n as usize]).collect()
        };
        let questions = candidates.iter().map(|of| homeward(team, (sorted(ids(of).into_iter()), of.order)));
        let taken = inquire(team, questions, |asked| {
            let (mut order, mut taken) = (Vec::from_iter(0..asked.len()), vec![(true, None); asked.len()]);
            order.sort_by_key(|&question| asked[question].1);
            for question in order {
                let others = self.elements.get_mut(&asked[question].0);
                let is_alone = others.as_ref().is_none_or(|elements| elements.len() < 2);
                taken[question] = (is_alone, others.filter(|_| is_alone).and_then(Vec::pop));
            }
            taken
        });
        let support = |(of, (is_alone, element)): (&Candidate, (bool, Option<Element>))| {
            let support = Support {
                corners: element.as_ref().map_or_else(|| ids(of), |own| own.nodes[..own.corners].to_vec()),
                class: None,
                is_boundary: false,
                is_ridge: element.as_ref().is_some_and(|own| self.ridges.contains(&own.label.id)),
                element: element.map(|own| own.label),
                motion: Default::default(),
                entity: of.entity,
                is_curved: self.shape(of.entity) == Some(Shape::Curved),
            };
            (support, is_alone && !of.nodes.iter().all(|&node| self.stays[node as usize]))
        };
        candidates.iter().zip(taken).map(support).collect()
    }

    fn shape(&self, entity: Option<u32>) -> Option<Shape> {
        Some(self.fit?.0.shape(entity?))
    }

    /// Names the class of the supports at some places, by the least number that has it.
    fn classify(&mut self, classes: Vec<(usize, Class)>) {
        let numbered = classes.iter().map(|(place, class)| (class.clone(), number(self.team, *place) as u64));
        let names = totals(self.team, numbered, keep_least);
        classes.into_iter().for_each(|(place, class)| self.made[place].class = Some(names[&class]));
    }

    /// Makes those of this rank's own facets, and describes all that it holds.
    fn facets(&mut self, fix_boundary: bool) -> Vec<Face> {
        let (Outline { skin, facets, .. }, fit) = (self.outline, self.fit);
        let entity = |facet: usize| fit.and_then(|(_, association)| association.facets[facet]);
        let planes = flats::planes(self.team, self.outline, |facet| entity(facet).is_none());
        let candidate = |facet: usize| Candidate {
            nodes: skin.facet(facet),
            corners: skin.corners(facet).len(),
            entity: entity(facet),
            order: facets.keys[facet],
        };
        let (supports, mut classes) =
            (self.supports(&Vec::from_iter(facets.own().map(candidate))), Vec::new());
        for (facet, (support, is_free)) in facets.own().zip(supports) {
            let (entity, normal, interior) = (entity(facet), planes[facet], skin.interior[facet]);
            let mut freedom = Freedom::whole(skin.dim);
            self.shape(entity).into_iter().for_each(|shape| freedom.on(shape));
            normal.into_iter().for_each(|normal| freedom.block(normal));
            if is_free && (entity.is_some() || normal.is_some()) && (interior || !fix_boundary) {
                let normal = normal.map(|normal| <[f64; 3]>::from(normal).map(f64::to_bits));
                classes.push((
                    self.made.len(),
                    Class::Face { entity, normal, tags: skin.tags[facet], interior },
                ));
            }
            self.made.push(Support { is_boundary: !interior, motion: freedom.into(), ..support });
        }
        self.classify(classes);
        let mut faces = vec![Face { class: None, curved: None, freedom: Freedom::NONE }; planes.len()];
        for (facet, &Support { class, entity, is_curved, motion, .. }) in facets.own().zip(&self.made) {
            faces[facet] = Face { class, curved: entity.filter(|_| is_curved), freedom: motion.into() };
        }
        facets.update(self.team, &mut faces);
        faces
    }

    /// Makes those of the edges at which the class of the facets changes, and of those that are lines or lie on curves.
    /// An edge belongs to the owner of its lesser end.
    fn edges(&mut self, facets: &[Face]) {
        let Outline { skin, nodes, ridges, lines, .. } = self.outline;
        let on_curves = self.fit.iter().flat_map(|(_, association)| &association.edges);
        let curves: FxHashMap<[u32; 2], u32> =
            on_curves.map(|&([a, b], curve)| (edge(a, b), curve)).collect();
        let ridges = ridges.iter().map(|Ridge { nodes, facets }| (&nodes[..], &facets[..]));
        let (mut seen, mut candidates, mut besides) = (FxHashSet::default(), Vec::new(), Vec::new());
        for (own, beside) in ridges.chain(lines.iter().map(|line| (&line.nodes[..], &[][..]))) {
            let ends = edge(own[0], own[1]);
            if nodes.is_own(ends[0] as usize) && seen.insert(ends) {
                candidates.push(Candidate {
                    nodes: own,
                    corners: 2,
                    entity: curves.get(&ends).copied(),
                    order: 0,
                });
                besides.push((ends, beside));
            }
        }
        let mut classes = Vec::new();
        for ((ends, beside), (mut support, is_free)) in besides.into_iter().zip(self.supports(&candidates)) {
            let mut faces: Vec<Option<u64>> = beside.iter().map(|&facet| facets[facet].class).collect();
            faces.sort_unstable();
            let is_inside_a_face = matches!(faces[..], [a, b] if a == b) && support.entity.is_none();
            if is_inside_a_face && support.element.is_none() {
                continue;
            } else if is_inside_a_face && facets[beside[0]].curved.is_some() {
                // A mesher's seam, which slides on its face.
                (support.entity, support.is_curved) = (facets[beside[0]].curved, true);
            }
            let mut freedom = Freedom::whole(3);
            beside
                .iter()
                .for_each(|&facet| freedom.within(facets[facet].freedom, &nalgebra::Matrix3::identity()));
            // With no curve of its own, it can only be kept if it is straight.
            let is_bent = beside.iter().any(|&facet| facets[facet].curved.is_some());
            match self.shape(support.entity) {
                Some(shape) => freedom.on(shape),
                None if is_bent => freedom = Freedom::NONE,
                None => freedom.along(skin.point(ends[1]) - skin.point(ends[0])),
            }
            if is_free && !freedom.is_none() {
                let tags = support.element.map(|label| [label.entity, label.physical]);
                let Support { entity, is_ridge, .. } = support;
                classes.push((self.made.len(), Class::Curve { entity, tags, is_ridge, faces }));
            }
            self.made.push(Support { motion: freedom.into(), ..support });
        }
        self.classify(classes);
    }
}
