//! The broad phase, on the host: which bricks are near enough to anything to be searched, and when.

use glam::{DVec3, IVec3};
use sectile_geometry::disjoint_sets::DisjointSets;
use sectile_geometry::lattice::BrickSet;
use sectile_geometry::shape::Bounds;
use sectile_kernels::contact::meet_obstacles::RELAXING_MARGIN;
use sectile_kernels::contact::meet_tissue::MARGIN;

use super::body::{Collider, Extent};
use super::obstacle::Obstacle;

/// In cells: what goes no further than this was within the margin at the start of the step.
const FORESEEN: f64 = 0.4;
/// The most times in a step at which two pieces are searched, and a piece with itself.
const MOST_SLICES: f64 = 4096.0;
const MOST_OWN_SLICES: f64 = 16.0;

#[derive(Clone, Copy)]
struct Item {
    body: usize,
    extent: Extent,
    /// The shortest side of its cells.
    cell: f64,
    swept: Bounds,
}

pub(super) struct Nearby {
    /// By body, as are the next four.
    pub bricks: Vec<BrickSet>,
    /// Whether all its bricks are wanted.
    pub whole: Vec<bool>,
    pub groups: Vec<usize>,
    pub centres: Vec<DVec3>,
    pub obstacles: Vec<Vec<usize>>,
    /// Whether any tissue is near other tissue, and any body near another.
    pub tissue: bool,
    pub bodies: bool,
    /// Whether anything near an obstacle goes further than was foreseen.
    pub fast_by_obstacles: bool,
    /// The pairs that do, each with the times to search that it needs.
    fast: Vec<([Extent; 2], f64)>,
}

impl Nearby {
    /// `touching` is by body: bricks that count as moving. With no `tissue`, only obstacles are looked for.
    pub fn find(
        bodies: &[&mut dyn Collider],
        (obstacles, stirred): (&[Obstacle], bool),
        touching: &[BrickSet],
        tissue: bool,
    ) -> Self {
        let mut near = Self {
            bricks: vec![BrickSet::default(); bodies.len()],
            whole: vec![false; bodies.len()],
            groups: Vec::new(),
            centres: Vec::new(),
            obstacles: vec![Vec::new(); bodies.len()],
            tissue: false,
            bodies: false,
            fast_by_obstacles: false,
            fast: Vec::new(),
        };
        let mut items = Vec::new();
        for (index, body) in bodies.iter().enumerate() {
            let (cell, first) = (body.lattice().spacing().min_element(), items.len());
            let extents = if tissue || !obstacles.is_empty() { body.extents() } else { Vec::new() };
            items.extend(extents.into_iter().map(|mut extent| {
                let margin = DVec3::splat(f64::from(MARGIN) * cell);
                (extent.start, extent.end) = (extent.start.grown(margin), extent.end.grown(margin));
                let touches = extent.brick.is_some_and(|brick| touching[index].contains(brick));
                (extent.moving, extent.deforming) = (extent.moving || touches, extent.deforming || touches);
                Item { body: index, extent, cell, swept: extent.start.union(extent.end) }
            }));
            near.centres.push(
                items[first..].iter().fold(Bounds::EMPTY, |all, it| all.union(it.extent.start)).centre(),
            );
        }
        for (index, obstacle) in obstacles.iter().enumerate() {
            let swept = obstacle.swept();
            let reached = |it: &&Item| {
                swept.overlaps(it.swept.grown(DVec3::splat(f64::from(RELAXING_MARGIN) * it.cell)))
            };
            for it in items
                .iter()
                .filter(|it| obstacle.acts_on[it.body] && (it.extent.moving || stirred))
                .filter(reached)
            {
                near.select(it);
                if near.obstacles[it.body].last() != Some(&index) {
                    near.obstacles[it.body].push(index);
                }
                near.fast_by_obstacles |=
                    apart(it.extent.travel, obstacle.travel(it.swept)) > FORESEEN * it.cell;
            }
        }
        let mut groups = DisjointSets::new(bodies.len());
        if tissue {
            near.pair(bodies, items, &mut groups);
        }
        near.groups = (0..bodies.len()).map(|body| groups.root(body)).collect();
        near
    }

    fn select(&mut self, item: &Item) {
        match item.extent.brick {
            Some(brick) => drop(self.bricks[item.body].insert(brick)),
            None => self.whole[item.body] = true,
        }
    }

    fn pair(&mut self, bodies: &[&mut dyn Collider], mut items: Vec<Item>, groups: &mut DisjointSets) {
        let stir =
            items.iter().filter(|it| it.extent.moving).fold(Bounds::EMPTY, |all, it| all.union(it.swept));
        items.retain(|it| it.swept.overlaps(stir));
        let axis = stir.size().max_position();
        items.sort_unstable_by(|one, other| one.swept.min[axis].total_cmp(&other.swept.min[axis]));
        let sweeps: Vec<Bounds> = items.iter().map(|it| it.swept).collect();
        for (first, one) in items.iter().enumerate() {
            let later = (first..items.len()).take_while(|&at| sweeps[at].min[axis] <= one.swept.max[axis]);
            for other in later.filter(|&at| sweeps[at].overlaps(one.swept)).map(|at| &items[at]) {
                let own = (one.body, one.extent.piece) == (other.body, other.extent.piece);
                if !(one.extent.moving || other.extent.moving)
                    || own && !may_fold(&*bodies[one.body], one, other)
                {
                    continue;
                }
                let mut travels = [one, other].map(|it| it.extent.travel);
                if own && let (Some(first), Some(second)) = (one.extent.in_frame, other.extent.in_frame) {
                    let margins = DVec3::splat(2.0 * f64::from(MARGIN) * one.cell);
                    if !first.swept.grown(margins).overlaps(second.swept) {
                        continue;
                    }
                    travels = [first.travel, second.travel];
                }
                [one, other].into_iter().for_each(|it| self.select(it));
                groups.join(one.body, other.body);
                (self.tissue, self.bodies) = (true, self.bodies || one.body != other.body);
                let travel = apart(travels[0], travels[1]) / one.cell.min(other.cell);
                if travel > FORESEEN {
                    let slices = travel.ceil().min(if own { MOST_OWN_SLICES } else { MOST_SLICES });
                    self.fast.push(([one.extent, other.extent], slices));
                }
            }
        }
    }

    /// The times after its start at which the step must be searched, so that nothing passes through.
    pub fn slices(&self) -> impl Iterator<Item = f64> + '_ {
        let count = self.fast.iter().map(|it| it.1).fold(0.0, f64::max);
        let due = move |slice: &f64| {
            self.fast.iter().any(|&([one, other], own_count)| {
                let reached = |slice: f64| (slice * own_count / count).floor();
                reached(*slice) > reached(slice - 1.0)
                    && at(&one, slice / count).overlaps(at(&other, slice / count))
            })
        };
        (1..=count as u32).map(f64::from).filter(due).map(move |slice| slice / count)
    }
}

fn at(extent: &Extent, time: f64) -> Bounds {
    Bounds {
        min: extent.start.min.lerp(extent.end.min, time),
        max: extent.start.max.lerp(extent.end.max, time),
    }
}

/// The most by which two displacements can differ along any axis.
fn apart(one: Bounds, other: Bounds) -> f64 {
    (one.max - other.min).max(other.max - one.min).max_element()
}

/// Whether two parts of one piece, which may be the same, can touch.
fn may_fold(body: &dyn Collider, one: &Item, other: &Item) -> bool {
    if !(one.extent.deforming || other.extent.deforming) {
        return false;
    }
    let (Some(one), Some(other)) = (one.extent.brick, other.extent.brick) else { return true };
    // A `chainmail` piece keeps its axes, so near each other its faces can meet only if they look at each other.
    let [one, other] = [one, other].map(|brick| body.lattice().brick(brick));
    let looks_at = |[lowest, _]: [IVec3; 2], [_, highest]: [IVec3; 2]| lowest.cmplt(highest).any();
    (one.origin - other.origin).abs().max_element() > 8
        || looks_at(one.outlook, other.outlook)
        || looks_at(other.outlook, one.outlook)
}
