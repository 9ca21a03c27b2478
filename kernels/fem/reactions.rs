//! Sums the force on a holder, over runs of leaves. Twin: reactions.wgsl.
//!
//! It is −Σ H (goal − u − x − Δx), in the symbols of `load`, where Δx is the solver's `change`. Added to the
//! displacement, that would be rounded, and an attachment's tiny stretch with it.

use glam::Vec3;
use rayon::prelude::*;

use super::element::{
    Attachment, Element, Guess, Node, Params, Vector, attachment_force, attachments_of, corner, xyz,
};
use super::sums::Job;
use crate::compute::{Native, kernel};

kernel! {
    "reactions", includes ["attachments", "element"],
    reads(jobs: Job, list: u32, elements: Element, attachments: Attachment, start: Node, guesses: Guess, change: Vector),
    writes(sums: Vector)
}

type Inputs<'a> =
    (&'a [Job], &'a [u32], &'a [Element], &'a [Attachment], &'a [Node], &'a [Guess], &'a [Vector]);

fn native(_: Native, params: &Params, inputs: Inputs, sums: &mut [Vector]) {
    let (jobs, list, elements, attachments, start, guesses, change) = inputs;
    (&jobs[..params.groups as usize], sums).into_par_iter().for_each(|(job, sum)| {
        let mut force = Vec3::ZERO;
        for element in job.elements.of(list).iter().map(|&it| &elements[it as usize]) {
            for attachment in attachments_of(element, attachments).filter(|it| it.holder == job.holder) {
                let shortfalls: [Vec3; 8] = std::array::from_fn(|at| {
                    let vertex = element.vertices[at] as usize;
                    ((corner(&attachment.goal, at) - xyz(start[vertex].displacement)) * (1.0 - params.lag)
                        - xyz(guesses[vertex].motion))
                        - xyz(change[vertex])
                });
                force -= (0..8).map(|at| attachment_force(attachment, at, |it| shortfalls[it])).sum::<Vec3>();
            }
        }
        *sum = force.extend(0.0).into();
    });
}
