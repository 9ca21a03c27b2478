//! What a blade cuts, and what comes loose.

use std::collections::HashSet;

use glam::DVec3;
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_slanted_stroke_cuts_exactly_the_links_across_its_plane_at_any_speed() {
    let (point, normal) = (DVec3::new(12.3, 11.6, 12.1), DVec3::new(1.0, 0.31, 0.23));
    for (backend, stop) in [(BACKENDS[0], 0.0101), (BACKENDS[0], 0.9), (BACKENDS[1], 0.05)] {
        let mut simulation = start(
            backend,
            block([24; 3], json!({})),
            json!({ "tools": [plane_cut(point, normal, [0.01, stop])] }),
        );
        let before = Body::of(&mut simulation);
        simulation.run().unwrap();
        let (after, side) =
            (Body::of(&mut simulation), |it: usize| (before.rest[it] - point).dot(normal) > 0.0);
        assert!(after.links().eq(before.links().filter(|&(from, to, _)| side(from) == side(to))));
        assert_eq!(
            (0..after.rest.len())
                .map(|it| (side(it), after.elements.pieces[it]))
                .collect::<HashSet<_>>()
                .len(),
            2
        );
        assert_eq!(read(&simulation, "b.pieces"), 2.0);
    }
}

#[test]
fn a_blade_right_through_element_centres_parts_the_body_in_two() {
    for normal in [DVec3::X, DVec3::new(1.0, 1.0, 0.0), DVec3::ONE] {
        let tools = [plane_cut(DVec3::splat(5.5), normal, [0.0, 0.16])];
        assert_eq!(
            read(
                &run(BACKENDS[0], block([11; 3], json!({})), json!({ "duration": 0.2, "tools": tools })),
                "b.pieces"
            ),
            2.0
        );
    }
}

#[test]
fn the_blade_cuts_where_the_body_now_is() {
    for (x, pieces) in [(5.0, 1.0), (55.0, 2.0)] {
        let tools = [
            pull("hand", [5.0; 3], [50.0, 0.0, 0.0], 0.05, json!({ "radius": 99 })),
            plane_cut(DVec3::new(x, 5.0, 5.0), DVec3::X, [0.1, 0.15]),
        ];
        let mut simulation =
            run(BACKENDS[1], block([10; 3], json!({})), json!({ "duration": 0.2, "tools": tools }));
        assert_eq!(read(&simulation, "b.pieces"), pieces);
        assert_eq!(
            simulation.warnings().unwrap().iter().any(|it| it.contains("has cut nothing")),
            pieces == 1.0
        );
    }
}

/// The tissue recoils and is dragged against the stroke, so links pass the edge between its moves.
#[test]
fn no_link_slips_past_a_slow_blade_in_moving_tissue() {
    let hand = json!({ "name": "hand", "kind": "grab", "half_size": [0.4, 99, 99], "path": [
        { "t": 0, "at": [29.5, 6, 8] }, { "t": 0.1, "at": [33, 6, 4] }, { "t": 0.5, "at": [34, 8, 12] }, { "t": 9, "at": [34, 8, 12] }] });
    let knife = json!({ "name": "knife", "kind": "blade", "path": [
        { "t": 0.1, "edge": [[20, -9, 17], [22, 21, 17]] }, { "t": 0.6, "edge": [[20, -9, -9], [22, 21, -9]] }] });
    for backend in BACKENDS {
        let bar = block([30, 12, 16], json!({ "pins": [slab(0, 0.0, 1.0)] }));
        let mut simulation = run(backend, bar, json!({ "duration": 0.6, "tools": [hand, knife] }));
        let body = Body::of(&mut simulation);
        assert_ne!(body.elements.pieces[0], body.elements.pieces[body.rest.len() - 1]);
    }
}

#[test]
fn a_body_that_falls_or_is_dragged_onto_a_still_blade_is_cut() {
    let edge = json!([[5.2, -9, -3], [5.2, 19, -3]]);
    let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge }, { "t": 1, "edge": edge }] });
    let hand = pull("hand", [5.0; 3], [0.0, 0.0, -40.0], 0.01, json!({ "radius": 99 }));
    for keys in [json!({ "gravity": [0, 0, -G], "tools": [knife] }), json!({ "tools": [knife, hand] })] {
        let simulation =
            run(BACKENDS[0], block([10; 3], json!({})), merged(keys, json!({ "duration": 0.2 })));
        assert_eq!(read(&simulation, "b.pieces"), 2.0);
    }
}

#[test]
fn a_blade_that_only_keeps_pace_with_a_body_cuts_nothing() {
    let edge = |x: f64| json!([[x, -9, 5.2], [x, 19, 5.2]]);
    let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": edge(12.0) }, { "t": 0.1, "edge": edge(62.0) }] });
    let hand = pull("hand", [5.0; 3], [50.0, 0.0, 0.0], 0.1, json!({ "radius": 99 }));
    for (body, tools) in
        [(json!({ "velocity": [500, 0, 0] }), json!([knife])), (json!({}), json!([knife, hand]))]
    {
        let mut simulation =
            run(BACKENDS[0], block([10; 3], body), json!({ "duration": 0.1, "tools": tools }));
        assert_eq!(Body::of(&mut simulation).links().count(), 2700);
    }
}

#[test]
fn a_twisting_stroke_and_a_punch_cut_the_surfaces_that_they_sweep() {
    let ring = |z: f64| {
        (0..=48)
            .map(|it| {
                (glam::DVec2::from_angle(f64::from(it % 48) * std::f64::consts::TAU / 48.0) * 6.3 + 10.0)
                    .extend(z)
                    .to_array()
            })
            .collect::<Vec<_>>()
    };
    let punch = (json!(ring(25.0)), json!(ring(-5.0)));
    let twist = (json!([[4, -5, 25], [16, 25, 25]]), json!([[16, -5, -5], [4, 25, -5]]));
    let distances: [fn(DVec3) -> f64; 2] = [
        |at| (at.truncate() - 10.0).length() - 6.3,
        |at| at.x - 10.0 - (at.y - 10.0) * (at.z - 10.0) * 6.0 / 225.0,
    ];
    for ((from, to), distance) in [punch, twist].into_iter().zip(distances) {
        let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0, "edge": from }, { "t": 0.01, "edge": to }] });
        let mut simulation =
            run(BACKENDS[0], block([20; 3], json!({})), json!({ "duration": 0.01, "tools": [knife] }));
        let body = Body::of(&mut simulation);
        let clear = body.rest.iter().zip(&body.elements.pieces).filter(|(at, _)| distance(**at).abs() > 0.03);
        assert_eq!(clear.map(|(at, piece)| (distance(*at) > 0.0, piece)).collect::<HashSet<_>>().len(), 2);
        assert_eq!(read(&simulation, "b.pieces"), 2.0);
    }
}

const OF_POINTS: [&str; 3] = ["springs", "shell", "shape-matching"];

/// About the origin.
fn ball_of(model: &str, keys: Value) -> Value {
    let ball = json!({ "model": model, "box": null, "sphere": { "center": [0, 0, 0], "radius": 20 }, "cell_size": 7 });
    block([1; 3], merged(ball, merged(json!({ "shell": { "thickness": 2, "levels": 1 } }), keys)))
}

fn blade(name: &str, edge: [[f64; 3]; 2], by: DVec3, until: f64) -> Value {
    let moved = edge.map(|end| (DVec3::from(end) + by).to_array());
    json!({ "name": name, "kind": "blade", "path": [{ "t": 0, "edge": edge }, { "t": until, "edge": moved }] })
}

#[test]
fn a_blade_and_another_or_scissors_that_cross_at_once_leave_four_pieces() {
    let down = DVec3::NEG_Z * 50.0;
    let knife = blade("knife", [[1.3, -40.0, 25.0], [1.3, 40.0, 25.0]], down, 0.2);
    let second = blade("second", [[-40.0, -1.3, 25.0], [40.0, -1.3, 25.0]], down, 0.2);
    let jaws = json!([[-200, 2, -100], [200, -1, -100], [0, 1, 300]]);
    let snip = json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0.1, "edge": jaws }] });
    for model in OF_POINTS {
        for other in [&second, &snip] {
            let keys = json!({ "duration": 0.22, "contact": false, "tools": [knife, other] });
            let simulation = run(CPU, ball_of(model, json!({ "spin": [0.3, 0.2, 0.5] })), keys);
            assert_eq!(read(&simulation, "b.pieces"), 4.0, "{model} and {}", other["name"]);
        }
    }
}

#[test]
fn a_blade_cuts_tetrahedra_or_triangles_only_as_they_move_against_it() {
    for model in OF_POINTS {
        // In each step the ball goes further than its own size.
        for (blade_speed, pieces) in [(5000.0, 1.0), (3500.0, 2.0)] {
            let by = DVec3::NEG_Z * 0.1 * blade_speed;
            let knife = blade("knife", [[1.3, -40.0, -24.0], [2.1, 40.0, -24.0]], by, 0.1);
            let ball = ball_of(model, json!({ "velocity": [0, 0, -5000] }));
            let mut simulation = run(CPU, ball, json!({ "duration": 0.1, "tools": [knife] }));
            assert_eq!(read(&simulation, "b.pieces"), pieces, "{model}");
            let warnings = simulation.warnings().unwrap();
            assert_eq!(warnings.iter().any(|it| it.contains("has cut nothing")), pieces == 1.0, "{model}");
        }
    }
}

#[test]
fn a_plane_through_a_stepped_surface_sheds_no_crumbs() {
    let mut random = fastrand::Rng::with_seed(1);
    for case in 0..40 {
        let normal = (DVec3::from([(); 3].map(|()| random.f64())) - 0.5).normalize();
        let ball = ball_of(MODELS[usize::from(case % 8 == 0)], json!({ "cell_size": 2 }));
        let knife = plane_cut(normal * (8.0 + 8.0 * random.f64()), normal, [0.0, [0.01, 0.06][case % 3 / 2]]);
        let simulation = run(CPU, ball, json!({ "duration": 0.06, "contact": false, "tools": [knife] }));
        assert_eq!(read(&simulation, "b.pieces"), 2.0, "case {case}");
    }
}

#[test]
fn a_small_corner_that_a_blade_does_set_free_comes_off() {
    let knife = plane_cut(DVec3::splat(4.0 / 3.0), DVec3::ONE, [0.0, 0.05]);
    let body =
        Body::of(&mut run(CPU, block([12; 3], json!({})), json!({ "duration": 0.05, "tools": [knife] })));
    assert_eq!(body.elements.pieces.iter().filter(|&&it| it == body.elements.pieces[0]).count(), 10);
}
