//! Sharp edges that cross, where no point of either is over a triangle of the other.
//!
//! Where a surface is smooth its points suffice: its edges can sink in no further than it bulges between them.

use glam::{DVec3, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sectile_geometry::shape::Bounds;
use sectile_kernels::fem::element::Span;
use sectile_kernels::triangles::cross_edges::{Crossing, Piece, Ridge};
use sectile_kernels::triangles::skins::Hit;

use super::PER_TASK;
use super::detector::Space;
use super::finding::{Finder, MARGIN, Other, TriangleContact};
use super::tables::Tables;

/// An edge is sharp if the normals on its two sides have a smaller product than this, at rest.
const SHARP: f64 = 0.7;
/// So many contacts of points keep two pieces from tipping into each other; and in mean edges, by how much less than all
/// but those a crossing's gap must be to count.
const STABLE: usize = 3;
const LEAD: f32 = 0.03;
const PIECES_PER_TASK: usize = 64;
/// Added to a sharp edge's number, to tell it from a point's.
const FIRST_NUMBER: u32 = 1 << 31;

/// The sharp edges of these faces that stick out, each with its piece and rising by that. The functions take a sample's number.
pub fn ridges(
    faces: &[[u32; 3]],
    rest: impl Fn(u32) -> DVec3,
    piece: impl Fn(u32) -> u32,
    is_thin: bool,
) -> Vec<(u32, Ridge)> {
    let (mut open, mut ridges) = (FxHashMap::<[u32; 2], u32>::default(), Vec::new());
    for [a, b, wing] in faces.iter().flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]) {
        let Some(other) = open.remove(&[b, a]) else {
            open.insert([a, b], wing);
            continue;
        };
        let (along, [own, far]) = (rest(b) - rest(a), [wing, other].map(|it| rest(it) - rest(a)));
        let normals = [along.cross(own), far.cross(along)].map(DVec3::normalize_or_zero);
        if normals[0].dot(normals[1]) < SHARP && (is_thin || normals[0].dot(far) < 0.0) {
            ridges.push((piece(a), Ridge { ends: [a, b], wings: [wing, other] }));
        }
    }
    let rim = open.into_iter().filter(|_| is_thin);
    ridges.extend(rim.map(|(ends, wing)| (piece(ends[0]), Ridge { ends, wings: [wing; 2] })));
    ridges.sort_unstable_by_key(|it| (it.0, it.1.ends));
    ridges
}

/// The tables' pieces, and the pairs of those whose boxes overlap, by sweep and prune.
pub(super) fn near_pieces(
    finder: &Finder,
    tables: &Tables,
    space: Space,
    travel: f64,
) -> (Vec<Piece>, Vec<[u32; 2]>) {
    let piece = |&(member, ridges): &(usize, Span)| {
        let skin = &finder.skins[finder.members[member]];
        let ends =
            tables.ridges[ridges.start as usize..][..ridges.count as usize].iter().flat_map(|it| it.ends);
        let ends = ends.map(|it| skin.samples[(it - tables.firsts[member][0]) as usize].position);
        let reach = (MARGIN * skin.unit + travel) / 2.0;
        let bounds = if skin.is_whole { skin.bounds } else { Bounds::of(ends) }.grown(DVec3::splat(reach));
        Piece {
            low: space.place(bounds.min),
            reach: space.length(reach),
            high: space.place(bounds.max),
            unit: space.length(skin.unit),
            ridges,
            clearance: space.length(skin.clearance()),
            unused: 0,
        }
    };
    let pieces: Vec<Piece> = tables.pieces.iter().map(piece).collect();
    let axis = Bounds::of(pieces.iter().map(|it| Vec3A::from(it.low).as_dvec3())).size().max_position();
    let mut order: Vec<(f32, u32)> = pieces.iter().map(|it| it.low[axis]).zip(0..).collect();
    order.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
    let boxes: Vec<[Vec3A; 2]> = order
        .iter()
        .map(|it| [pieces[it.1 as usize].low.into(), pieces[it.1 as usize].high.into()])
        .collect();
    let sweep = |mut pairs: Vec<[u32; 2]>, at: usize| {
        let ([low, high], own, later) = (boxes[at], order[at].1, &order[at + 1..]);
        let (later, mut count) = (&later[..later.partition_point(|it| it.0 <= high[axis])], pairs.len());
        // With no branch, as those would be a coin's toss.
        pairs.resize(count + later.len(), [0; 2]);
        for (&(_, other), [min, max]) in later.iter().zip(&boxes[at + 1..]) {
            pairs[count] = [own.min(other), own.max(other)];
            count += usize::from((min.cmple(high) & max.cmpge(low)).all());
        }
        pairs.truncate(count);
        pairs
    };
    let pairs: Vec<_> =
        (0..order.len()).into_par_iter().with_min_len(PIECES_PER_TASK).fold(Vec::new, sweep).collect();
    (pieces, pairs.concat())
}

impl Finder<'_> {
    /// Those that would touch before the points' hits hold their pieces apart.
    pub(super) fn of_crossings(
        &self,
        tables: &Tables,
        crossings: &[Crossing],
        by_points: &[&Hit],
    ) -> Vec<TriangleContact> {
        if crossings.is_empty() {
            return Vec::new();
        }
        let [of_points, of_triangles, of_ridges] = &tables.pieces_of;
        let pair = |[one, other]: [u32; 2]| u64::from(one.min(other)) << 32 | u64::from(one.max(other));
        let mut least_gaps = FxHashMap::with_capacity_and_hasher(by_points.len() / 2, Default::default());
        let pair_of =
            |hit: &&Hit| pair([of_points[hit.sample as usize], of_triangles[hit.number() as usize]]);
        for hit in by_points {
            let least = least_gaps.entry(pair_of(hit)).or_insert([f32::MAX; STABLE]);
            let mut gap = hit.gap;
            for least in least {
                (*least, gap) = (least.min(gap), least.max(gap));
            }
        }
        let leads = |it: &&Crossing| {
            let least = least_gaps.get(&pair(it.ridges.map(|it| of_ridges[it as usize])));
            least.is_none_or(|least| it.gap + LEAD < least[STABLE - 1])
        };
        let mut kept: Vec<&Crossing> = crossings.iter().filter(leads).collect();
        kept.sort_unstable_by_key(|it| it.ridges);
        kept.into_par_iter().with_min_len(PER_TASK).map(|it| self.of_crossing(tables, it)).collect()
    }

    fn of_crossing(&self, tables: &Tables, crossing: &Crossing) -> TriangleContact {
        let [(one, own, start, place), (other, spot, far, far_place)] = [0, 1].map(|side| {
            let [(body, a), (_, b)] =
                tables.ridges[crossing.ridges[side] as usize].ends.map(|it| tables.locate(it));
            let (skin, share) = (&self.skins[body], f64::from(crossing.shares[side]));
            let [from, to] = [a, b].map(|it| &skin.samples[it as usize]);
            let spot = skin.spot_of(body, [a, b, b], DVec3::new(1.0 - share, share, 0.0));
            (skin, spot, from, from.position.lerp(to.position, share))
        });
        let outward = Vec3A::from(crossing.outward).as_dvec3().normalize();
        TriangleContact {
            key: (own.body as u32, FIRST_NUMBER + tables.ridge_number(crossing.ridges[0]), 0),
            own,
            other: Other::Tissue(spot),
            outward,
            gap: outward.dot(place - far_place) - one.clearance().max(other.clearance()),
            area: start.area.min(far.area),
            friction: start.friction.midpoint(far.friction).into(),
            velocity: DVec3::ZERO,
            is_guard: false,
        }
    }
}
