//! The body's motion, as contact drives it.

use std::collections::BTreeMap;

use glam::{DMat3, DVec3, Vec4};

use super::{PINS, Springs, State};
use crate::Result;
use crate::compute::{Buffer, Compute, Reads};
use crate::contact::impulses::{Particles, Scale};
use crate::geometry::tetra::{Face, NONE, TetMesh};
use crate::kernels::network::nodes::{Flight, Pair};

/// A spell times the damping. A loose piece's rigid motion is only foreseen, and damping acts on the error.
const MOST_DAMPING: f64 = 0.5;

/// Of a piece as a whole, in the body's own lengths.
#[derive(Clone, Copy)]
struct Motion {
    is_held: bool,
    centre: DVec3,
    velocity: DVec3,
    spin: DVec3,
    acceleration: DVec3,
}

/// In SI units.
#[derive(Clone, Default)]
pub(super) struct Totals {
    motions: Vec<Motion>,
    /// By holder.
    pub forces: BTreeMap<u32, DVec3>,
    pub kinetic: f64,
    /// The part of that which is not rigid.
    pub stirring: f64,
    pub elastic: f64,
    pub substeps: u32,
}

fn widen(vector: [f32; 4]) -> DVec3 {
    Vec4::from(vector).truncate().as_dvec3()
}

impl Springs {
    /// The body's unit of length, in metres.
    pub(super) fn metres(&self) -> f64 {
        self.scale.unit * self.settings.metres
    }

    fn gravity(&self) -> DVec3 {
        self.settings.gravity / self.scale.unit
    }

    /// `seconds` have passed since it last did, if the pieces are the same.
    pub(super) fn measure_pieces(&mut self, seconds: Option<f64>) {
        let (gravity, joules, State { mesh, totals, .. }) =
            (self.gravity(), self.metres().powi(5) / 2.0, &mut self.state);
        // The mass, and the moments of position, velocity, both, and position twice; and twice the energy.
        let mut sums = vec![(false, 0.0, [DVec3::ZERO; 3], DMat3::ZERO, 0.0); mesh.piece_slots()];
        for (point, &mass) in mesh.points.iter().zip(&self.network.masses).filter(|it| *it.1 > 0.0) {
            let ((is_held, total, [first, momentum, turning], second, energy), weighted) =
                (&mut sums[point.piece as usize], point.position * mass);
            (*is_held, *total, *first) = (*is_held || point.holder != NONE, *total + mass, *first + weighted);
            (*momentum, *turning) =
                (*momentum + point.velocity * mass, *turning + weighted.cross(point.velocity));
            *second += DMat3::from_cols(
                weighted * point.position.x,
                weighted * point.position.y,
                weighted * point.position.z,
            );
            *energy += mass * point.velocity.length_squared();
        }
        (totals.kinetic, totals.stirring) = (0.0, 0.0);
        let motion = |(piece, (is_held, mass, [first, momentum, turning], second, energy)): (
            usize,
            (bool, f64, [DVec3; 3], DMat3, f64),
        )| {
            let still = Motion {
                is_held: true,
                centre: DVec3::ZERO,
                velocity: DVec3::ZERO,
                spin: DVec3::ZERO,
                acceleration: DVec3::ZERO,
            };
            (totals.kinetic, totals.stirring) =
                (totals.kinetic + energy * joules, totals.stirring + energy * joules);
            if is_held || mass == 0.0 {
                return still;
            }
            let (centre, velocity) = (first / mass, momentum / mass);
            let (spread, turning) = (
                second - DMat3::from_cols(first * centre.x, first * centre.y, first * centre.z),
                turning - centre.cross(momentum),
            );
            let inertia = (DMat3::IDENTITY * (1.000_001 * spread.diagonal().element_sum()) - spread) / mass;
            let spin =
                Some(inertia.inverse() * turning / mass).filter(|it| it.is_finite()).unwrap_or_default();
            totals.stirring -= (momentum.dot(velocity) + turning.dot(spin)) * joules;
            let last = totals.motions.get(piece).filter(|it| !it.is_held);
            let acceleration = last.map_or(gravity, |last| {
                seconds.map_or(last.acceleration, |it| (velocity - last.velocity) / it)
            });
            Motion { is_held: false, centre, velocity, spin, acceleration }
        };
        totals.motions = sums.into_iter().enumerate().map(motion).collect();
    }

    /// The points that grabs and tacks hold.
    fn gripped(mesh: &TetMesh) -> impl Iterator<Item = u32> + '_ {
        (0..).zip(&mesh.points).filter(|(_, it)| it.holder < PINS).map(|it| it.0)
    }

    /// For timing the kernels.
    pub(crate) fn take_substeps(&mut self, compute: &mut Compute, count: u32) -> Result<()> {
        let seconds = self.begin_spell(compute);
        (0..count).for_each(|_| self.substep(compute, seconds, 0.0));
        compute.finish()
    }
}

impl Particles for Springs {
    fn mesh(&self) -> &TetMesh {
        &self.state.mesh
    }

    fn scale(&self) -> Scale {
        self.scale
    }

    fn skin(&self) -> &[Face] {
        &self.active_faces
    }

    fn inverse_mass(&self, point: u32) -> f64 {
        f64::from(self.network.rows[point as usize].inverse_mass) / self.metres()
    }

    fn feel(&self, point: u32) -> [f64; 2] {
        let mesh = &self.state.mesh;
        let tissue = &self.settings.tissues[mesh.tet(mesh.active.star(point)[0]).material as usize];
        [tissue.friction, tissue.young]
    }

    fn begin_step(&mut self, compute: &mut Compute) -> Result<f64> {
        let (State { mesh, grips, totals, .. }, dt) = (&mut self.state, self.settings.dt);
        let moves: BTreeMap<u32, _> = grips
            .iter_mut()
            .map(|(&tool, [pose, goal])| (tool, *goal * std::mem::replace(pose, *goal).inverse()))
            .collect();
        for point in &mut mesh.points {
            point.before = point.position;
            if let Some(change) = (point.holder < PINS).then(|| moves.get(&point.holder)).flatten() {
                point.velocity = (change.transform_point3(point.position) - point.position) / dt;
            }
        }
        (totals.forces, totals.substeps) = (BTreeMap::new(), 0);
        self.sync(compute)?;
        self.measure_pieces(None);
        let damping = self.settings.tissues.iter().map(|it| it.damping).fold(0.0, f64::max);
        Ok(if self.state.totals.motions.iter().all(|it| it.is_held) {
            f64::INFINITY
        } else {
            MOST_DAMPING / damping
        })
    }

    fn begin_spell(&mut self, compute: &mut Compute) -> f64 {
        let (State { mesh, totals, grips, .. }, padded) =
            (&self.state, |vector: DVec3| vector.as_vec3().extend(0.0).into());
        let flight = |it: &Motion| Flight {
            centre: padded(it.centre),
            velocity: padded(it.velocity),
            acceleration: padded(it.acceleration),
            spin: padded(it.spin),
        };
        compute.fill(&mut self.network.flights, &totals.motions.iter().map(flight).collect::<Vec<_>>());
        if !grips.is_empty() {
            self.network.send(compute, mesh, Self::gripped(mesh));
        }
        self.network.longest_substep
    }

    fn substep(&mut self, compute: &mut Compute, seconds: f64, elapsed: f64) {
        self.state.totals.substeps += 1;
        self.network.substep(compute, self.gravity().as_vec3().into(), seconds as f32, elapsed as f32);
    }

    fn nodes(&mut self) -> &mut Buffer<Pair> {
        &mut self.network.nodes
    }

    fn end_spell(
        &mut self,
        compute: &mut Compute,
        seconds: f64,
        is_last: bool,
        borne: &[(u32, DVec3)],
    ) -> Result<()> {
        let (count, gravity, metres) = (self.network.rows.len(), self.gravity(), self.metres());
        let (mut nodes, mut loads, mut reads) =
            (vec![Pair::default(); count], vec![[0.0; 4]; if is_last { count } else { 0 }], Reads::default());
        if is_last {
            self.network.find_loads(compute);
            reads.add(&self.network.loads, 0, &mut loads);
        }
        reads.add(&self.network.nodes, 0, &mut nodes);
        compute.read(reads)?;
        let State { mesh, totals, .. } = &mut self.state;
        for ((point, node), row) in mesh.points.iter_mut().zip(nodes).zip(&self.network.rows) {
            if point.holder != NONE {
                point.position += point.velocity * seconds;
            } else if row.springs.count > 0 {
                [point.position, point.velocity] = node.map(widen);
            }
        }
        for &(point, force) in borne {
            *totals.forces.entry(mesh.point(point).holder).or_default() += force;
        }
        if is_last {
            totals.elastic = 0.0;
            for ((point, load), &mass) in
                mesh.points.iter().zip(loads).zip(&self.network.masses).filter(|it| *it.1 > 0.0)
            {
                totals.elastic += f64::from(load[3]) * metres.powi(3);
                if point.holder != NONE {
                    *totals.forces.entry(point.holder).or_default() +=
                        widen(load) * metres.powi(2) + gravity * (mass * metres.powi(4));
                }
            }
            mesh.carry_riders();
            mesh.update_bounds();
        }
        self.measure_pieces(Some(seconds));
        Ok(())
    }
}
