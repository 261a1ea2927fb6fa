//! Walks from solids and shells down to faces, edges and vertices.

use super::carriers::Space;
use super::record::{Record, Value};
use radapt_base::{Error, Result};
use radapt_geometry::{Ball, Builder, Carrier, Side, Vector};
use rustc_hash::FxHashMap;

/// One placed copy of a representation.
pub struct Instance<'a> {
    space: Space,
    builder: &'a mut Builder,
    edges: FxHashMap<u64, Option<Side>>,
}

impl<'a> Instance<'a> {
    pub fn new(space: Space, builder: &'a mut Builder) -> Self {
        Self { space, builder, edges: FxHashMap::default() }
    }

    /// Adds an item of a representation, or a member of a set of shapes.
    pub fn body(&mut self, item: Record) -> Result<()> {
        self.builder.next_body();
        self.item(item)
    }

    /// Adds a shape, with all that it is made of.
    fn item(&mut self, item: Record) -> Result<()> {
        let parts = match item.kind() {
            "MANIFOLD_SOLID_BREP" | "FACETED_BREP" => vec![item.child(1)?],
            "BREP_WITH_VOIDS" => [vec![item.child(1)?], item.children(2)?].concat(),
            "ORIENTED_CLOSED_SHELL" | "ORIENTED_OPEN_SHELL" | "ORIENTED_FACE" => {
                vec![item.child(2)?]
            }
            "SHELL_BASED_SURFACE_MODEL"
            | "FACE_BASED_SURFACE_MODEL"
            | "EDGE_BASED_WIREFRAME_MODEL"
            | "GEOMETRIC_SET"
            | "GEOMETRIC_CURVE_SET" => {
                return item.children(1)?.into_iter().try_for_each(|member| self.body(member));
            }
            "CLOSED_SHELL" | "OPEN_SHELL" | "CONNECTED_FACE_SET" | "CONNECTED_EDGE_SET" => {
                item.children(1)?
            }
            "CURVE_BOUNDED_SURFACE" => return self.bounded_surface(item),
            "ADVANCED_FACE" | "FACE_SURFACE" => return self.face(item),
            "EDGE_CURVE" | "ORIENTED_EDGE" => return self.edge(item).map(drop),
            // These have no extent, or are placed by the assembly.
            "AXIS2_PLACEMENT_3D" | "AXIS2_PLACEMENT_2D" | "AXIS1_PLACEMENT" | "CARTESIAN_POINT"
            | "VERTEX_POINT" => Vec::new(),
            "MAPPED_ITEM" | "DIRECTION" | "DESCRIPTIVE_REPRESENTATION_ITEM" => Vec::new(),
            _ if item.is("MEASURE_REPRESENTATION_ITEM") => Vec::new(),
            _ if item.is("FACETED_BREP") => {
                let voids = item.inherited("BREP_WITH_VOIDS", 2, 0)?.each(Value::record)?;
                [vec![item.inherited("MANIFOLD_SOLID_BREP", 1, 0)?.record()?], voids].concat()
            }
            _ if is_annotation(item) => Vec::new(),
            _ if item.is("B_SPLINE_SURFACE") || item.is("B_SPLINE_SURFACE_WITH_KNOTS") => {
                let surface = self.space.spline(item, 2)?;
                return self.builder.face(item.id(), surface, &[]).map_err(|cause| item.error(cause));
            }
            _ => return self.loose_curve(item).map(drop),
        };
        parts.into_iter().try_for_each(|part| self.item(part))
    }

    fn face(&mut self, face: Record) -> Result<()> {
        let mut sides = Vec::new();
        for bound in face.children(1)? {
            let (ring, reverse) = (bound.child(1)?, !bound.get(2)?.flag()?);
            let ring = match ring.kind() {
                "EDGE_LOOP" => {
                    ring.children(1)?.into_iter().map(|edge| self.edge(edge)).collect::<Result<_>>()?
                }
                "POLY_LOOP" => self.polygon(ring)?,
                "VERTEX_LOOP" => Vec::new(),
                _ => return Err(ring.unreadable("the border of a face")),
            };
            sides.extend(ring.into_iter().flatten().map(|side: Side| side.reversed_if(reverse)));
        }
        self.add_face(face, face.child(2)?, sides, face.get(3)?.flag()?)
    }

    fn add_face(&mut self, face: Record, surface: Record, sides: Vec<Side>, same_sense: bool) -> Result<()> {
        let (surface, agrees) = self.space.surface(surface, &self.builder.outline(&sides))?;
        let reverse = agrees != same_sense;
        let sides: Vec<Side> = sides.into_iter().map(|side| side.reversed_if(reverse)).collect();
        self.builder.face(face.id(), surface, &sides).map_err(|cause| face.error(cause))
    }

    fn edge(&mut self, edge: Record) -> Result<Option<Side>> {
        if edge.kind() == "ORIENTED_EDGE" {
            let reverse = !edge.get(4)?.flag()?;
            return Ok(self.edge(edge.child(3)?)?.map(|side| side.reversed_if(reverse)));
        }
        if let Some(&side) = self.edges.get(&edge.id()) {
            return Ok(side);
        }
        let vertex = |index: usize| {
            let vertex = edge.expect("EDGE_CURVE")?.child(index)?.expect("VERTEX_POINT")?;
            Ok::<_, Error>((vertex.id(), self.space.point(vertex.child(1)?)?))
        };
        let ends = [vertex(1)?, vertex(2)?];
        let (carrier, agrees) = self.space.curve(edge.child(3)?, Ball::around(ends[0].1, &[ends[1].1]))?;
        let side = self.add(edge, carrier, ends, agrees == edge.get(4)?.flag()?)?;
        self.edges.insert(edge.id(), side);
        Ok(side)
    }

    fn polygon(&mut self, ring: Record) -> Result<Vec<Option<Side>>> {
        let corners =
            ring.get(1)?.each(|corner| Ok((corner.record()?.id(), self.space.point(corner.record()?)?)))?;
        let pairs = corners.iter().zip(corners.iter().cycle().skip(1)).filter(|(a, b)| a.1 != b.1);
        pairs.map(|(&a, &b)| self.add(ring, Carrier::line(a.1, b.1 - a.1), [a, b], true)).collect()
    }

    /// The sides that make a curve which has no vertices to bound it.
    fn loose_curve(&mut self, curve: Record) -> Result<Vec<Side>> {
        let mut sides = Vec::new();
        for (source, carrier, ends, rising) in self.space.segments(curve)? {
            sides.extend(self.add(source, carrier, ends.map(|x| (source.id(), x)), rising)?);
        }
        Ok(sides)
    }

    /// A surface that lies to the left of some closed curves.
    fn bounded_surface(&mut self, face: Record) -> Result<()> {
        let mut sides = Vec::new();
        for boundary in face.children(2)? {
            sides.extend(self.loose_curve(boundary)?);
        }
        self.add_face(face, face.child(1)?, sides, true)
    }

    fn add(
        &mut self,
        source: Record,
        carrier: Carrier,
        ends: [(u64, Vector); 2],
        rising: bool,
    ) -> Result<Option<Side>> {
        self.builder.curve(source.id(), carrier, ends, rising).map_err(|cause| source.error(cause))
    }
}

/// Whether an item is text, a symbol, a dimension or a style. None is a part of the shape.
fn is_annotation(item: Record) -> bool {
    const WORDS: [&str; 10] = [
        "ANNOTATION",
        "TEXT",
        "DRAUGHTING",
        "CALLOUT",
        "SYMBOL",
        "STYLED_ITEM",
        "DIMENSION",
        "CAMERA",
        "PLANAR_BOX",
        "PLANAR_EXTENT",
    ];
    item.kinds().any(|kind| WORDS.iter().any(|word| kind.contains(word)))
}
