//! The first two stages of classical Runge–Kutta (Kutta 1901), for masses and springs. Twin: predict.wgsl.
//!
//! An awake node is at x with velocity v, and the substep is h. Its acceleration a is from the springs (see `tension`),
//! the volume (see `press`), gravity, drag, and any spring to the rest shape (Choi et al. 2005).
//! `rates` get a₁ = a(x, v) and a₂ = a(x + h v / 2, v + h a₁ / 2). `trials` get the positions of the other two stages,
//! x₃ = x + h (v + h a₁ / 2) / 2 and x₄ = x + h (v + h a₂ / 2).

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::nodes::{Bundle, Flight, NODES_PER_TASK, Pair, Params, Row, each_active, forces, pair, vector};
use crate::compute::{Native, kernel};
use crate::fem::element::Vector;

kernel! {
    "predict", includes ["nodes"],
    reads(awake: u32, rows: Row, bundles: Bundle, flights: Flight, pressures: Vector, nodes: Pair),
    writes(trials: Pair, rates: Pair)
}

type Inputs<'a> = (&'a [u32], &'a [Row], &'a [Bundle], &'a [Flight], &'a [Vector], &'a [Pair]);

fn native(
    cpu: Native,
    params: &Params,
    (awake, rows, bundles, flights, pressures, nodes): Inputs,
    trials: &mut [Pair],
    rates: &mut [Pair],
) {
    let (count, half) = (params.count as usize, params.step / 2.0);
    let tasks = trials[..count].par_chunks_mut(NODES_PER_TASK).zip(rates.par_chunks_mut(NODES_PER_TASK));
    tasks.enumerate().with_min_len(params.least_tasks(awake)).for_each(|(task, (trials, rates))| {
        dispatch!(cpu.level, simd => each_active(&awake[..count.div_ceil(32)], task, #[inline(always)] |index, place| {
            let (row, position, velocity) = (&rows[index], vector(nodes[index][0]), vector(nodes[index][1]));
            let [now, soon] = forces(simd, params, nodes, index, row.bundles(bundles), Some(half)).map(|it| it + vector(pressures[index]));
            let first = row.acceleration((params, flights), [position, velocity, now], 0.0);
            let second = row.acceleration((params, flights), [position + velocity * half, velocity + first * half, soon], half);
            trials[place] = pair(position + (velocity + first * half) * half, position + (velocity + second * half) * params.step);
            rates[place] = pair(first, second);
        }))
    });
}
