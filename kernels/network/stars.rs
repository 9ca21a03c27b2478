//! How the tetrahedra around each node lie in buffers, and the law of their volume. Twin: stars.wgsl.
//!
//! Springs alone have a Poisson's ratio of 1/4, and cannot tell a tetrahedron from its mirror image. Two terms mend that.
//! Both go by determinants, which are six times the signed volumes.
//!
//! - A node's *star* is the tetrahedra around it. With J its volume over that at rest, it has the tension κ (J − 1), and
//!   each tetrahedron has the mean of its corners' (Bonet and Burton 1998). A tension of each one's own would lock.
//! - A tetrahedron that is *crushed* to under `CRUSHED` of its volume pushes back by itself.

use fearless_simd::{f32x4, f32x8, prelude::*};

use super::nodes::LANES;
use crate::compute::layout;
use crate::fem::element::{Span, Vector};

pub const CRUSHED: f32 = 0.7;
/// A crushed tetrahedron's stiffness, over that of its share of the springs at its corners. The deeper it is crushed, the
/// greater that share; so all of them together raise the highest frequency by a known amount.
pub const RESISTANCE: f32 = 3.0;
/// In its own volumes: a sliver that is crushed deeper gets no greater share.
pub const DEEPEST: f32 = 2.0;
/// Times its determinant at rest, this is added to each face's square, for one that has been crushed to a line.
pub const LEAST_FACE: f32 = 0.05;

layout! {
    struct Star {
        /// The node's run of `Facets`.
        facets: Span,
        /// Of the sum of its determinants at rest.
        inverse_volume: f32,
        /// That κ.
        bulk: f32,
        /// The most that κ times the sum of its facets' squared normals may be, if the substep is to stay stable.
        most_bulk: f32,
        /// The inverse of the sum of its springs' stiffnesses, or less if it is held.
        compliance: f32,
    }
}

layout! {
    /// Eight tetrahedra of a star, each by the face that is opposite the node, anticlockwise from outside. An unused lane
    /// has the node itself for its corners.
    struct Facets {
        corners: [[u32; LANES]; 3],
        /// At rest.
        determinants: [f32; LANES],
    }
}

layout! {
    /// What `swell` finds of a star.
    struct Swelling {
        tension: f32,
        energy: f32,
        /// The sum of how deep its tetrahedra are crushed, times its `compliance`.
        crowding: f32,
    }
}

impl Star {
    #[inline(always)]
    pub fn facets<'a>(&self, facets: &'a [Facets]) -> &'a [Facets] {
        &facets[self.facets.start as usize..][..self.facets.count as usize]
    }
}

/// A vector in each lane.
pub(super) type Vectors<S> = [f32x8<S>; 3];

/// The places of eight nodes, and their fourth numbers. Each node has `N` vectors, of which that is the first.
#[inline(always)]
pub(super) fn gather<S: Simd, const N: usize>(simd: S, places: &[[Vector; N]], nodes: &[u32; LANES]) -> (Vectors<S>, f32x8<S>) {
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

/// How far determinants are short of `CRUSHED`, and that over those at `rest`.
#[inline(always)]
pub(super) fn crush<S: Simd>(determinants: f32x8<S>, rest: f32x8<S>) -> [f32x8<S>; 2] {
    let shortfall = (rest * CRUSHED - determinants).max(0.0);
    [shortfall, (shortfall / (rest + super::nodes::TINY)).min(DEEPEST)]
}
