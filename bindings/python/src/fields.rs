//! Fields on a mesh.

use crate::buffers::Values;
use crate::mesh::Mesh;
use crate::ranks::in_session;
use crate::run::{Words, settings_of};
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

pub fn returned(field: &radapt::Field) -> Field {
    (field.name().into(), embed::degree(field.place()), field.components(), Values(field.values().into()))
}

#[pyfunction]
pub fn read_fields(call: &Bound<PyAny>, path: PathBuf) -> PyResult<(Mesh, Vec<Field>)> {
    in_session(call, |session| {
        let (mesh, fields) = session.read_fields(path)?;
        Ok((Mesh::new(session, mesh), fields.iter().map(returned).collect()))
    })
}

#[pyfunction]
pub fn fields_of(
    call: &Bound<PyAny>,
    path: PathBuf,
    mesh: &Mesh,
    mesh_file: PathBuf,
) -> PyResult<Vec<Field>> {
    in_session(call, |session| {
        Ok(embed::fields_of(session, &path, &mesh.slice, &mesh_file)?.iter().map(returned).collect())
    })
}

#[pyfunction]
pub fn transfer(
    call: &Bound<PyAny>,
    source: &Mesh,
    fields: Vec<Field>,
    target: &Mesh,
    words: Words,
) -> PyResult<Vec<Field>> {
    in_session(call, |session| {
        let fields = on(session, &source.slice, fields)?;
        let carried = session.transfer(&source.slice, &fields, &target.slice, &settings_of(&words)?)?;
        Ok(carried.fields.iter().map(returned).collect())
    })
}

/// `weight` has one field or none.
#[pyfunction]
pub fn recover_metric(
    call: &Bound<PyAny>,
    mesh: &Mesh,
    fields: Vec<Field>,
    weight: Vec<Field>,
    words: Words,
) -> PyResult<Values<f64>> {
    in_session(call, |session| {
        let (mesh, settings) = (&mesh.slice, settings_of(&words)?);
        let (fields, weight) = (on(session, mesh, fields)?, on(session, mesh, weight)?);
        let tensors = session.recover_metric(mesh, &fields, weight.first(), &settings)?;
        Ok(Values(embed::entries(mesh.dimension(), &tensors)))
    })
}
