//! The `shape-matching` model: its motion, its clusters and its contacts.

use std::f64::consts::PI;

use glam::{DQuat, DVec3};
use sectile::{Backend, Scene, Simulation};
use serde_json::{Value, json};

use crate::support::*;

const MODES: [&str; 3] = ["rigid", "linear", "quadratic"];

/// In cells of 10 mm.
pub fn matched(cells: [u32; 3], options: Value, keys: Value) -> Value {
    let own = json!({ "model": "shape-matching", "cell_size": 10, "shape-matching": options });
    merged(block(cells.map(|it| 10 * it), own), keys)
}

fn damped(damping: f64, keys: Value) -> Value {
    merged(json!({ "materials": { "m": { "damping": damping } } }), keys)
}

fn volumes(points: &[DVec3], tets: &[[u32; 4]]) -> Vec<f64> {
    let corners = tets.iter().map(|tet| tet.map(|it| points[it as usize]));
    corners.map(|[a, b, c, d]| (b - a).cross(c - a).dot(d - a) / 6.0).collect()
}

/// Linear and angular, for a density of 1.
fn momenta(simulation: &mut Simulation) -> [DVec3; 2] {
    let before = Body::of(simulation);
    simulation.step().unwrap();
    let (after, tets) = (Body::of(simulation), &before.elements.tetrahedra);
    let mut sums = [DVec3::ZERO; 2];
    for (tet, volume) in tets.iter().zip(volumes(&before.rest, tets)) {
        for [from, to] in tet.map(|it| [before.now[it as usize], after.now[it as usize]]) {
            sums = [sums[0] + (to - from) * volume, sums[1] + from.cross(to) * volume];
        }
    }
    sums
}

#[test]
fn its_weight_folds_no_layer_flat_even_once_it_is_sliced() {
    for (backend, young, cuts) in [(CPU, 2e3, 0), (Backend::Gpu, 2e3, 0), (CPU, 5e3, 1)] {
        let knife = plane_cut(DVec3::new(30.0, 30.0, 13.0), DVec3::Z, [0.0, 0.1]);
        let material = json!({ "young": young, "poisson": 0.45, "damping": 20 });
        let keys = json!({ "gravity": [0, 0, -G], "floor": 0, "tools": vec![knife; cuts], "materials": { "m": material } });
        let mut resting =
            run(backend, block([60, 60, 30], json!({ "model": "shape-matching", "cell_size": 10 })), keys);
        assert!(crate::springs::volume_ratios(&mut resting).iter().all(|&it| it > 0.1), "at {young}");
        let body = Body::of(&mut resting);
        assert!(body.rest.iter().zip(&body.now).all(|(rest, now)| rest.z - now.z < 6.0), "at {young}");
    }
}

#[test]
fn a_body_that_is_crushed_flat_or_inside_out_recovers() {
    let cases = MODES.into_iter().flat_map(|mode| [(mode, -40.0, CPU), (mode, -50.0, CPU)]);
    for (mode, by, backend) in cases.chain([("quadratic", -50.0, Backend::Gpu)]) {
        let press = |name: &str, z: f64, by: f64| {
            let keys = [(0.0, z), (0.1, z + by), (0.15, z + by)].map(|(time, z)| (time, [0.0, 0.0, z]));
            tool(name, "grab", &keys, json!({ "half_size": [99, 99, 1] }))
        };
        let keys = damped(
            40.0,
            json!({ "duration": 0.6, "tools": [press("anvil", 0.0, 0.0), press("ram", 40.0, by)] }),
        );
        let body = Body::of(&mut run(backend, matched([8, 4, 4], json!({ "mode": mode }), json!({})), keys));
        let [rest, now] = [&body.rest, &body.now].map(|it| volumes(it, &body.elements.tetrahedra));
        now.into_iter().zip(rest).for_each(|(now, rest)| assert_close(now, rest, 0.02));
    }
}

#[test]
fn a_thrown_body_flies_as_a_rigid_one() {
    for backend in BACKENDS {
        let body = matched([8, 4, 4], json!({}), json!({ "velocity": [1000, 0, 0], "spin": [0, 0, PI] }));
        let body = Body::of(&mut run(
            backend,
            body,
            damped(20.0, json!({ "duration": 0.5, "gravity": [0, 0, -1] })),
        ));
        let centre = DVec3::new(40.0, 20.0, 20.0);
        for (rest, now) in body.rest.iter().zip(&body.now) {
            let expected =
                centre + DVec3::new(500.0, 0.0, -125.0) + DQuat::from_rotation_z(PI / 2.0) * (rest - centre);
            assert!(now.distance(expected) < 0.5, "{now} is not at {expected}");
        }
    }
}

#[test]
fn a_wobbling_body_keeps_both_momenta() {
    for mode in MODES {
        let body = matched(
            [8, 4, 2],
            json!({ "mode": mode, "alpha": 0.2, "clusters": [3, 2, 1] }),
            json!({ "spin": [3, 4, 5] }),
        );
        let flick = tool(
            "flick",
            "grab",
            &[(0.0, [80.0, 0.0, 0.0]), (0.02, [110.0, 0.0, 20.0])],
            json!({ "radius": 25 }),
        );
        let mut simulation = run(
            CPU,
            body,
            damped(2.0, json!({ "duration": 0.03, "dt": 0.0005, "contact": false, "tools": [flick] })),
        );
        let (before, strained) = (momenta(&mut simulation), read(&simulation, "b.elastic"));
        (0..600).for_each(|_| simulation.step().unwrap());
        assert!(read(&simulation, "b.elastic") < 0.5 * strained);
        for (now, before) in momenta(&mut simulation).into_iter().zip(before) {
            assert!(now.distance(before) < 0.005 * before.length(), "{mode}: {before} became {now}");
        }
    }
}

#[test]
fn a_bar_is_about_as_stiff_as_youngs_modulus_says() {
    for mode in MODES {
        let body = matched(
            [16, 4, 4],
            json!({ "mode": mode, "clusters": [8, 2, 2] }),
            json!({ "pins": [slab(0, -1.0, 0.1)] }),
        );
        let simulation = run(
            CPU,
            body,
            damped(100.0, json!({ "duration": 0.4, "tools": [clamp(160.0, 1.6, [0.01, 0.1])] })),
        );
        assert_close(-read(&simulation, "hand.fx"), YOUNG * 16e-4 * 0.01, 0.25);
        assert_close(read(&simulation, "b.pin_fx"), -read(&simulation, "hand.fx"), 0.01);
        assert_close(read(&simulation, "b.elastic"), read(&simulation, "b.pin_fx") * 0.0008, 0.05);
    }
}

#[test]
fn a_region_of_another_stiffness_counts_about_as_it_does_in_fem() {
    let core = |low: u32| json!({ "box": { "min": vec![low; 3], "max": vec![80 - low; 3] } });
    let cases = [
        ("a stiff lump", core(30), [1e3, 1e6]),
        ("a soft core", core(20), [1e5, 1e2]),
        ("a stiff layer in series", slab(0, 30.0, 50.0), [1e3, 1e5]),
        ("a soft layer in series", slab(0, 30.0, 50.0), [1e5, 1e3]),
        ("a stiff layer in parallel", slab(1, 30.0, 50.0), [1e3, 1e5]),
    ];
    for (name, region, [young, other]) in cases {
        // The pins and the grab hold the end faces of one, and the end cells of the other.
        let [found, expected] = [("shape-matching", 0.1), ("fem", 5.1)].map(|(model, depth)| {
            let regions = [merged(region.clone(), json!({ "material": "other" }))];
            let keys = json!({ "model": model, "pins": [slab(0, -1.0, depth)], "regions": regions });
            let hand = pull("hand", [80.0, 0.0, 0.0], [1.0, 0.0, 0.0], 0.1, json!({ "half_size": [depth, 99, 99] }));
            let materials = [young, other].map(|it| json!({ "young": it, "poisson": POISSON, "density": 1000, "damping": 40 }));
            let scene = json!({ "duration": 0.6, "tools": [hand], "materials": { "m": materials[0], "other": materials[1] } });
            read(&run(CPU, matched([8; 3], json!({}), keys), scene), "hand.fx")
        });
        assert!((0.5..1.5).contains(&(found / expected)), "{name}: {found} for {expected}");
    }
}

#[test]
fn pins_hold_exactly_and_the_sag_does_not_depend_on_the_step() {
    for options in [json!({}), json!({ "alpha": 0.99, "beta": 0.3 })] {
        let sags = [0.002, 0.05].map(|dt| {
            let beam = matched([12, 4, 4], options.clone(), json!({ "pins": [slab(0, -1.0, 11.0)] }));
            let mut simulation =
                run(CPU, beam, damped(50.0, json!({ "duration": 1, "dt": dt, "gravity": [0, 0, -G] })));
            assert_close(read(&simulation, "b.pin_fz"), -0.192 * G, 0.01);
            let body = Body::of(&mut simulation);
            assert!((0..body.rest.len()).all(|it| body.rest[it].x > 11.0 || body.moved(it) == DVec3::ZERO));
            (0..body.rest.len()).map(|it| body.moved(it).z).fold(0.0, f64::min)
        });
        assert!(sags[0] < -1.0);
        assert_close(sags[1], sags[0], 0.01);
    }
}

#[test]
fn alpha_is_the_pull_in_a_hundredth_of_a_second() {
    // With its top and bottom pinned, the middle half of its mass hangs from a goal that has sunk half as far.
    let pins = [slab(2, -1.0, 0.1), slab(2, 19.9, 21.0)];
    let body = matched(
        [4, 4, 2],
        json!({ "mode": "rigid", "alpha": 0.8, "clusters": [1, 1, 1] }),
        json!({ "pins": pins }),
    );
    let body = Body::of(&mut run(CPU, body, damped(50.0, json!({ "duration": 0.5, "gravity": [0, 0, -G] }))));
    let sag = (0..body.rest.len()).map(|it| body.moved(it).z).fold(0.0, f64::min);
    assert_close(sag, -2.0 * 1e3 * G / (0.8 / 0.2 / 1e-4), 0.01);
}

#[test]
fn a_squeezed_body_bulges_unless_it_is_rigid() {
    let [rigid, linear] = [("rigid", 0.0), ("linear", 0.9)].map(|(mode, beta)| {
        let body = matched([4, 4, 4], json!({ "mode": mode, "beta": beta }), json!({}));
        let keys = [(0.0, 60.0), (0.2, 58.0), (9.0, 58.0)].map(|(time, z)| (time, [20.0, 20.0, z]));
        let plate = tool("plate", "push", &keys, json!({ "half_size": [99, 99, 20] }));
        let keys = json!({ "duration": 0.4, "floor": 0, "tools": [plate], "materials": { "m": { "friction": 0, "damping": 50 } } });
        volume(&run(CPU, body, keys).surface("b").unwrap()) / 64e3
    });
    assert!((rigid - 0.95).abs() < 0.0025 && linear > 0.97, "{rigid} and {linear}");
}

#[test]
fn clusters_come_from_boxes_or_from_named_parts() {
    let boxes = json!([slab(0, -1.0, 50.0)["box"], slab(0, 30.0, 70.0)["box"]]);
    assert_eq!(
        read(&start(CPU, matched([8, 2, 2], json!({ "boxes": boxes }), json!({})), json!({})), "b.clusters"),
        2.0
    );
    let elbow = |options: Value| {
        let mesh = concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/elbow.obj");
        let body = matched([1; 3], options, json!({ "box": null, "mesh": mesh, "rotate": [0, 45, 0] }));
        read(&start(CPU, body, json!({})), "b.clusters")
    };
    assert_eq!(elbow(json!({ "parts": true })), 2.0);
    // The first box has the ends of both arms, with a gap between them.
    assert_eq!(elbow(json!({ "boxes": [slab(0, 40.0, 200.0)["box"], slab(0, -99.0, 50.0)["box"]] })), 3.0);
}

#[test]
fn what_makes_no_sense_is_refused() {
    let carve = tool("spoon", "carve", &[(0.0, [0.0; 3]), (1.0, [0.0; 3])], json!({ "radius": 5 }));
    let far = json!([slab(0, 500.0, 600.0)["box"]]);
    for (options, keys, word) in [
        (json!({ "alpha": 1.5 }), json!({}), "alpha"),
        (json!({ "beta": -0.1 }), json!({}), "beta"),
        (json!({ "clusters": [0, 1, 1] }), json!({}), "clusters"),
        (json!({ "clusters": [1, 1, 1], "boxes": far }), json!({}), "keep only one"),
        (json!({ "boxes": far }), json!({}), "holds no part"),
        (json!({ "parts": true }), json!({}), "`mesh`"),
        (json!({ "copies": [1000, 1000, 1000] }), json!({}), "memory"),
        (json!({}), json!({ "tools": [carve] }), "`shape-matching`"),
    ] {
        let scene = Scene::from_toml(&scene_text(matched([2; 3], options, json!({})), keys));
        let error = scene.and_then(|it| Simulation::new(&it, &Default::default())).err().unwrap().to_string();
        assert!(error.contains(word), "{error}");
    }
}

#[test]
fn any_pull_at_any_step_stays_finite() {
    for (alpha, beta, dt) in [(1.0, 1.0, 0.2), (0.0, 0.0, 0.01), (1.0, 0.0, 0.01), (0.5, 1.0, 0.1)] {
        let body = matched(
            [4, 2, 1],
            json!({ "alpha": alpha, "beta": beta }),
            json!({ "pins": [slab(0, -1.0, 0.1)] }),
        );
        let keys = json!({ "duration": 0.6, "dt": dt, "contact": false, "tools": [clamp(40.0, 400.0, [0.01, 0.2])] });
        assert!(
            Body::of(&mut run(CPU, body, keys)).now.iter().all(|it| it.length() < 1e3),
            "{alpha}, {beta}"
        );
    }
}

#[test]
fn a_stack_comes_to_rest_in_as_many_dispatches_as_one_body() {
    for (count, backend) in [(1, CPU), (4, CPU), (4, Backend::Gpu)] {
        let brick = |at: u32| {
            let keys =
                json!({ "name": format!("b{at}"), "translate": [3 * (at % 2), 2 * (at % 3), 21 * at] });
            matched([4, 4, 2], json!({}), keys)
        };
        let bodies: Vec<Value> = (0..count).map(brick).collect();
        let mut simulation = run(
            backend,
            json!({}),
            damped(200.0, json!({ "duration": 3.0, "floor": 0, "gravity": [0, 0, -G], "bodies": bodies })),
        );
        let top =
            |it: &mut Simulation| DVec3::from(it.elements(&format!("b{}", count - 1)).unwrap().positions[0]);
        let before = top(&mut simulation);
        (0..10).for_each(|_| simulation.step().unwrap());
        assert!(
            top(&mut simulation).distance(before) < 0.05
                && (before.z - 20.0 * f64::from(count - 1)).abs() < 1.5,
            "{before}"
        );
        assert_close(read(&simulation, "floor.fz"), -0.032 * G * f64::from(count), 0.02);
        let dispatches = simulation.counters().dispatches;
        simulation.step().unwrap();
        // Nine for each substep, and one search. A body alone has no edges to cross.
        let expected = 9.0 * read(&simulation, "b0.substeps") + if count == 1 { 6.0 } else { 7.0 };
        assert_eq!((simulation.counters().dispatches - dispatches) as f64, expected);
    }
}

#[test]
fn it_rests_on_each_other_model_and_bears_each() {
    let cube = |name: &str, model: &str, cells: [u32; 3], at: [u32; 3]| {
        let keys = json!({ "name": name, "model": model, "translate": at, "shell": { "thickness": 10, "levels": 1 } });
        matched(cells, json!({}), keys)
    };
    for other in ["chainmail", "fem", "springs", "shell"] {
        for [upper, lower] in [["shape-matching", other], [other, "shape-matching"]] {
            let bodies = [cube("base", lower, [8, 8, 3], [0; 3]), cube("top", upper, [4; 3], [20, 20, 32])];
            let keys =
                json!({ "duration": 0.6, "dt": 0.005, "floor": 0, "gravity": [0, 0, -G], "bodies": bodies });
            let mut simulation = run(CPU, json!({}), damped(60.0, keys));
            let lowest =
                simulation.surface("top").unwrap().points.iter().map(|it| it[2]).fold(f64::MAX, f64::min);
            assert!((lowest - 30.0).abs() < 3.0, "{upper} on {lower} is at {lowest}");
            if other != "shell" {
                let mean = (0..40)
                    .map(|_| simulation.step().map(|()| read(&simulation, "floor.fz")).unwrap())
                    .sum::<f64>()
                    / 40.0;
                assert_close(mean, -0.256 * G, 0.03);
            }
        }
    }
}
