//! Cuts in `shape-matching` bodies, and in the detailed surfaces that ride on them.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};
use std::path::Path;

use glam::DVec3;
use sectile::{Mesh, Simulation};
use serde_json::{Value, json};

use crate::matching::matched;
use crate::support::*;

/// About the z axis, 80 mm across its middle line and 36 mm thick. Its texture coordinates go round it.
fn ring(folder: &Path) -> Value {
    let (mut text, [long, short]) = (String::new(), [60, 24]);
    for (i, j) in (0..long).flat_map(|i| (0..short).map(move |j| (i, j))) {
        let [u, v] = [f64::from(i) / f64::from(long), f64::from(j) / f64::from(short)];
        let radius = 40.0 + 18.0 * (TAU * v).cos();
        text += &format!(
            "v {} {} {}\nvt {u} {v}\n",
            radius * (TAU * u).cos(),
            radius * (TAU * u).sin(),
            18.0 * (TAU * v).sin()
        );
        let corners =
            [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(a, b)| (i + a) % long * short + (j + b) % short + 1);
        text += &format!("f {}\n", corners.map(|it| format!("{it}/{it}")).join(" "));
    }
    std::fs::write(folder.join("ring.obj"), text).unwrap();
    matched([1; 3], json!({}), json!({ "box": null, "mesh": folder.join("ring.obj"), "cell_size": 14 }))
}

fn ball() -> Value {
    matched([1; 3], json!({}), json!({ "box": null, "sphere": { "center": [0, 0, 0], "radius": 30 } }))
}

fn area(mesh: &Mesh) -> f64 {
    triangles(mesh).map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0).sum()
}

fn longest_edge(mesh: &Mesh) -> f64 {
    triangles(mesh).map(|[a, b, c]| a.distance(b).max(b.distance(c)).max(c.distance(a))).fold(0.0, f64::max)
}

fn blade(edges: &[Vec<[f64; 3]>], start: f64) -> Value {
    let path: Vec<Value> = (0..)
        .zip(edges)
        .map(|(at, edge)| json!({ "t": start + 0.05 * f64::from(at), "edge": edge }))
        .collect();
    json!({ "name": format!("blade {start}"), "kind": "blade", "path": path })
}

/// Its surface before the tools and after them. It must stay closed, and keep its volume.
fn cut(body: Value, tools: &[Value], duration: f64) -> (Simulation, [Mesh; 2]) {
    let mut simulation = start(CPU, body, json!({ "duration": duration, "tools": tools, "contact": false }));
    let before = simulation.surface("b").unwrap();
    simulation.run().unwrap();
    let after = simulation.surface("b").unwrap();
    assert!(is_closed(&after));
    assert_close(volume(&after), volume(&before), 0.005);
    (simulation, [before, after])
}

#[test]
fn scissors_leave_a_box_in_two_closed_pieces() {
    for backend in BACKENDS {
        let snip = json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0.02, "edge": [[33, -999, -999], [33, 999, -999], [33, 0, 999]] }] });
        let mut simulation = run(
            backend,
            matched([8, 4, 4], json!({ "clusters": [1, 1, 1] }), json!({})),
            json!({ "duration": 0.1, "tools": [snip] }),
        );
        let surface = simulation.surface("b").unwrap();
        assert!(
            is_closed(&surface)
                && read(&simulation, "b.pieces") == 2.0
                && read(&simulation, "b.clusters") == 2.0
        );
        assert_close(area(&surface), 4.0 * 3200.0 + 4.0 * 1600.0, 0.001);
    }
}

#[test]
fn a_section_with_a_hole_gets_a_delaunay_cap() {
    let folder = tempfile::tempdir().unwrap();
    let (simulation, [before, after]) =
        cut(ring(folder.path()), &[plane_cut(DVec3::Z, DVec3::Z, [0.0, 0.05])], 0.07);
    assert_eq!((read(&simulation, "b.pieces"), after.uvs.len()), (2.0, after.triangles.len()));
    assert_close(area(&after) - area(&before), 2.0 * PI * (58f64.powi(2) - 22f64.powi(2)), 0.02);
    // The angles that face each edge within a cap make at most half a turn.
    let mut angles = HashMap::new();
    for (corners, places) in after
        .triangles
        .iter()
        .zip(triangles(&after))
        .filter(|it| it.1.iter().all(|it| (it.z - 1.0).abs() < 0.02))
    {
        for [a, b, c] in [[0, 1, 2], [1, 2, 0], [2, 0, 1]] {
            let angle = (places[a] - places[c]).angle_between(places[b] - places[c]);
            *angles.entry([corners[a].min(corners[b]), corners[a].max(corners[b])]).or_insert(0.0) += angle;
        }
    }
    assert!(angles.len() > 1000 && angles.values().all(|&it| it < PI + 0.02));
}

#[test]
fn pieces_take_their_own_surfaces_along_and_can_be_cut_again() {
    let knives = [(DVec3::X, 0.0), (DVec3::new(0.1, 1.0, 0.2), 0.1)];
    let mut tools = knives
        .map(|(normal, at)| {
            merged(plane_cut(DVec3::ONE, normal, [at, at + 0.05]), json!({ "name": format!("knife {at}") }))
        })
        .to_vec();
    let keys = [(0.2, [16.0, 16.0, 0.0]), (0.5, [90.0, 90.0, 0.0]), (9.0, [90.0, 90.0, 0.0])];
    tools.push(tool("hand", "grab", &keys, json!({ "radius": 9 })));
    let (mut simulation, [before, after]) = cut(ball(), &tools, 0.9);
    assert_eq!(read(&simulation, "b.pieces"), 4.0);
    assert_close(area(&after), 2.0 * area(&before), 0.02);
    assert!(longest_edge(&after) < 12.0 && after.points.iter().any(|it| it[0] > 90.0));
    assert!(simulation.picture().is_ok());
}

#[test]
fn an_incision_has_walls_and_parts_its_cluster() {
    let body = merged(ball(), json!({ "cell_size": 8, "shape-matching": { "clusters": [1, 1, 1] } }));
    let scalpel = blade(&[-50.0, 50.0].map(|y| vec![[1.0, y, 3.0], [1.0, y, 60.0]]), 0.0);
    let (simulation, [before, after]) = cut(body, &[scalpel], 0.08);
    assert!(read(&simulation, "b.pieces") == 1.0 && read(&simulation, "b.clusters") >= 2.0);
    assert_close(area(&after) - area(&before), 2.0 * (PI * 450.0 - 180.0), 0.1);
}

#[test]
fn a_punched_plug_has_a_wall_and_so_has_its_hole() {
    let round = |at: u32, z: f64| {
        let (sin, cos) = (TAU * f64::from(at % 12) / 12.0).sin_cos();
        [14.0 * cos, 14.0 * sin, z]
    };
    let punch = [50.0, 0.0, -50.0].map(|z| (0..=12).map(|at| round(at, z)).collect());
    let (simulation, [before, after]) = cut(ball(), &[blade(&punch, 0.0)], 0.12);
    assert_eq!(read(&simulation, "b.pieces"), 2.0);
    assert_close(area(&after) - area(&before), 2.0 * TAU * 13.8 * 53.0, 0.1);
}

#[test]
fn a_second_stroke_finishes_a_cut_and_leaves_no_web() {
    let stroke =
        |to: f64, start: f64| blade(&[40.0, to].map(|z| vec![[1.0, -50.0, z], [1.0, 50.0, z]]), start);
    let hand =
        tool("hand", "grab", &[(0.2, [25.0, 0.0, 0.0]), (0.4, [75.0, 0.0, 0.0])], json!({ "radius": 15 }));
    let (simulation, [before, after]) = cut(ball(), &[stroke(0.0, 0.0), stroke(-40.0, 0.1), hand], 0.45);
    assert!(read(&simulation, "b.pieces") == 2.0 && longest_edge(&after) < 15.0);
    assert_close(area(&after) - area(&before), 2.0 * PI * 900.0, 0.1);
}

#[test]
fn random_cuts_keep_the_surface_closed_and_an_undo_replays_them() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(4));
    for case in 0..12 {
        let mut point = || [0; 3].map(|_| 140.0 * random.f64() - 70.0);
        let tools = [0.0, 0.03, 0.12].map(|at| blade(&[vec![point(), point()], vec![point(), point()]], at));
        let body = if case % 2 == 0 { ring(folder.path()) } else { ball() };
        let mut simulation = run(CPU, body, json!({ "duration": 0.04, "tools": tools }));
        let saved = simulation.save().unwrap();
        let [first, second] = [false, true].map(|is_watched| {
            simulation.restore(&saved).unwrap();
            for _ in 0..15 {
                simulation.step().unwrap();
                assert!(!is_watched || is_closed(&simulation.surface("b").unwrap()), "case {case}");
            }
            (simulation.state_hash().unwrap(), simulation.surface("b").unwrap().points)
        });
        assert!(first == second, "case {case}");
    }
}

#[test]
fn a_small_grab_takes_hold_between_the_points() {
    let hand = pull("hand", [15.0, 14.0, 20.0], [0.0, 0.0, 30.0], 0.1, json!({ "radius": 1 }));
    let body = Body::of(&mut run(
        CPU,
        matched([3, 3, 2], json!({}), json!({})),
        json!({ "duration": 0.5, "tools": [hand], "materials": { "m": { "damping": 50 } } }),
    ));
    assert!((0..body.now.len()).all(|it| (body.moved(it).z - 30.0).abs() < 1.0));
}
