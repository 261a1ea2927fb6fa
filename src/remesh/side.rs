//! The facets and feature edges that have a shape or a tag to keep, with their place on the model.

use crate::corners::{NONE, replaced};
use nalgebra::{Matrix3, Vector3};
use radapt_element::shape::Shape;
use radapt_geometry::{Geometry, Seed};
use radapt_mesh::Point;
use radapt_mesh::skin::edge;
use serde::{Deserialize, Serialize};

/// What a side hands on to those that replace it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Class {
    /// The same all over one face or curve with one tag. `None` if the side must stay as it is.
    pub name: Option<u64>,
    /// The entity that it lies on, and whether that is curved.
    pub entity: Option<u32>,
    pub is_curved: bool,
    /// The projector on the directions that flat entities leave to its nodes.
    pub motion: [[f64; 3]; 3],
    /// The entity and the physical group of its element, if it has one.
    pub tags: Option<[i32; 2]>,
    /// Whether it is a facet of just one cell, and whether the file calls its element a ridge.
    pub is_boundary: bool,
    pub is_ridge: bool,
}

impl Class {
    /// Its entity, if that is curved.
    #[inline(always)]
    pub fn curved(&self) -> Option<u32> {
        self.entity.filter(|_| self.is_curved)
    }
}

/// Where a corner stands on a curved entity.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Footing {
    pub seed: Seed,
    /// The projector on the directions normal to the entity.
    pub normals: [[f32; 3]; 3],
    pub bearing: [f32; 3],
}

impl Footing {
    /// That of a point near this one, and its foot.
    pub fn toward(mut self, geometry: &Geometry, entity: u32, point: Point) -> (Self, Point) {
        let foot = geometry.foot(entity, point, &mut self.seed);
        let short = |row: [f64; 3]| row.map(|entry| entry as f32);
        (Self { normals: foot.normal_projector.map(short), bearing: short(foot.bearing), ..self }, foot.point)
    }

    /// The part of a way that leaves the entity.
    #[inline(always)]
    pub fn off<const D: usize>(&self, way: [f64; D]) -> [f64; D] {
        std::array::from_fn(|i| (0..D).map(|j| f64::from(self.normals[i][j]) * way[j]).sum())
    }

    pub fn normals(&self) -> Matrix3<f64> {
        Matrix3::from(self.normals).cast()
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Side {
    /// Two or three, in the order of its element.
    pub corners: [u32; 3],
    pub class: Class,
    /// Those of its corners, if it is on a curved entity.
    pub footings: [Footing; 3],
}

impl Side {
    pub fn is_line(&self) -> bool {
        self.corners[2] == NONE
    }

    pub fn corners(&self) -> &[u32] {
        &self.corners[..if self.is_line() { 2 } else { 3 }]
    }

    /// Each by its ascending ends.
    pub fn edges(&self) -> impl Iterator<Item = [u32; 2]> {
        let edges = Shape::simplex(self.corners().len() - 1).edges();
        edges.iter().map(|&[i, j]| edge(self.corners[i], self.corners[j]))
    }

    /// That of one of its corners.
    pub fn footing(&self, vertex: u32) -> Footing {
        self.footings[self.place(vertex)]
    }

    fn place(&self, vertex: u32) -> usize {
        self.corners.iter().position(|&corner| corner == vertex).expect("a corner of the side")
    }

    /// The like one with another corner in the place of the `old`.
    pub fn with(mut self, old: u32, (new, footing): (u32, Footing)) -> Self {
        self.footings[self.place(old)] = footing;
        Self { corners: replaced(self.corners, old, new), ..self }
    }

    /// The point of its entity that is nearest to one which is `near` a corner.
    pub fn on_entity(&self, geometry: &Geometry, near: u32, point: Point) -> Point {
        let Some(entity) = self.class.curved() else { return point };
        let (_, foot) = self.footing(near).toward(geometry, entity, point);
        self.toward(point, foot)
    }

    /// The least cosine by which a curved entity turns along one of its edges.
    pub fn turn(&self) -> f32 {
        let bearing = |k: usize| Vector3::from(self.footings[k % self.corners().len()].bearing);
        (0..3).filter(|_| self.class.is_curved).map(|k| bearing(k).dot(&bearing(k + 1))).fold(1.0, f32::min)
    }

    /// That of any nose of its entity which one of its edges cuts off. The edge's nearest points skip that.
    pub fn tip(&self, geometry: &Geometry, ends: [u32; 2], point: impl Fn(u32) -> Point) -> Option<Point> {
        geometry.tip(self.class.curved()?, ends.map(|end| (point(end), self.footing(end).seed)))
    }

    /// As much of the way from a point to a goal as flat entities allow.
    pub fn toward(&self, point: Point, goal: Point) -> Point {
        (Vector3::from(point)
            + Matrix3::from(self.class.motion) * (Vector3::from(goal) - Vector3::from(point)))
        .into()
    }

    /// A line's chord, or a facet's normal.
    pub fn direction(&self, point: impl Fn(u32) -> Point) -> Vector3<f64> {
        let edge = |k: usize| Vector3::from(point(self.corners[k])) - Vector3::from(point(self.corners[0]));
        if self.is_line() { edge(1) } else { edge(1).cross(&edge(2)) }
    }

    /// The greatest squared sine of the angle between one of its edges and its entity, at a corner. That of a facet's plane
    /// counts by a `share`, since a long thin facet tilts at the least sag.
    pub fn tilt(&self, point: impl Fn(u32) -> Point, share: f64) -> f64 {
        let (corners, direction) = (self.corners(), self.direction(&point));
        let at_corner = |(&corner, footing): (&u32, &Footing)| {
            let normal = |way: Vector3<f64>| way.dot(&(footing.normals() * way)) / way.norm_squared();
            let others = corners.iter().filter(|&&other| other != corner);
            let edges =
                others.map(|&other| normal(Vector3::from(point(other)) - Vector3::from(point(corner))));
            edges.fold(if self.is_line() { 0.0 } else { share * (1.0 - normal(direction)) }, f64::max)
        };
        corners.iter().zip(&self.footings).map(at_corner).fold(0.0, f64::max)
    }
}
