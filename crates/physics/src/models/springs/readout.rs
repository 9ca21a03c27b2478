//! What can be read from a body between steps.

use glam::DVec3;
use sectile_base::Result;
use sectile_base::numbers::grouped;
use sectile_geometry::resampling::Locating;
use sectile_geometry::shape::Bounds;
use sectile_kernels::compute::Compute;
use xxhash_rust::xxh3::Xxh3;

use super::{PINS, Solid, Springs, State};
use crate::models::{Flow, Forces, Interior, Outputs, Readings, Settings, Tissue};
use sectile_geometry::fields::Fields;

/// A body counts as settled once its stirring is under this share of its elastic energy.
const STILL: f64 = 1e-5;
/// A body is slow for its stiffness if a step takes this many substeps, and this many times the points: about 0.1 s.
/// With this many, it is slow however few its points.
const SLOW: [usize; 3] = [200, 1_000_000, 3000];

impl Springs {
    pub(super) fn foresee_workload(&self) -> [usize; 2] {
        let (network, mesh) = (&self.network, &self.state.solid.mesh);
        let mut substep = network.longest_substep;
        if self.shell.is_some() {
            substep = substep.min(network.finest_substep(&self.settings.tissues[0], self.metres()));
        }
        [(self.settings.dt / substep).ceil() as usize, mesh.active.point_count]
    }
}

impl Readings for Springs {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn element_count(&self) -> usize {
        self.state.solid.mesh.finest.tet_count
    }

    fn dofs(&self) -> usize {
        3 * self.state.solid.mesh.active.point_count
    }

    fn energies(&self) -> [f64; 2] {
        [self.state.totals.kinetic, self.state.totals.elastic]
    }

    fn own_readings(&self) -> Vec<(&'static str, f64)> {
        let State { solid: Solid { mesh, .. }, totals, tear, .. } = &self.state;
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

    fn forewarning(&self, name: &str) -> Option<String> {
        let [substeps, points] = self.workload;
        (substeps >= SLOW[0] && substeps.saturating_mul(points) >= SLOW[1] || substeps >= SLOW[2]).then(|| {
            let coarser = if self.shell.is_some() { "fewer `levels`" } else { "a larger `cell_size`" };
            format!(
                "body \"{name}\" is stiff for its model, and needs {} substeps in each step, which will be slow: use `model = \"fem\"`, which needs none, or {coarser}; and check its `scale`",
                grouped(substeps)
            )
        })
    }

    fn warnings(&self, name: &str) -> Vec<String> {
        let (mut warnings, count) = (self.flaws.clone(), self.state.solid.mesh.active.tet_count);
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
        self.state.solid.probe_position(probe)
    }
}

impl Forces for Springs {
    fn force_on_pins(&self) -> DVec3 {
        self.state.totals.forces.get(&PINS).copied().unwrap_or_default()
    }

    fn force_on_tool(&self, tool: usize) -> DVec3 {
        self.state.totals.forces.get(&(tool as u32)).copied().unwrap_or_default()
    }
}

impl Interior for Springs {
    fn part_bounds(&mut self, _: &mut Compute) -> Result<Vec<Bounds>> {
        Ok(self.state.solid.part_bounds())
    }

    fn flow(&mut self, _: &mut Compute) -> Result<Flow<'_>> {
        self.state.solid.mesh.place_riders();
        Ok(self.voxels.flow(&self.state.solid))
    }

    fn locate_cells(&mut self, compute: &mut Compute, into: &mut Locating) -> Result<Vec<(u32, Bounds)>> {
        if self.shell.is_some() {
            return Ok(Vec::new());
        }
        self.sync(compute)?;
        self.state.solid.mesh.place_riders();
        let mesh = &self.state.solid.mesh;
        self.network.send(compute, mesh, mesh.finest.points().filter(|&it| !mesh.active.has(it)));
        Ok(self.voxels.locate(compute, (&self.state.solid, &self.network.nodes), into))
    }
}

impl Outputs for Springs {
    fn fields(&mut self, _: &mut Compute) -> Result<Fields> {
        Ok(self.state.solid.fields())
    }

    fn hash(&mut self, _: &mut Compute, hasher: &mut Xxh3) -> Result<()> {
        self.state.solid.add_to_hash(hasher);
        Ok(())
    }
}
