//! Makes Newton's first guess at the step's motion, or its next. Twin: guess.wgsl.
//!
//! `PREDICT` goes on with the piece's translation, and `weight` of the rest of each vertex's velocity. `CORRECT` adds
//! `weight` of the solver's `change`. Both clear that for the next solve.

use glam::Vec4;
use rayon::prelude::*;

use super::element::{Element, Guess, INNER, ITEMS_PER_TASK, Junction, Node, Params, Vector};
use super::load::Drift;
use crate::compute::{Native, kernel};

pub const PREDICT: u32 = 0;
pub const CORRECT: u32 = 1;

kernel! {
    "guess", includes ["element"],
    reads(vertices: Junction, uses: u32, elements: Element, drifts: Drift, nodes: Node),
    writes(guesses: Guess, change: Vector)
}

type Inputs<'a> = (&'a [Junction], &'a [u32], &'a [Element], &'a [Drift], &'a [Node]);

fn native(_: Native, params: &Params, inputs: Inputs, guesses: &mut [Guess], change: &mut [Vector]) {
    let (vertices, uses, elements, drifts, nodes) = inputs;
    let items = (&vertices[..params.count as usize], nodes, guesses, change).into_par_iter();
    items.with_min_len(8 * ITEMS_PER_TASK).for_each(|(vertex, node, guess, change)| {
        let step = Vec4::from(std::mem::take(change)) * params.weight;
        *guess = if vertex.role == INNER {
            Guess::default()
        } else if params.mode == CORRECT {
            Guess { motion: (Vec4::from(guess.motion) + step).into(), step: step.into() }
        } else {
            let drift = &drifts[elements[uses[vertex.uses.start as usize] as usize / 8].piece as usize];
            let (whole, kept) = (Vec4::from(drift.velocity).with_w(0.0), drift.velocity[3] * params.weight);
            let motion = (Vec4::from(node.velocity) * kept + whole * (1.0 - kept)).into();
            Guess { motion, step: motion }
        };
    });
}
