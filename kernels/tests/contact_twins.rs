//! Runs each kernel of contact: the search on two balls that overlap, and the solve on made-up numbers.

use glam::{DVec3, IVec3, Mat4, Quat, Vec3};
use sectile_geometry::lattice::{Ball, Cuboid, Lattice, NO_BRICK};
use sectile_geometry::shape::Bounds;
use sectile_kernels::compute::{Buffer, Compute};
use sectile_kernels::contact::grid::{BUCKETS_PER_CHUNK, first_entry};
use sectile_kernels::contact::hexahedron::*;
use sectile_kernels::contact::{
    envelop, grow, hash, law, meet_obstacles, meet_tissue, move_rigid, search, steer,
};
use sectile_kernels::fem::element::{ITEMS_PER_GROUP, NONE, Solver, Span, Vector};
use sectile_kernels::lattice::{Block, CELLS, Cell, cell_coords, step_towards};
use sectile_kernels::place_cells::{self, Flight};
use sectile_kernels::surface::pack_normal;

use super::fem_twins::{pick, random};
use super::twins::{Outputs, noise};

const BALL_CELLS: i32 = 22;

pub(super) fn run_all(compute: &mut Compute, outputs: &mut Outputs) {
    let bounds = Bounds { min: DVec3::ZERO, max: DVec3::splat(BALL_CELLS.into()) };
    let lattice = Lattice::new(&Ball(Cuboid { bounds, dims: IVec3::splat(BALL_CELLS) }), false).unwrap();
    let pool = grow_field(compute, outputs, &lattice);
    find_hits(compute, outputs, &lattice, &pool);
    solve(compute, outputs);
}

/// Each brick is one region.
fn grow_field(compute: &mut Compute, outputs: &mut Outputs, lattice: &Lattice) -> Buffer<u32> {
    let mut pool = vec![NO_REGION << NUMBER_SHIFT | Cell::LINKS; RECORD * lattice.bricks.len()];
    for brick in lattice.brick_ids() {
        let (record, mut face_count) = (RECORD * brick as usize, 0);
        for site in lattice.sites(brick) {
            let links = lattice.cell(site).0 & Cell::LINKS;
            pool[record + site.cell] = face_count << FACE_SHIFT | links;
            face_count += 6 - links.count_ones();
        }
        pool[record + FIRST_FACE] = pool.len() as u32;
        pool.extend_from_slice(bytemuck::cast_slice(&lattice.brick(brick).faces));
    }
    let record = |brick: u32| if brick == NO_BRICK { NONE } else { RECORD as u32 * brick };
    let jobs = lattice
        .bricks
        .iter()
        .map(|it| grow::Job { around: it.neighbours.map(record), weights: [1024, 811, 563] });
    let (jobs, mut pool) = (compute.upload(&jobs.collect::<Vec<_>>()), compute.upload(&pool));
    grow::run(compute, &grow::Params { groups: jobs.len() as u32 }, (&jobs,), &mut pool);
    let grown = compute.download(&pool, RECORD * jobs.len()).unwrap();
    let vectors = grown.chunks(RECORD).flat_map(|record| &record[VECTORS..FIRST_FACE]);
    outputs.add_numbers("grow", vectors.flat_map(|&it| unpack_vector(it).as_dvec3().to_array()));
    pool
}

fn find_hits(compute: &mut Compute, outputs: &mut Outputs, lattice: &Lattice, pool: &Buffer<u32>) {
    let (mut regions, mut samples) = (Vec::new(), Vec::new());
    for (body, (brick, info)) in (0..2).flat_map(|body| (0..).zip(&lattice.bricks).map(move |it| (body, it)))
    {
        samples.extend(info.faces.iter().map(|face| {
            let (cell, direction) = (face.key() as usize >> 3, face.key() as usize & 7);
            let point = cell_coords(cell).as_vec3() + step_towards(direction).as_vec3() * face.distance();
            Sample {
                place: ((point + 0.5) / 8.0).into(),
                hexahedron: regions.len() as u32,
                normal: face.normal,
                pinned: (cell % 7 == 0).into(),
                stride: (1 + 7 * (cell % 2)) as f32,
            }
        }));
        regions.push(Region {
            origin: info.origin.into(),
            block: u32::from_le_bytes([64, 64, 64, 8]),
            filled: 511 << 9,
            source: brick % CELLS as u32,
            record: RECORD as u32 * brick,
            number: 0,
            axis: pack_normal(info.origin.as_vec3() - 6.3),
            limit: 2.0,
            body,
            piece: body | [Region::RIGID, Region::HELD][body as usize % 2],
        });
    }
    let (count, sample_count) = (regions.len() as u32, samples.len() as u32);
    // As one soft piece that touches itself, so that the way each region faces decides.
    let folded: Vec<Region> = regions.iter().map(|&it| Region { piece: 0, limit: -0.5, ..it }).collect();
    let (regions, samples) = (compute.upload(&regions), compute.upload(&samples));
    let folded = compute.upload(&folded);

    let flights = [(0.0, Vec3::ZERO), (0.1, Vec3::new(20.3, 2.1, -1.7))].map(|(angle, at)| Flight {
        start: Mat4::from_rotation_translation(Quat::from_rotation_y(angle), at).to_cols_array(),
        change: (Mat4::from_translation(Vec3::new(-0.01, 0.02, -0.03) * at.x - 0.1) - Mat4::IDENTITY)
            .to_cols_array(),
    });
    let [before, current] = [1, 2].map(|salt| compute.upload(&random::<Block>(1, salt, 0.05)));
    let (flights, mut hexahedra) = (compute.upload(&flights), compute.zeroed(count as usize));
    let setting = Setting { group: 1, first_obstacle: 1, obstacle_count: 2, cell: 1.0 };
    let placing = place_cells::Params {
        setting,
        groups: count.div_ceil(ITEMS_PER_GROUP),
        first: 0,
        count,
        first_piece: 0,
    };
    place_cells::run(compute, &placing, (&regions, &flights, &before, &current), &mut hexahedra);
    outputs.add(compute, "place_cells", &hexahedra, count as usize);

    let bucket_count = 2 * BUCKETS_PER_CHUNK;
    let params = |mode: u32, count: u32| Params {
        groups: count.div_ceil(ITEMS_PER_GROUP),
        count,
        mode,
        bucket_count,
        time: 0.4,
        room: sample_count,
    };
    let (mut envelopes, mut map) =
        (compute.zeroed(count as usize), compute.zeroed(first_entry(bucket_count) + count as usize));
    envelop::run(compute, &params(0, count), (&regions, &hexahedra), &mut envelopes);
    outputs.add(compute, "envelop", &envelopes, count as usize);
    for (mode, count) in hash::passes(count, bucket_count) {
        hash::run(compute, &params(mode, count), (&envelopes,), &mut map);
    }
    let mut hashed = compute.download(&map, map.len()).unwrap();
    let (head, entries) = hashed.split_at_mut(first_entry(bucket_count));
    head[1..=bucket_count as usize + 1]
        .windows(2)
        .for_each(|it| entries[it[0] as usize..it[1] as usize].sort_unstable());
    outputs.add_numbers("hash", hashed.into_iter().map(f64::from));

    let obstacle = |at: Vec3, half_size: f32, radius: f32| {
        let frame = |rotation: f32| {
            Mat4::from_rotation_translation(Quat::from_rotation_x(rotation), at + rotation).to_cols_array_2d()
        };
        meet_obstacles::Obstacle { start: frame(0.0), end: frame(0.2), half_size: [half_size; 3], radius }
    };
    let obstacles = [
        obstacle(Vec3::ZERO, 0.0, 99.0),
        obstacle(Vec3::Z * 0.4, 0.0, -1.0),
        obstacle(Vec3::new(9.0, 11.0, 24.0), 3.0, 0.7),
    ];
    let (obstacles, mut hits) = (compute.upload(&obstacles), compute.zeroed(sample_count as usize));
    for (kernel, regions, mode, least) in [
        ("meet_tissue", &regions, meet_tissue::ENGULFED, 50),
        ("meet_tissue", &folded, 0, 20),
        ("meet_obstacles", &regions, 0, 50),
    ] {
        envelop::run(compute, &params(0, count), (regions, &hexahedra), &mut envelopes);
        let (params, mut tally) = (params(mode, sample_count), compute.zeroed(1));
        match kernel {
            "meet_tissue" => meet_tissue::run(
                compute,
                &params,
                (&samples, regions, &hexahedra, &envelopes, &map, pool),
                &mut hits,
                &mut tally,
            ),
            _ => meet_obstacles::run(
                compute,
                &params,
                (&samples, regions, &hexahedra, &obstacles),
                &mut hits,
                &mut tally,
            ),
        }
        let count = compute.download(&tally, 1).unwrap()[0] as usize;
        let mut found = compute.download(&hits, count).unwrap();
        assert!(count > least, "{kernel} found {count}");
        found.sort_by_key(|hit| (hit.sample, hit.other));
        // An obstacle has no cells.
        found.iter_mut().filter(|hit| hit.other & Hit::OBSTACLE != 0).for_each(|hit| hit.cell = 1);
        let found = compute.upload(&found);
        outputs.add(compute, kernel, &found, count);
    }
}

/// Some are open, some are setting in, some are deep, and some are stitches.
pub(super) fn spring(at: u32) -> law::Spring {
    let [offset, outward] = [1, 2].map(|salt| Vec3::from([0, 1, 2].map(|axis| noise(3 * at + axis, salt))));
    law::Spring {
        offset: (0.1 * offset).into(),
        stiffness: 1.5 + noise(at, 3),
        outward: outward.normalize().into(),
        give: if at % 5 == 4 { -0.03 } else { 0.03 },
    }
}

fn solve(compute: &mut Compute, outputs: &mut Outputs) {
    const COUNT: u32 = 300;
    const RIGID_BODIES: u32 = 5;
    let vector = |at: u32, salt: u64| -> Vector {
        [0, 1, 2, 3].map(|axis| if axis < 3 { 0.1 * noise(3 * at + axis, salt) } else { 0.0 })
    };
    let coupling = |at: u32| law::Coupling {
        spring: spring(at),
        grip: 0.02 * noise(at, 4).abs(),
        arms: [vector(at, 5), vector(at, 6)],
        rigid_bodies: [
            at % RIGID_BODIES,
            if at.is_multiple_of(3) { NONE } else { pick(at, 7, RIGID_BODIES) },
        ],
        friction: if spring(at).give < 0.0 { 0.0 } else { 0.4 },
        ..Default::default()
    };
    let rigid_body = |at: u32| law::RigidBody {
        inverse_inertia: [[2.0, 0.1, 0.0, 0.0], [0.1, 1.0, 0.3, 0.0], [0.0, 0.3, 3.0, 0.0]],
        residual: [vector(at, 8), vector(at, 9)],
        weight: 1.0 / (1 + at) as f32,
        sides: Span { start: 70 * at, count: 3 + 40 * at },
        inverse_mass: 0.5,
        ..Default::default()
    };
    let mut couplings = compute.upload(&(0..COUNT).map(coupling).collect::<Vec<_>>());
    let mut rigid_bodies = compute.upload(&(0..RIGID_BODIES).map(rigid_body).collect::<Vec<_>>());
    let sides = compute.upload(&(0..2 * COUNT).map(|at| pick(at, 10, 2 * COUNT)).collect::<Vec<_>>());
    let side_motions = compute.upload(&(0..2 * COUNT).map(|at| vector(at, 11)).collect::<Vec<_>>());
    let (mut pushes, mut partial) =
        (compute.zeroed(COUNT as usize), compute.upload(&[0.3; 2 * (RIGID_BODIES as usize + 2)]));
    let mut solver = compute.upload(&[Solver { goal: 1e-6, ..Solver::default() }]);
    let mut progress = compute.upload(&[law::Progress {
        mark: 10.0,
        most: 1e9,
        moved: 1e3,
        regrip: 1,
        ..Default::default()
    }]);

    let alone =
        |mode| law::Params { groups: 1, count: COUNT, mode, term_count: RIGID_BODIES + 2, tolerance: 1e-9 };
    for mode in [law::BEGIN, law::MOVE, law::MOVE] {
        if mode == law::MOVE {
            steer::run(compute, &alone(0), (&partial,), &mut solver, &mut progress);
            outputs.add(compute, "steer", &progress, 1);
            let params = law::Params { groups: RIGID_BODIES, ..alone(law::NEXT_DIRECTION) };
            move_rigid::run(
                compute,
                &params,
                (&solver, &sides, &couplings, &pushes),
                &mut rigid_bodies,
                &mut partial,
            );
        }
        search::run(
            compute,
            &alone(mode),
            (&partial, &side_motions, &rigid_bodies),
            &mut couplings,
            &mut pushes,
            &mut solver,
            &mut progress,
        );
        outputs.add(compute, "search", &couplings, COUNT as usize);
        outputs.add(compute, "search", &pushes, COUNT as usize);
        let params = law::Params { groups: RIGID_BODIES, ..alone(law::MOVE) };
        move_rigid::run(
            compute,
            &params,
            (&solver, &sides, &couplings, &pushes),
            &mut rigid_bodies,
            &mut partial,
        );
        outputs.add(compute, "move_rigid", &rigid_bodies, RIGID_BODIES as usize);
        outputs.add(compute, "move_rigid", &partial, partial.len());
    }
    // A goal this high ends the solve.
    let mut ending = compute.upload(&[Solver {
        product: 1e3,
        alpha: -0.5,
        goal: 1e9,
        iterations: 2,
        ..Solver::default()
    }]);
    let mut progress = compute.upload(&[law::Progress { regrip: 1, most: 1e9, ..Default::default() }]);
    steer::run(compute, &alone(0), (&partial,), &mut ending, &mut progress);
    [&solver, &ending].into_iter().for_each(|it| outputs.add(compute, "steer", it, 1));
}
