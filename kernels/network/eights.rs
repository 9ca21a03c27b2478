//! Eight vectors at once, for the native twins.

use fearless_simd::{f32x4, f32x8, prelude::*};

use super::nodes::LANES;
use crate::fem::element::Vector;

/// A vector in each lane.
pub(super) type Vectors<S> = [f32x8<S>; 3];

/// The places of eight nodes, and their fourth numbers. Each node has `N` vectors, of which that is the first.
#[inline(always)]
pub(super) fn gather<S: Simd, const N: usize>(
    simd: S,
    places: &[[Vector; N]],
    nodes: &[u32; LANES],
) -> (Vectors<S>, f32x8<S>) {
    let mut rows = [f32x8::splat(simd, 0.0); 4];
    for (row, &[one, other]) in rows.iter_mut().zip(nodes.as_chunks().0) {
        *row = f32x4::from_slice(simd, &places[one as usize][0])
            .combine(f32x4::from_slice(simd, &places[other as usize][0]));
    }
    let [(xz0, yw0), (xz1, yw1)] = [rows[0].deinterleave(rows[1]), rows[2].deinterleave(rows[3])];
    let [(x, z), (y, w)] = [xz0.deinterleave(xz1), yw0.deinterleave(yw1)];
    ([x, y, z], w)
}

#[inline(always)]
pub(super) fn splat<S: Simd>(simd: S, [x, y, z, _]: Vector) -> Vectors<S> {
    [f32x8::splat(simd, x), f32x8::splat(simd, y), f32x8::splat(simd, z)]
}

#[inline(always)]
pub(super) fn minus<S: Simd>([x, y, z]: Vectors<S>, [u, v, w]: Vectors<S>) -> Vectors<S> {
    [x - u, y - v, z - w]
}

#[inline(always)]
pub(super) fn dot<S: Simd>([x, y, z]: Vectors<S>, [u, v, w]: Vectors<S>) -> f32x8<S> {
    x.mul_add(u, y.mul_add(v, z * w))
}

#[inline(always)]
pub(super) fn cross<S: Simd>([x, y, z]: Vectors<S>, [u, v, w]: Vectors<S>) -> Vectors<S> {
    [y.mul_sub(w, z * v), z.mul_sub(u, x * w), x.mul_sub(v, y * u)]
}
