//! What the readers give and the writers take, and the checks that every mesh from a file passes.

use super::choice::METRIC;
use super::medit::References;
use super::scanner::Scanner;
use super::text::listed;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site};
use radapt_mesh::{Elements, Mesh, Rows, Tensor};

/// What a file holds.
#[derive(Debug, Clone, PartialEq)]
pub struct Contents {
    pub mesh: Mesh,
    pub fields: Vec<Field>,
    pub msh_version: Option<MshVersion>,
    /// Things to tell the user.
    pub notes: Notes,
}

/// The parts of a file that are needed.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Mesh,
    /// The metric, or else the fields that may stand for one. Unless `labelled`, the cells of a file with a
    /// metric come without labels and no other elements do, which is all that a background needs.
    Metric {
        labelled: bool,
    },
    Everything,
}

/// This rank's even slice of what a file holds.
pub struct Loaded {
    pub mesh: Mesh,
    pub fields: Vec<Field>,
    /// What an HDF5 file holds apart from its fields.
    pub metric: Option<Vec<Tensor>>,
    pub quality: Option<Vec<f64>>,
    pub msh_version: Option<MshVersion>,
}

impl Loaded {
    /// Takes the metric of an HDF5 file, unless `choice` may name another of its fields.
    pub fn stored_metric(&mut self, choice: Option<&str>) -> Option<Vec<Tensor>> {
        let is_meant = |choice: &str| choice == METRIC || self.fields.is_empty();
        self.metric.take_if(|_| choice.is_none_or(is_meant))
    }
}

/// What to write beside the mesh, and how.
#[derive(Debug, Clone, Copy, Default)]
pub struct Extras<'a> {
    /// One for each node.
    pub metric: Option<&'a [Tensor]>,
    /// One for each cell.
    pub quality: Option<&'a [f64]>,
    pub fields: &'a [Field],
    pub gmsh: GmshFlavour,
    /// That of the input, if it was an MSH file.
    pub given_version: Option<MshVersion>,
    pub references: References,
}

impl<'a> Extras<'a> {
    pub(super) fn metric_field(&self) -> Option<Field> {
        let bare = Field::new(METRIC, Site::Nodes, Kind::Symmetric, 3);
        self.metric.map(|metric| Field { is_metric: true, values: metric.as_flattened().into(), ..bare })
    }

    /// The fields that a format with names holds beside the metric.
    pub(super) fn beside_metric(&self) -> Vec<&'a Field> {
        let is_replaced = |field: &Field| self.metric.is_some() && field.is_metric && field.name == METRIC;
        self.fields.iter().filter(|field| !is_replaced(field)).collect()
    }
}

/// A version of the MSH format that is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum MshVersion {
    V22,
    V40,
    V41,
}

/// Which kind of MSH file to write. The default is version 4.1 as text.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct GmshFlavour {
    pub version: GmshVersion,
    pub binary: bool,
}

/// A version of the MSH format that is written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum GmshVersion {
    /// 2.2
    V2,
    /// 4.1
    #[default]
    V4,
}

/// What a solution must fit: the dimension of a whole mesh, its nodes, and its elements of each dimension.
pub struct Counts<'a> {
    pub dim: usize,
    pub nodes: usize,
    pub shapes: [&'a [Shape]; 4],
    pub degree: usize,
    /// That of the cells, if the solution is known to need it.
    pub connectivity: &'a [u64],
}

impl<'a> Counts<'a> {
    pub fn of(mesh: &'a Mesh) -> Self {
        Self {
            dim: mesh.dim,
            nodes: mesh.points.len(),
            shapes: mesh.elements.each_ref().map(|e| &e.shapes[..]),
            degree: mesh.degree,
            connectivity: &mesh.cells().connectivity,
        }
    }

    pub fn cells(&self) -> Rows<'a, u64> {
        Rows::new(self.shapes[self.dim], self.degree, self.connectivity)
    }
}

/// The positions of the elements that have one shape.
pub fn rows_of(shapes: &[Shape], shape: Shape) -> impl Iterator<Item = usize> + Clone {
    (0..shapes.len()).filter(move |&row| shapes[row] == shape)
}

/// How messages call an element: by its number among those of its shape.
pub fn in_block(shapes: &[Shape], element: usize) -> String {
    format!("{} {}", shapes[element].name(), rows_of(&shapes[..=element], shapes[element]).count())
}

/// The shapes that some elements have, ascending. The last has the most nodes.
pub fn shapes_in(elements: &Elements) -> impl Iterator<Item = Shape> + Clone + use<> {
    let counts = elements.counts();
    Shape::ALL.into_iter().filter(move |&shape| counts[shape as usize] > 0)
}

/// How messages call the elements of one dimension.
pub fn plurals(elements: &Elements, dim: usize) -> String {
    let names = Vec::from_iter(shapes_in(elements).map(Shape::plural));
    if names.is_empty() { Shape::simplex(dim).plural().into() } else { listed(&names, "and") }
}

/// The element that has this position of the connectivity, for messages.
pub fn element_at(shapes: &[Shape], degree: usize, position: usize) -> usize {
    let ends = shapes.iter().scan(0, |end, shape| {
        *end += shape.node_count(degree);
        Some(*end)
    });
    ends.take_while(|&end| end <= position).count()
}

impl Contents {
    /// No mesh yet: a reader fills it and calls `checked`.
    pub(super) fn new() -> Self {
        Self { mesh: Mesh::empty(0, 0), fields: Vec::new(), msh_version: None, notes: Notes::default() }
    }

    /// Admits elements of this shape and degree, unless earlier ones had another degree.
    pub(super) fn admit(&mut self, scanner: &Scanner, shape: Shape, degree: usize) -> Result<()> {
        self.set_degree(shape, degree).map_err(|cause| scanner.error(cause))
    }

    /// The same, with only the cause of a refusal.
    pub(super) fn set_degree(&mut self, shape: Shape, degree: usize) -> std::result::Result<(), String> {
        let earlier = self.mesh.degree;
        if shape != Shape::Point {
            if earlier != 0 && earlier != degree {
                let cause =
                    format!("a {} of degree {degree} follows elements of degree {earlier}", shape.name());
                return Err(format!("{cause}; all elements must have one degree"));
            }
            self.mesh.degree = degree;
        }
        Ok(())
    }

    /// Sets the dimension, and refuses what is no mesh. The connectivity must be in range.
    pub(super) fn checked(mut self) -> Result<Self> {
        let mesh = &mut self.mesh;
        mesh.dim = [3, 2]
            .into_iter()
            .find(|&dim| !mesh.elements[dim].labels.is_empty())
            .ok_or_else(|| Error::input("the file has no cells: no triangles or tetrahedra, nor other elements of 2 or 3 dimensions"))?;
        if let Some(node) = mesh.points.iter().position(|point| !point.iter().all(|x| x.is_finite())) {
            let cause = format!("the position {:?} is not finite", mesh.points[node]);
            return Err(Error::at(format!("node {}", mesh.nodes[node].id), cause));
        }
        refuse_repeated_nodes(mesh)?;
        if mesh.dim == 2 {
            self.notes.extend(flatten(mesh)?);
        }
        Ok(self)
    }
}

fn refuse_repeated_nodes(mesh: &Mesh) -> Result<()> {
    for (dim, elements) in mesh.elements.iter().enumerate().skip(1) {
        let mut last_user = vec![usize::MAX; mesh.nodes.len()];
        for (element, (_, nodes)) in mesh.elements_of(dim).enumerate() {
            for &node in nodes {
                if std::mem::replace(&mut last_user[node as usize], element) == element {
                    let id = mesh.nodes[node as usize].id;
                    let place = format!(
                        "element {} ({})",
                        elements.labels[element].id,
                        in_block(&elements.shapes, element)
                    );
                    return Err(Error::at(place, format!("node {id} is repeated")));
                }
            }
        }
    }
    Ok(())
}

/// Gives every node the z of the cells, which may differ by no more than rounding.
fn flatten(mesh: &mut Mesh) -> Result<Option<String>> {
    let used = || mesh.cells().connectivity.iter().map(|&node| node as usize);
    let first = mesh.cells().connectivity[0] as usize;
    let z = mesh.points[first][2];
    if mesh.points.iter().all(|point| point[2] == z) {
        return Ok(None);
    }
    let reach = used().flat_map(|node| mesh.points[node]).fold(0.0, |reach, x| x.abs().max(reach));
    if let Some(other) = used().find(|&node| (mesh.points[node][2] - z).abs() > 1e-13 * reach) {
        let [a, b] =
            [first, other].map(|n| format!("node {} has z = {:?}", mesh.nodes[n].id, mesh.points[n][2]));
        return Err(Error::input(format!(
            "this is a surface mesh in 3D ({a}, {b}); radapt takes solid cells, or flat ones in a plane of \
             constant z. If Gmsh left the solid cells out, put the volume in a physical group"
        )));
    }
    let moved = mesh.points.iter().filter(|point| point[2] != z).count();
    mesh.points.iter_mut().for_each(|point| point[2] = z);
    Ok(Some(format!("{moved} nodes were put into the cells' plane z = {z:?}")))
}
