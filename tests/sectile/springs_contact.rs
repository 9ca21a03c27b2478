//! Contact of `springs` bodies: with obstacles, with each other, and with the other models.

use glam::DVec3;
use sectile::Backend;
use serde_json::{Value, json};

use crate::springs::springs;
use crate::support::*;

/// Of a cube of 4 cells, in newtons.
const WEIGHT: f64 = 0.064 * G;

fn on_floor(keys: Value) -> Value {
    merged(
        json!({ "duration": 0.6, "gravity": [0, 0, -G], "floor": 0, "materials": { "m": { "damping": 30 } } }),
        keys,
    )
}

fn heights(simulation: &mut sectile::Simulation, body: &str) -> [f64; 2] {
    simulation
        .surface(body)
        .unwrap()
        .points
        .iter()
        .fold([f64::MAX, f64::MIN], |[low, high], it| [it[2].min(low), it[2].max(high)])
}

#[test]
fn a_push_that_goes_deep_never_pops_inside() {
    let mut rng = fastrand::Rng::with_seed(5);
    for model in ["springs", "shape-matching"] {
        for shape in [
            json!({ "radius": 0.5 }),
            json!({ "radius": 4 }),
            json!({ "radius": 10 }),
            json!({ "half_size": [6, 6, 6] }),
        ] {
            let (x, y) = (20.0 + 8.0 * rng.f64(), 20.0 + 8.0 * rng.f64());
            let half = shape["radius"].as_f64().unwrap_or(6.0);
            let finger = tool(
                "finger",
                "push",
                &[(0.0, [x, y, 48.0 + half]), (1.0, [x, y, 22.0 + half])],
                shape.clone(),
            );
            let keys = json!({ "tools": [finger], "materials": { "m": { "young": 5e3, "poisson": 0.45, "damping": 20 } } });
            let gel = block([48; 3], json!({ "model": model, "cell_size": 6, "pins": [slab(2, -1.0, 0.1)] }));
            let mut simulation = start(CPU, gel, keys);
            let forces = [(); 4].map(|()| {
                (0..25).for_each(|_| simulation.step().unwrap());
                read(&simulation, "finger.fz")
            });
            assert!(forces[1..].iter().all(|&it| it > forces[0]), "{model}, {shape}: {forces:?}");
        }
    }
}

#[test]
fn a_dropped_block_comes_to_rest_on_the_floor() {
    for backend in BACKENDS {
        let mut simulation = run(
            backend,
            springs([4; 3], json!({ "translate": [0, 0, 20] })),
            on_floor(json!({ "duration": 1.5 })),
        );
        assert_close(read(&simulation, "floor.fz"), -WEIGHT, 0.02);
        assert!(
            heights(&mut simulation, "b")[0].abs() < 0.1
                && read(&simulation, "b.kinetic") < 1e-3 * WEIGHT * 0.02
        );
    }
}

#[test]
fn it_sticks_or_slides_as_coulomb_says() {
    for (slope, travel) in [(0.2, 0.0), (0.5, 0.5 * (0.5 - 0.3) * G * 0.36 * 1e3)] {
        let keys = on_floor(
            json!({ "gravity": [slope * G, 0, -G], "probes": [{ "name": "p", "body": "b", "at": [0, 0, 0] }] }),
        );
        let found = read(&run(CPU, springs([6, 6, 2], json!({})), keys), "p.x");
        assert!((found - travel).abs() < 0.5 + 0.05 * travel, "{found} at {slope}");
    }
}

#[test]
fn a_push_of_any_size_dents_it() {
    for (radius, backend) in [(2.0, CPU), (25.0, CPU), (25.0, Backend::Gpu)] {
        let keys =
            [(0.0, 1.0), (0.2, -4.0), (9.0, -4.0)].map(|(time, z)| (time, [44.0, 37.0, 30.0 + radius + z]));
        let finger = tool("finger", "push", &keys, json!({ "radius": radius }));
        let keys = json!({ "duration": 0.7, "tools": [finger], "materials": { "m": { "damping": 100 } } });
        let mut simulation = run(backend, springs([8, 8, 3], json!({ "pins": [slab(2, -1.0, 0.1)] })), keys);
        assert!(read(&simulation, "finger.fz") > 1.0, "{radius}");
        assert_close(read(&simulation, "b.pin_fz"), -read(&simulation, "finger.fz"), 0.05);
        let centre = DVec3::new(44.0, 37.0, 26.0 + radius);
        assert!(
            simulation
                .surface("b")
                .unwrap()
                .points
                .iter()
                .all(|&it| centre.distance(it.into()) > radius - 0.7)
        );
    }
}

#[test]
fn a_slice_rests_on_what_it_was_cut_from() {
    let knife = plane_cut(DVec3::new(20.0, 20.0, 23.0), DVec3::new(0.1, 0.0, 1.0), [0.0, 0.05]);
    let mut simulation = run(CPU, springs([4; 3], json!({})), on_floor(json!({ "tools": [knife] })));
    assert!(read(&simulation, "b.pieces") == 2.0 && heights(&mut simulation, "b")[1] > 39.0);
    assert_close(read(&simulation, "floor.fz"), -WEIGHT, 0.03);
}

#[test]
fn every_pair_with_springs_stacks_and_passes_on_its_weight() {
    let cube = |name: &str, model: &str, z: f64| {
        let size =
            if name == "base" { json!({ "min": [-20, -20, 0], "max": [60, 60, 20] }) } else { json!({}) };
        let pins = (name == "base").then(|| json!([slab(2, -1.0, 2.6)]));
        springs(
            [4; 3],
            json!({ "name": name, "model": model, "translate": [0, 0, z], "box": size, "pins": pins, "cell_size": if model == "springs" { 10 } else { 5 } }),
        )
    };
    for (lower, upper) in [
        ("springs", "springs"),
        ("springs", "fem"),
        ("springs", "chainmail"),
        ("fem", "springs"),
        ("chainmail", "springs"),
    ] {
        let keys = on_floor(
            json!({ "duration": 1.0, "dt": 0.005, "floor": null, "bodies": [cube("base", lower, 0.0), cube("top", upper, 22.0)] }),
        );
        let mut simulation = run(CPU, json!({}), keys);
        let bottom = heights(&mut simulation, "top")[0];
        assert!((18.0..20.1).contains(&bottom), "{upper} on {lower} is at {bottom}");
        // Damping spares the top's bouncing as a whole.
        let mean = (0..100)
            .map(|_| simulation.step().map(|()| read(&simulation, "base.pin_fz")).unwrap())
            .sum::<f64>()
            / 100.0;
        assert_close(mean, -3.0 * WEIGHT, 0.03);
    }
}

#[test]
fn a_collision_keeps_momentum() {
    for other in ["springs", "fem", "chainmail"] {
        let struck = springs([4; 3], json!({ "name": "struck", "model": other, "translate": [45, 0, 0] }));
        let keys = json!({ "duration": 0.3, "dt": 0.005, "bodies": [springs([4; 3], json!({ "velocity": [200, 0, 0] })), struck] });
        let mut simulation = run(CPU, json!({}), keys);
        let moved = ["b", "struck"].map(|name| {
            let all = simulation.elements(name).unwrap().displacements;
            all.iter().map(|it| it[0]).sum::<f64>() / all.len() as f64
        });
        assert!(moved[1] > moved[0] - 7.0, "{other}: {moved:?}");
        assert_close(moved[0] + moved[1], 60.0, 0.03);
    }
}
