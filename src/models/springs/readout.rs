//! What can be read from a body between steps.

use glam::DVec3;
use xxhash_rust::xxh3::Xxh3;

use super::skin::level_of;
use super::{PINS, Springs, State};
use crate::Result;
use crate::compute::Compute;
use crate::geometry::disjoint_sets::ranks;
use crate::geometry::resampling::Locating;
use crate::geometry::shape::Bounds;
use crate::models::{Elements, Readout, Settings, Tissue};
use crate::numbers::grouped;

/// A body counts as settled once its stirring is under this share of its elastic energy.
const STILL: f64 = 1e-5;

impl Readout for Springs {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn element_count(&self) -> usize {
        self.state.mesh.finest.tet_count
    }

    fn dofs(&self) -> usize {
        3 * self.state.mesh.active.point_count
    }

    fn force_on_pins(&self) -> DVec3 {
        self.state.totals.forces.get(&PINS).copied().unwrap_or_default()
    }

    fn force_on_tool(&self, tool: usize) -> DVec3 {
        self.state.totals.forces.get(&(tool as u32)).copied().unwrap_or_default()
    }

    fn energies(&self) -> [f64; 2] {
        [self.state.totals.kinetic, self.state.totals.elastic]
    }

    fn own_readings(&self) -> Vec<(&'static str, f64)> {
        let State { mesh, totals, tear, .. } = &self.state;
        let torn = self.settings.tears().then_some(("torn_links", tear.torn_edges as f64));
        [
            (if mesh.thin.is_some() { "triangles" } else { "tetrahedra" }, mesh.active.tet_count as f64),
            ("substeps", totals.substeps.into()),
        ]
        .into_iter()
        .chain(torn)
        .collect()
    }

    fn is_settled(&self) -> bool {
        self.state.totals.stirring <= STILL * self.state.totals.elastic
    }

    fn warnings(&self, name: &str) -> Vec<String> {
        let (mut warnings, count) = (self.flaws.clone(), self.state.mesh.active.tet_count);
        if count > self.settings.budget && self.shell.is_none() {
            warnings.push(format!("body \"{name}\" cannot keep its shape and its holds in fewer than {} tetrahedra: raise its `budget`", grouped(count)));
        }
        if self.network.softening.own > 0.0 {
            warnings.push(format!("body \"{name}\" has edges so short that they would ruin its time step, and those are softened: give it a `cell_size` to mesh it anew"));
        }
        if self.settings.tissues.iter().any(Tissue::is_curved) {
            warnings.push(format!("body \"{name}\" has linear springs, and ignores `curve` and `dead_range`: use `chainmail` for those"));
        }
        warnings
    }

    fn probe_position(&self, probe: usize) -> DVec3 {
        let (point, offset) = self.state.probes[probe];
        self.scale.to_world(self.state.mesh.point(point).position + offset)
    }

    fn part_bounds(&mut self, _: &mut Compute) -> Result<Vec<Bounds>> {
        let mesh = &self.state.mesh;
        let outer = mesh.active.points().filter(|&it| mesh.active.is_on_skin(it));
        Ok(outer.map(|it| Bounds::of([self.scale.to_world(mesh.point(it).position)])).collect())
    }

    fn locate_cells(&mut self, compute: &mut Compute, into: &mut Locating) -> Result<Vec<(u32, Bounds)>> {
        self.locate_voxels(compute, into)
    }

    fn elements(&mut self, _: &mut Compute) -> Result<Elements> {
        let mesh = &self.state.mesh;
        let (numbers, _) = ranks((0..mesh.points.len() as u32).map(|it| mesh.active.has(it)));
        let points = || mesh.active.points().map(|it| mesh.point(it));
        let cells = |is_thin: bool| {
            mesh.tets_of(&mesh.active)
                .filter(move |_| is_thin == mesh.thin.is_some())
                .map(|tet| tet.corners.map(|it| numbers[it as usize]))
        };
        Ok(Elements {
            positions: points().map(|it| self.scale.to_world(it.position).into()).collect(),
            displacements: points().map(|it| ((it.position - it.rest) * self.scale.unit).into()).collect(),
            pieces: points().map(|it| it.piece).collect(),
            tetrahedra: cells(false).collect(),
            triangles: cells(true).map(|[a, b, c, _]| [a, b, c]).collect(),
            levels: mesh.tets_of(&mesh.active).map(level_of).collect(),
            ..Elements::default()
        })
    }

    fn hash(&mut self, _: &mut Compute, hasher: &mut Xxh3) -> Result<()> {
        let mesh = &self.state.mesh;
        mesh.tets_of(&mesh.active).for_each(|tet| hasher.update(bytemuck::bytes_of(&tet.corners)));
        mesh.active
            .points()
            .for_each(|it| hasher.update(bytemuck::bytes_of(&super::network::node_of(mesh.point(it)))));
        Ok(())
    }
}
