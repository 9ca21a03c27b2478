//! Moves the vertices from the step's start to where the last solve has them. Twin: advance.wgsl.
//!
//! With time in steps, v ← x + Δx + kick + twist × r, and then u ← u + v + nudge. u and v are a vertex's displacement
//! and velocity, x is its guessed motion, Δx the solver's `change`, and r its arm from the centre of its piece at the
//! step's end. The other terms are from that piece's `Drift`.

use glam::Vec3;
use rayon::prelude::*;

use super::element::{Element, Guess, INNER, ITEMS_PER_TASK, Junction, Node, Params, Vector, xyz};
use super::load::Drift;
use crate::compute::{Native, kernel};

kernel! {
    "advance", includes ["element"],
    reads(vertices: Junction, uses: u32, elements: Element, drifts: Drift, start: Node, guesses: Guess, change: Vector),
    writes(nodes: Node)
}

type Inputs<'a> =
    (&'a [Junction], &'a [u32], &'a [Element], &'a [Drift], &'a [Node], &'a [Guess], &'a [Vector]);

fn native(_: Native, params: &Params, inputs: Inputs, nodes: &mut [Node]) {
    let (vertices, uses, elements, drifts, start, guesses, change) = inputs;
    let items = (&vertices[..params.count as usize], start, guesses, change, nodes).into_par_iter();
    items.with_min_len(4 * ITEMS_PER_TASK).for_each(|(vertex, start, guess, &change, node)| {
        if vertex.role == INNER {
            *node = Node::default();
            return;
        }
        let first = uses[vertex.uses.start as usize] as usize;
        let element = &elements[first / 8];
        let (drift, motion) = (&drifts[element.piece as usize], xyz(guess.motion) + xyz(change));
        let mut kick = xyz(drift.kick);
        if xyz(drift.twist) != Vec3::ZERO {
            let arm = element.rest_corner(params.edges(), first % 8)
                + (xyz(start.displacement) - xyz(drift.centre));
            kick += xyz(drift.twist).cross(arm + (motion - xyz(drift.velocity)));
        }
        let displacement = xyz(start.displacement) + (motion + kick + xyz(drift.nudge));
        *node = Node {
            displacement: displacement.extend(0.0).into(),
            velocity: (motion + kick).extend(0.0).into(),
        };
    });
}
