//! How the tetrahedra around each node lie in buffers, and the law of their volume. Twin: stars.wgsl.
//!
//! Springs alone have a Poisson's ratio of 1/4, and cannot tell a tetrahedron from its mirror image. Two terms mend that.
//! Both go by determinants, which are six times the signed volumes.
//!
//! - A node's *star* is the tetrahedra around it. With J its volume over that at rest, it has the tension κ (J − 1), and
//!   each tetrahedron has the mean of its corners' (Bonet and Burton 1998). A tension of each one's own would lock.
//! - A tetrahedron that is *crushed* to under `CRUSHED` of its volume pushes back by itself.

use fearless_simd::{f32x8, prelude::*};

use super::nodes::{LANES, TINY};
use crate::compute::layout;
use crate::fem::element::Span;

pub const CRUSHED: f32 = 0.7;
/// A crushed tetrahedron's stiffness, over its share of that of its corners. The deeper it is crushed, the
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
        /// About the inverse of the node's stiffness, such as the sum of its springs'.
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

/// How far determinants are short of `CRUSHED`, and that over those at `rest`.
#[inline(always)]
pub(super) fn crush<S: Simd>(determinants: f32x8<S>, rest: f32x8<S>) -> [f32x8<S>; 2] {
    let shortfall = (rest * CRUSHED - determinants).max(0.0);
    [shortfall, (shortfall / (rest + TINY)).min(DEEPEST)]
}
