//! The shape of the surface.

use std::f64::consts::PI;

use glam::{DAffine3, DMat3, DVec3, IVec3};
use serde_json::json;

use crate::support::*;

#[test]
fn a_cut_box_keeps_its_corners_and_has_two_flat_faces_with_sharp_rims() {
    let (point, normal) = (DVec3::new(12.3, 11.6, 12.1), DVec3::new(1.0, 0.31, 0.23).normalize());
    for backend in BACKENDS {
        let keys = json!({ "duration": 0.01, "tools": [plane_cut(point, normal, [0.0, 0.01])] });
        let mesh = run(backend, block([24; 3], json!({})), keys).surface("b").unwrap();
        assert!(is_closed(&mesh));
        assert_close(volume(&mesh), 24f64.powi(3), 1e-4);
        let on_cut = triangles(&mesh)
            .filter(|corners| corners.iter().all(|&it| (it - point).dot(normal).abs() < 0.01));
        let area: f64 = on_cut.map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0).sum();
        assert_close(area, 2.0 * 24.0 * 24.0 / normal.x, 5e-3);
    }
}

#[test]
fn the_sides_of_a_cut_made_under_strain_lie_where_the_blade_went() {
    let (point, normal) = (DVec3::new(12.3, 6.0, 6.0), DVec3::new(1.0, 0.4, 0.2).normalize());
    let hand = pull("hand", [19.5, 6.0, 6.0], [3.0, 1.0, 0.0], 0.05, json!({ "half_size": [0.4, 99, 99] }));
    let mut simulation = start(
        BACKENDS[0],
        block([20, 12, 12], json!({ "pins": [slab(0, 0.0, 1.0)] })),
        json!({ "tools": [hand, plane_cut(point, normal, [0.5, 0.51])] }),
    );
    simulation.run().unwrap();
    // The pinned piece has sprung back, which undoes the even strain that it was cut under.
    let strain = DMat3::from_cols(DVec3::new(22.0 / 19.0, 1.0 / 19.0, 0.0), DVec3::Y, DVec3::Z);
    let mesh = simulation.surface("b").unwrap();
    let distances = mesh
        .points
        .iter()
        .map(|&it| (strain * (DVec3::from(it) - DVec3::X / 2.0) + DVec3::X / 2.0 - point).dot(normal));
    assert!(distances.filter(|it| it.abs() < 0.02).count() >= 13 * 13);
}

#[test]
fn a_sphere_is_round() {
    let ball = json!({ "name": "b", "material": "m", "sphere": { "center": [1000, 0, 0], "radius": 12 }, "cell_size": 1 });
    let mesh = start(BACKENDS[0], ball, json!({})).surface("b").unwrap();
    assert!(
        is_closed(&mesh)
            && mesh.points.iter().all(|&it| (DVec3::from(it).distance(DVec3::X * 1e3) - 12.0).abs() < 0.03)
    );
}

#[test]
fn grey_values_place_the_surface_within_a_voxel_and_a_mask_is_smoothed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ball.nii");
    let affine =
        DAffine3::from_mat3(DMat3::from_rotation_z(0.5) * DMat3::from_diagonal(DVec3::new(-1.0, 0.9, 1.2)));
    let centre = affine.transform_point3(DVec3::new(19.3, 20.1, 15.6));
    let depth = |at: IVec3| 15.0 - affine.transform_point3(at.as_dvec3()).distance(centre);
    for (is_mask, allowed) in [(false, 0.02), (true, 0.07)] {
        write_scan(&path, [40, 42, 32], affine, |at| {
            if is_mask { f32::from(depth(at) >= 0.0) } else { 0.5 + depth(at) as f32 }
        });
        let mesh =
            start(BACKENDS[0], scanned(&path, json!({ "threshold": 0.5 })), json!({})).surface("b").unwrap();
        let errors: Vec<f64> =
            mesh.points.iter().map(|&it| DVec3::from(it).distance(centre) - 15.0).collect();
        let bias = errors.iter().sum::<f64>() / errors.len() as f64;
        let roughness =
            (errors.iter().map(|it| (it - bias).powi(2)).sum::<f64>() / errors.len() as f64).sqrt();
        assert!(is_closed(&mesh) && roughness < allowed, "{roughness}");
        assert_close(volume(&mesh), 4.0 / 3.0 * PI * 15f64.powi(3), if is_mask { 0.025 } else { 0.01 });
    }
}

#[test]
fn keep_drops_the_smaller_pieces_and_placing_turns_about_the_centre() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("two.nii");
    write_scan(&path, [30, 4, 2], DAffine3::IDENTITY, |at| f32::from(at.x != 9));
    assert_eq!(read(&start(BACKENDS[0], scanned(&path, json!({})), json!({})), "b.pieces"), 2.0);
    let placed = scanned(&path, json!({ "keep": "largest", "rotate": [0, 0, 90], "translate": [0, 0, 5] }));
    let body = Body::of(&mut start(BACKENDS[0], placed, json!({})));
    assert_eq!(body.now.len(), 160);
    assert!(body.now[0].distance(DVec3::new(21.0, -8.0, 5.0)) < 1e-9);
}
