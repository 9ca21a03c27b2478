//! The table `[output]`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Output {
    /// What is written besides report.json and steps.csv. Default ["picture", "surface"].
    pub write: Vec<Product>,
    /// Also writes each body's cells this often, in seconds, as the time series BODY.pvd. Default never.
    #[schemars(range(min = 1e-9))]
    pub every: Option<f64>,
    /// Writes state.checkpoint this often, in seconds. Default: as `every`, if `write` has "checkpoint".
    #[schemars(range(min = 1e-9))]
    pub checkpoint_every: Option<f64>,
}

impl Output {
    pub fn wants(&self, product: Product) -> bool {
        self.write.contains(&product) || product == Product::Checkpoint && self.checkpoint_every.is_some()
    }
}

impl Default for Output {
    fn default() -> Self {
        Self { write: vec![Product::Picture, Product::Surface], every: None, checkpoint_every: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Product {
    /// final.png: the last state, lit and framed.
    Picture,
    /// BODY.ply: the triangles around each piece.
    Surface,
    /// BODY.vtu: elements and links for chainmail; hexahedra and their stress for fem; tetrahedra for springs.
    Cells,
    /// animation.png: the whole run as a looping APNG.
    Animation,
    /// forces.png and probes.png against time, and loads.png: each moving tool's force against its travel.
    Plots,
    /// BODY.deformed.nii.gz and BODY.displacement.nii.gz, on the grid of the scan that a solid is made from.
    Scan,
    /// state.checkpoint, from which `--resume` goes on.
    Checkpoint,
}
