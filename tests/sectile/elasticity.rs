//! The state at rest, against closed forms and an independent solver.

use glam::{DAffine3, DMat3, DVec3};
use serde_json::json;

use crate::support::*;

const END_GRAB: fn() -> serde_json::Value = || json!({ "half_size": [0.4, 99, 99] });

#[test]
fn a_bar_of_two_materials_obeys_hooke() {
    let regions = [merged(slab(0, 10.0, 99.0), json!({ "material": "firm" }))];
    let bar = block([20, 4, 4], json!({ "pins": [slab(0, 0.0, 1.0)], "regions": regions }));
    let tools = [pull("hand", [19.5, 2.0, 2.0], [1.0, 0.0, 0.0], 0.1, END_GRAB())];
    for backend in BACKENDS {
        let mut simulation = run(
            backend,
            bar.clone(),
            json!({ "materials": { "firm": { "young": 3.0 * YOUNG } }, "tools": tools }),
        );
        let stress = 1.0 / (9.5 / YOUNG + 9.5 / (3.0 * YOUNG));
        assert_close(read(&simulation, "hand.fx"), -stress * 16e-6, 2e-3);
        assert_close(read(&simulation, "b.pin_fx"), stress * 16e-6, 2e-3);
        assert_close(read(&simulation, "b.elastic"), stress * 16e-6 * 1e-3 / 2.0, 2e-3);
        let body = Body::of(&mut simulation);
        for (element, rest) in body.rest.iter().enumerate() {
            let expected = stress / YOUNG * (rest.x.min(10.0) - 0.5 + (rest.x - 10.0).max(0.0) / 3.0);
            assert!((body.moved(element).x - expected).abs() < 2e-3);
        }
        assert!(simulation.is_settled() && simulation.warnings().unwrap().is_empty());
        assert_eq!(read(&simulation, "b.awake_bricks"), 0.0);
    }
}

#[test]
fn simple_shear_gives_the_shear_modulus() {
    let tools = [pull("hand", [9.5, 2.0, 2.0], [0.0, 0.5, 0.0], 0.1, END_GRAB())];
    let simulation = run(
        BACKENDS[0],
        block([10, 4, 4], json!({ "pins": [slab(0, 0.0, 1.0)] })),
        json!({ "tools": tools }),
    );
    assert_close(read(&simulation, "hand.fy"), -YOUNG / (2.0 + 2.0 * POISSON) * 0.5 / 9.0 * 16e-6, 2e-3);
}

#[test]
fn a_long_hanging_bar_sags_by_its_weight_whatever_the_step() {
    for (backend, dt, relax_sweeps) in
        [(BACKENDS[0], 0.01, 32), (BACKENDS[0], 0.1, 500), (BACKENDS[1], 0.02, 100)]
    {
        let bar = block(
            [4, 4, 120],
            json!({ "pins": [slab(2, 119.0, 120.0)], "chainmail": { "relax_sweeps": relax_sweeps } }),
        );
        let probes = json!([{ "name": "tip", "body": "b", "at": [0.5, 0.5, 0.5] }]);
        let simulation = run(backend, bar, json!({ "dt": dt, "gravity": [0, 0, -G], "probes": probes }));
        assert_close(
            read(&simulation, "tip.z") - 0.5,
            -1000.0 * G / YOUNG * 1e-3 * (119.0 * 120.0 / 2.0),
            3e-3,
        );
        assert_close(read(&simulation, "b.pin_fz"), -1920.0 * CELL_MASS * G, 3e-3);
    }
}

#[test]
fn pins_bear_the_whole_weight_when_taut_links_carry_it() {
    let bar = block([4, 4, 30], json!({ "pins": [slab(2, 29.0, 30.0)] }));
    let mut simulation = run(
        BACKENDS[0],
        bar,
        json!({ "duration": 3, "gravity": [0, 0, -G], "materials": { "m": { "young": 500 } } }),
    );
    assert!(Body::of(&mut simulation).worst_violation([0.8, 1.2], 0.2).abs() < 1e-4);
    assert_close(read(&simulation, "b.pin_fz"), -480.0 * CELL_MASS * G, 5e-3);
    assert!(simulation.is_settled());
}

#[test]
fn an_oblique_mirrored_scan_with_unequal_spacing_pulls_as_its_real_shape_does() {
    let folder = tempfile::tempdir().unwrap();
    let (path, spacing) = (folder.path().join("bar.nii"), DVec3::new(-0.8, 1.1, 2.5));
    let turn = DMat3::from_rotation_x(0.4) * DMat3::from_rotation_y(-0.3);
    let affine = DAffine3::from_mat3_translation(
        turn * DMat3::from_diagonal(spacing),
        DVec3::new(900.0, -1260.0, 720.0),
    );
    write_scan(&path, [3, 3, 12], affine, |_| 1.0);
    let end = |z: f64| affine.transform_point3(DVec3::new(1.0, 1.0, z));
    let body =
        scanned(&path, json!({ "pins": [{ "sphere": { "center": end(0.0).to_array(), "radius": 1.5 } }] }));
    let tools = [pull("hand", end(11.0).into(), turn.z_axis.into(), 0.1, json!({ "radius": 1.5 }))];
    let simulation = run(BACKENDS[0], body, json!({ "tools": tools }));
    let expected = -turn.z_axis * YOUNG * (2.4e-3 * 3.3e-3) / 27.5;
    assert!(read_vector(&simulation, "hand.f").distance(expected) < 3e-3 * expected.length());
}

/// The same springs, solved in `f64` by Gauss-Seidel.
#[test]
fn a_notched_block_with_two_grabs_in_one_brick_matches_an_independent_solver() {
    let places = [DVec3::new(9.5, 2.5, 10.5), DVec3::new(13.5, 5.5, 10.5)];
    let moves = [DVec3::new(0.05, 0.02, 0.08), DVec3::new(0.1, -0.04, 0.0)];
    let notch = json!({ "name": "knife", "kind": "blade", "path": [
        { "t": 0, "edge": [[6, -1, 12], [6, 11, 12]] }, { "t": 0.01, "edge": [[6, -1, 4], [6, 11, 4]] }] });
    let [one, other] = [0, 1].map(|it| {
        pull(["one", "other"][it], places[it].into(), moves[it].into(), 0.1, json!({ "radius": 0.3 }))
    });
    let keys = json!({ "gravity": [0, G, -G], "tools": [notch, one, other] });
    let mut simulation = run(BACKENDS[0], block([18, 10, 11], json!({ "pins": [slab(0, 0.0, 1.0)] })), keys);

    let body = Body::of(&mut simulation);
    let mut springs = vec![Vec::new(); body.rest.len()];
    for (from, to, axis) in body.links() {
        let stiffness = DVec3::splat(YOUNG / (2.0 + 2.0 * POISSON)).max(DVec3::AXES[axis] * YOUNG) * 1e-6;
        springs[from].push((to, stiffness));
        springs[to].push((from, stiffness));
    }
    let grabbed = places.map(|place| body.rest.iter().position(|it| it.distance(place) < 0.1).unwrap());
    let mut moved = vec![DVec3::ZERO; body.rest.len()];
    (moved[grabbed[0]], moved[grabbed[1]]) = moves.into();
    let force = |moved: &[DVec3], at: usize| {
        springs[at].iter().map(|&(other, stiffness)| stiffness * (moved[other] - moved[at])).sum::<DVec3>()
            + DVec3::new(0.0, G, -G) * CELL_MASS
    };
    for _ in 0..1500 {
        for at in (0..moved.len()).filter(|at| body.rest[*at].x > 1.0 && !grabbed.contains(at)) {
            let step = 1.85 * force(&moved, at) / springs[at].iter().map(|spring| spring.1).sum::<DVec3>();
            moved[at] += step;
        }
    }
    assert!((0..moved.len()).all(|at| body.moved(at).distance(moved[at]) < 3e-4));
    for (name, at) in ["one.f", "other.f"].into_iter().zip(grabbed) {
        assert!(
            read_vector(&simulation, name).distance(force(&moved, at)) < 3e-3 * force(&moved, at).length()
        );
    }
}

#[test]
fn a_poke_wakes_little_while_it_moves_and_reaches_the_pins_once_it_is_still() {
    let tools = [pull("finger", [48.0, 48.0, 96.0], [0.0, 0.0, -0.3], 0.08, json!({ "radius": 2 }))];
    let mut simulation =
        start(BACKENDS[0], block([96; 3], json!({ "pins": [slab(2, 0.0, 1.0)] })), json!({ "tools": tools }));
    for _ in 0..8 {
        simulation.step().unwrap();
        assert!((1.0..12f64.powi(3) / 4.0).contains(&read(&simulation, "b.awake_bricks")));
    }
    assert!(simulation.warnings().unwrap()[0].contains("unsettled"));
    simulation.run().unwrap();
    assert_close(read(&simulation, "b.pin_fz"), -read(&simulation, "finger.fz"), 3e-3);
    assert_eq!(read(&simulation, "b.awake_bricks"), 0.0);
}

#[test]
fn a_stiff_body_weighs_the_same_after_a_huge_poke_and_after_a_long_carry() {
    let keys = |tool| json!({ "duration": 2, "gravity": [0, 0, -G], "materials": { "m": { "young": 1e8 } }, "tools": [tool] });
    let poke = json!({ "name": "hand", "kind": "grab", "radius": 3, "path": [{ "t": 0, "at": [10, 10, 20] }, { "t": 0.1, "at": [10, 10, 17] }] });
    let carry = pull("hand", [10.0, 10.0, 20.0], [700.0, 0.0, 55.0], 0.2, json!({ "radius": 3 }));
    for backend in BACKENDS {
        let poked = run(backend, block([20; 3], json!({ "pins": [slab(2, 0.0, 1.0)] })), keys(&poke));
        assert_close(read(&poked, "b.pin_fz"), -8000.0 * CELL_MASS * G, 3e-3);
        let mut carried = run(backend, block([20; 3], json!({})), keys(&carry));
        assert_close(read(&carried, "hand.fz"), -8000.0 * CELL_MASS * G, 3e-3);
        assert!(Body::of(&mut carried).moved(0).distance(DVec3::new(700.0, 0.0, 55.0)) < 1e-3);
        assert!(poked.is_settled() && carried.is_settled());
    }
}

#[test]
fn two_taut_pieces_in_the_same_bricks_each_hang_on_their_own_holder() {
    let pin = json!({ "box": { "min": [0, 0, 39], "max": [2, 4, 40] } });
    let tools = [
        plane_cut(DVec3::X * 2.0, DVec3::X, [0.0, 0.001]),
        pull("hand", [3.0, 2.0, 39.5], [0.0; 3], 0.1, json!({ "half_size": [1, 2, 0.4] })),
    ];
    let keys = json!({ "duration": 4, "gravity": [0, 0, -G], "materials": { "m": { "young": 500 } }, "tools": tools });
    let simulation = run(BACKENDS[0], block([4, 4, 40], json!({ "pins": [pin] })), keys);
    for column in ["hand.fz", "b.pin_fz"] {
        assert_close(read(&simulation, column), -320.0 * CELL_MASS * G, 5e-3);
    }
}

#[test]
fn a_body_that_is_let_go_springs_back_and_sleeps() {
    let hand = json!({ "name": "hand", "kind": "grab", "radius": 3, "path": [{ "t": 0, "at": [10, 10, 20] }, { "t": 0.1, "at": [12, 9, 23] }] });
    let mut simulation =
        run(BACKENDS[0], block([20; 3], json!({ "pins": [slab(2, 0.0, 1.0)] })), json!({ "tools": [hand] }));
    let body = Body::of(&mut simulation);
    assert!((0..body.rest.len()).all(|it| body.moved(it).length() < 1e-3));
    assert_eq!((read(&simulation, "b.awake_bricks"), read(&simulation, "hand.fz")), (0.0, 0.0));
}
