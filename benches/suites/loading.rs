//! From a file to a body.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use flate2::Compression;
use flate2::write::GzEncoder;
use sectile_base::numbers::grouped;
use sectile_geometry::phantom::phantom;
use sectile_geometry::triangles::Triangles;
use sectile_io::formats::ply;

use super::{Results, Rig, timed};
use crate::{Error, Result};

const CT_DIMS: [i16; 3] = [512, 512, 300];

pub fn run(rig: &Rig, results: &mut Results) -> Result<()> {
    let unwritable = |cause: io::Error| {
        Error::failure(format!("cannot write a file to time: {cause}"), "make room in the temporary folder")
    };
    let folder = super::scratch_folder()?;
    let scene = |key: &str, path: &Path, more: &str| {
        let path = toml::Value::from(path.to_string_lossy().as_ref());
        format!(
            "version = 1\nunits = 'mm'\nmaterials.m = {{}}\n[[bodies]]\nname = 'b'\nmodel = 'chainmail'\nmaterial = 'm'\n{key} = {path}\n{more}"
        )
    };

    let ct = folder.path().join("ct.nii.gz");
    write_ct(&ct).map_err(unwritable)?;
    let (mut best, mut elements) = ([f64::INFINITY; 2], 0);
    for _ in 0..3 {
        let gunzip = || Command::new("gzip").arg("-dc").arg(&ct).stdout(Stdio::null()).status();
        if let Ok(ms) = timed(|| gunzip().map(drop).map_err(unwritable)) {
            best[0] = best[0].min(ms);
        }
        best[1] = best[1].min(timed(|| {
            let mut simulation = rig.simulate(&scene("scan", &ct, "keep = 'largest'\ncell_size = 2.9"))?;
            elements = simulation.world.bodies[0].element_count();
            simulation.step()
        })?);
    }
    results.time(format!("512x512x300 CT to a step of {} elements", grouped(elements)), rig, best[1]);
    if best[0].is_finite() {
        results.time("gzip -d of that CT", rig, best[0]);
        results.target("CT to its first step, over gzip -d", rig, best[1] / best[0], 3.0);
    }

    let mut times = Vec::new();
    for (rings, cell_size, holes) in [(133, 0.0161, false), (133, 0.0161, true), (419, 0.00748, false)] {
        let (mut ball, path) = (Triangles::ball(rings), folder.path().join("ball.ply"));
        let mut count = 0..;
        ball.triangles.retain(|_| !holes || count.next().is_some_and(|it| it % 97 != 0));
        let points: Vec<[f64; 3]> = ball.points.iter().map(|point| point.to_array()).collect();
        let mut mesh = sectile_geometry::lattice::Mesh::default();
        (mesh.colors, mesh.points, mesh.triangles) =
            (vec![[0; 3]; points.len()], points, ball.triangles.clone());
        let write = |mut file| ply::write(&mut file, &mesh, Default::default());
        File::create(&path).map(BufWriter::new).and_then(write).map_err(unwritable)?;
        let (scene, mut best) = (scene("mesh", &path, &format!("cell_size = {cell_size}")), f64::INFINITY);
        for _ in 0..3 {
            best = best
                .min(timed(|| rig.simulate(&scene).map(|it| elements = it.world.bodies[0].element_count()))?);
        }
        let flaw = if holes { ", holed," } else { "" };
        results.time(
            format!("{} triangles{flaw} to {} elements", grouped(ball.triangles.len()), grouped(elements)),
            rig,
            best,
        );
        times.push(best);
    }
    results.target("70,000 triangles to a million elements, in ms", rig, times[0].max(times[1]), 1000.0);
    results.target("ten times as many of both, over that", rig, times[2] / times[0], 12.0);
    Ok(())
}

/// The phantom in Hounsfield units, with a scanner's noise so that it compresses as a real CT does.
fn write_ct(path: &Path) -> io::Result<()> {
    let mut header = [0u8; 352];
    let mut put = |at: usize, field: &[u8]| header[at..][..field.len()].copy_from_slice(field);
    put(0, &348i32.to_le_bytes());
    put(40, &[3, CT_DIMS[0], CT_DIMS[1], CT_DIMS[2], 1, 1, 1, 1].map(i16::to_le_bytes).concat());
    put(70, &[4i16, 16].map(i16::to_le_bytes).concat());
    put(76, &[1f32, 0.8, 0.8, 1.4].map(f32::to_le_bytes).concat());
    put(108, &352f32.to_le_bytes());
    put(344, b"n+1\0");
    let mut out = GzEncoder::new(BufWriter::new(File::create(path)?), Compression::new(3));
    out.write_all(&header)?;

    let (organ, dims) = (phantom(256), glam::I16Vec3::from(CT_DIMS).as_ivec3());
    let (organ_dims, mut noise) = (glam::IVec3::from(organ.dims.map(|it| it as i32)), 1u32);
    for row in 0..dims.y * dims.z {
        let voxel = |x: i32| {
            noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let value = organ.value(glam::IVec3::new(x, row % dims.y, row / dims.y) * organ_dims / dims);
            ((value.min(100.0) * 9.0 + value - 1000.0) as i16 + (noise >> 27) as i16).to_le_bytes()
        };
        out.write_all(&(0..dims.x).flat_map(voxel).collect::<Vec<u8>>())?;
    }
    out.finish()?.flush()
}
