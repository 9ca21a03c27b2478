//! Fills listed tiles of 8³ voxels from the cells around them. Twin: splat.wgsl.
//!
//! A voxel is two half floats: how full it is, and that times the mean value of its cells, from 0 to 1. The sums
//! are of whole numbers, so their order does not matter.

use glam::{IVec3, UVec3, Vec3};
use rayon::prelude::*;

use super::centres::{Centres, HIGHEST_VALUE, unpacked};
use crate::compute::{Native, kernel, layout};
use crate::kernels::fem::element::Span;
use crate::kernels::lattice::{CELLS, SIDE};

/// Of a cell at its own centre; and what the weights in a full voxel come to at least.
const WEIGHT: f32 = 256.0;
const FULL: f32 = 1.35 * WEIGHT;

layout! {
    struct Params {
        /// From one voxel to the next along each axis.
        strides: [u32; 3],
        groups: u32,
    }
}

layout! {
    struct Job {
        origin: [u32; 3],
        /// In `list`: the bricks that may reach it.
        bricks: Span,
    }
}

kernel! {
    "splat",
    includes ["centres", "../lattice"],
    reads(jobs: Job, list: u32, centres: Centres),
    writes(voxels: u32)
}

fn native(
    _: Native,
    params: &Params,
    (jobs, list, centres): (&[Job], &[u32], &[Centres]),
    voxels: &mut [u32],
) {
    let jobs = &jobs[..params.groups as usize];
    let tiles: Vec<[u32; CELLS]> = jobs.par_iter().map(|job| tile(job, list, centres)).collect();
    for (job, tile) in jobs.iter().zip(tiles) {
        for (row, values) in (0..).zip(tile.chunks_exact(8)) {
            let first =
                (UVec3::from(job.origin) + UVec3::new(0, row % 8, row / 8)).dot(params.strides.into());
            voxels[first as usize..][..8].copy_from_slice(values);
        }
    }
}

fn tile(job: &Job, list: &[u32], centres: &[Centres]) -> [u32; CELLS] {
    let (origin, mut weights, mut values) =
        (UVec3::from(job.origin).as_vec3(), [[0u32; 8]; 64], [[0u32; 8]; 64]);
    let cells = job.bricks.of(list).iter().flat_map(|&brick| &centres[brick as usize]);
    for (position, radius, value) in cells.copied().filter_map(unpacked) {
        let place = position - origin;
        if (place - 3.5).abs().max_element() >= 3.5 + radius {
            continue;
        }
        let [low, high] = [place - radius + 1.0, place + radius]
            .map(|it| it.as_ivec3().clamp(IVec3::ZERO, IVec3::splat(SIDE - 1)));
        // A whole row at a time, as one vector.
        let along: [f32; 8] = std::array::from_fn(|x| 1.0 - ((x as f32 - place.x) / radius).powi(2));
        for z in low.z..=high.z {
            for y in low.y..=high.y {
                let (row, across) = (
                    (8 * z + y) as usize,
                    ((Vec3::new(place.x, y as f32, z as f32) - place) / radius).length_squared(),
                );
                for x in 0..8 {
                    let weight = ((along[x] - across).max(0.0).powi(2) * WEIGHT) as i32 as u32;
                    (weights[row][x], values[row][x]) =
                        (weights[row][x].wrapping_add(weight), values[row][x].wrapping_add(weight * value));
                }
            }
        }
    }
    std::array::from_fn(|at| {
        let (weight, value) = (weights[at / 8][at % 8] as f32, values[at / 8][at % 8] as f32);
        let fullness = (weight / FULL).min(1.0);
        half(fullness) | half(fullness * value / (weight.max(1.0) * HIGHEST_VALUE as f32)) << 16
    })
}

/// Of a number from 0 to 1.
fn half(value: f32) -> u32 {
    (value.to_bits() >> 13).saturating_sub(112 << 10)
}
