//! What the worker publishes for the window.

use std::collections::VecDeque;
use std::sync::Arc;

use glam::DVec3;
use sectile_base::ToolKind;
use sectile_io::scene::SceneFile;
use sectile_render::Cast;
use sectile_simulation::{Phases, Shot, World};

use super::histogram::Histogram;

/// The plot of forces looks back over this many steps, and has at most this many lines.
const PLOTTED_STEPS: f64 = 600.0;
const PLOTTED_TOOLS: usize = 6;

#[derive(Clone, Default)]
pub(super) struct Shown {
    pub live: Option<Arc<Live>>,
    /// What the worker is doing, if that may take long.
    pub busy: Option<String>,
    /// The last thing that went wrong, or that was saved. Each is numbered, so that it can be dismissed.
    pub notice: Option<(u64, Result<String, String>)>,
    pub playing: bool,
    /// How many commands have been carried out.
    pub done: u64,
    /// The last command that was a press on nothing.
    pub missed: u64,
    /// The depth of the tissue under the pointer, or of the tool in hand.
    pub depth: Option<f64>,
    /// Nothing will change until the next command.
    pub idle: bool,
}

/// The open scene at one moment.
pub(super) struct Live {
    pub subject: Arc<Subject>,
    pub file: SceneFile,
    pub cast: Cast,
    pub shot: Shot,
    /// Counts the times that the window should take the camera of `shot`.
    pub framings: u64,
    pub time: f64,
    pub can_undo: bool,
    pub locks: Vec<(DVec3, f64)>,
    /// The strokes that are in the recording.
    pub recorded: usize,
    pub forces: Forces,
    pub costs: Costs,
    pub elements: usize,
    pub awake: usize,
    /// The greatest estimate of error, and the degrees of freedom, of the bodies that have one.
    pub error: Option<(f64, usize)>,
    pub pieces: u32,
}

/// What stays the same until the bodies are built again.
pub(super) struct Subject {
    pub title: String,
    pub backend: String,
    /// Of the command that opened its file.
    pub number: u64,
    pub cell: f64,
    /// The z at which a floor would touch the bodies.
    pub lowest: f64,
    /// By body.
    pub histograms: Vec<Option<Histogram>>,
}

/// In milliseconds, each smoothed over the last few steps.
#[derive(Clone, Copy, Default)]
pub(super) struct Costs {
    pub phases: [f64; 4],
    pub step: f64,
    pub surface: f64,
}

impl Costs {
    pub const PHASES: [&str; 4] = ["Grabs", "Cuts", "Contact search", "Relax and solve"];

    /// `before` are the world's totals before its last step.
    pub fn add_step(&mut self, world: &World, before: Phases) {
        let [now, before] = [world.phases, before].map(|it| [it.chainmail, it.cut, it.contact, it.relax]);
        let blend = |mean: &mut f64, new: f64| *mean += 0.3 * (new - *mean);
        (0..4).for_each(|phase| blend(&mut self.phases[phase], now[phase] - before[phase]));
        blend(&mut self.step, world.step_ms);
    }
}

/// By tool: its name, and times with the size of the force on it.
#[derive(Clone, Default)]
pub(super) struct Forces(pub Vec<(String, VecDeque<[f64; 2]>)>);

impl Forces {
    pub fn add_step(&mut self, world: &World) {
        for (index, tool) in world.tools.iter().enumerate() {
            if tool.engaged && matches!(tool.kind, ToolKind::Grab | ToolKind::Push | ToolKind::Tack) {
                let point = [world.time(), world.force_on_tool(index).length()];
                match self.0.iter_mut().find(|(name, _)| *name == tool.name) {
                    Some((_, line)) => line.push_back(point),
                    None => self.0.push((tool.name.clone(), [point].into())),
                }
            }
        }
        self.trim(world);
    }

    /// Drops what is old, and what has been undone.
    pub fn trim(&mut self, world: &World) {
        let times = world.time() - PLOTTED_STEPS * world.scene.file.dt..=world.time();
        self.0.iter_mut().for_each(|(_, line)| line.retain(|point| times.contains(&point[0])));
        self.0.retain(|(_, line)| !line.is_empty());
    }

    /// The newest.
    pub fn plotted(&self) -> Self {
        Self(self.0[self.0.len().saturating_sub(PLOTTED_TOOLS)..].to_vec())
    }
}
