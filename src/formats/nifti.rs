//! Writes gzipped NIfTI-1 files on a scan's grid.

use std::io::{self, Write};
use std::ops::Range;

use flate2::Compression;
use flate2::write::GzEncoder;
use glam::{DAffine3, DMat3, DMat4, DQuat, DVec3};
use rayon::prelude::*;

use super::require;
use crate::geometry::scan::Scan;

/// Each is a gzip member of its own, so that threads can pack them.
const VOXELS_PER_MEMBER: usize = 1 << 18;
const MEMBERS_AT_ONCE: usize = 64;
const DISPLACEMENT_VECTOR: i16 = 1006;
const SCANNER_SPACE: i16 = 1;
const MILLIMETRES: u8 = 2;

/// With its code in the header.
#[derive(Clone, Copy)]
enum Kind {
    U8 = 2,
    I16 = 4,
    I32 = 8,
    F32 = 16,
}

/// If the scan holds whole numbers, `values` are rounded to the narrowest type that holds the scan's.
pub(crate) fn write_values(out: &mut dyn Write, scan: &Scan, values: &[f32]) -> io::Result<()> {
    let kind = match scan.range() {
        _ if !scan.is_whole() => Kind::F32,
        (0.0.., ..=255.0) => Kind::U8,
        (-32768.0.., ..=32767.0) => Kind::I16,
        (-2e9.., ..=2e9) => Kind::I32,
        _ => Kind::F32,
    };
    out.write_all(&packed(&header(scan, kind, 1)?)?)?;
    write_voxels(out, values.len(), &|range| {
        let values = values[range].iter();
        match kind {
            Kind::U8 => values.map(|it| it.round() as u8).collect(),
            Kind::I16 => values.flat_map(|it| (it.round() as i16).to_le_bytes()).collect(),
            Kind::I32 => values.flat_map(|it| (it.round() as i32).to_le_bytes()).collect(),
            Kind::F32 => values.flat_map(|it| it.to_le_bytes()).collect(),
        }
    })
}

/// `vector` gives each voxel's, by its index.
pub(crate) fn write_displacements(
    out: &mut dyn Write,
    scan: &Scan,
    vector: impl Fn(usize) -> [f32; 3] + Sync,
) -> io::Result<()> {
    out.write_all(&packed(&header(scan, Kind::F32, 3)?)?)?;
    (0..3).try_for_each(|axis| {
        write_voxels(out, scan.values.len(), &|range| {
            range.flat_map(|at| vector(at)[axis].to_le_bytes()).collect()
        })
    })
}

fn write_voxels(
    out: &mut dyn Write,
    count: usize,
    bytes: &(dyn Fn(Range<usize>) -> Vec<u8> + Sync),
) -> io::Result<()> {
    let starts: Vec<usize> = (0..count).step_by(VOXELS_PER_MEMBER).collect();
    for starts in starts.chunks(MEMBERS_AT_ONCE) {
        let member = |&start: &usize| packed(&bytes(start..count.min(start + VOXELS_PER_MEMBER)));
        starts
            .par_iter()
            .map(member)
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|it| out.write_all(&it?))?;
    }
    Ok(())
}

fn packed(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes)?;
    encoder.finish()
}

fn header(scan: &Scan, kind: Kind, components: i16) -> io::Result<Vec<u8>> {
    require(
        scan.dims.iter().all(|&it| it <= i16::MAX as usize),
        "NIfTI-1 holds 32,767 voxels along an axis",
    )?;
    let mut bytes = vec![0; 352];
    let mut put = |at: usize, field: Vec<u8>| bytes[at..][..field.len()].copy_from_slice(&field);
    let shorts = |values: &[i16]| values.iter().flat_map(|it| it.to_le_bytes()).collect();
    let floats = |values: &[f64]| values.iter().flat_map(|&it| (it as f32).to_le_bytes()).collect();
    let ([nx, ny, nz], spacing, affine) =
        (scan.dims.map(|it| it as i16), scan.spacing(), scan.ras_from_voxel);
    let (handedness, turn) = (affine.matrix3.determinant().signum(), turn_of(affine, spacing));
    let (rank, intent) = if components == 1 { (3, 0) } else { (5, DISPLACEMENT_VECTOR) };
    let bits = match kind {
        Kind::U8 => 8,
        Kind::I16 => 16,
        Kind::I32 | Kind::F32 => 32,
    };
    put(0, 348i32.to_le_bytes().into());
    put(40, shorts(&[rank, nx, ny, nz, 1, components, 1, 1]));
    put(68, shorts(&[intent, kind as i16, bits]));
    put(76, floats(&[handedness, spacing.x, spacing.y, spacing.z, 1.0, 1.0, 1.0, 1.0]));
    // Where the voxels start, and their scale.
    put(108, floats(&[352.0, 1.0, 0.0]));
    put(123, vec![MILLIMETRES]);
    put(252, shorts(&[turn.map_or(0, |_| SCANNER_SPACE), SCANNER_SPACE]));
    put(256, floats(&turn.unwrap_or_default().xyz().to_array()));
    put(268, floats(&affine.translation.to_array()));
    put(280, floats(&DMat4::from(affine).transpose().to_cols_array()[..12]));
    put(344, b"n+1".into());
    Ok(bytes)
}

/// The qform's rotation. A sheared grid has none.
fn turn_of(affine: DAffine3, spacing: DVec3) -> Option<DQuat> {
    let signs = DVec3::new(1.0, 1.0, affine.matrix3.determinant().signum());
    let axes = affine.matrix3 * DMat3::from_diagonal(signs / spacing);
    let turn = (axes.transpose() * axes)
        .abs_diff_eq(DMat3::IDENTITY, 1e-4)
        .then(|| DQuat::from_mat3(&axes).normalize())?;
    Some(turn * turn.w.signum())
}
