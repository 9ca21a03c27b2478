//! The views of the deformed scan.

use glam::{DAffine3, DVec3};
use sectile::{Backend, Picture};
use serde_json::{Value, json};

use crate::support::*;

/// A bar of 24 x 8 x 8 voxels whose values are 100 for x below 18 and 200 from there. It is cut at x = 11.5 and
/// pulled 8 mm apart, and is seen from the front at about 4 pixels to a millimetre.
fn parted(model: &str, backend: Backend, view: Value, drawn_before: bool) -> Picture {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bar.nii");
    write_scan(&path, [24, 8, 8], DAffine3::IDENTITY, |at| if at.x < 18 { 100.0 } else { 200.0 });
    let body = scanned(&path, json!({ "model": model, "threshold": 50, "pins": [slab(0, -1.0, 0.1)] }));
    let camera = json!({ "size": [160, 80], "from": [0, -1, 0], "focus": [16, 3.5, 3.5], "distance": 400, "zoom": 10, "tools": "none", "window": [0, 200] });
    let tools = [plane_cut(DVec3::X * 11.5, DVec3::X, [0.0, 0.02]), clamp(23.0, 8.0, [0.03, 0.2])];
    let keys = json!({ "duration": 0.4, "tools": tools, "view": merged(camera, view), "materials": { "m": { "damping": 50 } } });
    let mut simulation = start(backend, body, keys);
    for _ in 0..if drawn_before { 6 } else { 0 } {
        simulation.picture().unwrap();
        (0..6).for_each(|_| simulation.step().unwrap());
    }
    simulation.run().unwrap();
    simulation.picture().unwrap()
}

/// At this x, half-way up the bar.
fn pixel(picture: &Picture, x: f64) -> [u8; 3] {
    picture.rgb.as_chunks::<3>().0[40 * 160 + (80.0 + 4.0 * (x - 16.0)) as usize]
}

#[test]
fn a_slice_shows_the_values_where_they_have_gone_and_the_cut_as_a_gap() {
    for (model, backend) in MODELS.into_iter().flat_map(|it| BACKENDS.map(|backend| (it, backend))) {
        let picture = parted(model, backend, json!({ "mode": "slice" }), false);
        let backdrop = pixel(&picture, 34.5)[0];
        for (x, grey) in [
            (5.0, 128),
            (10.5, 128),
            (13.0, backdrop),
            (18.0, backdrop),
            (21.0, 128),
            (24.0, 128),
            (28.0, 255),
        ] {
            assert!(
                pixel(&picture, x)[0].abs_diff(grey) < 16,
                "{model} on {backend:?} at {x}: {:?}",
                pixel(&picture, x)
            );
        }
    }
}

#[test]
fn a_volume_takes_its_transfer_function_and_is_the_same_if_it_is_kept_up_along_the_way() {
    let stop = |value, color| json!({ "value": value, "color": color, "opacity": 0.5 });
    let view = json!({ "mode": "volume", "transfer": [stop(100, "#ff0000"), stop(200, "#0000ff")] });
    for (model, backend) in [("chainmail", CPU), ("chainmail", Backend::Gpu), ("fem", CPU)] {
        for picture in [false, true].map(|drawn_before| parted(model, backend, view.clone(), drawn_before)) {
            let [dim, gap, moved, bright] = [5.0, 15.5, 22.0, 29.0].map(|x| pixel(&picture, x));
            assert!(
                [dim, moved].iter().all(|it| it[0] / 2 > it[2]) && bright[2] / 2 > bright[0],
                "{dim:?} {moved:?} {bright:?}"
            );
            assert!(gap[0].abs_diff(pixel(&picture, 34.5)[0]) < 16, "{model} on {backend:?}: {gap:?}");
        }
    }
}

#[test]
fn each_piece_has_its_own_colour() {
    for model in MODELS {
        let picture = parted(model, CPU, json!({ "mode": "pieces" }), true);
        let apart = |one: f64, other: f64| {
            (0..3).map(|it| pixel(&picture, one)[it].abs_diff(pixel(&picture, other)[it])).max().unwrap()
        };
        assert!(apart(3.0, 8.0) < 15 && apart(22.0, 29.0) < 15 && apart(8.0, 22.0) > 40, "{model}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn with_no_display_view_points_to_run() {
    let mut command = program(std::path::Path::new("."), &["view"]);
    let outcome = exits_with(1, command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY"));
    assert!(outcome.stderr.contains("sectile run"));
}
