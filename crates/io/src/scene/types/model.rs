//! The models, and what checks, outputs and the viewer need to know of each.

use clap::ValueEnum;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ToolKind;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Model {
    /// Linked elements with limits on stretch and shear, relaxed elastically.
    Chainmail,
    /// Large-strain finite elements that refine themselves: right forces and stresses, with inertia.
    #[default]
    Fem,
    /// Masses and springs on tetrahedra: exact cuts, and detail where the tools are.
    Springs,
    /// A hollow surface of springs that keeps its shape, and is refined where it is touched.
    Shell,
    /// Clusters of points that are pulled towards their rest shapes: many bodies, cheaply.
    #[serde(rename = "shape-matching")]
    ShapeMatching,
}

#[derive(Clone, Copy, PartialEq)]
pub enum MadeOf {
    /// Of the lattice, which may be a scan's own voxels.
    Cells,
    Tetrahedra,
    /// It is hollow.
    Triangles,
}

pub struct Facts {
    pub name: &'static str,
    /// What it is good for, in a few words.
    pub merit: &'static str,
    pub made_of: MadeOf,
    pub has_stress: bool,
    /// Whether it follows a material's `curve`, `stretch` and `shear`.
    pub has_limits: bool,
    /// Whether it can be carved, and joined to itself.
    pub is_carvable: bool,
}

impl Model {
    pub fn all() -> impl Iterator<Item = Self> {
        Self::value_variants().iter().copied()
    }

    pub fn facts(self) -> Facts {
        let plain = |name, made_of, merit| Facts {
            name,
            merit,
            made_of,
            has_stress: false,
            has_limits: false,
            is_carvable: false,
        };
        match self {
            Self::Chainmail => Facts {
                has_limits: true,
                is_carvable: true,
                ..plain("chainmail", MadeOf::Cells, "Fast on millions of elements.")
            },
            Self::Fem => Facts {
                has_stress: true,
                is_carvable: true,
                ..plain("fem", MadeOf::Cells, "Right forces and stresses, with inertia.")
            },
            Self::Springs => Facts {
                is_carvable: true,
                ..plain("springs", MadeOf::Tetrahedra, "Tetrahedra, with exact cuts.")
            },
            Self::Shell => plain("shell", MadeOf::Triangles, "A hollow surface."),
            Self::ShapeMatching => {
                plain("shape-matching", MadeOf::Tetrahedra, "Coarse, cheap and never unstable.")
            }
        }
    }

    pub fn is_on_lattice(self) -> bool {
        self.facts().made_of == MadeOf::Cells
    }

    pub fn serves(self, tool: ToolKind) -> bool {
        self.facts().is_carvable || !matches!(tool, ToolKind::Carve | ToolKind::Join)
    }
}
