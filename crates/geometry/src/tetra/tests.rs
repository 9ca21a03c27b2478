use std::collections::BTreeMap;

use glam::{DVec3, IVec3};

use super::layer::faces_of;
use super::stuffing::{dihedral_angles, fill_box, stuff};
use super::*;
use crate::butterfly;
use crate::disjoint_sets::DisjointSets;
use crate::sweep::Sweep;
use crate::triangles::Triangles;

fn mesh_of(tets: &Tets) -> TetMesh {
    TetMesh::new(tets, &vec![0; tets.tets.len()], vec![Substance { density: 2.0, young: 3.0 }], None)
}

fn block(side: i32) -> TetMesh {
    mesh_of(&fill_box(Bounds { min: DVec3::ZERO, max: DVec3::splat(side.into()) }, IVec3::splat(side)))
}

fn ball(radius: f64) -> Tets {
    stuff(
        Bounds { min: DVec3::ZERO, max: DVec3::splat(2.0 * radius) },
        1.0,
        |at| radius - at.distance(DVec3::splat(radius)),
        None,
    )
}

fn vector(random: &mut fastrand::Rng) -> DVec3 {
    DVec3::new(random.f64(), random.f64(), random.f64())
}

fn area(mesh: &TetMesh, layer: &Layer) -> f64 {
    layer
        .skin()
        .into_iter()
        .map(|face| mesh.rests(face))
        .map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0)
        .sum()
}

fn momentum(mesh: &TetMesh) -> DVec3 {
    mesh.active.points().map(|point| mesh.point(point).velocity * mesh.mass(point)).sum()
}

/// Takes an edge through these places in turn.
fn stroke(mesh: &mut TetMesh, edges: &[Vec<DVec3>]) {
    strokes(mesh, &[edges.to_vec()], None);
}

/// Takes several edges through their places, all in the same steps. In each step the points move at their velocities
/// for a time, if there is one.
fn strokes(mesh: &mut TetMesh, blades: &[Vec<Vec<DVec3>>], time: Option<f64>) {
    let mut seams = vec![Seam::default(); blades.len()];
    for step in 1..blades[0].len() {
        if let Some(time) = time {
            mesh.points
                .iter_mut()
                .for_each(|it| (it.before, it.position) = (it.position, it.position + it.velocity * time));
            mesh.update_bounds();
        }
        for (at, edges) in blades.iter().enumerate() {
            let sweep = Sweep::between(edges[step - 1].clone(), edges[step].clone());
            mesh.sweep(&mut seams[at], &sweep, time.is_some(), step + 1 == edges.len());
            for (other, seam) in seams.iter_mut().enumerate().filter(|it| it.0 != at) {
                seam.inherit(mesh, time.is_some() && other > at);
            }
            mesh.births.clear();
        }
    }
}

/// Of a square that reaches `half` from `centre`.
fn square(centre: DVec3, normal: DVec3, half: f64, steps: u8) -> Vec<Vec<DVec3>> {
    let (u, v) = normal.normalize().any_orthonormal_pair();
    let edge = |step: u8| {
        [-1.0, 1.0]
            .map(|end| centre + (u * end + v * (2.0 * f64::from(step) / f64::from(steps) - 1.0)) * half)
            .to_vec()
    };
    (0..=steps).map(edge).collect()
}

/// Checks both meshes, the pieces and the graph from scratch, and returns the finest's volume.
fn check(mesh: &TetMesh) -> f64 {
    let totals = [&mesh.finest, &mesh.active].map(|layer| {
        let (mut faces, mut sets) = (BTreeMap::new(), DisjointSets::new(mesh.points.len()));
        for tet in mesh.tets_of(layer) {
            assert!(tet.volume > 0.0 && (tet.volume - mesh.rest_volume(tet.corners)).abs() < 1e-12);
            assert!(!mesh.fragments.is_applied(tet.taken_by) || std::ptr::eq(layer, &mesh.finest));
            assert!(
                tet.made_by == NONE
                    || mesh.fragments.is_applied(tet.made_by) && std::ptr::eq(layer, &mesh.active)
            );
            assert!(tet.corners.iter().all(|&it| mesh.point(it).piece == mesh.point(tet.corners[0]).piece));
            tet.corners.iter().for_each(|&it| sets.join(it as usize, tet.corners[0] as usize));
            faces_of(tet.corners)
                .for_each(|face| assert!(faces.insert(face, ()).is_none(), "two cells overlap"));
        }
        let open: Vec<Face> =
            faces.keys().copied().filter(|&[a, b, c]| !faces.contains_key(&[a, c, b])).collect();
        assert_eq!(
            (open, faces.len(), layer.points().count()),
            (layer.skin(), if mesh.thin.is_some() { 1 } else { 4 } * layer.tet_count, layer.point_count)
        );
        assert_eq!(
            layer.points().filter(|&it| sets.root(it as usize) == it as usize).count(),
            mesh.piece_labels().1 as usize
        );
        mesh.tets_of(layer).map(|tet| DVec3::new(tet.volume, tet.mass, tet.rigidity)).sum::<DVec3>()
    });
    assert!((totals[0] - totals[1]).with_x(0.0).length() < 1e-8, "{totals:?}");
    for (id, fragment) in (0..).zip(&mesh.fragments.all) {
        assert!(fragment.coarse.iter().all(|&tet| mesh.tet(tet).made_by == id));
        for tet in fragment.fine.iter().map(|&tet| mesh.tet(tet)) {
            assert!(tet.taken_by == id && tet.corners.contains(&fragment.point));
            assert!(
                !mesh.fragments.is_applied(id)
                    || tet.made_by == NONE
                    || mesh.fragments.is_applied(tet.made_by)
            );
        }
    }
    assert_eq!(mesh.finest.point_count, mesh.active.point_count + mesh.fragments.applied().count());
    totals[0].x
}

#[test]
fn stuffing_fits_the_surface_and_bounds_the_angles() {
    let sphere = mesh_of(&ball(6.0));
    assert!((check(&sphere) / (288.0 * std::f64::consts::PI) - 1.0).abs() < 0.015);
    assert!(
        sphere.finest.skin().as_flattened().iter().all(|&it| (sphere
            .point(it)
            .rest
            .distance(DVec3::splat(6.0))
            - 6.0)
            .abs()
            < 1e-5)
    );
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..30 {
        let waves = [(); 4].map(|()| (vector(&mut random) - 0.5) * 4.0);
        let depth = |at: DVec3| {
            3.0 - at.length() + waves.iter().map(|it| 0.4 * (it.dot(at) + 9.0 * it.x).sin()).sum::<f64>()
        };
        let tets = stuff(Bounds { min: DVec3::splat(-5.0), max: DVec3::splat(5.0) }, 1.0, depth, None);
        check(&mesh_of(&tets));
        for [least, most] in
            tets.tets.iter().map(|tet| dihedral_angles(tet.map(|it| tets.points[it as usize])))
        {
            assert!(least > 8.0 && most < 168.0, "{least} to {most}");
        }
    }
}

#[test]
fn any_plane_parts_a_block_in_two() {
    let mut random = fastrand::Rng::with_seed(2);
    for case in 0..300 {
        // Half of them pass through points, and along edges and faces.
        let (centre, normal) = match case % 2 {
            0 => (vector(&mut random) * 2.0 + 1.5, vector(&mut random) - 0.5),
            _ => (
                DVec3::new(2.0, 3.0, 2.0),
                (vector(&mut random) * 4.0 - 2.0).round().try_normalize().unwrap_or(DVec3::X),
            ),
        };
        let mut mesh = block(5);
        stroke(&mut mesh, &square(centre, normal, 7.0, [1, 3, 40][case % 3]));
        assert!((check(&mesh) - 125.0).abs() < 1e-9);
        assert_eq!(mesh.piece_labels().1, 2, "case {case}");
        let height = |point: u32| normal.normalize().dot(mesh.point(point).rest - centre);
        for piece in 0..2 {
            let heights = mesh.finest.points().filter(|&it| mesh.point(it).piece == piece).map(height);
            let [low, high] = heights.fold([0.0, 0.0], |[low, high], it| [it.min(low), it.max(high)]);
            assert!(high.min(-low) < 0.18, "case {case}");
        }
    }
}

#[test]
fn blades_that_cross_at_once_part_a_block_as_their_planes_do_even_if_it_moves() {
    let mut random = fastrand::Rng::with_seed(7);
    for case in 0..120 {
        let (count, steps) = (1 + case % 3, [1, 4, 15, 60][case / 3 % 4]);
        let mut mesh = if case % 5 == 0 { mesh_of(&ball(2.5)) } else { block(5) };
        let [turn, speed, spin] = [(); 3].map(|()| vector(&mut random) - 0.5);
        let turn = glam::DQuat::from_scaled_axis(turn * [0.0, 6.0, 6.0][random.usize(..3)]);
        let mut blade = |axis: usize| {
            let normal =
                turn * (DVec3::AXES[axis] + 0.3 * (vector(&mut random) - 0.5) * f64::from(turn.w != 1.0));
            square(vector(&mut random) + 2.0, normal, 6.0, steps)
        };
        let blades: Vec<_> = (0..count).map(&mut blade).collect();
        mesh.points.iter_mut().for_each(|it| it.velocity = speed + 0.3 * spin.cross(it.rest - 2.5));
        let time = random.bool().then_some(1.0 / f64::from(steps));
        let volume = check(&mesh);
        strokes(&mut mesh, &blades, time);
        assert!((check(&mesh) - volume).abs() < 1e-9);
        assert_eq!(mesh.piece_labels().1, 1 << count, "case {case}");
    }
}

#[test]
fn a_partial_cut_has_the_area_that_the_blade_swept_and_a_weld_closes_it() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut total = 0.0;
    for case in 0..20 {
        let mut mesh = block(10);
        stroke(
            &mut mesh,
            &square(vector(&mut random) + 4.5, vector(&mut random) - 0.5, 2.5, [1, 25][case % 2]),
        );
        let opened = (area(&mesh, &mesh.finest) - 600.0) / 2.0;
        assert!((18.0..26.5).contains(&opened), "{opened} in case {case}");
        total += opened;
        assert!(mesh.weld(Bounds { min: DVec3::ZERO, max: DVec3::splat(10.0) }, |_| true) > 0);
        assert!((area(&mesh, &mesh.finest) - 600.0).abs() < 1e-9 && (check(&mesh) - 1000.0).abs() < 1e-9);
    }
    assert!(total > 20.0 * 22.5, "{}", total / 20.0);
}

#[test]
fn a_loop_frees_a_plug() {
    let around = |turn: f64| DVec3::new(4.1 + 2.5 * turn.cos(), 3.9 + 2.5 * turn.sin(), 0.0);
    let ring: Vec<DVec3> =
        (0..=24).map(|at| around(f64::from(at % 24) * std::f64::consts::TAU / 24.0)).collect();
    let punch =
        (0..12).map(|step| ring.iter().map(|it| it.with_z(9.3 - f64::from(step))).collect()).collect();
    let scalpel =
        (0..=66).map(|at| [-1.0, 9.0].map(|z| around(f64::from(at) / 10.0).with_z(z)).to_vec()).collect();
    let strokes: [Vec<Vec<DVec3>>; 2] = [punch, scalpel];
    for edges in strokes {
        let mut mesh = block(8);
        stroke(&mut mesh, &edges);
        let plug: f64 = mesh
            .tets_of(&mesh.finest)
            .filter(|it| mesh.point(it.corners[0]).piece != mesh.point(0).piece)
            .map(|it| it.volume)
            .sum();
        assert!(
            mesh.piece_labels().1 == 2 && (plug / 157.0 - 1.0).abs() < 0.05,
            "{plug} in {}",
            mesh.piece_labels().1
        );
    }
}

#[test]
fn detail_follows_the_focus_and_a_cut_survives_coarsening() {
    let mut mesh = block(12);
    let mut random = fastrand::Rng::with_seed(4);
    mesh.points.iter_mut().for_each(|point| point.velocity = vector(&mut random));
    let (before, budget) = (momentum(&mesh), mesh.finest.tet_count / 5);
    stroke(&mut mesh, &square(DVec3::new(9.3, 6.0, 12.0), DVec3::X, 4.0, 4));
    let cut = area(&mesh, &mesh.finest);
    for x in [9.0, 6.0, 3.0, 1.0] {
        let focus = Focus { ends: [DVec3::new(x, 2.0, x); 2], radius: 1.0 };
        assert!(
            mesh.extract(&[focus], budget) && (9 * budget / 10..=budget).contains(&mesh.active.tet_count)
        );
        assert!(
            mesh.finest.points().all(|it| focus.distance(mesh.point(it).rest) > 0.0 || mesh.active.has(it))
        );
        assert!((check(&mesh) - 1728.0).abs() < 1e-8 && momentum(&mesh).distance(before) < 1e-8);
    }
    let raw = |layer: &Layer| layer.points().filter(|&it| mesh.point(it).is_raw).count();
    assert!(2 * raw(&mesh.active) < raw(&mesh.finest), "{} of {}", raw(&mesh.active), raw(&mesh.finest));
    assert!(((area(&mesh, &mesh.active) - 864.0) / (cut - 864.0) - 1.0).abs() < 0.1);

    // Riders follow any affine motion exactly.
    let moved = |rest: DVec3| rest.cross(DVec3::ONE) + 2.0 * rest;
    mesh.active
        .clone()
        .points()
        .for_each(|it| mesh.points[it as usize].position = moved(mesh.point(it).rest));
    mesh.note_motion();
    mesh.place_riders();
    assert!(mesh.points.iter().all(|it| it.position.distance(moved(it.rest)) < 1e-9));
}

#[test]
fn thousands_of_random_edits_keep_it_sound() {
    let mut random = fastrand::Rng::with_seed(5);
    for case in 0..340 {
        let mut mesh = if case % 4 == 0 { mesh_of(&ball(2.0)) } else { block(4) };
        let (mut volume, budget) = (check(&mesh), mesh.finest.tet_count / 2);
        for _ in 0..6 {
            let grain = [1e-9, 0.5, 1.0][random.usize(..3)];
            let mut place = || ((vector(&mut random) * 6.0 - 1.0) / grain).round() * grain;
            let (centre, [count, steps]) = (place(), [2 + case % 5 / 4, 2 + case % 3 / 2]);
            let edges: Vec<Vec<DVec3>> = (0..steps).map(|_| (0..count).map(|_| place()).collect()).collect();
            stroke(&mut mesh, &edges);
            assert!((check(&mesh) - volume).abs() < 1e-9, "case {case}");
            let (bounds, covers) =
                (Bounds::of([centre]).grown(DVec3::splat(1.5)), |at: DVec3| at.distance(centre) < 1.5);
            match random.u8(..8) {
                0 => _ = mesh.weld(bounds, covers),
                1 if mesh.carve(bounds, covers) > 0 => {
                    volume = mesh.tets_of(&mesh.finest).map(|it| it.volume).sum()
                }
                2..=4 => _ = mesh.extract(&[Focus { ends: [centre; 2], radius: 0.5 }], budget),
                _ => continue,
            }
            assert!((check(&mesh) - volume).abs() < 1e-9, "case {case}");
        }
    }
}

#[test]
fn a_carve_takes_the_volume_that_it_covers() {
    let (mut mesh, centre) = (block(10), DVec3::new(5.2, 4.9, 10.0));
    mesh.carve(Bounds::of([centre]).grown(DVec3::splat(4.0)), |at| at.distance(centre) < 4.0);
    let (gone, pieces) = (1000.0 - check(&mesh), mesh.piece_labels().1);
    assert!((gone / 134.0 - 1.0).abs() < 0.05 && pieces == 1, "{gone} in {pieces}");
}

#[test]
fn random_cuts_and_refinements_keep_a_thin_mesh_sound() {
    let (mut random, base) = (fastrand::Rng::with_seed(6), Triangles::geodesic(2).scaled(7.0));
    let fine = butterfly::subdivided(&base, 2);
    let tets = Tets {
        points: fine.surface.points,
        tets: fine.surface.triangles.iter().map(|&[a, b, c]| [a, b, c, c]).collect(),
    };
    let thin = Thin { thickness: 0.1, lineage: fine.lineage.into() };
    let mut whole = TetMesh::new(
        &tets,
        &vec![0; tets.tets.len()],
        vec![Substance { density: 2.0, young: 3.0 }],
        Some(thin),
    );
    whole.simplify_all();
    assert_eq!((whole.active.tet_count, whole.finest.tet_count), (80, 1280));
    let volume = check(&whole);
    for case in 0..30 {
        let mut mesh = whole.clone();
        stroke(
            &mut mesh,
            &square(
                vector(&mut random) * 3.0 * f64::from(case % 2),
                (vector(&mut random) * 3.0).round() + DVec3::X,
                13.0,
                7,
            ),
        );
        assert_eq!(mesh.piece_labels().1, 2);
        for _ in 0..4 {
            let centre = (vector(&mut random) - 0.5).normalize() * 7.0;
            for _ in 0..random.u8(1..30) {
                let active: Vec<u32> = mesh.active.points().collect();
                mesh.adapt(&active, &[Focus { ends: [centre; 2], radius: 1.0 }], &[], |_| 0.0);
            }
            assert!(
                mesh.finest
                    .points()
                    .all(|it| mesh.point(it).rest.distance(centre) > 1.0 || mesh.active.has(it))
            );
            stroke(&mut mesh, &square(centre, vector(&mut random) - 0.5, 2.0, 3));
            assert!((check(&mesh) - volume).abs() < 1e-9);
        }
    }
}

#[test]
fn a_boxs_skin_is_the_boundary_of_its_tetrahedra() {
    let bounds = Bounds { min: DVec3::NEG_ONE, max: DVec3::new(2.0, 3.0, 7.0) };
    for dims in [[1, 1, 1], [2, 1, 3], [5, 4, 3]].map(glam::IVec3::from) {
        assert_eq!(
            super::stuffing::box_skin(bounds, dims),
            super::stuffing::fill_box(bounds, dims).boundary()
        );
    }
}
