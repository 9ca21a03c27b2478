//! Multiplies a vector z by the matrix of a backward Euler step, A = M / dt² + C / dt + K (Baraff and Witkin 1998).
//! Twin: multiply.wgsl.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::system::{Member, NODES_PER_TASK, Params, Relief, Row, Spring};
use crate::compute::{Native, kernel};
use crate::fem::element::{Solver, Vector, times};

/// Writes A z.
pub const PRODUCT: u32 = 0;
/// Writes `right` - A z.
pub const RESIDUAL: u32 = 1;
/// Writes the next estimate of a Chebyshev iteration for A z = `right` over the one before z (Saad 2003).
pub const SMOOTH: u32 = 2;

kernel! {
    "multiply", includes ["system"],
    reads(solver: Solver, rows: Row, springs: Spring, members: Member, reliefs: Relief, right: Vector, vector: Vector),
    writes(result: Vector)
}

type Inputs<'a> =
    (&'a [Solver], &'a [Row], &'a [Spring], &'a [Member], &'a [Relief], &'a [Vector], &'a [Vector]);

fn native(_: Native, params: &Params, inputs: Inputs, result: &mut [Vector]) {
    let (solver, rows, springs, members, reliefs, right, vector) = inputs;
    let count = if solver[0].done == 0 { params.count as usize } else { 0 };
    let wide = |it: Vector| Vec3A::from_vec4(Vec4::from(it));
    let nodes = (&rows[..count], right, vector, result).into_par_iter().with_min_len(NODES_PER_TASK);
    nodes.for_each(|(row, &right, &own, result)| {
        let own = wide(own);
        let mut product = own * row.diagonal;
        for spring in &springs[row.springs.start as usize..][..row.springs.count as usize] {
            let (along, stretch) = (Vec3A::from(spring.along), own - wide(vector[spring.end as usize]));
            product += along * along.dot_into_vec(stretch) + stretch * spring.isotropic;
        }
        for member in &members[row.members.start as usize..][..row.members.count as usize] {
            let relief = reliefs[member.cluster as usize].iter().zip(member.shapes);
            product -= relief.map(|(&force, shape)| wide(force) * shape).sum::<Vec3A>();
        }
        let found = match params.mode {
            PRODUCT => product,
            RESIDUAL => wide(right) - product,
            _ => {
                let past = if params.past == 0.0 { Vec3A::ZERO } else { wide(*result) * params.past };
                let step = Vec3A::from_vec4(times(&row.inverse, (wide(right) - product).into()));
                own * params.present + past + step * params.weight
            }
        };
        *result = found.extend(0.0).into();
    });
}
