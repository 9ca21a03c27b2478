//! What the pictures show.

use glam::DVec3;
use sectile::Picture;
use serde_json::json;

use crate::support::*;

fn share(picture: &Picture, test: impl Fn([f64; 3]) -> bool) -> f64 {
    let pixels = picture.rgb.chunks(3).map(|it| [it[0], it[1], it[2]].map(f64::from));
    pixels.filter(|&it| test(it)).count() as f64 / f64::from(picture.width * picture.height)
}

/// A red ball with a green core, which shows only if the cut has opened and the camera looks into it.
fn draw(backend: sectile::Backend, cuts: bool) -> Picture {
    let core = json!([{ "material": "core", "sphere": { "center": [500, 0, 0], "radius": 12 } }]);
    let ball = json!({ "name": "b", "material": "m", "sphere": { "center": [500, 0, 0], "radius": 16 }, "cell_size": 1, "regions": core, "pins": [slab(2, -99.0, -12.0)] });
    let mut tools = [("left", -1.0), ("right", 1.0)]
        .map(|(name, side)| {
            pull(
                name,
                [500.0 + 8.0 * side, 0.0, 13.0],
                [f64::from(u8::from(cuts)) * 7.0 * side, 0.0, 0.0],
                0.2,
                json!({ "radius": 3 }),
            )
        })
        .to_vec();
    let edge = |y: f64| [DVec3::new(500.0, y, -8.0), DVec3::new(500.0, y, 20.0)].map(|it| it.to_array());
    tools.extend(cuts.then(|| json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge(-20.0) }, { "t": 0.01, "edge": edge(20.0) }] })));
    let material = |color: &str| json!({ "color": color, "shear": 0.7, "stretch": [0.5, 1.7] });
    let materials = json!({ "m": material("#c03030"), "core": material("#30c030") });
    run(
        backend,
        ball,
        json!({ "duration": 0.3, "materials": materials, "tools": tools, "view": { "size": [330, 250] } }),
    )
    .picture()
    .unwrap()
}

#[test]
fn a_piece_that_has_fallen_out_of_sight_does_not_shrink_the_rest() {
    let keys = json!({ "gravity": [0, 0, -G], "tools": [plane_cut(DVec3::Z * 3.0, DVec3::Z, [0.0, 0.01])], "view": { "size": [160, 120] } });
    let picture =
        run(BACKENDS[0], block([10; 3], json!({ "pins": [slab(2, 9.0, 10.0)] })), keys).picture().unwrap();
    assert!(share(&picture, |[red, green, _]| red > 1.3 * green && red > 50.0) > 0.2);
}

#[test]
fn an_opened_incision_shows_the_inside_alike_on_both_back_ends() {
    let is_red = |[red, green, _]: [f64; 3]| red > 1.6 * green && red > 50.0;
    let is_green = |[red, green, blue]: [f64; 3]| green > 1.6 * red.max(blue) && green > 50.0;
    let (whole, [cpu, gpu]) = (draw(BACKENDS[0], false), BACKENDS.map(|backend| draw(backend, true)));
    assert!(share(&whole, is_red) > 0.2 && share(&whole, is_green) == 0.0);
    assert!(share(&cpu, is_red) > 0.15 && share(&cpu, is_green) > 0.015);
    assert!(cpu.rgb.chunks(3).collect::<std::collections::HashSet<_>>().len() > 1000, "it is not shaded");
    let differing = cpu.rgb.iter().zip(&gpu.rgb).filter(|(ours, theirs)| ours.abs_diff(**theirs) > 8).count();
    assert!(differing < cpu.rgb.len() / 200);
}

#[test]
fn closing_one_simulation_leaves_another_its_pictures() {
    let open = || start(CPU, block([4; 3], json!({})), json!({ "view": { "size": [64, 64] } }));
    let mut kept = open();
    let before = kept.picture().unwrap();
    open().picture().unwrap();
    assert!(kept.picture().unwrap().rgb == before.rgb);
}
