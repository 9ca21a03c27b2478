//! From a file of any kind to a body.

use std::fs;

use glam::{DAffine3, DMat3, DVec3};
use serde_json::{Value, json};

use crate::support::*;

/// A box of these sides as quads, turned about z and x.
fn box_obj(size: DVec3, turn: f64) -> String {
    let turn = DMat3::from_rotation_z(turn) * DMat3::from_rotation_x(turn);
    let corner = |at: u32| turn * (glam::UVec3::new(at & 1, at >> 1 & 1, at >> 2).as_dvec3() * size);
    let points: String = (0..8).map(corner).map(|it| format!("v {} {} {}\n", it.x, it.y, it.z)).collect();
    points + "f 1 5 7 3\nf 2 4 8 6\nf 1 2 6 5\nf 3 7 8 4\nf 1 3 4 2\nf 5 6 8 7\n"
}

#[test]
fn a_slanted_mesh_keeps_its_true_faces_and_edges() {
    let folder = tempfile::tempdir().unwrap();
    let (path, size) = (folder.path().join("Box é.OBJ"), DVec3::new(3.0, 2.0, 1.5));
    fs::write(&path, box_obj(size, 0.5)).unwrap();
    let body = json!({ "name": "b", "model": "chainmail", "material": "m", "mesh": path, "scale": 10, "cell_size": 1 });
    let mut simulation = start(BACKENDS[0], body, json!({}));
    assert_close(simulation.elements("b").unwrap().positions.len() as f64, 9000.0, 0.04);
    let mesh = simulation.surface("b").unwrap();
    assert!(is_closed(&mesh));
    assert_close(volume(&mesh), 9000.0, 1e-3);
    let back = (DMat3::from_rotation_z(0.5) * DMat3::from_rotation_x(0.5)).transpose();
    let off =
        |&point: &[f64; 3]| ((back * DVec3::from(point) - 5.0 * size).abs() - 5.0 * size).max_element().abs();
    assert!(mesh.points.iter().map(off).fold(0.0, f64::max) < 0.05);
}

#[test]
fn a_mesh_runs_with_no_scene_and_its_units_are_guessed_aloud() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    for (length, guess) in [(0.09, "in metres"), (9.0, "in centimetres"), (90.0, "in millimetres")] {
        fs::write(here.join("box.obj"), box_obj(DVec3::new(1.0, 0.6, 0.5) * length, 0.0)).unwrap();
        let scene = sectile(here, &["new", "box.obj"]).stdout;
        assert!(scene.contains(guess) && scene.contains("which makes 90 mm"), "{scene}");
    }
    fs::write(here.join("tet.node"), "4 3 0 0\n0 0 0 0\n1 50 0 0\n2 0 40 0\n3 0 0 30\n").unwrap();
    fs::write(here.join("tet.ele"), "1 4 0\n0 1 0 2 3\n").unwrap();
    for (file, kind, volume) in [("box.obj", "surface", 90.0 * 54.0 * 45.0), ("tet.ele", "tets", 1e4)] {
        let facts: Value = serde_json::from_str(&sectile(here, &["info", file, "--json"]).stdout).unwrap();
        assert_eq!(facts["kind"], kind);
        assert_close(facts["volume"].as_f64().unwrap(), volume, 1e-9);
        let said =
            sectile(here, &["run", file, "--set=bodies.body.cell_size=1.2", "--set=output.write=[]"]).stderr;
        assert!(!said.contains("warning"), "{said}");
        assert_close(report(&here.join("out"))["bodies"]["body"]["volume"].as_f64().unwrap(), volume, 0.02);
    }
}

#[test]
fn a_mesh_with_no_inside_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    for text in
        ["v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "v 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 2 3\n", "v 1 1 1\nf 1 1 1\n"]
    {
        fs::write(here.join("sheet.obj"), text).unwrap();
        fs::write(
            here.join("s.toml"),
            scene_text(json!({ "name": "b", "material": "m", "mesh": "sheet.obj" }), json!({})),
        )
        .unwrap();
        for input in ["sheet.obj", "s.toml"] {
            let said = exits_with(2, &mut program(here, &["run", input])).stderr;
            assert!(said.contains("sheet.obj") && said.contains("thickness"), "{said}");
        }
    }
}

#[test]
fn the_starter_finds_both_organs_whatever_marks_the_background() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let backgrounds: [fn(i32) -> f32; 3] =
        [|_| f32::NAN, |x| -f32::from(x == 0), |x| if x < 2 { -32768.0 } else { 0.0 }];
    for background in backgrounds {
        write_scan(&here.join("pair.nii"), [24, 12, 12], DAffine3::IDENTITY, |at| {
            if at.min_element() >= 3 && at.x % 12 >= 3 { 1.0 } else { background(at.x) }
        });
        sectile(
            here,
            &[
                "run",
                "pair.nii",
                "--set=duration=0",
                "--set=output.write=[]",
                "--set=bodies.body.keep=all",
                "--set=bodies.body.fem={level=0}",
            ],
        );
        assert_eq!(report(&here.join("out"))["bodies"]["body"]["elements"], 2 * 9 * 9 * 9);
    }
}

#[test]
fn labels_and_hounsfield_units_choose_the_materials() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    write_scan(&here.join("labels.nii"), [20; 3], DAffine3::IDENTITY, |at| {
        [0.0, 5.0, 5.0, 6.0, 7.0][at.x as usize / 4]
    });
    let regions = json!([{ "material": "bone", "labels": [6] }]);
    for cell_size in [Value::Null, json!(2), json!(0.5)] {
        let body = scanned(
            "labels.nii".as_ref(),
            json!({ "labels": [5, 6], "regions": regions, "cell_size": cell_size }),
        );
        let keys =
            json!({ "duration": 0, "materials": { "bone": { "density": 2000 } }, "output": { "write": [] } });
        fs::write(here.join("s.toml"), scene_text(body, keys)).unwrap();
        sectile(here, &["run", "s.toml"]);
        assert_close(
            report(&here.join("out"))["bodies"]["b"]["mass"].as_f64().unwrap(),
            400.0 * 16.0 * CELL_MASS,
            1e-9,
        );
    }
    let starter = sectile(here, &["new", "labels.nii"]).stdout;
    assert!(starter.contains("labels = [6]") && starter.contains("labels = [7]"), "{starter}");

    write_scan(&here.join("ct.nii"), [30; 3], DAffine3::IDENTITY, |at| {
        let radius = (at.as_vec3() - 14.5).length();
        (1040.0 * (12.0 - radius) / 2.0).clamp(0.0, 1040.0) + (300.0 * (5.0 - radius)).clamp(0.0, 900.0)
            - 1000.0
    });
    let starter = sectile(here, &["new", "ct.nii"]).stdout;
    assert!(starter.contains("threshold = -300") && starter.contains("material = \"bone\""), "{starter}");
    sectile(here, &["run", "ct.nii", "--set=output.write=[]"]);
    let body = &report(&here.join("out"))["bodies"]["body"];
    assert!(body["mass"].as_f64().unwrap() > 1.01 * 1050e-9 * body["volume"].as_f64().unwrap());
    // On its bone, the same pull would take kilonewtons.
    let force: f64 = table(&here.join("out/steps.csv")).last().unwrap()["left.fx"].parse().unwrap();
    assert!(body["settled"] == true && (1e-4..1.0).contains(&force.abs()), "{force}");
}
