//! How MFEM numbers the unknowns of a continuous space: those of the vertices, and then those inside the edges, the faces
//! and the cells. An edge or a face has its number from the first cell that has it.

use super::basis::Basis;
use crate::incomplete::ABSENT;
use crate::listing::inner_rows;
use radapt_base::{Error, Result};
use radapt_element::lattice;
use radapt_element::shape::{Shape, total_nodes};
use radapt_mesh::Rows;
use rustc_hash::FxHashMap;

type Sides = &'static [&'static [usize]];

/// The corners of a shape's edges, faces and solid, in MFEM's order.
#[rustfmt::skip]
fn sides(shape: Shape) -> [Sides; 3] {
    match shape {
        Shape::Line => [&[&[0, 1]], &[], &[]],
        Shape::Triangle => [&[&[0, 1], &[1, 2], &[2, 0]], &[&[0, 1, 2]], &[]],
        Shape::Quadrilateral => [&[&[0, 1], &[1, 2], &[2, 3], &[3, 0]], &[&[0, 1, 2, 3]], &[]],
        Shape::Tetrahedron => [
            &[&[0, 1], &[0, 2], &[0, 3], &[1, 2], &[1, 3], &[2, 3]],
            &[&[1, 2, 3], &[0, 3, 2], &[0, 1, 3], &[0, 2, 1]],
            &[&[0, 1, 2, 3]],
        ],
        Shape::Prism => [
            &[&[0, 1], &[1, 2], &[2, 0], &[3, 4], &[4, 5], &[5, 3], &[0, 3], &[1, 4], &[2, 5]],
            &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            &[&[0, 1, 2, 3, 4, 5]],
        ],
        Shape::Hexahedron => [
            &[&[0, 1], &[1, 2], &[3, 2], &[0, 3], &[4, 5], &[5, 6], &[7, 6], &[4, 7], &[0, 4], &[1, 5], &[2, 6], &[3, 7]],
            &[&[3, 2, 1, 0], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7], &[4, 5, 6, 7]],
            &[&[0, 1, 2, 3, 4, 5, 6, 7]],
        ],
        _ => [&[]; 3],
    }
}

/// Refuses a basis that has more than the corners of a pyramid. MFEM's is another space than radapt's.
pub fn refuse_pyramids(shapes: &[Shape], basis: Basis) -> Result<()> {
    if shapes.contains(&Shape::Pyramid) && basis.degree > usize::from(basis.is_continuous) {
        return Err(Error::input(
            "MFEM's pyramids are supported only with linear nodes, and continuous linear or constant fields",
        ));
    }
    Ok(())
}

pub struct Dofs {
    basis: Basis,
    dim: usize,
    pub count: u64,
    /// By its ascending vertices, the first unknown of each side that cells may share, and its vertices in their order.
    known: FxHashMap<[u64; 4], (u64, [u64; 4])>,
    /// The places in an element of the unknowns inside a side with these corners.
    places: FxHashMap<(Shape, Vec<usize>), Vec<usize>>,
}

impl Dofs {
    /// With those of the cells' nodes, in radapt's order. The cells have these `corners` among so many vertices.
    pub fn new(basis: Basis, vertices: u64, shapes: &[Shape], corners: &[u64]) -> Result<(Self, Vec<u64>)> {
        refuse_pyramids(shapes, basis)?;
        let dim = shapes.first().map_or(0, |shape| shape.dimension());
        let mut dofs =
            Self { basis, dim, count: vertices, known: FxHashMap::default(), places: FxHashMap::default() };
        let all = dofs.of(shapes, corners)?;
        Ok((dofs, all))
    }

    /// Those of some elements. Only cells make new ones.
    pub fn of(&mut self, shapes: &[Shape], corners: &[u64]) -> Result<Vec<u64>> {
        let degree = self.basis.degree;
        let mut all = Vec::with_capacity(total_nodes(shapes, degree));
        for (shape, corners) in Rows::new(shapes, 1, corners) {
            all.extend(
                corners.iter().copied().chain(std::iter::repeat(ABSENT)).take(shape.node_count(degree)),
            );
        }
        for level in (0..3).filter(|_| degree > 1) {
            let mut rest = &mut all[..];
            for (number, &shape) in shapes.iter().enumerate() {
                let nodes = rest.split_off_mut(..shape.node_count(degree)).expect("room for each element");
                let is_found =
                    sides(shape)[level].iter().all(|side| self.fill(shape, level + 1, side, nodes).is_some());
                if !is_found || (level == 2 && nodes.contains(&ABSENT)) {
                    let kind = if shape.dimension() == self.dim { "element" } else { "boundary element" };
                    return Err(Error::at(
                        format!("{kind} {number}"),
                        "its sides are not those of the cells beside it",
                    ));
                }
            }
        }
        Ok(all)
    }

    /// Gives the `nodes` of an element those inside one of its sides, which has this dimension.
    fn fill(&mut self, shape: Shape, dim: usize, side: &[usize], nodes: &mut [u64]) -> Option<()> {
        let (mut first, mut corners) = (self.count, side.to_vec());
        if dim < self.dim {
            let own: [u64; 4] = std::array::from_fn(|k| side.get(k).map_or(ABSENT, |&corner| nodes[corner]));
            let mut key = own;
            key.sort_unstable();
            if shape.dimension() < self.dim && !self.known.contains_key(&key) {
                return None;
            }
            // An edge runs from its lesser vertex.
            let (start, order) = *self.known.entry(key).or_insert((first, if dim == 1 { key } else { own }));
            let corner = |vertex: &u64| side.iter().copied().find(|&corner| nodes[corner] == *vertex);
            (first, corners) = (start, order[..side.len()].iter().map(corner).collect::<Option<_>>()?);
        }
        let key = (shape, corners);
        if !self.places.contains_key(&key) {
            self.places.insert(key.clone(), self.inside(shape, dim, &key.1)?);
        }
        let places = &self.places[&key];
        places.iter().zip(first..).for_each(|(&place, dof)| nodes[place] = dof);
        self.count = self.count.max(first + places.len() as u64);
        Some(())
    }

    fn inside(&self, shape: Shape, dim: usize, corners: &[usize]) -> Option<Vec<usize>> {
        let (degree, own) = (self.basis.degree, Shape::with_nodes(dim, 1, corners.len())?);
        let mut inner = inner_rows(own, degree);
        if self.basis.is_fixed && own == Shape::Hexahedron {
            inner.chunks_exact_mut(4).for_each(|layer| layer.swap(2, 3));
        }
        let embed =
            |index: lattice::Index| lattice::embed_point(shape, corners, index.map(f64::from), degree as f64);
        lattice::positions(
            shape,
            degree,
            &Vec::from_iter(inner.into_iter().map(|index| embed(index).map(|x| x as u8))),
        )
    }
}
