//! A rigid body that falls, turns, and lands on the floor without bouncing.
//!
//! Lengths are in the scene's units. Contacts are solved by sequential impulses, before they are reached,
//! so nothing tunnels at any speed.

use glam::{DAffine3, DMat3, DQuat, DVec3};

/// Seconds, and radians, that a substep aims to stay under.
const LONGEST_SUBSTEP: f64 = 2e-3;
const LARGEST_TURN: f64 = 0.05;
const MOST_SUBSTEPS: f64 = 4096.0;
const MOST_ITERATIONS: usize = 100;
/// A body on the floor is at rest once it has been slower than this share of a substep's fall for this long.
const STILL_SHARE: f64 = 0.01;
const STILL_SECONDS: f64 = 0.1;

/// The plane z = `height`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Floor {
    pub height: f64,
    pub friction: f64,
}

/// Sums over point masses.
#[derive(Debug, Clone, Copy)]
pub(crate) struct MassProperties {
    pub mass: f64,
    first: DVec3,
    second: DMat3,
}

impl MassProperties {
    pub const ZERO: Self = Self { mass: 0.0, first: DVec3::ZERO, second: DMat3::ZERO };

    pub fn add_point(&mut self, mass: f64, at: DVec3) {
        self.add(&Self { mass, first: at * mass, second: outer(at * mass, at) });
    }

    pub fn add(&mut self, other: &Self) {
        *self = Self {
            mass: self.mass + other.mass,
            first: self.first + other.first,
            second: self.second + other.second,
        };
    }

    pub fn centre(&self) -> DVec3 {
        self.first / self.mass
    }

    /// About the centre, with each point standing for a box that has these edges.
    fn inertia(&self, cell: DMat3) -> DMat3 {
        let spread =
            self.second - outer(self.first, self.centre()) + cell * cell.transpose() * (self.mass / 12.0);
        DMat3::IDENTITY * spread.diagonal().element_sum() - spread
    }
}

fn outer(a: DVec3, b: DVec3) -> DMat3 {
    DMat3::from_cols(a * b.x, a * b.y, a * b.z)
}

#[derive(Debug, Clone)]
pub(crate) struct Rigid {
    mass: f64,
    /// The centre of mass, the inverse inertia and the edges of a cell, in the body's own frame.
    own_centre: DVec3,
    own_inverse_inertia: DMat3,
    cell: DMat3,
    centre: DVec3,
    turn: DQuat,
    velocity: DVec3,
    angular_momentum: DVec3,
    still_for: f64,
}

struct Contact {
    arm: DVec3,
    /// The lowest speed upward that does not pass the floor in this substep.
    least_speed: f64,
    impulse: DVec3,
}

impl Rigid {
    /// `velocity` gives the speed of the material at a point of the world.
    pub fn new(
        mass: &MassProperties,
        cell: DMat3,
        frame: &DAffine3,
        velocity: impl Fn(DVec3) -> DVec3,
        spin: DVec3,
    ) -> Self {
        let (centre, inertia) = (frame.transform_point3(mass.centre()), mass.inertia(cell));
        Self {
            mass: mass.mass,
            own_centre: mass.centre(),
            own_inverse_inertia: inertia.inverse(),
            cell,
            centre,
            turn: DQuat::from_mat3(&frame.matrix3).normalize(),
            velocity: velocity(centre),
            angular_momentum: frame.matrix3 * (inertia * (frame.matrix3.transpose() * spin)),
            still_for: 0.0,
        }
    }

    /// From the body's own frame to the world.
    pub fn frame(&self) -> DAffine3 {
        DAffine3::from_rotation_translation(self.turn, self.centre - self.turn * self.own_centre)
    }

    pub fn spin(&self) -> DVec3 {
        self.spin_at(self.turn)
    }

    fn spin_at(&self, turn: DQuat) -> DVec3 {
        turn * (self.own_inverse_inertia * (turn.inverse() * self.angular_momentum))
    }

    pub fn velocity_at(&self, point: DVec3) -> DVec3 {
        self.velocity + self.spin().cross(point - self.centre)
    }

    pub fn kinetic_energy(&self) -> f64 {
        (self.mass * self.velocity.length_squared() + self.spin().dot(self.angular_momentum)) / 2.0
    }

    pub fn is_at_rest(&self) -> bool {
        self.still_for >= STILL_SECONDS
    }

    pub fn wake(&mut self) {
        self.still_for = 0.0;
    }

    /// Moves on by `dt`, and returns the mean force on the floor. `supports` are the centres of the cells
    /// that may touch it, in the body's own frame.
    pub fn advance(&mut self, dt: f64, gravity: DVec3, floor: Option<Floor>, supports: &[DVec3]) -> DVec3 {
        if self.is_at_rest() {
            return gravity * self.mass;
        }
        let count = (dt / LONGEST_SUBSTEP)
            .min(MOST_SUBSTEPS / 16.0)
            .max(dt * self.spin().length() / LARGEST_TURN)
            .ceil()
            .min(MOST_SUBSTEPS);
        let substep = dt / count;
        let mut on_floor = DVec3::ZERO;
        for _ in 0..count as u32 {
            let before = self.velocity;
            self.velocity += gravity * substep;
            let impulse = floor.map_or(DVec3::ZERO, |floor| self.collide(floor, supports, substep));
            on_floor -= impulse / dt;
            // The mean velocity makes free fall exact; a contact was solved for the final one.
            self.centre +=
                if impulse == DVec3::ZERO { (before + self.velocity) / 2.0 } else { self.velocity } * substep;
            // The spin at the substep's own midpoint makes it reversible, so that energy does not drift.
            let spin = (0..5).fold(self.spin(), |spin, _| {
                self.spin_at(DQuat::from_scaled_axis(spin * (substep / 2.0)) * self.turn)
            });
            self.turn = (DQuat::from_scaled_axis(spin * substep) * self.turn).normalize();
            if let Some(floor) = floor {
                let lowest = self.gaps(floor, supports).map(|(_, gap)| gap).fold(0.0, f64::min);
                self.centre.z -= lowest;
            }
            let speed = (2.0 * self.kinetic_energy() / self.mass).sqrt();
            let still = impulse != DVec3::ZERO && speed < STILL_SHARE * gravity.length() * substep;
            self.still_for = if still { self.still_for + substep } else { 0.0 };
        }
        if self.is_at_rest() {
            (self.velocity, self.angular_momentum) = (DVec3::ZERO, DVec3::ZERO);
        }
        on_floor
    }

    /// Each support's arm from the centre of mass, and how far its cell is above the floor.
    fn gaps(&self, floor: Floor, supports: &[DVec3]) -> impl Iterator<Item = (DVec3, f64)> {
        let turn = DMat3::from_quat(self.turn);
        let height = self.centre.z - floor.height - (turn * self.cell).row(2).length() / 2.0;
        supports
            .iter()
            .map(move |&point| turn * (point - self.own_centre))
            .map(move |arm| (arm, height + arm.z))
    }

    /// Returns the impulse that the floor gave.
    fn collide(&mut self, floor: Floor, supports: &[DVec3], substep: f64) -> DVec3 {
        // An impact can send another point down faster than any was going, hence the factor.
        let (speed, spin) = (self.velocity.length(), self.spin().length());
        let near = |&(arm, gap): &(DVec3, f64)| gap < 3.0 * (speed + spin * arm.length()) * substep;
        let contact = |(arm, gap): (DVec3, f64)| Contact {
            arm,
            least_speed: -gap.max(0.0) / substep,
            impulse: DVec3::ZERO,
        };
        let mut contacts: Vec<Contact> = self.gaps(floor, supports).filter(near).map(contact).collect();
        let turn = DMat3::from_quat(self.turn);
        let inverse_inertia = turn * self.own_inverse_inertia * turn.transpose();
        for _ in 0..MOST_ITERATIONS {
            let mut largest = 0.0f64;
            for contact in &mut contacts {
                largest = largest.max(self.solve(contact, &inverse_inertia, floor.friction));
            }
            if largest <= 1e-7 * self.mass * speed {
                break;
            }
        }
        contacts.iter().map(|contact| contact.impulse).sum()
    }

    /// Corrects one contact's impulse, and returns by how much.
    fn solve(&mut self, contact: &mut Contact, inverse_inertia: &DMat3, friction: f64) -> f64 {
        let (arm, start) = (contact.arm, contact.impulse);
        let give =
            |along: DVec3| 1.0 / self.mass + (*inverse_inertia * arm.cross(along)).dot(arm.cross(along));
        let velocity = self.velocity + (*inverse_inertia * self.angular_momentum).cross(arm);
        let normal = (start.z + (contact.least_speed - velocity.z) / give(DVec3::Z)).max(0.0);
        // One step length for both tangents keeps sliding friction opposite to the slip.
        let stuck = start.truncate() - velocity.truncate() / (give(DVec3::X) + give(DVec3::Y));
        contact.impulse = stuck.clamp_length_max(friction * normal).extend(normal);
        let change = contact.impulse - start;
        self.velocity += change / self.mass;
        self.angular_momentum += arm.cross(change);
        change.length()
    }
}
