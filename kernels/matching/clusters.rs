//! How clusters lie in buffers. Twin: clusters.wgsl.
//!
//! Lengths are in each body's own unit, and time is in seconds.

use glam::{Mat3A, Vec3A, Vec3Swizzles, Vec4};

use crate::compute::layout;
use crate::fem::element::{ITEMS_PER_GROUP, Span, Vector};
use crate::network::nodes::Pair;

/// The squares and the products of a point's coordinates.
pub const BENDS: usize = 6;

layout! {
    struct Params {
        groups: u32,
        count: u32,
        step: f32,
        /// Whether the loads are wanted.
        measures: u32,
    }
}

impl Params {
    pub fn over(self, count: usize) -> Self {
        Self { groups: (count as u32).div_ceil(ITEMS_PER_GROUP), count: count as u32, ..self }
    }
}

layout! {
    /// A point in a cluster.
    struct Member {
        /// From the cluster's centre.
        rest: [f32; 3],
        /// The point's share of the cluster's mass; or, in a list by points, the cluster's share of the point's mass.
        weight: f32,
        /// The quadratic terms of `rest`, orthonormal to each other and to the lower terms, so each is fitted alone.
        bends: [f32; BENDS],
        node: u32,
        cluster: u32,
    }
}

layout! {
    /// The moments of points with a total weight of 1, about their centre; or partial sums, about a cluster's anchor.
    struct Motion {
        position: Vector,
        velocity: Vector,
        /// The cross product of position and velocity.
        turning: Vector,
        /// Each coordinate times itself, and times the next.
        squares: Vector,
        products: Vector,
    }
}

layout! {
    struct Sums {
        motion: Motion,
        /// Position times each rest coordinate, and times each bend.
        linear: [Vector; 3],
        bends: [Vector; BENDS],
    }
}

layout! {
    /// A cluster's goal.
    struct Fit {
        /// The anchor's position, from which `motion.position` is measured; and the stiffness over mass.
        origin: [f32; 3],
        stiffness: f32,
        spin: [f32; 3],
        drag: f32,
        motion: Motion,
        rotation: [Vector; 3],
        linear: [Vector; 3],
        bends: [Vector; BENDS],
    }
}

layout! {
    struct Cluster {
        /// The second moment of its rest shape, and the inverse.
        spread: [Vector; 3],
        inverse: [Vector; 3],
        chunks: Span,
        /// A node near its centre, from which all is measured so that `f32` holds it well.
        anchor: u32,
        /// The cluster's share of its piece's mass.
        weight: f32,
        beta: f32,
        stiffness: f32,
        drag: f32,
        unused: f32,
    }
}

layout! {
    /// What acts on all of a piece: gravity, and drag towards its rigid motion.
    struct Drift {
        gravity: [f32; 3],
        drag: f32,
        centre: Vector,
        velocity: Vector,
        spin: Vector,
    }
}

#[inline(always)]
pub(super) fn vector(vector: Vector) -> Vec3A {
    Vec3A::from_vec4(Vec4::from(vector))
}

#[inline(always)]
pub(super) fn padded(vector: Vec3A) -> Vector {
    vector.extend(0.0).into()
}

#[inline(always)]
pub(super) fn matrix([x, y, z]: [Vector; 3]) -> Mat3A {
    Mat3A::from_cols(vector(x), vector(y), vector(z))
}

#[inline(always)]
pub(super) fn halfway(node: Pair, step: f32) -> Vec3A {
    vector(node[0]) + vector(node[1]) * (step / 2.0)
}

/// Adds one weighted point to the sums of a `Motion`'s fields.
#[inline(always)]
pub(super) fn add_point(sums: &mut [Vec3A; 5], position: Vec3A, velocity: Vec3A, weight: f32) {
    let weighted = position * weight;
    sums[0] += weighted;
    sums[1] += velocity * weight;
    sums[2] += weighted.cross(velocity);
    sums[3] += weighted * position;
    sums[4] += weighted * position.yzx();
}

impl Motion {
    #[inline(always)]
    pub(super) fn of(sums: [Vec3A; 5]) -> Self {
        let [position, velocity, turning, squares, products] = sums.map(padded);
        Self { position, velocity, turning, squares, products }
    }

    #[inline(always)]
    pub(super) fn fields(&self) -> [Vec3A; 5] {
        [self.position, self.velocity, self.turning, self.squares, self.products].map(vector)
    }

    /// The moments about the centre, from sums about any point.
    #[inline(always)]
    pub(super) fn centred([position, velocity, turning, squares, products]: [Vec3A; 5]) -> Self {
        let [squares, products] = [squares - position * position, products - position * position.yzx()];
        Self::of([position, velocity, turning - position.cross(velocity), squares, products])
    }

    /// The angular velocity. Points in a line have none about that line.
    #[inline(always)]
    pub(super) fn spin(&self) -> Vec3A {
        let (squares, [xy, yz, zx, _]) = (vector(self.squares), self.products);
        let total = squares.element_sum().max(1e-12);
        let own = 1.000_01 * total - squares;
        let inertia = Mat3A::from_cols_array(&[own.x, -xy, -zx, -xy, own.y, -yz, -zx, -yz, own.z]) / total;
        cofactors(inertia) * vector(self.turning) / (inertia.determinant().max(1e-6) * total)
    }
}

#[inline(always)]
pub(super) fn cofactors(Mat3A { x_axis: x, y_axis: y, z_axis: z }: Mat3A) -> Mat3A {
    Mat3A::from_cols(y.cross(z), z.cross(x), x.cross(y))
}
