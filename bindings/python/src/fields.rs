//! Fields on a mesh.

use crate::buffers::Values;
use crate::mesh::Mesh;
use crate::ranks::in_session;
use pyo3::prelude::*;
use radapt::{Session, embed};
use std::path::PathBuf;

/// The name, the degree within a cell unless it is at nodes, the number of components, and the values.
pub type Field = (String, Option<usize>, usize, Values<f64>);

/// Collective.
pub fn on(session: &Session, mesh: &radapt::Mesh, fields: Vec<Field>) -> radapt::Result<Vec<radapt::Field>> {
    let make = |(name, degree, components, values): Field| {
        session.field(mesh, &name, embed::place(degree), components, values.0)
    };
    fields.into_iter().map(make).collect()
}

fn returned(field: &radapt::Field) -> Field {
    (field.name().into(), embed::degree(field.place()), field.components(), Values(field.values().into()))
}

#[pyfunction]
pub fn read_fields(call: &Bound<PyAny>, path: PathBuf) -> PyResult<(Mesh, Vec<Field>)> {
    in_session(call, |session| {
        let (mesh, fields) = session.read_fields(path)?;
        Ok((Mesh::new(session, mesh), fields.iter().map(returned).collect()))
    })
}
