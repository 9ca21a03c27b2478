//! Finds the surface that each sample is most squarely in, or near. Twin: meet_tissue.wgsl.
//!
//! Newton's method maps the sample back to a point p in a nearby region's rest shape. Of the eight cells around, those
//! whose plane n · x = d faces the sample, and is like the best one, give the gap Σ w (n · p − d) / Σ w, where w is a
//! cell's trilinear weight. Only the region's own cells count, so each side of a cut sees its own surface
//! (Wu et al. 2013, section 4.2). The gap and the mean normal are then mapped to the world.

use fearless_simd::dispatch;
use glam::{IVec3, Vec3A, Vec4};
use rayon::prelude::*;

use super::grid::{Envelope, bucket_of, first_entry, grid_spacing};
use super::hexahedron::{
    FACING, GRAIN, Hexahedron, Hit, ITEMS_PER_TASK, NO_REGION, NUMBER_SHIFT, Params, Region, Sample,
    Trilinear, UNREACHED, VECTORS, direction_of, inverse_transposed, planes, pose_each, unpack_vector,
};
use crate::compute::{Native, append, kernel};
use crate::surface::member_coords;

/// In `mode`: also report samples that are inside another body with no surface facing them.
pub const ENGULFED: u32 = 1;
/// In `mode`: between held pieces, and within a loose `chainmail` one, leave out hits no deeper than `SLACK`, such as
/// those all along a closed cut.
pub const PRESSED_ONLY: u32 = 2;
/// In cells.
pub const SLACK: f32 = 0.02;
pub const MARGIN: f32 = 0.5;
/// Cells are looked up this far ahead of a sample, since a cut's face may be a whole cell from its centre.
const AHEAD: f32 = 0.5;
/// In cells: this far inside is inside for sure.
const INSIDE: f32 = -0.3;
/// Planes whose normals have a smaller product than this are on two sides of an edge, and are not blended.
const ALIKE: f32 = 0.8;

/// The scores of a cell with no faces, whose vector only roughly follows the normal; and of being engulfed.
const ROUGH: f32 = 0.3;
const LAST_RESORT: f32 = 100.0;
/// The score of each cell's width that a sample is off to the side of a face. Carried on past its edge, a face may seem
/// deeper than the one that the sample is on; pressing on that would wrinkle the surface.
const ASIDE: f32 = 0.5;

kernel! {
    "meet_tissue", includes ["hexahedron", "grid", "region", "pool", "../surface"],
    reads(samples: Sample, regions: Region, hexahedra: Hexahedron, envelopes: Envelope, map: u32, pool: u32),
    writes(hits: Hit, tally: u32)
}

type Inputs<'a> = (&'a [Sample], &'a [Region], &'a [Hexahedron], &'a [Envelope], &'a [u32], &'a [u32]);

/// Most of the time would go to passing over neighbours, so the samples of a brick look them up together.
fn native(cpu: Native, params: &Params, inputs: Inputs, hits: &mut [Hit], tally: &mut [u32]) {
    let (samples, regions, hexahedra, ..) = inputs;
    let task = |(task, samples): (usize, &[Sample])| {
        let (mut posed, mut index) = (Vec::with_capacity(samples.len()), (task * ITEMS_PER_TASK) as u32);
        let mut add = |sample, [point, outward]: [Vec3A; 2]| {
            let &Sample { hexahedron, .. } = sample;
            let (region, ahead) = (&regions[hexahedron as usize], point + outward * AHEAD);
            // A sample at NaN touches nothing, and would spoil the others' span.
            if !ahead.is_nan() {
                posed.push(Posed { index, sample, region, point, ahead, outward });
            }
            index += 1;
        };
        dispatch!(cpu.level, simd => for own in samples.chunk_by(|one, other| one.hexahedron == other.hexahedron) {
            pose_each(simd, own, &hexahedra[own[0].hexahedron as usize], params.time, &mut add);
        });
        let (mut near, mut found) = (Vec::new(), Vec::new());
        let home = |it: &Posed| (it.region.record, it.region.piece);
        for batch in posed.chunk_by(|one, other| home(one) == home(other)) {
            search(params, inputs, batch, &mut near, &mut found);
        }
        found
    };
    let tasks = samples[..params.count as usize].par_chunks(ITEMS_PER_TASK).enumerate();
    append(tasks.map(task).collect(), params.room, hits, tally);
}

/// A sample where it now is.
struct Posed<'a> {
    index: u32,
    sample: &'a Sample,
    region: &'a Region,
    point: Vec3A,
    ahead: Vec3A,
    outward: Vec3A,
}

/// The lowest and the highest place and normal of some samples of one piece.
struct Span {
    places: [Vec3A; 2],
    normals: [Vec3A; 2],
    piece: u32,
}

impl Span {
    fn of(batch: &[Posed]) -> Self {
        let widened = |[low, high]: [Vec3A; 2], it: Vec3A| [low.min(it), high.max(it)];
        let bounds = |of: fn(&Posed) -> Vec3A| batch.iter().map(of).fold([of(&batch[0]); 2], widened);
        Self { places: bounds(|it| it.ahead), normals: bounds(|it| it.outward), piece: batch[0].region.piece }
    }

    /// Whether any of the samples may touch the envelope's region. It has no branch:
    /// most envelopes are neighbours on the same side of a surface.
    #[inline]
    fn may_meet(&self, params: &Params, envelope: &Envelope) -> bool {
        let (Self { places: [low, high], normals, piece }, axis) = (self, Vec3A::from(envelope.axis));
        let within = (high.cmpge(envelope.low.into()) & low.cmple(envelope.high.into())).all();
        let may_face = (normals[0] * axis).min(normals[1] * axis).element_sum() < envelope.limit;
        let is_apart = envelope.piece != *piece;
        let may_fold = envelope.limit < Region::INTERIOR;
        within & (may_face & (is_apart | may_fold) | is_apart & (params.mode & ENGULFED != 0))
    }
}

/// Finds the hits of some samples of one piece. `near` is scratch space.
fn search(params: &Params, inputs: Inputs, batch: &[Posed], near: &mut Vec<u32>, found: &mut Vec<Hit>) {
    let ((_, _, hexahedra, envelopes, map, _), span) = (inputs, Span::of(batch));
    let size = (span.places[1] - span.places[0]) / grid_spacing(map[0].trailing_zeros());
    let is_compact = (size + 2.0).element_product() <= 12.0 * batch.len() as f32;
    if batch.len() > 1 && !is_compact {
        return halves(batch).for_each(|half| search(params, inputs, half, near, found));
    }
    near.clear();
    let (entries, hexahedron) =
        (&map[first_entry(params.bucket_count)..], &hexahedra[batch[0].sample.hexahedron as usize]);
    for grid in crate::lattice::ones(map[0]).map(|level| 32 * hexahedron.setting.group + level) {
        let [first, last] = span.places.map(|it| (it / grid_spacing(grid) - 0.5).floor().as_ivec3());
        let dims = last.wrapping_sub(first) + 2;
        for (y, z) in (0..dims.z).flat_map(|z| (0..dims.y).map(move |y| (y, z))) {
            for x in 0..dims.x {
                let bucket = bucket_of(first.wrapping_add(IVec3::new(x, y, z)), grid, params.bucket_count);
                for &other in &entries[map[1 + bucket] as usize..map[2 + bucket] as usize] {
                    let envelope = &envelopes[other as usize];
                    if span.may_meet(params, envelope) & (envelope.grid == grid) {
                        near.push(other);
                    }
                }
            }
        }
    }
    narrow(params, inputs, batch, (near, 0), found);
}

/// Halves the batch down to single samples, keeping for each half the regions in `near[first..]` that it may touch.
fn narrow(
    params: &Params,
    inputs: Inputs,
    batch: &[Posed],
    (near, first): (&mut Vec<u32>, usize),
    found: &mut Vec<Hit>,
) {
    let ((_, _, _, envelopes, ..), end) = (inputs, near.len());
    match batch {
        _ if first == end => {}
        [own] => found.extend(best_hit(params, inputs, own, &near[first..])),
        _ => {
            for half in halves(batch) {
                let (span, mut kept) = (Span::of(half), end);
                near.extend_from_within(first..end);
                for at in end..near.len() {
                    let other = near[at];
                    near[kept] = other;
                    kept += usize::from(span.may_meet(params, &envelopes[other as usize]));
                }
                near.truncate(kept);
                narrow(params, inputs, half, (near, end), found);
                near.truncate(end);
            }
        }
    }
}

fn halves<T>(items: &[T]) -> impl Iterator<Item = &[T]> {
    items.chunks(items.len().div_ceil(2))
}

fn best_hit(params: &Params, inputs: Inputs, own: &Posed, near: &[u32]) -> Option<Hit> {
    let ((_, regions, hexahedra, _, _, pool), Posed { sample, region, .. }) = (inputs, own);
    let (hexahedron, mut best) = (&hexahedra[sample.hexahedron as usize], None::<(f32, Hit)>);
    for &other in near.iter().filter(|&&it| it != sample.hexahedron) {
        if let Some((score, hit)) =
            meet(params, own, &regions[other as usize], &hexahedra[other as usize], pool)
            && best.is_none_or(|(least, best)| (score, other) < (least, best.other))
        {
            best = Some((score, Hit { other, ..hit }));
        }
    }
    let (hit, other) = best.map(|(_, hit)| (hit, hit.other as usize))?;
    let flags = Region::HELD | if region.piece == regions[other].piece { Region::RIGID } else { 0 };
    let lenient = params.mode & PRESSED_ONLY != 0 && region.piece & regions[other].piece & flags != 0;
    let most =
        hexahedron.setting.cell.min(hexahedra[other].setting.cell) * if lenient { -SLACK } else { MARGIN };
    (hit.gap < most).then(|| Hit {
        point: own.point.into(),
        time: params.time,
        motion: Trilinear::of(&hexahedron.motion).at(sample.place.into()).into(),
        sample: own.index,
        other_motion: Trilinear::of(&hexahedra[other].motion).at(hit.place.into()).into(),
        ..hit
    })
}

/// What one cell says of a sample.
#[derive(Clone, Copy, Default)]
struct Plane {
    normal: Vec3A,
    height: f32,
    weight: f32,
    rough: bool,
    /// The lowest score is the best. Near an edge a sample is deep behind a plane that it only grazes, so how
    /// squarely a plane faces the sample counts for more than the sample's depth behind it.
    score: f32,
}

/// A sample's hit on one region, if any, with the score of the best plane there.
fn meet(
    params: &Params,
    own: &Posed,
    region: &Region,
    hexahedron: &Hexahedron,
    pool: &[u32],
) -> Option<(f32, Hit)> {
    let (map, side, corner) =
        (Trilinear::of_hexahedron(hexahedron, params.time), region.side(), region.corner());
    let mut place = ((region.filled(0) + region.filled(1)) / 2.0 - corner) / side;
    let mut gradients = glam::Mat3A::ZERO;
    for _ in 0..4 {
        let miss = own.ahead - map.at(place);
        gradients = inverse_transposed(map.slope(place));
        place = (place + gradients.transpose_mul_vec3a(miss)).clamp(Vec3A::splat(-2.0), Vec3A::splat(3.0));
        if miss.length_squared() < 1e-4 {
            break;
        }
    }
    let along = gradients.transpose_mul_vec3a(own.outward) * side;
    if (own.ahead - map.at(place)).length_squared() > 1e-2 || along == Vec3A::ZERO {
        return None;
    }

    // From here on, in cells of the region's brick.
    let (ahead, facing) = (corner + place * side, direction_of(along));
    let (point, first, edges) = (ahead - along * AHEAD, ahead.floor().as_ivec3(), map.slope(place));
    let (mut found, mut count) = ([Plane::default(); 8], 0);
    let (mut nearest, mut heaviest, mut engulfed) = (0, 0.0, false);
    for coords in (0..8).map(|at| first + member_coords(at)).filter(|&coords| coords & !7 == IVec3::ZERO) {
        let (record, cell) = (region.record as usize, coords.dot(IVec3::new(1, 8, 64)) as usize);
        let (word, offset) = (pool[record + cell], point - coords.as_vec3a());
        if word >> NUMBER_SHIFT & NO_REGION != region.number {
            continue;
        }
        // The cell is convex, so the point is outside it if it is beyond any of its planes.
        let (mut met, mut height, mut beside) = (Vec3A::ZERO, f32::MIN, f32::MIN);
        let mut add = |normal: Vec3A, distance: f32| {
            let above = normal.dot(offset) - distance;
            if normal.dot(facing) >= FACING {
                beside = beside.max(above);
            } else if above > height {
                (met, height) = (normal, above);
            }
        };
        if !word & 0x3f != 0 {
            planes(pool, record, word).for_each(|(normal, distance)| add(normal.into(), distance));
        } else if pool[record + VECTORS + cell] != UNREACHED {
            let vector = unpack_vector(pool[record + VECTORS + cell]).as_vec3a() / GRAIN;
            let normal = direction_of(edges.transpose_mul_vec3a(edges * vector));
            add(normal, normal.dot(vector));
        }
        let weight = (1.0 - (ahead - coords.as_vec3a()).abs()).element_product();
        engulfed |= offset.abs().max_element() <= 0.501 && beside.max(height) < INSIDE;
        if height > f32::MIN && beside < SLACK && weight > 1e-3 {
            let rough = !word & 0x3f == 0;
            let aside = ((offset - met * met.dot(offset)).abs().max_element() - 0.5).clamp(0.0, 0.5);
            let score = met.dot(facing) + 0.2 * height + ASIDE * aside + if rough { ROUGH } else { 0.0 };
            (found[count], count) = (Plane { normal: met, height, weight, rough, score }, count + 1);
        }
        if weight >= heaviest {
            (nearest, heaviest) = (cell as u32, weight);
        }
    }
    let hit = Hit { place: ((point - corner) / side).into(), cell: nearest, ..Hit::default() };

    let Some(best) = found[..count].iter().min_by(|one, other| one.score.total_cmp(&other.score)) else {
        let wanted = engulfed && params.mode & ENGULFED != 0 && region.body != own.region.body;
        return wanted.then_some((LAST_RESORT, Hit { gap: -hexahedron.setting.cell, ..hit }));
    };
    let alike =
        found[..count].iter().filter(|it| it.rough == best.rough && it.normal.dot(best.normal) > ALIKE);
    let (sum, total) = alike.fold((Vec4::ZERO, 0.0), |(sum, total), it| {
        (sum + it.normal.extend(it.height) * it.weight, total + it.weight)
    });
    let (normal, mut gap) = (Vec3A::from_vec4(sum) / total, sum.w / total);
    if region.body == own.region.body {
        // Nothing overlaps at rest, so whatever seems to is the field's error.
        let origin = (IVec3::from(own.region.origin) - IVec3::from(region.origin)).as_vec3a();
        let moved =
            point - (origin + own.region.corner() + Vec3A::from(own.sample.place) * own.region.side());
        gap -= (gap - normal.dot(moved)).min(0.0) * (1.5 - moved.length()).clamp(0.0, 1.0);
    }
    let outward = gradients * normal * side;
    Some((
        best.score,
        Hit { gap: gap / outward.length().max(1e-15), outward: direction_of(outward).into(), ..hit },
    ))
}
