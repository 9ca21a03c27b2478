//! Runs the kernels that resample the deformed scan.

use glam::{Affine3A, Vec3};
use sectile_geometry::lattice::{Lattice, Slab};
use sectile_kernels::compute::{Buffer, Compute};
use sectile_kernels::fem::element::{Element, Node, Params, Span};
use sectile_kernels::fem::follow::Owners;
use sectile_kernels::inside::centres::{Centres, unpacked, with_value};
use sectile_kernels::inside::{locate_cells, locate_in_elements, resample, splat};
use sectile_kernels::lattice::{Block, Cell};

use super::fem_twins::{pick, random};
use super::twins::{Outputs, noise};

pub(super) fn run_all(
    compute: &mut Compute,
    outputs: &mut Outputs,
    (lattice, slab): (&Lattice, &Slab),
    current: &Buffer<Block>,
) {
    let count = lattice.bricks.len() as u32;
    let fresh: Vec<Centres> = (0..count)
        .map(|brick| std::array::from_fn(|cell| with_value(pick(512 * brick + cell as u32, 1, 4096))))
        .collect();
    let mut add = |compute: &mut Compute, kernel, centres: &Buffer<Centres>| {
        let found = compute.download(centres, count as usize).unwrap();
        let numbers = found.as_flattened().iter().map(|&it| unpacked(it).unwrap_or_default());
        // Rounding may tip a radius into its next code.
        outputs.add_numbers(
            kernel,
            numbers.flat_map(|(at, radius, value)| [at.x, at.y, at.z, radius, value as f32].map(f64::from)),
        );
    };
    let frame = |seed: u32| {
        (Affine3A::from_rotation_z(0.2 * noise(seed, 2)) * Affine3A::from_scale(Vec3::new(0.9, 1.1, 1.3)))
            .to_cols_array()
    };

    let frames = compute.upload(
        &(0..lattice.piece_slots()).map(|it| locate_cells::Frame { columns: frame(it) }).collect::<Vec<_>>(),
    );
    let jobs = compute.upload(
        &(0..count).map(|brick| locate_cells::Job { slot: slab.own_slot(brick), brick }).collect::<Vec<_>>(),
    );
    let mut centres = compute.upload(&fresh);
    let inputs = (&jobs, &slab.bricks, &slab.cells, &slab.parts, &frames, current);
    locate_cells::run(compute, &locate_cells::Params { groups: count }, inputs, &mut centres);
    add(compute, "locate_cells", &centres);

    let element = |at: u32| Element {
        vertices: std::array::from_fn(|it| pick(8 * at + it as u32, 3, 50)),
        block: [at % 2, 0, 1],
        level: 2 + at % 2,
        ..Element::default()
    };
    let (elements, nodes) = (
        compute.upload(&(0..9).map(element).collect::<Vec<_>>()),
        compute.upload(&random::<Node>(50, 4, 0.8)),
    );
    let owners =
        compute.upload(&vec![std::array::from_fn(|cell| [cell as u32 % 9, 0]) as Owners; slab.slot_count()]);
    let job = |brick: u32| locate_in_elements::Job {
        frame: frame(brick),
        origin: [1, 0, 3],
        slot: slab.own_slot(brick),
        brick,
    };
    let jobs = compute.upload(&(0..count).map(job).collect::<Vec<_>>());
    let edges = [[4.0, 0.1, 0.0, 0.0], [0.0, 4.6, 0.2, 0.0], [0.3, 0.0, 4.0, 0.0]];
    let params = Params { edges, groups: count, mode: 2, ..Params::default() };
    locate_in_elements::run(compute, &params, (&jobs, &slab.cells, &owners, &elements, &nodes), &mut centres);
    add(compute, "locate_in_elements", &centres);

    let word = |at: u32, salt: u64| 62 * 64 + pick(at, salt, 20 * 64);
    let centre = |at: u32| {
        [
            word(at, 5) | word(at, 6) << 16,
            word(at, 7)
                | with_value(pick(at, 8, 4096))[1]
                | (at % 16 * u32::from(at.is_multiple_of(3))) << 28,
        ]
    };
    let centres = compute.upload(
        &[0, 512].map(|first| -> Centres { std::array::from_fn(|cell| centre(first + cell as u32)) }),
    );
    let job = |at: u32| splat::Job {
        origin: [8 * (at & 1), 8 * (at >> 1), 8],
        bricks: Span { start: at % 2, count: 2 - at % 2 },
    };
    let (jobs, list, mut voxels) =
        (compute.upload(&[0, 1, 3].map(job)), compute.upload(&[0, 1]), compute.zeroed(16 * 16 * 16));
    splat::run(
        compute,
        &splat::Params { strides: [1, 16, 256], groups: 3 },
        (&jobs, &list, &centres),
        &mut voxels,
    );
    let halves =
        compute.download(&voxels, voxels.len()).unwrap().into_iter().flat_map(|it| [it & 0xffff, it >> 16]);
    // A weight is a whole number, so rounding may change it by a 256th. The last number sets the scale for that.
    let numbers = halves.map(|half| f64::from(f32::from_bits((half + (112 << 10)) << 13)));
    outputs.add_numbers("splat", numbers.chain([50.0]));
    run_resample(compute, outputs);
}

/// A block that is turned, stretched and rippled, with some links missing, across three tiles.
fn run_resample(compute: &mut Compute, outputs: &mut Outputs) {
    let voxel = |at: u32| {
        let home = glam::UVec3::new(at % 10, at / 10 % 10, at / 100).as_vec3();
        let place = Affine3A::from_rotation_z(0.4).transform_point3(home * Vec3::new(1.3, 0.9, 1.1));
        let cut = if at.is_multiple_of(7) { pick(at, 9, 64) } else { 0 };
        let moved = (place - home + 0.05 * noise(at, 10)).into();
        resample::Voxel { moved, value: 100.0 * noise(at, 11), links: Cell::SOLID | Cell::LINKS & !cut }
    };
    let run = |row: u32| (111 + row % 8 * 10 + row / 8 * 100) | (8 - row % 2) << resample::INDEX_BITS;
    let job = |origin| resample::Job { origin, runs: Span { start: 0, count: 64 } };
    let (jobs, runs, voxels) = (
        compute.upload(&[[0, 0, 0], [16, 0, 0], [0, 0, 16]].map(job)),
        compute.upload(&(0..64).map(run).collect::<Vec<_>>()),
        compute.upload(&(0..1000).map(voxel).collect::<Vec<_>>()),
    );
    let mut samples = compute.zeroed(3 * resample::TILE_VOXELS);
    for nearest in [0, 1] {
        let params = resample::Params { dims: [10; 3], groups: 3, first: [12, 1, 11], nearest };
        resample::run(compute, &params, (&jobs, &runs, &voxels), &mut samples);
        let found = compute.download(&samples, samples.len()).unwrap();
        assert!(found.iter().filter(|it| it.fit > 0).count() > 500);
        outputs.add_numbers("resample", found.iter().map(|it| f64::from(it.value)));
    }
}
