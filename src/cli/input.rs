//! From the arguments of `run`, `sweep` and `view` to a scene.

use std::path::{Path, PathBuf};

use sectile_io::scene::Draft;
use sectile_simulation::Sources;

use super::{Voxels, starter};
use crate::{Result, Scene};

pub(super) const DEMO: &str = include_str!("../../scenes/demo.toml");

#[derive(clap::Args)]
pub(super) struct Input {
    /// A scene file; or a scan or a mesh, which gets the starter scene [default: the built-in demo]
    #[arg(value_name = "SCENE or FILE")]
    pub file: Option<PathBuf>,
    /// The folder to write to
    #[arg(long, short, value_name = "DIR", default_value = "out")]
    pub out: PathBuf,
    /// Change a key of the scene, as in materials.tissue.young=2e4
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
    #[command(flatten)]
    pub voxels: Voxels,
}

pub(super) fn scene(
    file: Option<&Path>,
    voxels: Voxels,
    overrides: &[String],
    sources: &mut Sources,
) -> Result<Scene> {
    draft(file, voxels, overrides, sources)?.scene(overrides)
}

pub(crate) fn draft(
    file: Option<&Path>,
    voxels: Voxels,
    overrides: &[String],
    sources: &mut Sources,
) -> Result<Draft> {
    starter::draft(file, DEMO, (voxels, overrides), sources)
}
