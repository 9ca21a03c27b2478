// Finds where each sample first comes near the floor or a tool in the step. Twin: meet_obstacles.rs.

struct Obstacle { start: mat4x4f, end: mat4x4f, half_size: vec3f, radius: f32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> samples: array<Sample>;
@group(0) @binding(2) var<storage> regions: array<Region>;
@group(0) @binding(3) var<storage> hexahedra: array<Hexahedron>;
@group(0) @binding(4) var<storage> obstacles: array<Obstacle>;
@group(0) @binding(5) var<storage, read_write> hits: array<Hit>;
@group(0) @binding(6) var<storage, read_write> tally: array<atomic<u32>>;

const MARGIN = 0.5;
const RELAXING_MARGIN = 1.5;
const SUNK = -0.25;
const EDGE_ON = -0.1;
const THIN = 0.75;
const THIN_BALL = 1.5;
const RIM = 3.0;
const SLIDES = 3;
const DEEPEST = 0.5;
const OVER = 0.08;
const CRUSHED = 0.85;
const BLUNTING = 20.0;
const FIBRE = 2.0;
const OBSTACLE = 0x80000000u;

// The gradient of the signed distance, and the distance.
fn distance_to(it: Obstacle, point: vec3f) -> vec4f {
    if it.radius < 0.0 { return vec4f(0.0, 0.0, 1.0, point.z); }
    let beyond = abs(point) - it.half_size;
    let most = max(max(beyond.x, beyond.y), beyond.z);
    var found = vec4f(direction_of(max(beyond, vec3f())), length(max(beyond, vec3f())));
    if most <= 0.0 {
        let axis = select(select(vec3f(0.0, 0.0, 1.0), vec3f(0.0, 1.0, 0.0), beyond.y == most), vec3f(1.0, 0.0, 0.0), beyond.x == most);
        found = vec4f(axis, most);
    }
    return vec4f(select(found.xyz, -found.xyz, point < vec3f()), found.w - it.radius);
}

struct Track { start: vec3f, motion: vec3f, first: vec3f, path: vec3f }

fn axes_of(frame: mat4x4f) -> mat3x3f {
    return mat3x3f(frame[0].xyz, frame[1].xyz, frame[2].xyz);
}

fn track_of(place: vec3f, hexahedron: u32, it: Obstacle) -> Track {
    let start = value_at(hexahedra[hexahedron].start, place);
    let motion = value_at(hexahedra[hexahedron].motion, place);
    let first = (start - it.start[3].xyz) * axes_of(it.start);
    return Track(start, motion, first, (start + motion - it.end[3].xyz) * axes_of(it.end) - first);
}

// `near` is the normal in the obstacle's frame, and the gap.
fn hit_of(index: u32, other: u32, track: Track, place: vec3f, time: f32, near: vec4f) -> Hit {
    let it = obstacles[other];
    let outward = direction_of(mix(axes_of(it.start) * near.xyz, axes_of(it.end) * near.xyz, time));
    let other_motion = (axes_of(it.end) - axes_of(it.start)) * (track.first + track.path * time) + (it.end[3].xyz - it.start[3].xyz);
    return Hit(track.start + track.motion * time, near.w, outward, time, track.motion, index, other_motion, other | OBSTACLE, place, 0u);
}

fn report(hit: Hit) {
    let slot = atomicAdd(&tally[0], 1u);
    if slot < params.room { hits[slot] = hit; }
}

fn meet_thin(index: u32, other: u32, least: f32, margin: f32) {
    let sample = samples[index];
    let it = obstacles[other];
    let cell = hexahedra[sample.hexahedron].setting.cell;
    let side = f32(regions[sample.hexahedron].block >> 24u);
    let reach = 0.5 * sample.stride / side;
    let core = it.half_size - least;
    let radius = it.radius + least;
    let gradient = unpack_normal(sample.normal);
    let mean = slope_at(hexahedra[sample.hexahedron].start, vec3f(0.5));
    let squares = vec3f(dot(mean[0], mean[0]), dot(mean[1], mean[1]), dot(mean[2], mean[2]));
    let fibre = direction_of(mean * (gradient / (squares + 1e-12)));
    let outward = inverse_transposed(mean) * gradient;
    let up = direction_of(direction_of(outward) + FIBRE * fibre) * axes_of(it.start);
    let thickness = 1.0 / max(length(outward) * side * cell, 1e-6);
    let is_elastic = (regions[sample.hexahedron].piece & (RIGID | HELD)) == 0u;
    let blunt = radius + BLUNTING * max(CRUSHED - thickness, 0.0) * cell * f32(is_elastic);
    var place = place_of(sample);
    var time = 0.0;
    for (var slide = 0; slide <= SLIDES; slide++) {
        let track = track_of(place, sample.hexahedron, it);
        let under = track.first + track.path * time - up * (DEEPEST * cell);
        let is_along = abs(under) < core;
        let aim = clamp(under, -core, core);
        let facing = select(-up, vec3f(), is_along);
        let normal = direction_of(facing);
        var gap = dot(normal, track.first - aim) - radius;
        let closing = -dot(normal, track.path);
        time = select(0.0, min(max(gap, 0.0) / max(closing, 1e-30), 1.0), closing > 0.0);
        let there = track.first + track.path * time;
        let way = select(aim, clamp(there, -core, core), is_along) - there;
        if slide == SLIDES {
            let aside = max(length(way - normal * dot(way, normal)) - OVER * cell, 0.0);
            let deepest = select(radius + DEEPEST * cell, radius / 2.0, aside > 0.0 && blunt == radius);
            gap += blunt - sqrt(max(blunt * blunt - aside * aside, 0.0));
            if gap - closing * time < margin && gap > -deepest && aside <= blunt && length(facing) > -FACING {
                report(hit_of(index, other, track, place, 0.0, vec4f(normal, gap)));
            }
            return;
        }
        let inverse = inverse_transposed(slope_at(hexahedra[sample.hexahedron].start, place));
        let own = direction_of(inverse * gradient) * axes_of(it.start);
        place += axes_of(it.start) * (way - up * (dot(own, way) / max(dot(own, up), 0.1))) * inverse;
        place = clamp(place, place_of(sample) - reach, place_of(sample) + reach);
    }
}

fn meet(index: u32, other: u32, relaxes: bool) {
    let sample = samples[index];
    let cell = hexahedra[sample.hexahedron].setting.cell;
    let margin = cell * select(MARGIN, RELAXING_MARGIN, relaxes);
    let it = obstacles[other];
    let track = track_of(place_of(sample), sample.hexahedron, it);
    let least = min(min(it.half_size.x, it.half_size.y), it.half_size.z);
    let thin = select(THIN, THIN_BALL, relaxes && it.radius > 0.0);
    let edges = slope_at(hexahedra[sample.hexahedron].start, place_of(sample));
    let longest = max(max(length(edges[0]), length(edges[1])), length(edges[2]));
    let spacing = sample.stride * select(longest / f32(regions[sample.hexahedron].block >> 24u), cell, relaxes);
    let is_thin = it.radius >= 0.0 && least + it.radius < thin * spacing;
    if is_thin && dot(vec3u(abs(track.first) < it.half_size - least - RIM * sample.stride * cell), vec3u(1u)) < 2u {
        meet_thin(index, other, least, margin);
        return;
    }
    var time = 0.0;
    var near = distance_to(it, track.first);
    for (var trial = 0; trial < 12 && near.w >= margin; trial++) {
        let closing = -dot(near.xyz, track.path);
        if near.w - margin >= closing * (1.0 - time) { return; }
        time = min(time + (near.w - margin / 2.0) / closing, 1.0);
        near = distance_to(it, track.first + track.path * time);
    }
    let hit = hit_of(index, other, track, place_of(sample), time, near);
    let sunk = distance_to(it, track.first + track.path * params.time).w < SUNK * cell;
    let own_outward = outward_at(terms_at(hexahedra[sample.hexahedron], time), place_of(sample), sample.normal);
    if near.w < margin && dot(own_outward, hit.outward) < select(FACING, select(2.0, EDGE_ON, relaxes && it.radius >= 0.0), sunk) { report(hit); }
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * LANES + lane;
    if index >= params.count || samples[index].pinned != 0u { return; }
    let hexahedron = samples[index].hexahedron;
    let setting = hexahedra[hexahedron].setting;
    for (var at = 0u; at < setting.obstacle_count; at++) {
        meet(index, setting.first_obstacle + at, (regions[hexahedron].piece & (RIGID | HELD)) != 0u);
    }
}
