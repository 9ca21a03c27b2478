//! Puts a spell's contacts in buffers, and runs their kernels after each substep.

use std::collections::BTreeMap;
use std::ops::Range;

use glam::{DVec3, Vec3};
use rustc_hash::FxHashMap;

use super::Particles;
use super::finding::{Key, Meeting, Other};
use crate::Result;
use crate::compute::{Buffer, Compute};
use crate::kernels::fem::element::{Span, Vector};
use crate::kernels::network::nodes::{Pair, Params};
use crate::kernels::network::{exchange, kick, read_ports};

/// What overlaps with no force to explain it parts at this many mean edges in a second.
const PARTING_SPEED: f64 = 5.0;
/// Of its overlap with a lattice: what a step's change of velocity would part. That is the spring between the two.
const LATTICE_PARTING: f64 = 0.7;

pub(super) struct Solver {
    meetings: Buffer<exchange::Meeting>,
    impulses: Buffer<Vector>,
    sides: Buffer<Pair>,
    ports: Buffer<read_ports::Port>,
    targets: Buffer<kick::Target>,
    shares: Buffer<kick::Share>,
    /// By member: its ports and its targets.
    spans: Vec<[Range<usize>; 2]>,
    count: usize,
    /// The kernels' units, in the scene's and in kilograms.
    length: f64,
    mass: f64,
}

type Group<'a, 'b, 'c> = (&'a mut [&'b mut (dyn Particles + 'c)], &'a [usize]);

impl Solver {
    pub fn new(compute: &Compute) -> Self {
        Self {
            meetings: compute.zeroed(0),
            impulses: compute.zeroed(0),
            sides: compute.zeroed(0),
            ports: compute.zeroed(0),
            targets: compute.zeroed(0),
            shares: compute.zeroed(0),
            spans: Vec::new(),
            count: 0,
            length: 1.0,
            mass: 1.0,
        }
    }

    /// `depths` are those that the last spell left.
    pub fn load(
        &mut self,
        compute: &mut Compute,
        (bodies, members): Group,
        meetings: &[Meeting],
        depths: &BTreeMap<Key, f64>,
        [seconds, dt]: [f64; 2],
    ) {
        self.count = meetings.len();
        if meetings.is_empty() {
            return;
        }
        // Each contact has its share of a point's mass, so that all can push at once. Those with obstacles share it
        // only among themselves, and so stay firm.
        let mut sharers = FxHashMap::<(usize, u32, bool), f64>::default();
        let is_firm = |meeting: &Meeting| matches!(meeting.other, Other::Obstacle(_));
        for (meeting, spot) in meetings.iter().flat_map(|it| it.spots().map(move |(spot, _)| (it, spot))) {
            spot.corners().for_each(|(point, weight)| {
                *sharers.entry((spot.body, point, is_firm(meeting))).or_default() += weight
            });
        }
        let mobility = |meeting: &Meeting| {
            let corners = meeting.spots().flat_map(|(spot, _)| spot.corners().map(move |it| (spot.body, it)));
            let own = corners.map(|(body, (point, weight))| {
                weight * sharers[&(body, point, is_firm(meeting))] * bodies[body].inverse_mass(point)
            });
            own.sum::<f64>() + meeting.inverse_mass
        };
        let masses: Vec<f64> =
            meetings.iter().map(mobility).map(|it| if it > 0.0 { it.recip() } else { 0.0 }).collect();
        self.length = members.iter().map(|&it| bodies[it].scale().unit).fold(f64::MAX, f64::min);
        self.mass = masses.iter().copied().fold(f64::MIN_POSITIVE, f64::max);

        let (mut ports, mut shares) = (vec![Vec::new(); bodies.len()], vec![Vec::new(); bodies.len()]);
        let mut packed = Vec::with_capacity(meetings.len());
        for ((number, meeting), mass) in (0..).zip(meetings).zip(masses) {
            let (known, is_lattice) = (
                depths.get(&meeting.key).copied().unwrap_or(0.0),
                matches!(meeting.other, Other::Lattice(_)),
            );
            let excess = (-meeting.gap - if is_lattice { 0.0 } else { known }).max(0.0);
            let [speed, acceleration] = match is_lattice {
                true => [0.0, LATTICE_PARTING * excess.min(self.length) / dt.powi(2)],
                false => [(excess / seconds).min(PARTING_SPEED * self.length), 0.0],
            };
            let mut offset = meeting.outward * (meeting.gap + excess) / self.length;
            for (side, (spot, sign)) in (0..).zip(meeting.spots()) {
                let (body, scale) = (&bodies[spot.body], bodies[spot.body].scale().unit / self.length);
                let weights = (spot.weights * scale).as_vec3();
                ports[spot.body].push(read_ports::Port {
                    nodes: spot.points,
                    side: 2 * number + side,
                    weights: weights.into(),
                });
                offset -= sign
                    * spot
                        .points
                        .iter()
                        .zip(weights.to_array())
                        .map(|(&it, weight)| body.mesh().point(it).position * f64::from(weight))
                        .sum::<DVec3>();
                let share = |(point, weight): (u32, f64)| {
                    (
                        point,
                        kick::Share {
                            meeting: number,
                            weight: (sign * weight * body.inverse_mass(point) * self.mass / scale) as f32,
                        },
                    )
                };
                shares[spot.body].extend(spot.corners().map(share).filter(|it| it.1.weight != 0.0));
            }
            packed.push(exchange::Meeting {
                offset: offset.as_vec3().into(),
                mass: (mass / self.mass) as f32,
                outward: meeting.outward.as_vec3().into(),
                friction: meeting.friction as f32,
                velocity: ((meeting.velocity + meeting.outward * speed) / self.length).as_vec3().into(),
                acceleration: (meeting.outward * (acceleration / self.length)).as_vec3().into(),
                inverse_mass: (meeting.inverse_mass * self.mass) as f32,
                ..Default::default()
            });
        }
        let (mut all_ports, mut targets, mut all_shares) = (Vec::new(), Vec::new(), Vec::new());
        self.spans.clear();
        for &body in members {
            let firsts = [all_ports.len(), targets.len()];
            all_ports.append(&mut ports[body]);
            shares[body].sort_by_key(|it| it.0);
            for own in shares[body].chunk_by(|one, other| one.0 == other.0) {
                targets.push(kick::Target {
                    shares: Span { start: all_shares.len() as u32, count: own.len() as u32 },
                    node: own[0].0,
                });
                all_shares.extend(own.iter().map(|it| it.1));
            }
            self.spans.push([firsts[0]..all_ports.len(), firsts[1]..targets.len()]);
        }
        compute.fill(&mut self.meetings, &packed);
        compute.fill(&mut self.ports, &all_ports);
        compute.fill(&mut self.targets, &targets);
        compute.fill(&mut self.shares, &all_shares);
        compute.fill(&mut self.sides, &vec![Pair::default(); 2 * packed.len()]);
        compute.reserve(&mut self.impulses, packed.len());
    }

    pub fn exchange(&mut self, compute: &mut Compute, (bodies, members): Group, seconds: f64) {
        if self.count == 0 {
            return;
        }
        let params = |items: &Range<usize>| Params {
            first: items.start as u32,
            step: seconds as f32,
            ..Params::over(items.len())
        };
        for (&body, [ports, _]) in members.iter().zip(&self.spans) {
            read_ports::run(compute, &params(ports), (&self.ports, bodies[body].nodes()), &mut self.sides);
        }
        exchange::run(
            compute,
            &params(&(0..self.count)),
            (&self.sides,),
            &mut self.meetings,
            &mut self.impulses,
        );
        for (&body, [_, targets]) in members.iter().zip(&self.spans) {
            kick::run(
                compute,
                &params(targets),
                (&self.targets, &self.shares, &self.impulses),
                bodies[body].nodes(),
            );
        }
    }

    /// By contact: its impulse, in kilograms and the scene's units; and the depth that its force explains.
    pub fn outcomes(&mut self, compute: &mut Compute) -> Result<Vec<(DVec3, f64)>> {
        if self.count == 0 {
            return Ok(Vec::new());
        }
        let outcome = |it: exchange::Meeting| {
            (Vec3::from(it.total).as_dvec3() * (self.mass * self.length), f64::from(it.depth) * self.length)
        };
        Ok(compute.download(&self.meetings, self.count)?.into_iter().map(outcome).collect())
    }
}
