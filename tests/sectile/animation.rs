//! What `animation.png` shows.

use std::fs;
use std::io::Cursor;

use glam::DVec3;
use serde_json::{Value, json};

use crate::support::*;

const WIDTH: usize = 160;
const HEIGHT: usize = 120;

struct Frame {
    pixels: Vec<[u8; 3]>,
    seconds: f64,
}

impl Frame {
    /// Where the body shows, as columns and rows.
    fn red(&self) -> Vec<(usize, usize)> {
        let is_red = |[red, green, _]: [u8; 3]| red > 50 && f64::from(red) > 1.3 * f64::from(green);
        (0..WIDTH * HEIGHT).filter(|&at| is_red(self.pixels[at])).map(|at| (at % WIDTH, at / WIDTH)).collect()
    }
}

fn decode(bytes: Vec<u8>) -> Vec<Frame> {
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().unwrap();
    let control = reader.info().animation_control.unwrap();
    assert_eq!((reader.info().size(), control.num_plays), ((WIDTH as u32, HEIGHT as u32), 0));
    let (mut pixels, mut patch) = (vec![[0; 3]; WIDTH * HEIGHT], vec![0; 3 * WIDTH * HEIGHT]);
    let next = |_| {
        let length = reader.next_frame(&mut patch).unwrap().buffer_size();
        let place = reader.info().frame_control.unwrap();
        for (at, pixel) in (0..).zip(patch[..length].as_chunks().0) {
            let (x, y) = (place.x_offset + at % place.width, place.y_offset + at / place.width);
            pixels[y as usize * WIDTH + x as usize] = *pixel;
        }
        Frame { pixels: pixels.clone(), seconds: f64::from(place.delay_num) / f64::from(place.delay_den) }
    };
    (0..control.num_frames).map(next).collect()
}

/// Runs a scene with the animation and without, which must give the same results.
fn animate(backend: &str, body: Value, keys: Value) -> Vec<Frame> {
    let folder = tempfile::tempdir().unwrap();
    let keys = merged(json!({ "gravity": [0, 0, -G], "view": { "size": [WIDTH, HEIGHT] } }), keys);
    fs::write(folder.path().join("s.toml"), scene_text(body, keys)).unwrap();
    let [plain, animated] = ["--set=output.write=[]", "--set=output.write=['animation']"].map(|write| {
        sectile(folder.path(), &["run", "s.toml", "--backend", backend, write]);
        report(&folder.path().join("out"))
    });
    for key in ["state_hash", "steps", "bodies"] {
        assert_eq!(plain[key], animated[key], "{key}");
    }
    assert_eq!(plain["counters"]["dispatches"], animated["counters"]["dispatches"]);
    // A step need not fetch what was fetched to frame the animation.
    for (key, mean) in plain["counters"].as_object().unwrap() {
        assert!(animated["counters"][key].as_f64() <= mean.as_f64(), "{key}");
    }
    decode(fs::read(folder.path().join("out/animation.png")).unwrap())
}

/// A block that hangs from its top, and has its lower half cut off.
fn dropped_half(backend: &str, keys: Value) -> Vec<Frame> {
    let knife = plane_cut(DVec3::Z * 5.0, DVec3::Z, [0.0, 0.01]);
    let keys = merged(json!({ "tools": [knife], "view": { "from": [0, -1, 0.1] } }), keys);
    animate(backend, block([10; 3], json!({ "pins": [slab(2, 9.0, 10.0)] })), keys)
}

#[test]
fn a_piece_falls_to_the_floor_in_slow_motion_before_a_camera_that_stands_still() {
    for backend in ["cpu", "gpu"] {
        let frames = dropped_half(backend, json!({ "duration": 0.12, "floor": -30 }));
        assert_eq!(frames.len(), 13);
        assert_close(frames[..12].iter().map(|frame| frame.seconds).sum(), 2.0, 0.01);
        let reds: Vec<_> = frames.iter().map(Frame::red).collect();
        let (tops, bottoms): (Vec<_>, Vec<_>) =
            reds.iter().map(|red| (red[0].1, red[red.len() - 1].1)).unzip();
        assert!(tops.iter().all(|&top| top == tops[0] && top > 0), "{tops:?}");
        assert!(bottoms[..9].is_sorted() && bottoms[0] < HEIGHT / 3, "{bottoms:?}");
        assert!((HEIGHT * 3 / 4..HEIGHT - 1).contains(&bottoms[12]), "{bottoms:?}");
    }
}

#[test]
fn a_piece_that_falls_for_ever_does_not_shrink_the_rest() {
    let frames = dropped_half("cpu", json!({ "duration": 0.3, "dt": 0.02 }));
    let [first, last] = [0, frames.len() - 1].map(|at| frames[at].red().len());
    assert!(first > WIDTH * HEIGHT / 20 && (first / 3..first * 2 / 3).contains(&last), "{first}, {last}");
}

#[test]
fn stress_grows_on_one_scale() {
    let bar = block([12, 4, 4], json!({ "model": "fem", "pins": [slab(0, 0.0, 0.0)] }));
    let hand = pull("hand", [12.0, 2.0, 2.0], [1.0, 0.0, 0.0], 1.0, json!({ "half_size": [0.5, 3, 3] }));
    let keys = json!({ "dt": 0.25, "gravity": null, "tools": [hand], "view": { "mode": "stress" } });
    let frames = animate("gpu", bar, keys);
    // Its upper half, as the grab passes behind the lower.
    let legend = |frame: &Frame| -> Vec<_> {
        frame.pixels.chunks(WIDTH).take(HEIGHT / 2).flat_map(|row| row[WIDTH - 15..].to_vec()).collect()
    };
    assert!(frames.iter().all(|frame| legend(frame) == legend(&frames[0])));
    // Green rises all along the colour map.
    let greens: Vec<_> = frames.iter().map(|frame| frame.pixels[HEIGHT / 2 * WIDTH + WIDTH / 2][1]).collect();
    assert!(greens.len() == 5 && greens.is_sorted_by(|less, more| less + 5 < *more), "{greens:?}");
}
