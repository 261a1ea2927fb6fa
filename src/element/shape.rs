//! The shapes of elements, with the corners, edges and facets of each one's reference domain.
//!
//! Every domain has its first corner at the origin, and its other corners among those of the unit cube. So the
//! pyramid's apex is above its first corner. Corners are numbered as in Gmsh.

use serde::{Deserialize, Serialize};

/// The shape of an element. In each dimension, a later shape has more nodes at any degree.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shape {
    /// One node.
    Point,
    /// Two corners.
    Line,
    /// Three corners.
    Triangle,
    /// Four corners, in order around it.
    Quadrilateral,
    /// Four corners.
    Tetrahedron,
    /// The four corners of its base, and then its apex.
    Pyramid,
    /// The corners of one triangle, and then those above them.
    Prism,
    /// The corners of one quadrilateral, and then those above them.
    Hexahedron,
}

/// The most corners and facets of any shape.
pub const MAX_CORNERS: usize = 8;
pub const MAX_FACETS: usize = 6;

/// The function b + a·ξ, as [b, a₁, a₂, a₃].
pub type Plane = [i8; 4];

struct Domain {
    names: [&'static str; 2],
    corners: &'static [[u8; 3]],
    edges: &'static [[usize; 2]],
    facets: &'static [&'static [usize]],
    planes: &'static [Plane],
    axes: &'static [usize],
    mirror: &'static [usize],
}

const X: Plane = [0, 1, 0, 0];
const Y: Plane = [0, 0, 1, 0];
const Z: Plane = [0, 0, 0, 1];
const FAR_X: Plane = [1, -1, 0, 0];
const FAR_Y: Plane = [1, 0, -1, 0];
const FAR_Z: Plane = [1, 0, 0, -1];

#[rustfmt::skip]
static DOMAINS: [Domain; 8] = [
    Domain {
        names: ["point", "points"],
        corners: &[[0, 0, 0]],
        edges: &[], facets: &[], planes: &[], axes: &[], mirror: &[0],
    },
    Domain {
        names: ["line", "lines"],
        corners: &[[0, 0, 0], [1, 0, 0]],
        edges: &[[0, 1]],
        facets: &[&[1], &[0]],
        planes: &[FAR_X, X],
        axes: &[1], mirror: &[1, 0],
    },
    Domain {
        names: ["triangle", "triangles"],
        corners: &[[0, 0, 0], [1, 0, 0], [0, 1, 0]],
        edges: &[[0, 1], [1, 2], [2, 0]],
        facets: &[&[1, 2], &[2, 0], &[0, 1]],
        planes: &[[1, -1, -1, 0], X, Y],
        axes: &[1, 2], mirror: &[1, 0, 2],
    },
    Domain {
        names: ["quadrilateral", "quadrilaterals"],
        corners: &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
        edges: &[[0, 1], [1, 2], [2, 3], [3, 0]],
        facets: &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
        planes: &[Y, FAR_X, FAR_Y, X],
        axes: &[1, 3], mirror: &[1, 0, 3, 2],
    },
    Domain {
        names: ["tetrahedron", "tetrahedra"],
        corners: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
        edges: &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
        facets: &[&[1, 2, 3], &[0, 3, 2], &[0, 1, 3], &[0, 2, 1]],
        planes: &[[1, -1, -1, -1], X, Y, Z],
        axes: &[1, 2, 3], mirror: &[1, 0, 2, 3],
    },
    Domain {
        names: ["pyramid", "pyramids"],
        corners: &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1]],
        edges: &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
        facets: &[&[0, 1, 4], &[3, 0, 4], &[1, 2, 4], &[2, 3, 4], &[0, 3, 2, 1]],
        planes: &[Y, X, [1, -1, 0, -1], [1, 0, -1, -1], Z],
        axes: &[1, 3, 4], mirror: &[1, 0, 3, 2, 4],
    },
    Domain {
        names: ["prism", "prisms"],
        corners: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]],
        edges: &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
        facets: &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
        planes: &[Z, FAR_Z, Y, X, [1, -1, -1, 0]],
        axes: &[1, 2, 3], mirror: &[1, 0, 2, 4, 3, 5],
    },
    Domain {
        names: ["hexahedron", "hexahedra"],
        corners: &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
        edges: &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]],
        facets: &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]],
        planes: &[Z, Y, X, FAR_X, FAR_Y, FAR_Z],
        axes: &[1, 3, 4], mirror: &[1, 0, 3, 2, 5, 4, 7, 6],
    },
];

impl Shape {
    /// In their order, so that `ALL[shape as usize]` is the shape.
    #[doc(hidden)]
    pub const ALL: [Self; 8] = [
        Self::Point,
        Self::Line,
        Self::Triangle,
        Self::Quadrilateral,
        Self::Tetrahedron,
        Self::Pyramid,
        Self::Prism,
        Self::Hexahedron,
    ];

    /// 0 to 3.
    #[inline(always)]
    pub const fn dimension(self) -> usize {
        [0, 1, 2, 2, 3, 3, 3, 3][self as usize]
    }

    /// The number of nodes of the complete Lagrange element of this degree.
    #[inline(always)]
    pub const fn node_count(self, degree: usize) -> usize {
        let n = degree + 1;
        match self {
            Self::Point => 1,
            Self::Line => n,
            Self::Triangle => n * (n + 1) / 2,
            Self::Quadrilateral => n * n,
            Self::Tetrahedron => n * (n + 1) * (n + 2) / 6,
            Self::Pyramid => n * (n + 1) * (2 * n + 1) / 6,
            Self::Prism => n * n * (n + 1) / 2,
            Self::Hexahedron => n * n * n,
        }
    }

    #[doc(hidden)]
    pub const fn simplex(dim: usize) -> Self {
        [Self::Point, Self::Line, Self::Triangle, Self::Tetrahedron][dim]
    }

    /// The shapes of one dimension, the simplex first.
    #[doc(hidden)]
    pub fn of_dimension(dim: usize) -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().filter(move |shape| shape.dimension() == dim)
    }

    /// The shape of a vertex, an edge or a face that has this many corners.
    #[doc(hidden)]
    pub const fn of_side(corners: usize) -> Self {
        Self::ALL[corners - 1]
    }

    /// The shape of this dimension that has this many nodes at this degree, if any.
    #[doc(hidden)]
    pub fn with_nodes(dim: usize, degree: usize, count: usize) -> Option<Self> {
        Self::of_dimension(dim).find(|shape| shape.node_count(degree) == count)
    }

    /// Only a simplex has a constant Jacobian at degree 1.
    #[inline(always)]
    #[doc(hidden)]
    pub const fn is_simplex(self) -> bool {
        matches!(self, Self::Point | Self::Line | Self::Triangle | Self::Tetrahedron)
    }

    #[inline(always)]
    fn domain(self) -> &'static Domain {
        &DOMAINS[self as usize]
    }

    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        self.domain().names[0]
    }

    #[doc(hidden)]
    pub fn plural(self) -> &'static str {
        self.domain().names[1]
    }

    /// The corners come first among an element's nodes.
    #[inline(always)]
    #[doc(hidden)]
    pub const fn corner_count(self) -> usize {
        self.node_count(1)
    }

    /// The reference coordinates of each corner.
    #[doc(hidden)]
    pub fn corners(self) -> &'static [[u8; 3]] {
        self.domain().corners
    }

    /// The corners of each edge.
    #[doc(hidden)]
    pub fn edges(self) -> &'static [[usize; 2]] {
        self.domain().edges
    }

    /// The corners of each facet, which faces outward. In a simplex, facet k is opposite corner k.
    #[doc(hidden)]
    pub fn facets(self) -> &'static [&'static [usize]] {
        self.domain().facets
    }

    /// The corners of each facet, then of each edge.
    #[doc(hidden)]
    pub fn sides(self) -> impl Iterator<Item = &'static [usize]> {
        self.facets().iter().copied().chain(self.edges().iter().map(|edge| &edge[..]))
    }

    /// The place among [`Self::sides`] of the one with these corners.
    #[doc(hidden)]
    pub fn side_number(self, corners: &[usize]) -> usize {
        let same =
            |other: &[usize]| other.len() == corners.len() && other.iter().all(|c| corners.contains(c));
        self.sides().position(same).expect("a facet or an edge")
    }

    /// For each facet, the function that is 0 on it and 1 at the corners that are not on it.
    #[inline(always)]
    #[doc(hidden)]
    pub fn planes(self) -> &'static [Plane] {
        self.domain().planes
    }

    /// The values of those at ξ, which is inside if none is negative. A simplex's are its barycentric coordinates.
    #[inline(always)]
    #[doc(hidden)]
    pub fn depths(self, xi: [f64; 3]) -> impl Iterator<Item = f64> + Clone {
        let depth = move |plane: &Plane| {
            (0..3).fold(f64::from(plane[0]), |sum, k| sum + f64::from(plane[k + 1]) * xi[k])
        };
        self.planes().iter().map(depth)
    }

    /// The corner at the end of each reference axis.
    #[inline(always)]
    #[doc(hidden)]
    pub fn axes(self) -> &'static [usize] {
        self.domain().axes
    }

    /// An order of the corners that turns the element over.
    #[doc(hidden)]
    pub fn mirror(self) -> &'static [usize] {
        self.domain().mirror
    }

    /// The reference coordinates of the centroid.
    #[doc(hidden)]
    pub fn centre(self) -> [f64; 3] {
        let mean = |k: usize| {
            self.corners().iter().map(|corner| f64::from(corner[k])).sum::<f64>() / self.corner_count() as f64
        };
        if self == Self::Pyramid { [0.375, 0.375, 0.25] } else { [0, 1, 2].map(mean) }
    }

    /// The volume of the reference domain.
    #[doc(hidden)]
    pub fn volume(self) -> f64 {
        1.0 / [1.0, 1.0, 2.0, 1.0, 6.0, 3.0, 2.0, 1.0][self as usize]
    }

    /// The images of the reference axes in the ideal element, whose edges all have length 1.
    #[doc(hidden)]
    pub fn ideal_axes(self) -> [[f64; 3]; 3] {
        let [x, y, z] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let slanted = [0.5, 0.75f64.sqrt(), 0.0];
        match self {
            Self::Triangle | Self::Prism => [x, slanted, z],
            Self::Tetrahedron => [x, slanted, [0.5, (1.0f64 / 12.0).sqrt(), (2.0f64 / 3.0).sqrt()]],
            Self::Pyramid => [x, y, [0.5, 0.5, 0.5f64.sqrt()]],
            _ => [x, y, z],
        }
    }
}

/// The number of nodes that elements of these shapes have, each by itself.
pub fn total_nodes(shapes: &[Shape], degree: usize) -> usize {
    shapes.iter().map(|shape| shape.node_count(degree)).sum()
}

/// Moves shapes as one byte each, by something that moves plain data.
pub fn as_bytes(shapes: &[Shape], send: impl FnOnce(Vec<u8>) -> Vec<u8>) -> Vec<Shape> {
    let bytes = send(shapes.iter().map(|&shape| shape as u8).collect());
    bytes.into_iter().map(|byte| Shape::ALL[usize::from(byte)]).collect()
}

/// Something for each of some shapes.
#[derive(Debug, Clone)]
pub struct ByShape<T>([Option<T>; Shape::ALL.len()]);

impl<T> ByShape<T> {
    pub fn new(shapes: impl IntoIterator<Item = Shape>, mut make: impl FnMut(Shape) -> T) -> Self {
        let mut all = Self(Default::default());
        shapes.into_iter().for_each(|shape| _ = all.0[shape as usize].get_or_insert_with(|| make(shape)));
        all
    }

    /// For every shape.
    pub fn all(make: impl FnMut(Shape) -> T) -> Self {
        Self::new(Shape::ALL, make)
    }
}

impl<T> std::ops::Index<Shape> for ByShape<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, shape: Shape) -> &T {
        self.0[shape as usize].as_ref().expect("one of the shapes that it was made for")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{Matrix3, Vector3};

    #[test]
    fn facets_face_outward_on_their_planes_and_ideal_edges_have_length_one() {
        for shape in Shape::ALL {
            let corner = |k: usize| Vector3::from(shape.corners()[k].map(f64::from));
            for (number, facet) in shape.facets().iter().enumerate() {
                for k in 0..shape.corner_count() {
                    let depth = shape.depths(corner(k).into()).nth(number).unwrap();
                    assert_eq!(depth, f64::from(!facet.contains(&k)), "{shape:?}");
                }
                if shape.dimension() > 1 {
                    let across = facet.get(2).map_or(Vector3::z(), |&k| corner(k) - corner(facet[0]));
                    let normal = (corner(facet[1]) - corner(facet[0])).cross(&across);
                    assert!(
                        normal.dot(&(corner(facet[0]) - Vector3::from(shape.centre()))) > 0.0,
                        "{shape:?}"
                    );
                }
            }
            for &[a, b] in shape.edges() {
                assert!(
                    ((Matrix3::from(shape.ideal_axes()) * (corner(a) - corner(b))).norm() - 1.0).abs()
                        < 1e-15
                );
            }
        }
    }
}
