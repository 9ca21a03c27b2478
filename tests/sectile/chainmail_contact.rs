//! How `chainmail` deforms in contact, whether it is loose or held.

use sectile::Simulation;
use serde_json::{Value, json};

use crate::support::*;

/// A push that is at these heights at these times, and stays at the last.
fn descent(over: [f64; 2], heights: &[(f64, f64)], shape: Value) -> Value {
    let stay = heights.last().map(|&(_, z)| (1e3, z));
    let keys: Vec<_> =
        heights.iter().copied().chain(stay).map(|(time, z)| (time, [over[0], over[1], z])).collect();
    tool("tool", "push", &keys, shape)
}

fn pinned() -> Value {
    json!({ "pins": [slab(2, -1.0, 0.6)] })
}

fn steps(simulation: &mut Simulation, count: usize) {
    (0..count).for_each(|_| simulation.step().unwrap());
}

fn top(simulation: &mut Simulation) -> f64 {
    Body::of(simulation).now.iter().fold(f64::MIN, |most, it| most.max(it.z))
}

#[test]
fn a_soft_cube_costs_nothing_as_it_falls_and_then_sags_by_its_weight_and_sleeps() {
    let young = 1e3;
    for backend in BACKENDS {
        let keys = json!({ "gravity": [0, 0, -G], "floor": -20, "materials": { "m": { "young": young } } });
        let mut simulation = start(backend, block([8; 3], json!({})), keys);
        steps(&mut simulation, 4);
        assert_eq!([read(&simulation, "b.awake_bricks"), read(&simulation, "b.elastic")], [0.0; 2]);
        simulation.run().unwrap();
        // The links of a column bear 1 to 7 cells, and its contact, which is four times as stiff, bears 8.
        let sag = 1e3 * CELL_MASS * G / (young * 1e-3) * (28.0 + 8.0 / 4.0);
        assert_close(-12.5 - top(&mut simulation), sag, 0.05);
        assert_close(read(&simulation, "floor.fz"), -512.0 * CELL_MASS * G, 0.01);
        assert_eq!(read(&simulation, "b.awake_bricks"), 0.0);
    }
}

#[test]
fn a_soft_cube_that_is_dropped_comes_to_the_same_rest_at_any_step() {
    let rest = |dt: f64| {
        let keys =
            json!({ "dt": dt, "gravity": [0, 0, -G], "floor": -2, "materials": { "m": { "young": 1e3 } } });
        let mut simulation = start(CPU, block([8; 3], json!({})), keys);
        steps(&mut simulation, ((0.1 / dt) as usize).max(40));
        assert_close(read(&simulation, "floor.fz"), -512.0 * CELL_MASS * G, 0.02);
        5.5 - top(&mut simulation)
    };
    [1e-4, 1e-3, 0.1].into_iter().for_each(|dt| assert_close(rest(dt), rest(0.01), 0.03));
}

#[test]
fn a_ball_feels_a_loose_block_as_it_does_a_pinned_one_and_one_of_fem() {
    let pressed = |keys: Value| {
        let ball = descent([5.0; 2], &[(0.0, 12.0), (0.3, 11.0)], json!({ "radius": 2 }));
        let tissue = json!({ "m": { "young": 5e3, "poisson": 0.45 } });
        run(
            CPU,
            block([10; 3], keys),
            json!({ "duration": 1.2, "floor": 0, "tools": [ball], "materials": tissue }),
        )
    };
    let loose = pressed(json!({}));
    let force = read(&loose, "tool.fz");
    assert_close(read(&loose, "floor.fz"), -force, 0.05);
    assert_close(force, read(&pressed(pinned()), "tool.fz"), 0.15);
    assert_close(force, read(&pressed(json!({ "model": "fem" })), "tool.fz"), 0.3);
}

#[test]
fn a_plate_that_goes_past_the_limits_feels_the_tissue_at_them_and_leaves_it_whole() {
    for (backend, young, friction, keys) in [
        (CPU, 1e4, 0.0, json!({})),
        (CPU, 1e9, 0.0, json!({})),
        (BACKENDS[1], 1e4, 0.5, json!({})),
        (CPU, 1e4, 0.5, pinned()),
    ] {
        let heights = [(0.0, 9.0), (0.2, 5.5), (0.3, 5.5), (0.5, 9.0)];
        let plate = descent([4.0; 2], &heights, json!({ "half_size": [12, 12, 1] }));
        let materials = json!({ "m": { "young": young, "friction": friction } });
        let mut simulation = start(
            backend,
            block([8; 3], keys),
            json!({ "floor": 0, "tools": [plate], "materials": materials }),
        );
        steps(&mut simulation, 29);
        assert_close(read(&simulation, "tool.fz"), young * 64e-6 * 0.2, 0.1);
        assert!(Body::of(&mut simulation).worst_violation([0.8, 1.2], 0.2) < 0.01);
        steps(&mut simulation, 30);
        let body = Body::of(&mut simulation);
        assert!((0..body.now.len()).all(|it| body.moved(it).length() < 0.5), "{young}");
        assert!(simulation.warnings().unwrap().iter().all(|it| !it.contains("tolerance")));
    }
}

#[test]
fn the_resting_force_of_a_poke_does_not_depend_on_its_speed_or_on_the_step() {
    let force = |until: f64, dt: f64, material: Value| {
        let ball = descent([10.0; 2], &[(0.0, 16.0), (until, 15.0)], json!({ "radius": 4 }));
        let keys = json!({ "duration": until + 40.0 * dt, "dt": dt, "tools": [ball], "materials": { "m": material } });
        let simulation = run(CPU, block([20, 20, 12], pinned()), keys);
        assert_close(read(&simulation, "b.pin_fz"), -read(&simulation, "tool.fz"), 0.01);
        read(&simulation, "tool.fz")
    };
    let forces =
        [(0.02, 0.01), (0.3, 0.01), (1.0, 0.01), (0.3, 0.002)].map(|it| force(it.0, it.1, json!({})));
    forces.iter().for_each(|&it| assert_close(it, forces[1], 0.08));
    // Limits can only stiffen it.
    let unlimited = force(0.3, 0.01, json!({ "stretch": [0.1, 2], "shear": 1 }));
    assert!((unlimited..1.5 * unlimited).contains(&forces[1]), "{forces:?} and {unlimited}");
}

#[test]
fn a_ball_that_is_pushed_far_past_the_limits_keeps_its_dent_and_its_force() {
    for (radius, keys) in [(0.75, pinned()), (2.0, pinned()), (1.25, json!({})), (2.0, json!({}))] {
        let ball =
            descent([5.3, 5.4], &[(0.0, 10.0 + radius), (1.0, 5.0 + radius)], json!({ "radius": radius }));
        let probes = json!([{ "name": "p", "body": "b", "at": [5.3, 5.4, 10] }]);
        let mut simulation =
            start(CPU, block([10; 3], keys), json!({ "floor": 0, "tools": [ball], "probes": probes }));
        steps(&mut simulation, 35);
        // Nine links have now shortened by a fifth.
        let at_the_limit = read(&simulation, "tool.fz");
        for _ in 0..8 {
            steps(&mut simulation, 10);
            // A loose block also sinks into the floor a little.
            assert!((1.6..2.2).contains(&(10.0 - read(&simulation, "p.z"))), "{radius}");
            let force = read(&simulation, "tool.fz");
            assert!((0.7..2.5).contains(&(force / at_the_limit)), "{radius}: {force} after {at_the_limit}");
        }
    }
}

#[test]
fn two_pushes_pinch_a_loose_block_by_hookes_law_and_lift_it() {
    let jaw = |name: &str, x: f64, inward: f64| {
        let keys = [
            (0.0, 0.0, 4.0),
            (0.1, inward, 4.0),
            (0.2, inward, 4.0),
            (0.4, inward, 14.0),
            (9.0, inward, 14.0),
        ];
        tool(
            name,
            "push",
            &keys.map(|(time, by, z)| (time, [x + by, 4.0, z])),
            json!({ "half_size": [1, 9, 9] }),
        )
    };
    let tools = [jaw("left", -1.0, 0.4), jaw("right", 9.0, -0.4)];
    let keys = json!({ "duration": 0.6, "gravity": [0, 0, -G], "floor": 0, "tools": tools, "materials": { "m": { "young": 1e4 } } });
    let mut simulation = run(CPU, block([8; 3], json!({})), keys);
    // Seven links, and two contacts that are each four times as stiff.
    assert_close(read(&simulation, "right.fx"), 1e4 * 64e-6 * 0.8 / 7.5, 0.05);
    assert_close(read(&simulation, "left.fz") + read(&simulation, "right.fz"), -512.0 * CELL_MASS * G, 0.05);
    assert!((top(&mut simulation) - 17.5).abs() < 0.2);
}

#[test]
fn the_lips_of_a_cut_in_a_loose_block_bear_its_weight() {
    let sag = |reach: f64| {
        let edge = |x: f64| json!([[x, -9, 4], [x, 19, 4]]);
        let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge(-2.0) }, { "t": 0.01, "edge": edge(reach) }] });
        let probes = json!([{ "name": "p", "body": "b", "at": [0.5, 4.5, 7.5] }]);
        let keys = json!({ "gravity": [0, 0, -G], "floor": 0, "tools": [knife], "probes": probes, "materials": { "m": { "young": 1e3 } } });
        7.5 - read(&run(CPU, block([12, 8, 8], json!({})), keys), "p.z")
    };
    assert_close(sag(9.0), sag(-1.0), 0.25);
}

#[test]
fn a_run_restored_while_a_push_sinks_into_a_loose_block_repeats_to_the_bit() {
    let ball = descent([4.3, 4.4], &[(0.0, 10.0), (0.3, 6.0)], json!({ "radius": 2 }));
    let keys = json!({ "duration": 0.4, "gravity": [0, 0, -G], "floor": 0, "tools": [ball], "materials": { "m": { "young": 5e3 } } });
    let mut simulation = start(CPU, block([8; 3], json!({})), keys.clone());
    steps(&mut simulation, 21);
    let state = simulation.save().unwrap();
    simulation.restore(&state).and_then(|()| simulation.run()).unwrap();
    let mut unbroken = run(CPU, block([8; 3], json!({})), keys);
    assert_eq!(simulation.state_hash().unwrap(), unbroken.state_hash().unwrap());
    assert_eq!(read(&simulation, "tool.fz"), read(&unbroken, "tool.fz"));
}

#[test]
fn a_plate_that_has_ploughed_through_a_loose_block_leaves_it_on_the_floor() {
    let keys = [
        (0.0, [5.0, 6.0, 11.0]),
        (0.4, [5.2, 6.2, 3.0]),
        (0.8, [7.0, 4.2, 2.5]),
        (1.2, [5.2, 5.2, 2.8]),
        (1.6, [5.2, 4.2, 26.0]),
    ];
    let plate = tool("tool", "push", &keys, json!({ "half_size": [3.7, 5, 2.2] }));
    let keys = json!({ "duration": 1.6, "gravity": [0, 0, -G], "floor": 0, "tools": [plate], "materials": { "m": { "young": 1e3 } } });
    let mut simulation = start(CPU, block([10, 8, 7], json!({})), keys);
    for _ in 0..160 {
        steps(&mut simulation, 1);
        // The whole top, squeezed to nothing, would take 0.08 N.
        assert!(read_vector(&simulation, "floor.f").length() < 0.16);
    }
    assert!(top(&mut simulation) < 13.0);
}

#[test]
fn the_floor_bears_the_weight_and_the_push_though_the_limits_are_reached_at_both() {
    let ball = json!({ "name": "b", "model": "chainmail", "material": "m", "sphere": { "center": [0, 0, 18], "radius": 18 }, "cell_size": 4 });
    let finger = descent([0.0; 2], &[(0.0, 45.0), (0.3, 45.0), (0.7, 20.0)], json!({ "radius": 8 }));
    let tissue = json!({ "m": { "young": 5e3, "friction": 1 } });
    let keys = json!({ "gravity": [0, 0, -G], "floor": 0, "tools": [finger], "materials": tissue });
    let mut simulation = start(CPU, ball, keys);
    let weight = Body::of(&mut simulation).now.len() as f64 * 64.0 * CELL_MASS * G;
    // While the push moves, and at rest.
    for (count, share) in [(60, 0.15), (5, 0.15), (85, 0.03)] {
        steps(&mut simulation, count);
        let push = read(&simulation, "tool.fz");
        // The push's own section, squeezed to nothing, would take 1 N.
        assert!((0.05..1.0).contains(&push), "{push}");
        assert_close(-read(&simulation, "floor.fz"), weight + push, share);
    }
}

#[test]
fn a_table_of_fem_feels_a_push_through_a_loose_block_while_it_moves_and_at_rest() {
    let table = json!({ "name": "table", "model": "fem", "material": "hard", "box": { "min": [-2, -2, -4], "max": [12, 12, 0] }, "cell_size": 2, "pins": [slab(2, -5.0, -3.9)] });
    for (until, depth, height, shape) in
        [(0.1, 1.2, 1.0, json!({ "half_size": [8, 8, 1] })), (0.2, 2.0, 2.0, json!({ "radius": 2 }))]
    {
        let push = descent([5.0; 2], &[(0.0, 10.0 + height), (until, 10.0 + height - depth)], shape);
        let materials =
            json!({ "m": { "young": 5e3 }, "hard": { "young": 1e6, "poisson": 0.3, "density": 1000 } });
        let keys =
            json!({ "bodies": [block([10; 3], json!({})), table], "tools": [push], "materials": materials });
        let mut simulation = start(CPU, json!({}), keys);
        let mut most = [0.0f64; 2];
        for _ in 0..80 {
            steps(&mut simulation, 1);
            most =
                [most[0].max(-read(&simulation, "table.pin_fz")), most[1].max(read(&simulation, "tool.fz"))];
        }
        assert_close(most[0], most[1], 0.3);
        assert_close(-read(&simulation, "table.pin_fz"), read(&simulation, "tool.fz"), 0.1);
    }
}

#[test]
fn a_ball_that_turns_by_radians_in_a_step_rolls_on_and_stays_out_of_the_floor() {
    let (speed, steps_taken, dt) = (1500.0, 20, 0.04);
    let ball = json!({ "name": "b", "model": "chainmail", "material": "m", "sphere": { "center": [0, 0, 20], "radius": 20 }, "cell_size": 4, "velocity": [speed, 0, 0], "spin": [0, speed / 20.0, 0] });
    let probes = json!([{ "name": "p", "body": "b", "at": [0, 0, 20] }]);
    let tissue = json!({ "m": { "young": 1e6, "friction": 0.5 } });
    let keys = json!({ "dt": dt, "gravity": [0, 0, -G], "floor": 0, "probes": probes, "materials": tissue });
    let mut simulation = start(CPU, ball, keys);
    for _ in 0..steps_taken {
        steps(&mut simulation, 1);
        assert!((18.0..23.0).contains(&read(&simulation, "p.z")), "{}", read(&simulation, "p.z"));
    }
    assert_close(read(&simulation, "p.x"), speed * dt * f64::from(steps_taken), 0.2);
}
