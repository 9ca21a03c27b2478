//! The window of `sectile view`.
//!
//! A worker thread owns the simulation. The window sends it commands, and draws the last thing that it published,
//! so neither waits for the other.

#![allow(clippy::disallowed_methods, reason = "what it says goes only to the window")]

mod app;
mod canvas;
mod cursors;
mod hand;
mod histogram;
mod instruments;
mod link;
mod panels;
mod saving;
mod screen;
mod session;
mod shown;
#[cfg(test)]
mod tests;
mod toolbar;
mod worker;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use eframe::{egui, egui_wgpu};
use sectile_base::{Error, Result};
use sectile_io::scene::Scene;
use sectile_kernels::compute::Gpu;
use sectile_render::Renderer;
use sectile_simulation::Options;
use sectile_simulation::Sources;
use sectile_simulation::starter::{self, FileKind, Voxels};

const BEYOND_GL: &str = "the window cannot use OpenGL: install a Vulkan driver (on Debian or Ubuntu: \
                         `apt install mesa-vulkan-drivers libvulkan1`), or use `sectile run`";
const RUN_INSTEAD: &str = "use `sectile run`, which needs none and writes pictures";

/// What to open. No file means the demo.
#[derive(Clone, Default)]
pub struct Request {
    pub file: Option<PathBuf>,
    pub voxels: Voxels,
    pub overrides: Vec<String>,
}

impl Request {
    fn scene(&self, demo: &str, sources: &mut Sources) -> Result<Scene> {
        self.read(demo, sources).map(|mut scene| {
            starter::keep_live(&mut scene.file);
            scene
        })
    }

    fn read(&self, demo: &str, sources: &mut Sources) -> Result<Scene> {
        let (file, mut overrides) = (self.file.as_deref(), self.overrides.clone());
        if file.and_then(FileKind::guess).is_some() {
            overrides.splice(..0, starter::BY_HAND.map(String::from));
        } else if let Some(file) =
            file.filter(|it| it.extension().is_none_or(|it| !it.eq_ignore_ascii_case("toml")))
        {
            // It may be a scene under another name. If not, what is wrong with it as a scene would only confuse.
            return Scene::load_with(file, &overrides)
                .or_else(|error| FileKind::of(file, Voxels::default()).and(Err(error)));
        }
        starter::draft(file, demo, (self.voxels, &overrides), sources)?.scene(&overrides)
    }
}

pub struct Launch {
    pub request: Request,
    /// The text of the scene that opens if no file is given.
    pub demo: &'static str,
    pub options: Options,
    /// The folder that it saves to.
    pub out: PathBuf,
}

/// Returns when the window is closed.
pub fn show(launch: Launch) -> Result<()> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    if cfg!(all(unix, not(target_os = "macos")))
        && !["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"].into_iter().any(is_set)
    {
        return Err(Error::failure("there is no display to open a window on", RUN_INSTEAD));
    }
    let gpu = Gpu::open()?;
    let existing = egui_wgpu::WgpuSetupExisting {
        instance: gpu.adapter.instance.clone(),
        adapter: gpu.adapter.handle.clone(),
        device: gpu.device.clone(),
        queue: gpu.queue.clone(),
    };
    let options = eframe::NativeOptions {
        viewport: egui::ViewportBuilder::default()
            .with_inner_size([1360.0, 860.0])
            .with_min_inner_size([720.0, 480.0])
            .with_icon(egui::IconData::default())
            .with_drag_and_drop(true),
        wgpu_options: egui_wgpu::WgpuConfiguration {
            wgpu_setup: egui_wgpu::WgpuSetup::Existing(existing),
            ..Default::default()
        },
        ..Default::default()
    };
    let create = |context: &eframe::CreationContext| {
        let app = app::App::new(
            &context.egui_ctx,
            context.wgpu_render_state.clone(),
            Arc::new(Renderer::new(gpu.clone())),
            launch,
        );
        Ok(Box::new(app) as Box<dyn eframe::App>)
    };
    // egui panics when it cannot write its buffers, as on a lost device.
    let closed =
        match catch_unwind(AssertUnwindSafe(|| eframe::run_native("Sectile", options, Box::new(create)))) {
            Ok(closed) => closed,
            Err(panic) => {
                gpu.check()?;
                resume_unwind(panic)
            }
        };
    closed.map_err(|cause| {
        let cure = if gpu.adapter.is_gl() { BEYOND_GL } else { RUN_INSTEAD };
        Error::failure(format!("cannot open a window on this display: {cause}"), cure)
    })
}
