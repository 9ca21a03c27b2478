//! `join`: healed cuts, and stitches.

use glam::DVec3;
use sectile::Backend;
use serde_json::{Value, json};

use crate::support::*;

fn glue(times: [f64; 2]) -> Value {
    tool("glue", "join", &times.map(|time| (time, [12.0, 4.0, 2.0])), json!({ "radius": 10 }))
}

fn slanted_cut(times: [f64; 2]) -> Value {
    plane_cut(DVec3::new(12.3, 4.0, 2.0), DVec3::new(1.0, 0.4, 0.2), times)
}

#[test]
fn cutting_and_joining_in_place_gives_back_the_uncut_body() {
    for (model, level, backend) in
        [("chainmail", 0, CPU), ("chainmail", 0, Backend::Gpu), ("fem", 0, CPU), ("fem", 2, Backend::Gpu)]
    {
        let edits = [slanted_cut([0.0, 0.02]), glue([0.03, 0.04])];
        let [mut whole, mut healed] = [0, 2].map(|count| {
            let tools = [&edits[..count], &[clamp(24.0, 1.0, [0.05, 0.1])]].concat();
            run(backend, bar(model, level), json!({ "duration": 0.3, "tools": tools }))
        });
        assert_close(read(&healed, "hand.fx"), read(&whole, "hand.fx"), 2e-3);
        assert_eq!(
            ["b.pieces", "b.dofs", "stitches"].map(|it| read(&healed, it)),
            [1.0, read(&whole, "b.dofs"), 0.0]
        );
        let [ours, theirs] =
            [&mut healed, &mut whole].map(|it| (it.elements("b").unwrap(), it.surface("b").unwrap()));
        assert!(ours.0.links == theirs.0.links && ours.0.hexahedra == theirs.0.hexahedra);
        assert!(ours.1.triangles == theirs.1.triangles);
    }
}

#[test]
fn a_healed_seam_can_be_cut_again() {
    for model in MODELS {
        let again = merged(slanted_cut([0.2, 0.22]), json!({ "name": "again" }));
        let tools = [slanted_cut([0.0, 0.02]), glue([0.03, 0.04]), clamp(24.0, 1.0, [0.05, 0.1]), again];
        let simulation = run(CPU, bar(model, 1), json!({ "duration": 0.6, "tools": tools }));
        assert!(read(&simulation, "b.pieces") == 2.0 && read(&simulation, "hand.fx").abs() < 1e-3, "{model}");
    }
}

#[test]
fn a_gaping_wound_is_drawn_shut() {
    for model in MODELS {
        let snip = json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0.15, "edge": [[13, -99, 2], [13, 6, 99], [13, 6, -99]] }] });
        let [whole, mut healed] = [vec![], vec![snip, glue([0.4, 0.6])]].map(|mut tools| {
            tools.push(clamp(24.0, 2.0, [0.01, 0.1]));
            run(CPU, bar(model, 0), json!({ "tools": tools, "materials": { "m": { "damping": 50 } } }))
        });
        assert_close(read(&healed, "hand.fx"), read(&whole, "hand.fx"), 0.01);
        assert!(model == "fem" || Body::of(&mut healed).worst_violation([0.8, 1.2], 0.2) < 1e-4);
    }
}

#[test]
fn loose_pieces_that_are_joined_keep_their_momentum() {
    for model in MODELS {
        let bat = tool(
            "bat",
            "push",
            &[(0.02, [25.0, 4.0, 2.0]), (0.03, [24.9, 4.0, 2.0])],
            json!({ "half_size": [1, 9, 9] }),
        );
        let tools = [plane_cut(DVec3::X * 8.0, DVec3::X, [0.0, 0.01]), bat, glue([0.04, 0.05])];
        let body = block([24, 8, 4], json!({ "model": model, "fem": { "level": 1 } }));
        let mut simulation = start(CPU, body, json!({ "contact": false, "tools": tools }));
        let mut speeds = Vec::new();
        for steps in [3, 3] {
            (0..steps).for_each(|_| simulation.step().unwrap());
            let before = volume_centre(&mut simulation);
            simulation.step().unwrap();
            speeds.push((volume_centre(&mut simulation) - before, read(&simulation, "b.pieces")));
        }
        assert!(speeds[0].0 < -0.005 && speeds[0].1 == 2.0 && speeds[1].1 == 1.0, "{model}: {speeds:?}");
        assert_close(speeds[1].0, speeds[0].0, 0.02);
    }
}

fn volume_centre(simulation: &mut sectile::Simulation) -> f64 {
    let mesh = simulation.surface("b").unwrap();
    triangles(&mesh).map(|[a, b, c]| a.dot(b.cross(c)) * (a + b + c).x / 24.0).sum::<f64>() / volume(&mesh)
}

/// Two halves of a bar, end to end.
fn halves(models: [&str; 2]) -> [Value; 2] {
    let half = |at: usize, keys: Value| {
        merged(merged(bar(models[at], 1), json!({ "box": { "max": [12, 8, 4] } })), keys)
    };
    [half(0, json!({})), half(1, json!({ "name": "other", "pins": null, "translate": [12, 0, 0] }))]
}

#[test]
fn two_bodies_that_are_glued_pull_as_one_bar_until_the_seam_is_cut() {
    for (models, length, backend) in
        [(["chainmail"; 2], 23.0, CPU), (["fem"; 2], 24.0, Backend::Gpu), (MODELS, 23.5, CPU)]
    {
        let tools = [
            glue([0.0, 0.01]),
            clamp(24.0, 1.0, [0.02, 0.1]),
            plane_cut(DVec3::X * 12.5, DVec3::X, [9.0, 9.1]),
        ];
        let keys = json!({ "bodies": halves(models), "duration": if models[0] == "fem" { 0.2 } else { 1.5 }, "materials": { "m": { "poisson": 0 } }, "tools": tools });
        let mut simulation = run(backend, json!({}), keys);
        assert_eq!(read(&simulation, "stitches"), 32.0);
        assert_close(read(&simulation, "hand.fx"), -YOUNG * 32e-6 / length, 0.04);
        assert_close(read(&simulation, "b.pin_fx"), -read(&simulation, "hand.fx"), 0.01);
        for y in [-9.0, 19.0].into_iter().chain([19.0; 20]) {
            simulation.move_blade("knife", &[[12.5, y, -9.0], [12.5, y, 9.0]]).unwrap();
            simulation.step().unwrap();
        }
        assert!(
            read(&simulation, "stitches") == 0.0 && read(&simulation, "hand.fx").abs() < 2e-3,
            "{models:?}"
        );
    }
}

#[test]
fn a_loose_body_hangs_from_the_one_that_it_is_glued_to() {
    for models in [["chainmail"; 2], ["fem"; 2], ["fem", "chainmail"], MODELS] {
        let keys = json!({ "bodies": halves(models), "duration": 2, "gravity": [G, 0, 0], "contact": false, "materials": { "m": { "damping": 30 } }, "tools": [glue([0.0, 1e-4])] });
        let simulation = run(CPU, json!({}), keys);
        assert_close(read(&simulation, "b.pin_fx"), 768.0 * CELL_MASS * G, 0.02);
    }
}

#[test]
fn a_glued_seam_tears_at_its_tissues_strain() {
    let tools = [glue([0.0, 0.01]), clamp(24.0, 1.6, [0.02, 0.5])];

    let mut bodies = halves(["fem"; 2]);
    bodies[1]["regions"] = json!([{ "material": "frail", "box": { "min": [12, 0, 0], "max": [13, 8, 4] } }]);
    // The seam's strength is Hooke's. Neo-Hookean tissue reaches that strain at a little less, and tears first.
    let frail = json!({ "young": YOUNG, "poisson": 0, "tear_strain": 0.05, "law": "linear" });
    let materials = json!({ "m": { "poisson": 0, "law": "linear" }, "frail": frail });
    let simulation = run(
        CPU,
        json!({}),
        json!({ "bodies": bodies, "duration": 0.8, "materials": materials, "tools": tools }),
    );
    let left = ["stitches", "hand.fx", "other.pieces"].map(|it| read(&simulation, it));
    assert!(left[0] == 0.0 && left[1].abs() < 2e-3, "{left:?}");
}
