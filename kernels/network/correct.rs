//! The last two stages of classical Runge–Kutta (Kutta 1901), and the substep. Twin: correct.wgsl.
//!
//! In the symbols of `predict`, a₃ = a(x₃, v + h a₂ / 2) and a₄ = a(x₄, v + h a₃). Then each awake node takes
//! x ← x + h v + h² (a₁ + a₂ + a₃) / 6 and v ← v + h (a₁ + 2 a₂ + 2 a₃ + a₄) / 6.

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::nodes::{Bundle, Flight, NODES_PER_TASK, Pair, Params, Row, each_active, forces, pair, vector};
use crate::compute::{Native, kernel};
use crate::fem::element::Vector;

kernel! {
    "correct", includes ["nodes"],
    reads(awake: u32, rows: Row, bundles: Bundle, flights: Flight, pressures: Vector, trials: Pair, rates: Pair),
    writes(nodes: Pair)
}

type Inputs<'a> = (&'a [u32], &'a [Row], &'a [Bundle], &'a [Flight], &'a [Vector], &'a [Pair], &'a [Pair]);

fn native(
    cpu: Native,
    params: &Params,
    (awake, rows, bundles, flights, pressures, trials, rates): Inputs,
    nodes: &mut [Pair],
) {
    let (count, step) = (params.count as usize, params.step);
    nodes[..count].par_chunks_mut(NODES_PER_TASK).enumerate().with_min_len(params.least_tasks(awake)).for_each(|(task, nodes)| {
        dispatch!(cpu.level, simd => each_active(&awake[..count.div_ceil(32)], task, #[inline(always)] |index, place| {
            let (row, velocity) = (&rows[index], vector(nodes[place][1]));
            let (first, second) = (vector(rates[index][0]), vector(rates[index][1]));
            let [at_middle, at_last] = forces(simd, params, trials, index, row.bundles(bundles), None).map(|it| it + vector(pressures[index]));
            let middle = [vector(trials[index][0]), velocity + second * (step / 2.0), at_middle];
            let third = row.acceleration((params, flights), middle, step / 2.0);
            let fourth = row.acceleration((params, flights), [vector(trials[index][1]), velocity + third * step, at_last], step);
            nodes[place] = pair(
                vector(nodes[place][0]) + (velocity + (first + second + third) * (step / 6.0)) * step,
                velocity + (first + fourth + 2.0 * (second + third)) * (step / 6.0),
            );
        }))
    });
}
