//! The force of one contact, and how the contacts of an implicit solve lie in buffers. Twin: law.wgsl.
//!
//! At a depth d, with stiffness k and give g, the normal force is k d² / (2 g) up to d = g, and k (d − g / 2) beyond.
//! At a slip s, friction is −grip s / max(|s|, g). Each is the slope of a convex energy, so the solve has one answer.

use glam::Vec3A;

use crate::compute::layout;
use crate::fem::element::{Span, Vector};

layout! {
    /// A penalty along the normal that sets in over `give`, and friction that sticks within `give`.
    struct Spring {
        /// The gap along the normal, plus the slip across it.
        offset: [f32; 3],
        stiffness: f32,
        outward: [f32; 3],
        /// A negative `give` marks a stitch: a plain spring in every direction, with no friction.
        give: f32,
    }
}

impl Spring {
    #[inline]
    pub fn pressure(&self, offset: Vec3A) -> f32 {
        let depth = (-offset.dot(self.outward.into())).max(0.0);
        let onset = depth.min(self.give);
        self.stiffness * onset * (depth - onset / 2.0) / self.give
    }

    /// `grip` is the most that friction can give.
    #[inline]
    pub fn force(&self, offset: Vec3A, grip: f32) -> Vec3A {
        if self.give < 0.0 {
            return offset * -self.stiffness;
        }
        let slip = offset.reject_from_normalized(self.outward.into());
        Vec3A::from(self.outward) * self.pressure(offset) - slip * (grip / slip.length().max(self.give))
    }

    /// The force dotted with `way`, and how fast that product falls as the offset moves along `way`.
    #[inline]
    pub fn along(&self, offset: Vec3A, grip: f32, way: Vec3A) -> [f32; 2] {
        if self.give < 0.0 {
            return [-offset.dot(way), way.length_squared()].map(|it| it * self.stiffness);
        }
        let (gap, closing) = (offset.dot(self.outward.into()), way.dot(self.outward.into()));
        let (depth, [slip, sliding]) = (
            (-gap).max(0.0),
            [(offset, gap), (way, closing)].map(|(it, size)| it - Vec3A::from(self.outward) * size),
        );
        let onset = depth.min(self.give);
        let (rate, mut found) = (self.stiffness * onset / self.give * closing, [0.0; 2]);
        if grip > 0.0 {
            let (length, product) = (slip.length().max(self.give), slip.dot(sliding));
            let spent = if length > self.give { product / length } else { 0.0 };
            found = [-product, sliding.length_squared() - spent * spent].map(|it| it * (grip / length));
        }
        [found[0] + rate * (depth - onset / 2.0), found[1] + rate * closing]
    }
}

layout! {
    /// A contact in the solve. `force` acts on its first side, and the opposite force on its second.
    struct Coupling {
        spring: Spring,
        force: [f32; 3],
        grip: f32,
        /// For each side: its arm from the centre of its rigid body, which may be `NONE`.
        arms: [Vector; 2],
        rigid_bodies: [u32; 2],
        friction: f32,
        unused: u32,
    }
}

/// A linear and an angular part, along and about the world's axes.
pub type Screw = [Vector; 2];

layout! {
    /// The rigid motion of a piece, as an unknown of the solve.
    struct RigidBody {
        inverse_inertia: [Vector; 3],
        residual: Screw,
        /// `direction` times the body's mass and inertia.
        curvature: Screw,
        direction: Screw,
        change: Screw,
        /// Lists the body's contacts, each as a coupling's index times 2, plus the side that the body is on.
        sides: Span,
        inverse_mass: f32,
        /// The body's preconditioner is this times its inverse mass and inertia.
        weight: f32,
    }
}

layout! {
    /// What nonlinear conjugate gradients keep beside `Solver`.
    struct Progress {
        /// The energy of the motion so far, which the tolerance is relative to.
        moved: f32,
        /// The residual along the direction, before the move and after it.
        slope: f32,
        leftover: f32,
        /// Friction's limits, the *grips*, are updated from the normal forces only when `Solver::product` falls to
        /// `mark`, so that in between there is a fixed energy to descend. `regrip` is whether this iteration does so.
        mark: f32,
        regrip: u32,
        regrips: u32,
        /// The most that the tolerance allows, however much has moved.
        most: f32,
    }
}

layout! {
    struct Params {
        groups: u32,
        /// The count of couplings.
        count: u32,
        mode: u32,
        /// How many partial sums each dot product has. The rigid bodies' come first.
        term_count: u32,
        /// The relative tolerance, squared.
        tolerance: f32,
    }
}

/// The modes. `BEGIN` finds the contacts' forces if every body coasted through the step.
pub const BEGIN: u32 = 0;
pub const NEXT_DIRECTION: u32 = 1;
pub const MOVE: u32 = 2;
