//! Loose pieces, as rigid bodies.

use glam::DVec3;
use serde_json::json;

use crate::support::*;

/// How far a contact gives under a resting piece, at most.
const SUNK: f64 = 0.02;

fn probe(at: [f64; 3]) -> serde_json::Value {
    json!([{ "name": "p", "body": "b", "at": at }])
}

fn lowest(simulation: &mut sectile::Simulation) -> f64 {
    Body::of(simulation).now.iter().fold(f64::MAX, |least, it| it.z.min(least))
}

#[test]
fn a_severed_end_falls_freely_and_rests_on_the_floor() {
    for backend in BACKENDS {
        let bar = block([8, 8, 20], json!({ "pins": [slab(2, 19.0, 20.0)] }));
        let tools = [plane_cut(DVec3::Z * 5.0, DVec3::Z, [0.0, 0.01])];
        let keys =
            json!({ "gravity": [0, 0, -G], "floor": -300, "tools": tools, "probes": probe([4.5, 4.5, 2.5]) });
        let mut simulation = start(backend, bar, keys);
        (0..21).for_each(|_| simulation.step().unwrap());
        assert_close(read(&simulation, "p.z") - 2.5, -1e3 * G * 0.2 * 0.2 / 2.0, 1e-6);
        assert_close(read(&simulation, "b.kinetic"), 320.0 * CELL_MASS * (G * 0.2).powi(2) / 2.0, 1e-6);
        simulation.run().unwrap();
        assert!((lowest(&mut simulation) + 299.5).abs() < SUNK);
        assert_close(read(&simulation, "floor.fz"), -320.0 * CELL_MASS * G, 5e-3);
        assert_close(read(&simulation, "b.pin_fz"), -960.0 * CELL_MASS * G, 3e-3);
    }
}

#[test]
fn a_tilted_plank_topples_and_lies_flat() {
    let plank = block([20, 10, 4], json!({ "rotate": [20, 35, 10], "translate": [0, 0, 30] }));
    let mut simulation = run(BACKENDS[0], plank, json!({ "gravity": [0, 0, -G], "floor": 0 }));
    let heights = Body::of(&mut simulation)
        .now
        .iter()
        .fold([f64::MAX, 0.0], |[low, high], it| [it.z.min(low), it.z.max(high)]);
    assert!((heights[0] - 0.5).abs() < SUNK && (heights[1] - 3.5).abs() < SUNK, "{heights:?}");
    assert_eq!(read(&simulation, "b.kinetic"), 0.0);
}

#[test]
fn friction_is_coulombs() {
    let slope = 20f64.to_radians();
    for friction in [0.1, 0.6] {
        let gravity = [G * slope.sin(), 0.0, -G * slope.cos()];
        let keys = json!({ "gravity": gravity, "floor": 0, "materials": { "m": { "friction": friction } }, "probes": probe([4.0; 3]) });
        let slid = read(&run(BACKENDS[0], block([12, 12, 6], json!({})), keys), "p.x") - 4.0;
        let expected = (1e3 * G * (slope.sin() - friction * slope.cos()) / 2.0).max(0.0);
        // An implicit step goes at its final speed, which adds a hundredth over a hundred steps.
        assert!((slid - 1.01 * expected).abs() < 0.005 * expected + 0.02, "{slid} is not {expected}");
    }
}

#[test]
fn a_thrown_body_keeps_its_momentum_and_energy_through_a_cut() {
    let body = block([16, 8, 4], json!({ "velocity": [10, 0, -5], "spin": [1, 2, 3] }));
    let tools = [plane_cut(DVec3::new(7.0, 4.0, 1.0), DVec3::X, [0.1, 0.11])];
    let mut simulation = start(BACKENDS[0], body, json!({ "tools": tools }));
    let inertia = DVec3::new(8.0 * 8.0 + 16.0, 16.0 * 16.0 + 16.0, 16.0 * 16.0 + 64.0) / 12.0;
    let energy = 512.0 * CELL_MASS * 1e-6 * (125.0 + inertia.dot(DVec3::new(1.0, 4.0, 9.0))) / 2.0;
    assert_close(read(&simulation, "b.kinetic"), energy, 1e-9);
    simulation.run().unwrap();
    assert_eq!(read(&simulation, "b.pieces"), 2.0);
    assert_close(read(&simulation, "b.kinetic"), energy, 1e-4);
    let centre = Body::of(&mut simulation).now.iter().sum::<DVec3>() / 512.0;
    assert!(centre.distance(DVec3::new(18.0, 4.0, -3.0)) < 1e-6);
}

#[test]
fn a_fast_free_spin_keeps_its_energy() {
    let mut simulation = start(
        BACKENDS[0],
        block([16, 8, 4], json!({ "spin": [100, 300, 200] })),
        json!({ "dt": 0.1, "duration": 20 }),
    );
    let energy = read(&simulation, "b.kinetic");
    simulation.run().unwrap();
    assert_close(read(&simulation, "b.kinetic"), energy, 1e-3);
}

#[test]
fn a_grab_catches_a_flying_body_at_the_very_time_of_its_first_key() {
    let hand = json!({ "name": "hand", "kind": "grab", "radius": 2, "path": [{ "t": 0.019, "at": [21, 2, 2] }, { "t": 9, "at": [21, 2, 2] }] });
    let keys = json!({ "duration": 0.05, "tools": [hand], "probes": probe([2.0; 3]) });
    assert_close(
        read(&run(BACKENDS[0], block([4; 3], json!({ "velocity": [1000, 0, 0] })), keys), "p.x"),
        21.0,
        1e-6,
    );
}

#[test]
fn a_piece_that_has_turned_hangs_its_weight_on_the_grab_that_catches_it() {
    let hand = json!({ "name": "hand", "kind": "grab", "radius": 2, "path": [{ "t": 0.02, "at": [4, 4, 2] }, { "t": 9, "at": [4, 4, 2] }] });
    let simulation = run(
        BACKENDS[0],
        block([8; 3], json!({ "spin": [30, 20, 0] })),
        json!({ "gravity": [0, 0, -G], "tools": [hand] }),
    );
    let weight = DVec3::NEG_Z * 512.0 * CELL_MASS * G;
    assert!(read_vector(&simulation, "hand.f").distance(weight) < 3e-3 * weight.length());
}

#[test]
fn a_stretched_piece_that_comes_loose_lands_by_its_relaxed_shape() {
    let bar = block([10, 10, 40], json!({ "pins": [slab(2, 39.0, 40.0)] }));
    let tools = [plane_cut(DVec3::Z * 33.0, DVec3::Z, [0.4, 0.41])];
    let keys = json!({ "duration": 1.5, "gravity": [0, 0, -G], "floor": -20, "materials": { "m": { "young": 3e3 } }, "tools": tools });
    assert!((lowest(&mut run(BACKENDS[1], bar, keys)) + 19.5).abs() < 2.0 * SUNK);
}
