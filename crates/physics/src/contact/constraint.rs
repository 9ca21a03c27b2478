//! One contact on the host: its two sides, its stiffness, and what it remembers from the last step.

use glam::{DVec3, Vec3A};
use sectile_geometry::lattice::Site;
use sectile_kernels::contact::law::Spring;
use sectile_kernels::contact::meet_tissue::SLACK;
use serde::{Deserialize, Serialize};

use super::body::{Collider, ContactMaterial, Response};
use super::obstacle::ObstacleId;
use super::point::Point;

/// In cells: see `Spring`.
pub(super) const GIVE: f64 = 0.01;
/// In cells: added to every gap, so that rounding does not press on a closed cut.
const ROUNDING: f64 = 2e-4;
/// In cells: less than this is not worth dragging `chainmail` for.
pub(super) const TRIFLE: f64 = 0.02;
/// What overlaps with no force to explain it parts at this many cells in a second, and in a step at most.
const PARTING_SPEED: f64 = 20.0;
const PARTING_STEP: f64 = 0.2;
/// In cells: a contact that ends deeper than the first is stiffened to end at the second. It softens again
/// while it is under the third.
const DEPTHS: [f64; 3] = [0.35, 0.15, 0.05];
/// In cells: a push on `chainmail` makes room by a dent, and is stiffened only if it gets so much deeper in one step. A
/// dent that deep could take tissue through something that no search has found.
const DENT: f64 = 1.0;
const MOST_BOOST: f64 = 1e5;
/// The same within one elastic piece. The ledges of a jagged cut catch on each other, and no force would part them.
const MOST_BOOST_WITHIN: f64 = 3.0;

/// On a squeezed elastic piece, or a thin one that is pressed, a contact's multiplier takes over this share of the depth that it ended at in the last step, up
/// to so many cells. That leaves a fifth of the penalty's depth. It lags, so it would keep a free piece rocking.
const MULTIPLIER: [f64; 2] = [0.8, 0.05];
/// The most that a contact of a loose piece is over that piece's inertia. In `f32` more would be as good as infinite.
const MOST_OVER_INERTIA: f64 = 2000.0;
/// Of a contact's normal, for a sheet to feel it.
const LEAST_IN_PLANE: f64 = 0.3;

/// Added to the direction in the key of a stitch, and in that of a cell's face that meets a triangle.
pub(super) const STITCHED: u8 = 8;
pub(super) const BY_TRIANGLE: u8 = 16;

/// The sample's body, cell and direction, and the obstacle that it meets, if it is one.
pub(super) type Key = (usize, Site, u8, Option<ObstacleId>);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Side {
    pub point: Point,
    pub piece: u32,
    pub contact_material: ContactMaterial,
    /// To its piece, over its own. See `squeeze`.
    pub added_mass: f64,
}

impl Side {
    pub fn new(point: Point, piece: u32, contact_material: ContactMaterial) -> Self {
        Self { point, piece, contact_material, added_mass: 0.0 }
    }

    pub fn on(body: &dyn Collider, point: Point, rules: &Rules) -> Self {
        Self::new(point, body.lattice().piece(point.site()), body.contact_material(point.site(), rules))
    }

    pub fn firmness(&self) -> f64 {
        self.contact_material.firmness.min(self.contact_material.ceiling * (1.0 + self.added_mass))
    }
}

/// Two places that a search has found near each other. See `Contact` for its fields.
pub(super) struct Candidate {
    pub key: Key,
    pub sides: [Option<Side>; 2],
    pub cell: f64,
    pub area: f64,
    pub outward: DVec3,
    /// At the start of the step, were both sides to move straight.
    pub gap: f64,
    pub starts: [DVec3; 2],
    pub motions: [DVec3; 2],
}

impl Candidate {
    /// If a side is a sheet, keeps only what is in its plane, if there is any.
    pub fn flattened(mut self, bodies: &[&mut dyn Collider]) -> Option<Self> {
        let lattices =
            self.sides.into_iter().flatten().filter_map(|it| Some(bodies.get(it.point.body)?.lattice()));
        for lattice in lattices.filter(|it| it.flat_axis.is_some()) {
            let (outward, share) = lattice.in_plane(self.outward).normalize_and_length();
            if share < LEAST_IN_PLANE {
                return None;
            }
            (self.outward, self.gap, self.motions) =
                (outward, self.gap / share, self.motions.map(|it| lattice.in_plane(it)));
        }
        Some(self)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Contact {
    pub key: Key,
    /// The sample's, and the other unless that is an obstacle.
    pub sides: [Option<Side>; 2],
    /// By side: where it starts; and how far it goes, if no solve decides that.
    pub starts: [DVec3; 2],
    pub motions: [DVec3; 2],
    /// The way that it pushes the sample.
    pub outward: DVec3,
    /// See `Spring::offset`: at the start of the step, and at its end as far as is known.
    pub start: DVec3,
    pub end: DVec3,
    /// That its sample stands for.
    pub area: f64,
    /// In newtons for a unit of length, before `boost`.
    pub stiffness: f64,
    pub boost: f64,
    pub friction: f64,
    /// Of a stitch: see `Stitch`.
    pub slack: f64,
    /// The shortest side of either's cells.
    pub cell: f64,
    /// On the sample, in newtons.
    pub force: DVec3,
    /// Whether it is new or has changed since it was last in a solve.
    pub unsolved: bool,
    /// Whether the side that stood in the way has been asked to give way.
    pub yielded: bool,
    /// Between two held sides: how far they relaxed together in the last step.
    pub drift: DVec3,
    /// What of `end` came from `chainmail` sides that relaxed, after any solve.
    pub relaxed: DVec3,
    /// On `chainmail`: the part of its depth whose force was last borne by limits, and not by springs.
    #[serde(default)]
    pub taut: f64,
    /// Of a push on `chainmail`: how much further its element would have gone, had the limits let it. See `pushes`.
    #[serde(default)]
    pub sunk: DVec3,
    /// Of a push on `chainmail`: the force that taut links last carried beside it, over its own.
    #[serde(default)]
    pub carried: f64,
    /// The share of its stiffness with which a solve meets further motion, if that is less. See `pushes::ease`.
    #[serde(skip)]
    pub ease: Option<f64>,
}

/// What all contacts are made with.
#[derive(Clone, Copy)]
pub struct Rules {
    pub dt: f64,
    /// In a unit of length.
    pub metres: f64,
    /// In those units.
    pub gravity: DVec3,
    /// Whether tissue meets tissue, and not only obstacles.
    pub tissue: bool,
    /// The size of the smallest tool that must not slip between samples.
    pub finest: f64,
}

impl Rules {
    /// The firmness at which a cube of this mass and density, lying on one side, has a contact `ratio` times
    /// as stiff as its inertia is in a step; or what bears its weight within `GIVE`, if that is more.
    pub fn firmness_for(&self, ratio: f64, mass: f64, density: f64, cell: f64) -> f64 {
        (ratio / self.dt.powi(2)).max(self.gravity.length() / (GIVE * cell))
            * (mass * density * density).cbrt()
    }

    /// See `ContactMaterial::ceiling`.
    pub fn ceiling(&self, mass: f64, density: f64, cell: f64) -> f64 {
        self.firmness_for(MOST_OVER_INERTIA, mass, density, cell)
    }
}

/// In cells: by how much what overlaps parts in a step.
pub(super) fn parting(dt: f64) -> f64 {
    (PARTING_SPEED * dt).min(PARTING_STEP)
}

impl Contact {
    /// `history` is the last step's contacts, by key.
    pub fn new(found: &Candidate, rules: &Rules, history: &[Self]) -> Self {
        let (&Candidate { key, sides, cell, .. }, present) = (found, found.sides.iter().flatten());
        let count = present.clone().count() as f64;
        // Between tissues, each side's samples stand for the same area.
        let area = found.area * rules.metres.powi(2) / count;
        let stiffness = area * rules.metres / present.clone().map(|it| it.firmness().recip()).sum::<f64>();

        let last = history.binary_search_by_key(&key, |it| it.key).ok().map(|at| &history[at]);
        let (depth, boost) = last.map_or((0.0, 1.0), |it| (it.depth().max(0.0), it.boost));
        let slip = last.filter(|it| it.force != DVec3::ZERO).map_or(DVec3::ZERO, |it| {
            // What a `chainmail` side has slid since the solve has not yet had its chance to stick.
            let across =
                |way: DVec3| way.reject_from_normalized(it.outward).reject_from_normalized(found.outward);
            let unsolved = if it.is_dynamic() { it.relaxed } else { DVec3::ZERO };
            across(it.end - unsolved).clamp_length_max(GIVE * cell) + across(unsolved)
        });
        let both_held =
            sides.iter().all(|it| it.is_some_and(|it| it.contact_material.response == Response::Held));
        let most_depth = present.clone().filter_map(|it| it.contact_material.most_depth).reduce(f64::min);
        let is_squeezed = last.is_some_and(|it| {
            it.sides
                .iter()
                .flatten()
                .any(|it| it.added_mass > 0.0 && it.contact_material.response == Response::Elastic)
        });
        let boost = match most_depth {
            Some(most) if depth > most => (boost * depth / (0.8 * most)).min(MOST_BOOST),
            _ if depth < most_depth.map_or(f64::MAX, |it| it / 3.0).min(DEPTHS[2] * cell) => {
                (0.8 * boost).max(1.0)
            }
            _ => boost,
        };
        let taken_up =
            if is_squeezed { depth } else { most_depth.map_or(0.0, |most| (depth - most / 8.0).max(0.0)) };
        let multiplier = MULTIPLIER[0] * taken_up.min(MULTIPLIER[1] * cell);
        let gap = found.gap - multiplier + cell * if both_held { f64::from(SLACK) } else { ROUNDING };
        let start = found.outward * gap.max(-depth - cell * parting(rules.dt)) + slip;
        let mut new = Self {
            key,
            sides,
            starts: found.starts,
            motions: found.motions,
            outward: found.outward,
            start,
            end: start + found.motions[0] - found.motions[1],
            area: found.area,
            stiffness,
            boost,
            friction: present.map(|it| it.contact_material.friction).sum::<f64>() / count,
            cell,
            force: last.map_or(DVec3::ZERO, |it| it.force),
            unsolved: true,
            yielded: false,
            slack: 0.0,
            relaxed: DVec3::ZERO,
            drift: last.map_or(DVec3::ZERO, |it| it.drift),
            taut: last.map_or(0.0, |it| it.taut),
            sunk: DVec3::ZERO,
            carried: last.map_or(0.0, |it| it.carried),
            ease: None,
        };
        // What a push overlaps with no force to explain it counts as its move in this step, so that it dents.
        let overlap = -start.dot(found.outward) - depth;
        if new.pushed_side().is_some() && overlap > TRIFLE * cell {
            new.start += found.outward * overlap;
            new.motions[1] += found.outward * overlap;
        }
        new
    }

    /// The same plane for another step. Its `motions` go on adding up.
    pub fn continued(&self) -> Self {
        let slip = self.end.reject_from_normalized(self.outward);
        let start = self.end - slip + slip.clamp_length_max(GIVE * self.cell);
        Self { start, end: start, ..self.clone() }
    }

    /// By side: see `Side::added_mass`.
    pub fn add_masses(&mut self, added: [f64; 2]) {
        let compliance =
            |sides: &[Option<Side>]| sides.iter().flatten().map(|it| it.firmness().recip()).sum::<f64>();
        let before = compliance(&self.sides);
        for (side, added) in
            self.sides.iter_mut().zip(added).filter_map(|(side, added)| Some((side.as_mut()?, added)))
        {
            self.unsolved |= std::mem::replace(&mut side.added_mass, added) != added;
        }
        self.stiffness *= before / compliance(&self.sides);
    }

    pub fn is_stitch(&self) -> bool {
        (STITCHED..BY_TRIANGLE).contains(&self.key.2)
    }

    /// Whether a side is on a body of point masses.
    pub fn has_triangle(&self) -> bool {
        self.sides.iter().flatten().any(|it| !it.point.is_in_cell())
    }

    /// At the end of the step. It is negative if there is a gap.
    pub fn depth(&self) -> f64 {
        -self.end.dot(self.outward)
    }

    pub fn stiffness(&self) -> f64 {
        self.stiffness * self.boost
    }

    /// The body and the piece of each side.
    pub fn pieces(&self) -> [Option<(usize, u32)>; 2] {
        self.sides.map(|side| side.map(|it| (it.point.body, it.piece)))
    }

    /// The sides that answer so, each with its place.
    pub fn sides_that(&self, response: Response) -> impl Iterator<Item = (usize, &Side)> {
        let sides = self.sides.iter().enumerate().filter_map(|(at, side)| Some((at, side.as_ref()?)));
        sides.filter(move |(_, side)| side.contact_material.response == response)
    }

    /// The sides that are of `chainmail`, each with its place.
    pub fn linked_sides(&self) -> impl Iterator<Item = (usize, &Side)> {
        self.sides_that(Response::Held).chain(self.sides_that(Response::Rigid))
    }

    /// If it is of a push on `chainmail`.
    pub fn pushed_side(&self) -> Option<&Side> {
        let is_push = matches!(self.key.3, Some(ObstacleId::Tool(_)));
        self.sides[0].as_ref().filter(|it| is_push && it.contact_material.response != Response::Elastic)
    }

    /// Whether it has a side with inertia, and so is part of a solve.
    pub fn is_dynamic(&self) -> bool {
        self.sides.iter().flatten().any(|side| side.contact_material.response != Response::Held)
    }

    /// In these units of length and force.
    pub fn spring(&self, offset: DVec3, length: f64, newtons: f64) -> Spring {
        Spring {
            offset: (offset / length).as_vec3().into(),
            stiffness: (self.stiffness() * length / newtons) as f32,
            outward: self.outward.as_vec3().into(),
            give: if self.is_stitch() { -1.0 } else { (GIVE * self.cell / length) as f32 },
        }
    }

    /// See `ContactMaterial::damper`. A spring that has been stiffened swings faster, and needs less.
    pub fn damper(&self) -> f64 {
        let sides = self.sides.iter().flatten().filter(|_| !self.is_stitch() && self.ease.is_none());
        sides.map(|it| (1.0 + it.contact_material.damper) / self.boost.sqrt() - 1.0).fold(0.0, f64::max)
    }

    /// What a solve takes it for. Over one step, a spring with its damper is a stiffer spring that starts less deep,
    /// and so with the same force. One that is eased is softer, and starts deeper.
    pub fn solved_spring(&self, offset: DVec3, length: f64, newtons: f64) -> Spring {
        let (spring, factor) = (self.spring(offset, length, newtons), 1.0 + self.damper() as f32);
        let stiffness = spring.stiffness * factor * ((1.0 + self.carried) * self.ease.unwrap_or(1.0)) as f32;
        Spring { stiffness, give: spring.give / factor, ..spring }
    }

    /// The `start` of that spring.
    pub fn solved_start(&self) -> DVec3 {
        let (depth, give) = (-self.start.dot(self.outward), GIVE * self.cell);
        match self.ease {
            _ if depth <= 0.0 => self.start,
            None => self.start / (1.0 + self.damper()),
            Some(ease) => {
                // The law of `Spring::pressure` for a unit of stiffness, and then its inverse.
                let onset = depth.min(give);
                let pressure = onset * (depth - onset / 2.0) / give / ease;
                let eased = if pressure < give / 2.0 {
                    (2.0 * give * pressure).sqrt()
                } else {
                    pressure + give / 2.0
                };
                self.start - self.outward * (eased - depth)
            }
        }
    }

    /// What its law gives at `end`.
    pub fn force_at_end(&self) -> DVec3 {
        let newtons = self.stiffness() * self.cell;
        let spring = self.spring(self.end, self.cell, newtons);
        let offset = Vec3A::from(spring.offset);
        spring.force(offset, self.friction as f32 * spring.pressure(offset)).as_dvec3() * newtons
    }

    /// Stiffens it if it has let its sides in too deep, and returns whether it did.
    pub fn stiffen(&mut self) -> bool {
        let depth = self.depth() / self.cell;
        let [one, other] = self.pieces();
        let is_within =
            one == other && !self.has_triangle() && self.sides_that(Response::Elastic).count() == 2;
        let (deepest, most) = match self.pushed_side() {
            Some(side) => (
                DENT + (-self.start.dot(self.outward) / self.cell).max(0.0),
                side.contact_material.ceiling / side.firmness(),
            ),
            None => (DEPTHS[0], if is_within { MOST_BOOST_WITHIN } else { MOST_BOOST }),
        };
        let may_stiffen = self.is_dynamic() && !self.is_stitch() && self.ease.is_none();
        let due = depth > deepest && self.boost < most && may_stiffen;
        if due {
            (self.boost, self.unsolved) = ((self.boost * depth / DEPTHS[1]).min(most), true);
        }
        due
    }
}
