//! Finite elements, against closed forms and an independent solver.

use glam::{DMat3, DVec3};
use sectile::{Backend, Simulation};
use serde_json::{Value, json};

use crate::support::*;

fn solid(size: [u32; 3], level: u32, keys: Value) -> Value {
    block(size, merged(json!({ "model": "fem", "fem": { "level": level } }), keys))
}

/// The sag, in mm, of a 400 x 100 x 100 mm beam with 16 cells across.
fn sag(backend: Backend, level: u32, keys: Value) -> f64 {
    let beam = solid([400, 100, 100], level, json!({ "cell_size": 6.25, "pins": [slab(0, -1.0, 0.0)] }));
    let probes = json!([{ "name": "tip", "body": "b", "at": [400, 50, 50] }]);
    let base = json!({ "dt": 0.2, "gravity": [0, 0, -G], "materials": { "m": { "young": 1e8, "damping": 100 } }, "probes": probes });
    let mut simulation = run(backend, beam, merged(base, keys));
    assert_close(read(&simulation, "b.pin_fz"), -4.0 * G, 1e-3);
    assert_eq!(simulation.warnings().unwrap(), [""; 0]);
    read(&simulation, "tip.z") - 50.0
}

fn notch(x: f64) -> Value {
    let edge = |z: f64| json!([[x, -99, z], [x, 199, z]]);
    json!({ "tools": [{ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge(200.0) }, { "t": 0.1, "edge": edge(50.0) }] }] })
}

/// The references are scikit-fem's, with triquadratic elements, extrapolated.
#[test]
fn a_cantilever_sags_as_an_independent_solver_says_and_no_level_locks() {
    let nearly_incompressible = json!({ "materials": { "m": { "poisson": 0.49 } } });
    assert_close(sag(BACKENDS[0], 0, json!({})), -0.392_857, 0.01);
    assert_close(sag(BACKENDS[0], 0, nearly_incompressible.clone()), -0.381_167, 0.02);
    assert_close(sag(BACKENDS[0], 0, notch(100.0)), -0.928_283, 0.07);
    for backend in BACKENDS {
        assert_close(sag(backend, 2, nearly_incompressible.clone()), -0.381_167, 0.05);
    }
}

#[test]
fn a_cut_inside_a_composite_element_opens() {
    assert!(sag(BACKENDS[0], 2, notch(112.5)) / sag(BACKENDS[0], 2, json!({})) > 1.5);
}

#[test]
fn a_bar_obeys_hooke_where_it_is_held_at_any_level() {
    for (level, backend) in [(0, BACKENDS[0]), (1, BACKENDS[1]), (2, BACKENDS[0])] {
        let tools =
            [pull("hand", [32.0, 3.0, 3.0], [0.32, 0.0, 0.0], 0.1, json!({ "half_size": [0.1, 9, 9] }))];
        let keys =
            json!({ "dt": 0.1, "materials": { "m": { "poisson": 0, "law": "linear" } }, "tools": tools });
        let mut simulation =
            run(backend, solid([32, 7, 6], level, json!({ "pins": [slab(0, -1.0, 0.0)] })), keys);
        assert_close(read(&simulation, "hand.fx"), -YOUNG * 0.01 * 42e-6, 2e-3);
        assert_close(read(&simulation, "b.elastic"), YOUNG * 0.01 * 42e-6 * 0.32e-3 / 2.0, 2e-3);
        let elements = simulation.elements("b").unwrap();
        assert_eq!((elements.hexahedra.len(), elements.positions.len()), (32 * 7 * 6, 33 * 8 * 7));
        elements.von_mises.iter().for_each(|&stress| assert_close(stress, YOUNG * 0.01, 5e-3));
        assert!(simulation.is_settled());
    }
}

#[test]
fn a_pin_inside_a_composite_element_holds_its_own_points() {
    let pin = json!({ "box": { "min": [3, 1, 13], "max": [5, 3, 13] } });
    let mut simulation = run(
        BACKENDS[0],
        solid([16; 3], 3, json!({ "pins": [pin] })),
        json!({ "dt": 0.1, "gravity": [0, 0, -G] }),
    );
    let body = Body::of(&mut simulation);
    let furthest = |held: bool| {
        let is_held = |it: usize| {
            (body.rest[it] - DVec3::new(4.0, 2.0, 13.0)).abs().cmple(DVec3::new(1.01, 1.01, 0.01)).all()
        };
        (0..body.rest.len())
            .filter(|&it| is_held(it) == held)
            .fold(0.0, |most: f64, it| most.max(body.moved(it).length()))
    };
    assert!(furthest(true) < 0.01 && furthest(false) > 0.1, "{} {}", furthest(true), furthest(false));
}

#[test]
fn a_rigid_turn_leaves_no_stress() {
    let key = |t: f64, angle: f64| json!({ "t": t, "at": [0, 2, 2], "rotate": [0, 0, angle] });
    let hand = json!({ "name": "hand", "kind": "grab", "half_size": [1.1, 9, 9], "path": [key(0.0, 0.0), key(0.5, 170.0), key(9.0, 170.0)] });
    let mut simulation =
        run(BACKENDS[0], solid([16, 4, 4], 0, json!({})), json!({ "dt": 0.02, "tools": [hand] }));
    let (body, pivot) = (Body::of(&mut simulation), DVec3::new(0.0, 2.0, 2.0));
    let turned = |rest: &DVec3| pivot + DMat3::from_rotation_z(170f64.to_radians()) * (rest - pivot);
    assert!(body.rest.iter().zip(&body.now).all(|(rest, now)| turned(rest).distance(*now) < 1e-3));
    assert!(body.elements.von_mises.iter().all(|&stress| stress < 1e-4 * YOUNG));
}

#[test]
fn a_block_that_was_turned_inside_out_recovers() {
    let path = json!([{ "t": 0, "at": [3, 3, 4] }, { "t": 0.1, "at": [3, 3, -3] }]);
    let hand = json!({ "name": "hand", "kind": "grab", "half_size": [9, 9, 0.1], "path": path });
    for law in ["linear", "neo-hookean"] {
        let keys =
            json!({ "dt": 0.02, "duration": 2, "tools": [hand], "materials": { "m": { "law": law } } });
        let mut simulation =
            start(BACKENDS[0], solid([6, 6, 4], 0, json!({ "pins": [slab(2, -1.0, 0.0)] })), keys);
        (0..5).for_each(|_| simulation.step().unwrap());
        assert!(Body::of(&mut simulation).now.iter().any(|it| it.z < -2.9));
        simulation.run().unwrap();
        let body = Body::of(&mut simulation);
        assert!((0..body.rest.len()).all(|it| body.moved(it).length() < 1e-3), "{law}");
    }
}

#[test]
fn a_soft_strip_comes_to_hang_alike_at_any_time_step() {
    let tips = [(0.02, 6), (0.5, 40), (100.0, 8000)].map(|(dt, duration)| {
        let probes = json!([{ "name": "tip", "body": "b", "at": [60, 3, 2] }]);
        let keys = json!({ "dt": dt, "duration": duration, "gravity": [0, 0, -G], "materials": { "m": { "young": 2e4, "damping": 8 } }, "probes": probes });
        read_vector(&run(BACKENDS[0], solid([60, 6, 4], 1, json!({ "pins": [slab(0, -1.0, 0.0)] })), keys), "tip.")
    });
    assert!(tips[0].z < -40.0 && tips.iter().all(|tip| tip.distance(tips[0]) < 0.05), "{tips:?}");
}

#[test]
fn damping_spares_a_loose_piece_its_fall_and_its_spin() {
    let body = solid([8; 3], 1, json!({ "spin": [0, 0, 2] }));
    let keys = json!({ "duration": 0.2, "dt": 0.002, "gravity": [0, 0, -G], "materials": { "m": { "damping": 50 } } });
    let body = Body::of(&mut run(BACKENDS[0], body, keys));
    let centre = body.now.iter().sum::<DVec3>() / body.now.len() as f64;
    assert_close(centre.z - 4.0, -1e3 * G * 0.2 * 0.202 / 2.0, 2e-3);
    assert_close((body.rest[0] - 4.0).truncate().angle_to((body.now[0] - centre).truncate()), 0.4, 0.01);
}

#[test]
fn bone_spins_falls_swings_and_weighs_as_a_rigid_body_does() {
    let bar = |keys| solid([160, 40, 40], 0, merged(json!({ "cell_size": 10 }), keys));
    let probes = |at: [u32; 3]| json!([{ "name": "p", "body": "b", "at": at }]);
    let keys = |more| {
        merged(json!({ "gravity": [0, 0, -G], "materials": { "m": { "young": 1e9, "damping": 0 } } }), more)
    };

    let spun = run(
        BACKENDS[0],
        bar(json!({ "spin": [0, 10, 0] })),
        keys(json!({ "duration": 0.5, "probes": probes([80, 20, 20]) })),
    );
    assert!(
        read_vector(&spun, "p.").distance(DVec3::new(80.0, 20.0, 20.0 - 1e3 * G * 0.5 * 0.51 / 2.0)) < 1.0
    );

    // By the pendulum's equation, the tip of a bar that is hinged on an edge drops 64 mm in 0.1 s.
    let hinge = json!({ "pins": [{ "box": { "min": [0, 0, 40], "max": [0, 40, 40] } }] });
    let swung = run(
        BACKENDS[0],
        bar(hinge),
        keys(json!({ "duration": 0.1, "dt": 0.002, "probes": probes([160, 20, 40]) })),
    );
    assert_close(40.0 - read(&swung, "p.z"), 64.0, 0.08);

    let tools = [pull("hand", [80.0, 20.0, 40.0], [100.0, 0.0, 100.0], 0.2, json!({ "radius": 15 }))];
    assert_close(
        read(&run(BACKENDS[0], bar(json!({})), keys(json!({ "tools": tools }))), "hand.fz"),
        -0.256 * G,
        0.02,
    );
}

/// A pulled block, of which two slow, crossing cuts make four pieces and perhaps some crumbs.
fn quartered(backend: Backend, level: u32, contact: bool) -> Simulation {
    let cuts = [(DVec3::new(1.0, 0.2, 0.1), [0.02, 0.1]), (DVec3::new(-0.15, 1.0, 0.2), [0.06, 0.14])];
    let [one, other] = cuts.map(|(normal, times)| plane_cut(DVec3::new(10.3, 9.6, 10.0), normal, times));
    let hand = pull("hand", [18.0, 18.0, 20.0], [1.0, 0.5, 1.0], 0.1, json!({ "radius": 4 }));
    let keys = json!({ "duration": 0.2, "contact": contact, "tools": [one, merged(other, json!({ "name": "other" })), hand] });
    start(backend, solid([20; 3], level, json!({ "pins": [slab(2, -1.0, 0.0)] })), keys)
}

#[test]
fn crossing_cuts_under_load_free_the_pieces_on_every_level_and_back_end() {
    for (backend, level) in
        [(BACKENDS[0], 0), (BACKENDS[0], 1), (BACKENDS[1], 2), (BACKENDS[0], 3), (BACKENDS[0], 4)]
    {
        let mut simulation = quartered(backend, level, true);
        simulation.run().unwrap();
        assert!(read(&simulation, "b.pieces") >= 4.0 && simulation.warnings().unwrap().is_empty());
        assert_close(read(&simulation, "hand.fx"), -read(&simulation, "b.pin_fx"), 0.02);
        // Only the quarter that the grab holds is still strained.
        let (body, mesh) = (Body::of(&mut simulation), simulation.surface("b").unwrap());
        assert!(
            (0..body.rest.len())
                .all(|it| body.rest[it].truncate().min_element() > 4.0 || body.moved(it).length() < 1e-3),
            "level {level}"
        );
        assert!(is_closed(&mesh));
        assert_close(volume(&mesh), 8000.0, 0.03);
    }
}

#[test]
fn a_cut_adds_no_energy_and_no_motion() {
    let tools = [plane_cut(DVec3::splat(8.3), DVec3::new(1.0, 0.3, 0.2), [0.0, 0.1])];
    let mut simulation = start(
        BACKENDS[0],
        solid([16; 3], 2, json!({ "velocity": [30, 0, 40] })),
        json!({ "duration": 0.2, "tools": tools }),
    );
    simulation.run().unwrap();
    assert!(read(&simulation, "b.pieces") >= 2.0);
    assert_close(read(&simulation, "b.kinetic"), 4096.0 * CELL_MASS * 0.05 * 0.05 / 2.0, 1e-4);
    let body = Body::of(&mut simulation);
    assert!((0..body.rest.len()).all(|it| body.moved(it).distance(DVec3::new(6.0, 0.0, 8.0)) < 1e-3));
}

#[test]
fn a_run_restored_in_mid_cut_repeats_to_the_bit_and_a_solve_waits_once() {
    for (backend, contact) in [(BACKENDS[0], true), (BACKENDS[1], true), (BACKENDS[1], false)] {
        let mut simulation = quartered(backend, 2, contact);
        (0..7).for_each(|_| simulation.step().unwrap());
        let (state, _) = (simulation.save().unwrap(), simulation.surface("b").unwrap());
        let mut finish = || {
            let before = simulation.counters();
            simulation.run().unwrap();
            // With contact, a step also waits for each of its searches, and twice for each joint solve. A step
            // that cuts may take a second solve.
            let (waits, most) =
                ((simulation.counters() - before).waits, if contact { 6 * 13 + 3 } else { 2 * 13 });
            assert!(waits <= most, "{waits}");
            let ending = (simulation.state_hash().unwrap(), simulation.surface("b").unwrap().points);
            simulation.restore(&state).unwrap();
            ending
        };
        assert!(finish() == finish());
    }
}
