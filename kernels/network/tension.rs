//! The elastic force on each awake node, and in the fourth number its share of the energy. Twin: tension.wgsl.
//!
//! These are the volume's, from `press`, plus Σ k (|d| − L + τ r) d / |d| and Σ k (|d| − L)² / 4 over the node's springs.
//! k is the stiffness, L the rest length, d the vector to the far end, r how fast that lengthens, and τ the `retardation`.

use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::Vec4;
use rayon::prelude::*;

use super::nodes::{Bundle, NODES_PER_TASK, Pair, Params, Row, TINY, each_active, lengths, spans, totals};
use super::stars::dot;
use crate::compute::{Native, kernel};
use crate::fem::element::Vector;

kernel! {
    "tension", includes ["nodes"],
    reads(awake: u32, rows: Row, bundles: Bundle, pressures: Vector, nodes: Pair),
    writes(loads: Vector)
}

type Inputs<'a> = (&'a [u32], &'a [Row], &'a [Bundle], &'a [Vector], &'a [Pair]);

fn native(
    cpu: Native,
    params: &Params,
    (awake, rows, bundles, pressures, nodes): Inputs,
    loads: &mut [Vector],
) {
    let count = params.count as usize;
    loads[..count].par_chunks_mut(NODES_PER_TASK).enumerate().with_min_len(params.least_tasks(awake)).for_each(|(task, loads)| {
        dispatch!(cpu.level, simd => each_active(&awake[..count.div_ceil(32)], task, #[inline(always)] |index, place| {
            let mut sums = [f32x8::splat(simd, 0.0); 4];
            for bundle in rows[index].bundles(bundles) {
                let ([span, speed], stiffness) = (spans(simd, nodes, index, bundle), f32x8::from_slice(simd, &bundle.stiffness));
                let length = lengths(simd, span);
                let force = stiffness * length - f32x8::from_slice(simd, &bundle.preload);
                let inverse = length.recip();
                let pull = (stiffness * params.retardation).mul_add(dot(span, speed) * inverse, force) * inverse;
                for axis in 0..3 {
                    sums[axis] = span[axis].mul_add(pull, sums[axis]);
                }
                sums[3] += force * force / stiffness.mul_add(4.0, f32x8::splat(simd, TINY));
            }
            loads[place] = (Vec4::from(totals(sums)) + Vec4::from(pressures[index])).into();
        }))
    });
}
