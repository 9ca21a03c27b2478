//! The colour map of stress, and its legend.

use glam::{Vec2, Vec3};

use super::Picture;
use crate::numbers::significant;

/// In sRGB, evenly from no stress to the top of the scale. Lightness rises all the way.
pub(crate) const STOPS: [[f32; 4]; 5] = [
    [0.2, 0.2, 0.55, 0.0],
    [0.13, 0.5, 0.72, 0.0],
    [0.25, 0.72, 0.55, 0.0],
    [0.72, 0.85, 0.3, 0.0],
    [1.0, 0.93, 0.55, 0.0],
];

/// A round top for the scale. It leaves out the few highest stresses, since those at a corner or at the tip
/// of a cut have no bound.
pub(crate) fn top_of_scale(mut stresses: Vec<f32>) -> f64 {
    if stresses.is_empty() {
        return 1.0;
    }
    let rank = stresses.len() * 99 / 100;
    let high = f64::from(*stresses.select_nth_unstable_by(rank, f32::total_cmp).1).max(1e-3);
    let decade = 10f64.powf(high.log10().floor());
    [1.0, 1.2, 1.6, 2.0, 3.0, 4.0, 6.0, 8.0].into_iter().find(|round| round * decade >= high).unwrap_or(10.0)
        * decade
}

/// A letter's strokes, as pairs of digits: x from 0 to 4, and y from 0 to 8.
fn strokes(letter: char) -> &'static str {
    match letter {
        '0' => "103041473818070110",
        '1' => "162820",
        '2' => "07183847450040",
        '3' => "07183847453414 344341301001",
        '4' => "30380242",
        '5' => "480805354441301001",
        '6' => "473818070110304144351504",
        '7' => "084810",
        '8' => "14050718384745341403011030414334",
        '9' => "011030414738180704133344",
        '.' => "2020",
        'k' => "0008 3502 1330",
        'M' => "0008234840",
        'G' => "47381807011030414323",
        'P' => "00083847453404",
        'a' => "15354440 43130201103041",
        'v' => "052045",
        'o' => "103041443515040110",
        'n' => "0005 0415354440",
        'i' => "2025 2727",
        's' => "443515041332413000",
        'e' => "034344351504011040",
        _ => "",
    }
}

impl Picture {
    /// Draws a bar from 0 to `top` pascals at the right.
    pub(crate) fn add_legend(&mut self, top: f64) {
        let (unit, size) = (self.height as f32 / 480.0, Vec2::new(self.width as f32, self.height as f32));
        let (low, high) =
            (Vec2::new(size.x - 74.0 * unit, 0.3 * size.y), Vec2::new(size.x - 62.0 * unit, 0.75 * size.y));
        self.paint(low, high, |at| {
            let place = ((high.y - at.y) / (high.y - low.y)).clamp(0.0, 0.999) * (STOPS.len() - 1) as f32;
            let [below, above] = [0, 1].map(|next| Vec3::from_slice(&STOPS[place as usize + next]));
            (below.lerp(above, place.fract()), 1.0)
        });
        let (scale, symbol) = [(1e9, "GPa"), (1e6, "MPa"), (1e3, "kPa")]
            .into_iter()
            .find(|it| top >= it.0)
            .unwrap_or((1.0, "Pa"));
        self.write("von Mises", low - Vec2::new(0.0, 28.0 * unit), unit);
        self.write(symbol, low - Vec2::new(0.0, 13.0 * unit), unit);
        for quarter in 0..=4u8 {
            let place = Vec2::new(
                high.x + 5.0 * unit,
                high.y + (low.y - high.y) * f32::from(quarter) / 4.0 + 4.0 * unit,
            );
            self.write(&significant(top / scale * f64::from(quarter) / 4.0, 3).to_string(), place, unit);
        }
    }

    fn write(&mut self, text: &str, start: Vec2, unit: f32) {
        for (index, letter) in text.chars().enumerate() {
            let point = |digits: &[u8]| {
                start
                    + Vec2::new(
                        6.5 * index as f32 + f32::from(digits[0] - b'0'),
                        -f32::from(digits[1] - b'0'),
                    ) * unit
            };
            for stroke in strokes(letter).split(' ') {
                for ends in stroke.as_bytes().chunks(2).map(point).collect::<Vec<_>>().windows(2) {
                    let (from, span) = (ends[0], ends[1] - ends[0]);
                    self.paint(from.min(ends[1]) - unit - 1.0, from.max(ends[1]) + unit + 1.0, |at| {
                        let nearest = from
                            + span
                                * ((at - from).dot(span) / span.length_squared().max(1e-6)).clamp(0.0, 1.0);
                        (Vec3::splat(0.92), (0.5 + 0.5 * unit - at.distance(nearest)).clamp(0.0, 1.0))
                    });
                }
            }
        }
    }

    /// `brush` gives a colour and its opacity at each pixel's centre.
    fn paint(&mut self, low: Vec2, high: Vec2, brush: impl Fn(Vec2) -> (Vec3, f32)) {
        for y in low.y as u32..(high.y as u32).min(self.height) {
            for x in low.x as u32..(high.x as u32).min(self.width) {
                let (color, opacity) = brush(Vec2::new(x as f32, y as f32) + 0.5);
                for (old, new) in
                    self.rgb[3 * (y * self.width + x) as usize..].iter_mut().zip(color.to_array())
                {
                    *old = (f32::from(*old) + (255.0 * new - f32::from(*old)) * opacity).round() as u8;
                }
            }
        }
    }
}
