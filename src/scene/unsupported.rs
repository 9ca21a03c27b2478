//! Words of the scene format that this version does not implement.
//!
//! They are told apart from misspellings, so that nobody hunts for a typing mistake.

use super::problem::place_below;

/// If `key` is such a word in the table at `place`, what to do instead.
pub(super) fn key_cure(place: &str, key: &str) -> Option<&'static str> {
    let in_body = place_below(place, "bodies").is_some_and(|index| !index.contains('.'));
    match key {
        "shape-matching" if in_body => Some("the models are `chainmail`, `fem`, `springs` and `shell`"),
        "every" if place == "output" => {
            Some("remove it; the last state is written, and steps.csv has every step")
        }
        _ => None,
    }
}

/// Whether `word` is such a value of `key`.
pub(super) fn is_value(key: &str, word: &str) -> bool {
    matches!((key, word), ("model", "shape-matching") | ("write", "scan" | "checkpoint"))
}
