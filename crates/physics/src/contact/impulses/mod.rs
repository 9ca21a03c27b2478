//! Contact for bodies that take explicit substeps: equal and opposite impulses, on substeps that they share.
//!
//! A step is taken in *intervals*, each so short that what may touch in it can be found at its start.

mod solver;

use std::ops::Range;
use std::time::Instant;

use glam::DVec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sectile_base::{Error, Result};
use sectile_geometry::disjoint_sets::DisjointSets;
use sectile_geometry::shape::Bounds;
use sectile_geometry::triangles::blend;
use sectile_kernels::compute::Compute;
use serde::{Deserialize, Serialize};

use self::solver::{Outcome, Solver, claim_key};
use super::particles::bodies_of;
use super::triangles::{Finder, Key, Other, Proxies, Skin, TriangleContact, TriangleDetector};
use super::{ExternalLoads, Obstacle, ObstacleId, ParticleSystem, Particles, Rules};

/// For the sake of contact. A body's own stability may ask for more.
const MOST_INTERVALS: f64 = 200.0;
/// About what an interval's search costs.
const SUBSTEPS_PER_SEARCH: f64 = 20.0;
const MOST_SUBSTEPS: f64 = 1e6;
/// In an interval with contacts, whose impulses spread by a node in each.
const FEWEST_SUBSTEPS: f64 = 4.0;

/// A push's contact moves this share of the way to the triangle's nearest point in each interval. Under load the triangle
/// rolls further than the contact has moved, so going all the way would rock it for ever.
const ROLLING: f64 = 0.25;

type Spots = FxHashMap<Key, ([u32; 3], DVec3)>;

/// One contact's mean force on an obstacle, over the step.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Push {
    pub obstacle: ObstacleId,
    /// Towards the obstacle.
    pub normal: DVec3,
    pub area: f64,
    pub young: f64,
    pub force: DVec3,
}

/// What a step would only have to make again. No result depends on it.
pub(super) struct Workspace {
    /// By body.
    pub skins: Vec<Skin>,
    pub detector: TriangleDetector,
    /// By particle system: the longest interval that it can take.
    longest: Vec<f64>,
    contacts: Vec<TriangleContact>,
    solver: Solver,
}

impl Workspace {
    pub fn new(compute: &Compute) -> Self {
        Self {
            skins: Vec::new(),
            detector: TriangleDetector::new(compute),
            longest: Vec::new(),
            contacts: Vec::new(),
            solver: Solver::new(compute),
        }
    }

    /// Follows the tools' work on the bodies.
    pub fn begin_step(
        &mut self,
        compute: &mut Compute,
        systems: &mut [&mut dyn ParticleSystem],
    ) -> Result<()> {
        self.detector.begin_step();
        self.longest = systems.iter_mut().map(|it| it.begin_step(compute)).collect::<Result<_>>()?;
        let mut last_skins = self.skins.drain(..);
        let bodies: Vec<_> = bodies_of(systems).into_iter().map(|it| (it, last_skins.next())).collect();
        drop(last_skins);
        self.skins.par_extend(bodies.into_par_iter().map(|(body, last)| Skin::of(body, last)));
        Ok(())
    }
}

/// What a step leaves.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Impulses {
    /// By contact: how deep it ended; and under its `claim_key`, what it bore of a tool, over the most that any did.
    pub(super) depths: FxHashMap<Key, f64>,
    /// By contact of a push on a triangle: that triangle, and the weights of where it bore.
    #[serde(default)]
    spots: Spots,
    pub pushes: Vec<Push>,
    /// Of the contacts that bore any force in the last interval.
    pub count: usize,
}

impl Impulses {
    /// Takes the bodies that are not `implicit` through a step. That, `obstacles` and `names` go by `bodies_of` them.
    /// Returns the milliseconds spent searching.
    pub(super) fn step(
        &mut self,
        compute: &mut Compute,
        Workspace { skins, detector, longest, contacts, solver }: &mut Workspace,
        (systems, names): (&mut [&mut dyn ParticleSystem], &[&str]),
        implicit: &[bool],
        obstacles: &[Obstacle],
        rules: &Rules,
    ) -> Result<f64> {
        let (started, last_depths, proxies) =
            (Instant::now(), std::mem::take(&mut self.depths), &Proxies::default());
        let last_spots = std::mem::take(&mut self.spots);
        let (mut spans, mut swept) = (Vec::<Range<usize>>::new(), Vec::new());
        for system in systems.iter_mut() {
            let first = spans.last().map_or(0, |it| it.end);
            let span = first..first + system.bodies().len();
            system.leave_out(&implicit[span.clone()]);
            let boxes =
                span.clone().filter(|&it| !implicit[it]).map(|it| skins[it].swept(rules.dt, rules.gravity));
            swept.push(boxes.fold(Bounds::EMPTY, Bounds::union));
            spans.push(span);
        }
        let mut groups = DisjointSets::new(systems.len());
        for (one, other) in (0..systems.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
            if rules.tissue && swept[one].overlaps(swept[other]) {
                groups.join(one, other);
            }
        }
        let ((numbers, count), mut searching_ms) = (groups.numbers(), started.elapsed().as_secs_f64() * 1e3);
        (self.pushes, self.count) = (Vec::new(), 0);

        for number in 0..count {
            let group: Vec<usize> = (0..numbers.len()).filter(|&it| numbers[it] == number).collect();
            let members: Vec<usize> =
                group.iter().flat_map(|&it| spans[it].clone()).filter(|&it| !implicit[it]).collect();
            let (mut left, mut depths) = (if members.is_empty() { 0.0 } else { rules.dt }, None);
            let mut spots = None;
            while left > 0.0 {
                let started = Instant::now();
                let mut finder = Finder {
                    skins,
                    members: &members,
                    obstacles,
                    proxies,
                    rules,
                    share: 1.0 - left / rules.dt,
                    seconds: left,
                    guards: true,
                };
                let travel = finder.longest_interval().max(rules.dt / MOST_INTERVALS);
                let most = group.iter().map(|&it| longest[it]).fold(travel, f64::min);
                finder.seconds = left / (left / most).ceil().max(1.0);
                let seconds = finder.seconds;
                let bodies = bodies_of(systems);
                finder.find((compute, detector), &bodies, contacts)?;
                spots = Some(roll(contacts, &bodies, spots.as_ref().unwrap_or(&last_spots)));
                searching_ms += started.elapsed().as_secs_f64() * 1e3;

                let mut substeps = if contacts.is_empty() { 1.0 } else { FEWEST_SUBSTEPS };
                for &it in &group {
                    substeps = substeps.max((seconds / systems[it].begin_interval(compute)).ceil());
                    if substeps.max(SUBSTEPS_PER_SEARCH) * rules.dt / seconds > MOST_SUBSTEPS {
                        return Err(Error::input(
                            format!(
                                "body \"{}\" is too stiff for its model: a step would take over a million substeps",
                                names[spans[it].start]
                            ),
                            "lower its `young`, raise its `cell_size`, check its `scale`, or use `model = \"fem\"`",
                        ));
                    }
                }
                let step = seconds / substeps;
                solver.load(
                    compute,
                    (systems, &group),
                    contacts,
                    depths.as_ref().unwrap_or(&last_depths),
                    seconds,
                );
                left = if seconds == left { 0.0 } else { left - seconds };
                for substep in 0..substeps as u32 {
                    let (start, is_last) =
                        (f64::from(substep) * step, left == 0.0 && substep + 1 == substeps as u32);
                    group.iter().for_each(|&it| systems[it].substep(compute, [step, start], is_last));
                    solver.exchange(compute, (systems, &group), step);
                }
                let (outcomes, bodies) = (solver.outcomes(compute)?, bodies_of(systems));
                let external_loads;
                (external_loads, depths) = rayon::join(
                    || self.note(&bodies, contacts, &outcomes, (seconds, rules)),
                    || Some(depths_of(contacts, &outcomes)),
                );
                for &it in &group {
                    systems[it].end_interval(
                        compute,
                        seconds,
                        left == 0.0,
                        &external_loads[spans[it].clone()],
                    )?;
                    if left > 0.0 {
                        let skins = skins[spans[it].clone()].par_iter_mut();
                        skins.zip(systems[it].bodies()).for_each(|(skin, body)| skin.follow(body.0));
                    }
                }
                self.count += if left == 0.0 {
                    outcomes.iter().filter(|it| it.impulse != DVec3::ZERO).count()
                } else {
                    0
                };
            }
            let mut depths = depths.unwrap_or_default();
            if depths.len() > self.depths.len() {
                std::mem::swap(&mut depths, &mut self.depths);
            }
            self.depths.extend(depths);
            self.spots.extend(spots.unwrap_or_default());
        }
        Ok(searching_ms)
    }

    /// Hands an interval's impulses to the obstacles. Returns by body the forces on its points.
    fn note(
        &mut self,
        bodies: &[&dyn Particles],
        contacts: &[TriangleContact],
        outcomes: &[Outcome],
        (seconds, rules): (f64, &Rules),
    ) -> Vec<ExternalLoads> {
        let mut external_loads = vec![Vec::new(); bodies.len()];
        let minds: Vec<bool> = bodies.iter().map(|it| it.minds_forces()).collect();
        for (contact, &Outcome { impulse, .. }) in
            contacts.iter().zip(outcomes).filter(|(_, it)| it.impulse != DVec3::ZERO)
        {
            let (force, own) = (impulse * rules.metres / rules.dt, &contact.own);
            for (spot, sign) in contact.spots().filter(|it| minds[it.0.body]) {
                external_loads[spot.body]
                    .extend(spot.corners().map(|(point, weight)| (point, force * (sign * weight))));
            }
            if let Other::Obstacle(obstacle) = contact.other {
                let [_, young] = bodies[own.body].feel(own.points[0]);
                self.pushes.push(Push {
                    obstacle,
                    normal: -contact.outward,
                    area: contact.area * seconds / rules.dt,
                    young,
                    force: -force,
                });
            }
        }
        external_loads
    }
}

/// Holds back the contacts of pushes on triangles, as `ROLLING` says. Returns where they then bear.
fn roll(contacts: &mut [TriangleContact], bodies: &[&dyn Particles], last: &Spots) -> Spots {
    let is_on_triangle = |it: &&mut TriangleContact| {
        matches!(it.other, Other::Obstacle(_)) && it.own.points[0] != it.own.points[1]
    };
    let roll = |TriangleContact { key, own, outward, gap, .. }: &mut TriangleContact| {
        if let Some((_, weights)) = last.get(key).filter(|it| it.0 == own.points) {
            let (body, back) = (bodies[own.body], (weights - own.weights) * (1.0 - ROLLING));
            own.weights += back;
            *gap += outward.dot(blend(body.mesh().positions(own.points), back)) * body.scale().unit;
        }
        (*key, (own.points, own.weights))
    };
    contacts.iter_mut().filter(is_on_triangle).map(roll).collect()
}

/// Of the contacts that have sunk in, or bore a tool.
fn depths_of(contacts: &[TriangleContact], outcomes: &[Outcome]) -> FxHashMap<Key, f64> {
    let count = outcomes.iter().filter(|it| it.depth > 0.0).count();
    let (mut depths, mut borne) =
        (FxHashMap::with_capacity_and_hasher(count, Default::default()), Vec::new());
    for (contact, outcome) in
        contacts.iter().zip(outcomes).filter(|(contact, it)| it.impulse != DVec3::ZERO && !contact.is_guard)
    {
        depths.extend((outcome.depth > 0.0).then_some((contact.key, outcome.depth)));
        if let Other::Obstacle(ObstacleId::Tool(_)) = contact.other {
            borne.push((claim_key(contact.key), contact.outward.dot(outcome.impulse)));
        }
    }
    let most = borne.iter().map(|it| it.1).fold(0.0, f64::max);
    depths.extend(borne.into_iter().filter(|it| it.1 > 0.0).map(|(key, impulse)| (key, impulse / most)));
    depths
}
