//! Tissue curves in `chainmail`, and the behaviours of Gibson's figures 14 to 16.

use std::path::Path;

use sectile::{Options, Scene, Simulation};
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_bar_at_rest_bears_its_curves_stress_and_stores_its_integral() {
    let table = json!({ "curve": "table", "table": [[0, 0], [0.05, 1e3], [0.1, 9e3]] });
    let cases: [(Value, f64, [f64; 2]); 5] = [
        (json!({ "curve": "quadratic" }), 0.15, [YOUNG * 0.0225, YOUNG * 0.001_125]),
        (json!({ "curve": "quadratic" }), -0.15, [-YOUNG * 0.0225, YOUNG * 0.001_125]),
        (table.clone(), 0.075, [5e3, 100.0]),
        (table, 0.15, [17e3, 925.0]),
        (json!({ "dead_range": 0.05 }), 0.15, [YOUNG * 0.1, YOUNG * 0.005]),
    ];
    for (at, (material, strain, [stress, energy])) in cases.into_iter().enumerate() {
        let keys = json!({ "duration": 0.3, "materials": { "m": material }, "tools": [clamp(24.0, 23.0 * strain, [0.01, 0.1])] });
        let simulation = run(BACKENDS[usize::from(at % 3 == 0)], bar("chainmail", 0), keys);
        assert_close(read(&simulation, "hand.fx"), -stress * 32e-6, 5e-3);
        assert_close(read(&simulation, "b.elastic"), energy * 32.0 * 23e-9, 5e-3);
    }
}

#[test]
fn a_stretch_within_the_dead_range_stays() {
    let hand = tool(
        "hand",
        "grab",
        &[(0.0, [24.0, 4.0, 2.0]), (0.2, [27.0, 4.0, 2.0]), (0.5, [27.0, 4.0, 2.0])],
        json!({ "half_size": [0.6, 9, 9] }),
    );
    let probes = json!([{ "name": "p", "body": "b", "at": [23.5, 4, 2] }]);
    let keys = json!({ "duration": 1.5, "materials": { "m": { "dead_range": 0.05 } }, "tools": [hand], "probes": probes });
    assert_close(read(&run(CPU, bar("chainmail", 0), keys), "p.x") - 23.5, 23.0 * 0.05, 0.05);
}

/// Each tool's resistance after each step of one of the example scenes.
fn resistances<const N: usize>(scene: &str, tools: [&str; N], steps: usize) -> [Vec<f64>; N] {
    let scene = Scene::load(Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes").join(scene)).unwrap();
    let mut options = Options::default();
    options.backend = CPU;
    let mut simulation = Simulation::new(&scene, &options).unwrap();
    let mut forces = tools.map(|_| Vec::new());
    for _ in 0..steps {
        simulation.step().unwrap();
        forces
            .iter_mut()
            .zip(tools)
            .for_each(|(all, tool)| all.push(-read(&simulation, &format!("{tool}.fx"))));
    }
    forces
}

#[test]
fn the_example_scenes_have_the_shapes_of_gibsons_figures() {
    let [linear, quadratic] = resistances("nonlinear.toml", ["linear", "quadratic"], 60);
    assert_close(linear[59] / linear[29], 2.0, 0.02);
    assert_close(quadratic[59] / quadratic[29], 4.0, 0.05);

    let [cycle] = resistances("hysteresis.toml", ["clamp"], 200);
    assert!((20..90).all(|step| cycle[step] > cycle[198 - step] + 0.05 * cycle[99]));

    let held = &resistances("relaxation.toml", ["clamp"], 200)[0][49..];
    assert!(held.windows(2).all(|it| it[1] <= it[0]) && held[0] > 1.5 * held[150]);
    assert_close(held[150], 1e5 * 0.4 * 0.4 * 1e-6, 0.1);
}
