//! Contact for bodies that take explicit substeps: equal and opposite impulses, on substeps that they share.
//!
//! A step is taken in *spells*, each so short that what may touch in it can be found at its start.

mod finding;
mod lattices;
mod solver;

use std::collections::BTreeMap;
use std::time::Instant;

use glam::DVec3;

pub(crate) use self::finding::closest_on_triangle;
use self::finding::{Finder, Key, Meeting, Other, Skin};
pub(super) use self::lattices::Burden;
use self::lattices::Outsiders;
use self::solver::Solver;
use super::{Collider, Obstacle, ObstacleId, Rules};
use crate::compute::{Buffer, Compute};
use crate::geometry::disjoint_sets::DisjointSets;
use crate::geometry::shape::Bounds;
use crate::geometry::tetra::{Face, TetMesh};
use crate::kernels::network::nodes::Pair;
use crate::{Error, Result};

/// In mean edges: the furthest that two things may close in a spell.
const LONGEST_TRAVEL: f64 = 0.5;
const MOST_SPELLS: f64 = 200.0;
const MOST_SUBSTEPS: f64 = 1e6;
/// In a spell with contacts, whose impulses spread by a node in each.
const FEWEST_SUBSTEPS: f64 = 4.0;

/// Takes a body's own lengths to the scene's.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scale {
    pub origin: DVec3,
    pub unit: f64,
}

impl Scale {
    pub fn to_world(self, point: DVec3) -> DVec3 {
        self.origin + point * self.unit
    }

    pub fn to_body(self, point: DVec3) -> DVec3 {
        (point - self.origin) / self.unit
    }
}

/// A body of point masses.
pub(crate) trait Particles {
    fn mesh(&self) -> &TetMesh;
    fn scale(&self) -> Scale;
    /// The active mesh's, as of `begin_step`.
    fn skin(&self) -> &[Face];
    /// In 1/kg. It is 0 for a point that is held.
    fn inverse_mass(&self, point: u32) -> f64;
    /// The friction and Young's modulus at a point.
    fn feel(&self, point: u32) -> [f64; 2];

    /// Follows the tools' work. Returns the longest spell that it can take.
    fn begin_step(&mut self, compute: &mut Compute) -> Result<f64>;
    /// Returns the longest substep that is stable.
    fn begin_spell(&mut self, compute: &mut Compute) -> f64;
    fn substep(&mut self, compute: &mut Compute, seconds: f64, elapsed: f64);
    fn nodes(&mut self) -> &mut Buffer<Pair>;
    /// `borne` are the contacts' mean forces over the step on its points, in newtons.
    fn end_spell(
        &mut self,
        compute: &mut Compute,
        seconds: f64,
        is_last: bool,
        borne: &[(u32, DVec3)],
    ) -> Result<()>;
}

/// One contact's mean force on an obstacle, over the step.
#[derive(Clone, Copy)]
pub(crate) struct Push {
    pub obstacle: ObstacleId,
    /// Towards the obstacle.
    pub normal: DVec3,
    pub area: f64,
    pub young: f64,
    pub force: DVec3,
}

/// What a step leaves.
#[derive(Clone, Default)]
pub(crate) struct Impulses {
    /// By contact: how deep it ended.
    depths: BTreeMap<Key, f64>,
    outsiders: Outsiders,
    pub pushes: Vec<Push>,
    /// Of the contacts that bore any force in the last spell.
    pub count: usize,
}

impl Impulses {
    /// Takes the bodies through a step. `obstacles` say which of these they act on, and `names` are theirs too. Returns
    /// what the bodies on lattices must bear in their own step, and the milliseconds spent searching.
    pub(super) fn step(
        &mut self,
        compute: &mut Compute,
        (bodies, names): (&mut [&mut dyn Particles], &[&str]),
        lattices: &mut [&mut dyn Collider],
        obstacles: &[Obstacle],
        rules: &Rules,
    ) -> Result<(Vec<Burden>, f64)> {
        let longest: Vec<f64> =
            bodies.iter_mut().map(|body| body.begin_step(compute)).collect::<Result<_>>()?;
        let (started, last_depths) = (Instant::now(), std::mem::take(&mut self.depths));
        let mut skins: Vec<Skin> = bodies.iter().map(|body| Skin::of(&**body)).collect();
        let swept: Vec<Bounds> = skins.iter().map(|skin| skin.swept(rules.dt, rules.gravity)).collect();
        let mut groups = DisjointSets::new(bodies.len());
        for (one, other) in (0..bodies.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
            if rules.tissue && swept[one].overlaps(swept[other]) {
                groups.join(one, other);
            }
        }
        self.outsiders.gather(compute, lattices, if rules.tissue { &swept } else { &[] }, rules)?;
        let ((numbers, count), mut searching_ms) = (groups.numbers(), started.elapsed().as_secs_f64() * 1e3);
        (self.pushes, self.count) = (Vec::new(), 0);

        for members in
            (0..count).map(|group| (0..numbers.len()).filter(|&it| numbers[it] == group).collect::<Vec<_>>())
        {
            let (mut left, mut depths, mut solver) = (rules.dt, last_depths.clone(), Solver::new(compute));
            depths.retain(|key, _| members.contains(&key.0));
            while left > 0.0 {
                let started = Instant::now();
                let mut finder = Finder {
                    skins: &skins,
                    members: &members,
                    obstacles,
                    rules,
                    share: 1.0 - left / rules.dt,
                    seconds: left,
                };
                let most = members
                    .iter()
                    .map(|&it| longest[it])
                    .fold(finder.longest_spell(&self.outsiders), f64::min);
                finder.seconds = left / (left / most.max(rules.dt / MOST_SPELLS)).ceil().max(1.0);
                let (seconds, mut meetings) = (finder.seconds, finder.find(bodies, &self.outsiders));
                self.outsiders.weigh(&mut meetings, rules);
                searching_ms += started.elapsed().as_secs_f64() * 1e3;

                let mut substeps = if meetings.is_empty() { 1.0 } else { FEWEST_SUBSTEPS };
                for &body in &members {
                    substeps = substeps.max((seconds / bodies[body].begin_spell(compute)).ceil());
                    if substeps * rules.dt / seconds > MOST_SUBSTEPS {
                        return Err(Error::input(
                            format!(
                                "body \"{}\" is too stiff for springs: a step would take over a million substeps",
                                names[body]
                            ),
                            "lower its `young`, raise its `cell_size`, check its `scale`, or use `model = \"fem\"`",
                        ));
                    }
                }
                solver.load(compute, (bodies, &members), &meetings, &depths, [seconds, rules.dt]);
                for substep in 0..substeps as u32 {
                    let step = seconds / substeps;
                    members
                        .iter()
                        .for_each(|&body| bodies[body].substep(compute, step, f64::from(substep) * step));
                    solver.exchange(compute, (bodies, &members), step);
                }
                let outcomes = solver.outcomes(compute)?;
                left = if seconds == left { 0.0 } else { left - seconds };
                let borne = self.note(bodies, &meetings, &outcomes, (seconds, rules));
                for &body in &members {
                    bodies[body].end_spell(compute, seconds, left == 0.0, &borne[body])?;
                    if left > 0.0 {
                        skins[body].follow(&*bodies[body]);
                    }
                }
                depths = meetings
                    .iter()
                    .zip(&outcomes)
                    .filter(|(_, it)| it.1 > 0.0)
                    .map(|(meeting, it)| (meeting.key, it.1))
                    .collect();
                self.count +=
                    if left == 0.0 { outcomes.iter().filter(|it| it.0 != DVec3::ZERO).count() } else { 0 };
            }
            self.depths.extend(depths);
        }
        Ok((self.outsiders.burdens(rules), searching_ms))
    }

    /// Hands a spell's impulses to the obstacles and the lattices. Returns by body the forces on its points.
    fn note(
        &mut self,
        bodies: &[&mut dyn Particles],
        meetings: &[Meeting],
        outcomes: &[(DVec3, f64)],
        (seconds, rules): (f64, &Rules),
    ) -> Vec<Vec<(u32, DVec3)>> {
        let mut borne = vec![Vec::new(); bodies.len()];
        self.outsiders.coast(seconds);
        for (meeting, &(impulse, _)) in meetings.iter().zip(outcomes).filter(|(_, it)| it.0 != DVec3::ZERO) {
            let (force, own) = (impulse * rules.metres / rules.dt, &meeting.own);
            for (spot, sign) in meeting.spots() {
                borne[spot.body]
                    .extend(spot.corners().map(|(point, weight)| (point, force * (sign * weight))));
            }
            match meeting.other {
                Other::Obstacle(obstacle) => {
                    let [_, young] = bodies[own.body].feel(own.points[0]);
                    self.pushes.push(Push {
                        obstacle,
                        normal: -meeting.outward,
                        area: meeting.area * seconds / rules.dt,
                        young,
                        force: -force,
                    });
                }
                Other::Lattice(sample) => {
                    self.outsiders.strike(sample, -impulse, meeting.inverse_mass, seconds)
                }
                Other::Tissue(_) => {}
            }
        }
        borne
    }
}
