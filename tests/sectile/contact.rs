//! What touches: bodies, pieces, the floor and `push`.

use glam::DVec3;
use sectile::{Backend, Simulation};
use serde_json::{Value, json};

use crate::support::*;

const CUBE_WEIGHT: f64 = 512.0 * CELL_MASS * G;

/// Of 8 cells a side.
fn cube(name: &str, model: &str, at: [f64; 3], keys: Value) -> Value {
    block(
        [8; 3],
        merged(json!({ "name": name, "model": model, "fem": { "level": 1 }, "translate": at }), keys),
    )
}

fn among(backend: Backend, bodies: &[Value], keys: Value) -> Simulation {
    let base = json!({ "bodies": bodies, "materials": { "m": { "damping": 20, "friction": 0.5 } } });
    start(backend, json!({}), merged(base, keys))
}

fn after(backend: Backend, bodies: &[Value], keys: Value) -> Simulation {
    let mut simulation = among(backend, bodies, keys);
    simulation.run().unwrap();
    simulation
}

fn centre(simulation: &mut Simulation, body: &str) -> DVec3 {
    let points = simulation.elements(body).unwrap().positions;
    points.iter().copied().map(DVec3::from).sum::<DVec3>() / points.len() as f64
}

fn push(from: [f64; 3], to: [f64; 3], until: f64, shape: Value) -> Value {
    let by = (DVec3::from(to) - DVec3::from(from)).to_array();
    merged(pull("tool", from, by, until, shape), json!({ "kind": "push" }))
}

#[test]
fn a_stack_of_both_models_rests_with_its_weight_on_the_floor() {
    for (backend, duration) in [(CPU, 0.6), (Backend::Gpu, 0.25)] {
        let stack = [("b", "fem", 0.0), ("middle", "chainmail", 1.0), ("top", "fem", 2.0)]
            .map(|(name, model, at)| cube(name, model, [0.4 * at, 0.0, 8.1 * at], json!({})));
        let mut simulation =
            after(backend, &stack, json!({ "duration": duration, "gravity": [0, 0, -G], "floor": 0 }));
        assert_close(read(&simulation, "floor.fz"), -3.0 * CUBE_WEIGHT, 0.01);
        let top = centre(&mut simulation, "top");
        assert!(top.distance(DVec3::new(4.8, 4.0, 20.0)) < 0.2, "{top}");
        (0..10).for_each(|_| simulation.step().unwrap());
        let crept = centre(&mut simulation, "top") - top;
        assert!(crept.length() < 5e-3, "{crept} on {backend:?}");
    }
}

#[test]
fn a_fem_body_slides_or_sticks_as_coulomb_says() {
    let slope = 20f64.to_radians();
    for friction in [0.1, 0.6] {
        let gravity = [G * slope.sin(), 0.0, -G * slope.cos()];
        let keys = json!({ "duration": 0.2, "dt": 0.002, "gravity": gravity, "floor": 0, "materials": { "m": { "friction": friction } } });
        let slid = centre(&mut after(CPU, &[cube("b", "fem", [0.0; 3], json!({}))], keys), "b").x - 4.0;
        let expected = (1e3 * G * (slope.sin() - friction * slope.cos()) * 0.2 * 0.2 / 2.0).max(0.0);
        assert!((slid - expected).abs() < 0.03 * expected + 0.05, "{slid} is not {expected}");
    }
}

#[test]
fn a_severed_top_rests_on_a_level_cut_and_slides_down_a_smooth_slanted_one() {
    for (model, slant, friction) in MODELS.into_iter().flat_map(|it| [(it, 0.0, 0.5), (it, 0.3, 0.0)]) {
        let normal = DVec3::new(slant, 0.0, 1.0).normalize();
        let body =
            block([16; 3], json!({ "model": model, "fem": { "level": 1 }, "pins": [slab(2, -1.0, 0.6)] }));
        let keys = json!({ "duration": 0.04, "dt": 0.001, "gravity": [0, 0, -G], "materials": { "m": { "friction": friction, "young": 1e6 } },
            "tools": [plane_cut(DVec3::new(8.0, 8.0, 9.3), normal, [0.0, 0.001])],
            "probes": [{ "name": "p", "body": "b", "at": [8, 8, 14] }] });
        let moved = read_vector(&after(CPU, &[body], keys), "p.") - DVec3::new(8.0, 8.0, 14.0);
        let expected = 1e3 * G * normal.x * 0.04 * 0.04 / 2.0;
        assert!(moved.dot(normal).abs() < 0.15, "{model}: {moved}");
        assert!(
            (moved.reject_from(normal).length() - expected).abs() < 0.08 * expected + 0.02,
            "{model}: {moved}"
        );
    }
}

#[test]
fn a_cut_in_zero_gravity_stays_closed_and_still() {
    for model in MODELS {
        let tools = [plane_cut(DVec3::splat(4.2), DVec3::new(1.0, 0.4, 0.3), [0.0, 0.05])];
        let mut simulation =
            after(CPU, &[cube("b", model, [0.0; 3], json!({}))], json!({ "duration": 0.3, "tools": tools }));
        let body = Body::of(&mut simulation);
        assert_eq!(read(&simulation, "b.pieces"), 2.0);
        assert!((0..body.now.len()).all(|it| body.moved(it).length() < 1e-3), "{model}");
    }
}

#[test]
fn a_collision_keeps_momentum_and_order_at_any_speed() {
    for (speed, [one, other]) in
        [100.0, 2e4].into_iter().flat_map(|it| [["fem"; 2], ["chainmail"; 2], MODELS].map(|pair| (it, pair)))
    {
        let pair = [
            cube("a", one, [0.0; 3], json!({ "velocity": [speed, 0, 0] })),
            cube("b", other, [11.0, 0.0, 0.0], json!({})),
        ];
        let mut simulation =
            after(CPU, &pair, json!({ "duration": 0.1, "materials": { "m": { "young": 1e6 } } }));
        let [a, b] = ["a", "b"].map(|name| centre(&mut simulation, name).x);
        assert!(b - a > 7.0, "{one} at {speed} is {} from {other}", b - a);
        assert_close(a + b - 19.0, speed * 0.1, 0.01);
    }
}

#[test]
fn a_plate_feels_hookes_law_and_the_floor_feels_the_same() {
    for backend in BACKENDS {
        let plate = push([4.0, 4.0, 10.0], [4.0, 4.0, 9.6], 0.05, json!({ "half_size": [20, 20, 2] }));
        let keys = json!({ "duration": 0.1, "dt": 0.004, "floor": 0, "tools": [plate], "materials": { "m": { "friction": 0 } } });
        let simulation = after(backend, &[cube("b", "fem", [0.0; 3], json!({}))], keys);
        assert_close(read(&simulation, "tool.fz"), YOUNG * 64e-6 * 0.05, 0.12);
        assert_close(read(&simulation, "floor.fz"), -read(&simulation, "tool.fz"), 0.01);
    }
}

#[test]
fn a_held_chainmail_body_deforms_around_a_push_whose_force_reaches_the_pins() {
    for backend in BACKENDS {
        let ball = push([8.0, 8.0, 16.5], [8.0, 8.0, 14.8], 0.1, json!({ "radius": 4 }));
        let body = block([16, 16, 12], json!({ "pins": [slab(2, 0.0, 1.0)] }));
        let mut simulation = after(backend, &[body], json!({ "duration": 0.6, "tools": [ball] }));
        assert!(read(&simulation, "tool.fz") > 0.1);
        assert_close(read(&simulation, "b.pin_fz"), -read(&simulation, "tool.fz"), 0.01);
        let body = Body::of(&mut simulation);
        assert!(body.now.iter().all(|it| it.distance(DVec3::new(8.0, 8.0, 14.8)) > 4.2));
        assert!(body.worst_violation([0.8, 1.2], 0.2) < 1e-4);
    }
}

#[test]
fn a_small_ball_does_not_break_through_the_dent_that_it_makes() {
    for (radius, backend) in [(0.3, CPU), (0.7, CPU), (1.0, CPU), (0.8, Backend::Gpu)] {
        let pad = block([10; 3], json!({ "model": "fem", "pins": [slab(2, -1.0, 0.6)] }));
        let finger =
            push([5.3, 5.4, 10.0 + radius], [5.3, 5.4, 6.0 + radius], 0.4, json!({ "radius": radius }));
        let tissue = json!({ "m": { "young": 5e3, "poisson": 0.45 } });
        let mut simulation = among(backend, &[pad], json!({ "tools": [finger], "materials": tissue }));
        let [halfway, deep] = [(); 2].map(|()| {
            (0..20).for_each(|_| simulation.step().unwrap());
            read(&simulation, "tool.fz")
        });
        // A flat punch's force grows as the depth, and a ball's faster.
        assert!(halfway > 0.0 && deep > 1.7 * halfway, "{halfway}, then {deep} for {radius}");
    }
}

#[test]
fn a_tool_that_crosses_a_body_in_one_step_takes_it_along() {
    for model in MODELS {
        let bat = push([-5.0, 4.0, 4.0], [40.0, 4.0, 4.0], 0.01, json!({ "half_size": [0.2, 9, 9] }));
        let keys = json!({ "duration": 0.01, "tools": [bat], "materials": { "m": { "young": 1e7 } } });
        assert!(
            centre(&mut after(CPU, &[cube("b", model, [0.0; 3], json!({}))], keys), "b").x > 43.0,
            "{model}"
        );
    }
}

#[test]
fn a_dragged_chainmail_body_stops_at_a_wall() {
    for (backend, until) in [(CPU, 0.3), (CPU, 0.01), (Backend::Gpu, 0.01)] {
        let wall = block(
            [2, 24, 24],
            json!({ "name": "wall", "translate": [16, -8, -8], "pins": [slab(0, 0.0, 99.0)] }),
        );
        let hand = pull(
            "hand",
            [0.5, 4.0, 4.0],
            [30.0, 0.0, 0.0],
            until,
            json!({ "half_size": [0.4, 9, 9], "bodies": ["b"] }),
        );
        let mut simulation = after(
            backend,
            &[cube("b", "chainmail", [0.0; 3], json!({})), wall],
            json!({ "duration": 0.35, "tools": [hand] }),
        );
        let front = Body::of(&mut simulation).now.iter().fold(f64::MIN, |most, it| most.max(it.x));
        assert!((front - 15.5).abs() < 0.5, "{front}");
    }
}

#[test]
fn two_held_bodies_press_on_each_other_equally() {
    let hand = pull("hand", [4.0, 4.0, 15.5], [0.0, 0.0, -0.8], 0.1, json!({ "half_size": [9, 9, 0.4] }));
    let pair = [
        cube("b", "chainmail", [0.0; 3], json!({ "pins": [slab(2, 0.0, 1.0)] })),
        cube("top", "chainmail", [0.0, 0.0, 8.0], json!({})),
    ];
    let simulation = after(CPU, &pair, json!({ "duration": 1.5, "tools": [hand] }));
    assert_close(read(&simulation, "hand.fz"), YOUNG * 64e-6 * 0.8 / 15.0, 0.12);
    assert_close(read(&simulation, "b.pin_fz"), -read(&simulation, "hand.fz"), 0.01);
}

#[test]
fn the_lips_of_a_cut_bear_compression_unless_contact_is_off() {
    for (model, end) in [("chainmail", 15.5), ("fem", 16.0)] {
        let force = |cut: bool, contact: bool| {
            let edge = |y: f64| json!([[8, y, -9], [8, y, 19]]);
            let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge(-1.0) }, { "t": 0.01, "edge": edge(if cut { 7.0 } else { -0.9 }) }] });
            let hand =
                pull("hand", [end, 4.0, 4.0], [-0.8, 0.0, 0.0], 0.1, json!({ "half_size": [0.4, 9, 9] }));
            let bar = block(
                [16, 8, 8],
                json!({ "model": model, "fem": { "level": 1 }, "pins": [slab(0, 0.0, 0.6)] }),
            );
            read(
                &after(CPU, &[bar], json!({ "duration": 0.8, "contact": contact, "tools": [knife, hand] })),
                "hand.fx",
            )
        };
        let whole = force(false, true);
        assert_close(force(true, true), whole, 0.12);
        assert!(force(true, false) < 0.7 * whole, "{model}");
    }
}

#[test]
fn bodies_that_overlap_at_the_start_part_gently_with_a_warning() {
    let pair = [cube("a", "fem", [0.0; 3], json!({})), cube("b", "fem", [5.0, 0.5, 0.0], json!({}))];
    let mut simulation = after(CPU, &pair, json!({ "duration": 0.4 }));
    let apart = centre(&mut simulation, "b").distance(centre(&mut simulation, "a"));
    assert!((7.8..16.0).contains(&apart), "{apart}");
    assert!(simulation.warnings().unwrap()[0].contains("\"a\" and \"b\" overlap"));
}

#[test]
fn thousands_of_contacts_at_once_all_count() {
    for backend in BACKENDS {
        let sheet = block([40, 40, 2], json!({ "pins": [slab(2, 0.0, 1.0)] }));
        let plate = push([20.0, 20.0, 3.0], [20.0, 20.0, 2.9], 0.01, json!({ "half_size": [99, 99, 1] }));
        assert_eq!(
            read(&after(backend, &[sheet], json!({ "duration": 0.02, "tools": [plate] })), "contacts"),
            1600.0
        );
    }
}

/// Restoring drops the distance field, so it is grown whole where the unbroken run grew it cut by cut.
#[test]
fn a_run_restored_among_contacts_repeats_to_the_bit() {
    for backend in BACKENDS {
        let bodies = [
            block([16, 8, 8], json!({ "model": "fem", "fem": { "level": 2 } })),
            cube("top", "chainmail", [3.0, 0.0, 8.2], json!({})),
        ];
        let knife = plane_cut(DVec3::new(8.3, 4.0, 4.0), DVec3::new(1.0, 0.1, 0.7), [0.0, 0.04]);
        let mut simulation = among(
            backend,
            &bodies,
            json!({ "duration": 0.06, "gravity": [0, 0, -G], "floor": 0, "tools": [knife] }),
        );
        (0..3).for_each(|_| simulation.step().unwrap());
        let state = simulation.save().unwrap();
        let hashes = [(); 2].map(|()| {
            simulation.run().unwrap();
            assert!(read(&simulation, "contacts") > 0.0);
            (simulation.state_hash().unwrap(), simulation.restore(&state).unwrap())
        });
        assert_eq!(hashes[0], hashes[1]);
    }
}

#[test]
fn a_fem_body_of_any_stiffness_lands_and_lies_still() {
    for young in [1e6, 1e7, 1e9, 2e11] {
        let keys = json!({ "duration": 0.4, "gravity": [0, 0, -G], "floor": -2, "materials": { "m": { "young": young } } });
        let mut simulation = after(CPU, &[cube("b", "fem", [0.0; 3], json!({}))], keys);
        assert!(centre(&mut simulation, "b").distance(DVec3::new(4.0, 4.0, 2.0)) < 0.05, "{young}");
        assert_close(read(&simulation, "floor.fz"), -CUBE_WEIGHT, 0.02);
    }
}

#[test]
fn a_small_rigid_ball_rests_on_its_surface() {
    let ball = json!({ "name": "b", "material": "m", "sphere": { "center": [0, 0, 5.5], "radius": 5 }, "cell_size": 1 });
    assert!(centre(&mut after(CPU, &[ball], json!({ "gravity": [0, 0, -G], "floor": 0 })), "b").z > 4.7);
}

#[test]
fn a_push_that_limits_cannot_make_room_for_does_not_hook_the_tissue_and_is_warned_of() {
    let keys = [(0.0, 11.0), (0.2, 6.5), (0.3, 6.5), (0.5, 12.0)].map(|(time, z)| (time, [8.0, 8.0, z]));
    let body = block([16, 16, 8], json!({ "pins": [slab(2, 0.0, 1.0)] }));
    let mut simulation = among(
        CPU,
        &[body],
        json!({ "materials": { "m": { "friction": 0 } }, "tools": [tool("tool", "push", &keys, json!({ "radius": 2.5 }))] }),
    );
    for _ in 0..50 {
        simulation.step().unwrap();
        assert!(Body::of(&mut simulation).now.iter().all(|it| it.z < 8.0));
    }
    assert!(simulation.warnings().unwrap()[0].contains("went into body"));
}

#[test]
fn a_body_that_was_copied_and_not_moved_is_warned_of() {
    let twins = ["a", "b"].map(|name| cube(name, "fem", [0.0; 3], json!({})));
    assert!(among(CPU, &twins, json!({})).warnings().unwrap()[0].contains("same place"));
}
