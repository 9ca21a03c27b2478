//! Seeded sequences of every edit, and what must hold through all of them.

use std::collections::HashSet;

use fastrand::Rng;
use glam::DVec3;
use sectile::{Backend, Simulation};
use serde_json::json;

use crate::support::*;

const STEPS: usize = 8;

/// A ball of 12 cells across that lies across the seams of eight bricks.
fn ball(backend: Backend, model: &str, random: &mut Rng) -> Simulation {
    let pins = if random.u32(0..4) > 0 { json!([slab(2, -6.0, -4.0)]) } else { json!([]) };
    let ball = json!({
        "name": "b", "material": "m", "model": model, "sphere": { "center": [0, 0, 0], "radius": 6 }, "cell_size": 1,
        "pins": pins, "chainmail": { "relax_sweeps": 6 }, "fem": { "level": random.u32(1..3) },
    });
    let tools = json!([
        { "name": "hand", "kind": "grab", "radius": 3 },
        { "name": "tack", "kind": "tack", "radius": 2 },
        { "name": "knife", "kind": "blade" },
        { "name": "snip", "kind": "scissors" },
        { "name": "burr", "kind": "carve", "radius": 1.0 + 3.0 * random.f64() },
        { "name": "plane", "kind": "carve", "half_size": [0.7, 3, 5] },
        { "name": "glue", "kind": "join", "radius": 6 },
    ]);
    let material = json!({ "m": { "tear_strain": 0.05 + 0.3 * random.f64(), "young": 2e4 } });
    let keys = json!({ "tools": tools, "materials": material, "dt": 0.004, "gravity": [1, 0, -G], "floor": -7, "contact": random.u32(0..4) == 0 });
    start(backend, ball, keys)
}

/// Returns whether it is a carve. Any other carve is put away first.
fn act(simulation: &mut Simulation, random: &mut Rng) -> bool {
    ["burr", "plane", "glue"].into_iter().for_each(|tool| simulation.release(tool).unwrap());
    let choice = random.u32(0..12);
    let mut point = |reach: f64| [(); 3].map(|()| reach * (2.0 * random.f64() - 1.0));
    match choice {
        0..3 => simulation.move_grab("hand", point(4.0), point(15.0)),
        3..5 => simulation.move_blade("knife", &[point(12.0), point(12.0), point(12.0)]),
        5 => simulation.move_scissors("snip", [point(30.0), point(30.0), point(4.0)]),
        6 => simulation.move_carve("burr", point(5.0), [0.0; 3]),
        7 => simulation.move_carve("plane", point(5.0), point(90.0)),
        8..10 => simulation.move_join("glue", point(3.0), [0.0; 3]),
        10 => simulation.move_tack("tack", point(4.0), [0.0; 3]).or_else(|_| simulation.release("tack")),
        _ => simulation.release("hand"),
    }
    .unwrap();
    matches!(choice, 6 | 7)
}

/// Each cell's place at rest, in half cells.
fn cells(body: &Body) -> HashSet<[i32; 3]> {
    let key = |centre: DVec3| (2.0 * centre).round().as_ivec3().to_array();
    match body.elements.hexahedra.is_empty() {
        true => body.rest.iter().copied().map(key).collect(),
        false => body.elements.hexahedra.iter().map(|it| key(body.rest[it[0] as usize] + 0.5)).collect(),
    }
}

/// By the links or the cells' shared points, with no help from the simulation's own search.
fn count_pieces(body: &Body) -> usize {
    let mut labels: Vec<usize> = (0..body.rest.len()).collect();
    let root = |labels: &[usize], at| {
        std::iter::successors(Some(at), |&at: &usize| Some(labels[at]).filter(|&it| it != at)).last().unwrap()
    };
    let corners = body.elements.hexahedra.iter().flat_map(|points| points.map(|point| [points[0], point]));
    for [from, to] in body.elements.links.iter().copied().chain(corners).map(|it| it.map(|end| end as usize))
    {
        assert_eq!(body.elements.pieces[from], body.elements.pieces[to]);
        let [from, to] = [from, to].map(|end| root(&labels, end));
        labels[from.max(to)] = from.min(to);
    }
    (0..labels.len()).filter(|&at| labels[at] == at).count()
}

/// Returns the count of cells that it carved, and of links that it tore.
fn check_sequence(backend: Backend, model: &str, seed: u64) -> [usize; 2] {
    let (mut random, case) = (Rng::with_seed(seed), format!("{model} on {backend:?}, seed {seed}"));
    let mut simulation = ball(backend, model, &mut random);
    let mut before = cells(&Body::of(&mut simulation));
    let (whole, mut saved) = (before.len(), None);
    for step in 0..STEPS {
        let carves = act(&mut simulation, &mut random);
        saved = (step == STEPS - 1).then(|| simulation.save().unwrap());
        simulation.step().unwrap_or_else(|error| panic!("{case}: {error}"));
        let (body, mesh) = (Body::of(&mut simulation), simulation.surface("b").unwrap());
        let left = cells(&body);
        assert!(
            left.len() == cell_count(&body.elements) && left.is_subset(&before) && (carves || left == before),
            "{case}"
        );
        assert!(is_closed(&mesh) && mesh.points.iter().flatten().all(|it| it.is_finite()), "{case}");
        assert!(body.now.iter().all(|it| it.is_finite()), "{case}");
        if model == "chainmail" {
            // A quad is a missing link as one end sees it, so this fails if the other end disagrees.
            assert_eq!(mesh.triangles.len() / 2, 6 * left.len() - 2 * body.elements.links.len(), "{case}");
            // Pieces turn, so only a link's length can be judged from outside.
            let lengths = 0.8 - 1e-4..DVec3::new(1.2, 0.2, 0.2).length() + 1e-4;
            assert!(
                body.links().all(|(from, to, _)| lengths.contains(&body.now[from].distance(body.now[to]))),
                "{case}"
            );
        }
        let (counted, found) = (read(&simulation, "b.pieces") as usize, count_pieces(&body));
        assert!(counted == found || counted < found && read(&simulation, "stitches") > 0.0, "{case}");
        before = left;
    }
    let (hash, torn) = (simulation.state_hash().unwrap(), read(&simulation, "b.torn_links"));
    simulation.restore(&saved.unwrap()).unwrap();
    simulation.step().unwrap();
    assert_eq!(simulation.state_hash().unwrap(), hash, "{case}");
    [whole - before.len(), torn as usize]
}

fn check_sequences(backend: Backend, model: &str, count: u64) {
    let outcomes: Vec<_> =
        (0..count).map(|seed| check_sequence(backend, model, seed + 1000 * count)).collect();
    assert!((0..2).all(|at| outcomes.iter().any(|it| it[at] > 0)), "nothing was carved, or nothing tore");
}

#[test]
fn chainmail_on_the_cpu() {
    check_sequences(CPU, "chainmail", 200);
}

#[test]
fn fem_on_the_cpu() {
    check_sequences(CPU, "fem", 80);
}

#[test]
fn chainmail_on_the_gpu() {
    check_sequences(Backend::Gpu, "chainmail", 12);
}

#[test]
fn fem_on_the_gpu() {
    check_sequences(Backend::Gpu, "fem", 6);
}
