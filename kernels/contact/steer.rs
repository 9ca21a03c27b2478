//! Judges the residual of a solve with contacts, and chooses the next direction. Twin: steer.wgsl.
//!
//! β = max(0, z · (r − r′) / (z′ · r′)), after Polak and Ribière (1969), which restarts by itself when contacts come
//! and go. r is the residual, z is r preconditioned, and primes mark the last iteration's. β is 0 at first, after a
//! jump in friction's limits, and if the direction would hardly descend. `partial` holds the terms of z · r, and then
//! of −z · (r − r′) / α. Convergence needs |z · r| ≤ max(`goal`, min(`most`, `tolerance` × `moved`)).

use super::law::{Params, Progress};
use crate::compute::{Native, kernel};
use crate::fem::element::{CONVERGED, GAVE_UP, Solver};

const MOST_ITERATIONS: u32 = 3000;
const MOST_REGRIPS: u32 = 10;
/// A regrip updates friction's limits. One is due when z · r is down to this share both of its value at the last
/// regrip and of `Progress::moved`.
const REGRIP: f32 = 0.02;
const FAR: f32 = 1e36;

kernel! {
    "steer", includes ["law", "spring"],
    reads(partial: f32),
    writes(solver: Solver, progress: Progress)
}

fn native(
    _: Native,
    params: &Params,
    (partial,): (&[f32],),
    solver: &mut [Solver],
    progress: &mut [Progress],
) {
    let (solver, progress) = (&mut solver[0], &mut progress[0]);
    if solver.done != 0 {
        return;
    }
    let count = params.term_count as usize;
    let [product, mixed] = [0, count].map(|first| partial[first..][..count].iter().sum::<f32>());
    let (goal, fresh) =
        (solver.goal.max(progress.most.min(params.tolerance * progress.moved)), progress.regrip != 0);
    if product.abs() <= goal && (fresh || progress.regrips >= MOST_REGRIPS) {
        solver.done = CONVERGED;
    } else if solver.iterations >= MOST_ITERATIONS || !(-goal..FAR).contains(&product) {
        solver.done = GAVE_UP;
    }
    let mut beta = (-solver.alpha * mixed / solver.product.max(1e-35)).max(0.0);
    if solver.iterations == 0
        || fresh && product > 4.0 * solver.product
        || beta * progress.leftover < -0.9 * product
    {
        beta = 0.0;
    }
    if fresh && solver.iterations > 0 {
        progress.mark = REGRIP * product;
    }
    let due = product <= goal.max(progress.mark.min(REGRIP * progress.moved));
    progress.regrip = u32::from(due && progress.regrips < MOST_REGRIPS);
    progress.regrips += progress.regrip;
    (solver.product, solver.beta, progress.slope) = (product, beta, product + beta * progress.leftover);
}
