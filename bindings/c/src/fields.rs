//! The calls on the fields that a mesh carries.

use crate::arguments::{array, fill, given, text};
use crate::codes::code_of;
use crate::mesh::Held;
use crate::read_back::offer;
use crate::session::{Host, collective};
use crate::solution::{RADAPT_AT_NODES, place};
use radapt::embed::{self, refusal};
use radapt::{Field, Result};
use std::ffi::{c_char, c_int};

impl Held {
    pub fn field(&self, name: &str) -> Result<&Field> {
        let found = self.fields().iter().find(|field| field.name() == name);
        found.ok_or_else(|| refusal(format!("the mesh has no field {name:?}")))
    }
}

/// Gives a mesh a field, in place of any of that name. A run interpolates it to its result, and a file holds it.
///
/// `degree` is RADAPT_AT_NODES or that within a cell. `values` has `length` entries for this rank's nodes or cells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_set_field(
    session: *mut Host,
    mesh: *mut Held,
    name: *const c_char,
    degree: c_int,
    components: c_int,
    length: i64,
    values: *const f64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_set_field",
            |call| {
                let (held, name) = (call.mesh_mut(mesh)?, call.text(name, "the name")?);
                let (place, components) =
                    (place(call, degree)?, call.count(components, "the count of components")?);
                Ok((held, name, place, components, array(values, length, 1, "values")?))
            },
            |session, _, (held, name, place, components, values)| {
                let field = session.field(held.mesh(), &name, place, components, values)?;
                let fields = held.fields_mut();
                match fields.iter_mut().find(|old| old.name() == name) {
                    Some(old) => *old = field,
                    None => fields.push(field),
                }
                Ok(())
            },
        )
    }
}

/// Gives a field's degree, its number of components, and the length of this rank's values. Each output may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_field_sizes(
    mesh: *const Held,
    name: *const c_char,
    degree: *mut c_int,
    components: *mut c_int,
    length: *mut i64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        let field = given(mesh, "the mesh")?.field(&text(name, "the name")?)?;
        offer(degree, embed::degree(field.place()).map_or(RADAPT_AT_NODES, |degree| degree as c_int))?;
        offer(components, field.components() as c_int)?;
        offer(length, field.values().len() as i64)
    })
}

/// Copies this rank's values of a field, of that length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_field(
    mesh: *const Held,
    name: *const c_char,
    length: i64,
    values: *mut f64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        fill(values, length, "values", given(mesh, "the mesh")?.field(&text(name, "the name")?)?.values())
    })
}
