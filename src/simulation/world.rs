//! The bodies and tools, and the step that they take together.

use std::any::Any;
use std::time::Instant;

use glam::{DAffine3, DVec3};
use serde::Serialize;

use super::memory::Budget;
use super::setup::{self, BodySetup};
use super::sources::Sources;
use crate::compute::{Compute, Reads};
use crate::contact::{Collider, Contacts, Obstacle, ObstacleId};
use crate::geometry::lattice::Stroke;
use crate::haptics::Feed;
use crate::models::Model;
use crate::scene::Scene;
use crate::tools::{Kind, Motion, Tool, frame_of, stretches};
use crate::{Error, Result};

/// Milliseconds spent so far in each part of the step. A GPU's kernels count where they are waited for.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Phases {
    pub chainmail: f64,
    pub cut: f64,
    pub contact: f64,
    pub relax: f64,
}

pub(crate) struct World {
    pub scene: Scene,
    pub compute: Compute,
    /// In the scene's order, as are the tools.
    pub bodies: Vec<Box<dyn Model>>,
    pub tools: Vec<Tool>,
    pub contacts: Contacts,
    pub feeds: Vec<Feed>,
    pub steps: u64,
    pub step_ms: f64,
    pub phases: Phases,
}

impl World {
    /// `compute` is called once the input has proved sound, so that bad input is refused quickly.
    pub(super) fn new(
        scene: &Scene,
        mut sources: Sources,
        compute: impl FnOnce() -> Result<Compute>,
    ) -> Result<Self> {
        let mut budget = Budget::of_this_machine();
        let setups: Vec<_> = (0..scene.file.bodies.len()).map(|index| BodySetup::new(scene, index)).collect();
        let lattices =
            setups.iter().map(|it| it.lattice(&mut sources, &mut budget)).collect::<Result<Vec<_>>>()?;
        drop(sources);
        let mut compute = compute()?;
        let mut bodies = Vec::new();
        for ((setup, lattice), body) in setups.iter().zip(lattices).zip(&scene.file.bodies) {
            let probes = scene.file.probes.iter().filter(|probe| probe.body == body.name);
            let probes: Vec<DVec3> = probes.map(|probe| probe.at.into()).collect();
            bodies.push(setup.model(&mut compute, lattice, &probes)?);
        }
        let tools: Vec<Tool> = scene.file.tools.iter().map(|tool| setup::tool(scene, tool)).collect();
        let contacts = Contacts::new(&compute, &colliders(&mut bodies), setup::contact_rules(scene, &tools));
        Ok(Self {
            scene: scene.clone(),
            compute,
            bodies,
            tools,
            contacts,
            feeds: Vec::new(),
            steps: 0,
            step_ms: 0.0,
            phases: Phases::default(),
        })
    }

    pub fn time(&self) -> f64 {
        self.steps as f64 * self.scene.file.dt
    }

    /// Moves the tools, edits the topology, solves, and reads the results of all bodies in one wait.
    pub fn step(&mut self) -> Result<()> {
        let (started, start) = (Instant::now(), self.time());
        self.steps += 1;
        let mut cutting = vec![false; self.bodies.len()];
        let floor = self.scene.file.floor.map(|height| Obstacle::floor(height, self.bodies.len()));
        let mut obstacles: Vec<Obstacle> = floor.into_iter().collect();
        for stretch in stretches(&self.tools, start, self.time()) {
            let motions: Vec<Motion> = self.tools.iter_mut().map(|tool| tool.advance(stretch)).collect();
            self.follow_pushes(&motions, &mut obstacles);
            for (body, cutting) in cutting.iter_mut().enumerate() {
                *cutting = self.apply_tools(body, &motions, stretch[1] - stretch[0])?;
            }
        }

        let solving = Instant::now();
        let searching_ms =
            self.contacts.step(&mut self.compute, &mut colliders(&mut self.bodies), obstacles)?;
        self.bodies.iter_mut().for_each(|body| body.advance(&mut self.compute));
        let mut reads = Reads::default();
        self.bodies.iter_mut().zip(cutting).for_each(|(body, cutting)| body.request(&mut reads, cutting));
        self.compute.read(reads)?;
        self.bodies.iter_mut().for_each(|body| body.conclude());
        self.contacts.conclude(&mut colliders(&mut self.bodies));
        for (index, tool) in
            self.tools.iter_mut().enumerate().filter(|(_, tool)| matches!(tool.kind, Kind::Push(_)))
        {
            tool.effect += usize::from(self.contacts.force_on(ObstacleId::Tool(index)) != DVec3::ZERO);
        }
        self.phases.contact += searching_ms;
        self.phases.relax += milliseconds_since(solving) - searching_ms;
        self.check_finite()?;
        self.refresh_feeds()?;
        self.step_ms = milliseconds_since(started);
        Ok(())
    }

    /// Takes each push on through a stretch. Contact sees it go straight from its first place in the step to its last.
    fn follow_pushes(&self, motions: &[Motion], obstacles: &mut Vec<Obstacle>) {
        for (index, (tool, motion)) in self.tools.iter().zip(motions).enumerate() {
            let (Kind::Push(shape), Some(poses)) = (tool.kind, &motion.poses) else { continue };
            let (id, frames) = (ObstacleId::Tool(index), poses.each_ref().map(frame_of));
            match obstacles.iter_mut().find(|obstacle| obstacle.id == id) {
                Some(obstacle) => obstacle.frames[1] = frames[1],
                None => {
                    obstacles.push(Obstacle { id, shape: Some(shape), frames, acts_on: tool.acts_on.clone() })
                }
            }
        }
    }

    /// Moves the tools, and the body's loose pieces, through a stretch of the step. Returns whether a blade
    /// is at work on it.
    fn apply_tools(&mut self, index: usize, motions: &[Motion], seconds: f64) -> Result<bool> {
        let Self { compute, tools, phases, .. } = self;
        let body = &mut *self.bodies[index];
        let acting = (0..tools.len()).filter(|&tool| tools[tool].acts_on[index]);
        let (blades, grabs): (Vec<usize>, Vec<usize>) =
            acting.partition(|&tool| matches!(tools[tool].kind, Kind::Blade));
        // Each blade goes from its first pose to its `end`th.
        let mut cut = |body: &mut dyn Model, compute: &mut Compute, tools: &mut [Tool], end: usize| {
            let started = Instant::now();
            let stroke = |&tool: &usize| {
                let (poses, continues) = (motions[tool].poses.as_ref()?, end == 1 || !motions[tool].starts);
                Some((tool, Stroke { from: &poses[0], to: &poses[end], continues }))
            };
            let (engaged, strokes): (Vec<usize>, Vec<Stroke>) = blades.iter().filter_map(stroke).unzip();
            let counts = body.cut(compute, &strokes)?;
            engaged.iter().zip(&counts).for_each(|(&tool, count)| tools[tool].effect += count);
            phases.cut += milliseconds_since(started);
            Ok(counts.iter().any(|&count| count > 0))
        };
        if blades.iter().any(|&tool| motions[tool].starts) {
            // A new blade takes its place first, so that it cuts what is dragged across it right away.
            cut(body, compute, tools, 0)?;
        }

        let started = Instant::now();
        let mut eventful = false;
        for &tool in grabs.iter().filter(|&&tool| motions[tool].stops) {
            eventful |= body.holds(tool);
            body.release(tool);
        }
        for &tool in grabs.iter().filter(|&&tool| motions[tool].starts) {
            if let (Kind::Grab(reach), Some([pose, _])) = (tools[tool].kind, &motions[tool].poses) {
                tools[tool].effect += body.grab(compute, tool, &reach, frame_of(pose))?;
            }
        }
        let holding = grabs.iter().filter(|&&tool| body.holds(tool));
        eventful |= holding.chain(&blades).any(|&tool| motions[tool].is_eventful());
        let flew = body.fly(compute, seconds)?;
        let pose_of =
            |tool: usize| motions[tool].poses.as_ref().map_or(DAffine3::IDENTITY, |[_, to]| frame_of(to));
        if eventful {
            body.drag(compute, &pose_of)?;
        }
        phases.chainmail += milliseconds_since(started);

        // With nothing moving, blades are left alone, so that such a step sends and fetches next to nothing.
        if (eventful || flew) && cut(body, compute, tools, 1)? {
            // The cut may have freed a grab that was stuck.
            body.drag(compute, &pose_of)?;
        }
        Ok(eventful && blades.iter().any(|&tool| tools[tool].engaged))
    }

    fn check_finite(&self) -> Result<()> {
        let Some((column, _)) = self.readings().into_iter().find(|(_, value)| !value.is_finite()) else {
            return Ok(());
        };
        Err(Error::failure(
            format!("the run diverged at t = {} s: {column} is no longer a number", self.time()),
            "check the scene's units, and bring its loads, moduli and distances nearer to those of real tissue",
        ))
    }

    /// The first body, which must be of this model: for timing and testing its parts.
    pub fn first_body<M: Model>(&mut self) -> (&mut M, &mut Compute) {
        let body: &mut dyn Any = &mut *self.bodies[0];
        (body.downcast_mut().expect("the first body is of another model"), &mut self.compute)
    }
}

pub(crate) fn colliders(bodies: &mut [Box<dyn Model>]) -> Vec<&mut dyn Collider> {
    bodies.iter_mut().map(|body| &mut **body as &mut dyn Collider).collect()
}

pub(crate) fn milliseconds_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1e3
}
