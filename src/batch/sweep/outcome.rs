//! What became of each run of a sweep, and the table of them all.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use sectile_io::formats::csv;
use sectile_io::scene::Body;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Plan;
use crate::batch::Folder;
use crate::{Result, Scene};

pub(crate) const TABLE: &str = "sweep.csv";
pub(in crate::batch) const OUTCOME: &str = "outcome.json";
pub(super) const VERSION: u32 = 1;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    Ok,
    Failed,
    #[default]
    Unfinished,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Outcome {
    pub run: usize,
    pub status: Status,
    /// Hashes of its scene, and of the files that this names.
    pub(super) scene: String,
    pub(super) inputs: String,
    pub(super) state_hash: String,
    /// The columns of `steps.csv`, with its last row as that intervals it.
    pub(super) last: Vec<(String, String)>,
    pub warnings: Vec<String>,
    /// With no paths, as it is stored.
    pub error: String,
    /// 0 if release 0.1 wrote it.
    pub(super) version: u32,
    /// The whole message, for the terminal.
    #[serde(skip)]
    pub message: String,
}

pub(super) fn hash(bytes: &[u8]) -> String {
    format!("{:016x}", xxh3_64(bytes))
}

/// A scene that is refused is known by the refusal's first line, which has no path.
pub(super) fn hash_of(scene: &Result<Scene>) -> String {
    let cause = |error: &crate::Error| error.to_string().lines().take(1).collect();
    hash(scene.as_ref().map_or_else(cause, Scene::spelt_out).as_bytes())
}

pub(super) fn folder_of(out: &Path, run: usize) -> PathBuf {
    out.join(format!("{run:04}"))
}

impl Outcome {
    pub(super) fn read(out: &Path, run: usize) -> Option<Self> {
        let outcome: Self =
            serde_json::from_slice(&std::fs::read(folder_of(out, run).join(OUTCOME)).ok()?).ok()?;
        // Release 0.1 stored errors with their paths.
        let is_safe = outcome.status != Status::Failed || outcome.version > 0;
        let error =
            if is_safe { outcome.error.clone() } else { "it failed before; run it again to see why".into() };
        (outcome.run == run).then_some(Self { error, ..outcome })
    }

    /// Its row may be of another body than those of the runs that follow it.
    pub(super) fn with_warning_if_outdated(mut self, scene: &Scene) -> Self {
        let is_sampled = |body: &Body| {
            let keeps_voxels = body.cell_size.is_none() && body.model.is_on_lattice();
            body.mesh.is_some() || (body.scan.is_some() || body.phantom.is_some()) && !keeps_voxels
        };
        if self.version == 0 && scene.file.bodies.iter().any(is_sampled) {
            let warning = "it was finished by release 0.1, which left holes in thin walls: remove its folder to run it again";
            self.warnings.insert(0, warning.into());
        }
        self
    }

    /// If it is of this scene, as that was read before `fem` was the default and had laws.
    pub(super) fn under_old_defaults(mut self, scene: &Scene) -> Option<Self> {
        let (text, differs) = scene.spelt_out_before_laws();
        let warning = "it was run with the default model and law of an earlier release: remove its folder to run it again";
        self.warnings.extend(differs.then(|| warning.into()));
        (self.scene == hash(text.as_bytes())).then_some(self)
    }

    pub(super) fn write(&self, folder: &Folder) -> Result<()> {
        folder.vet(&[OUTCOME.into()], &[])?;
        folder.write(OUTCOME, |out| writeln!(out, "{}", serde_json::json!(self)))
    }
}

/// Has a row for each of these, and for each other run in the folder that `is_current`. Returns the
/// header and the rows.
pub(super) fn write_table(
    plan: &Plan,
    out: &Path,
    known: &BTreeMap<usize, Outcome>,
    is_current: impl Fn(&Outcome) -> bool,
) -> Result<Vec<Vec<String>>> {
    // Else a shard that read early and wrote late would drop another's rows.
    let folder = Folder::at(out);
    folder.take_turn()?;
    let found = |run: usize| Outcome::read(out, run).filter(&is_current);
    let outcomes: Vec<Outcome> =
        (0..plan.count).filter_map(|run| known.get(&run).cloned().or_else(|| found(run))).collect();

    // Models differ in their columns.
    let (mut columns, mut places) = (Vec::new(), BTreeMap::new());
    for (column, _) in outcomes.iter().flat_map(|it| &it.last) {
        places.entry(column).or_insert_with(|| {
            columns.push(column.as_str());
            columns.len() - 1
        });
    }
    let header =
        ["run", "status"].into_iter().chain(plan.keys()).chain(["state_hash"]).chain(columns.iter().copied());
    let mut rows = vec![header.chain(["warnings", "error"]).map(String::from).collect::<Vec<_>>()];
    for Outcome { run, status, state_hash, last, warnings, error, .. } in &outcomes {
        let mut numbers = vec![String::new(); columns.len()];
        last.iter().for_each(|(column, number)| numbers[places[column]].clone_from(number));
        let status = serde_json::json!(status).as_str().unwrap_or_default().to_owned();
        let cause = error.lines().next().unwrap_or_default().trim_start_matches("error: ");
        let row = [format!("{run:04}"), status].into_iter().chain(plan.labels(*run));
        rows.push(
            row.chain([state_hash.clone()])
                .chain(numbers)
                .chain([warnings.len().to_string(), cause.into()])
                .collect(),
        );
    }
    folder.write(TABLE, |out| rows.iter().try_for_each(|row| csv::write_row(out, row)))?;
    folder.tidy();
    Ok(rows)
}
