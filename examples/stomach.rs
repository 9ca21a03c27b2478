//! Makes the mesh and the texture of `scenes/stomach.toml`: `cargo run --example stomach`.

use std::error::Error;
use std::f64::consts::{PI, TAU};
use std::fmt::Write;

use glam::{DVec2, DVec3};

/// Rings along the tube, points in each, and the texture's side.
const RINGS: usize = 25;
const AROUND: usize = 12;
const PIXELS: u32 = 384;

/// In mm: a J-shaped tube that swells between the gullet and the gut. `along` and `turn` go from 0 to 1.
fn point(along: f64, turn: f64) -> DVec3 {
    let angle = -0.25 * PI + 1.2 * PI * along;
    let outward = DVec3::new(angle.cos(), 0.0, -angle.sin());
    let swell = |at: f64, width: f64| (-((along - at) / width).powi(2)).exp();
    let radius = 11.0 + 25.0 * swell(0.27, 0.17) + 17.0 * swell(0.58, 0.2);
    outward * DVec3::new(62.0, 0.0, 72.0)
        + (outward * (TAU * turn).cos() + DVec3::Y * 0.85 * (TAU * turn).sin()) * radius
}

/// Pink, with vessels that branch from both curvatures.
fn color(at: DVec2) -> [u8; 3] {
    let from_curvature = (TAU * at.x).sin().abs();
    let wave = |count: f64, bend: f64| {
        (PI * (count * at.y + bend * (2.0 * TAU * at.x + 9.0 * at.y).sin() * from_curvature)).sin().abs()
    };
    let line = |distance: f64, width: f64| (-(distance / width).powi(2)).exp();
    let fading = 1.05 - from_curvature.powi(6);
    let vessel = line(from_curvature, 0.05)
        .max(line(wave(9.0, 0.16), 0.16 * fading) * 0.9)
        .max(line(wave(19.0, 0.4), 0.3) * 0.2);
    let flesh =
        DVec3::new(226.0, 150.0, 138.0).lerp(DVec3::new(236.0, 200.0, 130.0), line(from_curvature, 0.28));
    flesh.lerp(DVec3::new(150.0, 35.0, 50.0), vessel).to_array().map(|it| it as u8)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut text = "# Made by examples/stomach.rs.\n".to_owned();
    // The first column is there twice, once for each side of the texture.
    for (ring, column) in (0..RINGS).flat_map(|ring| (0..=AROUND).map(move |column| (ring, column))) {
        let [along, turn] = [ring as f64 / (RINGS - 1) as f64, column as f64 / AROUND as f64];
        let DVec3 { x, y, z } = point(along, turn % 1.0);
        writeln!(text, "v {x:.2} {y:.2} {z:.2}\nvt {turn:.4} {along:.4}")?;
    }
    for first in
        (0..RINGS - 1).flat_map(|ring| (0..AROUND).map(move |column| 1 + ring * (AROUND + 1) + column))
    {
        for corners in [[0, 1, AROUND + 2], [0, AROUND + 2, AROUND + 1]] {
            writeln!(text, "f {}", corners.map(|it| format!("{0}/{0}", first + it)).join(" "))?;
        }
    }
    std::fs::write("scenes/stomach.obj", text)?;

    let place = |at: u32| {
        (DVec2::new((at % PIXELS).into(), (PIXELS - 1 - at / PIXELS).into()) + 0.5) / f64::from(PIXELS)
    };
    let mut encoder = png::Encoder::new(std::fs::File::create("scenes/stomach.png")?, PIXELS, PIXELS);
    encoder.set_color(png::ColorType::Rgb);
    Ok(encoder
        .write_header()?
        .write_image_data(&(0..PIXELS * PIXELS).map(place).flat_map(color).collect::<Vec<u8>>())?)
}
