//! Finds where each sample first comes near the floor or a tool in the step. Twin: meet_obstacles.wgsl.
//!
//! Obstacles are convex, so along a straight path Newton's method closes in on them and never steps past.
//! The tip or the edge of one that could pass between two samples is rounded, and meets the square that each stands for.

use glam::{Mat3A, Vec3A, Vec4};
use rayon::prelude::*;

use super::hexahedron::{
    FACING, Hexahedron, Hit, ITEMS_PER_TASK, Params, Region, Sample, Trilinear, direction_of,
    inverse_transposed, pose,
};
use super::meet_tissue::MARGIN;
use crate::compute::{Native, append, kernel, layout};
use crate::surface::unpack_normal;

/// In cells. A `chainmail` piece relaxes after the search, and may go further than others in that time.
pub const RELAXING_MARGIN: f32 = 1.5;
/// In cells: a sample that is this deep at `time` counts, though it does not face the obstacle.
const SUNK: f32 = -0.25;
/// In the place of `FACING`, for such a sample of `chainmail` in a tool. It leaves out the sides of a block that a plate sinks into.
const EDGE_ON: f32 = -0.1;

/// Over the distance between samples: half the thickness of what could pass between them.
const THIN: f32 = 0.75;
/// The same for a ball on `chainmail`, whose elements it would wedge apart.
const THIN_BALL: f32 = 1.5;
/// The same for the width of a plate's rim.
const RIM: f32 = 3.0;
/// Steps of Newton's method towards the point of a square that is under a tip.
const SLIDES: usize = 3;
/// In cells: how deep the core of a thin obstacle may sink, and how far aside of a square it still is over that.
const DEEPEST: f32 = 0.5;
const OVER: f32 = 0.08;
/// The share of its thickness under which an element blunts a tip; and the cells that the tip's radius then gains for
/// each thickness that the element loses.
const CRUSHED: f32 = 0.85;
const BLUNTING: f32 = 20.0;
/// See `meet_thin`: the weight of the fibre, over that of the normal.
const FIBRE: f32 = 2.0;

layout! {
    /// A box with rounded edges; or, if `radius` is negative, all below z = 0.
    struct Obstacle {
        /// Its three axes and its centre, at the start of the step and at the end.
        start: [[f32; 4]; 4],
        end: [[f32; 4]; 4],
        half_size: [f32; 3],
        radius: f32,
    }
}

kernel! {
    "meet_obstacles", includes ["hexahedron", "region", "../surface"],
    reads(samples: Sample, regions: Region, hexahedra: Hexahedron, obstacles: Obstacle),
    writes(hits: Hit, tally: u32)
}

type Inputs<'a> = (&'a [Sample], &'a [Region], &'a [Hexahedron], &'a [Obstacle]);

fn native(_: Native, params: &Params, inputs: Inputs, hits: &mut [Hit], tally: &mut [u32]) {
    let (samples, regions, hexahedra, obstacles) = inputs;
    let found = (0..params.count).into_par_iter().with_min_len(4 * ITEMS_PER_TASK).flat_map_iter(|index| {
        let sample = &samples[index as usize];
        let (hexahedron, region) =
            (&hexahedra[sample.hexahedron as usize], &regions[sample.hexahedron as usize]);
        let (first, count) =
            (hexahedron.setting.first_obstacle, hexahedron.setting.obstacle_count * (1 - sample.pinned));
        (first..first + count).filter_map(move |other| {
            let hit = meet(params, sample, hexahedron, &obstacles[other as usize], region)?;
            Some(Hit { sample: index, other: other | Hit::OBSTACLE, ..hit })
        })
    });
    append(vec![found.collect()], params.room, hits, tally);
}

impl Obstacle {
    /// The signed distance of a point in its own frame, and the gradient of that.
    pub fn distance(&self, point: Vec3A) -> (f32, Vec3A) {
        if self.radius < 0.0 {
            return (point.z, Vec3A::Z);
        }
        let beyond = point.abs() - Vec3A::from(self.half_size);
        let (distance, away) = match beyond.max_element() > 0.0 {
            true => (beyond.max(Vec3A::ZERO).length(), direction_of(beyond.max(Vec3A::ZERO))),
            false => (beyond.max_element(), Vec3A::AXES[beyond.max_position()]),
        };
        (distance - self.radius, Vec3A::select(point.cmplt(Vec3A::ZERO), -away, away))
    }
}

/// A place of a hexahedron, and an obstacle, over the step.
struct Track {
    /// In the world.
    start: Vec3A,
    motion: Vec3A,
    /// The same in the obstacle's frame.
    from: Vec3A,
    path: Vec3A,
}

fn frame(columns: [[f32; 4]; 4]) -> (Mat3A, Vec3A) {
    let [x, y, z, centre] = columns.map(|column| Vec3A::from_vec4(Vec4::from(column)));
    (Mat3A::from_cols(x, y, z), centre)
}

impl Track {
    fn of(place: [f32; 3], hexahedron: &Hexahedron, obstacle: &Obstacle) -> Self {
        let [(axes, centre), (end_axes, end_centre)] = [frame(obstacle.start), frame(obstacle.end)];
        let [start, motion] =
            [&hexahedron.start, &hexahedron.motion].map(|terms| Trilinear::of(terms).at(place.into()));
        let from = axes.transpose_mul_vec3a(start - centre);
        Self { start, motion, from, path: end_axes.transpose_mul_vec3a(start + motion - end_centre) - from }
    }

    /// `normal` is in the obstacle's frame.
    fn hit(&self, obstacle: &Obstacle, place: [f32; 3], time: f32, (gap, normal): (f32, Vec3A)) -> Hit {
        let [(axes, centre), (end_axes, end_centre)] = [frame(obstacle.start), frame(obstacle.end)];
        Hit {
            point: (self.start + self.motion * time).into(),
            gap,
            outward: direction_of((axes * normal).lerp(end_axes * normal, time)).into(),
            time,
            motion: self.motion.into(),
            other_motion: ((end_axes - axes) * (self.from + self.path * time) + (end_centre - centre)).into(),
            place,
            ..Hit::default()
        }
    }
}

fn meet(
    params: &Params,
    sample: &Sample,
    hexahedron: &Hexahedron,
    obstacle: &Obstacle,
    region: &Region,
) -> Option<Hit> {
    let (relaxes, cell) = (region.piece & (Region::RIGID | Region::HELD) != 0, hexahedron.setting.cell);
    let margin = cell * if relaxes { RELAXING_MARGIN } else { MARGIN };
    let (track, half_size) = (Track::of(sample.place, hexahedron, obstacle), Vec3A::from(obstacle.half_size));
    let thin = if relaxes && obstacle.radius > 0.0 { THIN_BALL } else { THIN };
    // A dent stretches the surface of `fem`, which draws its samples apart.
    let stretched = || {
        let edges = Trilinear::of(&hexahedron.start).slope(sample.place.into());
        edges.x_axis.length().max(edges.y_axis.length()).max(edges.z_axis.length()) / region.side()
    };
    let spacing = || sample.stride * if relaxes { cell } else { stretched() };
    let is_thin = obstacle.radius >= 0.0 && half_size.min_element() + obstacle.radius < thin * spacing();
    // The face of a plate needs no such care.
    if is_thin
        && track
            .from
            .abs()
            .cmplt(half_size - half_size.min_element() - RIM * sample.stride * cell)
            .bitmask()
            .count_ones()
            < 2
    {
        return meet_thin(*sample, hexahedron, obstacle, region, margin);
    }
    let (mut time, (mut gap, mut normal)) = (0.0, obstacle.distance(track.from));
    for _ in 0..12 {
        let closing = -normal.dot(track.path);
        if gap < margin {
            break;
        } else if gap - margin >= closing * (1.0 - time) {
            return None;
        }
        time = (time + (gap - margin / 2.0) / closing).min(1.0);
        (gap, normal) = obstacle.distance(track.from + track.path * time);
    }
    let sunk = obstacle.distance(track.from + track.path * params.time).0 < SUNK * cell;
    // Limits may keep a `chainmail` piece inside a tool, whose far side must not pull on it.
    let most = if !sunk {
        FACING
    } else if relaxes && obstacle.radius >= 0.0 {
        EDGE_ON
    } else {
        2.0
    };
    let hit = track.hit(obstacle, sample.place, time, (gap, normal));
    (gap < margin && pose(sample, hexahedron, time)[1].dot(hit.outward.into()) < most).then_some(hit)
}

/// The sample slides on its square, to lie under the obstacle's core.
///
/// The sides of a sharp dent are steep only because cells are flat, and a tip would slip down them. So the surface counts
/// as facing between its normal and the fibre that was normal at rest, both in the middle of the hexahedron.
fn meet_thin(
    mut sample: Sample,
    hexahedron: &Hexahedron,
    obstacle: &Obstacle,
    region: &Region,
    margin: f32,
) -> Option<Hit> {
    let reach = 0.5 * sample.stride / region.side();
    let (half_size, middle, cell) =
        (Vec3A::from(obstacle.half_size), Vec3A::from(sample.place), hexahedron.setting.cell);
    let (core, radius) = (half_size - half_size.min_element(), half_size.min_element() + obstacle.radius);
    let (axes, map, gradient) = (
        frame(obstacle.start).0,
        Trilinear::of(&hexahedron.start),
        Vec3A::from(unpack_normal(sample.normal)),
    );
    let mean = map.slope(Vec3A::splat(0.5));
    let squares =
        Vec3A::new(mean.x_axis.length_squared(), mean.y_axis.length_squared(), mean.z_axis.length_squared());
    let fibre = direction_of(mean * (gradient / (squares + 1e-12)));
    let outward = inverse_transposed(mean) * gradient;
    let up = axes.transpose_mul_vec3a(direction_of(direction_of(outward) + FIBRE * fibre));
    // A tip that bore on one point would crush a `fem` element flat and break through, so it spreads its load.
    let thickness = (outward.length() * region.side() * cell).max(1e-6).recip();
    let is_elastic = region.piece & (Region::RIGID | Region::HELD) == 0;
    let blunt = radius + BLUNTING * (CRUSHED - thickness).max(0.0) * cell * f32::from(is_elastic);
    let mut time = 0.0;
    for slide in 0..=SLIDES {
        // Looking from under the surface finds a tip that has sunk in, and not the shaft above it.
        let track = Track::of(sample.place, hexahedron, obstacle);
        let under = track.from + track.path * time - up * (DEEPEST * cell);
        let (is_along, target) = (under.abs().cmplt(core), under.clamp(-core, core));
        let facing = Vec3A::select(is_along, Vec3A::ZERO, -up);
        let normal = direction_of(facing);
        let (gap, closing) = (normal.dot(track.from - target) - radius, -normal.dot(track.path));
        time = if closing > 0.0 { (gap.max(0.0) / closing).min(1.0) } else { 0.0 };
        let there = track.from + track.path * time;
        let way = Vec3A::select(is_along, there.clamp(-core, core), target) - there;
        if slide == SLIDES {
            // What is aside of the square meets its rim. If that is behind it too, it is over another face of a corner.
            let aside = (way.reject_from_normalized(normal).length() - OVER * cell).max(0.0);
            let deepest = if aside > 0.0 && blunt == radius { radius / 2.0 } else { radius + DEEPEST * cell };
            let gap = gap + blunt - (blunt * blunt - aside * aside).max(0.0).sqrt();
            let is_near = gap - closing * time < margin && gap > -deepest && aside <= blunt;
            return (is_near && facing.length() > -FACING)
                .then(|| track.hit(obstacle, sample.place, 0.0, (gap, normal)));
        }
        let inverse = inverse_transposed(map.slope(sample.place.into()));
        let own = axes.transpose_mul_vec3a(direction_of(inverse * gradient));
        let step = inverse.transpose_mul_vec3a(axes * (way - up * (own.dot(way) / own.dot(up).max(0.1))));
        sample.place = (Vec3A::from(sample.place) + step).clamp(middle - reach, middle + reach).into();
    }
    None
}
