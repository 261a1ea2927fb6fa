//! What a vertex's cells and edges cost, and how that changes as it moves.

use crate::bends::turned;
use crate::editor::{Editor, LEAST_SHAPE};
use crate::measure::{End, Simplex};
use crate::twins::Twin;
use radapt_element::small::{self, Matrix};
use std::array::from_fn;

/// The gradient of a cost by a vertex's position, and a positive definite stand-in for its Hessian.
pub struct Slopes<const D: usize> {
    pub cost: f64,
    pub gradient: [f64; D],
    pub hessian: Matrix<f64, D>,
}

impl<const D: usize> Slopes<D> {
    /// Adds `slope` times a direction to the gradient, and `bend` times its square to the Hessian.
    #[inline(always)]
    fn add(&mut self, direction: &[f64; D], slope: f64, bend: f64) {
        for i in 0..D {
            self.gradient[i] += slope * direction[i];
            (0..D).for_each(|j| self.hessian[i][j] += bend * direction[i] * direction[j]);
        }
    }
}

impl<const D: usize> Editor<'_, D> {
    /// The cost of a vertex's cells where it is tried, unless one has a lesser shape than the `least`.
    pub fn judge(&self, end @ &End { vertex, .. }: &End, least: f64) -> Option<f64> {
        let cost = |&cell: &u32| {
            let shape = self.mesh.shape_with(cell, vertex, end);
            (shape >= least.max(LEAST_SHAPE)).then(|| self.cell_cost(shape.recip()))
        };
        self.mesh.ball(vertex).iter().map(cost).sum()
    }

    #[inline(always)]
    fn cell_cost(&self, inverse_shape: f64) -> f64 {
        inverse_shape * (1.0 + self.params.emphasis * inverse_shape)
    }

    /// How far a length is beyond the free ones, as l − 1/l, with its sign.
    #[inline(always)]
    fn stretch(&self, length: f64) -> f64 {
        let (own, free) =
            (length - length.recip(), self.params.free_length - self.params.free_length.recip());
        own - own.clamp(-free, free)
    }

    /// That of the edges from an end to the listed vertices. It grows slowly for a length that only a split can mend.
    pub fn edge_costs(&self, end: &End) -> f64 {
        let cost = |&other: &u32| {
            let square = self.stretch(self.mesh.length_to(end, other)).powi(2);
            square / (1.0 + square)
        };
        self.params.stiffness * self.vertices.iter().map(cost).sum::<f64>()
    }

    /// A cell with a vertex as its first corner.
    #[inline(always)]
    pub fn seen_from(&self, vertex: u32, cell: u32) -> Simplex<'_, D> {
        let corners = self.mesh.corners(cell);
        let first = (1..=D).map(|k| k * usize::from(corners[k] == vertex)).sum::<usize>();
        let corner = |k: usize| corners[turned::<D>(first, k)];
        let straight = Simplex::new(|k| self.mesh.site(corner(k)));
        if self.rules.guards.is_none() {
            return straight;
        }
        let curved = self.mesh.at_first(&from_fn(|k| self.mesh.end(corner(k.min(D)))));
        if curved.determinant() > 0.0 { curved } else { straight }
    }

    /// Those of the cost of a vertex's cells, and of its edges to the listed vertices.
    pub fn slopes(&self, vertex: u32) -> Slopes<D> {
        let (end @ End { site, .. }, dim) = (self.mesh.end(vertex), D as f64);
        let mut slopes = Slopes { cost: self.edge_costs(&end), gradient: [0.0; D], hessian: [[0.0; D]; D] };
        for &cell in self.mesh.ball(vertex) {
            let Simplex { densest, edges, squares } = self.seen_from(vertex, cell);
            let (metric, inverse) =
                (small::unpack::<f64, D>(&densest.metric), self.mesh.shapes[cell as usize].recip());
            // The slopes of the logarithms of the volume and of the inverse shape.
            let (normal, per_square) = (volume_slope(&edges), dim / squares);
            let per_volume = -small::dot(&normal, &edges[0]).recip();
            let (of_volume, pull) = (
                normal.map(|entry| entry * per_volume),
                small::apply(&metric, &from_fn(|k| edges.iter().map(|edge| edge[k]).sum())),
            );
            let of_inverse = from_fn(|k| -per_square * pull[k] - of_volume[k]);
            let extra = self.params.emphasis * inverse * inverse;
            let slope = inverse + 2.0 * extra;
            slopes.cost += self.cell_cost(inverse);
            slopes.add(&of_inverse, slope, inverse + 4.0 * extra);
            slopes.add(&of_volume, 0.0, slope * (1.0 - 2.0 / dim));
            small::add_scaled(&mut slopes.hessian, slope * dim * per_square, &metric);
        }
        let metric = small::unpack::<f64, D>(&site.metric);
        for &other in &self.vertices {
            let length = self.mesh.length_to(&end, other);
            let stretch = self.stretch(length);
            if stretch != 0.0 {
                let edge = self.mesh.end_tangents(&end, other)[0];
                let rate = -(length + length.recip()) / site.square(&edge);
                let weight = 2.0 * self.params.stiffness / (1.0 + stretch * stretch).powi(2);
                slopes.add(&small::apply(&metric, &edge).map(|entry| entry * rate), weight * stretch, weight);
            }
        }
        slopes
    }

    /// Those of all the vertices of an orbit, by the position of the first.
    pub fn joint_slopes(&mut self, orbit: &[Twin]) -> Slopes<D> {
        let mut sum = Slopes { cost: 0.0, gradient: [0.0; D], hessian: [[0.0; D]; D] };
        for image in orbit {
            self.mesh.neighbours(image.ends[0], &mut self.vertices);
            let (own, back) = (self.slopes(image.ends[0]), from_fn(|i| from_fn(|j| image.turn[(j, i)])));
            sum.cost += own.cost;
            sum.add(&small::apply(&back, &own.gradient), 1.0, 0.0);
            small::add_scaled(&mut sum.hessian, 1.0, &small::congruence(&back, &own.hessian));
        }
        sum
    }
}

/// That of det J by the first corner, from which these are the edges.
#[inline(always)]
pub fn volume_slope<const D: usize>(edges: &Matrix<f64, D>) -> [f64; D] {
    let cofactors = small::cofactors(edges);
    from_fn(|k| -cofactors.iter().map(|row| row[k]).sum::<f64>())
}
