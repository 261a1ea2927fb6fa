//! Moving one vertex at a time: to the model, to lower the cost of its cells and edges, and to mend its worst cell.

use crate::changes::Changes;
use crate::cost::{Slopes, volume_slope};
use crate::editor::{Editor, Hold, LEAST_SHAPE, STRAIGHT};
use crate::measure::{End, Simplex, Site};
use crate::patch::{MOVE, TURNED, UNNAMED};
use crate::side::Side;
use crate::twins::Twin;
use nalgebra::{Matrix3, Vector3};
use radapt_element::small::{self, Matrix};
use radapt_mesh::Point;
use std::array::from_fn;

/// The shares of a step that are tried.
pub const SHARES: [f64; 3] = [1.0, 0.4, 0.15];
/// No step is longer than this share of the vertex's mean edge.
const LONGEST_STEP: f64 = 0.4;

impl<const D: usize> Editor<'_, D> {
    pub fn move_vertices(&mut self) {
        for vertex in self.mesh.take_due(MOVE).0 {
            if self.mesh.ball(vertex).is_empty() || !self.may_move(vertex) {
                continue;
            }
            let carrier = match self.hold(vertex) {
                Hold::Fixed => continue,
                Hold::Free => None,
                Hold::On(side) => Some(self.mesh.sides[side as usize]),
            };
            if let Some(side) = carrier.as_ref().filter(|_| self.mesh.vertex(vertex).tie.is_some()) {
                self.move_with_images(vertex, side);
                continue;
            }
            self.mesh.neighbours(vertex, &mut self.vertices);
            if let Some(side) = carrier.as_ref().filter(|_| self.mesh.vertex(vertex).is_off) {
                self.bring_to_the_model(vertex, side);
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

    /// To the model, or else by one step on the cost of all their cells and edges.
    fn move_with_images(&mut self, vertex: u32, side: &Side) {
        let orbit = self.mesh.orbit(vertex, self.rules.turns);
        let members = || orbit.iter().map(|image| image.ends[0]);
        let worst =
            |editor: &Self| members().map(|own| editor.mesh.worst(editor.mesh.ball(own))).fold(1.0, f64::min);
        let (starts, is_off) =
            (Vec::from_iter(members().map(|own| *self.mesh.site(own))), self.mesh.vertex(vertex).is_off);
        // A line or a tag's border may lie on only one of the sides.
        let is_alike = |image: &Twin| {
            let Hold::On(number) = self.hold(image.ends[0]) else { return false };
            let (other, motion) = (&self.mesh.sides[number as usize], Matrix3::from(side.class.motion));
            let turned = image.turn * motion * image.turn.transpose();
            other.is_line() == side.is_line()
                && (turned - Matrix3::from(other.class.motion)).amax() < STRAIGHT
        };
        if worst(self) <= 0.0 || !orbit.iter().all(is_alike) {
            return;
        }
        let Slopes { cost, gradient, hessian } = self.joint_slopes(&orbit);
        let start = Vector3::from(starts[0].point);
        let (step, least) = match self.within(vertex, Some(side), &hessian, &gradient.map(|entry| -entry)) {
            _ if is_off => (
                Vector3::from(side.on_entity(self.rules.geometry, vertex, start.into())) - start,
                0.1 * worst(self).min(self.floor),
            ),
            Some(step) => (step, worst(self).min(self.poor)),
            None => return,
        };
        self.mesh.neighbours(vertex, &mut self.vertices);
        let shares =
            if is_off { SHARES.map(|share| (share, true)).into() } else { self.shares(vertex, step) };
        for (share, is_far) in shares {
            let point = (start + share * step).into();
            let point = if is_off { point } else { side.on_entity(self.rules.geometry, vertex, point) };
            let site = |image: &Twin| self.site(self.mesh.image(vertex, image, point), image.ends[0]);
            let sites: Vec<Site> = orbit.iter().map(site).collect();
            if members().zip(&sites).any(|(own, site)| self.slid(own, site.point, !is_off).is_none()) {
                continue;
            }
            members().zip(&sites).for_each(|(own, &site)| self.reshape(own, site));
            let is_better =
                worst(self) >= least.max(LEAST_SHAPE) && (is_off || self.joint_slopes(&orbit).cost < cost);
            members().zip(&starts).for_each(|(own, &site)| self.reshape(own, site));
            if is_better {
                for (own, site) in members().zip(sites) {
                    self.slide(own, site.point, false);
                    self.relocate(own, site, is_far);
                    self.mesh.vertices[own as usize].is_off = is_off && share < 1.0;
                }
                return;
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
        self.search(vertex, carrier, step, |editor, end| {
            editor.judge(end, least).is_some_and(|cells| cells + editor.edge_costs(end) < cost)
        });
    }

    /// Toward the apex that would make the worst cell regular.
    fn mend_the_worst(&mut self, vertex: u32, carrier: Option<&Side>) {
        let ball = self.mesh.ball(vertex);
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
        let (least, stretch) = (worst + 0.01 * worst.abs(), self.edge_costs(&self.mesh.end(vertex)));
        self.search(vertex, carrier, step * 0.5, |editor, end| {
            let shapes =
                || editor.mesh.ball(vertex).iter().map(|&cell| editor.mesh.shape_with(cell, vertex, end));
            shapes().all(|shape| shape > least)
                && (worst < editor.floor || editor.edge_costs(end) < stretch + 1.0)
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
        let normals = motion
            * side.class.curved().map_or(Matrix3::zeros(), |_| side.footing(vertex).normals())
            * motion;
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
        accepts: impl Fn(&Self, &End) -> bool,
    ) {
        let start = *self.mesh.site(vertex);
        for (share, is_far) in self.shares(vertex, step) {
            let point = (Vector3::from(start.point) + share * step).into();
            let mut site = self.site(
                carrier.map_or(point, |side| side.on_entity(self.rules.geometry, vertex, point)),
                vertex,
            );
            // The step is the tangent of a way that follows the metric's sheets.
            let back = self.bend(&start, &site);
            if back != [0.0; 3] && carrier.is_none_or(|side| !side.class.is_curved) {
                let goal = small::difference(&point, &back);
                site = self.site(carrier.map_or(goal, |side| side.toward(point, goal)), vertex);
            }
            let end = self.mesh.tried(vertex, &site);
            if accepts(self, &end) && !self.stretches_a_wall(&end) && self.slide(vertex, site.point, true) {
                return self.relocate(vertex, site, is_far);
            }
        }
    }

    /// Whether a move would make an edge on a curved entity too long. The longest decide how near the model the mesh can be.
    fn stretches_a_wall(&self, end: &End) -> bool {
        let curved =
            self.mesh.star(end.vertex).filter(|side| side.class.is_curved && self.rules.guards.is_some());
        curved.flat_map(Side::corners).filter(|&&other| other != end.vertex).any(|&other| {
            let length = self.mesh.length_to(end, other);
            length > self.params.long && length > self.mesh.length(end.vertex, other)
        })
    }

    /// Those of a step that are tried, from a vertex whose neighbours are listed, and whether each is far.
    fn shares(&self, vertex: u32, step: Vector3<f64>) -> Vec<(f64, bool)> {
        let start = self.mesh.site(vertex);
        let squares = self.vertices.iter().map(|&other| start.square(&start.to::<D>(self.mesh.site(other))));
        let mean = squares.sum::<f64>() / self.vertices.len() as f64;
        let length = (start.square::<D>(&small::resize::<3, D>(step.into())) / mean).sqrt();
        let shares = SHARES.into_iter().map(|share| share * (LONGEST_STEP / length).min(1.0));
        let shares = shares.take_while(|share| share * length > self.params.least_move);
        shares.map(|share| (share, share * length > self.params.settled_move)).collect()
    }

    /// Gives a vertex's sides their footings at a point, if they may have those.
    pub fn slide(&mut self, vertex: u32, point: Point, is_guarded: bool) -> bool {
        let Some(sides) = self.slid(vertex, point, is_guarded) else { return false };
        self.mesh.stars[vertex as usize]
            .iter()
            .zip(sides)
            .for_each(|(&number, side)| self.mesh.sides[number as usize] = side);
        true
    }

    /// A vertex's sides with it at a point, unless that turns one over, or is guarded and strains them. Flat ones stay.
    fn slid(&self, vertex: u32, point: Point, is_guarded: bool) -> Option<Vec<Side>> {
        if self.mesh.star(vertex).all(|side| !side.class.is_curved) {
            return Some(Vec::new());
        }
        let (numbers, moved) = (&self.mesh.stars[vertex as usize], Some((vertex, point)));
        let old = self.sides(numbers);
        let footings = self.footings(numbers, vertex, point);
        let new: Vec<Side> =
            old.iter().zip(footings).map(|(side, footing)| side.with(vertex, (vertex, footing))).collect();
        let is_sound = new.iter().zip(&old).all(|(new, old)| self.faces_like(new, old, moved))
            && (!is_guarded
                || (self.strain(&new, moved) <= self.strain(&old, None) && !self.cut_a_bend(&new, &old)));
        is_sound.then_some(new)
    }

    /// Moves a vertex. A move that `is_far` calls for every pass around it.
    pub fn relocate(&mut self, vertex: u32, site: Site, is_far: bool) {
        self.reshape(vertex, site);
        // A move may hand a fold on to another cell.
        let (ball, cells) = (&self.mesh.balls[vertex as usize], &mut self.mesh.cells);
        if self.rules.has_folds && ball.iter().any(|&cell| cells[cell as usize].marks & TURNED != 0) {
            ball.iter().for_each(|&cell| cells[cell as usize].marks |= TURNED);
        }
        let own = &mut self.mesh.vertices[vertex as usize];
        // A mesh that keeps its numbers loses one vertex and gains another.
        let is_replaced = u64::from(own.is_given && self.rules.repair.is_some());
        self.changes.include(Changes { splits: is_replaced, collapses: is_replaced, ..Changes::default() });
        (own.name, own.is_given) = (UNNAMED, false);
        for place in (0..self.mesh.ball(vertex).len()).filter(|_| is_far) {
            let corners = *self.mesh.corners(self.mesh.ball(vertex)[place]);
            corners[..=D].iter().for_each(|&corner| self.mesh.wake(corner));
        }
    }

    /// Puts a vertex at a site, and gives its cells their shapes there.
    fn reshape(&mut self, vertex: u32, site: Site) {
        self.mesh.sites[vertex as usize] = site;
        for place in 0..self.mesh.ball(vertex).len() {
            let cell = self.mesh.ball(vertex)[place];
            self.mesh.shapes[cell as usize] = self.mesh.shape(self.mesh.corners(cell));
        }
    }
}
