//! The body as contact sees it. A piece is its surface elements, one by one: Gibson's occupancy map. A loose piece's
//! inside goes brick by brick, which serves only to part bodies that overlap at the start.

use glam::{DAffine3, DMat4, DVec3, Vec3};
use sectile_base::Result;
use sectile_geometry::lattice::{BrickSet, Lattice, Site};
use sectile_geometry::shape::Bounds;
use sectile_kernels::compute::{Buffer, Compute};
use sectile_kernels::confine::Contact;
use sectile_kernels::contact::hexahedron::{Hexahedron, Region};
use sectile_kernels::fem::element::ITEMS_PER_GROUP;
use sectile_kernels::lattice::{CELLS, Cell, SIDE};
use sectile_kernels::place_cells::{self, Flight};

use super::chain::{Chain, Goal};
use super::confinement::Presses;
use super::grips::grabbing;
use super::mirror::Mirror;
use super::{Chainmail, State};
use crate::contact::{
    Collider, ContactMaterial, Deflection, Dynamics, Extent, HostElement, InFrame, Inertia, Linked, Placing,
    Press, Response, Rules, Shover, displacement_between,
};

/// Of an element's contact, over one of its links.
const FIRMNESS: f64 = 4.0;
/// The most that a loose piece's contact is over its inertia, unless the piece is squeezed.
const RIGID_FIRMNESS: f64 = 100.0;
/// In radians: an implicit step over this much of a piece's swing on its contact damps that out. A shorter step gets a
/// damper that does as much. Without one the piece would bounce for ever, as its shape springs back for free.
const DAMPED_SWING: f64 = 3.0;
/// In cells: how far a cell's surface may be from its centre, with what a brick may have moved unread.
const REACH: f64 = 1.5;

impl Chainmail {
    fn response(&self, piece: u32) -> Response {
        if self.state.pieces.is_held(piece) { Response::Held } else { Response::Rigid }
    }

    /// Follows the host's own moves of these bricks.
    fn refit(&mut self, bricks: &BrickSet) {
        let State { lattice, mirror, outline, .. } = &mut self.state;
        for brick in bricks.iter().filter(|&brick| !lattice.brick(brick).faces.is_empty()) {
            let before = outline.set(lattice, brick, mirror.fit(lattice, brick));
            self.edits.origins.entry(brick).or_insert(before);
        }
    }
}

/// The force on a brick's elements that limits bore, when it was last measured. Of those in contact, it takes the
/// ones for which `counts` holds.
fn blocked_in(mirror: &Mirror, presses: &Presses, brick: u32, counts: &dyn Fn(Site) -> bool) -> Vec3 {
    Vec3::from(mirror.tallies[brick as usize].blocked)
        + presses.blocked_in(brick).filter(|it| counts(it.0)).map(|it| it.1).sum::<Vec3>()
}

impl Collider for Chainmail {
    fn lattice(&self) -> &Lattice {
        &self.state.lattice
    }

    fn is_moving(&self) -> bool {
        let (edits, settling) = (&self.edits, &self.state.settling);
        let sets =
            [&edits.dragged, &edits.cells, &edits.disturbed, &settling.awake, &settling.findings.restless];
        sets.iter().any(|set| !set.is_empty()) || self.state.pieces.any_moving()
    }

    fn is_left_alone(&self) -> bool {
        self.edits.dragged.is_empty() && self.edits.disturbed.is_empty() && !self.state.pieces.any_moving()
    }

    fn prepare(&mut self, compute: &mut Compute) -> Result<BrickSet> {
        self.regroup(compute)?;
        self.refit(&self.edits.dragged.clone());
        self.state.pieces.meet_contact(&self.physics);
        Ok(std::mem::take(&mut self.edits.outdated))
    }

    fn extents(&self) -> Vec<Extent> {
        let State { lattice, pieces, outline, settling, .. } = &self.state;
        let (frames, mut extents) = (pieces.frames_over_step(lattice), Vec::new());
        let flights: Vec<_> = frames.iter().map(|[start, end]| displacement_between(start, end)).collect();
        for (brick, info) in (0..).zip(&lattice.bricks).filter(|(_, info)| !info.faces.is_empty()) {
            let now = outline.bounds[brick as usize];
            let before = self.edits.origins.get(&brick).copied().unwrap_or(now);
            let dragged = Bounds::of([now.min - before.min, now.max - before.max]);
            let in_frame = || InFrame {
                swept: before.union(now).grown(DVec3::splat(REACH)).transformed(&lattice.rest_from_lattice),
                travel: dragged.transformed(&DAffine3::from_mat3(lattice.rest_from_lattice.matrix3)),
            };
            let stirred = [&settling.awake, &self.edits.dragged, &self.edits.disturbed]
                .iter()
                .any(|it| it.contains(brick));
            for (at, piece) in info.parts.iter().map(|part| part.piece).enumerate() {
                if info.parts[..at].iter().any(|earlier| earlier.piece == piece) {
                    continue;
                }
                let ([from, to], response) = (&frames[piece as usize], self.response(piece));
                let start = before.grown(DVec3::splat(REACH)).transformed(from);
                let (mut end, mut travel) = (start, Bounds::ZERO);
                if before != now || from != to {
                    end = now.grown(DVec3::splat(REACH)).transformed(to);
                    travel = dragged
                        .transformed(&DAffine3::from_mat3(to.matrix3))
                        .plus(start.transformed(&flights[piece as usize]));
                }
                let moving = stirred || response == Response::Rigid;
                extents.push(Extent {
                    piece,
                    response,
                    brick: Some(brick),
                    start,
                    end,
                    travel,
                    moving,
                    deforming: stirred,
                    in_frame: (response == Response::Rigid).then(in_frame),
                });
            }
        }
        extents
    }

    fn host_element(&self, site: Site) -> Option<HostElement> {
        let (lattice, slabs) = (&self.state.lattice, &self.device.slabs);
        let (cell, response) = (lattice.cell(site), self.response(lattice.piece(site)));
        let (id, first, side) = match response {
            _ if cell.0 & Cell::LINKS != Cell::LINKS => (CELLS + site.cell, lattice.index(site), 1),
            Response::Held => return None,
            _ => (cell.part(), lattice.brick(site.brick).origin, SIDE),
        };
        Some(HostElement {
            id: id as u32,
            response,
            first,
            side,
            source: slabs[slabs.owner(site.brick)].address(site),
        })
    }

    fn place(
        &mut self,
        compute: &mut Compute,
        placing: &Placing,
        regions: &Buffer<Region>,
        hexahedra: &mut Buffer<Hexahedron>,
    ) {
        let space = DAffine3::from_scale(DVec3::splat(1.0 / placing.unit))
            * DAffine3::from_translation(-placing.origin);
        let flight = |frames: [DAffine3; 2]| {
            let [start, end] = frames.map(|frame| DMat4::from(space * frame));
            Flight { start: start.as_mat4().to_cols_array(), change: (end - start).as_mat4().to_cols_array() }
        };
        let flights: Vec<_> =
            self.state.pieces.frames_over_step(&self.state.lattice).into_iter().map(flight).collect();
        compute.fill(&mut self.flights, &flights);
        for (index, slab) in self.device.slabs.iter().enumerate() {
            let [first, end] = [slab.own.start, slab.own.end]
                .map(|end| placing.bricks.partition_point(|&it| it < end) as u32);
            let params = place_cells::Params {
                setting: placing.setting,
                groups: (end - first).div_ceil(ITEMS_PER_GROUP),
                first: placing.hexahedra.start + first,
                count: end - first,
                first_piece: placing.first_piece,
            };
            let inputs = (regions, &self.flights, &self.device.previous[index], &self.device.current[index]);
            place_cells::run(compute, &params, inputs, hexahedra);
        }
    }

    fn contact_material(&self, site: Site, rules: &Rules) -> ContactMaterial {
        let (lattice, settings) = (&self.state.lattice, &self.physics.settings);
        let (cell, piece, side) = (lattice.cell(site), lattice.piece(site), self.physics.shortest_side);
        let tissue = &settings.tissues[cell.material()];
        let (firmness, mass) =
            (FIRMNESS * tissue.young / (side * settings.metres), self.state.pieces.mass(piece));
        let ceiling = |mass: f64| rules.firmness_for(RIGID_FIRMNESS, mass, tissue.density, side);
        // A cube of that mass would swing on its contact by so many radians in a step.
        let swing = |mass: f64| rules.dt * (firmness / (mass * tissue.density.powi(2)).cbrt()).sqrt();
        ContactMaterial {
            response: self.response(piece),
            firmness,
            ceiling: mass.map_or(f64::INFINITY, ceiling),
            most_depth: None,
            damper: mass.map_or(0.0, |mass| (DAMPED_SWING / swing(mass) - 1.0).max(0.0)),
            friction: tissue.friction,
            fixed: cell.holder() != Cell::FREE || cell.0 & Cell::LINKS == 0,
        }
    }

    fn cells_in(
        &mut self,
        compute: &mut Compute,
        wanted: &dyn Fn(Bounds) -> bool,
    ) -> Result<Vec<(Site, DVec3)>> {
        self.cells_within(compute, wanted)
    }

    fn young(&self, site: Site) -> f64 {
        self.physics.settings.tissues[self.state.lattice.cell(site).material()].young
    }

    fn cell_frames(&mut self, compute: &mut Compute, sites: &[Site]) -> Result<Vec<[DAffine3; 2]>> {
        let State { lattice, mirror, pieces, .. } = &mut self.state;
        mirror.fetch(compute, &self.device, &sites.iter().map(|site| site.brick).collect())?;
        let frames = pieces.frames_over_step(lattice);
        let of = |&site: &Site| {
            frames[lattice.piece(site) as usize]
                .map(|it| it * DAffine3::from_translation(mirror.position(lattice, site)))
        };
        Ok(sites.iter().map(of).collect())
    }
}

impl Dynamics for Chainmail {
    fn inertia(&self, piece: u32) -> Option<Inertia> {
        self.state.pieces.inertia(&self.physics, piece)
    }

    fn linked(&mut self) -> Option<&mut dyn Linked> {
        Some(self)
    }
}

impl Linked for Chainmail {
    fn deflect(&mut self, piece: u32, deflection: Deflection) {
        self.state.pieces.deflect(&self.physics, piece, deflection.within(&self.state.lattice));
    }

    fn shove(&mut self, compute: &mut Compute, wishes: &[(Site, DVec3)], by: Shover) -> Result<Vec<DVec3>> {
        let State { lattice, mirror, pieces, grips, presses, dents, .. } = &mut self.state;
        mirror.fetch(
            compute,
            &self.device,
            &lattice.spread(&wishes.iter().map(|it| it.0.brick).collect(), 1),
        )?;
        if mirror.memories.is_some() || by == Shover::Push {
            mirror.fetch_bounds(compute, &self.device)?;
        }
        let frames = pieces.world_from_lattice(lattice);
        let axes = |site: Site| frames[lattice.piece(site) as usize].matrix3;
        let before: Vec<Vec3> = wishes.iter().map(|it| mirror.displacement(it.0)).collect();
        let holders = 1 << Cell::FREE | if by == Shover::Tissue { 0 } else { grabbing(grips) };
        let movable = |site: Site| holders >> lattice.cell(site).holder() & 1 == 1;
        let mut steps: Vec<(Site, Vec3, Vec3)> = (wishes.iter().zip(&before))
            .filter(|((site, wish), _)| *wish != DVec3::ZERO && movable(*site))
            .map(|(&(site, wish), &from)| (site, from, (axes(site).inverse() * wish).as_vec3()))
            .collect();
        steps.sort_by_key(|it| it.0);
        let mut chain = Chain::new(compute, &self.device, lattice, &self.physics, mirror);
        chain.movable = holders;
        for axis in 0..3 {
            let goal = |own: &[(Site, Vec3, Vec3)]| {
                let [least, most] =
                    [f32::min, f32::max].map(|pick| own.iter().map(|it| it.2[axis]).fold(0.0, pick));
                ((least + most).abs() > 1e-3)
                    .then(|| Goal { site: own[0].0, to: own[0].1[axis] + least + most })
            };
            let goals: Vec<Goal> = steps.chunk_by(|one, other| one.0 == other.0).filter_map(goal).collect();
            chain.drag(axis, &goals, f32::MAX)?;
        }
        let moved = chain.finish();
        // What the dragged elements bore is the push's own doing.
        let is_pushed = |site: Site| steps.binary_search_by_key(&site, |it| it.0).is_ok();
        let is_support = |site: Site| presses.is_pressed(site) && !pieces.is_held(lattice.piece(site));
        for brick in moved.iter().filter(|_| by == Shover::Push) {
            let counts = |site: Site| !is_pushed(site) && !is_support(site);
            dents.entry(brick).or_insert_with(|| blocked_in(mirror, presses, brick, &counts));
        }
        let went = |(&(site, _), from): (&(Site, DVec3), Vec3)| {
            axes(site) * (mirror.displacement(site) - from).as_dvec3()
        };
        let went = wishes.iter().zip(before).map(went).collect();
        self.follow_chain(compute, &moved);
        self.refit(&moved);
        Ok(went)
    }

    fn press(&mut self, presses: Vec<Press>) {
        let State { lattice, pieces, .. } = &self.state;
        let contact = |Press { site, mut spring, friction, leverage }: Press| {
            let rotation =
                self.physics.lattice_from_world(&pieces.frame(lattice.piece(site)).matrix3).as_mat3();
            (spring.offset, spring.outward) = (
                (rotation * Vec3::from(spring.offset)).into(),
                (rotation * Vec3::from(spring.outward)).normalize().into(),
            );
            if let Some(axis) = lattice.flat_axis {
                (spring.offset[axis], spring.outward[axis]) = (0.0, 0.0);
            }
            spring.stiffness /= self.physics.newtons() as f32;
            (site, Contact { spring, friction, leverage, ..Contact::default() })
        };
        let contacts = presses.into_iter().map(contact).collect();
        self.state.presses.replace(contacts);
    }

    fn relaxed(&self, site: Site) -> DVec3 {
        let State { lattice, pieces, presses, .. } = &self.state;
        presses.moved.get(&site).map_or(DVec3::ZERO, |moved| {
            let in_cells = (moved / Vec3::from(self.physics.spacing)).as_dvec3();
            pieces.frame(lattice.piece(site)).matrix3 * (lattice.rest_from_lattice.matrix3 * in_cells)
        })
    }

    fn blocked_share(&self, site: Site) -> f64 {
        self.state.presses.blocked_share(site).into()
    }

    fn blocked_in_dents(&mut self, pushed: &[Site]) -> Vec<(usize, DVec3)> {
        let State { lattice, mirror, pieces, presses, dents, .. } = &mut self.state;
        // One element stands for those of its brick and piece, which keeps the search short.
        let mut stand_ins: Vec<_> = pushed.iter().map(|&it| (it.brick, lattice.piece(it))).zip(0..).collect();
        stand_ins.dedup_by_key(|it| it.0);
        let mut found = Vec::new();
        dents.retain(|&brick, before| {
            let (origin, piece) = (lattice.brick(brick).origin, lattice.brick(brick).parts[0].piece);
            let own = stand_ins.iter().filter(|((_, other), _)| *other == piece);
            let nearest =
                own.min_by_key(|((other, _), _)| lattice.brick(*other).origin.distance_squared(origin));
            // What a loose piece lies on answers to the push's force, so it must not add to that.
            let counts = |site: Site| {
                pieces.is_held(piece) || !presses.is_pressed(site) || pushed.binary_search(&site).is_ok()
            };
            let gained = (blocked_in(mirror, presses, brick, &counts) - *before).as_dvec3();
            found.extend(
                nearest.map(|&(_, at)| (at, self.physics.world_force(gained, &pieces.frame(piece).matrix3))),
            );
            nearest.is_some()
        });
        found
    }

    fn pass_on(&mut self, site: Site, force: DVec3) {
        *self.state.borne.entry(self.state.lattice.nearest_holder(site)).or_default() += force;
    }

    fn bear(&mut self, forces: &[(Site, DVec3)]) {
        let State { lattice, pieces, presses, borne, .. } = &mut self.state;
        borne.clear();
        // As `measure` does for the other elements.
        for (site, force) in presses.blocked() {
            let holder = lattice.nearest_holder(site);
            *borne.entry(holder).or_default() +=
                self.physics.world_force(force.as_dvec3(), &pieces.frame(lattice.piece(site)).matrix3);
        }
        forces
            .iter()
            .for_each(|&(site, force)| *borne.entry(lattice.cell(site).holder()).or_default() += force);
    }
}
