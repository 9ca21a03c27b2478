//! Finds the surface that each sample is most squarely in, or near. Twin: meet_tissue.wgsl.
//!
//! The sample is mapped back to the region's rest shape, and the field is interpolated there among the
//! region's own cells alone. So each side of a cut sees its own surface (Wu et al. 2013, section 4.2).

use glam::{IVec3, Vec3A, Vec4};
use rayon::prelude::*;

use super::cage::{
    Cage, Envelope, FACING, GRAIN, Hit, ITEMS_PER_TASK, NO_REGION, NUMBER_SHIFT, Params, Region, Sample,
    Trilinear, UNREACHED, VECTORS, append, bucket_of, direction_of, first_entry, grid_spacing,
    inverse_transposed, planes, pose, unpack_vector,
};
use crate::compute::{Native, kernel};
use crate::kernels::surface::member_coords;

/// In `mode`: also report samples that are inside another body with no surface facing them.
pub(crate) const ENGULFED: u32 = 1;
/// In `mode`: between held pieces, leave out what is no deeper than `SLACK`, as all of a closed cut is.
pub(crate) const PRESSED_ONLY: u32 = 2;
/// In cells.
pub(crate) const SLACK: f32 = 0.02;
pub(crate) const MARGIN: f32 = 0.5;
/// Cells are looked up this far ahead of a sample, since a cut's face may be a whole cell from its centre.
const AHEAD: f32 = 0.5;
/// In cells: this far inside is inside for sure.
const INSIDE: f32 = -0.3;
/// Planes whose normals have a smaller product than this are on two sides of an edge, and are not blended.
const ALIKE: f32 = 0.8;

/// The scores of a cell with no faces, whose vector only roughly follows the normal; and of being engulfed.
const ROUGH: f32 = 0.3;
const LAST_RESORT: f32 = 100.0;

kernel! {
    "meet_tissue", includes ["cage", "region", "pool", "../surface"],
    reads(samples: Sample, regions: Region, cages: Cage, envelopes: Envelope, map: u32, pool: u32),
    writes(hits: Hit, tally: u32)
}

type Inputs<'a> = (&'a [Sample], &'a [Region], &'a [Cage], &'a [Envelope], &'a [u32], &'a [u32]);

fn native(_: Native, params: &Params, inputs: Inputs, hits: &mut [Hit], tally: &mut [u32]) {
    let samples = (0..params.count).into_par_iter().with_min_len(ITEMS_PER_TASK);
    append(samples.filter_map(|index| best_hit(params, inputs, index)).collect(), params.room, hits, tally);
}

/// A sample where it now is.
struct Posed<'a> {
    sample: &'a Sample,
    region: &'a Region,
    ahead: Vec3A,
    outward: Vec3A,
}

fn best_hit(params: &Params, inputs: Inputs, index: u32) -> Option<Hit> {
    let (samples, regions, cages, envelopes, map, pool) = inputs;
    let sample = &samples[index as usize];
    let (cage, region) = (&cages[sample.cage as usize], &regions[sample.cage as usize]);
    let [point, outward] = pose(sample, cage, params.time);
    let own = Posed { sample, region, ahead: point + outward * AHEAD, outward };
    let (entries, mut best) = (&map[first_entry(params.bucket_count)..], None::<(f32, Hit)>);
    for grid in crate::kernels::lattice::ones(map[0]).map(|level| 32 * cage.setting.group + level) {
        let first = (own.ahead / grid_spacing(grid) - 0.5).floor().as_ivec3();
        for bucket in
            (0..8).map(|at| bucket_of(first.wrapping_add(member_coords(at)), grid, params.bucket_count))
        {
            for &other in &entries[map[1 + bucket] as usize..map[2 + bucket] as usize] {
                let envelope = &envelopes[other as usize];
                let within =
                    (own.ahead.cmpge(envelope.low.into()) & own.ahead.cmple(envelope.high.into())).all();
                let may_face = outward.dot(envelope.axis.into()) < envelope.limit;
                // One branch, which nearly always goes the same way: most are neighbours on the same side of a surface.
                if !(within
                    & (may_face | (params.mode & ENGULFED != 0))
                    & (envelope.grid == grid)
                    & (other != sample.cage))
                {
                    continue;
                }
                let wanted = envelope.piece != region.piece
                    || may_face && envelope.limit < Region::INTERIOR && region.piece & Region::RIGID == 0;
                let meeting = || meet(params, &own, &regions[other as usize], &cages[other as usize], pool);
                if let Some((score, hit)) = wanted.then(meeting).flatten()
                    && best.is_none_or(|(least, best)| (score, other) < (least, best.other))
                {
                    best = Some((score, Hit { other, ..hit }));
                }
            }
        }
    }
    let (hit, other) = best.map(|(_, hit)| (hit, hit.other as usize))?;
    let lenient = params.mode & PRESSED_ONLY != 0 && region.piece & regions[other].piece & Region::HELD != 0;
    let most = cage.setting.cell.min(cages[other].setting.cell) * if lenient { -SLACK } else { MARGIN };
    (hit.gap < most).then(|| Hit {
        point: point.into(),
        time: params.time,
        motion: Trilinear::of(&cage.motion).at(sample.place.into()).into(),
        sample: index,
        other_motion: Trilinear::of(&cages[other].motion).at(hit.place.into()).into(),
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
    /// The lowest is the best. Near an edge a sample is deep behind a plane that it only grazes, so how
    /// squarely a plane faces it counts for more than how many cells behind that it is.
    score: f32,
}

/// With the score of its best plane.
fn meet(params: &Params, own: &Posed, region: &Region, cage: &Cage, pool: &[u32]) -> Option<(f32, Hit)> {
    let (map, side, corner) = (Trilinear::of_cage(cage, params.time), region.side(), region.corner());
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
            let score = met.dot(facing) + 0.2 * height + if rough { ROUGH } else { 0.0 };
            (found[count], count) = (Plane { normal: met, height, weight, rough, score }, count + 1);
        }
        if weight >= heaviest {
            (nearest, heaviest) = (cell as u32, weight);
        }
    }
    let hit = Hit { place: ((point - corner) / side).into(), cell: nearest, ..Hit::default() };

    let Some(best) = found[..count].iter().min_by(|one, other| one.score.total_cmp(&other.score)) else {
        let wanted = engulfed && params.mode & ENGULFED != 0 && region.body != own.region.body;
        return wanted.then_some((LAST_RESORT, Hit { gap: -cage.setting.cell, ..hit }));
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
