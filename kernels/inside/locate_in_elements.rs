//! Puts the cells' centres of a `fem` body's listed bricks in the voxel grid. Twin: locate_in_elements.wgsl.
//!
//! A centre X goes to F (X + Σ Nᵢ uᵢ), where F is the job's frame, and Nᵢ and uᵢ are the trilinear weight and the
//! displacement of corner i of the cell's element. The cell's width is the longest of its three edges, mapped likewise.

use glam::{Affine3A, IVec3, UVec3, Vec3, Vec4};
use rayon::prelude::*;

use super::centres::{Centres, absent, moved};
use crate::compute::{Native, kernel, layout, pick_mut};
use crate::fem::element::{Element, Node, Params};
use crate::fem::follow::Owners;
use crate::lattice::{Cells, cell_coords};

layout! {
    struct Job {
        /// From the kernels' space to the grid: three axes, then the origin.
        frame: [f32; 12],
        /// The brick's first cell, from the body's lowest cell.
        origin: [i32; 3],
        slot: u32,
        /// The brick's index in `centres`. It must rise from job to job.
        brick: u32,
    }
}

kernel! {
    "locate_in_elements",
    includes ["centres", "../lattice", "../fem/element"],
    reads(jobs: Job, cells: Cells, owners: Owners, elements: Element, nodes: Node),
    writes(centres: Centres)
}

type Inputs<'a> = (&'a [Job], &'a [Cells], &'a [Owners], &'a [Element], &'a [Node]);

fn native(
    _: Native,
    params: &Params,
    (jobs, cells, owners, elements, nodes): Inputs,
    centres: &mut [Centres],
) {
    let targets: Vec<u32> = jobs[..params.groups as usize].iter().map(|job| job.brick).collect();
    let edges = params.edges();
    pick_mut(centres, &targets).into_par_iter().zip(jobs).for_each(|(centres, job)| {
        let frame = Affine3A::from_cols_array(&job.frame);
        for (index, (centre, cell)) in centres.iter_mut().zip(&cells[job.slot as usize]).enumerate() {
            if !cell.is_solid() {
                *centre = absent(*centre);
                continue;
            }
            let element = &elements[owners[job.slot as usize][index][0] as usize];
            let corners = element.vertices.map(|at| Vec4::from(nodes[at as usize].displacement));
            let at = |step: Vec3| {
                let rest = (IVec3::from(job.origin) + cell_coords(index)).as_vec3() + 0.5 + step;
                let place = rest / element.side() as f32 - UVec3::from(element.block).as_vec3();
                let row = |first: usize| corners[first].lerp(corners[first + 1], place.x);
                let displaced = row(0).lerp(row(2), place.y).lerp(row(4).lerp(row(6), place.y), place.z);
                frame.transform_point3(edges * rest + displaced.truncate())
            };
            let own = at(Vec3::ZERO);
            *centre = moved(
                *centre,
                own,
                Vec3::AXES.map(|step| at(step).distance(own)).into_iter().fold(0.0, f32::max),
            );
        }
    });
}
