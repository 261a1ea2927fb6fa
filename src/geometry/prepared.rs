//! A model laid over a mesh: feet and squared distances in the mesh's coordinates.

use super::carrier::{Carrier, Form};
use super::faceted::sheet::{Facets, Sheet};
use super::foot::Nearest;
use super::implicit::{self, Implicit, Representation};
use super::model::{Entity, Model};
use super::{Parameters, Vector};
use bytemuck::{Pod, Zeroable};
use radapt_base::Result;
use radapt_mesh::Point;
use radapt_partition::Bounds;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The representation of one entity, and why it has it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// The entity's number in the STEP file.
    pub id: u64,
    /// Its kind of curve or surface.
    pub kind: String,
    /// `implicit`, `projection`, or `exact` for lines and planes.
    pub representation: String,
    /// Why it has this one.
    pub reason: String,
}

/// Where the last projection of a point ended. The default, or the seed of another entity, makes the
/// next one search the whole entity.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Seed {
    at: Parameters,
    /// The entity's number plus one.
    owner: u64,
}

impl Seed {
    pub fn on(&self, entity: u32) -> Option<Parameters> {
        (self.owner == u64::from(entity) + 1).then_some(self.at)
    }
}

/// An entity as a constraint. Directions and normals are unit vectors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Point(Point),
    Line { origin: Point, direction: Point },
    Plane { origin: Point, normal: Point },
    Curved,
}

/// The nearest point of an entity.
#[derive(Debug, Clone, Copy)]
pub struct Foot {
    pub point: Point,
    /// The orthogonal projector on the directions normal to the entity there.
    pub normal_projector: [[f64; 3]; 3],
    /// The unit tangent of a curve, or the unit normal of a surface. It is zero on a mesh's own facets, which may face either way.
    pub bearing: [f64; 3],
}

/// A function at a point, with its first two derivatives.
#[derive(Debug, Clone, Copy)]
pub struct Jet {
    pub value: f64,
    pub gradient: [f64; 3],
    pub hessian: [[f64; 3]; 3],
}

/// A model at the scale of a mesh. Feet and distances are those of an entity's whole curve or
/// surface, and so are smooth across its border.
#[derive(Debug)]
pub struct Geometry {
    pub model: Model,
    pub dim: usize,
    /// A point x of the model is at (x − origin) · scale in the mesh.
    pub scale: f64,
    origin: Vector,
    /// The implicit function of each entity that has one, and the reason for having it or not.
    functions: Vec<(Option<Implicit>, &'static str)>,
    /// The entities that are the mesh's own facets, which are numbered after the model's.
    faceted: Vec<Entity>,
}

impl Model {
    /// Lays the model over a mesh of dimension `dim`.
    pub fn prepare(&self, dim: usize, scale: f64, representation: Representation) -> Result<Geometry> {
        self.check_dimension(dim)?;
        let origin = if dim == 2 { Vector::z() * self.bounds.low.z } else { Vector::zeros() };
        let represent = |entity: &Entity| match entity.carrier.is_flat() {
            false if (1..dim).contains(&entity.dim()) => implicit::choose(entity, representation),
            _ => Ok((None, "flat, so held by constraint")),
        };
        // Collected in order, so that every rank reports the same failure.
        let functions: Vec<_> = self.entities.par_iter().map(represent).collect();
        let functions = functions.into_iter().collect::<Result<_>>()?;
        Ok(Geometry { model: self.clone(), dim, scale, origin, functions, faceted: Vec::new() })
    }
}

impl Geometry {
    /// One with no model.
    pub fn empty(dim: usize) -> Self {
        let model = Model { entities: Vec::new().into(), bounds: Bounds::empty(), unit: None };
        Self { model, dim, scale: 1.0, origin: Vector::zeros(), functions: Vec::new(), faceted: Vec::new() }
    }

    /// The number of the model's entities.
    pub fn modelled(&self) -> u32 {
        self.model.entities.len() as u32
    }

    /// Adds entities that are made of the mesh's own facets.
    pub fn add_faceted(&mut self, all: Vec<Facets>) {
        for mut facets in all {
            facets.points.iter_mut().for_each(|x| *x = self.to_model(*x).into());
            let sheet = Sheet::new(facets);
            self.faceted.push(Entity {
                bounds: sheet.bounds(),
                ..Entity::new(0, Carrier::faceted(sheet), [[0.0; 2]; 2])
            });
        }
    }

    /// Whether an entity is a point, a line, a plane or none of these.
    pub fn shape(&self, entity: u32) -> Shape {
        let entity = self.entity(entity);
        let start = entity.carrier.evaluate(entity.ranges.map(|range| range[0]));
        let (origin, [pu, pv]) = (self.to_mesh(start.point), start.first);
        match entity.carrier.form {
            Form::Point(_) => Shape::Point(origin),
            _ if !entity.carrier.is_flat() => Shape::Curved,
            Form::Line { .. } => Shape::Line { origin, direction: self.in_plane(pu).normalize().into() },
            _ => Shape::Plane { origin, normal: pu.cross(&pv).normalize().into() },
        }
    }

    /// The diagonal of an entity's box.
    pub fn size(&self, entity: u32) -> f64 {
        self.entity(entity).bounds.diagonal() * self.scale
    }

    /// The nearest point to `x`, sought from `seed`, which then moves there.
    pub fn foot(&self, entity: u32, x: Point, seed: &mut Seed) -> Foot {
        let foot = self.project(entity, self.to_model(x), seed);
        let carrier = &self.entity(entity).carrier;
        let normal_projector = carrier.normal_projector(&foot).into();
        let bearing = if entity < self.modelled() { carrier.bearing(&foot).into() } else { [0.0; 3] };
        Foot { point: self.to_mesh(foot.local.point), normal_projector, bearing }
    }

    /// The squared distance to an entity, or the square of its implicit function, which tends to it.
    pub fn squared_distance(&self, entity: u32, x: Point, seed: &mut Seed) -> Jet {
        let x = self.to_model(x);
        let implicit =
            self.functions.get(entity as usize).and_then(|(function, _)| function.as_ref()?.squared(x));
        let (value, gradient, hessian) = implicit.unwrap_or_else(|| {
            let foot = self.project(entity, x, seed);
            let r = x - foot.local.point;
            (r.norm_squared(), r * 2.0, self.entity(entity).carrier.hessian(x, &foot))
        });
        Jet {
            value: value * self.scale.powi(2),
            gradient: (gradient * self.scale).into(),
            hessian: hessian.into(),
        }
    }

    /// Its value alone, in less time.
    pub fn square_of_distance(&self, entity: u32, x: Point, seed: &mut Seed) -> f64 {
        if self.is_implicit(entity) {
            return self.squared_distance(entity, x, seed).value;
        }
        let x = self.to_model(x);
        (x - self.project(entity, x, seed).local.point).norm_squared() * self.scale.powi(2)
    }

    pub fn is_implicit(&self, entity: u32) -> bool {
        self.functions.get(entity as usize).is_some_and(|(function, _)| function.is_some())
    }

    /// The representation of each curve and face that a boundary can lie on.
    pub fn choices(&self) -> Vec<Choice> {
        let choice = |(entity, (function, reason)): (&Entity, &(Option<Implicit>, &str))| {
            let representation = match function {
                Some(_) => "implicit",
                None if entity.carrier.is_flat() => "exact",
                None => "projection",
            };
            Choice {
                id: entity.id,
                kind: entity.kind().into(),
                representation: representation.into(),
                reason: (*reason).into(),
            }
        };
        let all = self.model.entities.iter().zip(&self.functions);
        all.filter(|(entity, _)| (1..self.dim).contains(&entity.dim())).map(choice).collect()
    }

    /// How messages call an entity.
    pub fn name(&self, entity: u32) -> String {
        self.entity(entity).name()
    }

    pub fn entity(&self, number: u32) -> &Entity {
        self.model
            .entities
            .get(number as usize)
            .unwrap_or_else(|| &self.faceted[(number - self.modelled()) as usize])
    }

    /// The foot of a point, both in the model's coordinates.
    pub fn project(&self, entity: u32, x: Vector, seed: &mut Seed) -> Nearest {
        let foot = self.entity(entity).carrier.nearest(x, seed.on(entity));
        *seed = Seed { at: foot.at, owner: u64::from(entity) + 1 };
        foot
    }

    pub fn to_model(&self, x: Point) -> Vector {
        Vector::from(x) / self.scale + self.origin
    }

    pub fn to_mesh(&self, x: Vector) -> Point {
        self.in_plane((x - self.origin) * self.scale).into()
    }

    fn in_plane(&self, w: Vector) -> Vector {
        if self.dim == 2 { w.xy().push(0.0) } else { w }
    }
}
