//! The starter's body for a mesh: a guess at its units, and its cells.

use std::fmt::Write;
use std::path::Path;

use glam::DVec3;
use sectile_base::numbers::{rounded, significant};
use sectile_base::{Error, Result};
use sectile_geometry::lattice::{Cuboid, Lattice};
use sectile_geometry::voxelise::{MeshSolid, default_cell_size};
use sectile_io::formats::space::MeshFrame;

use super::{Subject, quoted_path};
use crate::{Input, Sources};

pub(super) fn subject(file: &Path, sources: &mut Sources) -> Result<Subject> {
    let hollow = || {
        Error::input(
            format!("{} encloses no volume", file.display()),
            "close the surface, or give it a thickness",
        )
    };
    let input = Input::at(file);
    let tag = sources.mesh(&input)?.tag;
    let surface =
        Some(sources.surface(&input)?).filter(|it| MeshSolid::could_enclose(it)).ok_or_else(hollow)?;
    let is_gltf =
        file.extension().is_some_and(|it| it.eq_ignore_ascii_case("glb") || it.eq_ignore_ascii_case("gltf"));
    let length = surface.bounds().size().max_element();
    // Soft things that people cut are from a centimetre to two metres long.
    let (scale, guess) = match length {
        _ if tag.is_some_and(|it| it.is_in_metres) => (1000.0, "Its header says metres"),
        _ if tag.is_some() => (1.0, "It is tagged as 3D Slicer does it, so in millimetres"),
        _ if is_gltf && (1e-3..2.0).contains(&length) => (1000.0, "glTF is in metres"),
        0.01..2.0 => (1000.0, "Guessed to be in metres"),
        2.0..20.0 => (10.0, "Guessed to be in centimetres"),
        20.0..2000.0 => (1.0, "Guessed to be in millimetres"),
        _ => (significant(150.0 / length, 1), "In no usual unit, so scaled to an organ's size"),
    };
    let surface = surface.scaled(scale);
    let (bounds, cell_size) = (surface.bounds(), significant(default_cell_size(&surface), 2));
    let grid = Cuboid { bounds, dims: Cuboid::dims_for(bounds, cell_size).as_ivec3() };
    let mut solid = MeshSolid::new(&surface, grid);
    if sources.closes_walls() {
        solid.close_walls();
    }
    let mut lattice = Lattice::without_surface(&solid).ok_or_else(hollow)?;

    let mut keys = format!(
        "mesh = {}\nscale = {scale:?}    # {guess}: it is {} units long, which makes {} mm.\ncell_size = {cell_size:?}",
        quoted_path(file)?,
        rounded(length, 3),
        rounded(length * scale, 3),
    );
    match tag {
        Some(MeshFrame { space, .. }) => write!(keys, "\n# Its header says that it is in {}. A scene is in RAS.", space.name()),
        None => write!(keys, "\n# space = \"lps\"    # If it has the coordinates of DICOM or ITK. Pins and tools then need moving."),
    }
    .ok();
    if is_gltf {
        write!(keys, "\nrotate = [90, 0, 0]    # glTF has y up, and a scene has z up.").ok();
        lattice.place(DVec3::new(90.0, 0.0, 0.0), DVec3::ZERO);
    }
    if bounds.centre().length() > 1e3 * bounds.size().length() {
        let shift = -bounds.centre().round();
        write!(keys, "\ntranslate = {:?}    # It lies very far from the origin.", shift.to_array()).ok();
        lattice.place(DVec3::ZERO, shift);
    }
    Ok(Subject { lattice, keys, materials: String::new(), bones: Vec::new() })
}
