//! The files that a scene asks for.

use std::io::{self, Write};

use super::folder::Folder;
use crate::formats::{nifti, ply, vtu};
use crate::scene::Product;
use crate::simulation::World;
use crate::{Elements, Result};

/// Each body's surface, cells and deformed scan.
pub(super) fn write_bodies(world: &mut World, folder: &mut Folder) -> Result<()> {
    for body in 0..world.bodies.len() {
        let name = world.scene.file.bodies[body].name.clone();
        if world.scene.file.output.wants(Product::Surface) {
            let mesh = world.bodies[body].mesh(&mut world.compute)?;
            folder.write(&format!("{name}.ply"), |out| {
                ply::write(out, &mesh.points, &mesh.colors, &mesh.triangles, &mesh.uvs)
            })?;
        }
        if world.scene.file.output.wants(Product::Cells) {
            let cells = world.elements(body)?;
            folder.write(&format!("{name}.vtu"), |out| write_cells(out, &cells))?;
        }
        if let Some((warp, warped)) = world.warped(body)? {
            folder.write(&format!("{name}.deformed.nii.gz"), |out| {
                nifti::write_values(out, &warp.scan, &warped.values)
            })?;
            folder.write(&format!("{name}.displacement.nii.gz"), |out| {
                nifti::write_displacements(out, &warp.scan, |at| warp.displacement(warped.moved[at]))
            })?;
        }
    }
    Ok(())
}

pub(super) fn write_cells(out: &mut dyn Write, cells: &Elements) -> io::Result<()> {
    let (points, moved, pieces) = (&cells.positions, &cells.displacements, &cells.pieces);
    if !cells.triangles.is_empty() {
        vtu::write_simplices(out, points, moved, pieces, &cells.triangles, &cells.levels)
    } else if !cells.tetrahedra.is_empty() {
        vtu::write_simplices(out, points, moved, pieces, &cells.tetrahedra, &cells.levels)
    } else if cells.hexahedra.is_empty() {
        vtu::write_lines(out, points, moved, pieces, &cells.links)
    } else {
        vtu::write_hexahedra(out, points, moved, pieces, &cells.hexahedra, &cells.von_mises)
    }
}

/// Of all the bodies' cells, as they now are.
pub(super) fn least_cell_bytes(world: &World) -> u64 {
    /// With a cell or a link to itself, in base64.
    const PER_POINT: usize = 86;
    let points = world.bodies.iter().enumerate().map(|(index, body)| {
        if world.on_lattices.contains(&index) { body.element_count() } else { body.dofs() / 3 }
    });
    (points.sum::<usize>() * PER_POINT) as u64
}

/// Of what is written at the end. It errs low, so that no run is refused that would fit.
pub(super) fn least_bytes(world: &World) -> u64 {
    let (output, cells) = (&world.scene.file.output, least_cell_bytes(world));
    let sizes = [
        (Product::Picture, 10_000),
        (Product::Animation, 10_000),
        (Product::Plots, 10_000),
        (Product::Cells, cells),
        (Product::Surface, (cells as f64).powf(2.0 / 3.0) as u64),
        (Product::Checkpoint, cells / 200),
        (Product::Scan, cells / 200),
    ];
    let table = 2 * world.readings().len() as u64 * (world.scene.step_count() + 1);
    table + sizes.iter().filter(|it| output.wants(it.0)).map(|it| it.1).sum::<u64>()
}
