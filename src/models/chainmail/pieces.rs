//! The frame of each piece. A held piece's stands still; a loose one's moves as a rigid body.

use glam::{DAffine3, DMat3, DVec3, Vec3};
use rayon::prelude::*;

use super::mirror::Mirror;
use super::physics::Physics;
use crate::contact::{Floor, MassProperties, Rigid};
use crate::geometry::lattice::{BrickSet, Lattice, Site, lowest_holder};
use crate::kernels::lattice::Cell;

/// A piece with more elements that stick out keeps only the outermost in this many directions.
const MOST_SUPPORTS: usize = 1024;

#[derive(Clone)]
struct Piece {
    /// From the rest shape's space, in which its elements are displaced, to the world.
    frame: DAffine3,
    frame_at_last_cut: DAffine3,
    /// The lowest of its holders, which is `PINNED` if any is.
    holder: u32,
    flight: Option<Flight>,
}

#[derive(Clone)]
struct Flight {
    rigid: Rigid,
    friction: f64,
    /// The elements that may touch the floor, and where they are in the piece's frame.
    supports: Vec<Site>,
    support_points: Vec<DVec3>,
}

#[derive(Clone)]
pub(super) struct Pieces {
    pieces: Vec<Piece>,
    /// In newtons, over the last step; and in newton seconds, so far in this one.
    pub floor_force: DVec3,
    floor_impulse: DVec3,
}

/// Pieces that have split, or been taken hold of or let go.
#[derive(Default)]
pub(super) struct Regrouped {
    /// Those that are loose and move, so that they need a new rigid body.
    pub flying: Vec<bool>,
    /// Those that were held and are not, or the other way round.
    pub turned: Vec<bool>,
}

impl Pieces {
    /// All are held until `regroup` finds otherwise.
    pub fn new(lattice: &Lattice) -> Self {
        let piece = Piece {
            frame: DAffine3::IDENTITY,
            frame_at_last_cut: DAffine3::IDENTITY,
            holder: Cell::PINNED,
            flight: None,
        };
        Self {
            pieces: vec![piece; lattice.piece_count() as usize],
            floor_force: DVec3::ZERO,
            floor_impulse: DVec3::ZERO,
        }
    }

    pub fn frame(&self, piece: u32) -> &DAffine3 {
        &self.pieces[piece as usize].frame
    }

    pub fn is_held(&self, piece: u32) -> bool {
        self.pieces[piece as usize].holder != Cell::FREE
    }

    pub fn is_pinned(&self, piece: u32) -> bool {
        self.pieces[piece as usize].holder == Cell::PINNED
    }

    pub fn any_held(&self) -> bool {
        self.pieces.iter().any(|piece| piece.holder != Cell::FREE)
    }

    /// Moves each frame by what is taken from its piece's displacements, in cells.
    pub fn absorb_shifts(&mut self, lattice: &Lattice, shifts: &[Vec3]) {
        for (piece, shift) in self.pieces.iter_mut().zip(shifts) {
            let shift = DAffine3::from_translation(lattice.rest_from_lattice.matrix3 * shift.as_dvec3());
            (piece.frame, piece.frame_at_last_cut) = (piece.frame * shift, piece.frame_at_last_cut * shift);
        }
    }

    pub fn world_from_lattice(&self, lattice: &Lattice) -> Vec<DAffine3> {
        self.pieces.iter().map(|piece| piece.frame * lattice.rest_from_lattice).collect()
    }

    /// By piece: `world_from_lattice` when this was last called, and now.
    pub fn frames_since_last_cut(&mut self, lattice: &Lattice) -> Vec<[DAffine3; 2]> {
        let pair =
            |piece: &mut Piece| [std::mem::replace(&mut piece.frame_at_last_cut, piece.frame), piece.frame];
        self.pieces
            .iter_mut()
            .map(|piece| pair(piece).map(|frame| frame * lattice.rest_from_lattice))
            .collect()
    }

    /// By piece. A loose piece falls as a whole, so its links feel no weight.
    pub fn kernel_gravity(&self, physics: &Physics) -> Vec<[f32; 3]> {
        let gravity = |piece: &Piece| {
            if piece.holder != Cell::FREE { physics.kernel_gravity(&piece.frame.matrix3) } else { [0.0; 3] }
        };
        self.pieces.iter().map(gravity).collect()
    }

    /// Adds a piece for each of `parents`, and finds which are now held. If `thrown`, all loose pieces move.
    pub fn regroup(
        &mut self,
        lattice: &Lattice,
        physics: &Physics,
        parents: &[u32],
        thrown: bool,
    ) -> Regrouped {
        let mut split = vec![false; self.pieces.len()];
        for &parent in parents {
            self.pieces.push(self.pieces[parent as usize].clone());
            split[parent as usize] = true;
        }
        split.resize(self.pieces.len(), true);
        let mut holders = vec![Cell::FREE; self.pieces.len()];
        for brick in lattice.bricks.iter().filter(|brick| !brick.holders.is_empty()) {
            for part in &brick.parts {
                holders[part.piece as usize] = lowest_holder(holders[part.piece as usize], part.holder);
            }
        }
        let mut regrouped = Regrouped::default();
        for ((piece, holder), split) in self.pieces.iter_mut().zip(holders).zip(split) {
            let held = holder != Cell::FREE;
            let turned = (std::mem::replace(&mut piece.holder, holder) != Cell::FREE) != held;
            piece.flight.take_if(|_| held);
            let moves = thrown || piece.flight.is_some() || physics.settings.gravity != DVec3::ZERO;
            regrouped.flying.push(!held && (turned || split) && moves);
            regrouped.turned.push(turned);
        }
        regrouped
    }

    /// Weighs the `flying` pieces, whose `bricks` must be up to date. Each carries on with the motion of
    /// the piece that it was part of; or, if `thrown`, starts with the body's.
    pub fn launch(
        &mut self,
        lattice: &Lattice,
        physics: &Physics,
        mirror: &Mirror,
        (flying, bricks): (&[bool], &BrickSet),
        thrown: bool,
    ) {
        let point = |site| lattice.rest_from_lattice.transform_point3(mirror.position(lattice, site));
        let weigh = |brick: u32| {
            let parts = &lattice.brick(brick).parts;
            let mut sums: Vec<_> = parts.iter().map(|part| (part.piece as usize, Weighed::new())).collect();
            for site in lattice.sites(brick) {
                let cell = lattice.cell(site);
                let (sum, mass) = (&mut sums[cell.part()].1, physics.cell_mass(cell.material()));
                sum.mass.add_point(mass, point(site));
                sum.friction += mass * physics.settings.tissues[cell.material()].friction;
                // An element between two others is never the first to touch.
                if physics.settings.floor.is_some() && (0..3).all(|axis| cell.0 >> (2 * axis) & 3 != 3) {
                    sum.supports.push(site);
                }
            }
            sums
        };
        let mut totals: Vec<Weighed> = flying.iter().map(|_| Weighed::new()).collect();
        let parts: Vec<_> = bricks.to_vec().into_par_iter().flat_map_iter(weigh).collect();
        for (piece, part) in parts.into_iter().filter(|(piece, _)| flying[*piece]) {
            totals[piece].mass.add(&part.mass);
            totals[piece].friction += part.friction;
            totals[piece].supports.extend(part.supports);
        }

        let mut whole = MassProperties::ZERO;
        totals.iter().for_each(|total| whole.add(&total.mass));
        let cell: DMat3 = lattice.rest_from_lattice.matrix3;
        for (piece, total) in self.pieces.iter_mut().zip(totals).filter(|(_, total)| total.mass.mass > 0.0) {
            let (velocity, spin) = (physics.settings.velocity, physics.settings.spin);
            let rigid = match piece.flight.take() {
                Some(Flight { rigid, .. }) => {
                    Rigid::new(&total.mass, cell, &piece.frame, |at| rigid.velocity_at(at), rigid.spin())
                }
                None if thrown => Rigid::new(
                    &total.mass,
                    cell,
                    &piece.frame,
                    |at| velocity + spin.cross(at - whole.centre()),
                    spin,
                ),
                None => Rigid::new(&total.mass, cell, &piece.frame, |_| DVec3::ZERO, DVec3::ZERO),
            };
            let supports = outermost(total.supports, |site| lattice.index(site).as_dvec3());
            let support_points = supports.iter().copied().map(point).collect();
            piece.flight =
                Some(Flight { rigid, friction: total.friction / total.mass.mass, supports, support_points });
        }
    }

    /// Moves the loose pieces on by `dt`, and returns by piece whether it moved.
    pub fn fly(&mut self, physics: &Physics, dt: f64) -> Vec<bool> {
        let settings = &physics.settings;
        let fly = |piece: &mut Piece| {
            let Some(Flight { rigid, friction, support_points, .. }) = &mut piece.flight else {
                return (DVec3::ZERO, false);
            };
            let floor = settings.floor.map(|height| Floor { height, friction: *friction });
            let force = rigid.advance(dt, settings.gravity, floor, support_points) * settings.metres;
            (force, std::mem::replace(&mut piece.frame, rigid.frame()) != piece.frame)
        };
        let (forces, moved): (Vec<DVec3>, _) = self.pieces.par_iter_mut().with_min_len(4).map(fly).unzip();
        self.floor_impulse += forces.iter().sum::<DVec3>() * dt;
        moved
    }

    pub fn end_step(&mut self, dt: f64) {
        self.floor_force = std::mem::take(&mut self.floor_impulse) / dt;
    }

    /// In joules.
    pub fn kinetic_energy(&self, physics: &Physics) -> f64 {
        self.flights().fold(0.0, |sum, flight| sum + flight.rigid.kinetic_energy())
            * physics.settings.metres.powi(2)
    }

    fn flights(&self) -> impl Iterator<Item = &Flight> {
        self.pieces.iter().filter_map(|piece| piece.flight.as_ref())
    }

    /// Every support: its piece, its place among that piece's, and its element.
    pub fn supports(&self) -> impl Iterator<Item = (usize, usize, Site)> + Clone + '_ {
        let flights =
            self.pieces.iter().enumerate().filter_map(|(piece, it)| Some((piece, it.flight.as_ref()?)));
        flights.flat_map(|(piece, flight)| {
            flight.supports.iter().enumerate().map(move |(at, &site)| (piece, at, site))
        })
    }

    /// Follows a support as its piece relaxes. Moves of less than `margin` are ignored.
    pub fn move_support(&mut self, piece: usize, at: usize, point: DVec3, margin: f64) {
        if let Some(flight) = &mut self.pieces[piece].flight
            && flight.support_points[at].distance(point) > margin
        {
            flight.support_points[at] = point;
            flight.rigid.wake();
        }
    }
}

struct Weighed {
    mass: MassProperties,
    friction: f64,
    supports: Vec<Site>,
}

impl Weighed {
    fn new() -> Self {
        Self { mass: MassProperties::ZERO, friction: 0.0, supports: Vec::new() }
    }
}

/// At most `MOST_SUPPORTS` of these, which have nearly the same convex hull.
fn outermost(sites: Vec<Site>, place: impl Fn(Site) -> DVec3) -> Vec<Site> {
    if sites.len() <= MOST_SUPPORTS {
        return sites;
    }
    let places: Vec<DVec3> = sites.iter().copied().map(place).collect();
    let furthest = |turn: usize| {
        // A spiral by the golden angle covers the sphere evenly.
        let z = 1.0 - (2 * turn + 1) as f64 / MOST_SUPPORTS as f64;
        let way =
            (glam::DVec2::from_angle(2.399_963_229_728_653 * turn as f64) * (1.0 - z * z).sqrt()).extend(z);
        let heights = places.iter().map(|place| place.dot(way)).zip(&sites);
        *heights.fold((f64::MIN, &sites[0]), |best, it| if it.0 > best.0 { it } else { best }).1
    };
    let mut outer: Vec<Site> = (0..MOST_SUPPORTS).into_par_iter().map(furthest).collect();
    outer.sort_unstable();
    outer.dedup();
    outer
}

/// The bricks that hold any part of the flagged pieces.
pub(super) fn bricks_of(lattice: &Lattice, flagged: &[bool]) -> BrickSet {
    if !flagged.contains(&true) {
        return BrickSet::default();
    }
    let holds = |&brick: &u32| lattice.brick(brick).parts.iter().any(|part| flagged[part.piece as usize]);
    lattice.brick_ids().filter(holds).collect()
}
