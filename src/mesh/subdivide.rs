//! A curved mesh as straight cells between its nodes.

use super::Mesh;
use radapt_base::Result;
use radapt_element::lattice;
use radapt_element::shape::{ByShape, Shape};
use radapt_partition::Team;

type Index = [usize; 3];

impl Mesh {
    /// The mesh of degree 1 that has the same nodes, and no tags. Its cells may be numbered either way round. Collective.
    #[doc(hidden)]
    pub fn subdivided(&self, team: &Team) -> Result<Self> {
        let pieces = ByShape::new(self.shapes().iter().copied(), |shape| {
            let nodes: Vec<Index> =
                lattice::nodes(shape, self.degree).into_iter().map(|node| node.map(usize::from)).collect();
            let number = |index: &Index| nodes.iter().position(|node| node == index);
            // Those that reach beyond the cell lack a node.
            let within = |(shape, corners): (Shape, Vec<Index>)| {
                Some((shape, corners.iter().map(number).collect::<Option<Vec<_>>>()?))
            };
            Vec::from_iter(tiling(shape, self.degree).into_iter().filter_map(within))
        });
        let (mut shapes, mut connectivity) = (Vec::new(), Vec::new());
        for (shape, nodes) in self.elements_of(self.dim) {
            for (shape, corners) in &pieces[shape] {
                shapes.push(*shape);
                connectivity.extend(corners.iter().map(|&corner| nodes[corner]));
            }
        }
        Self::from_arrays(team, self.dim, 1, self.points.clone(), shapes, connectivity)
    }
}

/// Cells between the points of a lattice, which fill at least the shape whose edges have `side` steps.
fn tiling(shape: Shape, side: usize) -> Vec<(Shape, Vec<Index>)> {
    let dim = shape.dimension();
    let at_each_point = |piece: Shape, offsets: Vec<Index>| {
        let points = (0..side.pow(dim as u32)).map(move |n| [n % side, n / side % side, n / (side * side)]);
        points.map(move |at| {
            (piece, offsets.iter().map(|offset| [0, 1, 2].map(|k| at[k] + offset[k])).collect())
        })
    };
    let upright =
        at_each_point(shape, shape.corners().iter().map(|corner| corner.map(usize::from)).collect());
    let others: &[(Shape, &[Index])] = match shape {
        Shape::Triangle => &[(shape, &[[1, 0, 0], [1, 1, 0], [0, 1, 0]])],
        Shape::Prism => &[(shape, &[[1, 0, 0], [1, 1, 0], [0, 1, 0], [1, 0, 1], [1, 1, 1], [0, 1, 1]])],
        // An octahedron in four, and one that stands on its head.
        Shape::Tetrahedron => &[
            (shape, &[[0, 1, 0], [1, 0, 1], [1, 0, 0], [1, 1, 0]]),
            (shape, &[[0, 1, 0], [1, 0, 1], [1, 1, 0], [0, 1, 1]]),
            (shape, &[[0, 1, 0], [1, 0, 1], [0, 1, 1], [0, 0, 1]]),
            (shape, &[[0, 1, 0], [1, 0, 1], [0, 0, 1], [1, 0, 0]]),
            (shape, &[[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]),
        ],
        Shape::Pyramid => &[
            (shape, &[[0, 0, 1], [0, 1, 1], [1, 1, 1], [1, 0, 1], [1, 1, 0]]),
            (Shape::Tetrahedron, &[[1, 0, 0], [1, 1, 0], [0, 0, 1], [1, 0, 1]]),
            (Shape::Tetrahedron, &[[0, 1, 0], [1, 1, 0], [0, 0, 1], [0, 1, 1]]),
        ],
        _ => &[],
    };
    upright
        .chain(others.iter().flat_map(|&(piece, offsets)| at_each_point(piece, offsets.to_vec())))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::Vector3;
    use radapt_partition::testing::on_ranks;
    use std::collections::BTreeMap;

    /// The pieces meet in whole facets, and those that one piece alone has are as many as the cell's own facets hold.
    #[test]
    fn the_pieces_of_each_shape_fill_it() {
        on_ranks(&[1], |team| {
            for (&shape, degree) in Shape::ALL[2..].iter().flat_map(|shape| (1..=4).map(move |p| (shape, p)))
            {
                let (dim, points) = (shape.dimension(), lattice::reference_points(shape, degree));
                let nodes = (0..points.len() as u64).collect();
                let fine = Mesh::from_arrays(team, dim, degree, points, vec![shape], nodes)
                    .unwrap()
                    .subdivided(team)
                    .unwrap();
                let (mut volume, mut facets) = (0.0, BTreeMap::<Vec<u64>, usize>::new());
                for (piece, corners) in fine.elements_of(dim) {
                    let point = |corner: usize| Vector3::from(fine.points[corners[corner] as usize]);
                    let axes = [0, 1, 2]
                        .map(|k| if k < dim { point(piece.axes()[k]) - point(0) } else { Vector3::z() });
                    volume += piece.volume() * axes[0].cross(&axes[1]).dot(&axes[2]).abs();
                    for facet in piece.facets() {
                        let mut rows: Vec<u64> = facet.iter().map(|&corner| corners[corner]).collect();
                        rows.sort_unstable();
                        *facets.entry(rows).or_default() += 1;
                    }
                }
                assert!((volume / shape.volume() - 1.0).abs() < 1e-12, "{shape:?} of degree {degree}");
                let outer = facets.values().filter(|&&count| count == 1).count();
                assert_eq!(
                    outer,
                    shape.facets().len() * degree.pow(dim as u32 - 1),
                    "{shape:?} of degree {degree}"
                );
            }
        });
    }
}
