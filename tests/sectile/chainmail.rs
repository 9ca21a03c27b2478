//! The limits on links.

use glam::{DAffine3, DVec3};
use serde_json::json;

use crate::support::*;

const STRETCH: [f64; 2] = [0.7, 1.2];
const SHEAR: f64 = 0.15;

fn limits() -> serde_json::Value {
    json!({ "m": { "stretch": STRETCH, "shear": SHEAR } })
}

/// The least that each element can move is the pull, less the slack on the shortest way to it.
#[test]
fn each_element_moves_the_least_that_mixed_limits_allow_around_holes() {
    let folder = tempfile::tempdir().unwrap();
    let (path, spacing) = (folder.path().join("maze.nii"), DVec3::new(1.0, 1.5, 0.8));
    write_scan(&path, [26, 22, 12], DAffine3::from_scale(spacing), |at| match (at.x, at.y) {
        (6.., 9..13) | (10..14, 3..6) => 0.0,
        _ => 1.0 + f32::from((at.x + at.z) % 9 < 4),
    });
    let (firm_stretch, firm_shear) = ([0.95, 1.02], 0.03);
    let materials = merged(limits(), json!({ "firm": { "stretch": firm_stretch, "shear": firm_shear } }));
    let regions = json!([{ "material": "firm", "labels": [2] }]);
    let body =
        scanned(&path, json!({ "threshold": 1, "regions": regions, "chainmail": { "relax_sweeps": 0 } }));
    let (held, by) = (DVec3::new(22.0, 7.0, 4.0) * spacing, DVec3::new(5.5, -6.2, 4.1));
    let tools = [pull("hand", held.into(), by.into(), 0.03, json!({ "radius": 0.3 }))];

    for backend in BACKENDS {
        let body = Body::of(&mut run(
            backend,
            body.clone(),
            json!({ "duration": 0.04, "materials": materials, "tools": tools }),
        ));
        let is_firm =
            |element: usize| (body.rest[element] / spacing).round().as_ivec3().dot([1, 0, 1].into()) % 9 < 4;
        for axis in 0..3 {
            let slack = |ends: [usize; 2], along: usize, stretching: bool| -> f64 {
                let half = |([low, high], shear): ([f64; 2], f64)| match along == axis {
                    true => (if stretching { high - 1.0 } else { 1.0 - low }) / 2.0,
                    false => shear / 2.0,
                };
                let limits =
                    ends.map(|end| if is_firm(end) { (firm_stretch, firm_shear) } else { (STRETCH, SHEAR) });
                limits.map(half).iter().sum::<f64>() * spacing[along]
            };
            let mut least: Vec<f64> = body
                .rest
                .iter()
                .map(|it| if it.distance(held) < 0.1 { by[axis].abs() } else { 0.0 })
                .collect();
            for _ in 0..80 {
                for (from, to, along) in body.links() {
                    least[from] = least[from].max(least[to] - slack([from, to], along, by[axis] > 0.0));
                    least[to] = least[to].max(least[from] - slack([from, to], along, by[axis] < 0.0));
                }
            }
            for (element, least) in least.iter().enumerate() {
                assert!(
                    (body.moved(element)[axis] - least * by[axis].signum()).abs() < 1e-3,
                    "{}",
                    body.rest[element]
                );
            }
        }
    }
}

#[test]
fn a_greedy_grab_stops_where_the_chain_to_the_pins_is_taut() {
    let bar = block([20, 3, 3], json!({ "pins": [slab(0, 0.0, 1.0)] }));
    let tools =
        [pull("hand", [19.5, 1.5, 1.5], [50.0, -50.0, 0.0], 0.05, json!({ "half_size": [0.4, 9, 9] }))];
    let probes = json!([{ "name": "tip", "body": "b", "at": [19.5, 1.5, 1.5] }]);
    let mut simulation = run(
        BACKENDS[0],
        bar,
        json!({ "duration": 0.1, "materials": limits(), "tools": tools, "probes": probes }),
    );
    assert_close(read(&simulation, "tip.x"), 0.5 + 19.0 * STRETCH[1], 1e-5);
    assert_close(read(&simulation, "tip.y"), 1.5 - 19.0 * SHEAR, 1e-4);
    assert!(simulation.warnings().unwrap()[0].contains("ends 66 mm ahead"));
}

#[test]
fn limits_and_pins_hold_after_every_step_of_two_greedy_turning_grabs() {
    for backend in BACKENDS {
        let tools = json!([{ "name": "left", "kind": "grab", "radius": 2.2 }, { "name": "right", "kind": "grab", "radius": 1.2 }]);
        let body = block([20; 3], json!({ "pins": [slab(2, 0.0, 1.0)] }));
        let mut simulation =
            start(backend, body, json!({ "materials": limits(), "tools": tools, "gravity": [0, 0, -500] }));
        let mut random = fastrand::Rng::with_seed(1);
        let mut places = [DVec3::new(3.0, 10.0, 18.0), DVec3::new(17.0, 10.0, 19.0)];
        let mut furthest = 0.0f64;
        for step in 0..25 {
            for (name, place) in ["left", "right"].into_iter().zip(&mut places) {
                simulation.move_grab(name, (*place).into(), [0.0, 7.0 * f64::from(step), 0.0]).unwrap();
                *place += DVec3::from([(); 3].map(|()| 6.0 * random.f64() - 3.0));
            }
            simulation.step().unwrap();
            let body = Body::of(&mut simulation);
            assert!(body.worst_violation(STRETCH, SHEAR) < 1e-4, "at step {step}");
            assert!((0..body.rest.len()).all(|it| body.rest[it].z > 1.0 || body.moved(it) == DVec3::ZERO));
            furthest = (0..body.rest.len()).fold(furthest, |most, it| most.max(body.moved(it).length()));
        }
        assert!(furthest > 3.0);
    }
}

#[test]
fn two_grabs_carry_a_rigid_body_together() {
    let by = [30.0, -4.0, 7.0];
    let tools = [("a", 0.5), ("z", 19.5)]
        .map(|(name, x)| pull(name, [x, 1.5, 1.5], by, 0.05, json!({ "radius": 0.4 })));
    let keys =
        json!({ "duration": 0.05, "materials": { "m": { "stretch": [1, 1], "shear": 0 } }, "tools": tools });
    let body = Body::of(&mut run(BACKENDS[0], block([20, 3, 3], json!({})), keys));
    assert!((0..body.rest.len()).all(|it| body.moved(it).distance(by.into()) < 1e-3));
}

#[test]
fn a_stuck_grab_catches_up_once_a_cut_frees_it() {
    let hand = pull("hand", [19.5, 1.5, 1.5], [30.0, 0.0, 0.0], 0.02, json!({ "half_size": [0.4, 9, 9] }));
    let tools = [hand, plane_cut(DVec3::X * 5.0, DVec3::X, [0.04, 0.05])];
    let bar = block([20, 3, 3], json!({ "pins": [slab(0, 0.0, 1.0)] }));
    let body = Body::of(&mut run(BACKENDS[0], bar, json!({ "duration": 0.05, "tools": tools })));
    assert_close(body.now.iter().fold(0.0, |most, it| it.x.max(most)), 49.5, 1e-6);
}

#[test]
fn a_grab_that_was_stuck_only_on_the_way_is_reported() {
    let warnings = |furthest: f64| {
        let keys = [(0.0, 19.5), (0.1, 19.5 + furthest), (0.2, 19.5)].map(|(time, x)| (time, [x, 1.5, 1.5]));
        let tools = [tool("hand", "grab", &keys, json!({ "half_size": [0.4, 9, 9] }))];
        let bar = block([20, 3, 3], json!({ "pins": [slab(0, 0.0, 1.0)] }));
        run(CPU, bar, json!({ "tools": tools })).warnings().unwrap()
    };
    // Its 19 links allow 3.8 mm.
    assert!(warnings(10.0)[0].contains("\"hand\" was at times up to 6.2 mm ahead"));
    assert!(warnings(3.0).is_empty());
}
