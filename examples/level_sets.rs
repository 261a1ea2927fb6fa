//! Draws the level sets of a model's implicit function γ, in a linear and a logarithmic scale.
//!
//!     cargo run --release --example level_sets -- tests/data/cad/plate.step plate.png
//!     cargo run --release --example level_sets -- tests/data/cad/fillet.step fillet.png 0.8
//!
//! With a third argument the model is solid, and is cut at that z.

use radapt::{Session, mpi};
use std::error::Error;
use std::fs::File;

/// The width of each of the two panels, in pixels.
const WIDTH: usize = 400;
const BANDS: f64 = 16.0;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (step, picture, cut) = match &arguments[..] {
        [step, picture] => (step, picture, None),
        [step, picture, z] => (step, picture, Some(z.parse::<f64>()?)),
        _ => return Err("usage: level_sets MODEL.step OUT.png [Z]".into()),
    };
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
    let model = Session::new(&universe.world())?.read_cad(step)?;
    let [low, high] = model.bounding_box();
    let side = 1.3 * (high[0] - low[0]).max(high[1] - low[1]);
    let along = |k: usize, pixel: usize| {
        low[k].midpoint(high[k]) + side * ((pixel as f64 + 0.5) / WIDTH as f64 - 0.5)
    };
    let point = |n: usize| [along(0, n % WIDTH), along(1, WIDTH - 1 - n / WIDTH), cut.unwrap_or(low[2])];
    let points: Vec<[f64; 3]> = (0..WIDTH * WIDTH).map(point).collect();
    let values = model.implicit_function(if cut.is_some() { 3 } else { 2 }, &points)?;

    let largest = values.iter().copied().filter(|value| value.is_finite()).fold(0.0, f64::max).min(side);
    let mut pixels = Vec::new();
    for row in values.chunks(WIDTH) {
        pixels.extend(row.iter().flat_map(|value| colour(value / largest)));
        pixels.extend(row.iter().flat_map(|value| colour(1.0 + (value / largest).log10() / 2.0)));
    }
    let mut encoder = png::Encoder::new(File::create(picture)?, 2 * WIDTH as u32, WIDTH as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(())
}

/// Bands from dark blue at 0 to pale yellow at 1.
fn colour(level: f64) -> [u8; 3] {
    let band = (level.clamp(0.0, 1.0) * BANDS).floor() / BANDS;
    [(10.0, 250.0), (30.0, 240.0), (100.0, 170.0)].map(|(dark, pale)| (dark + (pale - dark) * band) as u8)
}
