//! Composite curves, and the surfaces that they bound.

use super::carriers::Space;
use super::record::Record;
use radapt_base::Result;
use radapt_geometry::{Carrier, Vector};

/// A part of a curve: its record, its carrier, its ends, and whether the parameter rises between them.
pub type Segment<'a> = (Record<'a>, Carrier, [Vector; 2], bool);

pub fn is_composite(curve: Record) -> bool {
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
    pub fn composite(&self, curve: Record) -> Result<Carrier> {
        let parts =
            self.segments(curve)?.into_iter().map(|(_, carrier, ends, rising)| (carrier, ends, rising));
        Carrier::joined(parts).ok_or_else(|| curve.error("the composite curve has no length"))
    }
}
