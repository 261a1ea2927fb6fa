//! The units of length and of angle that a representation declares.

use super::record::Record;
use radapt_base::Result;

#[derive(Debug, Clone, Copy)]
pub struct Units {
    pub metres: Option<f64>,
    pub radians: f64,
}

impl Units {
    pub fn of(representation: Record) -> Result<Self> {
        const ASSIGNED: &str = "GLOBAL_UNIT_ASSIGNED_CONTEXT";
        let context = representation.inherited("REPRESENTATION", 0, 2)?.record()?;
        let mut units = Self { metres: None, radians: 1.0 };
        if context.is(ASSIGNED) {
            for unit in context.inherited(ASSIGNED, 2, 0)?.each(|unit| unit.record())? {
                if unit.is("LENGTH_UNIT") {
                    units.metres = Some(in_si(unit)?);
                } else if unit.is("PLANE_ANGLE_UNIT") {
                    units.radians = in_si(unit)?;
                }
            }
        }
        Ok(units)
    }
}

/// A unit in metres or in radians.
fn in_si(unit: Record) -> Result<f64> {
    if unit.is("CONVERSION_BASED_UNIT") {
        let measure = unit.inherited("CONVERSION_BASED_UNIT", 1, 1)?.record()?;
        let [factor, base] = [0, 1].map(|index| measure.inherited("MEASURE_WITH_UNIT", 0, index));
        let size = factor?.positive()? * in_si(base?.record()?)?;
        return if (1e-15..1e15).contains(&size) {
            Ok(size)
        } else {
            Err(unit.error("the unit is out of range"))
        };
    }
    match unit.expect("SI_UNIT")?.inherited("SI_UNIT", 1, 0)?.word() {
        None => Ok(1.0),
        Some("KILO") => Ok(1e3),
        Some("HECTO") => Ok(1e2),
        Some("DECA") => Ok(1e1),
        Some("DECI") => Ok(1e-1),
        Some("CENTI") => Ok(1e-2),
        Some("MILLI") => Ok(1e-3),
        Some("MICRO") => Ok(1e-6),
        Some("NANO") => Ok(1e-9),
        Some(prefix) => Err(unit.error(format!("radapt does not know the prefix {prefix}"))),
    }
}
