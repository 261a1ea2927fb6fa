//! B-spline curves and surfaces, in each of the ways that STEP writes their knots and weights.

use super::carriers::Space;
use super::record::{Record, Value};
use radapt_base::Result;
use radapt_geometry::{Carrier, Knots, Spline, Vector, Weighted, weighted};

impl Space {
    /// A polyline, as a spline of degree 1.
    pub fn polyline(&self, curve: Record) -> Result<Carrier> {
        let net = curve.get(1)?.each(|point| Ok(vec![weighted(self.point(point.record()?)?, 1.0)]))?;
        let knots =
            Knots::new(1, net.len(), &even_knots(1, net.len(), 2, 1)).map_err(|cause| curve.error(cause))?;
        Ok(Carrier::spline(Spline::new(&[knots, Knots::none()], &net)))
    }

    /// A B-spline curve (`dim` = 1) or surface (2) of any subtype, as a simple or a complex record.
    pub fn spline(&self, record: Record, dim: usize) -> Result<Carrier> {
        let (noun, role) = [("CURVE", "a curve, a face or a solid"), ("SURFACE", "a surface")][dim - 1];
        let [base, with_knots, rational] = [
            format!("B_SPLINE_{noun}"),
            format!("B_SPLINE_{noun}_WITH_KNOTS"),
            format!("RATIONAL_B_SPLINE_{noun}"),
        ];
        let implied = ["UNIFORM", "QUASI_UNIFORM", "BEZIER"]
            .into_iter()
            .find(|kind| record.is(&format!("{kind}_{noun}")));
        if implied.is_none() && !record.is(&with_knots) {
            return Err(record.unreadable(role));
        }
        // The attributes that come before those of a subtype, in a simple record.
        let own = 4 + 2 * dim;
        let points = table(record.inherited(&base, 1, dim)?, dim, |point| self.point(point.record()?))?;
        let counts = [points.len(), points.first().map_or(0, Vec::len)];
        let weights = match record.is(&rational) {
            true => table(record.inherited(&rational, own, 0)?, dim, Value::positive)?,
            false => points.iter().map(|row| vec![1.0; row.len()]).collect(),
        };
        if weights.len() != counts[0]
            || points.iter().zip(&weights).any(|(p, w)| p.len() != counts[1] || w.len() != counts[1])
        {
            return Err(record.error("its rows of control points and weights differ in length"));
        }
        let knots = |k: usize| {
            let degree = record.inherited(&base, 1, k)?.count()?;
            let distinct = match implied {
                Some("UNIFORM") => even_knots(degree, counts[k], 1, 1),
                Some("QUASI_UNIFORM") => even_knots(degree, counts[k], degree + 1, 1),
                Some(_) => even_knots(degree, counts[k], degree + 1, degree),
                None => {
                    let attribute = |index: usize| record.inherited(&with_knots, own, index);
                    listed_knots(record, attribute(k)?, attribute(dim + k)?)?
                }
            };
            Knots::new(degree, counts[k], &distinct).map_err(|cause| record.error(cause))
        };
        let row = |(points, weights): (Vec<Vector>, Vec<f64>)| {
            points.into_iter().zip(weights).map(|(p, w)| weighted(p, w)).collect()
        };
        let net: Vec<Vec<Weighted>> = points.into_iter().zip(weights).map(row).collect();
        Ok(Carrier::spline(Spline::new(&[knots(0)?, if dim == 2 { knots(1)? } else { Knots::none() }], &net)))
    }
}

/// A list of lists (`dim` = 2), or a list as a table of one column.
fn table<'a, T>(value: Value<'a>, dim: usize, read: impl Fn(Value<'a>) -> Result<T>) -> Result<Vec<Vec<T>>> {
    value.each(|row| if dim == 2 { row.each(&read) } else { Ok(vec![read(row)?]) })
}

/// Each distinct knot of a record with its multiplicity, from the lists of both.
fn listed_knots(record: Record, multiplicities: Value, values: Value) -> Result<Vec<(f64, usize)>> {
    let (multiplicities, values) = (multiplicities.each(Value::count)?, values.each(Value::real)?);
    if multiplicities.len() != values.len() {
        return Err(record.error("its lists of knots and multiplicities differ in length"));
    }
    Ok(values.into_iter().zip(multiplicities).collect())
}

/// Knots one apart for `count` control points, with these multiplicities at the ends and between them.
fn even_knots(degree: usize, count: usize, outer: usize, inner: usize) -> Vec<(f64, usize)> {
    if degree == 0 || degree >= count {
        return Vec::new();
    }
    let last = (count + degree + 1 - 2 * outer) / inner + 1;
    let first = outer as f64 - degree as f64 - 1.0;
    (0..=last).map(|i| (first + i as f64, if i == 0 || i == last { outer } else { inner })).collect()
}
