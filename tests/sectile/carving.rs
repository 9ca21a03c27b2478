//! `carve`, `scissors` and `tack`.

use std::f64::consts::PI;

use glam::DVec3;
use sectile::Backend;
use serde_json::json;

use crate::support::*;

#[test]
fn one_fast_stroke_leaves_a_round_tunnel() {
    for (model, backend) in MODELS.into_iter().flat_map(|it| BACKENDS.map(|backend| (it, backend))) {
        let drill = tool(
            "drill",
            "carve",
            &[(0.0, [-50.0, 12.3, 11.6]), (0.001, [90.0, 12.3, 11.6])],
            json!({ "radius": 6 }),
        );
        let mut simulation = run(
            backend,
            block([24; 3], json!({ "model": model })),
            json!({ "duration": 0.02, "tools": [drill] }),
        );
        let (mesh, tunnel) = (simulation.surface("b").unwrap(), PI * 36.0 * 24.0);
        assert!(is_closed(&mesh));
        assert_close(24f64.powi(3) - volume(&mesh), tunnel, 0.01);
        assert_close((24 * 24 * 24 - cell_count(&simulation.elements("b").unwrap())) as f64, tunnel, 0.04);
        let mut wall = mesh.points.iter().filter(|it| it.iter().all(|it| (it - 12.0).abs() < 10.0));
        assert!(wall.all(|it| ((it[1] - 12.3).hypot(it[2] - 11.6) - 6.0).abs() < 0.1), "{model}");
    }
}

#[test]
fn a_box_that_turns_carves_a_disc_and_a_shallow_pass_shaves_the_surface() {
    let key = |t: f64, angle: f64| json!({ "t": t, "at": [12, 12, 3], "rotate": [0, 0, angle] });
    let paddle = json!({ "name": "paddle", "kind": "carve", "half_size": [8, 0.6, 9], "path": [key(0.0, 0.0), key(0.01, 180.0)] });
    let plane = tool("plane", "carve", &[(0.0, [12.0, 12.0, 6.7])], json!({ "half_size": [20, 20, 1] }));
    for (tool, removed) in [(paddle, PI * 64.0 * 6.0), (plane, 24.0 * 24.0 * 0.3)] {
        let mut simulation =
            run(CPU, block([24, 24, 6], json!({})), json!({ "duration": 0.01, "tools": [tool] }));
        assert_close(24.0 * 24.0 * 6.0 - volume(&simulation.surface("b").unwrap()), removed, 0.02);
    }
}

#[test]
fn the_pins_bear_the_weight_that_is_left() {
    for model in MODELS {
        let burr =
            tool("burr", "carve", &[(0.1, [8.0, 4.0, 3.0]), (0.2, [18.0, 4.0, 2.0])], json!({ "radius": 3 }));
        let keys = json!({ "gravity": [0, 0, -G], "materials": { "m": { "damping": 50 } }, "tools": [burr] });
        let mut simulation = run(CPU, bar(model, 1), keys);
        let left = cell_count(&simulation.elements("b").unwrap());
        assert!(left < 24 * 8 * 4 - 50);
        assert_close(read(&simulation, "b.pin_fz"), -(left as f64) * CELL_MASS * G, 5e-3);
    }
}

#[test]
fn a_flying_body_that_is_carved_keeps_its_speed() {
    for model in MODELS {
        let burr = tool(
            "burr",
            "carve",
            &[(0.0, [14.0, 0.0, 4.0]), (1.0, [14.0, 0.0, 4.0])],
            json!({ "radius": 3.2 }),
        );
        let body = block([8; 3], json!({ "model": model, "velocity": [100, 0, 0] }));
        let mut simulation = run(CPU, body, json!({ "duration": 0.2, "tools": [burr] }));
        let left = cell_count(&simulation.elements("b").unwrap());
        assert_eq!(left, 512 - 8 * 16, "{model}");
        assert_close(read(&simulation, "b.kinetic"), left as f64 * CELL_MASS * 0.1 * 0.1 / 2.0, 1e-3);
    }
}

#[test]
fn carving_everything_away_is_reported_and_can_be_drawn() {
    for (model, backend) in MODELS.into_iter().flat_map(|it| BACKENDS.map(|backend| (it, backend))) {
        let tools = [
            clamp(24.0, 1.0, [0.01, 0.05]),
            tool("drill", "carve", &[(0.03, [0.0; 3])], json!({ "radius": 99 })),
        ];
        let probes = json!([{ "name": "p", "body": "b", "at": [23, 4, 2] }]);
        let keys = json!({ "duration": 0.06, "floor": -1, "tools": tools, "probes": probes, "view": { "size": [64, 64] } });
        let mut simulation = run(backend, bar(model, 1), keys);
        let said = simulation.warnings().unwrap().join("\n");
        assert!(
            ["\"hand\" lost its hold at t = 0.03", "probe \"p\"", "entirely"]
                .iter()
                .all(|it| said.contains(it)),
            "{said}"
        );
        assert!((23.2..23.6).contains(&read(&simulation, "p.x")), "{model}");
        assert_eq!(["b.pieces", "b.dofs", "hand.fx", "b.elastic"].map(|it| read(&simulation, it)), [0.0; 4]);
        assert!(simulation.surface("b").unwrap().points.is_empty() && simulation.picture().is_ok());
    }
}

#[test]
fn scissors_cut_each_keys_triangle_and_nothing_between() {
    let triangle = |x: f64| json!([[x, -0.25, -0.25], [x, 6.5, -0.25], [x, -0.25, 6.5]]);
    let path = json!([{ "t": 0.01, "edge": triangle(4.2) }, { "t": 0.025, "edge": triangle(9.7) }]);
    let tools = [json!({ "name": "snip", "kind": "scissors", "path": path })];
    let mut simulation = start(CPU, block([12, 8, 8], json!({})), json!({ "tools": tools }));
    let whole = simulation.elements("b").unwrap().links.len();
    for cut in [0, 21, 42, 42] {
        simulation.step().unwrap();
        assert_eq!(whole - simulation.elements("b").unwrap().links.len(), cut);
    }
    simulation.move_scissors("snip", [[7.0, -50.0, -9.0], [7.0, 50.0, -9.0], [7.0, 4.0, 50.0]]).unwrap();
    simulation.step().unwrap();
    assert_eq!(read(&simulation, "b.pieces"), 2.0);
}

#[test]
fn a_tack_takes_over_from_a_grab_and_bears_its_load() {
    for (model, backend) in [("chainmail", Backend::Gpu), ("fem", CPU)] {
        let hand = tool(
            "hand",
            "grab",
            &[
                (0.0, [24.0, 4.0, 2.0]),
                (0.1, [25.0, 4.0, 2.0]),
                (0.3, [25.0, 4.0, 2.0]),
                (0.4, [27.0, 4.0, 2.0]),
            ],
            json!({ "half_size": [0.6, 9, 9] }),
        );
        let tack = tool("tack", "tack", &[(0.25, [25.0, 4.0, 2.0])], json!({ "half_size": [0.7, 9, 9] }));
        let mut simulation = start(backend, bar(model, 0), json!({ "duration": 0.5, "tools": [hand, tack] }));
        (0..24).for_each(|_| simulation.step().unwrap());
        let load = read(&simulation, "hand.fx");
        simulation.run().unwrap();
        assert!(load < -0.1 && simulation.warnings().unwrap().is_empty());
        assert_close(read(&simulation, "tack.fx"), load, 0.01);
        assert!(
            simulation.move_tack("tack", [0.0; 3], [0.0; 3]).unwrap_err().to_string().contains("already in")
        );
    }
}

#[test]
fn a_carve_meets_the_body_where_it_is() {
    let burr = tool("burr", "carve", &[(0.5, [26.0, 4.0, 2.0])], json!({ "half_size": [0.5, 9, 9] }));
    for model in MODELS {
        let mut simulation =
            run(CPU, bar(model, 0), json!({ "tools": [clamp(24.0, 4.0, [0.01, 0.2]), burr.clone()] }));
        let body = Body::of(&mut simulation);
        assert_eq!(read(&simulation, "b.pieces"), 2.0);
        assert!(body.now.iter().all(|it: &DVec3| !(23.01..26.0).contains(&it.x)), "{model}");
    }
}
