//! What a run has shown so far.

use glam::DVec3;
use sectile_simulation::World;
use serde::{Deserialize, Serialize};

/// Of t = 0, and of each step.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct History {
    /// Those of `steps.csv`.
    pub rows: Vec<Vec<f64>>,
    /// By tool: its centre, while it acts.
    pub places: Vec<Vec<Option<DVec3>>>,
    /// The steps that the time series has been given.
    pub frames: Vec<u64>,
}

impl History {
    pub fn add(&mut self, world: &World) {
        let mut row = Vec::new();
        // Adding zero drops the sign of -0.
        world.each_reading(|_, value| row.push(value + 0.0));
        self.rows.push(row);
        self.places.push(world.tools.iter().map(|tool| tool.pose().map(|pose| pose[0])).collect());
    }

    /// Gives rows from before `fem` reported its volume and its error those columns, with the values that they now have.
    pub fn widen(&mut self, world: &World) {
        let (columns, bodies) = (world.readings(), &world.scene.file.bodies);
        let is_new = |name: &str| {
            [".volume", ".error"]
                .iter()
                .filter_map(|end| name.strip_suffix(end))
                .any(|name| bodies.iter().any(|it| it.name == name))
        };
        for row in self.rows.iter_mut().filter(|row| row.len() < columns.len()) {
            columns
                .iter()
                .enumerate()
                .filter(|(_, it)| is_new(&it.0))
                .for_each(|(at, it)| row.insert(at.min(row.len()), it.1));
        }
    }

    pub fn step_ms(&self) -> Vec<f64> {
        self.rows[1..].iter().map(|row| row[1]).collect()
    }
}
