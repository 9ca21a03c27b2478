//! Grabs: which elements each one holds, and where it wants them.

use std::collections::VecDeque;

use glam::{DAffine3, DMat3, DVec3};

use super::chain::{Chain, Goal};
use super::device::Device;
use super::{Chainmail, State};
use crate::Result;
use crate::compute::Compute;
use crate::geometry::lattice::{BrickSet, Lattice, Site};
use crate::geometry::shape::Shape;
use crate::kernels::lattice::Cell;

/// Holder numbers for a grab's further pieces. The rest are kept so that each of a scene's grabs has one.
const SPARE_HOLDERS: usize = 26;
/// In cells: what a grip tries beyond its tool's own move, to make up for having been stuck.
const CATCH_UP: f32 = 0.25;

/// What one grab holds of the pieces that share one frame.
#[derive(Clone)]
pub(super) struct Grip {
    pub tool: usize,
    pub holder: u32,
    world_from_lattice: DAffine3,
    /// Each element, with its place in the tool's frame.
    elements: Vec<(Site, DVec3)>,
    /// Where the tool was when it last dragged them.
    pose: DAffine3,
}

impl Grip {
    pub fn first_site(&self) -> Site {
        self.elements[0].0
    }
}

impl Chainmail {
    /// Takes hold of the free elements in `reach`, which is in the tool's frame. Returns their count.
    pub fn grab(
        &mut self,
        compute: &mut Compute,
        tool: usize,
        reach: &Shape,
        pose: DAffine3,
    ) -> Result<usize> {
        let State { lattice, mirror, pieces, grips, .. } = &mut self.state;
        mirror.fetch_bounds(compute, &self.device)?;
        let frames = pieces.world_from_lattice(lattice);
        let tool_from_lattice: Vec<DAffine3> = frames.iter().map(|frame| pose.inverse() * *frame).collect();
        let sought =
            |frame: &DAffine3| reach.bounds().transformed(&frame.inverse()).grown(DVec3::splat(0.01));
        let sought: Vec<_> = tool_from_lattice.iter().map(sought).collect();
        let near = |&brick: &u32| {
            let bounds = mirror.bounds(lattice, brick);
            lattice.brick(brick).parts.iter().any(|part| sought[part.piece as usize].overlaps(bounds))
        };
        let near: BrickSet = lattice.brick_ids().filter(near).collect();
        mirror.fetch(compute, &self.device, &lattice.spread(&near, 2))?;

        let (first_new, margin) = (grips.len(), lattice.rounding_margin());
        for site in near.iter().flat_map(|brick| lattice.sites(brick)) {
            let piece = lattice.piece(site) as usize;
            let place = tool_from_lattice[piece].transform_point3(mirror.position(lattice, site));
            if lattice.cell(site).holder() != Cell::FREE || !reach.contains(place, margin) {
                continue;
            }
            let known = grips[first_new..].iter().rposition(|grip| grip.world_from_lattice == frames[piece]);
            let index = known.map(|found| first_new + found).unwrap_or_else(|| {
                let holder = choose_holder(grips, tool, &frames[piece].matrix3);
                grips.push(Grip {
                    tool,
                    holder,
                    world_from_lattice: frames[piece],
                    elements: Vec::new(),
                    pose,
                });
                grips.len() - 1
            });
            grips[index].elements.push((site, place));
        }
        for grip in &grips[first_new..] {
            self.edits.cells.add_all(&lattice.hold(grip.elements.iter().map(|&(site, _)| site), grip.holder));
            self.edits.holders = true;
        }
        Ok(grips[first_new..].iter().map(|grip| grip.elements.len()).sum())
    }

    pub fn release(&mut self, tool: usize) {
        for grip in self.state.grips.extract_if(.., |grip| grip.tool == tool) {
            self.edits
                .cells
                .add_all(&self.state.lattice.hold(grip.elements.iter().map(|&(site, _)| site), Cell::FREE));
            self.edits.holders = true;
        }
    }

    /// Drags what each grab holds towards its pose, which `pose_of` gives by tool.
    pub fn drag(&mut self, compute: &mut Compute, pose_of: impl Fn(usize) -> DAffine3) -> Result<()> {
        let State { lattice, mirror, grips, last_dragged, stuck, .. } = &mut self.state;
        if grips.is_empty() || !*stuck && grips.iter().all(|grip| grip.pose == pose_of(grip.tool)) {
            return Ok(());
        }
        let mut reach = std::mem::take(last_dragged);
        reach.extend(grips.iter().flat_map(|grip| &grip.elements).map(|(site, _)| site.brick));
        mirror.fetch(compute, &self.device, &lattice.spread(&reach, 2))?;
        if mirror.memories.is_some() {
            mirror.fetch_bounds(compute, &self.device)?;
        }

        let (mut goals, mut stride) = ([Vec::new(), Vec::new(), Vec::new()], 0.0f64);
        for grip in grips {
            let pose = pose_of(grip.tool);
            let [from, to] = [std::mem::replace(&mut grip.pose, pose), pose]
                .map(|it| grip.world_from_lattice.inverse() * it);
            for &(site, place) in &grip.elements {
                let target = to.transform_point3(place);
                stride = stride.max((target - from.transform_point3(place)).abs().max_element());
                let displacement = (target - lattice.index(site).as_dvec3()).as_vec3();
                (0..3).for_each(|axis| goals[axis].push(Goal { site, to: displacement[axis] }));
            }
        }
        let mut chain = Chain::new(compute, &self.device, lattice, &self.physics, mirror);
        *stuck = false;
        for (axis, goals) in goals.iter().enumerate() {
            *stuck |= !chain.drag(axis, goals, stride as f32 + CATCH_UP)?;
        }
        *last_dragged = chain.finish();
        Device::upload(&self.device.slabs, compute, &mut self.device.current, &mirror.blocks, last_dragged);
        self.edits.dragged.add_all(last_dragged);
        Ok(())
    }
}

/// Forces are summed by holder in the lattice's axes, so pieces that are turned differently need their own.
fn choose_holder(grips: &[Grip], tool: usize, axes: &DMat3) -> u32 {
    let distinct = |key: fn(&Grip) -> u32| grips.iter().map(key).collect::<BrickSet>().len();
    let spares_left = distinct(|grip| grip.holder) - distinct(|grip| grip.tool as u32) < SPARE_HOLDERS;
    let shared = grips
        .iter()
        .find(|grip| grip.tool == tool && (grip.world_from_lattice.matrix3 == *axes || !spares_left));
    let unused = || {
        (Cell::PINNED + 1..=Cell::HOLDER_MASK).find(|&holder| grips.iter().all(|grip| grip.holder != holder))
    };
    shared.map(|grip| grip.holder).or_else(unused).expect("a scene has at most 100 grabs")
}

/// By brick: the holder that is fewest links away. It is credited with the force in the taut links there.
pub(super) fn nearest_holders(lattice: &Lattice) -> Vec<u32> {
    let mut nearest: Vec<u32> =
        lattice.bricks.iter().map(|brick| brick.holders.last().copied().unwrap_or(Cell::FREE)).collect();
    let mut queue: VecDeque<u32> =
        lattice.brick_ids().filter(|&brick| nearest[brick as usize] != Cell::FREE).collect();
    while let Some(brick) = queue.pop_front() {
        for next in lattice.linked_bricks(brick) {
            if nearest[next as usize] == Cell::FREE {
                nearest[next as usize] = nearest[brick as usize];
                queue.push_back(next);
            }
        }
    }
    nearest
}
