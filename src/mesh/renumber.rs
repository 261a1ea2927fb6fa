//! Numbering a mesh's nodes and elements anew, from 1 and without gaps.

use super::Mesh;
use radapt_partition::{Slices, Team};
use rustc_hash::{FxHashMap, FxHashSet};

impl Mesh {
    /// Numbers them in their order, and the elements by ascending dimension. The annotations follow, and forget what the
    /// mesh no longer has. Collective.
    #[doc(hidden)]
    pub fn renumber(&mut self, team: &Team) {
        let notes = &mut self.annotations;
        let paired = notes.periodic.iter().flat_map(|link| link.pairs.as_flattened());
        let named = paired.chain(&notes.required_nodes).chain(&notes.corners).copied().collect();
        let nodes = number(team, self.nodes.iter_mut().map(|node| &mut node.id), &mut 0, &named);
        let (named, mut last) = (notes.required_elements.iter().chain(&notes.ridges).copied().collect(), 0);
        let mut elements = FxHashMap::default();
        for own in &mut self.elements {
            elements.extend(number(
                team,
                own.labels.iter_mut().map(|label| &mut label.id),
                &mut last,
                &named,
            ));
        }
        for (ids, new) in [
            (&mut notes.required_nodes, &nodes),
            (&mut notes.corners, &nodes),
            (&mut notes.required_elements, &elements),
            (&mut notes.ridges, &elements),
        ] {
            *ids = ids.iter().filter_map(|id| new.get(id).copied()).collect();
        }
        for link in &mut notes.periodic {
            link.pairs =
                link.pairs.iter().filter_map(|[a, b]| Some([*nodes.get(a)?, *nodes.get(b)?])).collect();
        }
    }
}

/// Gives all ranks' `ids` the numbers after the `last`. Returns those of the ones that are `named`, on every rank.
fn number<'a>(
    team: &Team,
    ids: impl ExactSizeIterator<Item = &'a mut u64>,
    last: &mut u64,
    named: &FxHashSet<u64>,
) -> FxHashMap<u64, u64> {
    let (slices, mut pairs) = (Slices::of(team, ids.len()), Vec::new());
    for (id, row) in ids.zip(slices.range(team.rank())) {
        pairs.extend(named.contains(id).then_some([*id, *last + 1 + row]));
        *id = *last + 1 + row;
    }
    *last += slices.total();
    team.gather_everywhere(pairs).into_iter().map(|[old, new]| (old, new)).collect()
}
