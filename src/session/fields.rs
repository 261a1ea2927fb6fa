//! Fields as the library's users hold them, from arrays and from files.

use super::Session;
use crate::{Error, Result, Shape};
use radapt_base::ranks::{agree, same};
use radapt_element::MAX_DEGREE;
use radapt_field::{self as field, Kind, Site};
use radapt_io::choice::METRIC;
use radapt_io::contents::Extras;
use radapt_io::field_file::{FieldFile, read_solution, solution_of};
use radapt_io::naming::{Metric, name_fields};
use radapt_io::parallel::{self, Loaded, Wanted};
use radapt_mesh::Mesh;
use std::path::Path;

/// Where a [`Field`] has its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// At each node of the mesh.
    Nodes,
    /// Once in each cell.
    Cells,
    /// At each cell's own nodes of this degree, in Gmsh's order, so that it may jump between cells. Every cell has room
    /// for the nodes of the mesh's largest shape, and the rest of its row is NaN.
    CellNodes(usize),
}

/// Values on one rank's slice of a mesh, from [`Session::field`] or [`Session::read_fields`].
#[derive(Debug, Clone, PartialEq)]
pub struct Field(pub(crate) field::Field);

impl Field {
    /// Its name in files.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Where it has its values.
    pub fn place(&self) -> Place {
        match self.0.site {
            Site::Nodes => Place::Nodes,
            Site::Elements { .. } => Place::Cells,
            Site::ElementNodes { degree, .. } => Place::CellNodes(degree),
        }
    }

    /// The number of values at each place.
    pub fn components(&self) -> usize {
        self.0.components()
    }

    /// By node or cell, then by a cell's node, then by component. NaN stands for no value.
    pub fn values(&self) -> &[f64] {
        &self.0.values
    }
}

impl Session {
    /// A field of this rank's `values`, in the order of [`Field::values`]. The other arguments are the same on all ranks.
    ///
    /// One with the name `metric` and the entries m11 m12 m22, and in 3D m13 m23 m33, is a symmetric tensor.
    pub fn field(
        &self,
        mesh: &Mesh,
        name: &str,
        place: Place,
        components: usize,
        values: Vec<f64>,
    ) -> Result<Field> {
        const MOST_COMPONENTS: usize = 1 << 16;
        same(&self.team, "kinds of field", &format!("{name} {place:?} {components}"))?;
        let refusal = |cause: String| Err(Error::at(format!("field {name:?}"), cause));
        if name.is_empty() || name.contains(|c: char| c == '"' || c.is_control()) {
            return refusal("its name is empty, or has a quote or a control character".into());
        } else if !(1..=MOST_COMPONENTS).contains(&components) {
            return refusal(format!("it has {components} components, not 1 to {MOST_COMPONENTS}"));
        }
        let site = match place {
            Place::Nodes => Site::Nodes,
            Place::Cells => Site::Elements { dim: mesh.dim },
            Place::CellNodes(degree @ 1..=MAX_DEGREE) => Site::element_nodes(self.widest(mesh), degree),
            Place::CellNodes(degree) => {
                return refusal(format!("its degree is {degree}, not 1 to {MAX_DEGREE}"));
            }
        };
        let (kind, dim) = match components {
            _ if name == METRIC && components == Kind::Symmetric.width(mesh.dim) => {
                (Kind::Symmetric, mesh.dim)
            }
            _ if components == mesh.dim => (Kind::Vector, mesh.dim),
            _ => (Kind::with_components(components), 3),
        };
        let field = Field(field::Field { values, ..field::Field::new(name, site, kind, dim) });
        self.check_fields(mesh, std::slice::from_ref(&field)).map(|()| field)
    }

    /// Reads a mesh with the fields on its nodes and cells, each time step as one. Those of the .sol beside a Medit mesh
    /// come first, and a .sol brings the mesh with its stem.
    pub fn read_fields(&self, path: impl AsRef<Path>) -> Result<(Mesh, Vec<Field>)> {
        let (team, file) = (&self.team, FieldFile::new(path.as_ref()));
        self.noting(|notes| {
            let Loaded { mesh, mut fields, metric, .. } = file.read(team, Wanted::Everything, notes)?;
            if let Some(beside) = solution_of(team, file.path) {
                fields.splice(..0, read_solution(team, &beside, &mesh, notes)?);
            }
            fields.extend(metric.map(|tensors| {
                let bare = field::Field::new(METRIC, Site::Nodes, Kind::Symmetric, 3);
                bare.with_values(tensors.into_flattened()).recast(Kind::Symmetric, mesh.dim).into_owned()
            }));
            name_fields(&mut fields, Metric::Absent, notes);
            let covering =
                fields.into_iter().filter(|field| field.site.covers(mesh.dim)).map(Field).collect();
            Ok((mesh, covering))
        })
    }

    /// Writes a mesh with some fields on it, whole or not at all, in the format that the extension names.
    pub fn write_mesh(&self, path: impl AsRef<Path>, mesh: &Mesh, fields: &[Field]) -> Result<()> {
        self.check_fields(mesh, fields)?;
        let fields: Vec<field::Field> = fields.iter().map(|field| field.0.clone()).collect();
        let extras = Extras { fields: &fields, ..Extras::default() };
        self.noting(|notes| parallel::write(&self.team, path.as_ref(), mesh, &extras, notes))
    }

    /// Fails unless all ranks give like fields, each with the size that it has on their slice of this mesh.
    pub(crate) fn check_fields(&self, mesh: &Mesh, fields: &[Field]) -> Result<()> {
        let kinds: Vec<_> = fields.iter().map(|Field(field)| field.with_values(Vec::new())).collect();
        same(&self.team, "fields", &format!("{kinds:?}"))?;
        let (widest, rank) = (self.widest(mesh), self.team.rank());
        let check = |Field(field): &Field| {
            let (wanted, found) = (field.site.rows(mesh) * field.row_width(), field.values.len());
            let cause = match field.site {
                site if !site.covers(mesh.dim) => "it is on a mesh of another dimension".into(),
                Site::ElementNodes { degree, .. } if field.site.places() < widest.node_count(degree) => {
                    "it is on cells of other shapes".into()
                }
                _ if found != wanted => {
                    format!("rank {rank} gives {found} values, but its slice needs {wanted}")
                }
                _ => return Ok(()),
            };
            Err(Error::at(format!("field {:?}", field.name), cause))
        };
        agree(&self.team, fields.iter().try_for_each(check))
    }

    /// The shape of the cells that have the most nodes.
    fn widest(&self, mesh: &Mesh) -> Shape {
        mesh.shapes_present(&self.team, mesh.dim).pop().unwrap_or(Shape::simplex(mesh.dim))
    }
}
