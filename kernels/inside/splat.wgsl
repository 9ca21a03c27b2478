// Fills listed tiles of 8³ voxels from the cells around them. Twin: splat.rs.

struct Params { strides: vec3u, groups: u32 }
struct Span { start: u32, count: u32 }
struct Job { origin: array<u32, 3>, bricks: Span }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> list: array<u32>;
@group(0) @binding(3) var<storage> centres: array<vec2u>;
@group(0) @binding(4) var<storage, read_write> voxels: array<u32>;

const LANES = 64u;
const WEIGHT = 256.0;
const FULL = 1.35 * WEIGHT;

var<workgroup> weights: array<atomic<u32>, CELLS>;
var<workgroup> values: array<atomic<u32>, CELLS>;

fn spread(centre: vec2u, origin: vec3f) {
    let found = unpacked(centre);
    let place = found.xyz - origin;
    if found.w == 0.0 || any(abs(place - 3.5) >= vec3f(3.5 + found.w)) {
        return;
    }
    let low = clamp(vec3i(place - found.w + 1.0), vec3i(), vec3i(7));
    let high = clamp(vec3i(place + found.w), vec3i(), vec3i(7));
    for (var z = low.z; z <= high.z; z++) {
        for (var y = low.y; y <= high.y; y++) {
            for (var x = low.x; x <= high.x; x++) {
                let away = (vec3f(vec3i(x, y, z)) - place) / found.w;
                let near = max(1.0 - dot(away, away), 0.0);
                let weight = u32(near * near * WEIGHT);
                atomicAdd(&weights[x + 8 * y + 64 * z], weight);
                atomicAdd(&values[x + 8 * y + 64 * z], weight * ((centre.y >> 16u) & HIGHEST_VALUE));
            }
        }
    }
}

fn half_of(value: f32) -> u32 {
    return max(bitcast<u32>(value) >> 13u, 112u << 10u) - (112u << 10u);
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    // A spare group repeats the last one's work, so that it reaches the barriers, and writes nothing.
    let job = jobs[min(group, params.groups - 1u)];
    let origin = vec3u(job.origin[0], job.origin[1], job.origin[2]);
    for (var at = lane; at < CELLS; at += LANES) {
        atomicStore(&weights[at], 0u);
        atomicStore(&values[at], 0u);
    }
    workgroupBarrier();
    for (var at = lane; at < job.bricks.count * CELLS; at += LANES) {
        spread(centres[list[job.bricks.start + at / CELLS] * CELLS + at % CELLS], vec3f(origin));
    }
    workgroupBarrier();
    for (var at = lane; at < CELLS && group < params.groups; at += LANES) {
        let weight = f32(atomicLoad(&weights[at]));
        let fullness = min(weight / FULL, 1.0);
        let value = fullness * f32(atomicLoad(&values[at])) / (max(weight, 1.0) * f32(HIGHEST_VALUE));
        voxels[dot(origin + vec3u(cell_coords(at)), params.strides)] = half_of(fullness) | (half_of(value) << 16u);
    }
}
