//! Writes the entities, nodes, elements and periodic links of MSH 4.1.
//!
//! Every node and element must be in an entity, so those that the mesh lacks are made. An entity
//! gets one block for each run of its nodes, or of its elements of one shape, which keeps their order.

use super::element_type;
use super::groups::{Groups, Splitter};
use super::periodic::{self, Key};
use super::sections::{element_nodes, links, section};
use crate::printer::Printer;
use radapt_base::Notes;
use radapt_element::shape::Shape;
use radapt_mesh::annotations::Entity;
use radapt_mesh::{ElementLabel, Mesh, Point};
use std::collections::BTreeMap;
use std::ops::Range;

/// Consecutive nodes that are in one entity.
type Block = (Key, Range<usize>);

/// Consecutive elements of one shape that are in one entity.
struct ElementBlock<'a> {
    key: Key,
    shape: Shape,
    labels: &'a [ElementLabel],
    connectivity: &'a [u64],
}

pub fn write(out: &mut Printer, mesh: &Mesh, notes: &mut Notes) {
    let mut entities: BTreeMap<Key, Entity> =
        mesh.annotations.entities.iter().map(|entity| ((entity.dim, entity.tag), entity.clone())).collect();
    let element_blocks = element_blocks(mesh, &mut entities, notes);
    let node_blocks = node_blocks(mesh, &element_blocks, &entities, notes);
    for (key, _) in &node_blocks {
        entry(&mut entities, *key);
    }
    // Gmsh drops a periodic link unless it has both entities.
    for link in &mesh.annotations.periodic {
        entry(&mut entities, (link.dim, link.entity));
        entry(&mut entities, (link.dim, link.source_entity));
    }
    fill_bounds(mesh, &element_blocks, &node_blocks, &mut entities);
    section(out, "Entities", |out| write_entities(out, &entities));
    section(out, "Nodes", |out| write_nodes(out, mesh, &node_blocks));
    section(out, "Elements", |out| write_elements(out, mesh, &element_blocks));
    if !mesh.annotations.periodic.is_empty() {
        let map = |out: &mut Printer, affine: &[f64]| {
            out.count(8, affine.len());
            out.reals(affine);
            out.end_row();
        };
        section(out, "Periodic", |out| links(out, &mesh.annotations.periodic, map));
    }
}

fn entry(entities: &mut BTreeMap<Key, Entity>, (dim, tag): Key) -> &mut Entity {
    entities.entry((dim, tag)).or_insert_with(|| Entity { dim, tag, ..Entity::default() })
}

/// The runs of items that are `alike`, each with its first item.
fn runs<T>(items: &[T], alike: impl FnMut(&T, &T) -> bool) -> impl Iterator<Item = (&T, Range<usize>)> {
    items.chunk_by(alike).scan(0, |end, run| {
        *end += run.len();
        Some((&run[0], *end - run.len()..*end))
    })
}

/// The blocks of elements by rising dimension. Their entities are given the elements' groups.
fn element_blocks<'a>(
    mesh: &'a Mesh,
    entities: &mut BTreeMap<Key, Entity>,
    notes: &mut Notes,
) -> Vec<ElementBlock<'a>> {
    let groups = Groups::new(&mesh.annotations.entities);
    let (mut blocks, mut added) = (Vec::new(), 0);
    for (dim, elements) in mesh.elements.iter().enumerate() {
        let runs = || runs(&elements.labels, |a, b| (a.entity, a.physical) == (b.entity, b.physical));
        let declared = entities.keys().filter(|key| key.0 == dim).map(|key| key.1);
        let mut splitter = Splitter::new(declared.chain(runs().map(|(label, _)| label.entity)));
        let mut rest = &elements.connectivity[..];
        for (label, range) in runs() {
            let physicals = groups.of_element(dim, label);
            let key = (dim, splitter.tag(label.entity, physicals));
            entry(entities, key).physicals = physicals.into();
            for (&shape, run) in self::runs(&elements.shapes[range.clone()], |a, b| a == b) {
                let connectivity;
                (connectivity, rest) = rest.split_at(run.len() * shape.node_count(mesh.degree));
                blocks.push(ElementBlock {
                    key,
                    shape,
                    labels: &elements.labels[range.clone()][run],
                    connectivity,
                });
            }
        }
        added += splitter.added;
    }
    if added > 0 {
        let reason = "in MSH 4.1 a tag is not negative and has one set of physical groups";
        notes.push(format!("{added} entities have new tags, since {reason}"));
    }
    blocks
}

/// The blocks of nodes. A node without an entity joins that of its element of least dimension.
fn node_blocks(
    mesh: &Mesh,
    element_blocks: &[ElementBlock],
    entities: &BTreeMap<Key, Entity>,
    notes: &mut Notes,
) -> Vec<Block> {
    let unused = element_blocks.last().map_or((mesh.dim, 1), |block| block.key);
    let fill = |mut keys: Vec<Option<Key>>, least_dim: usize| -> Vec<Key> {
        for block in element_blocks.iter().filter(|block| block.key.0 >= least_dim) {
            for &node in block.connectivity {
                keys[node as usize].get_or_insert(block.key);
            }
        }
        keys.into_iter().map(|key| key.unwrap_or(unused)).collect()
    };
    let mut keys = fill(
        mesh.nodes.iter().map(|node| Some((node.entity_dim.try_into().ok()?, node.entity))).collect(),
        0,
    );
    if !mesh.annotations.periodic.is_empty() {
        let moved =
            periodic::protect(mesh, entities, &mut keys, &fill(vec![None; mesh.nodes.len()], mesh.dim));
        if moved > 0 {
            notes.push(format!(
                "{moved} nodes of periodic entities are listed with their cells, since Gmsh would move them"
            ));
        }
    }
    runs(&keys, |a, b| a == b).map(|(key, range)| (*key, range)).collect()
}

/// Gives the entities that have no bounds those of their nodes and elements.
fn fill_bounds(
    mesh: &Mesh,
    elements: &[ElementBlock],
    nodes: &[Block],
    entities: &mut BTreeMap<Key, Entity>,
) {
    let mut found: BTreeMap<Key, [Point; 2]> = BTreeMap::new();
    let mut include = |key: Key, nodes: &mut dyn Iterator<Item = usize>| {
        if entities[&key].bounds == [[0.0; 3]; 2] {
            let [least, greatest] = found.entry(key).or_insert([[f64::MAX; 3], [f64::MIN; 3]]);
            for point in nodes.map(|node| mesh.points[node]) {
                *least = std::array::from_fn(|k| least[k].min(point[k]));
                *greatest = std::array::from_fn(|k| greatest[k].max(point[k]));
            }
        }
    };
    for block in elements {
        include(block.key, &mut block.connectivity.iter().map(|&node| node as usize));
    }
    for (key, range) in nodes {
        include(*key, &mut range.clone());
    }
    for (key, bounds) in found {
        entry(entities, key).bounds = bounds;
    }
}

fn write_entities(out: &mut Printer, entities: &BTreeMap<Key, Entity>) {
    (0..4).for_each(|dim| out.count(8, entities.keys().filter(|key| key.0 == dim).count()));
    out.end_row();
    for entity in entities.values() {
        // A point has one corner, and no boundary.
        let parts = if entity.dim == 0 { 1 } else { 2 };
        out.tag(4, entity.tag);
        out.reals(entity.bounds[..parts].as_flattened());
        for tags in &[&entity.physicals, &entity.boundary][..parts] {
            out.count(8, tags.len());
            tags.iter().for_each(|&tag| out.tag(4, tag));
        }
        out.end_row();
    }
}

fn write_nodes(out: &mut Printer, mesh: &Mesh, blocks: &[Block]) {
    write_counts(out, blocks.len(), mesh.nodes.iter().map(|node| node.id));
    for (key, range) in blocks {
        write_block_head(out, *key, 0, range.len());
        for node in &mesh.nodes[range.clone()] {
            out.unsigned(8, node.id);
            out.end_row();
        }
        for point in &mesh.points[range.clone()] {
            out.reals(point);
            out.end_row();
        }
    }
}

fn write_elements(out: &mut Printer, mesh: &Mesh, blocks: &[ElementBlock]) {
    write_counts(out, blocks.len(), mesh.elements.iter().flat_map(|e| &e.labels).map(|label| label.id));
    for &ElementBlock { key, shape, labels, connectivity } in blocks {
        write_block_head(out, key, element_type::code(shape, mesh.degree), labels.len());
        for (label, nodes) in labels.iter().zip(connectivity.chunks_exact(shape.node_count(mesh.degree))) {
            out.unsigned(8, label.id);
            element_nodes(out, 8, mesh, nodes);
        }
    }
}

fn write_counts(out: &mut Printer, blocks: usize, ids: impl Iterator<Item = u64> + Clone) {
    out.count(8, blocks);
    out.count(8, ids.clone().count());
    out.unsigned(8, ids.clone().min().unwrap_or(0));
    out.unsigned(8, ids.max().unwrap_or(0));
    out.end_row();
}

fn write_block_head(out: &mut Printer, (dim, tag): Key, kind: i32, count: usize) {
    [dim as i32, tag, kind].into_iter().for_each(|number| out.tag(4, number));
    out.count(8, count);
    out.end_row();
}
