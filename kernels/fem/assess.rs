//! Finds each leaf's energy and volume, and estimates what energy the full grid would find in it. Twin: assess.wgsl.
//!
//! A trilinear element lacks the terms in x², y² and z². In equilibrium those are on average in proportion to the terms
//! in xy, yz and zx, which it has. So the error is a factor times its *roughness*, the energy of its strain's departure
//! from the mean. Each level finer has a quarter of that, unless its vertices hang. To this is added the element's
//! `doubt` times its energy. What may be rounding counts for neither.

use fearless_simd::{dispatch, prelude::*};
use rayon::prelude::*;

use super::element::{Element, HANGING, Junction, Node, Params, Pressure, Tissue};
use super::law::Point;
use super::shape::{rest_shape, unrotate};
use super::tensor::{at_corners, each, inner, mean, relative, slope, stored};
use crate::compute::{Native, kernel, layout};

const ELEMENTS_PER_TASK: usize = 64;
/// Of a displacement.
const ROUNDING: f32 = 5e-7;
/// What a leaf's error grows by, over its roughness, if all its vertices hang.
pub const HUNG: f32 = 4.0;

layout! {
    struct Assessment {
        energy: f32,
        error: f32,
        /// With the factor, which is `weight`.
        roughness: f32,
        volume: f32,
    }
}

kernel! {
    "assess", includes ["nodes", "shape", "law", "tensor", "element"],
    reads(elements: Element, vertices: Junction, tissues: Tissue, nodes: Node, pressures: Pressure),
    writes(assessments: Assessment)
}

type Inputs<'a> = (&'a [Element], &'a [Junction], &'a [Tissue], &'a [Node], &'a [Pressure]);

fn native(cpu: Native, params: &Params, inputs: Inputs, assessments: &mut [Assessment]) {
    assessments[..params.count as usize].par_chunks_mut(ELEMENTS_PER_TASK).enumerate().for_each(
        |(task, found)| {
            dispatch!(cpu.level, simd => {
                for (at, found) in found.iter_mut().enumerate() {
                    *found = assess(simd, params, inputs, task * ELEMENTS_PER_TASK + at);
                }
            });
        },
    );
}

#[inline(always)]
fn assess<S: Simd>(simd: S, params: &Params, inputs: Inputs, index: usize) -> Assessment {
    let (elements, vertices, tissues, nodes, pressures) = inputs;
    let element = &elements[index];
    let Some(tissue) = tissues.get(element.tissue as usize) else { return Assessment::default() };
    let moved = at_corners(simd, &element.vertices, |at| nodes[at].displacement);
    let local = unrotate(simd, tissue, &rest_shape(simd, params.edges(), element), &relative(&moved)).1;
    let h = slope(simd, tissue, &stored(&local));
    let (point, pressure) = (Point::new(simd, tissue, h), pressures[index][0] + pressures[index][1]);
    let energy = tissue.volume * (mean(point.energy()) + pressure * pressure / (2.0 * tissue.bulk));

    let doubled = each!(|i, j| h[i][j] + h[j][i]);
    let departure = each!(|i, j| doubled[i][j] - mean(doubled[i][j]));
    let (side, stiffness) = (element.side() as f32, tissue.volume * tissue.shear);
    let farthest = mean(moved[0].abs() + moved[1].abs() + moved[2].abs());
    let noise = stiffness * (ROUNDING * farthest / side).powi(2);
    let roughness = params.weight * (stiffness * mean(inner(&departure, &departure)) / 4.0 - noise).max(0.0);
    let hanging = element.vertices.iter().filter(|&&at| vertices[at as usize].role == HANGING).count();
    let error = roughness * (1.0 - 1.0 / (side * side) + HUNG * hanging as f32 / 8.0)
        + element.doubt * (energy - noise).max(0.0);
    Assessment { energy, error, roughness, volume: tissue.volume * (1.0 + mean(point.swelling)) }
}
