//! Once the solver is done, moves the vertices on, and clears its answer for the next step. Twin: advance.wgsl.

use glam::Vec4;
use rayon::prelude::*;

use super::element::{Element, ITEMS_PER_TASK, Node, Params, Solver, Span, Vector};
use super::load::Drift;
use crate::compute::{Native, kernel};

kernel! {
    "advance", includes ["element"],
    reads(solver: Solver, vertices: Span, uses: u32, elements: Element, drifts: Drift),
    writes(change: Vector, nodes: Node)
}

type Inputs<'a> = (&'a [Solver], &'a [Span], &'a [u32], &'a [Element], &'a [Drift]);

fn native(_: Native, params: &Params, inputs: Inputs, change: &mut [Vector], nodes: &mut [Node]) {
    let (solver, vertices, uses, elements, drifts) = inputs;
    let count = if solver[0].done == 0 { 0 } else { params.count as usize };
    (&vertices[..count], nodes, change).into_par_iter().with_min_len(8 * ITEMS_PER_TASK).for_each(
        |(vertex, node, change)| {
            let drift = &drifts[elements[uses[vertex.start as usize] as usize / 8].piece as usize];
            let velocity =
                Vec4::from(node.velocity) + Vec4::from(std::mem::take(change)) + Vec4::from(drift.kick);
            let displacement = Vec4::from(node.displacement) + (velocity + Vec4::from(drift.nudge));
            *node = Node { displacement: displacement.into(), velocity: velocity.into() };
        },
    );
}
