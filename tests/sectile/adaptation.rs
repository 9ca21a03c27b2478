//! Elements that refine themselves, against the full grid and closed forms.

use sectile::{Backend, Simulation};
use serde_json::{Value, json};

use crate::large_strain::solid;
use crate::support::*;

/// A ball, held at its foot, whose top is pulled aside for a second and then let go.
fn ball(backend: Backend, fem: Value, keys: Value) -> Simulation {
    let shape = json!({ "sphere": { "center": [0, 0, 0], "radius": 14 }, "cell_size": 1, "pins": [slab(2, -99.0, -9.0)] });
    let body = merged(json!({ "name": "b", "material": "m", "fem": fem }), shape);
    let tools =
        [tool("hand", "grab", &[(0.0, [2.0, 1.0, 13.0]), (1.0, [5.0, 1.0, 15.0])], json!({ "radius": 4 }))];
    start(backend, body, merged(json!({ "dt": 1, "static": true, "tools": tools }), keys))
}

fn force(mut simulation: Simulation) -> (glam::DVec3, [f64; 2]) {
    simulation.run().unwrap();
    (read_vector(&simulation, "hand.f"), ["b.dofs", "b.error"].map(|it| read(&simulation, it)))
}

#[test]
fn the_default_is_within_its_tolerance_of_the_full_grid_on_a_fraction_of_it_and_knows_its_error() {
    let (right, [all, _]) = force(ball(Backend::Cpu, json!({ "level": 0 }), json!({})));
    for (backend, fem, most) in [
        (BACKENDS[0], json!({}), 0.04),
        (BACKENDS[1], json!({}), 0.04),
        (BACKENDS[0], json!({ "budget": 2500 }), 0.2),
    ] {
        let budget = fem["budget"].as_f64().unwrap_or(all / 2.0);
        let (found, [dofs, estimate]) = force(ball(backend, fem, json!({})));
        let error = found.distance(right) / right.length();
        assert!(error < most && dofs <= budget, "{error} on {dofs}");
        assert!((error / 2.0 - 0.01..2.0 * error + 0.015).contains(&estimate), "{estimate} for {error}");
    }
}

#[test]
fn it_coarsens_again_when_let_go_and_gains_no_energy() {
    let keys = json!({ "dt": 0.05, "static": false, "materials": { "m": { "damping": 200 } } });
    let mut simulation = ball(Backend::Cpu, json!({}), keys);
    let coarse = read(&simulation, "b.dofs");
    (0..20).for_each(|_| simulation.step().unwrap());
    let (fine, first) = (read(&simulation, "b.dofs"), read(&simulation, "b.elastic"));
    let mut energy = first;
    for _ in 0..50 {
        simulation.step().unwrap();
        let now = read(&simulation, "b.elastic") + read(&simulation, "b.kinetic");
        assert!(now < energy + 1e-6 * first);
        energy = now;
    }
    assert!(fine > 1.2 * coarse && read(&simulation, "b.dofs") < 1.02 * coarse, "{coarse}, {fine}");
}

#[test]
fn a_moving_budget_holds_until_the_hand_rests() {
    let tools = [pull("hand", [2.0, 1.0, 13.0], [3.0, 0.0, 2.0], 0.2, json!({ "radius": 4 }))];
    let mut simulation = ball(
        Backend::Cpu,
        json!({ "moving_budget": 1500 }),
        json!({ "dt": 0.05, "static": false, "tools": tools }),
    );
    for _ in 0..4 {
        simulation.step().unwrap();
        assert!(
            read(&simulation, "b.dofs") <= 1500.0
                && read(&simulation, "b.error") > 0.03
                && !simulation.is_settled()
        );
    }
    (0..14).for_each(|_| simulation.step().unwrap());
    assert!(read(&simulation, "b.error") < 0.03 && simulation.is_settled());
}

#[test]
fn a_soft_layer_between_bones_gives_way_and_bone_that_bears_the_load_has_its_true_modulus() {
    // The layer lies across the pull, and then along it.
    let across = 1.0 / (2.0 / YOUNG + 30.0 / 1e10);
    for (axis, stiffness) in [(2, across), (0, (2.0 * YOUNG + 30.0 * 1e10) / 32.0 / 32.0)] {
        let layer = merged(json!({ "material": "m" }), slab(axis, 13.0, 15.0));
        let bones =
            solid([32; 3], json!({ "material": "bone", "regions": [layer], "pins": [slab(2, -1.0, 0.0)] }));
        let tools =
            [pull("hand", [16.0, 16.0, 32.0], [0.0, 0.0, 0.02], 1.0, json!({ "half_size": [99, 99, 0.1] }))];
        let materials = json!({ "m": { "poisson": 0 }, "bone": { "young": 1e10, "poisson": 0 } });
        let simulation = run(
            Backend::Cpu,
            bones,
            json!({ "dt": 1, "static": true, "materials": materials, "tools": tools }),
        );
        assert_close(-read(&simulation, "hand.fz"), stiffness * 0.02 * 1024e-6, 0.04);
    }
}

#[test]
fn a_strain_that_is_forced_on_bone_meets_its_true_modulus_while_flesh_holds_more_energy() {
    let column = json!({ "material": "bone", "box": { "min": [4, 4, -1], "max": [8, 8, 99] } });
    let tools = [
        pull("on_bone", [6.0, 6.0, 12.0], [0.0, 0.0, -0.01], 1.0, json!({ "half_size": [2.1, 2.1, 0.1] })),
        pull("on_flesh", [26.0, 6.0, 12.0], [0.0, 0.0, 4.0], 1.0, json!({ "radius": 4 })),
    ];
    let materials = json!({ "bone": { "young": 1e10, "poisson": 0 }, "m": { "young": 5e3 } });
    for fem in [json!({}), json!({ "level": 0 })] {
        let body =
            solid([32, 12, 12], json!({ "regions": [column], "pins": [slab(2, -1.0, 0.0)], "fem": fem }));
        let simulation = run(
            Backend::Cpu,
            body,
            json!({ "dt": 1, "static": true, "materials": materials, "tools": tools }),
        );
        assert_close(read(&simulation, "on_bone.fz"), 1e10 * 16e-6 * 0.01 / 12.0, 0.02);
    }
}

#[test]
fn a_thin_bonded_pad_bulges_as_on_the_full_grid() {
    let pressed = |fem: Value| {
        let tools =
            [pull("hand", [32.0, 32.0, 4.0], [0.0, 0.0, -0.05], 1.0, json!({ "half_size": [99, 99, 0.1] }))];
        let pad = solid([64, 64, 4], json!({ "pins": [slab(2, -1.0, 0.0)], "fem": fem }));
        let keys =
            json!({ "dt": 1, "static": true, "materials": { "m": { "poisson": 0.49 } }, "tools": tools });
        force(start(Backend::Cpu, pad, keys))
    };
    let ((full, [all, _]), (found, [dofs, estimate])) = (pressed(json!({ "level": 0 })), pressed(json!({})));
    let error = found.distance(full) / full.length();
    assert!(error < 0.04 && error < 2.0 * estimate && dofs < all / 2.0, "{error} {estimate} {dofs}");
}

#[test]
fn a_state_saved_as_it_adapts_and_is_cut_gives_the_same_bits_again() {
    let grab = pull("hand", [6.0, 1.0, 11.0], [5.0, 0.0, 1.0], 0.4, json!({ "radius": 4 }));
    let edge = |z: f64| json!([[0.3, -99, z], [0.3, 99, z]]);
    let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge(16.0) }, { "t": 0.3, "edge": edge(3.0) }] });
    let keys = json!({ "dt": 0.05, "static": false, "tools": [grab, knife] });
    let mut simulation = ball(Backend::Cpu, json!({ "budget": 4000 }), keys);
    (0..4).for_each(|_| simulation.step().unwrap());
    let state = simulation.save().unwrap();
    let ends = [(); 2].map(|()| {
        simulation.restore(&state).unwrap();
        let step =
            |_| simulation.step().map(|()| ["hand.fx", "b.dofs"].map(|it| read(&simulation, it))).unwrap();
        (0..6).map(step).collect::<Vec<_>>()
    });
    assert!(ends[0] == ends[1] && ends[0].iter().all(|it| it[1] <= 4000.0));
}
