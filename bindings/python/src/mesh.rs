//! A rank's slice of a mesh.

use crate::buffers::Values;
use crate::fields::{self, Field};
use crate::ranks::in_session;
use pyo3::prelude::*;
use radapt::embed::{self, SHAPES};
use radapt::{Element, Session};
use std::path::PathBuf;

#[pyclass(frozen, module = "radapt._native")]
pub struct Mesh {
    pub slice: radapt::Mesh,
    /// The codes of the shapes of all ranks' cells.
    #[pyo3(get)]
    cell_shapes: Vec<usize>,
    /// The numbers of all ranks' points and cells.
    #[pyo3(get)]
    totals: (u64, u64),
}

impl Mesh {
    /// Collective.
    pub fn new(session: &Session, slice: radapt::Mesh) -> Self {
        let cell_shapes =
            embed::cell_shapes(session, &slice).into_iter().map(|shape| shape as usize).collect();
        let totals = (embed::sum(session, slice.points().len()), embed::sum(session, slice.shapes().len()));
        Self { slice, cell_shapes, totals }
    }
}

/// The codes of the shapes, the nodes, the tags and the entities of the elements of one dimension.
type Elements = (Values<u8>, Values<u64>, Values<i32>, Values<i32>);

#[pymethods]
impl Mesh {
    #[getter]
    fn dimension(&self) -> usize {
        self.slice.dimension()
    }

    #[getter]
    fn degree(&self) -> usize {
        self.slice.degree()
    }

    #[getter]
    fn point_count(&self) -> usize {
        self.slice.points().len()
    }

    #[getter]
    fn cell_count(&self) -> usize {
        self.slice.shapes().len()
    }

    fn points(&self) -> Values<f64> {
        Values(embed::coordinates(&self.slice))
    }

    fn elements(&self, dimension: usize) -> Elements {
        let all: Vec<Element> = self.slice.elements(dimension).collect();
        (
            Values(all.iter().map(|element| element.shape as u8).collect()),
            Values(all.iter().flat_map(|element| element.nodes).copied().collect()),
            Values(all.iter().map(|element| element.tag).collect()),
            Values(all.iter().map(|element| element.entity).collect()),
        )
    }

    fn names(&self) -> Vec<(usize, i32, &str)> {
        self.slice.tag_names().collect()
    }

    fn elevate(&self, call: &Bound<PyAny>, degree: usize) -> PyResult<Self> {
        in_session(call, |session| Ok(Self::new(session, session.elevate(self.slice.clone(), degree)?)))
    }

    fn write(&self, call: &Bound<PyAny>, path: PathBuf, fields: Vec<Field>) -> PyResult<()> {
        in_session(call, |session| {
            session.write_mesh(path, &self.slice, &fields::on(session, &self.slice, fields)?)
        })
    }

    fn gather(&self, call: &Bound<PyAny>) -> PyResult<Self> {
        in_session(call, |session| Ok(Self::new(session, session.gather(&self.slice))))
    }
}

/// By code, each shape's name, its dimension, and its number of nodes at each degree from 1.
#[pyfunction]
pub fn shapes() -> Vec<(String, usize, Vec<usize>)> {
    let degrees = || (1..).take_while(|&degree| embed::check_kind(2, degree).is_ok());
    let describe = |shape: radapt::Shape| {
        let counts = degrees().map(|degree| shape.node_count(degree)).collect();
        (format!("{shape:?}").to_lowercase(), shape.dimension(), counts)
    };
    SHAPES.map(describe).into()
}

#[pyfunction]
pub fn vtk_order(shape: usize, degree: usize) -> Vec<usize> {
    embed::vtk_order(SHAPES[shape], degree)
}

/// `points` have three coordinates. `elements` are by dimension, and end with the cells.
#[pyfunction]
pub fn make_mesh(
    call: &Bound<PyAny>,
    degree: usize,
    points: Values<f64>,
    elements: Vec<Elements>,
    names: Vec<(usize, i32, String)>,
    fixed: Values<u64>,
    periodic: Vec<Values<u64>>,
) -> PyResult<Mesh> {
    in_session(call, |session| {
        let shapes = |codes: Values<u8>| codes.0.into_iter().map(|code| SHAPES[usize::from(code)]).collect();
        let mut elements = elements.into_iter().enumerate().rev();
        let (dim, (codes, nodes, tags, entities)) =
            elements.next().ok_or(embed::refusal("there are no cells"))?;
        let mut mesh =
            session.mixed_mesh(dim, degree, embed::points(3, &points.0), shapes(codes), nodes.0)?;
        session.set_tags(&mut mesh, dim, &tags.0, Some(&entities.0))?;
        for (dim, (codes, nodes, tags, entities)) in elements {
            session.add_elements(&mut mesh, dim, shapes(codes), nodes.0)?;
            session.set_tags(&mut mesh, dim, &tags.0, Some(&entities.0))?;
        }
        names.iter().try_for_each(|(dim, tag, name)| session.name_tag(&mut mesh, *dim, *tag, name))?;
        session.fix_nodes(&mut mesh, &fixed.0)?;
        periodic.iter().try_for_each(|pairs| session.pair_nodes(&mut mesh, pairs.0.as_chunks().0))?;
        Ok(Mesh::new(session, mesh))
    })
}

#[pyfunction]
pub fn read_mesh(call: &Bound<PyAny>, path: PathBuf) -> PyResult<Mesh> {
    in_session(call, |session| Ok(Mesh::new(session, session.read_mesh(path)?)))
}
