//! Contact, for every model: between bodies, between pieces, of a piece with itself, and with obstacles.
//!
//! A step finds what is within a margin at its start, and lets the bodies answer. If anything then goes
//! further than that margin, its path is searched too, and the step is taken again with what that finds.

mod balance;
mod body;
mod broad;
mod constraint;
mod detector;
mod field;
mod held;
mod implicit;
mod impulses;
mod islands;
mod list;
mod obstacle;
mod particles;
mod patch;
mod point;
pub(crate) mod ports;
mod pushes;
mod rigid;
mod seams;
mod search;
mod solve;
mod squeeze;
mod step;
mod stitch;
mod triangles;

use std::collections::{BTreeMap, BTreeSet};

use bytemuck::Pod;
use glam::DVec3;
use sectile_base::{Error, Result};
use sectile_geometry::lattice::BrickSet;
use sectile_kernels::compute::{Buffer, Compute, Limits};
use serde::{Deserialize, Serialize};

pub use self::body::{
    Collider, ContactMaterial, Deflection, Dynamics, Elastic, Extent, HostElement, InFrame, Inertia, Joint,
    Linked, Placing, Port, Press, ResidualScale, Response, Shover,
};
use self::constraint::Contact;
pub use self::constraint::Rules;
use self::detector::Detector;
use self::implicit::Implicit;
pub use self::implicit::{Goal, Linearisation, Link, PointMass};
use self::impulses::{Impulses, Push, Workspace};
pub use self::obstacle::{Obstacle, ObstacleId, displacement_between};
pub use self::particles::{ExternalLoads, ParticleSystem, Particles, Scale};
pub use self::point::Place;
pub use self::rigid::{MassProperties, Rigid};
use self::solve::JointSolver;
pub use self::step::Cast;
pub use self::stitch::{Anchor, Stitch};
use self::triangles::Sightings;

/// In cells: how deep a push must go to be warned of.
const SUNK: f64 = 1.0;

/// All of contact that a step can change.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// By key.
    contacts: Vec<Contact>,
    stitches: Vec<Stitch>,
    /// Whether those have changed since the last step.
    resewn: bool,
    /// By body. They shrink late, so that the lists of them seldom change.
    searched: Vec<BrickSet>,
    obstacles: Vec<Obstacle>,
    started: bool,
    /// The bodies that overlapped at the start, each with the other or with `None` for the floor; and
    /// whether they still do.
    overlaps: BTreeMap<(usize, Option<usize>), bool>,
    missed_solves: u32,
    impulses: Impulses,
    sightings: Sightings,
    /// Each push that has gone into a body, with that body.
    sunk: BTreeSet<(usize, usize)>,
}

pub struct Contacts {
    pub state: State,
    rules: Rules,
    detector: Detector,
    solver: JointSolver,
    /// Islands of rigid pieces alone are solved where those live.
    host: (Compute, JointSolver),
    workspace: Workspace,
    implicit: Implicit,
}

impl Contacts {
    pub fn new(compute: &Compute, bodies: &[&mut dyn Collider], rules: Rules) -> Self {
        let unit = bodies.iter().map(|body| body.lattice().spacing().min_element()).fold(f64::MAX, f64::min);
        let host = Compute::native(Limits::default());
        let host_solver = JointSolver::new(&host);
        Self {
            state: State { searched: vec![BrickSet::default(); bodies.len()], ..State::default() },
            rules,
            detector: Detector::new(compute, bodies.len(), unit, rules.finest),
            solver: JointSolver::new(compute),
            host: (host, host_solver),
            workspace: Workspace::new(compute),
            implicit: Implicit::new(compute, bodies.len(), rules),
        }
    }

    /// The bodies must have been restored first.
    pub fn restore(&mut self, compute: &Compute, bodies: &[&mut dyn Collider], state: &State) {
        *self = Self { state: state.clone(), ..Self::new(compute, bodies, self.rules) };
    }

    /// See `Rules::finest`.
    pub fn set_finest(&mut self, compute: &Compute, bodies: &[&mut dyn Collider], finest: f64) {
        if std::mem::replace(&mut self.rules.finest, finest) != finest {
            self.restore(compute, bodies, &self.state.clone());
        }
    }

    /// Must follow the relaxation of `chainmail` pieces.
    pub fn conclude(&mut self, bodies: &mut [&mut dyn Collider]) {
        let solved: Vec<DVec3> = self.state.contacts.iter().map(|it| it.force).collect();
        held::conclude(bodies, &mut self.state.contacts);
        pushes::add_taut_forces(bodies, &mut self.state.contacts);
        balance::restore(bodies, &mut self.state.contacts, &solved);
        let is_deep = |it: &&Contact| it.depth() + it.sunk.length() > SUNK * it.cell && !it.has_triangle();
        for contact in self.state.contacts.iter().filter(is_deep) {
            if let (body, .., Some(ObstacleId::Tool(tool))) = contact.key {
                self.state.sunk.insert((tool, body));
            }
        }
    }

    /// Each push that has been more than a cell deep in a body, with that body.
    pub fn sunk_pushes(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.state.sunk.iter().copied()
    }

    /// In newtons.
    pub fn force_on(&self, obstacle: ObstacleId) -> DVec3 {
        let on_lattices = self.contacts_of(obstacle).map(|it| -it.force);
        on_lattices
            .chain(self.state.impulses.pushes.iter().filter(|it| it.obstacle == obstacle).map(|it| it.force))
            .sum()
    }

    /// Those of bodies of point masses are among the impulses' pushes.
    fn contacts_of(&self, obstacle: ObstacleId) -> impl Iterator<Item = &Contact> {
        self.state
            .contacts
            .iter()
            .filter(move |it| it.key.3 == Some(obstacle) && it.force != DVec3::ZERO && !it.has_triangle())
    }

    pub fn pushes_on(&self, obstacle: ObstacleId, bodies: &[&mut dyn Collider]) -> Vec<Push> {
        let push = |it: &Contact| Push {
            obstacle,
            normal: -it.outward,
            area: it.area,
            young: bodies[it.key.0].young(it.key.1),
            force: -it.force,
        };
        self.contacts_of(obstacle)
            .map(push)
            .chain(self.state.impulses.pushes.iter().filter(|it| it.obstacle == obstacle).copied())
            .collect()
    }

    /// The host's time for distance fields so far.
    pub fn field_ms(&self) -> f64 {
        self.detector.field.spent_ms
    }

    /// Of the contacts that bear any force.
    pub fn count(&self) -> usize {
        self.state
            .contacts
            .iter()
            .filter(|contact| contact.force != DVec3::ZERO && !contact.is_stitch())
            .count()
            + self.state.impulses.count
    }

    pub fn warnings(&self, names: &[&str]) -> Vec<String> {
        let overlap = |&(body, other): &(usize, Option<usize>)| match other {
            Some(other) => format!(
                "bodies \"{}\" and \"{}\" overlap at the start, and are parted gently: move one with `translate`, or set \
                 `contact = false` to let them pass through each other",
                names[body], names[other]
            ),
            None => {
                format!("body \"{}\" starts in the floor, and is lifted gently: lower `floor`", names[body])
            }
        };
        let count = self.state.missed_solves;
        let missed = (count > 0).then(|| {
            format!("the solver missed its tolerance in {count} solves with contact, so forces and motion may be off: lower `dt`")
        });
        self.state.overlaps.keys().map(overlap).chain(missed).collect()
    }
}

/// Contact's buffers are not split, so they must fit the adapter's own limit. Returns how many `T` do.
fn check_room<T>(compute: &Compute, len: usize) -> Result<usize> {
    let most = (compute.gpu().map_or(u64::MAX, |gpu| gpu.binding_bytes()).min(1 << 33)
        / size_of::<T>() as u64) as usize;
    if len > most {
        return Err(Error::failure(
            "more tissue is near contact than one buffer of this adapter can hold",
            "raise `cell_size`, run with `--backend cpu`, or set `contact = false`",
        ));
    }
    Ok(most)
}

/// With room to grow.
fn buffer_for<T: Pod>(compute: &Compute, len: usize) -> Result<Buffer<T>> {
    Ok(compute.zeroed((len + len / 2).min(check_room::<T>(compute, len)?)))
}
