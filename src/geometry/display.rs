//! Lengths and positions, for messages.

/// A number to six digits.
pub fn brief(x: f64) -> String {
    let rounded = format!("{x:.5e}").parse().unwrap_or(x) + 0.0;
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A point as (x, y) or (x, y, z).
pub fn coordinates(point: &[f64]) -> String {
    format!("({})", point.iter().map(|&x| brief(x)).collect::<Vec<_>>().join(", "))
}
