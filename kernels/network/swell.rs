//! The tension in each awake node's star: see `stars`. Twin: swell.wgsl.
//!
//! The volume's forces are found once for a substep h, with each node at x + `LEAD` h v. `places` get that place, and in
//! the fourth number the tension.

use fearless_simd::{dispatch, f32x8, prelude::*};
use rayon::prelude::*;

use super::eights::{cross, dot, gather, minus, splat};
use super::nodes::{NODES_PER_TASK, Pair, Params, TINY, each_active, look_ahead, totals, vector};
use super::stars::{CRUSHED, Facets, Star, Swelling, crush};
use crate::compute::{Native, kernel};
use crate::fem::element::Vector;

/// With a half, this would be Verlet's method. The rest damps the little that it gains beside RK4.
const LEAD: f32 = 0.55;
/// The fewest tasks of mere copying that are worth waking another thread for.
const LEAST_COPIES: usize = 32;

kernel! {
    "swell", includes ["nodes", "stars"],
    reads(awake: u32, stars: Star, facets: Facets, nodes: Pair),
    writes(places: Vector, swellings: Swelling)
}

fn native(
    cpu: Native,
    params: &Params,
    (awake, stars, facets, nodes): (&[u32], &[Star], &[Facets], &[Pair]),
    places: &mut [Vector],
    swellings: &mut [Swelling],
) {
    let count = params.count as usize;
    let (awake, places) = (&awake[..count.div_ceil(32)], &mut places[..count]);
    places.par_chunks_mut(NODES_PER_TASK).enumerate().with_min_len(LEAST_COPIES).for_each(
        |(task, places)| {
            each_active(awake, task, |index, place| {
                let [position, velocity] = nodes[index].map(vector);
                places[place] = (position + velocity * (LEAD * params.step)).extend(0.0).into();
            });
        },
    );
    let tasks = swellings[..count].par_chunks_mut(NODES_PER_TASK).enumerate();
    tasks.with_min_len(params.least_tasks(awake)).for_each(|(task, swellings)| {
        let places = &*places;
        dispatch!(cpu.level, simd => each_active(awake, task, #[inline(always)] |index, place| {
            swellings[place] = swelling(simd, &stars[index], facets, places, index);
        }))
    });
    places.par_chunks_mut(NODES_PER_TASK).enumerate().with_min_len(LEAST_COPIES).for_each(
        |(task, places)| {
            each_active(awake, task, |index, place| places[place][3] = swellings[index].tension);
        },
    );
}

#[inline(always)]
fn swelling<S: Simd>(simd: S, star: &Star, facets: &[Facets], places: &[Vector], own: usize) -> Swelling {
    let (here, zero) = (splat(simd, places[own]), f32x8::splat(simd, 0.0));
    let [mut gained, mut squares, mut depths] = [zero; 3];
    let rows = places.as_chunks::<1>().0;
    for eight @ Facets { corners: [a, b, c], determinants } in star.facets(facets) {
        look_ahead(eight);
        let [a, b, c] = [gather(simd, rows, a).0, gather(simd, rows, b).0, gather(simd, rows, c).0];
        let (normal, rest) = (cross(minus(b, a), minus(c, a)), f32x8::from_slice(simd, determinants));
        let determinant = dot(normal, minus(a, here));
        gained += determinant - rest;
        squares += dot(normal, normal);
        if determinant.simd_lt(rest * CRUSHED).any_true() {
            depths += crush(determinant, rest)[1];
        }
    }
    let [gained, squares, depths, _] = totals([gained, squares, depths, zero]);
    let tension = star.bulk.min(star.most_bulk / (squares + TINY)) * gained * star.inverse_volume;
    // The node has a quarter of each tetrahedron.
    Swelling { tension, energy: tension * gained / (2.0 * 4.0 * 6.0), crowding: depths * star.compliance }
}
