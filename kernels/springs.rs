//! The pull of an element's six links, and the room that they leave it. Twin: springs.wgsl.
//!
//! After Gibson (1999), eq. 2, with each link a spring: Young's modulus along it, the shear modulus
//! across it. The three axes do not interact.

use fearless_simd::prelude::*;

use super::curves::Curve;
use super::lattice::{BESIDE, Block, Brick, CELLS, CENTRE, Cell, Cells, Part};
use crate::compute::{layout, prefetch};

layout! {
    /// Half a link. A link is the sum of its two ends' halves, so unlike materials meet in series.
    struct Material {
        /// Half the inverse of Young's modulus.
        axial_compliance: f32,
        /// Half the inverse of the shear modulus.
        shear_compliance: f32,
        /// Half of how far a link may shorten, lengthen and shear, over its rest length.
        shrink: f32,
        grow: f32,
        shear: f32,
        density: f32,
        /// The inverse of the strain at which it tears.
        frailty: f32,
        curve: Curve,
    }
}

/// Stands for no limit.
pub(crate) const FAR: f32 = 1e30;
/// Keeps an element with no links from dividing by zero.
pub(crate) const LEAST_STIFFNESS: f32 = 1e-20;
/// Past this many materials in a brick, looking up each lane beats blending whole vectors.
const MOST_BLENDED: u32 = 8;

/// The buffers that the links are read from.
pub(crate) struct Links<'a> {
    /// The cell's sides, over a reference length.
    pub spacing: [f32; 3],
    /// Whether any material's curve is not the straight line of Young's modulus.
    pub curved: bool,
    pub list: &'a [u32],
    pub bricks: &'a [Brick],
    pub cells: &'a [Cells],
    pub materials: &'a [Material],
    pub parts: &'a [Part],
    pub current: &'a [Block],
}

/// Some elements' state along one axis.
#[derive(Clone, Copy)]
pub(crate) struct Pull<S: Simd> {
    pub at: S::f32s,
    /// From the links and from gravity.
    pub force: S::f32s,
    pub stiffness: S::f32s,
    /// How far they may move down and up, if their neighbours stay.
    pub low: S::f32s,
    pub high: S::f32s,
    /// The largest force, and twice the energy, in the links on their positive sides.
    pub peak: S::f32s,
    pub energy: S::f32s,
    pub cells: S::u32s,
    /// Whether all of them exist and are free. Known when compiling, so the tests on it cost nothing.
    pub plain: bool,
}

/// The kinds of brick, each with its own compiled loop.
const PLAIN: u8 = 0;
const UNIFORM: u8 = 1;
pub(super) const MIXED: u8 = 2;
const MANY: u8 = 3;

impl Links<'_> {
    /// Calls `visit(first cell, axis, pull)` for each vector of cells of the list's `entry`th brick.
    #[inline(always)]
    pub fn for_each_pull<S: Simd>(&self, simd: S, entry: usize, visit: impl FnMut(usize, usize, Pull<S>)) {
        let brick = self.brick(entry);
        if self.curved {
            self.curved_pulls(simd, entry, visit);
        } else if brick.materials[1] - brick.materials[0] >= MOST_BLENDED {
            self.pulls::<S, MANY>(simd, entry, visit);
        } else if brick.materials[0] != brick.materials[1] || brick.part_count > 1 {
            self.pulls::<S, MIXED>(simd, entry, visit);
        } else if brick.plain == 1 {
            self.pulls::<S, PLAIN>(simd, entry, visit);
        } else {
            self.pulls::<S, UNIFORM>(simd, entry, visit);
        }
    }

    /// The words of a vector of a brick's cells, or of their neighbours in a direction.
    #[inline(always)]
    pub(super) fn words<S: Simd>(
        &self,
        simd: S,
        brick: &Brick,
        first: usize,
        direction: Option<usize>,
    ) -> S::u32s {
        let words = |side: usize| {
            bytemuck::cast_ref::<Cells, [f32; CELLS]>(&self.cells[brick.neighbours[side] as usize])
        };
        match direction {
            Some(direction) => {
                shifted(simd, words(CENTRE), words(BESIDE[direction]), first, direction).to_bits()
            }
            None => load(simd, words(CENTRE), first).to_bits(),
        }
    }

    /// The displacements along an axis of a vector of a brick's cells, and of their neighbours in a direction.
    #[inline(always)]
    pub(super) fn ends<S: Simd>(
        &self,
        simd: S,
        brick: &Brick,
        first: usize,
        direction: usize,
        axis: usize,
    ) -> [S::f32s; 2] {
        let values = |side: usize| &self.current[brick.neighbours[side] as usize][axis];
        [
            load(simd, values(CENTRE), first),
            shifted(simd, values(CENTRE), values(BESIDE[direction]), first, direction),
        ]
    }

    /// Past the end of the list, its last.
    #[inline(always)]
    pub fn brick(&self, entry: usize) -> &Brick {
        &self.bricks[self.list[entry.min(self.list.len() - 1)] as usize]
    }

    /// Asks, a little with each vector, for what the next brick will read and this one does not.
    #[inline(always)]
    fn look_ahead(&self, next: &Brick, after_next: &Brick, first: usize) {
        let line = |slot: u32, axis: usize, cell: usize| {
            prefetch(
                self.current
                    .as_ptr()
                    .wrapping_add(slot as usize)
                    .cast::<f32>()
                    .wrapping_add(axis * CELLS + cell),
            );
        };
        if !first.is_multiple_of(16) {
            return;
        }
        (0..3).for_each(|axis| line(after_next.neighbours[CENTRE], axis, first));
        let (axis, layer) = (first / 16 % 4, first / 64);
        if axis < 3 {
            line(next.neighbours[BESIDE[3]], axis, 64 * layer);
            let (side, top) = if layer < 4 { (BESIDE[5], 0) } else { (BESIDE[4], 384) };
            line(next.neighbours[side], axis, top + 16 * layer);
        }
        if next.plain == 0 || next.materials[0] != next.materials[1] {
            prefetch(
                self.cells
                    .as_ptr()
                    .wrapping_add(next.neighbours[CENTRE] as usize)
                    .cast::<Cell>()
                    .wrapping_add(first),
            );
        }
    }

    #[inline(always)]
    fn pulls<S: Simd, const KIND: u8>(
        &self,
        simd: S,
        entry: usize,
        mut visit: impl FnMut(usize, usize, Pull<S>),
    ) {
        let splat = |value: f32| S::f32s::splat(simd, value);
        let (brick, next, after_next) = (self.brick(entry), self.brick(entry + 1), self.brick(entry + 2));
        let words = |slot: u32| bytemuck::cast_ref::<Cells, [f32; CELLS]>(&self.cells[slot as usize]);
        let (own, own_words) =
            (&self.current[brick.neighbours[CENTRE] as usize], words(brick.neighbours[CENTRE]));
        let (mut beside, mut words_beside) = ([own; 6], [own_words; 6]);
        for (direction, side) in BESIDE.into_iter().enumerate() {
            let slot = brick.neighbours[side];
            (beside[direction], words_beside[direction]) = (&self.current[slot as usize], words(slot));
        }
        let parts = &self.parts[brick.first_part as usize..][..brick.part_count as usize];
        let spacing = glam::Vec3::from(self.spacing);
        let (weights, aspects) =
            (1.0 / (spacing * spacing), [spacing.x / spacing, spacing.y / spacing, spacing.z / spacing]);
        let only = Halves::splat(simd, &self.materials[brick.materials[0] as usize]);
        let only_links =
            [only.join(&only, weights[0]), only.join(&only, weights[1]), only.join(&only, weights[2])];
        let first_gravity = parts[0].gravity;

        for vector in 0..CELLS / S::f32s::LEN {
            let first = vector * S::f32s::LEN;
            self.look_ahead(next, after_next, first);
            let cells = load(simd, own_words, first).to_bits();
            let mixed = KIND == MIXED || KIND == MANY;
            let halves = if mixed { self.halves::<S, KIND>(simd, brick, cells) } else { only };
            let mut gravity = [splat(first_gravity[0]), splat(first_gravity[1]), splat(first_gravity[2])];
            if mixed {
                let part = (cells >> Cell::PART_SHIFT) & Cell::PART_MASK;
                for (index, other) in parts.iter().enumerate().skip(1) {
                    let inside = part.simd_eq(index as u32);
                    unrolled!(axis in [0, 1, 2] {
                        gravity[axis] = inside.select(splat(other.gravity[axis]), gravity[axis]);
                    });
                }
            }
            let mut pulls = [Pull::<S>::new(cells, KIND == PLAIN); 3];
            unrolled!(axis in [0, 1, 2] {
                (pulls[axis].at, pulls[axis].force) = (load(simd, &own[axis], first), gravity[axis] * halves.density);
            });

            unrolled!(direction in [0, 1, 2, 3, 4, 5] {
                let mut link = only_links[direction / 2];
                if mixed {
                    let other = shifted(simd, own_words, words_beside[direction], first, direction).to_bits();
                    link = halves.join(&self.halves::<S, KIND>(simd, brick, other), weights[direction / 2]);
                }
                let linked = (cells & (1 << direction)).simd_ne(0);
                unrolled!(axis in [0, 1, 2] {
                    let (stiffness, room) = link.along(direction, axis, aspects[direction / 2][axis]);
                    let other = shifted(simd, &own[axis], &beside[direction][axis], first, direction);
                    pulls[axis].add_link(other, linked, stiffness, room, direction % 2 == 1);
                });
            });
            unrolled!(axis in [0, 1, 2] {
                let pull = pulls[axis];
                // Rounding can leave a link just past its limit; staying put is always allowed.
                visit(first, axis, Pull { low: pull.low.min(0.0), high: pull.high.max(0.0), ..pull });
            });
        }
    }

    #[inline(always)]
    pub(super) fn halves<S: Simd, const KIND: u8>(
        &self,
        simd: S,
        brick: &Brick,
        cells: S::u32s,
    ) -> Halves<S> {
        let index = (cells >> Cell::MATERIAL_SHIFT) & Cell::MATERIAL_MASK;
        if KIND == MANY {
            return Halves::by_lane(simd, self.materials, index);
        }
        let [lowest, highest] = brick.materials;
        let mut halves = Halves::splat(simd, &self.materials[highest as usize]);
        halves.blend(index.simd_eq(lowest), &Halves::splat(simd, &self.materials[lowest as usize]));
        for material in lowest + 1..highest {
            halves.blend(index.simd_eq(material), &Halves::splat(simd, &self.materials[material as usize]));
        }
        halves
    }
}

impl<S: Simd> Pull<S> {
    #[inline(always)]
    pub(super) fn new(cells: S::u32s, plain: bool) -> Self {
        let zero = S::f32s::splat(cells.token(), 0.0);
        let (stiffness, low, high) = (zero + LEAST_STIFFNESS, zero - FAR, zero + FAR);
        Self { at: zero, force: zero, stiffness, low, high, peak: zero, energy: zero, cells, plain }
    }

    /// `other` is the far end's displacement, which this end may be at most `room` below and above.
    #[inline(always)]
    pub(super) fn add_link(
        &mut self,
        other: S::f32s,
        linked: S::mask32s,
        stiffness: S::f32s,
        room: [S::f32s; 2],
        forward: bool,
    ) {
        let gap = other - self.at;
        let (mut stiffness, mut low, mut high) =
            (stiffness, self.low.max(gap - room[0]), self.high.min(gap + room[1]));
        if !self.plain {
            stiffness = linked.select(stiffness, S::f32s::splat(gap.token(), 0.0));
            (low, high) = (linked.select(low, self.low), linked.select(high, self.high));
        }
        (self.low, self.high) = (low, high);
        self.force = stiffness.mul_add(gap, self.force);
        self.stiffness += stiffness;
        if forward {
            let tension = stiffness * gap;
            self.peak = self.peak.max(tension.abs());
            self.energy = tension.mul_add(gap, self.energy);
        }
    }
}

/// Repeats a block with a constant in place of a loop's counter, so that choices on it fold away.
macro_rules! unrolled {
    ($name:ident in [$($value:literal),*] $body:block) => {
        $({ let $name: usize = $value; $body })*
    };
}
use unrolled;

#[derive(Clone, Copy)]
pub(super) struct Link<S: Simd> {
    axial_stiffness: S::f32s,
    shear_stiffness: S::f32s,
    shrink: S::f32s,
    grow: S::f32s,
    shear: S::f32s,
}

impl<S: Simd> Link<S> {
    /// Its stiffness along `axis`, and how far below and above its far end this end may be. `aspect` is its
    /// length over the cell's side along that axis.
    #[inline(always)]
    pub fn along(&self, direction: usize, axis: usize, aspect: f32) -> (S::f32s, [S::f32s; 2]) {
        if direction / 2 != axis {
            (self.shear_stiffness, [self.shear * aspect; 2])
        } else if direction % 2 == 1 {
            (self.axial_stiffness, [self.grow, self.shrink])
        } else {
            (self.axial_stiffness, [self.shrink, self.grow])
        }
    }
}

/// Declares `Halves`: a `Material` for each lane.
macro_rules! halves {
    ($($field:ident),*) => {
        #[derive(Clone, Copy)]
        pub(super) struct Halves<S: Simd> {
            $(pub $field: S::f32s),*
        }

        impl<S: Simd> Halves<S> {
            #[inline(always)]
            fn splat(simd: S, material: &Material) -> Self {
                Self { $($field: S::f32s::splat(simd, material.$field)),* }
            }

            #[inline(always)]
            fn blend(&mut self, take: S::mask32s, other: &Self) {
                $(self.$field = take.select(other.$field, self.$field);)*
            }

            #[inline(never)]
            fn by_lane(simd: S, materials: &[Material], index: S::u32s) -> Self {
                Self { $($field: S::f32s::from_fn(simd, |lane| materials[index[lane] as usize].$field)),* }
            }
        }
    };
}
halves!(axial_compliance, shear_compliance, shrink, grow, shear, density, frailty);

impl<S: Simd> Halves<S> {
    #[inline(always)]
    pub fn join(&self, other: &Self, weight: f32) -> Link<S> {
        let weight = S::f32s::splat(self.shear.token(), weight);
        Link {
            axial_stiffness: weight / (self.axial_compliance + other.axial_compliance),
            shear_stiffness: weight / (self.shear_compliance + other.shear_compliance),
            shrink: self.shrink + other.shrink,
            grow: self.grow + other.grow,
            shear: self.shear + other.shear,
        }
    }
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32; CELLS], first: usize) -> S::f32s {
    // The mask changes nothing, but shows the compiler that no bounds check is needed.
    S::f32s::from_slice(simd, &values[first & (CELLS - S::f32s::LEN)..][..S::f32s::LEN])
}

/// The values of the neighbours in `direction` of the vector of cells at `first`.
///
/// A vector is half a row, a row or two rows of the brick, as the processor allows.
#[inline(always)]
fn shifted<S: Simd>(
    simd: S,
    own: &[f32; CELLS],
    beside: &[f32; CELLS],
    first: usize,
    direction: usize,
) -> S::f32s {
    let width = S::f32s::LEN;
    let forward = direction % 2 == 1;
    // The vector `step` cells on, within a span of the brick that wraps into the one beside it.
    let along = |step: usize, span: usize| {
        let within = (first & (span - 1)) + if forward { step } else { span - step };
        let inside = (within >= span) != forward;
        load(simd, if inside { own } else { beside }, first & !(span - 1) | within & (span - 1))
    };
    let here = load(simd, own, first);
    match (direction, width) {
        (0, 16) => {
            let other = load(simd, beside, first);
            S::mask32s::from_bitmask(simd, 0x0101).select(other.slide::<7>(other), here.slide::<15>(here))
        }
        (1, 16) => {
            let other = load(simd, beside, first);
            S::mask32s::from_bitmask(simd, 0x8080).select(other.slide::<9>(other), here.slide::<1>(here))
        }
        (0, 8) => along(8, 8).slide::<7>(here),
        (0, _) => along(4, 8).slide::<3>(here),
        (1, _) => here.slide::<1>(along(width, 8)),
        (2, 16) => along(16, 64).slide::<8>(here),
        (3, 16) => here.slide::<8>(along(16, 64)),
        (2 | 3, _) => along(8, 64),
        _ => along(64, CELLS),
    }
}

/// Which of these cells exist and are held by `holder`.
#[inline(always)]
pub(crate) fn held_by<S: Simd>(cells: S::u32s, holder: u32) -> S::mask32s {
    let bits = Cell::HOLDER_MASK << Cell::HOLDER_SHIFT | Cell::CONFINED | Cell::SOLID;
    (cells & bits).simd_eq(holder << Cell::HOLDER_SHIFT | Cell::SOLID)
}
