//! The runs of a sweep: every combination of some keys' values.

use crate::scene::Draft;
use crate::{Error, Result, Scene};

const MOST_RUNS: usize = 1_000_000;

/// Runs are numbered from 0, and the last key changes fastest.
pub(crate) struct Plan {
    draft: Draft,
    /// `KEY=VALUE`, for all runs.
    overrides: Vec<String>,
    /// Each key, with its values as `--set` takes them.
    axes: Vec<(String, Vec<String>)>,
    pub count: usize,
}

impl Plan {
    /// Refuses one in which no run has a sound scene, as when a key is misspelt.
    pub fn new(draft: Draft, overrides: Vec<String>, axes: Vec<(String, Vec<String>)>) -> Result<Self> {
        for (index, (key, values)) in axes.iter().enumerate() {
            if axes[..index].iter().any(|it| it.0 == *key) {
                return Err(Error::input(format!("`{key}` is varied twice"), "list all its values at once"));
            }
            if values.is_empty() || values.iter().any(String::is_empty) {
                let cure =
                    "list them with one comma between each two, as in --vary materials.tissue.young=5e3,1e4";
                return Err(Error::input(format!("`{key}` lacks a value"), cure));
            }
        }
        let count = axes
            .iter()
            .try_fold(1usize, |count, it| count.checked_mul(it.1.len()).filter(|&it| it <= MOST_RUNS));
        let count = count
            .ok_or_else(|| Error::input("this sweep has over a million runs", "vary fewer keys or values"))?;
        let plan = Self { draft, overrides, axes, count };
        // Far apart, so that a few hundred tries meet every value of a long sweep.
        let mut others = (1..count.min(500)).map(|it| (it as u64 * 1_000_003 % count as u64) as usize);
        match plan.scene(0) {
            Err(error) if others.all(|run| plan.scene(run).is_err()) => Err(error),
            _ => Ok(plan),
        }
    }

    /// From `KEY=V1,V2,…`. A comma within brackets or quotes is a part of its value.
    pub fn axis(argument: &str) -> Result<(String, Vec<String>)> {
        let (mut depth, mut quote, mut is_escaped) = (0, None, false);
        let mut is_bare = |letter: char| {
            match (quote, letter) {
                _ if std::mem::take(&mut is_escaped) => {}
                (Some('"'), '\\') => is_escaped = true,
                (Some(open), _) => quote = Some(open).filter(|&it| it != letter),
                (None, '"' | '\'') => quote = Some(letter),
                (None, '[' | '{') => depth += 1,
                (None, ']' | '}') => depth -= 1,
                _ => {}
            }
            depth == 0 && quote.is_none()
        };
        let (key, values) = argument.split_once(|it| is_bare(it) && it == '=').ok_or_else(|| {
            Error::input(
                format!("`--vary {argument}` has no values"),
                "write it as in --vary materials.tissue.young=5e3,1e4",
            )
        })?;
        Ok((
            key.trim().into(),
            values.split(|it| is_bare(it) && it == ',').map(|it| it.trim().into()).collect(),
        ))
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.axes.iter().map(|it| it.0.as_str())
    }

    /// By key.
    pub fn values(&self, run: usize) -> Vec<&str> {
        let mut stride = self.count;
        let pick = |(_, values): &'_ (String, Vec<String>)| {
            stride /= values.len();
            run / stride % values.len()
        };
        self.axes.iter().map(pick).zip(&self.axes).map(|(at, axis)| axis.1[at].as_str()).collect()
    }

    pub fn scene(&self, run: usize) -> Result<Scene> {
        let own = self.keys().zip(self.values(run)).map(|(key, value)| format!("{key}={value}"));
        self.draft.scene(&self.overrides.iter().cloned().chain(own).collect::<Vec<_>>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_within_a_value_do_not_split_it() {
        let (key, values) =
            Plan::axis(r#"materials."a=b".x = 1e3, [0, [1,2]],{a=1,b=2},"x,\",y",'z,',-2"#).unwrap();
        assert_eq!(key, r#"materials."a=b".x"#);
        assert_eq!(values, ["1e3", "[0, [1,2]]", "{a=1,b=2}", r#""x,\",y""#, "'z,'", "-2"]);
        assert!(Plan::axis("dt").is_err());
    }
}
