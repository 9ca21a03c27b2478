//! What the host learns from each step: each piece's motion, the energies, and the forces on holders.

use std::collections::BTreeMap;

use glam::{DMat3, DVec3, DVec4, Vec4};
use sectile_geometry::shape::Bounds;
use sectile_kernels::compute::{Buffer, Compute, Reads};
use sectile_kernels::fem::element::{Attachment, Params, Span, Vector, attachments_of};
use sectile_kernels::fem::load::Drift;
use sectile_kernels::fem::reactions;
use sectile_kernels::fem::sums::{self, ADDED_ROWS, ELEMENTS_PER_JOB, Job, Sums};
use sectile_kernels::fem::unbalanced::{self, Share};
use serde::{Deserialize, Serialize};

use super::device::Device;
use super::octree::Octree;
use super::physics::{Physics, widen};
use super::transfer::{Origin, Transfer};

/// In cells, in one step. A solve could not find its way back from a longer one.
const LONG_FALL: f64 = 16.0;
/// Of a piece's spin: the most that is given back to it in a step.
const MOST_TWIST: f64 = 0.3;
/// Of the firmness of a piece's holders. One with far less is in flesh while another is on bone, and is spared the rounding
/// in that.
const SLIGHT_HOLD: f64 = 1e-2;

pub(super) fn padded(vector: DVec3) -> [f32; 4] {
    vector.as_vec3().extend(0.0).into()
}

/// A piece's rigid motion, in the kernels' units.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Motion {
    pub held: bool,
    /// Whether contacts bore on it in the last step.
    pub supported: bool,
    pub measured: bool,
    pub mass: f64,
    pub drag: f64,
    /// Of its strain.
    #[serde(default)]
    pub energy: f64,
    pub inverse_inertia: DMat3,
    /// Around its vertices, and around their velocities.
    pub extremes: [Bounds; 2],
    pub centre: DVec3,
    pub velocity: DVec3,
    pub spin: DVec3,
    /// Where a loose piece's centre should be, and how fast, since it was last whole.
    flight: Option<[DVec3; 2]>,
    /// What its angular momentum should be, since it last touched anything.
    #[serde(default)]
    angular_momentum: Option<DVec3>,
    /// Whether the step starts from rest, whatever its vertices' velocities.
    #[serde(skip)]
    is_halted: bool,
}

impl Motion {
    /// Whether a loose piece's weight is a load in a solve with contacts. Starting from rest, and not from a
    /// fall, that solve is short.
    pub fn weighs(&self, gravity: DVec3) -> bool {
        self.supported || gravity.length() > LONG_FALL
    }

    /// What is added to a loose piece's velocity after the solve, and to its place.
    pub fn kick_and_nudge(&self, fall: DVec3) -> [DVec3; 2] {
        let [centre, velocity] = self.flight.unwrap_or([self.centre, self.velocity]);
        [velocity - self.velocity + fall, centre - self.centre]
    }

    /// In a static scene, only what is falling keeps its speed.
    pub fn halt(&mut self, gravity: DVec3) {
        self.is_halted = !self.held && (self.supported || gravity == DVec3::ZERO);
        if self.is_halted {
            (self.velocity, self.spin, self.flight, self.angular_momentum) = Default::default();
            self.extremes[1] = Bounds::of([DVec3::ZERO]);
        }
    }

    /// Implicit Euler takes the share ω² from a spin of ω radians in a step. This gives it back, with all else that has
    /// been lost.
    fn twist(&mut self) -> DVec3 {
        if self.inverse_inertia == DMat3::ZERO {
            return DVec3::ZERO;
        }
        let wanted = self.inverse_inertia
            * *self.angular_momentum.get_or_insert_with(|| self.inverse_inertia.inverse() * self.spin);
        let speed = self.spin.length();
        (wanted - self.spin * (1.0 - speed * speed))
            .clamp_length_max(MOST_TWIST * speed.min((1.0 - speed).max(0.0)))
    }

    /// What it does in the next step, in which its flight moves on. A held one bears all but `lag` of its weight.
    pub fn next_drift(&mut self, physics: &Physics, touching: bool, lag: f64) -> Drift {
        let (gravity, with) =
            (physics.gravity, |vector: DVec3, last: f32| vector.as_vec3().extend(last).into());
        self.angular_momentum.take_if(|_| self.held || touching);
        if self.held {
            self.flight = None;
            return Drift {
                velocity: with(DVec3::ZERO, 1.0),
                gravity: with(gravity * (1.0 - lag), physics.held_inertia()),
                ..Drift::default()
            };
        }
        let load = if touching && self.weighs(gravity) { gravity } else { DVec3::ZERO };
        let [kick, nudge] = self.kick_and_nudge(gravity - load);
        let velocity = self.velocity + kick + load;
        (self.flight, self.supported) = (Some([self.centre + nudge + velocity, velocity]), false);
        Drift {
            velocity: with(self.velocity, f32::from(!std::mem::take(&mut self.is_halted))),
            spin: padded(self.spin),
            centre: padded(self.centre),
            gravity: with(load, 1.0),
            kick: padded(kick),
            nudge: padded(nudge),
            twist: padded(if touching { DVec3::ZERO } else { self.twist() }),
        }
    }

    /// Adds the contacts' force to its flight, which so keeps momentum whatever the solve has left undone. A
    /// solve that has not `converged` may have left too much, and the flight starts anew.
    pub fn push(&mut self, force: DVec3, converged: bool) {
        self.flight.take_if(|_| !converged);
        self.flight.iter_mut().flatten().for_each(|it| *it += force / self.mass);
        (self.supported, self.angular_momentum) = (force != DVec3::ZERO, None);
    }

    /// Its motion is now that of a whole that it is only a part of, or the other way round.
    pub fn split(&mut self) -> Self {
        (self.flight, self.angular_momentum, self.measured) = (None, None, false);
        *self
    }

    pub fn is_flying(&self) -> bool {
        !self.held && (self.velocity != DVec3::ZERO || self.spin != DVec3::ZERO)
    }
}

/// In the kernels' units.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Totals {
    pub motions: Vec<Motion>,
    pub kinetic: f64,
    /// What of that is not in the loose pieces' flight.
    pub stirring: f64,
    pub elastic: f64,
    pub forces: BTreeMap<u32, DVec3>,
    #[serde(default)]
    pub volume: f64,
    /// The leaves' estimates.
    #[serde(default)]
    pub error: f64,
    /// What the true moduli would add to the energy of the same strain. See `ceiling`.
    #[serde(default)]
    pub shortfall: f64,
    /// Over the held pieces: mass times the square of the displacement.
    #[serde(default)]
    pub excursion: f64,
}

/// Runs of leaves, or of other items, that one kernel sums.
struct Runs<T, Item = u32> {
    /// Each with its piece.
    jobs: Vec<(usize, Job)>,
    job_buffer: Buffer<Job>,
    list: Buffer<Item>,
    sums: Buffer<T>,
    found: Vec<T>,
}

impl<T: bytemuck::Pod, Item: bytemuck::Pod + PartialEq> Runs<T, Item> {
    /// Each entry is a holder, a piece and an item.
    fn new(compute: &mut Compute, mut entries: Vec<(u32, u32, Item)>) -> Self {
        entries.sort_by_key(|it| (it.0, it.1));
        entries.dedup();
        let (mut jobs, mut start) = (Vec::new(), 0);
        for run in
            entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).flat_map(|group| group.chunks(ELEMENTS_PER_JOB))
        {
            let elements = Span { start, count: run.len() as u32 };
            jobs.push((run[0].1 as usize, Job { elements, holder: run[0].0, origin: [0.0; 3] }));
            start += elements.count;
        }
        Self {
            job_buffer: compute.upload(&jobs.iter().map(|it| it.1).collect::<Vec<_>>()),
            list: compute.upload(&entries.iter().map(|entry| entry.2).collect::<Vec<_>>()),
            sums: compute.zeroed(jobs.len()),
            found: vec![T::zeroed(); jobs.len()],
            jobs,
        }
    }
}

/// For each holder, a motion that moves all that it holds as one, and little else. `held` has holders, pieces and leaves.
fn shares_of_holders(tree: &Octree, held: &mut [(u32, u32, u32)]) -> Vec<(u32, u32, Share)> {
    if held.is_empty() {
        return Vec::new();
    }
    held.sort_by_key(|it| it.0);
    let (hanging, mut all) = (Transfer::to_hanging(tree).vertices, Vec::new());
    let parents = hanging.iter().filter_map(|&(vertex, origin)| match origin {
        Origin::Element(vertices, weights) => {
            Some((vertex as usize, vertices.into_iter().zip(weights).filter(|it| it.1 > 0.0)))
        }
        Origin::Vertex(_) => None,
    });
    for own in held.chunk_by(|one, other| one.0 == other.0) {
        let mut weights = vec![0.0; tree.vertices.len()];
        own.iter()
            .flat_map(|it| tree.elements[it.2 as usize].vertices)
            .for_each(|at| weights[at as usize] = 1.0);
        for (vertex, parents) in parents.clone().rev() {
            if weights[vertex] > 0.0 {
                parents.for_each(|it| weights[it.0 as usize] = 1.0);
            }
        }
        for (vertex, parents) in parents.clone() {
            weights[vertex] = parents.map(|(at, weight)| weights[at as usize] * weight).sum();
        }
        all.extend((0..).zip(weights).filter(|it| it.1 > 0.0).map(|(vertex, weight)| {
            let first = tree.uses[tree.vertices[vertex as usize].uses.start as usize];
            (own[0].0, tree.elements[first as usize / 8].piece, Share { vertex, weight })
        }));
    }
    all
}

pub(super) struct Gauge {
    pieces: Runs<Sums>,
    holders: Runs<Vector>,
    around_holders: Runs<Vector, Share>,
    /// By piece and holder: the stiffness of its attachments.
    firmness: BTreeMap<(usize, u32), f64>,
}

impl Gauge {
    /// Also notes which pieces are held.
    pub fn new(
        compute: &mut Compute,
        tree: &Octree,
        attachments: &[Attachment],
        motions: &mut [Motion],
    ) -> Self {
        motions.iter_mut().for_each(|motion| motion.held = false);
        let (mut held, mut firmness) = (Vec::new(), BTreeMap::new());
        for (id, element) in tree.leaves() {
            for attachment in attachments_of(element, attachments) {
                held.push((attachment.holder, element.piece, id));
                let stiffness: f32 = attachment.stiffness.as_flattened().iter().sum();
                *firmness.entry((element.piece as usize, attachment.holder)).or_default() +=
                    f64::from(stiffness);
                motions[element.piece as usize].held = true;
            }
        }
        let pieces = Runs::new(compute, tree.leaves().map(|(id, it)| (0, it.piece, id)).collect());
        let around_holders = Runs::new(compute, shares_of_holders(tree, &mut held));
        Self { pieces, holders: Runs::new(compute, held), around_holders, firmness }
    }

    /// Sums what the nodes now have; and after a solve, the forces on holders.
    pub fn measure<'a>(
        &'a mut self,
        compute: &mut Compute,
        device: &mut Device,
        (motions, is_solved): (&[Motion], bool),
        reads: &mut Reads<'a>,
    ) {
        let Self { pieces, holders, around_holders: around, .. } = self;
        // A loose piece is summed about its own centre, or its inertia would be lost in rounding.
        for (at, (piece, job)) in pieces.jobs.iter_mut().enumerate().filter(|(_, it)| !motions[it.0].held) {
            job.origin = (motions[*piece].centre + motions[*piece].velocity).as_vec3().into();
            compute.write(&mut pieces.job_buffer, at, &[*job]);
        }
        device.assess(compute);
        let Device { elements, tissues, attachments, nodes, assessments, start, guesses, change, .. } =
            &*device;
        let over = |jobs: usize| Params { groups: jobs as u32, ..device.by_element };
        let inputs = (&pieces.job_buffer, &pieces.list, elements, tissues, nodes, assessments);
        sums::run(compute, &over(pieces.jobs.len()), inputs, &mut pieces.sums);
        reads.add(&pieces.sums, 0, &mut pieces.found);
        if is_solved {
            let inputs = (&holders.job_buffer, &holders.list, elements, attachments, start, guesses, change);
            reactions::run(compute, &over(holders.jobs.len()), inputs, &mut holders.sums);
            reads.add(&holders.sums, 0, &mut holders.found);
            let inputs = (&around.job_buffer, &around.list, &device.residual);
            unbalanced::run(compute, &over(around.jobs.len()), inputs, &mut around.sums);
            reads.add(&around.sums, 0, &mut around.found);
        }
    }

    /// Finds the forces on holders, and makes those of each piece add up to what its change of momentum says. An
    /// attachment's own force is its stretch times a great stiffness, so on a hard piece it may be mostly rounding.
    /// Returns the most that was shared out between holders, over the greatest force.
    pub fn balance(
        &self,
        totals: &mut Totals,
        before: &Totals,
        (gravity, inertia, contacts): (DVec3, f64, &BTreeMap<usize, DVec3>),
    ) -> f64 {
        // By piece: the force that is not accounted for, and the count and the firmness of its holders.
        let mut excess = BTreeMap::<usize, (DVec3, usize, f64)>::new();
        for (&(piece, _), firmness) in &self.firmness {
            let Motion { mass, velocity, .. } = totals.motions[piece];
            let load = (gravity - (velocity - before.motions[piece].velocity) * inertia) * mass;
            let it =
                excess.entry(piece).or_insert((load + contacts.get(&piece).unwrap_or(&DVec3::ZERO), 0, 0.0));
            (it.1, it.2) = (it.1 + 1, it.2 + firmness);
        }
        for ((piece, _), found) in self.pieces.jobs.iter().zip(&self.pieces.found) {
            excess.entry(*piece).and_modify(|it| it.0 -= widen(found[5]));
        }
        totals.forces.clear();
        let around = self.around_holders.jobs.iter().zip(&self.around_holders.found);
        for ((piece, job), &found) in self.holders.jobs.iter().zip(&self.holders.found).chain(around) {
            excess.entry(*piece).and_modify(|it| it.0 -= widen(found));
            *totals.forces.entry(job.holder).or_default() += widen(found);
        }
        for (&(piece, holder), firmness) in &self.firmness {
            *totals.forces.entry(holder).or_default() += excess[&piece].0 * (firmness / excess[&piece].2);
        }
        let greatest = totals.forces.values().map(|it| it.length()).fold(f64::MIN_POSITIVE, f64::max);
        let doubt = |(&(piece, _), firmness): (&(usize, u32), &f64)| {
            let (force, count, all) = excess[&piece];
            // Each holder but the firmest has under half.
            let share = if count > 1 && 2.0 * firmness <= all { firmness / all } else { 0.0 };
            force.length() * (share / SLIGHT_HOLD).min(1.0)
        };
        self.firmness.iter().map(doubt).fold(0.0, f64::max) / greatest
    }

    /// Takes in what `measure` asked for.
    pub fn conclude(&self, totals: &mut Totals) {
        let mut pieces =
            vec![([DVec4::ZERO; ADDED_ROWS], DVec3::ZERO, [Bounds::EMPTY; 2]); totals.motions.len()];
        let (motions, forces) = (std::mem::take(&mut totals.motions), std::mem::take(&mut totals.forces));
        *totals = Totals { motions, forces, ..Totals::default() };
        for ((piece, job), found) in self.pieces.jobs.iter().zip(&self.pieces.found) {
            let (found, (sums, origin, extremes)) =
                (found.map(|row| Vec4::from(row).as_dvec4()), &mut pieces[*piece]);
            sums.iter_mut().zip(found).for_each(|(sum, row)| *sum += row);
            *origin = glam::Vec3::from(job.origin).as_dvec3();
            for (bounds, most) in extremes.iter_mut().zip(found[ADDED_ROWS..].chunks(2)) {
                *bounds = bounds.union(Bounds { min: -most[1].truncate(), max: most[0].truncate() });
            }
        }
        for (
            motion,
            ([mass, momentum, angular, squares, products, dragged, moved], origin, [arms, velocities]),
        ) in totals.motions.iter_mut().zip(pieces)
        {
            if mass.w == 0.0 {
                // It has been carved away, or joined to another.
                *motion = Motion { measured: true, ..Motion::default() };
                continue;
            }
            let (arm, velocity) = (mass.truncate() / mass.w, momentum.truncate() / mass.w);
            let [[xx, yy, zz], [xy, yz, zx]] = [
                (squares.truncate() - mass.w * arm * arm).to_array(),
                (products.truncate() - mass.w * arm * DVec3::new(arm.y, arm.z, arm.x)).to_array(),
            ];
            let inertia = DMat3::from_cols_array(&[yy + zz, -xy, -zx, -xy, zz + xx, -yz, -zx, -yz, xx + yy]);
            let own_angular = angular.truncate() - mass.w * arm.cross(velocity);
            let inverse_inertia = Some(inertia.inverse()).filter(|it| it.is_finite()).unwrap_or(DMat3::ZERO);
            let spin = inverse_inertia * own_angular;
            *motion = Motion {
                measured: true,
                mass: mass.w,
                drag: squares.w,
                energy: angular.w,
                inverse_inertia,
                extremes: [arms.shifted(origin), velocities],
                centre: origin + arm,
                velocity,
                spin,
                ..*motion
            };
            let flight = if motion.held {
                0.0
            } else {
                (mass.w * velocity.length_squared() + spin.dot(own_angular)) / 2.0
            };
            totals.kinetic += momentum.w;
            totals.stirring += momentum.w - flight * (1.0 + 1e-5);
            totals.elastic += angular.w;
            (totals.volume, totals.error) = (totals.volume + products.w, totals.error + dragged.w);
            totals.excursion += if motion.held { moved.truncate().element_sum() } else { 0.0 };
            totals.shortfall += moved.w;
        }
    }
}
