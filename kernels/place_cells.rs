//! Poses the hexahedron of each region of a `chainmail` body, for contact. Twin: place_cells.wgsl.
//!
//! A point X of the region's block goes in a straight line from S (X + u₀) to (S + C) (X + u₁) over the step. S and C
//! are the `start` and `change` of its piece's frame. u₀ and u₁ are the displacements of the element that the region
//! follows, from before this step's drags (`before`) and now (`current`). The solve that moves a loose
//! piece knows only its frame, so there u₀ is u₁.

use glam::{IVec3, Mat4, Vec3A, Vec4};
use rayon::prelude::*;

use super::contact::hexahedron::{Hexahedron, ITEMS_PER_TASK, Region, Setting, Terms};
use super::lattice::{Block, CELLS};
use crate::compute::{Native, kernel, layout};

layout! {
    struct Params {
        setting: Setting,
        groups: u32,
        first: u32,
        count: u32,
        /// The number of this body's first piece, counted over all bodies.
        first_piece: u32,
    }
}

layout! {
    /// From a piece's lattice to contact's space at the start of the step, and what the step adds to that.
    struct Flight {
        start: [f32; 16],
        change: [f32; 16],
    }
}

kernel! {
    "place_cells", includes ["contact/region"],
    reads(regions: Region, flights: Flight, before: Block, current: Block),
    writes(hexahedra: Hexahedron)
}

type Inputs<'a> = (&'a [Region], &'a [Flight], &'a [Block], &'a [Block]);

fn native(
    _: Native,
    params: &Params,
    (regions, flights, before, current): Inputs,
    hexahedra: &mut [Hexahedron],
) {
    let own = params.first as usize..(params.first + params.count) as usize;
    (&regions[own.clone()], &mut hexahedra[own]).into_par_iter().with_min_len(4 * ITEMS_PER_TASK).for_each(
        |(region, hexahedron)| {
            let flight =
                &flights[((region.piece & !(Region::RIGID | Region::HELD)) - params.first_piece) as usize];
            let [start, change] = [&flight.start, &flight.change].map(Mat4::from_cols_array);
            let (slot, cell) = (region.source as usize / CELLS, region.source as usize % CELLS);
            let [then, now] =
                [before, current].map(|it| Vec3A::from(it[slot].each_ref().map(|axis| axis[cell])));
            let then = if region.piece & Region::RIGID != 0 { now } else { then };
            let corner = IVec3::from(region.origin).as_vec3a() + region.corner();
            let terms = |frame: &Mat4, first: Vec4| -> Terms {
                let [x, y, z] =
                    [frame.x_axis, frame.y_axis, frame.z_axis].map(|edge| (edge * region.side()).into());
                [first.into(), x, y, [0.0; 4], z, [0.0; 4], [0.0; 4], [0.0; 4]]
            };
            *hexahedron = Hexahedron {
                start: terms(&start, start * (corner + then).extend(1.0)),
                motion: terms(
                    &change,
                    change * (corner + now).extend(1.0) + start * (now - then).extend(0.0),
                ),
                setting: params.setting,
            };
        },
    );
}
