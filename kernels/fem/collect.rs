//! Gathers the elements' forces at every vertex. Twin: collect.wgsl.

use super::element::{Corners, INNER, Junction, Params, Solver, Vector, for_each, gather};
use crate::compute::{Native, kernel};

kernel! {
    "collect", includes ["gathering", "element"],
    reads(solver: Solver, vertices: Junction, uses: u32, forces: Corners),
    writes(sums: Vector)
}

type Inputs<'a> = (&'a [Solver], &'a [Junction], &'a [u32], &'a [Corners]);

fn native(_: Native, params: &Params, (solver, vertices, uses, forces): Inputs, sums: &mut [Vector]) {
    if solver[0].done != 0 {
        return;
    }
    for_each(sums, params.count, |index, sum| {
        let Junction { uses: own, role } = vertices[index];
        *sum = if role == INNER { [0.0; 4] } else { gather(own.of(uses), forces).extend(0.0).into() };
    });
}
