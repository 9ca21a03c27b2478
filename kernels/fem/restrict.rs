//! Multigrid restriction: takes the residual to each listed element's corners. Twin: restrict.wgsl.
//!
//! Corner i gets Σ Nᵢ (b / n − y) over every corner of every child. There, Nᵢ is corner i's trilinear weight, b the
//! vertex's right-hand side, n its count of elements, and y the child's product from `apply`. Going child by child, the
//! sum never crosses a cut. After Dick, Georgii and Westermann (2011). `HANGING_ONLY` takes just b / n, at the
//! vertices that hang.

use glam::Vec4;

use super::element::{
    Corners, Element, HANGING, ITEMS_PER_TASK, Junction, Params, Solver, Vector, corner, corners_from,
    replace_listed,
};
use crate::compute::{Native, kernel};

pub const HANGING_ONLY: u32 = 1;
/// Of a child's corners from its first, among the 3 × 3 × 3 points of all the children.
const OFFSETS: [usize; 8] = [0, 1, 3, 4, 9, 10, 12, 13];

kernel! {
    "restrict", includes ["element"],
    reads(solver: Solver, list: u32, elements: Element, children: u32, vertices: Junction, right: Vector),
    writes(forces: Corners)
}

type Inputs<'a> = (&'a [Solver], &'a [u32], &'a [Element], &'a [u32], &'a [Junction], &'a [Vector]);

fn native(_: Native, params: &Params, inputs: Inputs, forces: &mut [Corners]) {
    let (solver, list, elements, children, vertices, right) = inputs;
    if solver[0].done != 0 {
        return;
    }
    replace_listed(params.listed(list), forces, ITEMS_PER_TASK / 8, |index, forces| {
        if elements[index].is_leaf() {
            return Corners::default();
        }
        let mut points = [Vec4::ZERO; 27];
        for &child in elements[index].children.of(children) {
            let (fine, own) = (&elements[child as usize], &forces[child as usize]);
            let first = ((fine.block[0] & 1) + 3 * (fine.block[1] & 1) + 9 * (fine.block[2] & 1)) as usize;
            for (at, &vertex) in fine.vertices.iter().enumerate() {
                let share = Vec4::from(right[vertex as usize]) / vertices[vertex as usize].uses.count as f32;
                points[first + OFFSETS[at]] += match params.mode {
                    HANGING_ONLY => share * f32::from(vertices[vertex as usize].role == HANGING),
                    _ => share - corner(own, at).extend(0.0),
                };
            }
        }
        // Each middle plane is shared between its sides.
        for stride in [1, 3, 9] {
            for middle in (0..9).map(|at| at % stride + stride + at / stride * 3 * stride) {
                let half = points[middle] / 2.0;
                points[middle - stride] += half;
                points[middle + stride] += half;
            }
        }
        corners_from(|at| points[2 * OFFSETS[at]].truncate())
    });
}
