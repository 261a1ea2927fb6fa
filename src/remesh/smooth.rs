//! Moving one vertex at a time: to the model, to lower the cost of its cells and edges, and to mend its worst cell.

use crate::editor::{Editor, Hold, LEAST_SHAPE};
use crate::measure::{Simplex, Site};
use crate::patch::MOVE;
use crate::side::Side;
use nalgebra::{Matrix3, Vector3};
use radapt_element::small::{self, Matrix};
use radapt_mesh::Point;
use std::array::from_fn;

/// The shares of a step that are tried.
const SHARES: [f64; 3] = [1.0, 0.4, 0.15];
/// No step is longer than this share of the vertex's mean edge.
const LONGEST_STEP: f64 = 0.4;

/// The gradient of a cost by a vertex's position, and a positive definite stand-in for its Hessian.
pub struct Slopes<const D: usize> {
    pub cost: f64,
    pub gradient: [f64; D],
    hessian: Matrix<f64, D>,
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
    pub fn move_vertices(&mut self) {
        for vertex in self.mesh.take_due(MOVE).0 {
            let carrier = match self.hold(vertex) {
                Hold::Fixed => continue,
                Hold::Free => None,
                Hold::On(side) => Some(self.mesh.sides[side as usize]),
            };
            self.mesh.neighbours(vertex, &mut self.vertices);
            if let Some(side) = carrier.as_ref().filter(|_| self.mesh.vertex(vertex).is_off) {
                self.approach_the_model(vertex, side);
                continue;
            }
            if self.mesh.worst(self.mesh.ball(vertex)) > 0.0 {
                self.lower_the_cost(vertex, carrier.as_ref());
            }
            if self.mesh.worst(self.mesh.ball(vertex)) < self.poor {
                self.mend_the_worst(vertex, carrier.as_ref());
            }
        }
    }

    fn approach_the_model(&mut self, vertex: u32, side: &Side) {
        let (point, worst) = (self.mesh.site(vertex).point, self.mesh.worst(self.mesh.ball(vertex)));
        let way = Vector3::from(side.on_entity(self.rules.geometry, vertex, point)) - Vector3::from(point);
        for share in SHARES {
            let site = self.site((Vector3::from(point) + share * way).into(), vertex);
            let least = if share == 1.0 { 0.1 * self.floor.min(worst) } else { 0.3 * self.floor };
            if self.judge(vertex, &site, least).is_some() && self.slide(vertex, site.point, false) {
                self.mesh.vertices[vertex as usize].is_off = share < 1.0;
                return self.relocate(vertex, site, true);
            }
        }
    }

    /// One step of Newton's method, with the metric taken as constant.
    fn lower_the_cost(&mut self, vertex: u32, carrier: Option<&Side>) {
        let Slopes { cost, gradient, hessian } = self.slopes(vertex);
        let Some(step) = self.within(vertex, carrier, &hessian, &gradient.map(|entry| -entry)) else {
            return;
        };
        let least = self.mesh.worst(self.mesh.ball(vertex)).min(self.poor);
        self.search(vertex, carrier, step, |editor, site| {
            editor.judge(vertex, site, least).is_some_and(|cells| cells + editor.edge_costs(site) < cost)
        });
    }

    /// Toward the apex that would make the worst cell regular.
    fn mend_the_worst(&mut self, vertex: u32, carrier: Option<&Side>) {
        let (ball, site) = (self.mesh.ball(vertex), self.mesh.site(vertex));
        let worst = self.mesh.worst(ball);
        let Some(&cell) = ball.iter().find(|&&cell| self.mesh.shapes[cell as usize] == worst) else { return };
        let Simplex { densest, edges, .. } = self.seen_from(vertex, cell);
        let (metric, normal) = (small::unpack::<f64, D>(&densest.metric), volume_slope(&edges));
        let across = small::apply(&small::inverse(&metric), &normal);
        let pairs = || (0..D).flat_map(|i| (0..i).map(move |j| small::difference(&edges[i], &edges[j])));
        let square = pairs().map(|edge| densest.square(&edge)).sum::<f64>() / pairs().count() as f64;
        let height = (square * (D + 1) as f64 / (2 * D) as f64 / small::dot(&across, &normal)).sqrt();
        let way: [f64; D] =
            from_fn(|k| edges.iter().map(|edge| edge[k]).sum::<f64>() / D as f64 + height * across[k]);
        let Some(step) = self.within(vertex, carrier, &metric, &small::apply(&metric, &way)) else { return };
        let (least, stretch) = (worst + 0.01 * worst.abs(), self.edge_costs(site));
        self.search(vertex, carrier, step * 0.5, |editor, site| {
            let shapes =
                || editor.mesh.ball(vertex).iter().map(|&cell| editor.mesh.shape_with(cell, vertex, site));
            shapes().all(|shape| shape > least)
                && (worst < editor.floor || editor.edge_costs(site) < stretch + 1.0)
        });
    }

    /// Solves H s = r among the directions that a vertex may take.
    fn within(
        &self,
        vertex: u32,
        carrier: Option<&Side>,
        hessian: &Matrix<f64, D>,
        right: &[f64; D],
    ) -> Option<Vector3<f64>> {
        let Some(side) = carrier else {
            return Some(small::resize(small::apply(&small::inverse(hessian), right)).into());
        };
        let motion = Matrix3::from(side.class.motion);
        let normals =
            motion * side.class.curved.map_or(Matrix3::zeros(), |_| side.footing(vertex).normals()) * motion;
        let whole = Matrix3::from_fn(|i, j| if i < D && j < D { hessian[i][j] } else { 0.0 });
        // The normals have single precision, which is too little beside a strong anisotropy.
        let rough = motion - normals;
        let tangents = 3.0 * rough * rough - 2.0 * rough * rough * rough;
        let held = tangents * whole * tangents;
        let inverse = (held + (Matrix3::identity() - tangents) * held.trace()).try_inverse()?;
        Some(motion * tangents * inverse * tangents * Vector3::from(small::resize(*right)))
    }

    /// Takes the first share of a step that `accepts` the site that it leads to.
    fn search(
        &mut self,
        vertex: u32,
        carrier: Option<&Side>,
        step: Vector3<f64>,
        accepts: impl Fn(&Self, &Site) -> bool,
    ) {
        let start = *self.mesh.site(vertex);
        let squares = self.vertices.iter().map(|&other| start.square(&start.to::<D>(self.mesh.site(other))));
        let length = (start.square::<D>(&small::resize::<3, D>(step.into())) * self.vertices.len() as f64
            / squares.sum::<f64>())
        .sqrt();
        let cut = (LONGEST_STEP / length).min(1.0);
        for share in SHARES
            .map(|share| share * cut)
            .into_iter()
            .take_while(|share| share * length > self.params.least_move)
        {
            let point = (Vector3::from(start.point) + share * step).into();
            let site = self.site(
                carrier.map_or(point, |side| side.on_entity(self.rules.geometry, vertex, point)),
                vertex,
            );
            if accepts(self, &site) && self.slide(vertex, site.point, true) {
                return self.relocate(vertex, site, share * length > self.params.settled_move);
            }
        }
    }

    /// Gives a vertex's sides their footings at a point, unless it turns one over, or is `guarded` and strains them.
    fn slide(&mut self, vertex: u32, point: Point, is_guarded: bool) -> bool {
        if self.mesh.star(vertex).all(|side| side.class.curved.is_none()) {
            return true;
        }
        let (numbers, moved) = (self.mesh.stars[vertex as usize].clone(), Some((vertex, point)));
        let old = self.sides(&numbers);
        let footings = self.footings(&numbers, vertex, point);
        let new: Vec<Side> =
            old.iter().zip(footings).map(|(side, footing)| side.with(vertex, (vertex, footing))).collect();
        let is_sound = new.iter().zip(&old).all(|(new, old)| self.faces_like(new, old, moved))
            && (!is_guarded || self.strain(&new, moved) <= self.strain(&old, None));
        for (number, side) in numbers.into_iter().zip(new).filter(|_| is_sound) {
            self.mesh.sides[number as usize] = side;
        }
        is_sound
    }

    /// Moves a vertex. A move that `is_far` calls for every pass around it.
    pub fn relocate(&mut self, vertex: u32, site: Site, is_far: bool) {
        self.mesh.move_vertex(vertex, site);
        for place in 0..self.mesh.ball(vertex).len() {
            let cell = self.mesh.ball(vertex)[place];
            let corners = *self.mesh.corners(cell);
            self.mesh.shapes[cell as usize] = self.mesh.shape(&corners);
            corners[..=D].iter().filter(|_| is_far).for_each(|&corner| self.mesh.wake(corner));
        }
    }

    /// The cost of a vertex's cells with it at a site, unless one has a lesser shape than the `least`.
    pub fn judge(&self, vertex: u32, site: &Site, least: f64) -> Option<f64> {
        let cost = |&cell: &u32| {
            let shape = self.mesh.shape_with(cell, vertex, site);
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

    /// That of the edges from a site to the listed vertices. It grows slowly for a length that only a split can mend.
    pub fn edge_costs(&self, site: &Site) -> f64 {
        let cost = |&other: &u32| {
            let square = self.stretch(self.mesh.length_to(site, other)).powi(2);
            square / (1.0 + square)
        };
        self.params.stiffness * self.vertices.iter().map(cost).sum::<f64>()
    }

    /// A cell with a vertex as its first corner.
    #[inline(always)]
    fn seen_from(&self, vertex: u32, cell: u32) -> Simplex<'_, D> {
        let corners = self.mesh.corners(cell);
        let first = (1..=D).map(|k| k * usize::from(corners[k] == vertex)).sum::<usize>();
        // Both orders keep the orientation.
        Simplex::new(|k| self.mesh.site(corners[if D == 2 { (first + k) % 3 } else { (first ^ k) % 4 }]))
    }

    /// Those of the cost of a vertex's cells, and of its edges to the listed vertices.
    pub fn slopes(&self, vertex: u32) -> Slopes<D> {
        let (site, dim) = (self.mesh.site(vertex), D as f64);
        let mut slopes = Slopes { cost: self.edge_costs(site), gradient: [0.0; D], hessian: [[0.0; D]; D] };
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
            let (length, edge) = (self.mesh.length_to(site, other), site.to::<D>(self.mesh.site(other)));
            let stretch = self.stretch(length);
            if stretch != 0.0 {
                let rate = -(length + length.recip()) / site.square(&edge);
                let weight = 2.0 * self.params.stiffness / (1.0 + stretch * stretch).powi(2);
                slopes.add(&small::apply(&metric, &edge).map(|entry| entry * rate), weight * stretch, weight);
            }
        }
        slopes
    }
}

/// That of det J by the first corner, from which these are the edges.
#[inline(always)]
fn volume_slope<const D: usize>(edges: &Matrix<f64, D>) -> [f64; D] {
    let cofactors = small::cofactors(edges);
    from_fn(|k| -cofactors.iter().map(|row| row[k]).sum::<f64>())
}
