//! The local calls that copy a mesh's slice and its report out.

use crate::arguments::{count, fill, given, text};
use crate::codes::code_of;
use crate::mesh::{Content, Held};
use radapt::embed::{self, refusal};
use radapt::{Element, Outcome, Result};
use std::ffi::{c_char, c_int};

impl Held {
    fn outcome(&self) -> Result<&Outcome> {
        match &self.content {
            Content::Judged(outcome, _) => Ok(outcome),
            Content::Given(..) => Err(refusal("the mesh is not the result of a run")),
        }
    }

    fn elements(&self, dimension: c_int) -> Result<Vec<Element<'_>>> {
        match (count(dimension, "the dimension")?, self.mesh().dimension()) {
            (dim, most) if dim > most => Err(refusal(format!("the dimension is {dim}, not 0 to {most}"))),
            (dim, _) => Ok(self.mesh().elements(dim).collect()),
        }
    }
}

/// Writes a value, unless the caller has no place for it.
pub unsafe fn offer<T: Copy>(pointer: *mut T, value: T) -> Result<()> {
    // SAFETY: the caller's promise.
    if pointer.is_null() { Ok(()) } else { unsafe { fill(pointer, 1, "an output", &[value]) } }
}

/// Gives a mesh's dimension, its degree and this rank's number of points. Each output may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_sizes(
    mesh: *const Held,
    dimension: *mut c_int,
    degree: *mut c_int,
    point_count: *mut i64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        let mesh = given(mesh, "the mesh")?.mesh();
        offer(dimension, mesh.dimension() as c_int)?;
        offer(degree, mesh.degree() as c_int)?;
        offer(point_count, mesh.points().len() as i64)
    })
}

/// Copies this rank's points. `length` must be their number times the dimension.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_points(mesh: *const Held, length: i64, points: *mut f64) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        fill(points, length, "points", &embed::coordinates(given(mesh, "the mesh")?.mesh()))
    })
}

/// Gives the number of this rank's elements of one dimension, and the length of their nodes. Each may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_element_sizes(
    mesh: *const Held,
    dimension: c_int,
    count: *mut i64,
    length: *mut i64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        let elements = given(mesh, "the mesh")?.elements(dimension)?;
        offer(count, elements.len() as i64)?;
        offer(length, elements.iter().map(|element| element.nodes.len() as i64).sum())
    })
}

/// Copies those elements, with those sizes. `shapes` and `tags` may be NULL. The cells have the mesh's dimension.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_elements(
    mesh: *const Held,
    dimension: c_int,
    count: i64,
    shapes: *mut c_int,
    tags: *mut c_int,
    length: i64,
    nodes: *mut i64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        let held = given(mesh, "the mesh")?;
        let elements = held.elements(dimension)?;
        let rows = elements.iter().flat_map(|element| element.nodes);
        fill(nodes, length, "nodes", &Vec::from_iter(rows.map(|&row| row as i64 + held.first)))?;
        if !shapes.is_null() {
            fill(
                shapes,
                count,
                "shapes",
                &Vec::from_iter(elements.iter().map(|element| element.shape as c_int)),
            )?;
        }
        if !tags.is_null() {
            fill(tags, count, "tags", &Vec::from_iter(elements.iter().map(|element| element.tag)))?;
        }
        Ok(())
    })
}

/// Copies the quality of each of this rank's cells after a run: 1 at best, and 0 if it is not proved valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_qualities(mesh: *const Held, count: i64, qualities: *mut f64) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe { fill(qualities, count, "qualities", &given(mesh, "the mesh")?.outcome()?.quality) })
}

/// Copies each of those cells' estimated error after a run with a solution, as a share of the fields' ranges.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_estimated_errors(
    mesh: *const Held,
    count: i64,
    errors: *mut f64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        let outcome = given(mesh, "the mesh")?.outcome()?;
        if outcome.report.initial.estimated_error.is_none() {
            return Err(refusal("the run that made the mesh had no solution"));
        }
        fill(errors, count, "errors", &outcome.estimated_error)
    })
}

/// The report of the run that made a mesh, as the JSON of --report, or else NULL. It lasts as long as the mesh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_report(mesh: *const Held) -> *const c_char {
    // SAFETY: the header's promises.
    match unsafe { given(mesh, "the mesh") } {
        Ok(Held { content: Content::Judged(_, report), .. }) => report.as_ptr(),
        _ => std::ptr::null(),
    }
}

/// Gives one number of that report, by a key such as "iterations" or "final.min".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_figure(
    mesh: *const Held,
    key: *const c_char,
    figure: *mut f64,
) -> c_int {
    // SAFETY: the header's promises.
    code_of(|| unsafe {
        let (report, key) = (&given(mesh, "the mesh")?.outcome()?.report, text(key, "the key")?);
        let report = serde_json::to_value(report).unwrap_or_default();
        let found = report.pointer(&format!("/{}", key.replace('.', "/"))).and_then(|value| value.as_f64());
        fill(
            figure,
            1,
            "the figure",
            &[found.ok_or_else(|| refusal(format!("the report has no number {key:?}")))?],
        )
    })
}
