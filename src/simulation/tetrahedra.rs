//! Makes tetrahedra of a scene's body, whatever its source.

use std::sync::Arc;

use glam::{DVec3, IVec3};

use super::memory::Budget;
use super::setup::{BodySetup, shape_of};
use super::sources::Sources;
use crate::Result;
use crate::formats::mesh::MeshFile;
use crate::geometry::lattice::{Cuboid, Lattice};
use crate::geometry::scan::Scan;
use crate::geometry::shape::{Bounds, Shape};
use crate::geometry::tetra::stuffing::{fill_box, stuff};
use crate::geometry::tets::Tets;
use crate::models::springs::{BYTES_PER_TET, Blank};
use crate::numbers::{grouped, rounded};
use crate::scene::{self, Keep};

/// How many a body gets if it has no `cell_size`; and how many stuffing makes of a cube whose edge is that.
const USUAL_COUNT: f64 = 20_000.0;
const PER_CUBE: f64 = 12.0;
/// How many voxels a surface is sampled in along an edge, and the most that a box around a mesh gets.
const VOXELS_PER_EDGE: f64 = 3.0;
const MOST_VOXELS: f64 = 4e6;
/// A warning names this many flawed cells.
const NAMED_FLAWS: usize = 5;

impl BodySetup<'_> {
    pub fn blank(&self, sources: &mut Sources, budget: &mut Budget) -> Result<(Blank, Option<Arc<Scan>>)> {
        let (body, mut flaws) = (self.body, Vec::new());
        let file = body
            .mesh
            .as_ref()
            .filter(|_| body.cell_size.is_none())
            .map(|it| sources.mesh(&self.scene.resolve(it)))
            .transpose()?;
        let given = match (file.as_deref(), shape_of(body.cuboid, None)) {
            (Some(MeshFile::Tets(tets)), _) => Some(self.repair(tets, &mut flaws)?),
            (_, Some(Shape::Box(bounds))) => {
                let dims = Cuboid::dims_for(bounds, body.cell_size.unwrap_or(f64::MAX));
                self.spend(budget, 6.0 * dims.element_product())?;
                Some(fill_box(bounds, dims.as_ivec3()))
            }
            _ => None,
        };
        let (mut tets, mut voxels, scan) = match given {
            Some(tets) => {
                let bounds = Bounds::of(tets.points.iter().copied());
                let cell = (tets.volume() / tets.tets.len() as f64)
                    .cbrt()
                    .max((bounds.size().element_product() / MOST_VOXELS).cbrt());
                let voxels =
                    Lattice::new(&self.grid(bounds, cell, budget)?, false).expect("a box holds its cells");
                (tets, voxels, None)
            }
            None => self.stuffed(sources, budget)?,
        };
        if body.keep == Keep::Largest {
            tets = tets.largest_piece();
        }
        let unplaced = voxels.rest_from_lattice.inverse();
        voxels.place(body.rotate.into(), body.translate.into());
        if (body.rotate, body.translate) != ([0.0; 3], [0.0; 3]) {
            tets.points
                .iter_mut()
                .for_each(|point| *point = (voxels.rest_from_lattice * unplaced).transform_point3(*point));
        }
        self.paint(&mut voxels, scan.as_deref());

        let (margin, lattice_from_rest) = (voxels.rounding_margin(), voxels.rest_from_lattice.inverse());
        let last_voxel =
            scan.as_ref().map_or(IVec3::MAX, |it| IVec3::from(it.dims.map(|count| count as i32 - 1)));
        let painter = self.painter(scan.as_deref(), margin);
        let material = |tet: &[u32; 4]| {
            let centre = tet.iter().map(|&it| tets.points[it as usize]).sum::<DVec3>() / 4.0;
            painter(
                lattice_from_rest.transform_point3(centre).round().as_ivec3().clamp(IVec3::ZERO, last_voxel),
                centre,
            ) as u32
        };
        let (materials, pins) = (tets.tets.iter().map(material).collect(), self.pins());
        drop(painter);
        match pins.iter().position(|pin| tets.points.iter().all(|&it| !pin.contains(it, margin))) {
            Some(pin) => Err(self.idle_pin(pin, Bounds::of(tets.points), "a corner of a tetrahedron")),
            None => Ok((Blank { tets, materials, voxels, pins, flaws }, scan)),
        }
    }

    fn spend(&self, budget: &mut Budget, count: f64) -> Result<()> {
        budget.spend(count * BYTES_PER_TET).map_err(|it| self.too_large(it, count))
    }

    /// A file's own, scaled.
    fn repair(&self, file: &Tets, flaws: &mut Vec<String>) -> Result<Tets> {
        let ((mut tets, dropped), name) = (file.repaired(), &self.body.name);
        let named: Vec<String> = dropped
            .iter()
            .take(NAMED_FLAWS)
            .map(|(number, flaw)| format!("cell {number} is {flaw}"))
            .collect();
        let list = format!(
            "counting its tetrahedra from 0, {}{}",
            named.join(", "),
            if dropped.len() > NAMED_FLAWS { ", and so on" } else { "" }
        );
        if tets.tets.is_empty() {
            return Err(self.error(
                "mesh",
                format!("the mesh of body \"{name}\" has no sound tetrahedron"),
                list,
                "mesh it again",
            ));
        }
        if !dropped.is_empty() {
            flaws.push(format!(
                "{} cells of body \"{name}\" are left out: {list}; give it a `cell_size` to mesh it anew",
                grouped(dropped.len())
            ));
        }
        tets.points.iter_mut().for_each(|point| *point *= self.body.scale.unwrap_or(1.0));
        match Bounds::of(tets.points.iter().copied()).size().max_element() {
            1e-7..1e9 => Ok(tets),
            size => Err(self.error(
                "scale",
                format!("body \"{name}\" is of an absurd size"),
                format!("it is {} long", rounded(size, 3)),
                "set `scale` to bring the mesh into the scene's units",
            )),
        }
    }

    /// A surface, a ball or a scan, by way of its voxels.
    fn stuffed(
        &self,
        sources: &mut Sources,
        budget: &mut Budget,
    ) -> Result<(Tets, Lattice, Option<Arc<Scan>>)> {
        let is_scan = self.body.mesh.is_none() && self.body.sphere.is_none();
        let sampled = scene::Body {
            cell_size: self.body.cell_size.filter(|_| !is_scan).map(|it| it / VOXELS_PER_EDGE),
            ..self.body.clone()
        };
        let (voxels, scan) = BodySetup { body: &sampled, ..*self }.bare_lattice(sources, budget)?;
        if voxels.flat_axis.is_some() {
            let title = format!("body \"{}\" is a sheet, which has no tetrahedra", self.body.name);
            return Err(self.error("model", title, "it is one slice", "use `chainmail` or `fem`"));
        }
        let (volume, bounds) = (
            voxels.element_count() as f64 * voxels.cell_volume(),
            voxels.rest_bounds().grown(voxels.spacing()),
        );
        let size = self.body.cell_size.unwrap_or((PER_CUBE * volume / USUAL_COUNT).cbrt());
        self.spend(
            budget,
            PER_CUBE * volume / size.powi(3) + (bounds.size() / size + 3.0).element_product() / 8.0,
        )?;
        // A scan's noise and its fine folds would leave pits and crumbs.
        let blur = if is_scan {
            (size / voxels.spacing().max_element() / 2.0).round().clamp(1.0, 64.0) as i32
        } else {
            1
        };
        let tets = stuff(bounds, size, voxels.depth(blur));
        if tets.tets.is_empty() {
            let title = format!("this `cell_size` leaves nothing of body \"{}\"", self.body.name);
            return Err(self.error(
                "cell_size",
                title,
                format!("it is thinner than tetrahedra of {}", rounded(size, 3)),
                "give it a smaller `cell_size`",
            ));
        }
        Ok((tets, voxels, scan))
    }
}
