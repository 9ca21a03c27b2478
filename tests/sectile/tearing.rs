//! Tissue that is past its `tear_strain`.

use sectile::{Backend, Simulation};
use serde_json::{Value, json};

use crate::support::*;

fn notch() -> Value {
    json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0, "edge": [[12, -99, 2], [12, 4, 99], [12, 4, -99]] }] })
}

/// The pieces' shares of the points, the largest first.
fn shares(simulation: &mut Simulation) -> Vec<f64> {
    let pieces = simulation.elements("b").unwrap().pieces;
    let mut shares = vec![0.0; read(simulation, "b.pieces") as usize];
    pieces.iter().for_each(|&piece| shares[piece as usize] += 1.0 / pieces.len() as f64);
    shares.sort_by(|one, other| other.total_cmp(one));
    shares
}

fn pulled(backend: Backend, body: Value, tear_strain: f64, tools: &[Value]) -> Simulation {
    run(
        backend,
        body,
        json!({ "duration": 0.6, "materials": { "m": { "tear_strain": tear_strain } }, "tools": tools }),
    )
}

#[test]
fn a_tear_runs_from_a_notch_and_leaves_two_pieces() {
    for (model, level, backend) in [
        ("chainmail", 0, CPU),
        ("chainmail", 0, Backend::Gpu),
        ("fem", 0, CPU),
        ("fem", 1, Backend::Gpu),
        ("fem", 2, CPU),
    ] {
        let mut simulation =
            pulled(backend, bar(model, level), 0.12, &[notch(), clamp(24.0, 5.0, [0.02, 0.5])]);
        let shares = shares(&mut simulation);
        assert!(shares.len() == 2 && shares[1] > 0.49, "{model} at {level}: {shares:?}");
        assert_eq!(read(&simulation, "b.torn_links"), 16.0);
        assert!(read(&simulation, "hand.fx").abs() < 0.01);
    }
}

#[test]
fn an_even_bar_holds_just_under_its_strain_and_parts_once_just_over_it() {
    for (model, length) in [("chainmail", 23.0), ("fem", 24.0)] {
        for (strain, pieces) in [(0.095, 1.0), (0.105, 2.0)] {
            let keys = json!({ "materials": { "m": { "tear_strain": 0.1, "poisson": 0 } }, "tools": [clamp(24.0, strain * length, [0.01, 0.8])] });
            assert_eq!(read(&run(CPU, bar(model, 0), keys), "b.pieces"), pieces, "{model} at {strain}");
        }
    }
}

#[test]
fn a_jerk_does_not_turn_a_body_to_dust() {
    for model in MODELS {
        let body = merged(bar(model, 0), json!({ "chainmail": { "relax_sweeps": 16 } }));
        let shares = shares(&mut pulled(CPU, body, 0.1, &[clamp(24.0, 12.0, [0.01, 0.02])]));
        assert!((2..=4).contains(&shares.len()), "{model}: {shares:?}");
    }
}

#[test]
fn chainmail_tears_where_its_limits_would_stop_a_grab() {
    let mut simulation = pulled(CPU, bar("chainmail", 0), 0.6, &[notch(), clamp(24.0, 9.0, [0.02, 0.4])]);
    let shares = shares(&mut simulation);
    assert!(shares.len() == 2 && shares[1] > 0.49, "{shares:?}");
    assert!(simulation.warnings().unwrap().is_empty());
}

#[test]
fn only_the_tearable_region_tears() {
    for model in MODELS {
        let body = merged(
            bar(model, 0),
            json!({ "regions": [merged(slab(0, 6.0, 8.0), json!({ "material": "weak" }))] }),
        );
        let materials = json!({ "weak": { "young": YOUNG, "tear_strain": 0.05 } });
        let keys = json!({ "materials": materials, "tools": [clamp(24.0, 3.0, [0.01, 0.5])] });
        let shares = shares(&mut run(CPU, body, keys));
        assert!(shares.len() == 2 && (0.24..0.36).contains(&shares[1]), "{model}: {shares:?}");
    }
}

#[test]
fn a_tear_goes_square_to_the_pull_from_a_straight_notch_and_from_a_slanted_one() {
    for (model, slant) in MODELS.into_iter().flat_map(|it| [(it, 0.0), (it, 0.8)]) {
        let edge = json!([[32.0 - 99.0 * slant, -89, 1], [32, 10, 99], [32, 10, -99]]);
        let snip = json!({ "name": "snip", "kind": "scissors", "path": [{ "t": 0, "edge": edge }] });
        let body = merged(bar(model, 1), json!({ "box": { "max": [64, 32, 2] } }));
        let mut simulation = pulled(CPU, body, 0.1, &[snip, clamp(64.0, 8.0, [0.02, 0.5])]);
        let body = Body::of(&mut simulation);
        let pinned = (0..body.rest.len()).filter(|&it| body.elements.pieces[it] == body.elements.pieces[0]);
        let far_end =
            pinned.map(|it| body.rest[it]).filter(|it| it.y > 31.0).fold(0.0, |most, it| it.x.max(most));
        assert!((far_end - 32.0).abs() < 7.0, "{model} at a slant of {slant} ends at {far_end}");
    }
}

#[test]
fn an_even_bar_tears_though_its_greatest_strain_is_where_it_is_held() {
    let body = block([20, 6, 6], json!({ "model": "fem", "pins": [slab(0, -1.0, 1.0)] }));
    let hand = pull("hand", [20.0, 3.0, 3.0], [6.0, 0.0, 0.0], 1.0, json!({ "half_size": [1, 9, 9] }));
    let keys = json!({ "materials": { "m": { "tear_strain": 0.1, "poisson": 0 } }, "tools": [hand], "duration": 0.5 });
    assert!((2.0..=3.0).contains(&read(&run(CPU, body, keys), "b.pieces")));
}

#[test]
fn shearing_leaves_no_dust() {
    for model in MODELS {
        let body = block([10, 10, 8], json!({ "model": model, "pins": [slab(2, -1.0, 0.6)] }));
        // Far enough to draw the last flap taut.
        let hand = pull("hand", [5.0, 5.0, 8.0], [9.0, 0.0, 3.0], 0.5, json!({ "half_size": [9, 9, 0.6] }));
        let mut simulation = pulled(CPU, body, 0.1, &[hand]);
        let shares = shares(&mut simulation);
        assert!(
            shares.len() >= 2
                && shares.iter().all(|&it| it > 0.1)
                && read(&simulation, "hand.fx").abs() < 0.05,
            "{model}: {shares:?}"
        );
    }
}
