//! The library's methods on fields, from arrays and from files.

use super::Session;
use super::client::Client;
use super::solution::transfer::metric_field;
use crate::problem::{Field, Place};
use crate::{Error, Result, Shape};
use radapt_base::ranks::{agree, same};
use radapt_element::MAX_DEGREE;
use radapt_field::{self as field, Kind, Site};
use radapt_io::choice::METRIC;
use radapt_io::contents::Extras;
use radapt_io::field_file::{FieldFile, read_solution, solution_of};
use radapt_io::naming::{Metric, name_fields};
use radapt_io::parallel::{Loaded, Wanted};
use radapt_mesh::Mesh;
use std::path::{Path, PathBuf};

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
        let file = FieldFile::new(path.as_ref());
        let mut loaded = self.noting(|notes| file.read(&self.team, Wanted::Everything, notes))?;
        self.add_solution(file.path, &mut loaded)?;
        let Loaded { mesh, mut fields, metric, .. } = loaded;
        fields.extend(
            metric.map(|tensors| metric_field(tensors).recast(Kind::Symmetric, mesh.dim).into_owned()),
        );
        let fields = self.named(fields, &mesh);
        Ok((mesh, fields))
    }

    /// Those of a file's fields that cover its mesh, each with a name.
    pub(crate) fn named(&self, mut fields: Vec<field::Field>, mesh: &Mesh) -> Vec<Field> {
        self.noting(|notes| name_fields(&mut fields, Metric::Absent, notes));
        fields.into_iter().filter(|field| field.site.covers(mesh.dim)).map(Field).collect()
    }

    /// Writes a mesh with some fields on it, whole or not at all, in the format that the extension names.
    pub fn write_mesh(&self, path: impl AsRef<Path>, mesh: &Mesh, fields: &[Field]) -> Result<()> {
        self.check_fields(mesh, fields)?;
        let fields: Vec<field::Field> = fields.iter().map(|field| field.0.clone()).collect();
        let extras = Extras { fields: &fields, ..Extras::default() };
        self.write_with(path.as_ref(), mesh, &extras)
    }

    /// Puts the fields of the solution beside a Medit mesh before the mesh's own. Returns that file, if there is one.
    #[doc(hidden)]
    pub fn add_solution(&self, mesh_file: &Path, loaded: &mut Loaded) -> Result<Option<PathBuf>> {
        let Some(beside) = solution_of(&self.team, mesh_file) else { return Ok(None) };
        let fields = self.noting(|notes| read_solution(&self.team, &beside, &loaded.mesh, notes))?;
        loaded.fields.splice(..0, fields);
        Ok(Some(beside))
    }

    /// The fields of `given` on `new`, which a run or a higher degree has made of it.
    #[doc(hidden)]
    pub fn follow(&self, given: &Mesh, fields: Vec<Field>, new: &Mesh) -> Result<Vec<Field>> {
        let fields = fields.into_iter().map(|field| field.0).collect();
        let found = self.noting(|notes| field::transfer::transfer(&self.team, given, fields, new, notes))?;
        Ok(found.into_iter().map(Field).collect())
    }

    /// Fails unless all ranks give like fields, each with the size that it has on their slice of this mesh.
    pub(crate) fn check_fields(&self, mesh: &Mesh, fields: &[Field]) -> Result<()> {
        self.check_values(mesh, fields.iter().map(|field| &field.0))
    }

    /// The same for what such fields hold.
    pub(super) fn check_values<'a>(
        &self,
        mesh: &Mesh,
        mut fields: impl Iterator<Item = &'a field::Field> + Clone,
    ) -> Result<()> {
        // The program's were read with their mesh, and may be on its facets.
        if self.client == Client::Program {
            return Ok(());
        }
        let kinds: Vec<_> = fields.clone().map(|field| field.with_values(Vec::new())).collect();
        same(&self.team, "fields", &format!("{kinds:?}"))?;
        let (widest, rank) = (self.widest(mesh), self.team.rank());
        let check = |field: &field::Field| {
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
        agree(&self.team, fields.try_for_each(check))
    }

    /// The shape of the cells that have the most nodes.
    fn widest(&self, mesh: &Mesh) -> Shape {
        mesh.shapes_present(&self.team, mesh.dim).pop().unwrap_or(Shape::simplex(mesh.dim))
    }
}
