//! Force models, asked between steps.

use glam::DVec3;
use sectile::{Backend, ForceModel, Simulation};
use serde_json::{Value, json};

use crate::support::*;

fn with_tool(tool: Value) -> (Simulation, ForceModel) {
    let body = block([16; 3], json!({ "model": "fem", "fem": { "level": 1 }, "pins": [slab(2, -1.0, 0.1)] }));
    let tool = merged(json!({ "name": "tool" }), tool);
    let mut simulation = start(
        Backend::Cpu,
        body,
        json!({ "tools": [tool], "materials": { "m": { "young": 1e4, "damping": 50 } } }),
    );
    let model = simulation.force_model("tool").unwrap();
    (simulation, model)
}

#[test]
fn a_device_feels_a_smooth_force_that_ends_as_the_simulations() {
    for (kind, start) in [("push", 19.2), ("grab", 16.0)] {
        let (mut simulation, mut model) = with_tool(json!({ "kind": kind, "radius": 3 }));
        let mut forces = Vec::new();
        for tick in 0..800 {
            let device = DVec3::new(8.0, 8.0, start - 1.5 * (f64::from(tick) / 400.0).min(1.0));
            if tick % 20 == 0 {
                let send = if kind == "push" { Simulation::move_push } else { Simulation::move_grab };
                send(&mut simulation, "tool", (device + DVec3::from(model.stretch())).into(), [0.0; 3])
                    .unwrap();
                simulation.step().unwrap();
            }
            forces.push(model.force(&[device.into()], 1e-3)[2]);
        }
        assert!(forces[799] > 0.01);
        assert_close(forces[799], read(&simulation, "tool.fz"), 0.02);
        // Steps alone would jump by a twentieth.
        assert!(forces.windows(2).all(|it| (it[1] - it[0]).abs() < 0.015 * forces[799]), "{kind}");
    }
}

#[test]
fn a_blade_drags_in_proportion_to_its_speed_and_to_the_edge_that_is_in_tissue() {
    let drag = |speed: f64, reach: f64| {
        let (mut simulation, mut model) = with_tool(json!({ "kind": "blade" }));
        // Stiff enough that the blade keeps up with the device.
        model.set_coupling(1e5);
        let edge = move |z: f64| [[8.3, -20.0, z], [8.3, reach, z]];
        simulation.move_blade("tool", &edge(9.0)).unwrap();
        simulation.step().unwrap();
        let forces = std::thread::spawn(move || {
            (0..60)
                .map(|tick| model.force(&edge(9.0 - speed * 1e-3 * f64::from(tick)), 1e-3)[2])
                .collect::<Vec<_>>()
        });
        forces.join().unwrap()[59]
    };
    assert_close(drag(10.0, 40.0), 0.5 * 1e4 * 0.016 * 0.01, 0.1);
    assert_close(drag(20.0, 40.0), 2.0 * drag(10.0, 40.0), 0.05);
    assert_close(drag(10.0, 8.0), drag(10.0, 40.0) / 2.0, 0.1);
    assert_eq!(drag(10.0, -9.0), 0.0);
}
