//! Multigrid prolongation: adds the coarse correction to each listed vertex. Twin: prolong.wgsl.
//!
//! x ← x + Σ Nᵢ eᵢ, where x is `solution`, eᵢ is that at corner i of the parent of one of the vertex's elements,
//! and Nᵢ is that corner's trilinear weight at the vertex. After Dick, Georgii and Westermann (2011).

use glam::Vec4;

use super::element::{
    Element, ITEMS_PER_TASK, Junction, Params, Solver, Vector, place_in_parent, replace_listed,
};
use crate::compute::{Native, kernel};

kernel! {
    "prolong", includes ["element"],
    reads(solver: Solver, list: u32, vertices: Junction, uses: u32, elements: Element),
    writes(solution: Vector)
}

type Inputs<'a> = (&'a [Solver], &'a [u32], &'a [Junction], &'a [u32], &'a [Element]);

fn native(_: Native, params: &Params, inputs: Inputs, solution: &mut [Vector]) {
    let (solver, list, vertices, uses, elements) = inputs;
    if solver[0].done != 0 {
        return;
    }
    replace_listed(params.listed(list), solution, ITEMS_PER_TASK, |index, solution| {
        let first = uses[vertices[index].uses.start as usize];
        let element = &elements[first as usize / 8];
        let (parent, place) = (&elements[element.parent as usize], place_in_parent(element, first % 8));
        let at = |corner: usize| Vec4::from(solution[parent.vertices[corner] as usize]);
        let row = |first: usize| at(first).lerp(at(first + 1), place.x);
        (Vec4::from(solution[index])
            + row(0).lerp(row(2), place.y).lerp(row(4).lerp(row(6), place.y), place.z))
        .into()
    });
}
