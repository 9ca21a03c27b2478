//! Poses the hexahedron of each region as its element, for contact. Twin: place.wgsl.
//!
//! At time t in the step, the point ξ of the unit cube is at Σ Nᵢ(ξ) (Xᵢ + uᵢ + t vᵢ), in contact's units. Nᵢ is the
//! trilinear weight of corner i, Xᵢ its rest position, uᵢ its displacement in `start`, and vᵢ its velocity in `nodes`.

use glam::{UVec3, Vec4};
use rayon::prelude::*;

use super::element::{Element, ITEMS_PER_TASK, Node, Vector};
use crate::compute::{Native, kernel, layout};
use crate::contact::hexahedron::{Hexahedron, Region, Setting, terms_of};

layout! {
    struct Params {
        /// In contact's units: a cell's edges at rest, and then the lowest corner of the body.
        frame: [Vector; 4],
        setting: Setting,
        groups: u32,
        first: u32,
        count: u32,
        /// The body's unit of length.
        scale: f32,
    }
}

kernel! {
    "place", includes ["../contact/region"],
    reads(regions: Region, elements: Element, start: Node, nodes: Node),
    writes(hexahedra: Hexahedron)
}

type Inputs<'a> = (&'a [Region], &'a [Element], &'a [Node], &'a [Node]);

fn native(
    _: Native,
    params: &Params,
    (regions, elements, start, nodes): Inputs,
    hexahedra: &mut [Hexahedron],
) {
    let (own, frame) =
        (params.first as usize..(params.first + params.count) as usize, params.frame.map(Vec4::from));
    (&regions[own.clone()], &mut hexahedra[own]).into_par_iter().with_min_len(2 * ITEMS_PER_TASK).for_each(
        |(region, hexahedron)| {
            let element = &elements[region.source as usize];
            let (block, mut frame) = (UVec3::from(element.block).as_vec3(), frame);
            frame[..3].iter_mut().for_each(|edge| *edge *= element.side() as f32);
            let mut terms = terms_of(
                element.vertices.map(|at| Vec4::from(start[at as usize].displacement) * params.scale),
            );
            let corner = frame[3] + frame[0] * block.x + frame[1] * block.y + frame[2] * block.z;
            for (at, rest) in [(0, corner), (1, frame[0]), (2, frame[1]), (4, frame[2])] {
                terms[at] = (Vec4::from(terms[at]) + rest).into();
            }
            let motion =
                terms_of(element.vertices.map(|at| Vec4::from(nodes[at as usize].velocity) * params.scale));
            *hexahedron = Hexahedron { start: terms, motion, setting: params.setting };
        },
    );
}
