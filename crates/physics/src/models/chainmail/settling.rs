//! Decides, step by step, which bricks relax and with how much momentum.
//!
//! Sweeps with momentum are a damped wave. Damped just critically for the slowest mode, they settle in
//! a count that grows with the body's length, where plain Jacobi's grows with its square.

use sectile_geometry::lattice::{BrickSet, Lattice};
use sectile_geometry::shape::Bounds;
use sectile_kernels::lattice::SIDE;
use sectile_kernels::measure::FACE_LINKS;
use serde::{Deserialize, Serialize};

use super::device::Findings;
use crate::models::Relaxation;

/// While tools move, a brick sleeps if its urge is under a share of the largest link force: this, over
/// the sweeps in a step. That keeps a poke local, and more sweeps make it as exact as is wanted.
const LIVE_SHARE: f32 = 0.4;
const MOST_SHARE: f32 = 0.02;
/// Sleeping bricks act as pins. So once the tools are still and no more than this share of the unbalanced
/// force is in bricks that are awake, the body settles *thoroughly*: all that bears any of it wakes.
const LOCALLY_DONE: f64 = 0.1;
/// The unbalanced force, over the load, at which that ends; and below which a body counts as settled.
const AIM: f64 = 1e-3;
const SETTLED: f64 = 1e-2;
/// A load that has gone is remembered at this share, or coming to rest would never end. Weight is a load
/// that never goes, so under it nothing is remembered.
const MEMORY: f64 = 1e-3;
/// The same for sleep while tools move, so that the end of a poke is as local as its start.
const LIVE_MEMORY: f32 = 0.05;
/// Of the largest stable rate.
pub(super) const RATE_SHARE: f32 = 0.85;
/// The sweeps that a disturbance takes to cross a brick.
const SWEEPS_PER_BRICK: u32 = 32;

#[derive(Debug, Clone, Copy)]
pub(super) struct Sweeps {
    pub count: u32,
    pub rate: f32,
    pub momentum: f32,
}

impl Sweeps {
    /// Critically damped for a mode whose stiffness, over an element's own, is `softest`.
    pub fn damped_for(softest: f32, count: u32) -> Self {
        let momentum = (1.0 - (2.0 * RATE_SHARE * softest).sqrt()).powi(2);
        Self { count, rate: RATE_SHARE * (1.0 + momentum), momentum }
    }

    /// See `measure::Params::drag`.
    pub fn drag(&self) -> f32 {
        (1.0 - self.momentum) / (self.rate * self.count.max(1) as f32)
    }
}

pub(super) struct Plan {
    pub fell_asleep: BrickSet,
    pub measured: BrickSet,
    pub sweeps: Sweeps,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Settling {
    pub awake: BrickSet,
    pub findings: Findings,
    thorough: bool,
    judged_thoroughly: bool,
    /// The tolerance that the findings were judged by.
    judged_by: f32,
    /// The estimated stiffness of the slowest mode, as a power of two. Rounding it keeps the last bits of
    /// a sum, which depend on the slabs, out of the result.
    softest: f32,
    disturbed: bool,
    weighed: bool,
    highest_load: f64,
    highest_peak: f32,
}

impl Settling {
    pub fn new() -> Self {
        Self {
            awake: BrickSet::default(),
            findings: Findings::default(),
            thorough: false,
            judged_thoroughly: false,
            judged_by: 0.0,
            softest: 0.0,
            disturbed: true,
            weighed: false,
            highest_load: 0.0,
            highest_peak: 0.0,
        }
    }

    /// `None` if all is asleep and will stay so.
    pub fn plan(&mut self, lattice: &Lattice, disturbed: &BrickSet, relaxation: Relaxation) -> Option<Plan> {
        let count = relaxation.sweeps;
        let mut seeds = disturbed.clone();
        seeds.add_all(&self.findings.restless);
        let awake = if count == 0 {
            BrickSet::default()
        } else {
            lattice.spread(&seeds, count.div_ceil(SWEEPS_PER_BRICK))
        };
        let fresh = self.disturbed || !disturbed.is_empty();
        self.disturbed = !disturbed.is_empty();
        self.thorough &= !self.disturbed;
        let mut fell_asleep = std::mem::replace(&mut self.awake, awake);
        fell_asleep.remove_all(&self.awake);
        let tolerance = if self.thorough {
            // Small enough that all the bricks asleep at once would meet the aim.
            let each = (AIM * self.load() / lattice.bricks.len() as f64) as f32 / (2.0 * FACE_LINKS);
            each.min(AIM as f32 * self.peak())
        } else {
            // A sheet's brick spreads its force over one row of links, and not over a face.
            let rows = if lattice.flat_axis.is_some() { SIDE as f32 } else { 1.0 };
            (LIVE_SHARE / count as f32).min(MOST_SHARE)
                * self.findings.peak.max(LIVE_MEMORY * self.highest_peak)
                / rows
        };
        self.judged_thoroughly = self.thorough;
        let judged_by = std::mem::replace(&mut self.judged_by, tolerance);
        if self.awake.is_empty()
            && fell_asleep.is_empty()
            && !self.disturbed
            && (count == 0 || judged_by == tolerance)
        {
            return None;
        }

        let guess = softest_by_extent(lattice, &self.awake);
        let [drop, gain] = self.findings.secant;
        // A tool's own work spoils the measured estimate, so the awake region's extent stands in for it.
        let softest = if fresh || gain <= 0.0 {
            guess
        } else if drop <= 0.0 {
            self.softest
        } else {
            ((drop / gain).log2() as f32)
                .clamp(self.softest - 1.0, self.softest + 1.0)
                .clamp(guess - 12.0, guess + 2.0)
        };
        self.softest = ((2.0 * softest).round() / 2.0).clamp(-24.0, -5.0);

        let mut measured = lattice.spread(&self.awake, 1);
        measured.add_all(&lattice.spread(disturbed, 1));
        measured.add_all(&fell_asleep);
        let sweeps = match relaxation.gain {
            Some(gain) => Sweeps { count, rate: gain, momentum: 0.0 },
            None => Sweeps::damped_for(self.softest.exp2(), count),
        };
        Some(Plan { fell_asleep, measured, sweeps })
    }

    pub fn tolerance(&self) -> f32 {
        self.judged_by
    }

    /// `weighed` is whether anything holds any of its weight.
    pub fn absorb(&mut self, findings: Findings, weighed: bool) {
        (self.findings, self.weighed) = (findings, weighed);
        self.highest_peak = self.highest_peak.max(self.findings.peak);
        self.highest_load = self.highest_load.max(self.load());
        let locally_done = self.findings.restless_unbalanced <= LOCALLY_DONE * self.findings.unbalanced;
        self.thorough = !self.disturbed && !self.is_within(AIM) && (self.thorough || locally_done);
    }

    pub fn is_thorough(&self) -> bool {
        self.thorough
    }

    pub fn is_settled(&self) -> bool {
        // If all the forces are mere rounding, there is nothing to settle.
        let unloaded = !self.weighed && self.largest_force() <= 2.0 * self.findings.unbalanced;
        self.is_within(SETTLED) || self.is_at_precision_limit() && unloaded
    }

    pub fn is_at_precision_limit(&self) -> bool {
        self.thorough && self.judged_thoroughly && self.findings.restless.is_empty()
    }

    fn memory(&self) -> f64 {
        if self.weighed { 0.0 } else { MEMORY }
    }

    fn is_within(&self, share: f64) -> bool {
        self.findings.unbalanced <= share * self.load() && self.findings.urge <= share as f32 * self.peak()
    }

    fn peak(&self) -> f32 {
        self.findings.peak.max(self.memory() as f32 * self.highest_peak)
    }

    /// The force that the unbalanced one is judged against.
    pub fn load(&self) -> f64 {
        self.largest_force().max(self.peak().into()).max(self.memory() * self.highest_load)
    }

    /// Of those on the holders, and that on the loose pieces.
    fn largest_force(&self) -> f64 {
        self.findings.forces.iter().map(|force| force.length()).fold(self.findings.pressed, f64::max)
    }
}

/// The slowest mode of a bar that is as long as the awake region and held at one end, as a power of two.
fn softest_by_extent(lattice: &Lattice, awake: &BrickSet) -> f32 {
    let origins = awake.iter().map(|brick| lattice.brick(brick).origin.as_dvec3());
    let length = Bounds::of(origins).size().max_element().max(0.0) + 8.0;
    let links = if lattice.flat_axis.is_some() { 4.0 } else { 6.0 };
    ((std::f64::consts::FRAC_PI_2 / length).powi(2) / links).log2() as f32
}
