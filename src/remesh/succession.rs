//! The edit that makes a given mesh into a new one, and leaves all that they have in common as it is. Collective.

use crate::keys::{Key, Keys};
use radapt_base::ranks::all_ids;
use radapt_base::rendezvous::{tally, totals};
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_mesh::edit::{Edit, NodeName};
use radapt_mesh::{ElementLabel, Mesh, NodeLabel, Rows};
use radapt_partition::{Slices, Team};
use rustc_hash::{FxHashMap, FxHashSet};

/// The greatest ids that a mesh has had.
#[derive(Clone, Copy)]
pub struct LastIds {
    pub node: u64,
    pub element: u64,
}

/// One of a rank's slice, of any dimension but 0.
struct Element<'a> {
    shape: Shape,
    label: ElementLabel,
    rows: &'a [u64],
    /// Those of its corners, filled up with zeros.
    names: [u64; 8],
}

impl Element<'_> {
    fn name(&self) -> ([u64; 8], usize) {
        let mut names = self.names;
        names.sort_unstable();
        (names, self.shape.dimension())
    }

    fn corners(&self) -> &[u64] {
        &self.names[..self.shape.corner_count()]
    }

    fn nodes(&self, keys: &Keys) -> impl Iterator<Item = (Key, u64)> {
        self.rows.iter().enumerate().map(|(place, &row)| (keys.of(self.shape, place, |k| self.names[k]), row))
    }
}

/// The corners of the `given` mesh are named by their ids, and the first nodes of the `new` by these `names`. Some of the
/// given slice's cells may be numbered `backwards`. Also returns the id that each of the named nodes is to have.
pub fn edit(
    team: &Team,
    (given, backwards): (&Mesh, &[bool]),
    (new, names): (&Mesh, &[u64]),
    last: &mut LastIds,
) -> (Edit, Vec<u64>) {
    let ids: Vec<u64> = given.nodes.iter().map(|node| node.id).collect();
    let (olds, news) = (elements(team, given, &ids), elements(team, new, names));
    let both = olds.iter().map(|own| (own.name(), 1u8)).chain(news.iter().map(|own| (own.name(), 2)));
    let holders = totals(team, both, |all, more| *all |= more);
    let [removed, added] =
        [&olds, &news].map(|all| Vec::from_iter(all.iter().filter(|own| holders[&own.name()] != 3)));

    // Whether a node remains shows in the elements around those.
    let touched = all_ids(team, removed.iter().chain(&added).flat_map(|own| own.corners()).copied());
    let is_near = |own: &&Element| own.corners().iter().any(|name| touched.contains(name));
    let keys = Keys::new(olds.iter().chain(&news).map(|own| own.shape), given.degree);
    let before = olds
        .iter()
        .filter(is_near)
        .flat_map(|own| own.nodes(&keys))
        .map(|(key, row)| (key, (Some(row), false)));
    let after =
        news.iter().filter(is_near).flat_map(|own| own.nodes(&keys)).map(|(key, _)| (key, (None, true)));
    let fates = totals(team, before.chain(after), |all, more| *all = (all.0.or(more.0), all.1 || more.1));

    let mut edit =
        Edit { removed_elements: removed.iter().map(|own| own.label.id).collect(), ..Edit::default() };
    edit.removed_nodes = removed
        .iter()
        .flat_map(|own| own.nodes(&keys))
        .filter(|own| !fates[&own.0].1)
        .map(|own| own.1)
        .collect();
    let nodes: Vec<(Option<u64>, u64)> =
        added.iter().flat_map(|own| own.nodes(&keys)).map(|(key, row)| (fates[&key].0, row)).collect();
    let (nodes, added_ids) = add_nodes(team, new, &nodes, &mut last.node, &mut edit);
    let (mut nodes, vertices) =
        (nodes.into_iter(), Vec::from_iter(Slices::of(team, names.len()).range(team.rank())));
    let added_ids =
        Slices::of(team, new.nodes.len()).fetch(team, &vertices, |node| *added_ids.get(&node).unwrap_or(&0));
    let ids = added_ids.into_iter().zip(names).map(|(id, &name)| if id > 0 { id } else { name }).collect();

    let votes = given
        .cells()
        .labels
        .iter()
        .zip(backwards)
        .map(|(label, &is)| (label.entity, if is { 1i64 } else { -1 }));
    let (votes, simplex) = (tally(team, votes, |sum, vote| *sum += vote), Shape::simplex(given.dim));
    let (mirror, ridges) = (
        lattice::part(simplex, given.degree, simplex.mirror()),
        FxHashSet::from_iter(&new.annotations.ridges),
    );
    let mut surfaced = Vec::new();
    for (own, id) in added.iter().zip(fresh(team, added.len(), &mut last.element)) {
        let mut names: Vec<NodeName> = nodes.by_ref().take(own.rows.len()).collect();
        if own.shape != simplex {
            surfaced.extend(
                names
                    .iter()
                    .zip(own.rows)
                    .skip(own.corners().len())
                    .filter_map(|(name, &row)| Some((name.row()?, row))),
            );
        } else if votes[&own.label.entity] > 0 {
            names = mirror.iter().map(|&place| names[place]).collect();
        }
        edit.added_ridges.extend(ridges.contains(&own.label.id).then_some(id));
        edit.added_elements[own.shape.dimension()].push((ElementLabel { id, ..own.label }, names));
    }
    // An inner edge may have come to lie on the boundary.
    let (rows, new_rows): (Vec<u64>, Vec<u64>) = surfaced.into_iter().unzip();
    let labels = Slices::of(team, new.nodes.len()).fetch(team, &new_rows, |node| new.nodes[node]);
    edit.reclassified_nodes =
        rows.into_iter().zip(labels.iter().map(|label| [label.entity_dim, label.entity])).collect();
    (edit, ids)
}

/// Those of this rank's slice of a mesh, whose first nodes have these names.
fn elements<'a>(team: &Team, mesh: &'a Mesh, names: &[u64]) -> Vec<Element<'a>> {
    let (slices, mut all) = (Slices::of(team, names.len()), Vec::new());
    for elements in &mesh.elements[1..=mesh.dim] {
        let rows = || Rows::new(&elements.shapes, mesh.degree, &elements.connectivity);
        let corners: Vec<u64> =
            rows().flat_map(|(shape, rows)| &rows[..shape.corner_count()]).copied().collect();
        let mut found = slices.fetch(team, &corners, |node| names[node]).into_iter();
        for ((shape, rows), &label) in rows().zip(&elements.labels) {
            let mut names = [0; 8];
            names[..shape.corner_count()].iter_mut().zip(&mut found).for_each(|(slot, name)| *slot = name);
            all.push(Element { shape, label, rows, names });
        }
    }
    all
}

/// Names some `nodes`, from their rows in any given mesh and in the `new`. Those that only that has are added,
/// with the ids that are returned by their places in its slice.
fn add_nodes(
    team: &Team,
    new: &Mesh,
    nodes: &[(Option<u64>, u64)],
    last: &mut u64,
    edit: &mut Edit,
) -> (Vec<NodeName>, FxHashMap<usize, u64>) {
    let (slices, rows) = (
        Slices::of(team, new.nodes.len()),
        Vec::from_iter(nodes.iter().filter(|own| own.0.is_none()).map(|own| own.1)),
    );
    let mut own: Vec<usize> = slices.put(team, rows.iter().map(|&row| (row, 0u8))).map(|own| own.0).collect();
    own.sort_unstable();
    own.dedup();
    let first = *last + 1;
    let ids: FxHashMap<usize, u64> = own.iter().copied().zip(fresh(team, own.len(), last)).collect();
    edit.added_nodes =
        own.iter().map(|&node| (new.points[node], NodeLabel { id: ids[&node], ..new.nodes[node] })).collect();
    let mut places = slices.fetch(team, &rows, |node| ids[&node] - first).into_iter();
    let name =
        |own: &(Option<u64>, u64)| own.0.map(NodeName::Row).or_else(|| places.next().map(NodeName::Added));
    (nodes.iter().filter_map(name).collect(), ids)
}

/// This rank's `count` ids after the `last` of all.
fn fresh(team: &Team, count: usize, last: &mut u64) -> std::ops::RangeFrom<u64> {
    let (first, slices) = (*last + 1, Slices::of(team, count));
    *last += slices.total();
    first + slices.range(team.rank()).start..
}
