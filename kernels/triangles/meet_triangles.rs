//! Lists each sample that is over a triangle that faces it, and may reach it. Twin: meet_triangles.wgsl.
//!
//! The gap is n · (p − a) less the body's clearance, for the sample p and the triangle's normal n and corner a. A sample
//! is over a triangle if the nearest point of that (Ericson 2005, section 5.1.5) is all but straight under it. Nothing
//! overlaps at rest, so within one body the depth at rest is taken off.

use fearless_simd::{dispatch, f32x16, prelude::*};
use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::skins::{Body, DEEPEST, FACING, Hit, MARGIN, Motion, Params, Rest, Table, Triangle, faces};
use crate::compute::{Native, append, kernel};
use crate::contact::grid::{Envelope, grid_spacing};
use crate::lanes::{LANES, Vectors};

/// In mean edges: how far beside a triangle a point still counts as over it.
pub const BESIDE: f32 = 0.03;
/// In mean edges: a point that rests this near behind a triangle can only reach it from inside. Contact would hold the
/// tissue between them flat.
const FAR_SIDE: f32 = 2.0;

/// The most triangles that ask the hash together; and in mean edges or cells of the hash, how far they may spread.
const RUN: usize = 64;
const RUN_WIDTH: f32 = 5.0;
const TRIANGLES_PER_TASK: usize = 1536;

kernel! {
    "meet_triangles", includes ["skins", "../contact/grid"],
    reads(samples: Envelope, motions: Motion, rests: Rest, bodies: Body, triangles: Triangle, map: u32),
    writes(hits: Hit, tally: u32)
}

type Inputs<'a> = (&'a [Envelope], &'a [Motion], &'a [Rest], &'a [Body], &'a [Triangle], &'a [u32]);

fn native(cpu: Native, params: &Params, inputs: Inputs, hits: &mut [Hit], tally: &mut [u32]) {
    let (samples, .., triangles, map) = inputs;
    let table = Table::new(params, samples, map);
    let task = |(task, own): (usize, &[Triangle])| {
        let mut search = Search { params, inputs, table: &table, near: Vec::new(), found: Vec::new() };
        let (mut first, end) = (task * TRIANGLES_PER_TASK, task * TRIANGLES_PER_TASK + own.len());
        let mut rows = [[[0.0; 4]; RUN]; 6];
        dispatch!(cpu.level, simd => while first < end {
            first += search.run(simd, first..end, &mut rows);
        });
        search.found
    };
    let tasks = triangles[..params.count as usize].par_chunks(TRIANGLES_PER_TASK).enumerate();
    append(tasks.map(task).collect(), params.room, hits, tally);
}

struct Search<'a> {
    params: &'a Params,
    inputs: Inputs<'a>,
    table: &'a Table<'a>,
    near: Vec<u32>,
    found: Vec<Hit>,
}

/// A triangle in each lane: its own plane, and then those that stand on its edges and face out.
#[derive(Clone, Copy)]
struct Prisms<S: Simd> {
    normals: [Vectors<S>; 4],
    offsets: [f32x16<S>; 4],
    /// The most that any corner travels along the normal, and the widest gap that is a contact if nothing closes.
    rise: f32x16<S>,
    margin: f32x16<S>,
}

impl<S: Simd> Prisms<S> {
    /// `rows` has the corners' places, and then their travels.
    #[inline(always)]
    fn new(simd: S, rows: &[[[f32; 4]; RUN]; 6], first: usize, fall: Vec3A, margin: f32) -> Self {
        let (a, b) =
            (Vectors::transposed(simd, &rows[0][first..]), Vectors::transposed(simd, &rows[1][first..]));
        let c = Vectors::transposed(simd, &rows[2][first..]);
        let own = b.minus(a).cross(c.minus(a)).normalised();
        let normals = [
            own,
            b.minus(a).cross(own).normalised(),
            c.minus(b).cross(own).normalised(),
            a.minus(c).cross(own).normalised(),
        ];
        let mut rise = f32x16::splat(simd, f32::MIN);
        for travels in &rows[3..] {
            rise = rise.max(own.dot(Vectors::transposed(simd, &travels[first..])));
        }
        Self {
            offsets: [own.dot(a), normals[1].dot(a), normals[2].dot(b), normals[3].dot(c)],
            normals,
            rise,
            margin: own.dot(Vectors::splat(simd, fall)).abs() + margin,
        }
    }

    #[inline(always)]
    fn height(&self, plane: usize, point: Vectors<S>) -> f32x16<S> {
        self.normals[plane].dot(point) - self.offsets[plane]
    }
}

impl Search<'_> {
    /// Takes a run from the start of these triangles, and returns its length. `rows` is room to work in.
    #[inline(always)]
    fn run<S: Simd>(
        &mut self,
        simd: S,
        range: std::ops::Range<usize>,
        rows: &mut [[[f32; 4]; RUN]; 6],
    ) -> usize {
        let (params, (samples, motions, _, bodies, triangles, _)) = (self.params, self.inputs);
        let (first, own) = (range.start, &triangles[range]);
        let (body, leader) = (&bodies[own[0].body as usize], &samples[own[0].corners[0] as usize]);
        let origin = Vec3A::from(leader.low);
        let width =
            Vec3A::splat(RUN_WIDTH * body.unit.max(grid_spacing(params.point_grid) / grid_spacing(0)));
        let (mut count, mut low, mut high) = (0, Vec3A::ZERO, Vec3A::ZERO);
        for triangle in own.iter().take(RUN) {
            let [a, b, c] = triangle.corners.map(|it| &samples[it as usize]);
            let corners @ [x, y, z] = [place_of(a) - origin, place_of(b) - origin, place_of(c) - origin];
            let [min, max] = [low.min(x).min(y.min(z)), high.max(x).max(y.max(z))];
            let is_apart = (max - min).cmpgt(width).any();
            if count > 0 && (is_apart || triangle.body != own[0].body || a.piece != leader.piece) {
                break;
            }
            (0..3).for_each(|at| rows[at][count] = corners[at].extend(0.0).into());
            (low, high, count) = (min, max, count + 1);
        }
        let (is_thin, reach) = (body.clearance > 0.0, reach_of(body));
        let bounds =
            [(origin + low - reach).max(body.low.into()), (origin + high + reach).min(body.high.into())];
        self.near.clear();
        self.table.find(params.point_grid, bounds, leader.piece, &mut self.near);
        if params.proxy_count > 0 {
            self.table.find(params.proxy_grid, bounds, 0, &mut self.near);
        }
        if self.near.is_empty() {
            return count;
        }

        for (lane, triangle) in own[..count].iter().enumerate() {
            (0..3).for_each(|at| rows[3 + at][lane] = bytemuck::cast(motions[triangle.corners[at] as usize]));
        }
        // These tests let through a little more than `hit` does.
        let slack = 0.01 * body.unit;
        let (front, back) =
            (body.front + slack, if is_thin { body.front } else { DEEPEST * body.unit } + slack);
        for start in (0..count).step_by(LANES) {
            let prisms = Prisms::new(simd, rows, start, params.fall.into(), MARGIN * body.unit + slack);
            let lanes = (1u64 << (count - start).min(LANES)) - 1;
            for &at in &self.near {
                let sample = &samples[at as usize];
                let point = Vectors::splat(simd, place_of(sample) - origin);
                let out = prisms.height(1, point).max(prisms.height(2, point)).max(prisms.height(3, point));
                let height = prisms.height(0, point);
                let mut near =
                    out.simd_lt(BESIDE * body.unit + slack) & height.simd_lt(front) & height.simd_gt(-back);
                if !is_thin {
                    let facing = if sample.axis == [0.0; 3] { 2.0 } else { FACING + 0.01 };
                    let travel =
                        prisms.normals[0].dot(Vectors::splat(simd, motions[at as usize].travel.into()));
                    near &= prisms.normals[0].dot(Vectors::splat(simd, sample.axis.into())).simd_lt(facing)
                        & (height + (travel - prisms.rise).min(0.0)).simd_lt(prisms.margin);
                }
                let mut over = near.to_bitmask() & lanes;
                while over != 0 {
                    let triangle = first + start + over.trailing_zeros() as usize;
                    self.found.extend(hit(params, self.inputs, triangle as u32, at));
                    over &= over - 1;
                }
            }
        }
        count
    }
}

#[inline(always)]
fn place_of(sample: &Envelope) -> Vec3A {
    Vec3A::from_vec4(Vec4::from_slice(&bytemuck::cast_ref::<_, [f32; 12]>(sample)[..4]))
}

fn reach_of(body: &Body) -> f32 {
    body.front.max(DEEPEST * body.unit) + BESIDE * body.unit
}

#[inline(always)]
fn hit(
    params: &Params,
    (samples, motions, rests, bodies, triangles, _): Inputs,
    other: u32,
    at: u32,
) -> Option<Hit> {
    let (Triangle { corners, body }, sample) = (triangles[other as usize], &samples[at as usize]);
    let (body, axis, point) = (&bodies[body as usize], Vec3A::from(sample.axis), place_of(sample));
    let [a, b, c] = corners.map(|it| place_of(&samples[it as usize]) - point);
    let (area, is_thin) = ((b - a).cross(c - a), body.clearance > 0.0);
    let side = if is_thin && area.dot(if axis == Vec3A::ZERO { a } else { axis }) > 0.0 { -1.0 } else { 1.0 };
    let normal = area * (side / area.length().max(1e-15));
    if area == Vec3A::ZERO || !faces(axis, normal) || is_thin && [a, b, c].contains(&Vec3A::ZERO) {
        return None;
    }
    let weights = nearest(a, b, c, area);
    let blend = |[a, b, c]: [Vec3A; 3]| a * weights.x + b * weights.y + c * weights.z;
    let (height, travel) = (-a.dot(normal), |it: u32| Vec3A::from(motions[it as usize].travel));
    let mut gap = height - body.clearance;
    if (blend([a, b, c]) + normal * height).length_squared() >= (BESIDE * body.unit).powi(2)
        || height >= body.front
        || gap <= -DEEPEST * body.unit
        || !params.may_close(gap, normal, travel(at) - blend(corners.map(travel)), body.unit)
    {
        return None;
    }
    let mut lift = 0.0;
    if at >= params.first_proxy {
        // It knows which way it faces, so it needs no clearance; but what is deep under it came from the far side.
        gap = Some(height).filter(|it| -it < sample.limit)?;
    } else if at.wrapping_sub(body.points.start) < body.points.count {
        let own = rests[at as usize];
        let [a, b, c] = corners.map(|it| Vec3A::from(rests[it as usize].place) - Vec3A::from(own.place));
        let (away, area) = (blend([a, b, c]), (b - a).cross(c - a));
        let (behind, is_beside) = (area.dot(away) / area.length().max(1e-15), away.length_squared() < 1.0);
        let depth = if is_beside { behind.max(0.0) } else { 0.0 };
        let is_far_side = own.piece == rests[corners[0] as usize].piece
            && behind > 1e-3
            && (body.unfolds != 0 || away.length_squared() < FAR_SIDE * FAR_SIDE);
        if corners.contains(&at) || is_thin && is_beside || is_far_side {
            return None;
        }
        lift = depth * body.unit;
    }
    let badness = (gap + lift).abs() / body.unit + 0.1 * axis.dot(normal);
    let other = other | if side < 0.0 { Hit::BACK } else { 0 };
    Some(Hit { weights: weights.into(), sample: at, other, gap: gap + lift, lift, badness })
}

/// The weights of a triangle's point that is nearest to the origin. `area` is along its normal.
#[inline(always)]
fn nearest(a: Vec3A, b: Vec3A, c: Vec3A, area: Vec3A) -> Vec3A {
    let weights = Vec3A::new(area.dot(b.cross(c)), area.dot(c.cross(a)), area.dot(a.cross(b)));
    if weights.min_element() > 0.0 {
        return weights / weights.element_sum();
    }
    let (mut least, mut best) = (f32::MAX, Vec3A::X);
    for (from, (start, end)) in [(a, b), (b, c), (c, a)].into_iter().enumerate() {
        let along = (-start.dot(end - start) / start.distance_squared(end).max(1e-30)).clamp(0.0, 1.0);
        let distance = (start + (end - start) * along).length_squared();
        if distance < least {
            (least, best) =
                (distance, Vec3A::AXES[from] * (1.0 - along) + Vec3A::AXES[(from + 1) % 3] * along);
        }
    }
    best
}
