//! The tension that a small motion z causes in each of the bodies' volumes: Σ g · z, over its `Gradient`s.
//! Twin: dilate.wgsl.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::system::{Gradient, NODES_PER_TASK, Params};
use crate::compute::{Native, kernel};
use crate::fem::element::{Solver, Span, Vector};

kernel! {
    "dilate", includes ["system"],
    reads(solver: Solver, volumes: Span, gradients: Gradient, vector: Vector),
    writes(tensions: f32)
}

type Inputs<'a> = (&'a [Solver], &'a [Span], &'a [Gradient], &'a [Vector]);

fn native(_: Native, params: &Params, (solver, volumes, gradients, vector): Inputs, tensions: &mut [f32]) {
    let count = if solver[0].done == 0 { params.count as usize } else { 0 };
    (&volumes[..count], tensions).into_par_iter().with_min_len(NODES_PER_TASK).for_each(|(run, tension)| {
        let terms = gradients[run.start as usize..][..run.count as usize].iter();
        let product =
            |it: &Gradient| Vec3A::from(it.slope) * Vec3A::from_vec4(Vec4::from(vector[it.other as usize]));
        *tension = terms.map(product).sum::<Vec3A>().element_sum();
    });
}
