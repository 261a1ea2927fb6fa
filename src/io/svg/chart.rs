//! The histogram of the cells' qualities, with their statistics, and the colour bar.

use super::palette::{BANDS, INVERTED, band, colour, hex};
use std::io::{Result, Write};

/// The height of a histogram with its text.
pub const HEIGHT: f64 = 150.0;

/// The height of the tallest bar, and the level that the bars stand on.
const BAR: f64 = 84.0;
const FLOOR: f64 = 112.0;

pub struct Histogram<'a> {
    quality: &'a [f64],
    counts: [usize; BANDS],
}

impl<'a> Histogram<'a> {
    pub fn of(quality: &'a [f64]) -> Self {
        let mut counts = [0; BANDS];
        quality.iter().for_each(|&q| counts[band(q)] += 1);
        Self { quality, counts }
    }

    pub fn tallest(&self) -> usize {
        self.counts.into_iter().max().unwrap_or(0)
    }

    /// Draws the bars on a scale on which `tallest` cells reach the top.
    pub fn draw(&self, out: &mut dyn Write, width: f64, tallest: usize) -> Result<()> {
        self.statistics(out, width)?;
        let (step, top) = (width / BANDS as f64, FLOOR - BAR);
        writeln!(out, "<path class='rule' stroke-dasharray='2 4' d='M0 {top}H{width}'/>")?;
        for (band, &count) in self.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            // The worst few cells matter most, so no bar is too low to see.
            let height = (BAR * count as f64 / tallest as f64).max(2.0);
            writeln!(
                out,
                "<rect x='{:.1}' y='{:.1}' width='{:.1}' height='{height:.1}' fill='{}' \
                 stroke='#1d2733' stroke-width='.4'><title>{count}</title></rect>",
                band as f64 * step + 0.8,
                FLOOR - height,
                step - 1.6,
                hex(colour(band)),
            )?;
        }
        writeln!(out, "<text y='{}'>{tallest} elements</text>", top + 14.0)?;
        axis(out, width, FLOOR)
    }

    fn statistics(&self, out: &mut dyn Write, width: f64) -> Result<()> {
        let (all, count) = (self.quality.iter().copied(), self.quality.len() as f64);
        let mean = all.clone().sum::<f64>() / count;
        let variance = all.clone().map(|q| (q - mean).powi(2)).sum::<f64>() / count;
        let (min, max) = (all.clone().fold(f64::NAN, f64::min), all.clone().fold(f64::NAN, f64::max));
        let invalid = all.filter(|&q| q == 0.0).count();
        writeln!(
            out,
            "<text y='14'>Element quality: min <tspan>{min:.3}</tspan>, max <tspan>{max:.3}</tspan>, \
             mean <tspan>{mean:.3}</tspan>, deviation <tspan>{:.3}</tspan></text>\
             <text class='end' x='{width}' y='14'><tspan>{invalid}</tspan> invalid</text>",
            variance.sqrt()
        )
    }
}

/// The legend of the colours.
pub fn colour_bar(out: &mut dyn Write, width: f64) -> Result<()> {
    let length = 0.8 * width;
    writeln!(out, "<text y='14'>Point-wise quality 1/η: 1 is equilateral in the metric</text>")?;
    for band in 0..BANDS {
        let (x, fill) = (band as f64 * length / BANDS as f64, hex(colour(band)));
        writeln!(out, "<path d='M{x:.1} 22H{length}v12H{x:.1}z' fill='{fill}'/>")?;
    }
    let (x, fill) = (width - 64.0, hex(INVERTED));
    writeln!(out, "<rect x='{x}' y='22' width='12' height='12' fill='{fill}'/>")?;
    writeln!(out, "<text x='{}' y='32'>inverted</text>", x + 18.0)?;
    axis(out, length, 34.0)
}

/// A scale from 0 to 1 below the level `y`.
fn axis(out: &mut dyn Write, width: f64, y: f64) -> Result<()> {
    writeln!(out, "<path class='rule' d='M0 {}H{width}'/>", y + 0.5)?;
    for tick in 0..=5 {
        let value = f64::from(tick) / 5.0;
        let x = (value * width).round();
        writeln!(out, "<path class='rule' d='M{x} {y}v5'/>")?;
        writeln!(out, "<text class='middle' x='{x}' y='{}'>{value}</text>", y + 18.0)?;
    }
    Ok(())
}
