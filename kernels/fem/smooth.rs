//! Gathers the elements' forces at the listed vertices, and takes a step of damped block Jacobi. Twin: smooth.wgsl.
//!
//! With y the gathered sum, `START` sets b ← b + y and x ← ω D⁻¹ b, and `CONTINUE` sets x ← x + ω D⁻¹ (b − y).
//! b is `right`, x is `solution`, ω is `weight`, and D⁻¹ is from `diagonal` (Saad 2003).

use glam::Vec4;

use super::element::{
    Corners, ITEMS_PER_TASK, Inverse, Junction, Params, Solver, Vector, for_listed, gather, times, xyz,
};
use crate::compute::{Native, kernel};

/// The forces are what the finer level has passed down, and the solution starts from zero.
pub const START: u32 = 0;
/// The forces are the matrix times the solution.
pub const CONTINUE: u32 = 1;
/// Only sets b ← 0.
pub const CLEAR: u32 = 2;

kernel! {
    "smooth", includes ["gathering", "element"],
    reads(solver: Solver, list: u32, vertices: Junction, uses: u32, forces: Corners, inverses: Inverse),
    writes(right: Vector, solution: Vector)
}

type Inputs<'a> = (&'a [Solver], &'a [u32], &'a [Junction], &'a [u32], &'a [Corners], &'a [Inverse]);

fn native(_: Native, params: &Params, inputs: Inputs, right: &mut [Vector], solution: &mut [Vector]) {
    let (solver, list, vertices, uses, forces, inverses) = inputs;
    if solver[0].done != 0 {
        return;
    }
    for_listed(
        params.listed(list),
        (0, [right, solution]),
        ITEMS_PER_TASK / 2,
        &|list, first, [right, solution]| {
            for index in list.iter().map(|&it| it as usize) {
                let (sum, inverse) = (gather(vertices[index].uses.of(uses), forces), &inverses[index]);
                let (right, solution) = (&mut right[index - first], &mut solution[index - first]);
                if params.mode == CLEAR {
                    *right = [0.0; 4];
                } else if params.mode == START {
                    let sum = xyz(*right) + sum;
                    (*right, *solution) =
                        (sum.extend(0.0).into(), (times(inverse, sum) * params.weight).into());
                } else {
                    *solution =
                        (Vec4::from(*solution) + times(inverse, xyz(*right) - sum) * params.weight).into();
                }
            }
        },
    );
}
