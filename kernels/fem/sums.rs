//! Sums runs of a piece's leaves. Twin: sums.wgsl.
//!
//! Over corners of mass m, arm r and velocity v, it finds Σ m r, Σ m v, Σ m r × v, Σ m |v|² / 2 and the others in `Sums`.

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::assess::Assessment;
use super::element::{Element, Node, Params, Span, Tissue, xyz};
use crate::compute::{Native, kernel, layout};

pub const ELEMENTS_PER_JOB: usize = 256;

layout! {
    struct Job {
        elements: Span,
        /// For `reactions`.
        holder: u32,
        /// Arms are measured from here.
        origin: [f32; 3],
    }
}

/// Each row is a vector and a fourth number. The sums are: mass times arm, and mass; momentum, and kinetic energy;
/// angular momentum, and elastic energy; mass times the arm's xx, yy and zz, and drag; mass times its xy, yz and zx, and
/// volume; drag times velocity, and error; and mass times the squares of the displacement, and energy times
/// `Tissue::shortfall`. Then come the maxima of arm, −arm, velocity and −velocity.
pub type Sums = [[f32; 4]; 11];
pub const ADDED_ROWS: usize = 7;
const LEAST: f32 = -1e30;

kernel! {
    "sums", includes ["element"],
    reads(jobs: Job, list: u32, elements: Element, tissues: Tissue, nodes: Node, assessments: Assessment),
    writes(sums: Sums)
}

type Inputs<'a> = (&'a [Job], &'a [u32], &'a [Element], &'a [Tissue], &'a [Node], &'a [Assessment]);

fn native(_: Native, params: &Params, inputs: Inputs, sums: &mut [Sums]) {
    let (jobs, list, elements, tissues, nodes, assessments) = inputs;
    let edges = params.edges();
    (&jobs[..params.groups as usize], sums).into_par_iter().for_each(|(job, sums)| {
        let mut rows = [Vec4::ZERO; 11];
        rows[ADDED_ROWS..].fill(Vec3::splat(LEAST).extend(0.0));
        for (element, found) in
            job.elements.of(list).iter().map(|&it| (&elements[it as usize], assessments[it as usize]))
        {
            let tissue = &tissues[element.tissue as usize];
            for (at, mass) in tissue.mass.into_iter().enumerate() {
                let node = &nodes[element.vertices[at] as usize];
                let (moved, velocity) = (Vec4::from(node.displacement), Vec4::from(node.velocity));
                let arm = (element.rest_corner(edges, at) + xyz(node.displacement) - Vec3::from(job.origin))
                    .extend(0.0);
                rows[0] += mass * arm.with_w(1.0);
                rows[1] += mass * velocity.with_w(velocity.length_squared() / 2.0);
                rows[2] += (mass * arm.truncate().cross(velocity.truncate())).extend(0.0);
                rows[3] += (mass * (arm * arm)).with_w(tissue.drag[at]);
                rows[4] += mass * (arm * Vec4::new(arm.y, arm.z, arm.x, 0.0));
                rows[5] += tissue.drag[at] * velocity;
                rows[6] += mass * (moved * moved);
                for (most, value) in rows[ADDED_ROWS..].iter_mut().zip([arm, -arm, velocity, -velocity]) {
                    *most = most.max(value);
                }
            }
            rows[2].w += found.energy;
            rows[4].w += found.volume;
            rows[5].w += found.error;
            rows[6].w += found.energy * tissue.shortfall;
        }
        *sums = rows.map(Into::into);
    });
}
