//! The volume's force on each awake node, and in the fourth number its share of the energy. Twin: press.wgsl.
//!
//! It is Σ (q / 6 − K s) n over the node's star, where n is the cross product of two edges of the opposite face, and q the
//! mean tension of the four corners. A crushed tetrahedron is short by s, and has the stiffness
//! K = `RESISTANCE` d / Σ c |n|² over its corners, where d is how deep it is crushed and c a corner's `crowding`.

use fearless_simd::{dispatch, f32x8, prelude::*};
use rayon::prelude::*;

use super::eights::{cross, dot, gather, minus, splat};
use super::nodes::{NODES_PER_TASK, Params, TINY, each_active, look_ahead, totals};
use super::stars::{Facets, LEAST_FACE, RESISTANCE, Star, Swelling, crush};
use crate::compute::{Native, kernel};
use crate::fem::element::Vector;

kernel! {
    "press", includes ["nodes", "stars"],
    reads(awake: u32, stars: Star, facets: Facets, places: Vector, swellings: Swelling),
    writes(pressures: Vector)
}

type Inputs<'a> = (&'a [u32], &'a [Star], &'a [Facets], &'a [Vector], &'a [Swelling]);

fn native(
    cpu: Native,
    params: &Params,
    (awake, stars, facets, places, swellings): Inputs,
    pressures: &mut [Vector],
) {
    let count = params.count as usize;
    let tasks = pressures[..count].par_chunks_mut(NODES_PER_TASK).enumerate();
    tasks.with_min_len(params.least_tasks(awake)).for_each(|(task, pressures)| {
        dispatch!(cpu.level, simd => each_active(&awake[..count.div_ceil(32)], task, #[inline(always)] |index, place| {
            let facets = stars[index].facets(facets);
            pressures[place] = match swellings[index].crowding > 0.0 {
                true => pressure::<_, true>(simd, facets, (places, swellings), index),
                false => pressure::<_, false>(simd, facets, (places, swellings), index),
            };
        }))
    });
}

#[inline(always)]
fn pressure<S: Simd, const IS_CRUSHED: bool>(
    simd: S,
    facets: &[Facets],
    (places, swellings): (&[Vector], &[Swelling]),
    own: usize,
) -> Vector {
    let (here, mut sums) = (splat(simd, places[own]), [f32x8::splat(simd, 0.0); 4]);
    let rows = places.as_chunks::<1>().0;
    for eight @ Facets { corners: corners @ [a, b, c], determinants } in facets {
        look_ahead(eight);
        let [(a, p), (b, q), (c, r)] = [gather(simd, rows, a), gather(simd, rows, b), gather(simd, rows, c)];
        let normal = cross(minus(b, a), minus(c, a));
        let mut pull = (p + q + (r + places[own][3])) * (1.0 / (4.0 * 6.0));
        if IS_CRUSHED {
            let ([a, b, c], rest) =
                ([minus(a, here), minus(b, here), minus(c, here)], f32x8::from_slice(simd, determinants));
            let [shortfall, depth] = crush(dot(normal, a), rest);
            let mut mobility = rest.mul_add(LEAST_FACE, dot(normal, normal)) * swellings[own].crowding + TINY;
            for (nodes, normal) in corners.iter().zip([cross(b, c), cross(c, a), cross(a, b)]) {
                let crowding = f32x8::from_fn(simd, |lane| swellings[nodes[lane] as usize].crowding);
                mobility += rest.mul_add(LEAST_FACE, dot(normal, normal)) * crowding;
            }
            let push = depth * RESISTANCE / mobility * shortfall;
            pull -= push;
            sums[3] += push * shortfall * (1.0 / (2.0 * 4.0));
        }
        for axis in 0..3 {
            sums[axis] = normal[axis].mul_add(pull, sums[axis]);
        }
    }
    let [x, y, z, energy] = totals(sums);
    [x, y, z, energy + swellings[own].energy]
}
