//! Applies the contacts' Jacobian J to the solver's direction, or to the guessed motion. Twin: apply_jacobian.wgsl.
//!
//! Each side of a contact gets s Σ wᵢ pᵢ over its element's eight vertices, where p is the vector that `mode` chooses,
//! wᵢ are the port's weights, and s, which is `weight`, is the body's unit of length in contact's.

use glam::Vec4;

use super::element::{Guess, Params, Solver, Vector};
use crate::compute::{Native, kernel, layout};

pub const MOTION: u32 = 0;
pub const DIRECTION: u32 = 1;

layout! {
    struct Port {
        vertices: [u32; 8],
        weights: [f32; 8],
        /// Its coupling times 2, plus its side.
        side: u32,
    }
}

kernel! {
    "apply_jacobian", includes ["element"],
    reads(solver: Solver, ports: Port, guesses: Guess, direction: Vector),
    writes(side_motions: Vector)
}

type Inputs<'a> = (&'a [Solver], &'a [Port], &'a [Guess], &'a [Vector]);

fn native(
    _: Native,
    params: &Params,
    (solver, ports, guesses, direction): Inputs,
    side_motions: &mut [Vector],
) {
    let count = if solver[0].done == 0 { params.count as usize } else { 0 };
    let at = |vertex: u32| match params.mode {
        MOTION => guesses[vertex as usize].motion,
        _ => direction[vertex as usize],
    };
    for port in &ports[..count] {
        let sum: Vec4 = port
            .vertices
            .iter()
            .zip(port.weights)
            .map(|(&vertex, weight)| Vec4::from(at(vertex)) * weight)
            .sum();
        side_motions[port.side as usize] = (sum * params.weight).into();
    }
}
