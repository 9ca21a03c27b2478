//! Words of the scene format that this version does not implement.
//!
//! They are told apart from misspellings, so that nobody hunts for a typing mistake.

/// If `key` is such a word in the table at `place`, what to do instead.
pub(super) fn key_cure(place: &str, key: &str) -> Option<&'static str> {
    ((place, key) == ("output", "every"))
        .then_some("remove it; the last state is written, and steps.csv has every step")
}

/// Whether `word` is such a value of `key`.
pub(super) fn is_value(key: &str, word: &str) -> bool {
    matches!((key, word), ("write", "scan" | "checkpoint"))
}
