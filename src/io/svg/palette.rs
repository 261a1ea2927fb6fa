//! The colours of quality: warm for poor and cool for good, told apart by colour-blind readers too.

/// Red, green and blue.
pub type Colour = [u8; 3];

/// Where a cell is inside out. No quality has this colour.
pub const INVERTED: Colour = [214, 0, 214];

/// The number of colours between quality 0 and 1.
pub const BANDS: usize = 50;

/// At equal steps from 0 to 1.
const STOPS: [Colour; 6] =
    [[176, 32, 44], [235, 110, 62], [250, 196, 112], [238, 240, 196], [140, 203, 208], [66, 139, 196]];

/// The band that a quality falls in.
pub fn band(quality: f64) -> usize {
    ((quality * BANDS as f64) as usize).min(BANDS - 1)
}

pub fn colour(band: usize) -> Colour {
    let position = (band as f64 + 0.5) / BANDS as f64 * (STOPS.len() - 1) as f64;
    let (below, above, t) = (STOPS[position as usize], STOPS[position as usize + 1], position.fract());
    [0, 1, 2].map(|k| ((1.0 - t) * f64::from(below[k]) + t * f64::from(above[k])).round() as u8)
}

pub fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
