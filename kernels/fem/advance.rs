//! Once the solver is done, moves the vertices on, and clears its answer for the next step. Twin: advance.wgsl.

use glam::Vec4;
use rayon::prelude::*;

use super::element::{ITEMS_PER_TASK, Node, Params, Solver, Vector};
use crate::compute::{Native, kernel};

kernel! {
    "advance", includes ["element"],
    reads(solver: Solver),
    writes(change: Vector, nodes: Node)
}

type Inputs<'a> = (&'a [Solver],);

fn native(_: Native, params: &Params, inputs: Inputs, change: &mut [Vector], nodes: &mut [Node]) {
    let (solver,) = inputs;
    let count = if solver[0].done == 0 { 0 } else { params.count as usize };
    (&mut nodes[..count], change).into_par_iter().with_min_len(8 * ITEMS_PER_TASK).for_each(
        |(node, change)| {
            let velocity = Vec4::from(node.velocity) + Vec4::from(std::mem::take(change));
            *node = Node {
                displacement: (Vec4::from(node.displacement) + velocity).into(),
                velocity: velocity.into(),
            };
        },
    );
}
