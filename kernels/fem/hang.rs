//! Gives the listed hanging vertices the motion of their elements' parents. Twin: hang.wgsl.
//!
//! The solver keeps them there but for rounding, which in a velocity would open a crack over many steps.

use glam::Vec4;

use super::element::{
    Element, Guess, ITEMS_PER_TASK, Junction, Params, place_in_parent, replace_listed, weights_at,
};
use crate::compute::{Native, kernel};

kernel! {
    "hang", includes ["element"],
    reads(list: u32, vertices: Junction, uses: u32, elements: Element),
    writes(guesses: Guess)
}

type Inputs<'a> = (&'a [u32], &'a [Junction], &'a [u32], &'a [Element]);

fn native(_: Native, params: &Params, (list, vertices, uses, elements): Inputs, guesses: &mut [Guess]) {
    replace_listed(params.listed(list), guesses, ITEMS_PER_TASK, |index, guesses| {
        let first = uses[vertices[index].uses.start as usize];
        let element = &elements[first as usize / 8];
        let corners = elements[element.parent as usize]
            .vertices
            .iter()
            .zip(weights_at(place_in_parent(element, first % 8)));
        let motion: Vec4 =
            corners.map(|(&vertex, weight)| Vec4::from(guesses[vertex as usize].motion) * weight).sum();
        Guess { motion: motion.into(), ..guesses[index] }
    });
}
