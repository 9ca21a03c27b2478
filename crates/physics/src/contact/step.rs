//! Contact's part in a step, which moves all that has inertia.
//!
//! Bodies of point masses that are far from any lattice take explicit substeps. All else is solved implicitly, island
//! by island, against one list of contacts and stitches.

use std::time::Instant;

use glam::DVec3;
use sectile_base::Result;
use sectile_geometry::lattice::BrickSet;
use sectile_geometry::shape::Bounds;
use sectile_kernels::compute::Compute;

use super::broad::Nearby;
use super::constraint::Contact;
use super::implicit::Surfaces;
use super::impulses::Push;
use super::particles::bodies_of;
use super::point::Place;
use super::squeeze::AddedMasses;
use super::triangles::Proxies;
use super::{
    Collider, Contacts, Dynamics, Obstacle, ParticleSystem, Particles, Response, held, islands, pushes,
    stitch,
};

/// The most times that a step is taken.
const MOST_ROUNDS: usize = 10;
/// Of a solve that has missed its tolerance. Elastic bodies go on from where it ended, with a new tangent.
const MOST_RETRIES: u32 = 3;

/// All the bodies. Each kind has its own numbers, and its own list of the obstacles.
pub struct Cast<'a, 'b> {
    pub lattices: &'a mut [&'b mut dyn Collider],
    pub systems: &'a mut [&'b mut dyn ParticleSystem],
    /// Of the particle systems' bodies.
    pub names: &'a [&'a str],
    pub obstacles: [Vec<Obstacle>; 2],
}

impl Contacts {
    /// Moves all that has inertia through the step, and tells `chainmail` pieces what to relax against. Returns the
    /// milliseconds spent searching.
    pub fn step(&mut self, compute: &mut Compute, cast: Cast) -> Result<f64> {
        let Cast { lattices, systems, names, obstacles: [for_lattices, for_particles] } = cast;
        let (mut proxies, mut searching_ms) = (Proxies::default(), 0.0);
        if !systems.is_empty() {
            self.workspace.begin_step(compute, systems)?;
            let (started, bodies) = (Instant::now(), bodies_of(systems));
            self.keep_stitches(|stitch| stitch.follow(&bodies));
            self.prepare(compute, lattices)?;
            let is_implicit;
            (proxies, is_implicit) = self.choose_implicit(compute, lattices)?;
            searching_ms += started.elapsed().as_secs_f64() * 1e3;
            self.implicit.members = (0..bodies.len()).filter(|&it| is_implicit[it]).collect();
            if !self.implicit.members.is_empty() {
                self.implicit.assemble(compute, &bodies, &self.workspace.skins)?;
            }
            let (impulses, explicit) = (&mut self.state.impulses, (&mut *systems, names));
            searching_ms += impulses.step(
                compute,
                &mut self.workspace,
                explicit,
                &is_implicit,
                &for_particles,
                &self.rules,
            )?;
        }
        let mut skins = std::mem::take(&mut self.workspace.skins);
        let mut surfaces =
            Surfaces { bodies: bodies_of(systems), skins: &mut skins, obstacles: &for_particles, proxies };
        searching_ms += self.step_implicitly(compute, (lattices, &mut surfaces), for_lattices)?;
        self.state.sightings = surfaces.proxies.sightings();
        self.workspace.skins = skins;
        self.commit(compute, systems).map(|()| searching_ms)
    }

    fn prepare(&mut self, compute: &mut Compute, lattices: &mut [&mut dyn Collider]) -> Result<()> {
        for (index, body) in lattices.iter_mut().enumerate() {
            let outdated = body.prepare(compute)?;
            self.detector.outdate(index, &**body, &outdated);
        }
        Ok(())
    }

    /// By body of point masses: whether it is stitched or may touch a lattice, or may touch one that is so.
    fn choose_implicit(
        &self,
        compute: &mut Compute,
        lattices: &mut [&mut dyn Collider],
    ) -> Result<(Proxies, Vec<bool>)> {
        let (rules, skins) = (&self.rules, &self.workspace.skins);
        let boxes: Vec<Bounds> =
            skins.iter().filter(|_| rules.tissue).map(|it| it.swept(rules.dt, rules.gravity)).collect();
        let proxies = Proxies::near(compute, lattices, &boxes, &self.state.sightings, rules)?;
        let mut due: Vec<usize> = (0..boxes.len()).filter(|&it| proxies.reach(boxes[it])).collect();
        due.extend(self.state.stitches.iter().flat_map(|it| it.particle_bodies()));
        let mut is_implicit = vec![false; skins.len()];
        while let Some(body) = due.pop() {
            if !std::mem::replace(&mut is_implicit[body], true) {
                due.extend(
                    (0..boxes.len()).filter(|&it| !is_implicit[it] && boxes[it].overlaps(boxes[body])),
                );
            }
        }
        Ok((proxies, is_implicit))
    }

    /// Returns the milliseconds spent searching.
    fn step_implicitly(
        &mut self,
        compute: &mut Compute,
        (lattices, surfaces): (&mut [&mut dyn Collider], &mut Surfaces),
        obstacles: Vec<Obstacle>,
    ) -> Result<f64> {
        let stirred = std::mem::take(&mut self.state.resewn)
            || !self.state.started
            || obstacles != self.state.obstacles;
        self.state.obstacles = obstacles;
        let has_particles =
            !self.implicit.members.is_empty() || self.state.contacts.iter().any(Contact::has_triangle);
        if !has_particles
            && (lattices.is_empty() || !stirred && !lattices.iter().any(|body| body.is_moving()))
        {
            return Ok(0.0);
        }
        self.prepare(compute, lattices)?;
        let history = std::mem::take(&mut self.state.contacts);
        let mut touching = vec![BrickSet::default(); lattices.len()];
        for side in history
            .iter()
            .flat_map(|contact| contact.sides.iter().flatten())
            .filter(|it| it.point.is_in_cell())
        {
            touching[side.point.body].insert(side.point.site().brick);
        }
        for (stitch, frames) in
            self.state.stitches.iter().zip(stitch::frames(compute, lattices, &self.state.stitches)?)
        {
            let contact =
                stitch.contact(frames, (lattices, &surfaces.bodies), &self.implicit, &self.rules, &history);
            self.state.contacts.push(contact);
        }
        let mut added_masses = AddedMasses::under(&history, self.rules.metres);
        let (mut unmoved, mut searching_ms) = (vec![true; lattices.len() + 1], 0.0);
        for round in 0..=MOST_ROUNDS {
            let mut due = round == 0;
            if round > 0 {
                due |= held::shove(compute, lattices, &mut self.state.contacts)?;
                due |= pushes::dent(compute, lattices, &mut self.state.contacts, Response::Held)?;
                match added_masses.raise(AddedMasses::under(&self.state.contacts, self.rules.metres)) {
                    true => due = true,
                    false => self.state.contacts.iter_mut().for_each(|contact| due |= contact.stiffen()),
                }
            }
            let started = Instant::now();
            let near = Nearby::find(lattices, (&self.state.obstacles, stirred), &touching, self.rules.tissue);
            due |= match round {
                0 => self.search_start(compute, (lattices, surfaces), &near, &history).map(|()| true)?,
                _ => self.search_path(compute, (lattices, surfaces), &near, &history)?,
            };
            searching_ms += started.elapsed().as_secs_f64() * 1e3;
            if !due {
                break;
            }
            added_masses.apply(&mut self.state.contacts);
            pushes::ease(lattices, &mut self.state.contacts, self.rules.metres);
            self.solve(compute, lattices, &mut unmoved)?;
        }
        // A loose piece gives way as a whole first, and only what is left of a push dents it.
        pushes::dent(compute, lattices, &mut self.state.contacts, Response::Rigid)?;
        held::press(lattices, &self.state.contacts);
        self.state.started = true;
        Ok(searching_ms)
    }

    /// Solves each island that has changed, and then the bodies that have not moved yet.
    fn solve(
        &mut self,
        compute: &mut Compute,
        lattices: &mut [&mut dyn Collider],
        unmoved: &mut [bool],
    ) -> Result<()> {
        let mut bodies: Vec<&mut dyn Dynamics> =
            lattices.iter_mut().map(|it| &mut **it as &mut dyn Dynamics).collect();
        bodies.push(&mut self.implicit);
        let contacts = &mut self.state.contacts[..];
        for island in islands::islands(contacts) {
            if island.contacts.iter().any(|&at| contacts[at].unsolved) {
                let (compute, solver) = match island.elastic_bodies.is_empty() {
                    true => (&mut self.host.0, &mut self.host.1),
                    false => (&mut *compute, &mut self.solver),
                };
                let mut retries = if island.elastic_bodies.is_empty() { 0 } else { MOST_RETRIES };
                let has_converged = loop {
                    let has_converged =
                        solver.solve(compute, &mut bodies, (&island, contacts), &self.rules)?;
                    if island
                        .elastic_bodies
                        .iter()
                        .all(|&it| bodies[it].elastic().is_none_or(|it| it.is_solved()))
                    {
                        if has_converged || retries == 0 {
                            break has_converged;
                        }
                        retries -= 1;
                    }
                };
                self.state.missed_solves += u32::from(!has_converged);
                island.elastic_bodies.iter().for_each(|&body| unmoved[body] = false);
            }
        }
        for (body, unmoved) in bodies.iter_mut().zip(unmoved) {
            if let Some(elastic) = body.elastic().filter(|_| std::mem::take(unmoved)) {
                elastic.solve_alone(compute, &[])?;
            }
        }
        Ok(())
    }

    /// Hands the bodies of point masses that were solved implicitly their motions, and the forces of their contacts.
    fn commit(&mut self, compute: &mut Compute, systems: &mut [&mut dyn ParticleSystem]) -> Result<()> {
        if self.implicit.members.is_empty() {
            return Ok(());
        }
        self.state.missed_solves += u32::from(self.implicit.has_missed);
        let bodies: Vec<&dyn Particles> = bodies_of(systems);
        let mut external_loads = vec![Vec::new(); bodies.len()];
        for contact in self.state.contacts.iter().filter(|it| it.force != DVec3::ZERO) {
            for (side, force) in contact.sides.iter().zip([contact.force, -contact.force]) {
                let Some(Place::Triangle { body, corners, weights }) = side.map(|it| it.point.place) else {
                    continue;
                };
                external_loads[body].extend(
                    (0..3)
                        .filter(|&it| weights[it] > 0.0)
                        .map(|it| (corners[it], force * f64::from(weights[it]))),
                );
                self.state.impulses.pushes.extend(contact.key.3.map(|obstacle| {
                    let young = bodies[body].feel(corners[0])[1];
                    Push { obstacle, normal: -contact.outward, area: contact.area, young, force: -force }
                }));
            }
        }
        let mut ends = self
            .implicit
            .members
            .iter()
            .map(|&it| (it, self.implicit.ends(it, bodies[it])))
            .collect::<Vec<_>>()
            .into_iter()
            .peekable();
        let mut first = 0;
        for system in systems {
            let end = first + system.bodies().len();
            while let Some((body, nodes)) = ends.next_if(|it| it.0 < end) {
                system.commit(compute, body - first, &nodes, std::mem::take(&mut external_loads[body]))?;
            }
            first = end;
        }
        Ok(())
    }
}
