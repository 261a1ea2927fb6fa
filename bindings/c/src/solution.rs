//! The calls on a solution: a metric from it, and its values on another mesh.

use crate::arguments::{array, fill};
use crate::mesh::Held;
use crate::session::{Call, Host, collective};
use radapt::embed::{self, refusal};
use radapt::{Place, Result, Transfer, TransferMethod};
use std::ffi::c_int;

/// The degree of a field that has a row for each node of the mesh.
///
/// At degree 0 a field has a row for each cell. At a higher one it has a row for each of a cell's own nodes of that
/// degree, in Gmsh's order, and every cell has room for those of the mesh's largest shape. A row holds the components.
pub const RADAPT_AT_NODES: c_int = -1;

/// Each node takes the field's value there, and each cell that at its centre.
pub const RADAPT_INTERPOLATE: c_int = 0;
/// The L2 projection, which keeps the field's integral.
pub const RADAPT_PROJECT: c_int = 1;
/// The same, with each value within the range of the field around it.
pub const RADAPT_PROJECT_BOUNDED: c_int = 2;

pub fn place(call: &mut Call, degree: c_int) -> Result<Place> {
    let within_cell =
        (call.shared(degree) != RADAPT_AT_NODES).then(|| call.count(degree, "the field's degree"));
    within_cell.transpose().map(embed::place)
}

/// Carries a field from one mesh to any other of the same domain. A point outside `from` takes the nearest value.
///
/// A field whose `degree` is that of `from` takes that of `to`. `new_length` must be the size that it then has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_transfer(
    session: *mut Host,
    from: *const Held,
    to: *const Held,
    method: c_int,
    degree: c_int,
    components: c_int,
    length: i64,
    values: *const f64,
    new_length: i64,
    new_values: *mut f64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_transfer",
            |call| {
                let mut settings = Transfer::default();
                (settings.method, settings.bounded) = match call.shared(method) {
                    RADAPT_INTERPOLATE => (TransferMethod::Interpolate, false),
                    RADAPT_PROJECT => (TransferMethod::Project, false),
                    RADAPT_PROJECT_BOUNDED => (TransferMethod::Project, true),
                    _ => return Err(refusal(format!("{method} is no method of transfer"))),
                };
                let (place, components) =
                    (place(call, degree)?, call.count(components, "the count of components")?);
                let meshes = [call.mesh(from)?.mesh(), call.mesh(to)?.mesh()];
                Ok((meshes, settings, place, components, array(values, length, 1, "values")?))
            },
            |session, _, ([from, to], settings, place, components, values)| {
                let field = session.field(from, "values", place, components, values)?;
                let carried = session.transfer(from, &[field], to, &settings)?;
                embed::agree(session, fill(new_values, new_length, "new_values", carried.fields[0].values()))
            },
        )
    }
}

/// Gives the tensors, as radapt_set_background takes them, that minimize a field's interpolation error.
///
/// The magnitude of `weight`, a scalar of the same `degree`, multiplies the error. All ranks give 0 entries for none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_recover_metric(
    session: *mut Host,
    mesh: *const Held,
    degree: c_int,
    components: c_int,
    length: i64,
    values: *const f64,
    weight_length: i64,
    weight: *const f64,
    tensor_length: i64,
    tensors: *mut f64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_recover_metric",
            |call| {
                let (place, components) =
                    (place(call, degree)?, call.count(components, "the count of components")?);
                let (values, weight) =
                    (array(values, length, 1, "values")?, array(weight, weight_length, 1, "weight")?);
                Ok((call.mesh(mesh)?.mesh(), place, components, values, weight))
            },
            |session, state, (mesh, place, components, values, weight)| {
                let field = session.field(mesh, "values", place, components, values)?;
                let is_weighted = embed::sum(session, weight.len()) > 0;
                let weight =
                    is_weighted.then(|| session.field(mesh, "weight", place, 1, weight)).transpose()?;
                let found = session.recover_metric(mesh, &[field], weight.as_ref(), &state.setup.recovery)?;
                let entries = embed::entries(mesh.dimension(), &found);
                embed::agree(session, fill(tensors, tensor_length, "tensors", &entries))
            },
        )
    }
}
