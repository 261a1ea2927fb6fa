//! Completes the elements that have nodes only on their edges, such as the hexahedron of 20 nodes.
//!
//! The nodes that they lack are inside quadrilaterals and hexahedra. There the incomplete element is the
//! transfinite blend of its edges, which the complete one holds exactly.

use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::lattice::{self, Anchors, Index};
use radapt_element::shape::Shape;
use radapt_field::{Field, Site};
use radapt_mesh::{Mesh, NodeLabel};
use rustc_hash::FxHashMap;

/// Stands in the connectivity for a node that the file does not give. No id is so large.
pub const ABSENT: u64 = u64::MAX;

/// Some of an element's nodes, each with a weight.
type Blend = Vec<(usize, f64)>;

/// The number of the nodes on an element's edges, which come first.
pub fn given_nodes(shape: Shape, degree: usize) -> usize {
    shape.corner_count() + shape.edges().len() * (degree - 1)
}

/// For each node of the complete element, its blend of those of the incomplete one.
pub fn blends(shape: Shape, degree: usize) -> Vec<Blend> {
    let nodes = given_nodes(shape, degree);
    let mut all: Vec<Blend> = (0..shape.node_count(degree)).map(|node| vec![(node, 1.0)]).collect();
    let whole: Vec<usize> = (0..shape.corner_count()).collect();
    let faces =
        shape.facets().iter().filter(|face| face.len() == 4).map(|&face| (Shape::Quadrilateral, face));
    let inside = matches!(shape, Shape::Quadrilateral | Shape::Hexahedron).then_some((shape, &whole[..]));
    // The faces come last, and replace what the whole has given their nodes.
    for (cube, corners) in inside.into_iter().chain(faces) {
        let own = lattice::nodes(cube, degree).into_iter().zip(lattice::part(shape, degree, corners));
        let (given, lacking): (Vec<_>, Vec<_>) = own.partition(|&(_, node)| node < nodes);
        for (at, node) in lacking {
            let weights =
                given.iter().map(|&(index, node)| (node, weight(cube.dimension(), degree, index, at)));
            all[node] = weights.filter(|&(_, weight)| weight != 0.0).collect();
        }
    }
    all
}

/// The weight of a node at a point inside a square or a cube. Each edge's curve fades linearly across it, which
/// counts a corner once for each of its edges.
fn weight(dim: usize, degree: usize, node: Index, at: Index) -> f64 {
    let is_end = |k: usize| usize::from(node[k]) % degree == 0;
    let factor = |k: usize| match is_end(k) {
        true => 1.0 - f64::from(node[k].abs_diff(at[k])) / degree as f64,
        false => f64::from(node[k] == at[k]),
    };
    let product: f64 = (0..dim).map(factor).product();
    if (0..dim).all(is_end) { (1.0 - dim as f64) * product } else { product }
}

/// The nodes that were added, each as a blend of the file's.
#[derive(Default)]
pub struct Completion {
    blends: [Vec<Blend>; Shape::ALL.len()],
    /// For each new node, an element's shape, where that starts in the connectivity, and the node's place in it.
    added: Vec<(Shape, usize, usize)>,
    pub is_needed: bool,
}

impl Completion {
    /// Adds the absent nodes. A face that an element gives whole keeps the nodes of that.
    pub fn of(mesh: &mut Mesh, notes: &mut Notes) -> Result<Self> {
        let degree = mesh.degree;
        let lacks = |nodes: &[u64]| nodes.last() == Some(&ABSENT);
        let count = (2..4).flat_map(|dim| mesh.elements_of(dim)).filter(|(_, nodes)| lacks(nodes)).count();
        if count == 0 {
            return Ok(Self::default());
        }
        let mut completion =
            Self { blends: Shape::ALL.map(|shape| blends(shape, degree)), added: vec![], is_needed: true };
        let anchors = Shape::ALL.map(|shape| -> Vec<_> {
            lattice::nodes(shape, degree).into_iter().map(|index| Anchors::of(shape, degree, index)).collect()
        });
        let key = |shape: Shape, nodes: &[u64], place: usize| {
            anchors[shape as usize][place].map(|anchors| anchors.key(|corner| nodes[corner]))
        };
        let inner = |shape: Shape| given_nodes(shape, degree)..shape.node_count(degree);
        let mut known = FxHashMap::default();
        for (shape, nodes) in (2..4).flat_map(|dim| mesh.elements_of(dim)).filter(|(_, nodes)| !lacks(nodes))
        {
            known.extend(inner(shape).filter_map(|place| Some((key(shape, nodes, place)?, nodes[place]))));
        }
        let mut id = mesh.nodes.iter().map(|node| node.id).max().unwrap_or(0);
        // Faces come first, so that a node is in the entity of least dimension.
        for (elements, dim) in mesh.elements[2..].iter_mut().zip(2..) {
            let starts = elements.starts(degree);
            for ((&shape, label), &start) in elements.shapes.iter().zip(&elements.labels).zip(&starts) {
                let nodes = &mut elements.connectivity[start..][..shape.node_count(degree)];
                for place in if lacks(nodes) { inner(shape) } else { 0..0 } {
                    let has_entities = mesh.nodes[nodes[0] as usize].entity_dim >= 0;
                    let (entity_dim, entity) = if has_entities { (dim, label.entity) } else { (-1, 0) };
                    let mut add = || {
                        id += 1;
                        mesh.nodes.push(NodeLabel { id, entity_dim, entity });
                        completion.added.push((shape, start, place));
                        mesh.nodes.len() as u64 - 1
                    };
                    nodes[place] = match key(shape, nodes, place) {
                        Some(key) => *known.entry(key).or_insert_with(add),
                        None => add(),
                    };
                }
            }
        }
        if i64::try_from(id).is_err() {
            return Err(Error::input("no numbers are left for the nodes that the incomplete elements lack"));
        }
        let mut points = std::mem::take(&mut mesh.points);
        points.resize(mesh.nodes.len(), [0.0; 3]);
        completion.fill(mesh, points.as_flattened_mut(), 3);
        mesh.points = points;
        let added = completion.added.len();
        notes.push(format!("{count} incomplete elements were completed, with {added} new nodes"));
        Ok(completion)
    }

    /// Gives the new nodes their values in the fields on nodes.
    pub fn interpolate(&self, mesh: &Mesh, fields: &mut [Field]) {
        for field in fields.iter_mut().filter(|field| field.site == Site::Nodes) {
            let width = field.components();
            self.fill(mesh, &mut field.values, width);
        }
    }

    /// Sets the last rows, which are the new nodes'.
    fn fill(&self, mesh: &Mesh, values: &mut [f64], width: usize) {
        let (given, new) = values.split_at_mut(values.len() - self.added.len() * width);
        for (row, &(shape, start, place)) in new.chunks_exact_mut(width).zip(&self.added) {
            let nodes = &mesh.elements[shape.dimension()].connectivity[start..];
            let blend = &self.blends[shape as usize][place];
            for (k, value) in row.iter_mut().enumerate() {
                // Summing offsets keeps a constant exact, such as the height of a plane mesh.
                let at = |place: usize| given[nodes[place] as usize * width + k];
                let base = at(blend[0].0);
                *value = base + blend.iter().map(|&(place, weight)| weight * (at(place) - base)).sum::<f64>();
            }
        }
    }
}
