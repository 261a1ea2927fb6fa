//! The mesh's handle, and the calls that make one.

use crate::arguments::{array, slot};
use crate::session::{Host, State, collective};
use radapt::embed::{self, SHAPES, refusal};
use radapt::{Field, Mesh, Outcome, Result, Session, Shape};
use std::ffi::{CString, c_char, c_int};

/// The shapes of elements. Their nodes are in Gmsh's order.
pub const RADAPT_POINT: c_int = 0;
pub const RADAPT_LINE: c_int = 1;
pub const RADAPT_TRIANGLE: c_int = 2;
pub const RADAPT_QUADRILATERAL: c_int = 3;
pub const RADAPT_TETRAHEDRON: c_int = 4;
pub const RADAPT_PYRAMID: c_int = 5;
pub const RADAPT_PRISM: c_int = 6;
pub const RADAPT_HEXAHEDRON: c_int = 7;

const _: () = assert!(
    matches!(SHAPES[RADAPT_POINT as usize], Shape::Point)
        && matches!(SHAPES[RADAPT_LINE as usize], Shape::Line)
        && matches!(SHAPES[RADAPT_TRIANGLE as usize], Shape::Triangle)
        && matches!(SHAPES[RADAPT_QUADRILATERAL as usize], Shape::Quadrilateral)
        && matches!(SHAPES[RADAPT_TETRAHEDRON as usize], Shape::Tetrahedron)
        && matches!(SHAPES[RADAPT_PYRAMID as usize], Shape::Pyramid)
        && matches!(SHAPES[RADAPT_PRISM as usize], Shape::Prism)
        && matches!(SHAPES[RADAPT_HEXAHEDRON as usize], Shape::Hexahedron)
);

/// One rank's slice of a mesh, with its fields. One that a run has made also has its qualities and the run's report.
pub struct Held {
    /// The session's number, and its own in that session.
    pub session: u64,
    pub number: u64,
    /// The index of the first node.
    pub first: i64,
    pub content: Content,
}

pub enum Content {
    Given(Box<Mesh>, Vec<Field>),
    /// With the report as JSON.
    Judged(Box<Outcome>, CString),
}

impl From<Mesh> for Content {
    fn from(mesh: Mesh) -> Self {
        Self::Given(Box::new(mesh), Vec::new())
    }
}

impl Held {
    pub fn mesh(&self) -> &Mesh {
        match &self.content {
            Content::Given(mesh, _) => mesh,
            Content::Judged(outcome, _) => &outcome.mesh,
        }
    }

    pub fn mesh_mut(&mut self) -> &mut Mesh {
        match &mut self.content {
            Content::Given(mesh, _) => mesh,
            Content::Judged(outcome, _) => &mut outcome.mesh,
        }
    }

    pub fn fields(&self) -> &[Field] {
        match &self.content {
            Content::Given(_, fields) => fields,
            Content::Judged(outcome, _) => &outcome.fields,
        }
    }

    pub fn fields_mut(&mut self) -> &mut Vec<Field> {
        match &mut self.content {
            Content::Given(_, fields) => fields,
            Content::Judged(outcome, _) => &mut outcome.fields,
        }
    }
}

impl State {
    /// Puts a new handle in its place.
    pub fn hand_out(&mut self, place: &mut *mut Held, content: impl Into<Content>) -> Result<()> {
        self.meshes += 1;
        let held =
            Held { session: self.number, number: self.meshes, first: self.first, content: content.into() };
        *place = Box::into_raw(Box::new(held));
        Ok(())
    }

    /// The positions from 0 of some nodes of a mesh, of whose points this rank has `mine`. Collective.
    pub fn rows(&self, session: &Session, mine: usize, nodes: Vec<i64>, name: &str) -> Result<Vec<u64>> {
        let (first, total) = (self.first, embed::sum(session, mine));
        let row = |node: i64| {
            let row = node.checked_sub(first).and_then(|row| u64::try_from(row).ok());
            row.filter(|&row| row < total).ok_or_else(|| {
                refusal(format!(
                    "{name}: node index {node} is out of range for {total} nodes, counted from {first}"
                ))
            })
        };
        embed::agree(session, nodes.into_iter().map(row).collect())
    }
}

/// The shapes and the nodes of some elements, which must fit each other.
pub unsafe fn elements(
    [dimension, degree]: [usize; 2],
    (count, shapes): (i64, *const c_int),
    (length, nodes): (i64, *const i64),
) -> Result<(Vec<Shape>, Vec<i64>)> {
    let shape = |code: c_int| {
        let shape = usize::try_from(code).ok().and_then(|code| SHAPES.get(code).copied());
        let refuse = || refusal(format!("{code} is no shape of dimension {dimension}"));
        shape.filter(|shape| shape.dimension() == dimension).ok_or_else(refuse)
    };
    // SAFETY: the caller's promise.
    let codes = unsafe { array(shapes, count, 1, "shapes") }?;
    let shapes: Vec<Shape> = codes.into_iter().map(shape).collect::<Result<_>>()?;
    let wanted: usize = shapes.iter().map(|shape| shape.node_count(degree)).sum();
    if usize::try_from(length) != Ok(wanted) {
        let cause =
            format!("{count} such elements of degree {degree} have {wanted} nodes, but {length} are given");
        return Err(refusal(cause));
    }
    // SAFETY: the caller's promise.
    Ok((shapes, unsafe { array(nodes, length, 1, "nodes") }?))
}

/// Makes a mesh of `dimension` 2 or 3 from this rank's share of the nodes and cells, which may be all or none.
///
/// `points` has `dimension` coordinates for each node, and `shapes` one shape for each cell. `nodes` has `length`
/// entries: those of each cell in turn, by their position among the points of all ranks in rank order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_create(
    session: *mut Host,
    dimension: c_int,
    degree: c_int,
    point_count: i64,
    points: *const f64,
    cell_count: i64,
    shapes: *const c_int,
    length: i64,
    nodes: *const i64,
    mesh: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_create",
            |call| {
                let place = slot(mesh, "the place for the mesh")?;
                let [dim, degree] =
                    [call.count(dimension, "the dimension")?, call.count(degree, "the degree")?];
                embed::check_kind(dim, degree)?;
                let points = embed::points(dim, &array(points, point_count, dim, "points")?);
                Ok((
                    place,
                    dim,
                    degree,
                    points,
                    elements([dim, degree], (cell_count, shapes), (length, nodes))?,
                ))
            },
            |session, state, (place, dim, degree, points, (shapes, nodes))| {
                let rows = state.rows(session, points.len(), nodes, "the cells")?;
                state.hand_out(place, session.mixed_mesh(dim, degree, points, shapes, rows)?)
            },
        )
    }
}

/// Reads a mesh, in even slices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_read(
    session: *mut Host,
    path: *const c_char,
    mesh: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_read",
            |call| Ok((slot(mesh, "the place for the mesh")?, call.text(path, "the path")?)),
            |session, state, (place, path)| state.hand_out(place, session.read_mesh(path)?),
        )
    }
}

/// Writes a mesh and its fields in the format that the extension names. A run's result comes with its metric and
/// qualities.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_write(
    session: *mut Host,
    mesh: *const Held,
    path: *const c_char,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_write",
            |call| Ok((call.mesh(mesh)?, call.text(path, "the path")?)),
            |session, _, (held, path)| match &held.content {
                Content::Given(mesh, fields) => session.write_mesh(path, mesh, fields),
                Content::Judged(outcome, _) => session.write(path, outcome),
            },
        )
    }
}

/// Makes the same elements at a degree up to 6. New nodes follow the old ones, and the points come in even slices.
/// The fields come along.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_elevate(
    session: *mut Host,
    mesh: *const Held,
    degree: c_int,
    elevated: *mut *mut Held,
) -> c_int {
    // SAFETY: the header's promises.
    unsafe {
        collective(
            session,
            "radapt_mesh_elevate",
            |call| {
                Ok((
                    slot(elevated, "the place for the mesh")?,
                    call.mesh(mesh)?,
                    call.count(degree, "the degree")?,
                ))
            },
            |session, state, (place, held, degree)| {
                let elevated = session.elevate(held.mesh().clone(), degree)?;
                let fields = session.follow(held.mesh(), held.fields().to_vec(), &elevated)?;
                state.hand_out(place, Content::Given(Box::new(elevated), fields))
            },
        )
    }
}

/// Frees a mesh. It takes NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn radapt_mesh_destroy(mesh: *mut Held) {
    if !mesh.is_null() {
        // SAFETY: the header's promises; `hand_out` made it from a box.
        drop(unsafe { Box::from_raw(mesh) });
    }
}
