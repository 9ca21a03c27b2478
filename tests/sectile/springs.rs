//! The `springs` model: its mechanics, its tools and its budget.

use std::collections::BTreeMap;

use glam::DVec3;
use sectile::{Backend, Simulation};
use serde_json::{Value, json};

use crate::support::*;

/// Of so many cells of 10 mm.
pub fn springs(cells: [u32; 3], keys: Value) -> Value {
    merged(block(cells.map(|it| 10 * it), json!({ "model": "springs", "cell_size": 10 })), keys)
}

fn volume_of(corners: [DVec3; 4]) -> f64 {
    (corners[1] - corners[0]).cross(corners[2] - corners[0]).dot(corners[3] - corners[0]) / 6.0
}

fn rest_volume(simulation: &mut Simulation) -> f64 {
    let body = Body::of(simulation);
    body.elements
        .tetrahedra
        .iter()
        .map(|tet| volume_of(tet.map(|it| body.rest[it as usize])))
        .inspect(|&it| assert!(it > 0.0))
        .sum()
}

fn damped(keys: Value) -> Value {
    merged(json!({ "materials": { "m": { "damping": 100 } } }), keys)
}

#[test]
fn it_rests_where_its_masses_and_springs_are_in_balance() {
    for (backend, dt) in [(CPU, 0.002), (CPU, 0.2), (Backend::Gpu, 0.05)] {
        // At this Poisson's ratio the volume adds nothing.
        let keys = damped(
            json!({ "duration": 0.6, "dt": dt, "gravity": [0, 0, -G], "materials": { "m": { "poisson": 0.25 } } }),
        );
        let mut simulation = run(backend, springs([6, 3, 3], json!({ "pins": [slab(0, -1.0, 0.1)] })), keys);
        let (body, mut energy) = (Body::of(&mut simulation), 0.0);
        let mut forces = vec![DVec3::ZERO; body.rest.len()];
        for tet in body.elements.tetrahedra.iter().map(|tet| tet.map(|it| it as usize)) {
            let volume = 1e-9 * volume_of(tet.map(|it| body.rest[it]));
            for (own, other) in
                tet.into_iter().flat_map(|own| tet.map(|other| (own, other))).filter(|it| it.0 != it.1)
            {
                let (length, span) = (
                    1e-3 * body.rest[own].distance(body.rest[other]),
                    1e-3 * (body.now[other] - body.now[own]),
                );
                // Each has three edges along the axes, two across faces and one through the cube.
                let share = (length / 0.01).powi(2).max(7.0 / 6.0) / 10.5;
                let (stiffness, stretch) =
                    (6.0 * YOUNG * volume * share / length.powi(2), span.length() - length);
                forces[own] += span.normalize() * stiffness * stretch - DVec3::Z * 1000.0 * G * volume / 12.0;
                energy += stiffness * stretch * stretch / 4.0;
            }
        }
        let worst = forces
            .iter()
            .zip(&body.rest)
            .filter(|it| it.1.x > 1.0)
            .map(|it| it.0.length())
            .fold(0.0, f64::max);
        assert!(worst < 0.01 * 1e-3 * G, "{worst} N at {dt} on {backend:?}");
        assert_close(read(&simulation, "b.pin_fz"), -0.054 * G, 2e-3);
        assert_close(read(&simulation, "b.elastic"), energy, 1e-3);
    }
}

#[test]
fn a_stuffed_bar_has_about_youngs_modulus() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bar.nii");
    write_scan(&path, [124, 34, 34], glam::DAffine3::IDENTITY, |at| {
        f32::from(at.min_element() > 1 && at.x < 122 && at.y.max(at.z) < 32)
    });
    let body = scanned(
        &path,
        json!({ "model": "springs", "threshold": 0.5, "cell_size": 4, "pins": [slab(0, -9.0, 3.0)] }),
    );
    let hand = tool(
        "hand",
        "grab",
        &[(0.0, [122.0, 0.0, 0.0]), (0.1, [123.2, 0.0, 0.0]), (9.0, [123.2, 0.0, 0.0])],
        json!({ "half_size": [2, 99, 99] }),
    );
    let pulled =
        run(CPU, body, json!({ "duration": 0.3, "tools": [hand], "materials": { "m": { "damping": 200 } } }));
    let young = -read(&pulled, "hand.fx") / (9e-4 * 0.01);
    assert!((0.88..1.1).contains(&(young / YOUNG)), "{young}");
}

#[test]
fn a_box_has_its_materials_modulus_and_poissons_ratio() {
    for poisson in [0.25, 0.35, 0.45, 0.4999] {
        let hand = pull("hand", [240.0, 0.0, 0.0], [2.4, 0.0, 0.0], 0.1, json!({ "half_size": [1, 99, 99] }));
        let keys = json!({ "duration": 0.4, "tools": [hand], "materials": { "m": { "poisson": poisson } } });
        let mut pulled = run(CPU, springs([24, 4, 4], json!({ "pins": [slab(0, -1.0, 0.1)] })), damped(keys));
        assert_close(-read(&pulled, "hand.fx"), YOUNG * 16e-4 * 0.01, 0.12);
        let body = Body::of(&mut pulled);
        let waist = (0..body.rest.len()).filter(|&it| (body.rest[it].x - 120.0).abs() < 45.0);
        let sums = waist
            .map(|it| (body.rest[it].y - 20.0) * glam::DVec2::new(body.moved(it).y, body.rest[it].y - 20.0));
        let sums: glam::DVec2 = sums.sum();
        assert_close(sums.x / sums.y, -0.01 * poisson, 0.2);
    }
}

/// Each tetrahedron's volume, over that at rest.
pub fn volume_ratios(simulation: &mut Simulation) -> Vec<f64> {
    let body = Body::of(simulation);
    let ratio = |tet: &[u32; 4]| {
        volume_of(tet.map(|it| body.now[it as usize])) / volume_of(tet.map(|it| body.rest[it as usize]))
    };
    body.elements.tetrahedra.iter().map(ratio).collect()
}

#[test]
fn a_soft_ball_keeps_its_volume_on_the_floor_or_on_a_lattice() {
    let ball = json!({ "name": "b", "material": "m", "model": "springs", "sphere": { "center": [0, 0, 55], "radius": 50 }, "cell_size": 20 });
    let table = json!({ "name": "table", "material": "wood", "model": "fem", "box": { "min": [-80, -80, -20], "max": [80, 80, 0] }, "cell_size": 10, "pins": [slab(2, -21.0, -19.0)] });
    for (backend, bodies, floor) in
        [(CPU, json!([ball]), 0), (Backend::Gpu, json!([ball]), 0), (CPU, json!([ball, table]), -30)]
    {
        let materials =
            json!({ "m": { "young": 3e3, "poisson": 0.45, "damping": 20 }, "wood": { "young": 1e6 } });
        let keys = json!({ "duration": 0.6, "gravity": [0, 0, -G], "floor": floor, "bodies": bodies, "materials": materials });
        let mut simulation = start(backend, json!({}), keys);
        let before = volume(&simulation.surface("b").unwrap());
        simulation.run().unwrap();
        assert_close(volume(&simulation.surface("b").unwrap()), before, 0.04);
        assert!(volume_ratios(&mut simulation).iter().all(|&it| it > 0.2));
    }
}

#[test]
fn it_resists_ever_more_as_it_is_pressed_by_half_and_then_recovers() {
    for poisson in [0.1, 0.3, 0.45] {
        let keys =
            [(0.0, 45.0), (1.0, 25.0), (1.5, 50.0), (9.0, 50.0)].map(|(time, z)| (time, [30.0, 30.0, z]));
        let plate = tool("plate", "push", &keys, json!({ "half_size": [200, 200, 5] }));
        let material = json!({ "young": 1e4, "poisson": poisson, "friction": 0, "damping": 30 });
        let keys = json!({ "duration": 2, "floor": 0, "tools": [plate], "materials": { "m": material } });
        let (mut simulation, mut last) = (start(CPU, springs([6, 6, 4], json!({})), keys), 0.0);
        for _ in 0..5 {
            (0..20).for_each(|_| simulation.step().unwrap());
            assert!(read(&simulation, "plate.fz") > last, "at {poisson}");
            last = read(&simulation, "plate.fz");
        }
        simulation.run().unwrap();
        volume_ratios(&mut simulation).into_iter().for_each(|it| assert_close(it, 1.0, 0.02));
    }
}

#[test]
fn it_comes_to_rest_while_it_is_crushed() {
    for poisson in [0.25, 0.35, 0.45] {
        let plate = merged(
            pull("plate", [30.0, 30.0, 65.0], [0.0, 0.0, -33.0], 0.5, json!({ "half_size": [200, 200, 5] })),
            json!({ "kind": "push" }),
        );
        let keys = json!({ "duration": 1.2, "floor": 0, "tools": [plate], "materials": { "m": { "young": 2e4, "poisson": poisson, "damping": 30 } } });
        let crushed = run(CPU, springs([6; 3], json!({})), keys);
        assert!(read(&crushed, "b.kinetic") < 1e-4 * read(&crushed, "b.elastic"), "at {poisson}");
    }
}

#[test]
fn it_recovers_from_being_stretched_threefold() {
    let keys = [(0.0, 60.0), (0.5, 180.0), (1.0, 60.0), (9.0, 60.0)].map(|(time, z)| (time, [0.0, 0.0, z]));
    let hand = tool("hand", "grab", &keys, json!({ "half_size": [99, 99, 1] }));
    let keys = json!({ "duration": 1.5, "tools": [hand], "materials": { "m": { "young": 2e4, "poisson": 0.45, "damping": 30 } } });
    let mut stretched = run(CPU, springs([6; 3], json!({ "pins": [slab(2, -1.0, 0.1)] })), keys);
    volume_ratios(&mut stretched).into_iter().for_each(|it| assert_close(it, 1.0, 0.02));
}

#[test]
fn its_springs_damp_a_ringing_that_the_material_does_not() {
    for model in [json!({}), json!({ "model": "shell", "shell": { "levels": 0, "firmness": 0 } })] {
        let hand =
            pull("hand", [20.0, 20.0, 40.0], [0.0, 0.0, 0.2], 0.01, json!({ "half_size": [99, 99, 1] }));
        let keys =
            json!({ "duration": 0.2, "tools": [hand], "materials": { "m": { "young": 1e6, "damping": 0 } } });
        let mut simulation =
            run(CPU, springs([4; 3], merged(model, json!({ "pins": [slab(2, -1.0, 0.1)] }))), keys);
        let force = read(&simulation, "hand.fz");
        for _ in 0..10 {
            simulation.step().unwrap();
            assert_close(read(&simulation, "hand.fz"), force, 0.01);
        }
    }
}

#[test]
fn a_stiff_body_says_at_the_start_how_many_substeps_it_needs() {
    let started = |young: f64| {
        start(CPU, springs([8; 3], json!({})), json!({ "materials": { "m": { "young": young } } }))
    };
    assert!(started(1e5).warnings().unwrap().is_empty());
    let mut stiff = started(1e9);
    let said = stiff.warnings().unwrap().concat().replace(',', "");
    stiff.step().unwrap();
    assert!(
        said.contains(&format!("{} substeps", read(&stiff, "b.substeps"))) && said.contains("fem"),
        "{said}"
    );
}

#[test]
fn a_loose_body_flies_and_spins_undamped_at_any_scale_and_stiffness() {
    for (size, young) in [(1e-2f64, 1e3), (1.0, 1e5), (100.0, 1e9)] {
        let body = json!({ "name": "b", "material": "m", "model": "springs", "sphere": { "center": [0, 0, 0], "radius": 20.0 * size }, "cell_size": 10.0 * size, "velocity": [30.0 * size, 0, 0], "spin": [0, 0, 4] });
        let keys = json!({ "duration": 0.3, "gravity": [0, 0, -size.min(1.0)], "materials": { "m": { "young": young, "damping": 20 } } });
        let mut simulation = run(CPU, body, keys);
        let body = Body::of(&mut simulation);
        let turn = glam::DQuat::from_rotation_z(1.2);
        for (rest, now) in body.rest.iter().zip(&body.now) {
            let expected = turn * rest + DVec3::new(9.0 * size, 0.0, -45.0 * size.min(1.0));
            assert!(now.distance(expected) < 0.4 * size, "{now} is not {expected}");
        }
    }
}

#[test]
fn a_cut_in_moving_tissue_parts_it_and_keeps_its_volume_and_its_substep() {
    for backend in BACKENDS {
        let knife = plane_cut(DVec3::new(43.0, 20.0, 20.0), DVec3::new(1.0, 0.3, 0.2), [0.05, 0.25]);
        let hand = tool(
            "hand",
            "grab",
            &[(0.0, [80.0, 0.0, 0.0]), (0.4, [100.0, 0.0, 5.0]), (9.0, [100.0, 0.0, 5.0])],
            json!({ "half_size": [1, 99, 99] }),
        );
        let mut simulation = start(
            backend,
            springs([8, 4, 4], json!({ "pins": [slab(0, -1.0, 0.1)] })),
            damped(json!({ "duration": 0.6, "tools": [knife, hand] })),
        );
        simulation.step().unwrap();
        let substeps = read(&simulation, "b.substeps");
        simulation.run().unwrap();
        assert!(read(&simulation, "b.pieces") == 2.0 && read(&simulation, "hand.fx").abs() < 1e-3);
        assert!(read(&simulation, "b.substeps") <= 1.5 * substeps + 1.0);
        assert_close(rest_volume(&mut simulation), 128e3, 1e-9);
        assert!(is_closed(&simulation.surface("b").unwrap()));
    }
}

#[test]
fn scissors_a_join_a_tack_and_a_carve_work() {
    let snip = json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0, "edge": [[43, -99, -99], [43, 299, -99], [43, 0, 299]] }] });
    let glue = tool("glue", "join", &[(0.02, [43.0, 20.0, 20.0])], json!({ "radius": 50 }));
    let hand = tool(
        "hand",
        "grab",
        &[(0.03, [80.0, 0.0, 0.0]), (0.1, [82.0, 0.0, 0.0]), (9.0, [82.0, 0.0, 0.0])],
        json!({ "half_size": [1, 99, 99] }),
    );
    let tack = tool("tack", "tack", &[(0.0, [0.0; 3])], json!({ "half_size": [1, 99, 99] }));
    let pull = |edits: &[Value]| {
        run(
            CPU,
            springs([8, 4, 4], json!({})),
            damped(json!({ "duration": 0.4, "tools": ([edits, &[hand.clone(), tack.clone()]].concat()) })),
        )
    };
    let [whole, cut, healed] = [pull(&[]), pull(std::slice::from_ref(&snip)), pull(&[snip.clone(), glue])];
    assert_eq!([&whole, &cut, &healed].map(|it| read(it, "b.pieces")), [1.0, 2.0, 1.0]);
    assert_close(read(&whole, "tack.fx"), -read(&whole, "hand.fx"), 1e-2);
    assert_close(read(&healed, "hand.fx"), read(&whole, "hand.fx"), 0.2);

    let burr = tool(
        "burr",
        "carve",
        &[(0.0, [-30.0, 40.0, 40.0]), (0.3, [110.0, 40.0, 40.0])],
        json!({ "radius": 22 }),
    );
    let mut carved = run(
        CPU,
        springs([8, 8, 4], json!({ "pins": [slab(2, -1.0, 0.1)] })),
        json!({ "duration": 0.3, "tools": [burr] }),
    );
    assert_close(256e3 - rest_volume(&mut carved), 80.0 * std::f64::consts::PI * 22.0 * 22.0 / 2.0, 0.1);
    assert_eq!(read(&carved, "b.pieces"), 1.0);
}

#[test]
fn a_moving_carve_leaves_no_crumbs() {
    for radius in [9.0, 13.0, 17.0] {
        let burr = tool(
            "burr",
            "carve",
            &[(0.0, [-20.0, 27.0, 38.0]), (0.6, [80.0, 33.0, 38.0])],
            json!({ "radius": radius }),
        );
        let keys = json!({ "duration": 0.6, "tools": [burr], "materials": { "m": { "young": 5e3 } } });
        let carved = run(CPU, springs([6, 6, 4], json!({ "pins": [slab(2, -1.0, 0.1)] })), keys);
        assert_eq!(read(&carved, "b.pieces"), 1.0, "at {radius}");
    }
}

#[test]
fn a_loose_tetrahedron_comes_to_rest() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("one.ele");
    std::fs::write(path.with_extension("node"), "4 3 0 0\n0 0 0 5\n1 9 0 6\n2 0 9 7\n3 2 2 9\n").unwrap();
    std::fs::write(&path, "1 4 0\n0 0 1 2 3\n").unwrap();
    let material = json!({ "young": 5e3, "poisson": 0.45, "damping": 20 });
    let keys =
        json!({ "duration": 1.5, "gravity": [0, 0, -G], "floor": -30, "materials": { "m": material } });
    let mut dropped =
        run(CPU, json!({ "name": "b", "material": "m", "model": "springs", "mesh": path }), keys);
    assert_close(volume_ratios(&mut dropped)[0], 1.0, 0.05);
    assert!(Body::of(&mut dropped).now.iter().all(|it| it.z < -20.0 && it.truncate().length() < 40.0));
}

#[test]
fn a_tear_runs_from_a_notch_and_only_past_the_strain() {
    let snip = json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0, "edge": [[63, -999, 10], [63, 22, 99], [63, 22, -99]] }] });
    for (stretch, pieces) in [(4.0, 1.0), (40.0, 2.0)] {
        let hand = tool(
            "hand",
            "grab",
            &[
                (0.0, [120.0, 0.0, 0.0]),
                (0.8, [120.0 + stretch, 0.0, 0.0]),
                (9.0, [120.0 + stretch, 0.0, 0.0]),
            ],
            json!({ "half_size": [1, 99, 99] }),
        );
        let keys =
            json!({ "tools": [snip, hand], "materials": { "m": { "tear_strain": 0.2, "damping": 50 } } });
        let mut simulation = run(CPU, springs([12, 6, 2], json!({ "pins": [slab(0, -1.0, 0.1)] })), keys);
        assert_eq!(read(&simulation, "b.pieces"), pieces);
        let body = Body::of(&mut simulation);
        let mut reaches = BTreeMap::new();
        body.rest.iter().zip(&body.elements.pieces).for_each(|(rest, piece)| {
            _ = reaches.entry(piece).and_modify(|it| *it = rest.x.max(*it)).or_insert(rest.x)
        });
        assert!(pieces == 1.0 || reaches.values().any(|it| (60.0..90.0).contains(it)), "{reaches:?}");
    }
}

#[test]
fn a_budget_keeps_the_answer_the_mass_and_a_smooth_surface_as_the_tool_moves() {
    let pulled = |budget: Value| {
        let tools = [
            pull("hand", [80.0, 80.0, 60.0], [0.0, 0.0, 10.0], 0.1, json!({ "radius": 15 })),
            tool(
                "idle",
                "push",
                &[(0.15, [0.0, 0.0, 80.0]), (0.3, [160.0, 0.0, 80.0])],
                json!({ "radius": 5 }),
            ),
        ];
        let mut simulation = start(
            CPU,
            springs([16, 16, 6], json!({ "pins": [slab(2, -1.0, 0.1)], "springs": budget })),
            damped(json!({ "tools": tools })),
        );
        let (mut last, mut jump) = (simulation.surface("b").unwrap().points, 0f64);
        for step in 0..40 {
            simulation.step().unwrap();
            let now = simulation.surface("b").unwrap().points;
            jump = now
                .iter()
                .zip(&last)
                .filter(|_| step >= 15)
                .map(|(&now, &last)| DVec3::from(now).distance(last.into()))
                .fold(jump, f64::max);
            last = now;
        }
        (simulation, last, jump)
    };
    let ((full, exact, _), (mut lean, rough, jump)) = (pulled(json!({})), pulled(json!({ "budget": 1850 })));
    assert!(read(&lean, "b.tetrahedra") <= 1850.0 && jump < 0.6, "{jump}");
    assert!(exact.iter().zip(&rough).all(|(&one, &other)| DVec3::from(one).distance(other.into()) < 1.5));
    assert_close(read(&lean, "hand.fz"), read(&full, "hand.fz"), 0.25);
    assert_close(rest_volume(&mut lean), 1536e3, 1e-6);
}

#[test]
fn saving_and_drawing_change_no_bit() {
    let tools = [
        plane_cut(DVec3::new(33.0, 20.0, 20.0), DVec3::new(1.0, 0.2, 0.3), [0.02, 0.2]),
        pull("hand", [80.0, 40.0, 40.0], [9.0, 0.0, 9.0], 0.2, json!({ "radius": 12 })),
    ];
    let keys = json!({ "duration": 0.25, "gravity": [0, 0, -G], "floor": 0, "tools": tools, "view": { "size": [64, 64], "mode": "slice" } });
    for backend in BACKENDS {
        let [mut plain, mut broken] = [(); 2].map(|()| {
            start(backend, springs([8, 6, 4], json!({ "springs": { "budget": 700 } })), keys.clone())
        });
        plain.run().unwrap();
        (0..9).for_each(|_| broken.step().unwrap());
        let saved = broken.save().unwrap();
        (0..5).for_each(|_| broken.step().unwrap());
        broken.restore(&saved).unwrap();
        broken.picture().unwrap();
        broken.run().unwrap();
        assert_eq!(plain.state_hash().unwrap(), broken.state_hash().unwrap(), "{backend:?}");
    }
}

#[test]
fn a_file_is_taken_as_it_is_but_for_its_flawed_cells() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("two.ele");
    std::fs::write(
        path.with_extension("node"),
        "6 3 0 0\n0 0 0 0\n1 9 0 0\n2 0 9 0\n3 0 0 9\n4 0 0 -9\n5 9 9 0\n",
    )
    .unwrap();
    std::fs::write(&path, "4 4 0\n0 0 1 2 3\n1 0 1 2 4\n2 0 1 2 5\n3 1 0 2 3\n").unwrap();
    let mut simulation = run(
        CPU,
        json!({ "name": "b", "material": "m", "model": "springs", "mesh": path }),
        json!({ "duration": 0.02 }),
    );
    assert_close(rest_volume(&mut simulation), 243.0, 1e-9);
    assert!(simulation.warnings().unwrap().concat().contains("cell 2 is flat, cell 3 is repeated"));
}
