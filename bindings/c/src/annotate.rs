//! The calls that add facets, tags, fixed nodes and periodic pairs to a mesh.

use crate::arguments::array;
use crate::mesh::{Held, elements};
use crate::session::{Host, collective};
use radapt::embed::refusal;
use std::ffi::{c_char, c_int};

/// Adds this rank's share of some facets, feature lines or points, given as radapt_mesh_create takes cells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_add_elements(
    session: *mut Host,
    mesh: *mut Held,
    dimension: c_int,
    count: i64,
    shapes: *const c_int,
    length: i64,
    nodes: *const i64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_add_elements",
            |call| {
                let (mesh, dim) = (call.mesh_mut(mesh)?.mesh_mut(), call.count(dimension, "the dimension")?);
                Ok((elements([dim, mesh.degree()], (count, shapes), (length, nodes))?, mesh, dim))
            },
            |session, state, ((shapes, nodes), mesh, dim)| {
                let rows = state.rows(session, mesh.points().len(), nodes, "the elements")?;
                session.add_elements(mesh, dim, shapes, rows)
            },
        )
    }
}

/// Tags each of this rank's elements of one dimension, or gives it 0. Nodes stay on the borders between tags.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_set_tags(
    session: *mut Host,
    mesh: *mut Held,
    dimension: c_int,
    count: i64,
    tags: *const c_int,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_set_tags",
            |call| {
                Ok((
                    call.mesh_mut(mesh)?,
                    call.count(dimension, "the dimension")?,
                    array(tags, count, 1, "tags")?,
                ))
            },
            |session, _, (held, dim, tags)| session.set_tags(held.mesh_mut(), dim, &tags, None),
        )
    }
}

/// Names a tag, for the settings and for files.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_name_tag(
    session: *mut Host,
    mesh: *mut Held,
    dimension: c_int,
    tag: c_int,
    name: *const c_char,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_name_tag",
            |call| {
                Ok((
                    call.mesh_mut(mesh)?,
                    call.count(dimension, "the dimension")?,
                    call.text(name, "the name")?,
                ))
            },
            |session, _, (held, dim, name)| session.name_tag(held.mesh_mut(), dim, tag, &name),
        )
    }
}

/// Holds nodes in place. A rank may name those of any rank.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_fix_nodes(
    session: *mut Host,
    mesh: *mut Held,
    count: i64,
    nodes: *const i64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_fix_nodes",
            |call| Ok((call.mesh_mut(mesh)?.mesh_mut(), array(nodes, count, 1, "nodes")?)),
            |session, state, (mesh, nodes)| {
                let rows = state.rows(session, mesh.points().len(), nodes, "the fixed nodes")?;
                session.fix_nodes(mesh, &rows)
            },
        )
    }
}

/// Keeps the nodes of a periodic side matched with their sources. The `length` entries are each node, then its source.
///
/// The vertices are enough. All ranks' pairs must share one translation or rotation, so call it for each direction.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_pair_nodes(
    session: *mut Host,
    mesh: *mut Held,
    length: i64,
    pairs: *const i64,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_pair_nodes",
            |call| match length % 2 {
                0 => Ok((call.mesh_mut(mesh)?.mesh_mut(), array(pairs, length, 1, "pairs")?)),
                _ => Err(refusal(format!("pairs has {length} entries, which is odd"))),
            },
            |session, state, (mesh, nodes)| {
                let rows = state.rows(session, mesh.points().len(), nodes, "the periodic pairs")?;
                session.pair_nodes(mesh, rows.as_chunks().0)
            },
        )
    }
}
