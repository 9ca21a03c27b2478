//! How the step's matrix lies in buffers. Twin: system.wgsl.
//!
//! Lengths are in the scene's units, and forces in newtons.

use crate::compute::layout;
use crate::fem::element::{ITEMS_PER_GROUP, Inverse, Span, Vector};

/// Of a cluster: 1, the three coordinates of the arm from its centre, and six quadratic terms.
pub const SHAPES: usize = 10;
pub(super) const NODES_PER_TASK: usize = 256;

/// By shape: the force that a cluster gives back, since its goal follows that motion.
pub type Relief = [Vector; SHAPES];

layout! {
    struct Params {
        groups: u32,
        count: u32,
        mode: u32,
        /// Of a smoothing step: the weights of this estimate, of the one before, and of the scaled residual.
        present: f32,
        past: f32,
        weight: f32,
    }
}

impl Params {
    pub fn over(count: usize) -> Self {
        Self { groups: (count as u32).div_ceil(ITEMS_PER_GROUP), count: count as u32, ..Self::default() }
    }
}

layout! {
    struct Row {
        /// Of its diagonal block. It is zero for a point that is held.
        inverse: Inverse,
        springs: Span,
        members: Span,
        gradients: Span,
        /// Its inertia, its drag and the pull of its goals.
        diagonal: f32,
        unused: f32,
    }
}

layout! {
    /// Its stiffness matrix is `along` times its own transpose, plus `isotropic`.
    struct Spring {
        along: [f32; 3],
        isotropic: f32,
        end: u32,
    }
}

layout! {
    /// How a volume grows as a node moves, times the root of its stiffness. `other` is the node in a volume's run of
    /// these, and the volume in a node's.
    struct Gradient {
        slope: [f32; 3],
        other: u32,
    }
}

layout! {
    /// A point of a cluster.
    struct Member {
        /// Each times the point's share of the cluster's mass.
        shapes: [f32; SHAPES],
        node: u32,
        cluster: u32,
    }
}

layout! {
    struct Cluster {
        /// Of the mean of arm times arm, and of the inertia over the mass.
        inverse_spread: [Vector; 3],
        inverse_inertia: [Vector; 3],
        members: Span,
        /// The stiffness that is relieved in a rigid motion; and in a shear or a bend.
        rigid: f32,
        affine: f32,
    }
}
