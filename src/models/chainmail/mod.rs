//! The `chainmail` model (Gibson 1999): limits on the links, enforced on the host, and elastic
//! relaxation in kernels.
//!
//! A step is: any of `grab`, `release`, `drag` and `cut`; then `advance`, `request`, a read, and `conclude`.

mod blade;
mod chain;
mod device;
mod grips;
mod mirror;
mod physics;
mod pieces;
mod readout;
mod settling;
mod trial;
mod watch;
mod wave;

use glam::DVec3;

pub(crate) use blade::Stroke;
use device::Device;
use grips::Grip;
use mirror::Mirror;
use physics::Physics;
pub(crate) use physics::{Settings, Tissue};
use pieces::{Pieces, bricks_of};
pub use readout::Elements;
use settling::Settling;
use watch::Watch;

use crate::Result;
use crate::compute::{Compute, Reads};
use crate::geometry::lattice::{BrickSet, Lattice, Surface};
use crate::kernels::lattice::Block;

/// All that the host knows of a body and that a step can change.
#[derive(Clone)]
struct State {
    lattice: Lattice,
    mirror: Mirror,
    pieces: Pieces,
    grips: Vec<Grip>,
    /// The bricks that the last drag moved: the best guess at what the next will need.
    last_dragged: BrickSet,
    /// Whether the last drag left anything short of its goal.
    stuck: bool,
    nearest_holders: Vec<u32>,
    settling: Settling,
    watch: Watch,
    stamp: u32,
}

/// A body's whole state between two steps.
#[derive(Clone)]
pub(crate) struct Saved {
    state: State,
    previous: Vec<Block>,
}

/// What tools have done so far in this step.
#[derive(Default)]
struct Edits {
    cells: BrickSet,
    dragged: BrickSet,
    links: bool,
    holders: bool,
}

pub(crate) struct Chainmail {
    physics: Physics,
    element_count: usize,
    state: State,
    edits: Edits,
    device: Device,
    surface: Surface,
    /// Whether this step has measured, and sampled, anything for `conclude` to take in.
    measured: bool,
    sampled: bool,
}

impl Chainmail {
    /// `probes` are points of the rest shape to follow.
    pub fn new(
        compute: &mut Compute,
        lattice: Lattice,
        settings: Settings,
        probes: &[DVec3],
    ) -> Result<Self> {
        let physics = Physics::new(settings, &lattice);
        let (mut pieces, mirror) = (Pieces::new(&lattice), Mirror::new(&lattice));
        let thrown = physics.settings.velocity != DVec3::ZERO || physics.settings.spin != DVec3::ZERO;
        let flying = pieces.regroup(&lattice, &physics, &[], thrown).flying;
        pieces.launch(&lattice, &physics, &mirror, (&flying, &bricks_of(&lattice, &flying)), thrown);
        let mut watch = Watch::default();
        probes.iter().for_each(|&start| watch.add_probe(&lattice, start));
        let state = State {
            nearest_holders: grips::nearest_holders(&lattice),
            lattice,
            mirror,
            pieces,
            grips: Vec::new(),
            last_dragged: BrickSet::default(),
            stuck: false,
            settling: Settling::new(),
            watch,
            stamp: 1,
        };
        let (device, surface) = Self::equip(compute, &physics, &state);
        let mut body = Self {
            element_count: state.lattice.element_count(),
            physics,
            state,
            edits: Edits::default(),
            device,
            surface,
            measured: true,
            sampled: false,
        };

        let all = body.state.lattice.brick_ids().collect();
        body.device.measure(compute, &body.physics, &all, 0.0, body.state.stamp, 0.0);
        body.state.mirror.note_changes(&BrickSet::default(), &all);
        let mut reads = Reads::default();
        body.request(&mut reads, true);
        compute.read(reads)?;
        body.conclude();
        Ok(body)
    }

    /// Buffers for a state, with no displacement yet.
    fn equip(compute: &mut Compute, physics: &Physics, state: &State) -> (Device, Surface) {
        let mut device = Device::new(compute, &state.lattice, physics, &state.pieces.kernel_gravity(physics));
        device.credit_holders(compute, &state.lattice, &state.nearest_holders);
        device.list_shared_bricks(compute, &state.lattice);
        let colors: Vec<_> = physics.settings.tissues.iter().map(|tissue| tissue.color).collect();
        (device, Surface::new(compute, &state.lattice, &colors))
    }

    /// Takes in the tools' edits, moves loose pieces on by `dt`, and relaxes.
    pub fn advance(&mut self, compute: &mut Compute, dt: f64) -> Result<()> {
        let edits = std::mem::take(&mut self.edits);
        let (mut disturbed, mut halted) = (edits.cells.clone(), edits.dragged.clone());
        if edits.links || edits.holders {
            let reloaded = self.regroup(compute, &edits)?;
            disturbed.add_all(&reloaded);
            halted.add_all(&reloaded);
        }
        disturbed.add_all(&edits.dragged);

        let State { lattice, mirror, pieces, settling, watch, stamp, .. } = &mut self.state;
        self.surface.moved.add_all(&bricks_of(lattice, &pieces.fly(&self.physics, dt)));
        let plan = settling.plan(lattice, &disturbed, self.physics.settings.relax_sweeps);
        if let Some(plan) = &plan {
            halted.add_all(&plan.fell_asleep);
            self.device.halt(compute, &halted);
            self.device.relax(compute, &self.physics, &settling.awake, plan.sweeps);
            *stamp = stamp.wrapping_add(1);
            self.device.measure(
                compute,
                &self.physics,
                &plan.measured,
                plan.sweeps.drag(),
                *stamp,
                settling.tolerance(),
            );
            mirror.note_changes(&settling.awake, &plan.measured);
            self.surface.moved.add_all(&settling.awake);
            self.surface.moved.add_all(&edits.dragged);
        }
        self.measured = plan.is_some();
        self.sampled = watch.sample(compute, &mut self.device, pieces, self.measured);
        Ok(())
    }

    /// Follows changes of links and holders through to pieces and buffers. Returns the bricks whose load
    /// has changed, which must start again from a standstill.
    fn regroup(&mut self, compute: &mut Compute, edits: &Edits) -> Result<BrickSet> {
        let State { lattice, mirror, pieces, nearest_holders, settling, .. } = &mut self.state;
        let splits = if edits.links { lattice.split_pieces() } else { Default::default() };
        let (mut regrouped, mut reloaded) = (splits.bricks, BrickSet::default());
        regrouped.add_all(&edits.cells);
        let pieces_changed = edits.holders || !splits.parents.is_empty();
        if pieces_changed {
            let changes = pieces.regroup(lattice, &self.physics, &splits.parents, false);
            let flying = bricks_of(lattice, &changes.flying);
            mirror.fetch(compute, &self.device, &flying)?;
            pieces.launch(lattice, &self.physics, mirror, (&changes.flying, &flying), false);
            reloaded = bricks_of(lattice, &changes.turned);
            if self.physics.settings.gravity == DVec3::ZERO {
                // The load is the same, but momentum would carry a piece that has come loose away.
                reloaded = reloaded.iter().filter(|&brick| settling.awake.contains(brick)).collect();
            }
            regrouped.add_all(&reloaded);
        }
        self.device.slabs.update(
            compute,
            lattice,
            &edits.cells,
            &regrouped,
            &pieces.kernel_gravity(&self.physics),
        );
        self.device.list_shared_bricks(compute, lattice);
        if pieces_changed {
            *nearest_holders = grips::nearest_holders(lattice);
            self.device.credit_holders(compute, lattice, nearest_holders);
        }
        Ok(reloaded)
    }

    /// Asks for the step's results, and for the bricks' bounds if a tool will soon need them.
    pub fn request<'a>(&'a mut self, reads: &mut Reads<'a>, with_bounds: bool) {
        if self.measured || self.sampled {
            let (slabs, tallies) = self.device.request(reads);
            if with_bounds {
                self.state.mirror.request_bounds(reads, slabs, tallies);
            }
        }
    }

    /// Takes in what `request` asked for.
    pub fn conclude(&mut self) {
        let State { lattice, pieces, settling, watch, .. } = &mut self.state;
        if self.measured {
            settling.absorb(self.device.findings());
        }
        if self.sampled {
            watch.absorb(&self.device, lattice, pieces);
        }
    }

    pub fn save(&mut self, compute: &mut Compute) -> Result<Saved> {
        let all = self.fetch_all(compute)?;
        self.state.mirror.fetch_bounds(compute, &self.device)?;
        let mut previous = bytemuck::zeroed_vec(all.len());
        mirror::download(compute, &self.device.slabs, &self.device.previous, &all, &mut previous)?;
        Ok(Saved { state: self.state.clone(), previous })
    }

    pub fn restore(&mut self, compute: &mut Compute, saved: &Saved) {
        self.state = saved.state.clone();
        self.edits = Edits::default();
        (self.device, self.surface) = Self::equip(compute, &self.physics, &self.state);
        let (Device { slabs, current, previous, tallies, .. }, mirror) =
            (&mut self.device, &self.state.mirror);
        let all = self.state.lattice.brick_ids().collect();
        Device::upload(slabs, compute, current, &mirror.blocks, &all);
        Device::upload(slabs, compute, previous, &saved.previous, &all);
        for (slab, tallies) in slabs.iter().zip(tallies) {
            compute.write(tallies, 1, &mirror.tallies[slab.own.start as usize..slab.own.end as usize]);
        }
    }

    /// Brings the whole mirror up to date, and returns all the bricks.
    fn fetch_all(&mut self, compute: &mut Compute) -> Result<BrickSet> {
        let all = self.state.lattice.brick_ids().collect();
        self.state.mirror.fetch(compute, &self.device, &all)?;
        Ok(all)
    }
}
