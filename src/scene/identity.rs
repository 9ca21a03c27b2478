//! Whether two scenes are the same, however their files spell them.

use std::path::PathBuf;

use toml::Value;

use super::problem::child_place;
use super::{Scene, SceneFile};

impl SceneFile {
    pub(super) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let bodies = self.bodies.iter_mut();
        bodies
            .flat_map(|it| [&mut it.scan, &mut it.mesh, &mut it.shell.texture, &mut it.matching.texture])
            .flatten()
    }

    /// Without what cannot change a step. Files may move, so they are known by their contents and not here.
    fn essence(mut self) -> Value {
        self.paths().for_each(|path| *path = "file".into());
        (self.duration, self.view, self.output) = Default::default();
        Value::try_from(self).expect("a scene came from TOML")
    }
}

impl Scene {
    /// Every key, in one spelling.
    pub(crate) fn spelt_out(&self) -> String {
        toml::to_string(&self.file).expect("a scene came from TOML")
    }

    /// In words, the first difference from another's `spelt_out` that would change a step.
    pub(crate) fn departure_from(&self, other: &str) -> Option<String> {
        // It is read as a scene, so that keys which are newer than it take their defaults.
        match toml::from_str::<SceneFile>(other) {
            Ok(other) => difference("", Some(&other.essence()), Some(&self.file.clone().essence())),
            Err(_) => Some("it has keys that this version lacks".into()),
        }
    }
}

fn difference(place: &str, was: Option<&Value>, is: Option<&Value>) -> Option<String> {
    match (was, is) {
        _ if was == is => None,
        (Some(Value::Table(was)), Some(Value::Table(is))) => was
            .keys()
            .chain(is.keys())
            .find_map(|key| difference(&child_place(place, key), was.get(key), is.get(key))),
        (Some(Value::Array(was)), Some(Value::Array(is))) if was.iter().chain(is).any(Value::is_table) => (0
            ..was.len().max(is.len()))
            .find_map(|at| difference(&child_place(place, at), was.get(at), is.get(at))),
        (Some(was), Some(is)) => Some(format!("`{place}` was {was}, and is {is}")),
        (None, _) => Some(format!("`{place}` is new")),
        (_, None) => Some(format!("`{place}` is gone")),
    }
}
