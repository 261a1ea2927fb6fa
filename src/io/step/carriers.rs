//! Points, frames, curves and surfaces, in the coordinates of the whole model.

use super::record::{Record, Value};
use nalgebra::{IsometryMatrix3, Rotation3};
use radapt_base::Result;
use radapt_geometry::{Ball, Carrier, Vector};

pub type Placement = IsometryMatrix3<f64>;

/// What takes the numbers of a representation to the model: a change of unit, then a rigid motion.
#[derive(Debug, Clone, Copy)]
pub struct Space {
    pub placement: Placement,
    pub scale: f64,
    pub radians: f64,
}

fn coordinates(record: Record) -> Result<Vector> {
    match record.get(1)?.each(Value::real)?[..] {
        [x, y] => Ok(Vector::new(x, y, 0.0)),
        [x, y, z] => Ok(Vector::new(x, y, z)),
        _ => Err(record.error("there should be two or three coordinates")),
    }
}

fn direction(record: Record) -> Result<Vector> {
    coordinates(record.expect("DIRECTION")?)?
        .try_normalize(1e-100)
        .ok_or_else(|| record.error("the direction is zero"))
}

/// The frame of a placement record, with its origin multiplied by `scale`.
pub fn frame(record: Record, scale: f64) -> Result<Placement> {
    let optional = |index: usize| {
        let value = record.get(index)?;
        value.is_reference().then(|| direction(value.record()?)).transpose()
    };
    let (axis, reference) = match record.kind() {
        "AXIS2_PLACEMENT_3D" => (optional(2)?, optional(3)?),
        "AXIS2_PLACEMENT_2D" => (None, optional(2)?),
        "AXIS1_PLACEMENT" => (optional(2)?, None),
        _ => return Err(record.unreadable("a placement")),
    };
    let z = axis.unwrap_or_else(Vector::z);
    let reference = reference.unwrap_or_else(|| if z.yz().norm() < 1e-9 { Vector::y() } else { Vector::x() });
    let y = z
        .cross(&reference)
        .try_normalize(1e-12)
        .ok_or_else(|| record.error("its two directions are parallel"))?;
    let origin = coordinates(record.child(1)?.expect("CARTESIAN_POINT")?)? * scale;
    Ok(Placement::from_parts(origin.into(), Rotation3::from_basis_unchecked(&[y.cross(&z), y, z])))
}

impl Space {
    pub fn point(&self, record: Record) -> Result<Vector> {
        let local = coordinates(record.expect("CARTESIAN_POINT")?)? * self.scale;
        Ok(self.placement * local + self.placement.translation.vector)
    }

    fn vector(&self, record: Record) -> Result<Vector> {
        Ok(self.placement * direction(record.expect("VECTOR")?.child(1)?)? * self.length(record, 2)?)
    }

    fn length(&self, record: Record, index: usize) -> Result<f64> {
        Ok(record.get(index)?.positive()? * self.scale)
    }

    /// The origin and the three axes of the placement that is attribute `index`.
    fn axes(&self, record: Record, index: usize) -> Result<[Vector; 4]> {
        let frame = self.placement * frame(record.child(index)?, self.scale)?;
        Ok([frame.translation.vector, frame * Vector::x(), frame * Vector::y(), frame * Vector::z()])
    }

    /// A curve, and whether its parameter rises with the record's. An endless one is cut outside `needed`.
    pub fn curve(&self, curve: Record, needed: Ball) -> Result<(Carrier, bool)> {
        let carrier = match curve.kind() {
            "SURFACE_CURVE" | "SEAM_CURVE" | "INTERSECTION_CURVE" | "BOUNDED_SURFACE_CURVE" => {
                return self.curve(curve.child(1)?, needed);
            }
            "TRIMMED_CURVE" => {
                let (basis, agrees) = self.curve(curve.child(1)?, needed)?;
                return Ok((basis, agrees == curve.get(4)?.flag()?));
            }
            "LINE" => Carrier::line(self.point(curve.child(1)?)?, self.vector(curve.child(2)?)?),
            kind @ ("CIRCLE" | "ELLIPSE") => {
                let [centre, x, y, _] = self.axes(curve, 1)?;
                let second = if kind == "CIRCLE" { 2 } else { 3 };
                Carrier::ellipse(centre, [x * self.length(curve, 2)?, y * self.length(curve, second)?])
            }
            "PARABOLA" => {
                let ([vertex, x, y, _], focus) = (self.axes(curve, 1)?, curve.get(2)?.real()? * self.scale);
                let ratio = needed.reach_from(vertex) / focus.abs();
                Carrier::parabola(vertex, [x * focus, y * (2.0 * focus)], 1.2 * ratio.sqrt().min(ratio / 2.0))
            }
            "HYPERBOLA" => {
                let ([centre, x, y, _], a, b) =
                    (self.axes(curve, 1)?, self.length(curve, 2)?, self.length(curve, 3)?);
                Carrier::hyperbola(centre, [x * a, y * b], (needed.reach_from(centre) / a.max(b)).asinh())
            }
            "POLYLINE" => self.polyline(curve)?,
            _ if is_composite(curve) => self.composite(curve)?,
            _ => self.spline(curve, 1)?,
        };
        Ok((carrier, true))
    }

    /// A curve that has ends of its own: its carrier, the ends, and whether the parameter rises between them.
    pub fn bounded_curve(&self, curve: Record) -> Result<(Carrier, [Vector; 2], bool)> {
        let anywhere = Ball { centre: Vector::zeros(), radius: 1.0 };
        let is_endless = |curve: Record| curve.is("PARABOLA") || curve.is("HYPERBOLA");
        if matches!(
            curve.kind(),
            "SURFACE_CURVE" | "SEAM_CURVE" | "INTERSECTION_CURVE" | "BOUNDED_SURFACE_CURVE"
        ) {
            return self.bounded_curve(curve.child(1)?);
        } else if curve.kind() != "TRIMMED_CURVE" {
            let (carrier, rising) = self.curve(curve, anywhere)?;
            let ends = carrier
                .ends()
                .filter(|_| !is_endless(curve))
                .ok_or_else(|| curve.error("the curve has no ends"))?;
            return Ok((carrier, ends, rising));
        }
        let basis = curve.child(1)?;
        let end = |index: usize| {
            let choices = curve.get(index)?.each(Ok)?;
            match (choices.iter().find(|choice| choice.is_reference()), choices.first()) {
                (Some(point), _) => self.point(point.record()?),
                (None, Some(parameter)) if !is_endless(basis) && !is_composite(basis) => {
                    let unit = if basis.is("CIRCLE") || basis.is("ELLIPSE") { self.radians } else { 1.0 };
                    Ok(self.curve(basis, anywhere)?.0.point([parameter.real()? * unit, 0.0]))
                }
                _ => Err(curve.error("radapt needs the end points of this curve")),
            }
        };
        let ends = [end(2)?, end(3)?];
        let (carrier, rising) = self.curve(curve, Ball::around(ends[0], &ends))?;
        Ok((carrier, ends, rising))
    }

    /// The surface of a face with these points on its border, and whether its normal is the record's.
    /// A surface of revolution has the opposite one, as its parameters come in the other order.
    pub fn surface(&self, surface: Record, border: &[Vector]) -> Result<(Carrier, bool)> {
        match surface.kind() {
            "RECTANGULAR_TRIMMED_SURFACE" => {
                let (basis, agrees) = self.surface(surface.child(1)?, border)?;
                Ok((basis, agrees == (surface.get(6)?.flag()? == surface.get(7)?.flag()?)))
            }
            "OFFSET_SURFACE" => {
                let (basis, agrees) = self.surface(surface.child(1)?, border)?;
                let distance = surface.get(2)?.real()? * self.scale;
                Ok((Carrier::offset(basis, if agrees { distance } else { -distance }, border), agrees))
            }
            "PLANE" => self.axes(surface, 1).map(|[origin, _, _, z]| (Carrier::plane(origin, z), true)),
            "CYLINDRICAL_SURFACE" => {
                let ([origin, x, y, z], radius) = (self.axes(surface, 1)?, self.length(surface, 2)?);
                Ok((Carrier::extrusion(Carrier::ellipse(origin, [x * radius, y * radius]), z), true))
            }
            "CONICAL_SURFACE" | "SPHERICAL_SURFACE" | "TOROIDAL_SURFACE" | "DEGENERATE_TOROIDAL_SURFACE" => {
                let [origin, x, _, z] = self.axes(surface, 1)?;
                let offset = x * (surface.get(2)?.real()? * self.scale);
                let circle = |centre: Vector, radius: f64| Carrier::ellipse(centre, [x * radius, z * radius]);
                let profile = match surface.kind() {
                    "CONICAL_SURFACE" => {
                        let (sin, cos) = (surface.get(3)?.real()? * self.radians).sin_cos();
                        Carrier::line(origin + offset, x * sin + z * cos)
                    }
                    "SPHERICAL_SURFACE" => circle(origin, self.length(surface, 2)?),
                    "DEGENERATE_TOROIDAL_SURFACE" if !surface.get(4)?.flag()? => {
                        circle(origin - offset, self.length(surface, 3)?)
                    }
                    _ => circle(origin + offset, self.length(surface, 3)?),
                };
                Ok((Carrier::revolution(profile, origin, z, border), false))
            }
            "SURFACE_OF_REVOLUTION" => {
                let [origin, _, _, axis] = self.axes(surface, 2)?;
                let (profile, agrees) = self.curve(surface.child(1)?, Ball::around(origin, border))?;
                Ok((Carrier::revolution(profile, origin, axis, border), !agrees))
            }
            "SURFACE_OF_LINEAR_EXTRUSION" => {
                let around = Ball::around(border.first().copied().unwrap_or_default(), border);
                let (profile, agrees) =
                    self.curve(surface.child(1)?, Ball { radius: 4.0 * around.radius, ..around })?;
                Ok((Carrier::extrusion(profile, self.vector(surface.child(2)?)?.normalize()), agrees))
            }
            _ => Ok((self.spline(surface, 2)?, true)),
        }
    }
}

/// A part of a curve: its record, its carrier, its ends, and whether the parameter rises between them.
pub type Segment<'a> = (Record<'a>, Carrier, [Vector; 2], bool);

fn is_composite(curve: Record) -> bool {
    ["COMPOSITE_CURVE", "COMPOSITE_CURVE_ON_SURFACE", "BOUNDARY_CURVE", "OUTER_BOUNDARY_CURVE"]
        .iter()
        .any(|kind| curve.is(kind))
}

impl Space {
    /// The segments of a composite curve, in its own direction. Any other curve is its only one.
    pub fn segments<'a>(&self, curve: Record<'a>) -> Result<Vec<Segment<'a>>> {
        if !is_composite(curve) {
            let (carrier, ends, rising) = self.bounded_curve(curve)?;
            return Ok(vec![(curve, carrier, ends, rising)]);
        }
        let mut all = Vec::new();
        for segment in curve.inherited("COMPOSITE_CURVE", 1, 0)?.each(|segment| segment.record())? {
            let mut own = self.segments(segment.child(2)?)?;
            if !segment.get(1)?.flag()? {
                own = own
                    .into_iter()
                    .rev()
                    .map(|(record, carrier, [a, b], rising)| (record, carrier, [b, a], !rising))
                    .collect();
            }
            all.extend(own);
        }
        Ok(all)
    }

    /// A composite curve as one spline, for an edge or a profile.
    fn composite(&self, curve: Record) -> Result<Carrier> {
        let parts =
            self.segments(curve)?.into_iter().map(|(_, carrier, ends, rising)| (carrier, ends, rising));
        Carrier::joined(parts).ok_or_else(|| curve.error("the composite curve has no length"))
    }
}
