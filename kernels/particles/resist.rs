//! Adds the volumes' part of A z to what `multiply` has written, in the same mode. At a node, that part is Σ g t over its
//! `Gradient`s, with the tensions t from `dilate`. Twin: resist.wgsl.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::multiply::{PRODUCT, RESIDUAL};
use super::system::{Gradient, NODES_PER_TASK, Params, Row};
use crate::compute::{Native, kernel};
use crate::fem::element::{Solver, Vector, times};

kernel! {
    "resist", includes ["system"],
    reads(solver: Solver, rows: Row, gradients: Gradient, tensions: f32),
    writes(result: Vector)
}

type Inputs<'a> = (&'a [Solver], &'a [Row], &'a [Gradient], &'a [f32]);

fn native(_: Native, params: &Params, (solver, rows, gradients, tensions): Inputs, result: &mut [Vector]) {
    let count = if solver[0].done == 0 { params.count as usize } else { 0 };
    (&rows[..count], result).into_par_iter().with_min_len(NODES_PER_TASK).for_each(|(row, result)| {
        let terms = gradients[row.gradients.start as usize..][..row.gradients.count as usize].iter();
        let product: Vec3A = terms.map(|it| Vec3A::from(it.slope) * tensions[it.other as usize]).sum();
        let change = match params.mode {
            PRODUCT => product,
            RESIDUAL => -product,
            _ => Vec3A::from_vec4(times(&row.inverse, product.into())) * -params.weight,
        };
        *result = (Vec4::from(*result) + change.extend(0.0)).into();
    });
}
