//! Pins, tacks and grabs: stiff springs on the corners of the fine cells that they cover.
//!
//! They act on the composite element through its interpolation, so they hold where the user put them at
//! any level, and the multigrid restricts them as it does any other stiffness.

use std::collections::BTreeMap;

use glam::{DAffine3, DVec3, IVec3};
use rayon::prelude::*;
use sectile_geometry::lattice::{BrickSet, Lattice, Site};
use sectile_geometry::shape::{Bounds, Shape};
use sectile_kernels::compute::Patched;
use sectile_kernels::fem::element::{
    Attachment, Element, NONE, Node, attachments_of, corners_from, weights_at,
};
use sectile_kernels::lattice::ones;
use sectile_kernels::surface::member_coords;
use serde::{Deserialize, Serialize};

use super::census::{Census, Traits};
use super::grid::{Grid, Member};
use super::octree::{Octree, Place, place_of};
use super::physics::{Physics, interpolate};

/// Of the spring on a cell's corner, over the cell's own stiffness and the side of its leaf. It gives by about a
/// thousandth of what the leaf would; stiffer would slow the solver.
const FIRMNESS: f64 = 100.0;

/// The same in a leaf that a thick holder has part of: times the square of its side and the share of it that is free;
/// but at least the second, over its side and the holder's thickness. That is in cells.
const GIVE: [f64; 2] = [0.8, 0.5];
const THIN: f64 = 1.1;
/// Of its energy: what is in doubt in a leaf that is held in part, among leaves of one size and among adapted ones. There,
/// those that are left coarse are the ones that show the least of their strain.
const PARTLY_HELD: [f32; 2] = [0.9, 4.0];
/// In cells: how far apart two grips' anchors may be, for one to stand for both.
const SAME_ANCHORS: f64 = 1e-3;

/// The holder of pins. A grab's is its tool's number after this.
pub(super) const PINS: u32 = 1;

pub(super) fn holder_of(tool: usize) -> u32 {
    PINS + 1 + tool as u32
}

/// What one holder holds of one element.
#[derive(Clone, Serialize, Deserialize)]
struct Grip {
    holder: u32,
    /// Whether it is a pin or a tack, and not a grab.
    firm: bool,
    element: u32,
    /// Those of the element.
    #[serde(default)]
    level: usize,
    #[serde(default)]
    block: IVec3,
    /// Each cell, with a bit for each of its corners.
    cells: Vec<(Member, u8)>,
    /// The element's corners when it was taken, in the holder's frame; and where that is now.
    anchors: [DVec3; 8],
    pose: DAffine3,
    /// Of all that its holder took, in cells.
    #[serde(default)]
    thickness: f64,
    /// Once it is known; with whether it was softened.
    #[serde(skip)]
    stiffness: Option<([[f32; 8]; 8], bool)>,
}

/// What elements and holds are made of.
#[derive(Clone, Copy)]
pub(super) struct Body<'a> {
    pub lattice: &'a Lattice,
    pub grid: &'a Grid,
    pub physics: &'a Physics,
}

impl Body<'_> {
    /// A block's parts, each with its cells.
    pub fn parts(self, place: Place) -> Vec<(Vec<Member>, Census)> {
        let counted = |cells: Vec<Member>| (Census::of(self.lattice, self.physics, place.0, &cells), cells);
        self.grid.parts(self.lattice, place).into_iter().map(counted).map(|it| (it.1, it.0)).collect()
    }

    /// Those of a leaf.
    pub fn cells(self, tree: &Octree, id: u32) -> impl Iterator<Item = Member> {
        let members = self.grid.members(self.lattice, place_of(&tree.elements[id as usize]), IVec3::ZERO);
        members.filter(move |it| tree.owner(it.site) == id)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Attachments {
    grips: Vec<Grip>,
    /// One for each grip.
    #[serde(skip)]
    pub records: Patched<Attachment>,
}

impl Attachments {
    /// Takes the cells' corners that are in `reach`, which is in the holder's frame, unless a pin or a tack has
    /// them. A `firm` holder takes them away from grabs. Returns how many cells.
    pub fn take(
        &mut self,
        body: Body,
        tree: &Octree,
        nodes: &[Node],
        (holder, firm): (u32, bool),
        (reach, pose): (&Shape, DAffine3),
    ) -> usize {
        let (margin, mut taken) = (body.lattice.rounding_margin(), 0);
        let (inverse, sought) = (pose.inverse(), reach.bounds().grown(DVec3::splat(margin)));
        let (held, first) = (self.firm_corners(), self.grips.len());
        for (id, element) in tree.leaves() {
            let anchors = body.physics.corners(element, nodes).map(|corner| inverse.transform_point3(corner));
            if !Bounds::of(anchors).overlaps(sought) {
                continue;
            }
            let covered = |member: Member| {
                let inside = |&at: &u32| {
                    reach.contains(
                        interpolate(
                            &anchors,
                            (member.place + member_coords(at)).as_dvec3() / f64::from(element.side()),
                        ),
                        margin,
                    )
                };
                let mask = (0..8).filter(inside).fold(0, |mask, at| mask | 1 << at);
                (member, mask & !held.get(&member.site).unwrap_or(&0))
            };
            let cells: Vec<_> = body.cells(tree, id).map(covered).filter(|it| it.1 != 0).collect();
            taken += cells.len();
            if !cells.is_empty() {
                let (level, block) = place_of(element);
                self.grips.push(Grip {
                    holder,
                    firm,
                    element: id,
                    level,
                    block,
                    cells,
                    anchors,
                    pose,
                    thickness: 0.0,
                    stiffness: None,
                });
            }
        }
        // Twice its volume over its surface.
        let masks = || self.grips[first..].iter().flat_map(|grip| &grip.cells).map(|it| it.1);
        let thickness = masks().map(|it| f64::from(it.count_ones()) / 4.0).sum::<f64>()
            / masks().filter(|&it| it != u8::MAX).count().max(1) as f64;
        self.grips[first..].iter_mut().for_each(|grip| grip.thickness = thickness);
        if firm && self.grips.iter().any(|grip| !grip.firm) {
            let held = self.firm_corners();
            for grip in self.grips.iter_mut().filter(|grip| !grip.firm) {
                grip.cells
                    .iter_mut()
                    .for_each(|(member, mask)| *mask &= !held.get(&member.site).unwrap_or(&0));
                grip.cells.retain(|&(_, mask)| mask != 0);
                grip.stiffness = None;
            }
            self.grips.retain(|grip| !grip.cells.is_empty());
        }
        taken
    }

    fn firm_corners(&self) -> BTreeMap<Site, u8> {
        let mut held = BTreeMap::new();
        for (member, mask) in self.grips.iter().filter(|grip| grip.firm).flat_map(|grip| &grip.cells) {
            *held.entry(member.site).or_default() |= mask;
        }
        held
    }

    /// By cell that has a held corner: one of its holders.
    pub fn holders(&self) -> BTreeMap<Site, u32> {
        self.grips
            .iter()
            .flat_map(|grip| grip.cells.iter().map(|(member, _)| (member.site, grip.holder)))
            .collect()
    }

    pub fn holds(&self, holder: u32) -> bool {
        self.grips.iter().any(|grip| grip.holder == holder)
    }

    /// By holder: the leaves that it holds some of, in order.
    pub fn leaves(&self) -> BTreeMap<u32, Vec<u32>> {
        let mut all = BTreeMap::<u32, Vec<u32>>::new();
        self.grips.iter().for_each(|grip| all.entry(grip.holder).or_default().push(grip.element));
        for leaves in all.values_mut() {
            leaves.sort_unstable();
            leaves.dedup();
        }
        all
    }

    /// Those that anything but a pin holds some of.
    pub fn leaves_of_grabs(&self) -> impl Iterator<Item = u32> {
        self.grips.iter().filter(|it| it.holder != PINS).map(|it| it.element)
    }

    pub fn release(&mut self, holder: u32) {
        self.grips.retain(|grip| grip.holder != holder);
    }

    /// Hands each cell that was held in these elements to the leaf that now has it, if it is still there.
    pub fn follow_edits(&mut self, body: Body, tree: &Octree, changed: &BrickSet) {
        let mut fragments = Vec::new();
        for mut grip in self.grips.extract_if(.., |grip| changed.contains(grip.element)) {
            let (owner, mut cells) =
                (|(member, _): &(Member, u8)| tree.owner(member.site), std::mem::take(&mut grip.cells));
            cells.retain(|(member, _)| body.lattice.cell(member.site).is_solid());
            cells.sort_by_key(owner);
            for cells in cells.chunk_by(|one, other| owner(one) == owner(other)) {
                let (level, block) = place_of(tree.leaf(cells[0].0.site));
                let shift = (grip.block << grip.level as u32) - (block << level as u32);
                let moved = cells
                    .iter()
                    .map(|&(it, mask)| (Member { place: it.place + shift, ..it }, mask))
                    .collect();
                let anchors = grip.anchors_for((level, block));
                fragments.push(Grip {
                    element: owner(&cells[0]),
                    level,
                    block,
                    cells: moved,
                    anchors,
                    stiffness: None,
                    ..grip
                });
            }
        }
        fragments.sort_by_key(|grip| (grip.element, grip.holder));
        fragments.dedup_by(|next, kept| {
            let joins = next.element == kept.element
                && next.agrees_with(kept, (kept.level, kept.block), body.physics.length);
            kept.cells.extend(next.cells.iter().filter(|_| joins));
            joins
        });
        self.grips.extend(fragments);
    }

    /// Whether one element of this block could be held as these leaves are.
    pub fn could_merge<'a>(
        &self,
        leaves: impl Iterator<Item = &'a Element>,
        place: Place,
        cell: f64,
    ) -> bool {
        let chain = |it: &Element| {
            std::iter::successors(Some(it.first_attachment), |&at| Some(self.records.get(at as usize)?.next))
        };
        let grips: Vec<&Grip> = leaves.flat_map(chain).filter_map(|at| self.grips.get(at as usize)).collect();
        grips.iter().all(|grip| {
            grips
                .iter()
                .find(|it| it.holder == grip.holder)
                .is_none_or(|first| grip.agrees_with(first, place, cell))
        })
    }

    /// What holds would add to the doubt of these leaves' parent.
    pub fn doubt_if_merged<'a>(&self, mut leaves: impl Iterator<Item = &'a Element>) -> f64 {
        if leaves.any(|it| it.first_attachment != NONE) { PARTLY_HELD[1].into() } else { 0.0 }
    }

    /// For grips from a file that did not say where they are: their elements were of this level, and of these blocks.
    pub fn locate(&mut self, level: usize, block_of: impl Fn(u32) -> IVec3) {
        self.grips.iter_mut().for_each(|grip| (grip.level, grip.block) = (level, block_of(grip.element)));
    }

    pub fn forget_stiffness(&mut self) {
        self.grips.iter_mut().for_each(|grip| grip.stiffness = None);
    }

    /// Writes the records anew, and chains each leaf to its own. `traits` are by leaf.
    pub fn record(&mut self, body: Body, tree: &mut Octree, traits: &[Traits]) {
        self.grips
            .par_iter_mut()
            .with_min_len(16)
            .filter(|it| it.stiffness.is_none())
            .for_each(|it| it.stiffness = Some(it.springs(body, tree)));
        let (mut chains, elements) = (vec![(NONE, false); tree.elements.len()], &mut tree.elements);
        self.records = Patched::default();
        for grip in &self.grips {
            let (element, (first, is_partial)) =
                (&elements[grip.element as usize], &mut chains[grip.element as usize]);
            let known = grip.stiffness.unwrap_or_default();
            let record = Attachment {
                stiffness: known.0,
                goal: grip.goal(body, element),
                holder: grip.holder,
                next: *first,
            };
            (*first, *is_partial) = (self.records.append(&[record]), *is_partial || known.1);
        }
        for (id, (first, is_partial)) in (0..).zip(chains) {
            let own = traits
                .get(id as usize)
                .filter(|_| elements[id as usize].is_leaf())
                .map_or(0.0, |it| it.doubt);
            let doubt = own + if is_partial { PARTLY_HELD[usize::from(body.physics.adapts)] } else { 0.0 };
            if (elements[id as usize].first_attachment, elements[id as usize].doubt) != (first, doubt) {
                let element = elements.edit(id);
                (element.first_attachment, element.doubt) = (first, doubt);
            }
        }
    }

    /// The records must be up to date. Returns whether any has moved.
    pub fn move_grabs(
        &mut self,
        body: Body,
        elements: &[Element],
        pose_of: &dyn Fn(usize) -> DAffine3,
    ) -> bool {
        let mut has_moved = false;
        for (at, grip) in (0..).zip(&mut self.grips).filter(|(_, grip)| !grip.firm) {
            let pose = pose_of((grip.holder - holder_of(0)) as usize);
            if std::mem::replace(&mut grip.pose, pose) != pose {
                (self.records.edit(at).goal, has_moved) =
                    (grip.goal(body, &elements[grip.element as usize]), true);
            }
        }
        has_moved
    }

    /// Of all an element's attachments together.
    pub fn stiffness_of(&self, element: &Element) -> [[f32; 8]; 8] {
        let mut sum = [[0.0; 8]; 8];
        for attachment in attachments_of(element, &self.records) {
            sum.as_flattened_mut()
                .iter_mut()
                .zip(attachment.stiffness.as_flattened())
                .for_each(|(sum, it)| *sum += it);
        }
        sum
    }
}

impl Grip {
    /// Those that an element of another block would have, for the same hold on the same cells.
    fn anchors_for(&self, (level, block): Place) -> [DVec3; 8] {
        let place = |at| {
            ((block + member_coords(at)) << level as u32).as_dvec3() / f64::from(1 << self.level)
                - self.block.as_dvec3()
        };
        if level == self.level {
            self.anchors
        } else {
            std::array::from_fn(|at| interpolate(&self.anchors, place(at as u32)))
        }
    }

    fn agrees_with(&self, other: &Self, place: Place, cell: f64) -> bool {
        let mut pairs = self.anchors_for(place).into_iter().zip(other.anchors_for(place));
        self.holder == other.holder && pairs.all(|(one, other)| one.distance(other) < SAME_ANCHORS * cell)
    }

    /// Firm springs in part of an element would hold all of it rigid. So they are firm only where they fill it, or a face
    /// of it. The others give as the tissue would that the element cannot bend around them.
    fn springs(&self, body: Body, tree: &Octree) -> ([[f32; 8]; 8], bool) {
        let (side, substances) = (1 << self.level, &body.physics.substances);
        let faces_at = |point: IVec3| {
            point.cmpeq(IVec3::ZERO).bitmask() | point.cmpeq(IVec3::splat(side)).bitmask() << 3
        };
        let corners = |(member, mask): (Member, u8)| {
            ones(mask.into()).map(move |at| (member.site, member.place + member_coords(at)))
        };
        // The corners on each face, and in all.
        let count = |cells: &mut dyn Iterator<Item = (Member, u8)>| {
            let mut counts = [0u32; 7];
            cells
                .flat_map(corners)
                .flat_map(|it| ones(faces_at(it.1) | 1 << 6))
                .for_each(|at| counts[at as usize] += 1);
            counts
        };
        let (held, all) = (
            count(&mut self.cells.iter().copied()),
            count(&mut body.cells(tree, self.element).map(|it| (it, u8::MAX))),
        );
        let filled = (0..6).filter(|&at| held[at] == all[at]).fold(0, |faces, at| faces | 1 << at);
        let share = f64::from(held[6]) / f64::from(all[6]);
        let (length, firm) = (f64::from(side), FIRMNESS / f64::from(side));
        let soft = match side == 1 || self.thickness < THIN {
            true => firm,
            false => (GIVE[0] / (length * (1.0 - share))).max(GIVE[1] / self.thickness).min(firm) / length,
        };
        let (mut stiffness, mut is_partial) = ([[0.0; 8]; 8], false);
        for (site, point) in self.cells.iter().copied().flat_map(corners) {
            let firmness = if faces_at(point) & filled == 0 { soft } else { firm };
            let spring = (firmness * substances[body.lattice.cell(site).material()].young) as f32;
            let weights = weights_at(point.as_vec3() / side as f32);
            (0..64).for_each(|it| stiffness[it / 8][it % 8] += spring * (weights[it / 8] * weights[it % 8]));
            is_partial |= side > 1 && share < 1.0 && faces_at(point) & filled == 0 && self.thickness >= THIN;
        }
        (stiffness, is_partial)
    }

    fn goal(&self, Body { lattice, physics, .. }: Body, element: &Element) -> [[f32; 8]; 3] {
        corners_from(|at| {
            (lattice
                .in_plane(self.pose.transform_point3(self.anchors[at]) - physics.rest_corner(element, at))
                / physics.length)
                .as_vec3()
        })
    }
}
