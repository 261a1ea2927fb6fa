//! Walks from solids and shells down to faces, edges and vertices.

use super::carriers::Space;
use super::record::{Record, Value};
use crate::geometry::{Ball, Builder, Carrier, Side, Vector};
use crate::{Error, Result};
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

    /// Adds an item of a representation, with all that it is made of.
    pub fn item(&mut self, item: Record) -> Result<()> {
        let parts = match item.kind() {
            "MANIFOLD_SOLID_BREP" | "FACETED_BREP" => vec![item.child(1)?],
            "BREP_WITH_VOIDS" => [vec![item.child(1)?], item.children(2)?].concat(),
            "ORIENTED_CLOSED_SHELL" | "ORIENTED_OPEN_SHELL" | "ORIENTED_FACE" | "COMPOSITE_CURVE_SEGMENT" => {
                vec![item.child(2)?]
            }
            "SHELL_BASED_SURFACE_MODEL" | "FACE_BASED_SURFACE_MODEL" | "EDGE_BASED_WIREFRAME_MODEL" => {
                item.children(1)?
            }
            "CLOSED_SHELL" | "OPEN_SHELL" | "CONNECTED_FACE_SET" | "CONNECTED_EDGE_SET" => {
                item.children(1)?
            }
            "GEOMETRIC_SET" | "GEOMETRIC_CURVE_SET" | "COMPOSITE_CURVE" => item.children(1)?,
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
            _ => return self.loose_curve(item),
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
        let (surface, agrees) = self.space.surface(face.child(2)?, &self.builder.outline(&sides))?;
        let reverse = agrees != face.get(3)?.flag()?;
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

    /// A curve of a wireframe, which has no vertices to bound it.
    fn loose_curve(&mut self, curve: Record) -> Result<()> {
        let (carrier, ends, rising) = self.space.bounded_curve(curve)?;
        self.add(curve, carrier, ends.map(|x| (curve.id(), x)), rising).map(drop)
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
