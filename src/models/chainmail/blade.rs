//! Cuts the body on the host's mirror.

use glam::DVec3;

use super::mirror::{Memory, Mirror, displacement_in};
use super::{Chainmail, State};
use crate::Result;
use crate::compute::Compute;
use crate::geometry::lattice::{Blades, Lattice, Site, Stroke, Tracks};
use crate::geometry::shape::Bounds;

struct Paths<'a> {
    lattice: &'a Lattice,
    mirror: &'a Mirror,
    reach: DVec3,
}

impl Paths<'_> {
    fn memory(&self, brick: u32) -> Option<&Memory> {
        self.mirror.memories.as_ref()?.get(&brick)
    }
}

impl Tracks for Paths<'_> {
    fn bounds(&self, brick: u32) -> (Option<Bounds>, Bounds) {
        (self.memory(brick).map(|memory| memory.bounds), self.mirror.bounds(self.lattice, brick))
    }

    fn position(&self, site: Site) -> (Option<DVec3>, DVec3) {
        let then = |it: &Memory| {
            self.lattice.index(site).as_dvec3() + displacement_in(&it.block, site.cell).as_dvec3()
        };
        (self.memory(site.brick).map(then), self.mirror.position(self.lattice, site))
    }

    fn link_reach(&self) -> DVec3 {
        self.reach
    }
}

impl Chainmail {
    pub(super) fn sweep_blades(&mut self, compute: &mut Compute, strokes: &[Stroke]) -> Result<Vec<usize>> {
        let State { lattice, mirror, pieces, .. } = &mut self.state;
        if strokes.is_empty() {
            mirror.memories = None;
            return Ok(Vec::new());
        }
        // Bounds that are fetched now date from before this step's drag.
        mirror.fetch_bounds(compute, &self.device)?;
        mirror.refit_bounds(lattice, &self.edits.dragged);
        let reach = self.physics.link_reach();
        let paths = Paths { lattice, mirror, reach };
        let blades = Blades::new(lattice, &paths, strokes, &pieces.frames_since_last_cut(lattice));
        let (touched, watched) = blades.bricks_near(lattice, &paths);
        let mut needed = lattice.spread(&touched, 1);
        needed.add_all(&watched);
        mirror.fetch(compute, &self.device, &needed)?;

        let (cuts, counts) = blades.cuts(lattice, &Paths { lattice, mirror, reach }, &touched);
        if !cuts.is_empty() {
            let changed = lattice.cut(&cuts);
            self.edits.cells.add_all(&changed);
            self.surface.recut.add_all(&changed);
            self.edits.links = true;
        }
        mirror.memories = Some(Default::default());
        watched.iter().for_each(|brick| mirror.remember(lattice, brick));
        Ok(counts)
    }
}
