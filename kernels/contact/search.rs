//! The line search: finds how far to go along the direction p, and moves the contacts there. Twin: search.wgsl.
//!
//! The step α solves s − α p · A p + Σ (f(o + α J p) − f(o)) · J p = 0, where s is `Progress::slope`, A is the bodies'
//! matrix, and a contact has the force f (see `law`), the offset o and the relative motion J p. The energy is convex,
//! so Newton's method is kept within a bracket, at first from 0 to s / (p · A p). `BEGIN` takes α = 1. `side_motions`
//! give p at each side, less any rigid body's part, and `pushes` get each contact's change of force.
//!
//! A body under compression may be held up only by its contacts. The bracket then starts from their stiffness, and if
//! that does not make up for the body's, the solve ends.

use glam::{Vec3A, Vec4};

use super::law::{BEGIN, Coupling, Params, Progress, RigidBody};
use crate::compute::{Native, kernel};
use crate::fem::element::{INDEFINITE, Solver, Vector};

const MOST_TRIALS: usize = 16;
/// The search stops once the slope is down to this share of its first value.
const ENOUGH: f32 = 0.01;

kernel! {
    "search", includes ["law", "spring"],
    reads(partial: f32, side_motions: Vector, rigid_bodies: RigidBody),
    writes(couplings: Coupling, pushes: Vector, solver: Solver, progress: Progress)
}

type Inputs<'a> = (&'a [f32], &'a [Vector], &'a [RigidBody]);

fn native(
    _: Native,
    params: &Params,
    (partial, side_motions, rigid_bodies): Inputs,
    couplings: &mut [Coupling],
    pushes: &mut [Vector],
    solver: &mut [Solver],
    progress: &mut [Progress],
) {
    let (solver, progress, couplings) =
        (&mut solver[0], &mut progress[0], &mut couplings[..params.count as usize]);
    if solver.done != 0 {
        return;
    }
    let vector = |it: Vector| Vec3A::from_vec4(Vec4::from(it));
    let mut pull = progress.slope;
    for ((it, side_motions), way) in couplings.iter().zip(side_motions.chunks_exact(2)).zip(&mut *pushes) {
        let [own, other] = [0, 1].map(|side| {
            let rigid = |rigid_body: &RigidBody| {
                vector(rigid_body.direction[0]) + vector(rigid_body.direction[1]).cross(vector(it.arms[side]))
            };
            vector(side_motions[side])
                + rigid_bodies.get(it.rigid_bodies[side] as usize).map_or(Vec3A::ZERO, rigid)
        });
        *way = (own - other).extend(0.0).into();
        pull -= (own - other).dot(it.force.into());
    }
    let curvature: f32 = partial[..params.term_count as usize].iter().sum();
    let mut alpha = if params.mode == BEGIN { 1.0 } else { 0.0 };
    let mut least = curvature;
    if params.mode != BEGIN && curvature < 0.0 {
        let bend = |(it, &way): (&Coupling, &Vector)| {
            it.spring.along(it.spring.offset.into(), it.grip, vector(way))[1]
        };
        least = (curvature + couplings.iter().zip(&*pushes).map(bend).sum::<f32>()) / 2.0;
        if least <= 0.0 {
            solver.done = INDEFINITE;
        }
    }
    if params.mode != BEGIN && least > 0.0 && progress.slope > 0.0 {
        let mut bracket = [0.0, progress.slope / least];
        for trial in 0..MOST_TRIALS {
            let [mut slope, mut bend] = [pull - alpha * curvature, curvature];
            for (it, &way) in couplings.iter().zip(&*pushes) {
                let found = it.spring.along(
                    Vec3A::from(it.spring.offset) + vector(way) * alpha,
                    it.grip,
                    vector(way),
                );
                [slope, bend] = [slope + found[0], bend + found[1]];
            }
            slope = if trial == 0 { progress.slope } else { slope };
            bracket[usize::from(slope < 0.0)] = alpha;
            let next = alpha + slope / bend.max(least);
            alpha = if (bracket[0]..=bracket[1]).contains(&next) {
                next
            } else {
                (bracket[0] + bracket[1]) / 2.0
            };
            if slope.abs() <= ENOUGH * progress.slope {
                break;
            }
        }
    }

    let mut leftover = progress.slope - alpha * curvature;
    for (it, push) in couplings.iter_mut().zip(pushes) {
        let offset = Vec3A::from(it.spring.offset) + vector(*push) * alpha;
        if params.mode != BEGIN && progress.regrip != 0 {
            it.grip = it.friction * it.spring.pressure(offset);
        }
        let force = it.spring.force(offset, it.grip);
        let change = force - Vec3A::from(it.force);
        leftover += change.dot(vector(*push));
        (it.spring.offset, it.force, *push) = (offset.into(), force.into(), change.extend(0.0).into());
    }
    solver.alpha = alpha;
    if params.mode != BEGIN {
        solver.iterations += 1;
        (progress.leftover, progress.moved) = (leftover, progress.moved + alpha * alpha * curvature.max(0.0));
    }
}
