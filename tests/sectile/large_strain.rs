//! `fem` at large strains, and its equilibria, against closed forms and FElupe.

use sectile::Backend;
use serde_json::{Value, json};

use crate::support::*;

pub fn solid(size: [u32; 3], keys: Value) -> Value {
    block(size, merged(json!({ "model": "fem" }), keys))
}

/// The force on a unit of area at rest, of a neo-Hookean bar with free sides at this stretch.
fn nominal_stress(poisson: f64, stretch: f64) -> f64 {
    let (shear, bulk) = (YOUNG / (2.0 + 2.0 * poisson), YOUNG / (3.0 - 6.0 * poisson));
    let distortion = |volume: f64| shear * volume.powf(-5.0 / 3.0) * (stretch * stretch - volume / stretch);
    let volume = (0..60).fold([0.3, 3.0], |[low, high]: [f64; 2], _| {
        let middle = low.midpoint(high);
        if bulk * (middle - 1.0) > distortion(middle) / 3.0 { [low, middle] } else { [middle, high] }
    })[0];
    distortion(volume) * volume / stretch
}

#[test]
fn a_soft_beam_droops_as_felupe_says_in_short_steps_in_a_long_one_and_statically() {
    let timings = [
        json!({ "duration": 3, "dt": 0.05 }),
        json!({ "duration": 1000, "dt": 1000 }),
        json!({ "dt": 1, "static": true }),
    ];
    for (timing, backend) in timings.into_iter().zip([BACKENDS[0], BACKENDS[0], BACKENDS[1]]) {
        let beam = solid([400, 100, 100], json!({ "cell_size": 6.25, "pins": [slab(0, -1.0, 0.0)] }));
        let probes = json!([{ "name": "tip", "body": "b", "at": [400, 50, 50] }]);
        let material = json!({ "m": { "young": 2e5, "poisson": 0.45, "damping": 20 } });
        let simulation = run(
            backend,
            beam,
            merged(json!({ "gravity": [0, 0, -G], "materials": material, "probes": probes }), timing),
        );
        assert_close(read(&simulation, "tip.z") - 50.0, -170.748, 0.03);
        assert_close(read(&simulation, "tip.x") - 400.0, -39.429, 0.06);
        assert!(simulation.is_settled());
    }
}

#[test]
fn a_swinging_beam_is_never_settled_even_where_it_turns() {
    // In the shorter steps it hardly moves at first.
    for dt in [5e-4, 1e-6] {
        let beam = solid([16, 4, 4], json!({ "pins": [slab(0, -1.0, 0.0)] }));
        let keys = json!({ "dt": dt, "gravity": [0, 0, -G], "materials": { "m": { "damping": 0 } } });
        let mut simulation = start(Backend::Cpu, beam, keys);
        for _ in 0..100 {
            assert!(!simulation.is_settled());
            simulation.step().unwrap();
        }
    }
}

#[test]
fn the_force_on_a_hold_is_as_exact_as_the_strain() {
    // A loose tolerance loosens the solves too, and a bar with ν = 0 has no error of its elements.
    let tools =
        [pull("hand", [16.0, 16.0, 32.0], [0.0, 0.0, 8.0], 1.0, json!({ "half_size": [99, 99, 0.1] }))];
    let bar = solid([32; 3], json!({ "pins": [slab(2, -1.0, 0.0)], "fem": { "tolerance": 0.05 } }));
    let materials = json!({ "m": { "poisson": 0, "law": "linear" } });
    let simulation =
        run(Backend::Cpu, bar, json!({ "dt": 1, "static": true, "materials": materials, "tools": tools }));
    assert_close(-read(&simulation, "hand.fz"), YOUNG * 0.25 * 1024e-6, 0.005);
    assert_eq!(read(&simulation, "b.kinetic"), 0.0);
}

#[test]
fn a_soft_block_or_a_hard_one_comes_to_rest_on_a_soft_one() {
    for young in [5e3, 1e10] {
        let full = json!({ "cell_size": 3, "fem": { "level": 0 } });
        let top = json!({ "name": "top", "material": "top", "translate": [9, 9, 24] });
        let bodies = [solid([48, 48, 24], full.clone()), solid([30; 3], merged(full, top))];
        let materials = json!({ "m": { "young": 5e3, "poisson": 0.45 }, "top": { "young": young, "poisson": 0.45, "density": 1000 } });
        let keys = json!({ "dt": 1, "static": true, "floor": 0, "gravity": [0, 0, -G], "materials": materials, "bodies": bodies });
        let simulation = run(Backend::Cpu, bodies[0].clone(), keys);
        assert_close(-read(&simulation, "floor.fz"), (48.0 * 48.0 * 24.0 + 27e3) * CELL_MASS * G, 0.01);
        assert!(simulation.is_settled());
    }
}

#[test]
fn a_bonded_block_is_stretched_by_half_and_keeps_its_volume() {
    let stretched = |poisson: f64| {
        let tools =
            [pull("hand", [8.0, 8.0, 16.0], [0.0, 0.0, 8.0], 1.0, json!({ "half_size": [99, 99, 0.1] }))];
        let keys =
            json!({ "dt": 1, "static": true, "materials": { "m": { "poisson": poisson } }, "tools": tools });
        let simulation = run(Backend::Cpu, solid([16; 3], json!({ "pins": [slab(2, -1.0, 0.0)] })), keys);
        (-read(&simulation, "hand.fz") / (YOUNG * 256e-6), read(&simulation, "b.volume") / 4096.0)
    };
    let (soft, incompressible) = (stretched(0.49), stretched(0.4999));
    assert_close(soft.0, 0.412_02, 0.05);
    assert_close(soft.1, 1.012, 0.01);
    assert!((1.0..1.06).contains(&(incompressible.0 / soft.0)), "{incompressible:?}");
    assert_close(incompressible.1, 1.0, 5e-4);
}

#[test]
fn a_pad_is_pressed_to_two_fifths_and_recovers() {
    let heights =
        [(0.0, 5.0), (0.5, 2.6), (0.8, 2.6), (1.3, 6.0), (2.0, 6.0)].map(|(t, z)| (t, [6.0, 6.0, z]));
    let plate = tool("plate", "push", &heights, json!({ "half_size": [50, 50, 1] }));
    let material = json!({ "m": { "poisson": 0.49, "friction": 0, "damping": 20, "density": 1e5 } });
    let keys = json!({ "dt": 0.02, "floor": 0, "materials": material, "tools": [plate] });
    let mut simulation = start(Backend::Cpu, solid([12, 12, 4], json!({})), keys);
    (0..40).for_each(|_| simulation.step().unwrap());
    assert_close(read(&simulation, "plate.fz"), -nominal_stress(0.49, 0.4) * 144e-6, 0.05);
    let energy = read(&simulation, "b.elastic");
    (0..35).for_each(|_| simulation.step().unwrap());
    assert!(read(&simulation, "b.elastic") < 1e-4 * energy);
}

#[test]
fn a_bar_is_stretched_fourfold_in_one_static_step_and_recovers() {
    let path = [(0.0, 16.0), (1.0, 64.0), (2.0, 16.0), (3.0, 16.0)].map(|(t, x)| (t, [x, 2.0, 2.0]));
    let tools = [tool("hand", "grab", &path, json!({ "half_size": [0.1, 9, 9] }))];
    let keys = json!({ "dt": 1, "static": true, "materials": { "m": { "poisson": 0.49 } }, "tools": tools });
    let mut simulation =
        start(Backend::Cpu, solid([16, 4, 4], json!({ "pins": [slab(0, -1.0, 0.0)] })), keys);
    simulation.step().unwrap();
    assert_close(-read(&simulation, "hand.fx"), nominal_stress(0.49, 4.0) * 16e-6, 0.12);
    let energy = read(&simulation, "b.elastic");
    (0..2).for_each(|_| simulation.step().unwrap());
    assert!(read(&simulation, "b.elastic") < 1e-6 * energy);
}

#[test]
fn a_free_body_keeps_its_spin() {
    let probes = json!([{ "name": "p", "body": "b", "at": [40, 10, 10] }]);
    let brick = solid([40, 20, 20], json!({ "cell_size": 5, "spin": [0, 0, 10] }));
    let mut simulation =
        start(Backend::Cpu, brick, json!({ "probes": probes, "materials": { "m": { "damping": 20 } } }));
    let mut turned = 0.0;
    for _ in 0..100 {
        let arm = |it: &sectile::Simulation| glam::DVec2::new(read(it, "p.x") - 20.0, read(it, "p.y") - 10.0);
        let before = arm(&simulation);
        simulation.step().unwrap();
        turned += before.angle_to(arm(&simulation));
    }
    assert_close(turned, 10.0, 0.02);
}

#[test]
fn a_static_loose_body_lands_on_the_floor_and_with_none_is_an_error() {
    let keys =
        json!({ "dt": 1, "static": true, "gravity": [0, 0, -G], "materials": { "m": { "young": 5e3 } } });
    let simulation =
        run(Backend::Cpu, solid([8; 3], json!({})), merged(keys.clone(), json!({ "floor": -5 })));
    assert_close(read(&simulation, "floor.fz"), -512e-6 * G, 0.01);
    assert!(simulation.is_settled());
    let error = start(Backend::Cpu, solid([8; 3], json!({})), keys).run().unwrap_err().to_string();
    assert!(
        error.contains("body \"b\" has no equilibrium at t = 1 s") && error.contains("`floor`"),
        "{error}"
    );
}

#[test]
fn a_body_that_names_no_model_is_fem_unless_it_uses_anothers_keys() {
    let model = |body: Value, material: Value| {
        let mut body = block([2; 3], body);
        body.as_object_mut().unwrap().remove("model");
        let scene = sectile::Scene::from_toml(&scene_text(body, json!({ "materials": { "m": material } })));
        scene.unwrap().file.bodies[0].model.facts().name
    };
    assert_eq!(model(json!({}), json!({})), "fem");
    assert_eq!(model(json!({ "chainmail": { "relax_sweeps": 4 } }), json!({})), "chainmail");
    assert_eq!(model(json!({}), json!({ "stretch": [0.5, 1.5] })), "chainmail");
    assert_eq!(model(json!({ "springs": {} }), json!({ "stretch": [0.5, 1.5] })), "springs");
}
