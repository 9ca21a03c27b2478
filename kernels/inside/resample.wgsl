// Fills tiles of 16³ voxels from the scan's voxels that have moved there. Twin: resample.rs.

struct Params { dims: vec3u, groups: u32, first: vec3i, nearest: u32 }
struct Voxel { moved: array<f32, 3>, value: f32, links: u32 }
struct Span { start: u32, count: u32 }
struct Job { origin: array<i32, 3>, runs: Span }
struct Sample { fit: u32, value: f32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> runs: array<u32>;
@group(0) @binding(3) var<storage> voxels: array<Voxel>;
@group(0) @binding(4) var<storage, read_write> samples: array<Sample>;

const LANES = 128u;
const TILE = 16u;
const TILE_VOXELS = 4096u;
const LINKED_REACH = 0.75;
const FREE_REACH = 0.5;
const SHIFT = 1e-3;
const INDEX_BITS = 22u;
const INDEX_MASK = (1u << INDEX_BITS) - 1u;
const BEST_FIT = 1000.0;
const LONGEST = 8u;

var<workgroup> keys: array<atomic<u32>, TILE_VOXELS>;

// A moved voxel, from the tile's first.
struct Box { centre: vec3f, edges: mat3x3f }

fn strides() -> vec3u {
    return vec3u(1u, params.dims.x, params.dims.x * params.dims.y);
}

fn moved(at: u32) -> vec3f {
    return vec3f(voxels[at].moved[0], voxels[at].moved[1], voxels[at].moved[2]);
}

// By axis, whether there is a link on this side.
fn linked(at: u32, side: u32) -> vec3u {
    return (vec3u(voxels[at].links) >> (vec3u(0u, 2u, 4u) + side)) & vec3u(1u);
}

fn edge(at: u32, along: vec3u) -> vec3f {
    let back = dot(linked(at, 0u), along);
    let ahead = dot(linked(at, 1u), along);
    let stride = dot(strides(), along);
    return vec3f(along) + (moved(at + ahead * stride) - moved(at - back * stride)) / max(f32(back + ahead), 1.0);
}

fn square_to(one: vec3f, other: vec3f) -> vec3f {
    return cross(one, other) / max(length(cross(one, other)), 1e-6);
}

fn box_of(at: u32, origin: vec3i) -> Box {
    let is_thin = (linked(at, 0u) | linked(at, 1u)) == vec3u();
    var x = edge(at, vec3u(1u, 0u, 0u));
    var y = edge(at, vec3u(0u, 1u, 0u));
    var z = edge(at, vec3u(0u, 0u, 1u));
    x = select(x, square_to(y, z), is_thin.x);
    y = select(y, square_to(z, x), is_thin.y);
    z = select(z, square_to(x, y), is_thin.z);
    let coords = vec3i(vec3u(at) / strides() % params.dims);
    return Box(vec3f(coords + params.first - origin) + moved(at), mat3x3f(x, y, z));
}

fn inverse_of(m: mat3x3f) -> mat3x3f {
    return transpose(mat3x3f(cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1]))) * (1.0 / determinant(m));
}

fn claim(at: u32, origin: vec3i) {
    let own = box_of(at, origin);
    if abs(determinant(own.edges)) < 1e-6 {
        return;
    }
    let extent = (abs(own.edges[0]) + abs(own.edges[1]) + abs(own.edges[2])) * LINKED_REACH;
    let low = vec3u(clamp(own.centre - extent + 1.0, vec3f(), vec3f(f32(TILE))));
    let end = vec3u(clamp(own.centre + extent + 1.0, vec3f(), vec3f(f32(TILE))));
    let least = -select(vec3f(FREE_REACH), vec3f(LINKED_REACH), linked(at, 0u) == vec3u(1u)) - SHIFT;
    let most = select(vec3f(FREE_REACH), vec3f(LINKED_REACH), linked(at, 1u) == vec3u(1u)) - SHIFT;
    let inverse = inverse_of(own.edges);
    for (var z = low.z; z < end.z; z++) {
        for (var y = low.y; y < end.y; y++) {
            for (var x = low.x; x < end.x; x++) {
                let offset = inverse * (vec3f(vec3u(x, y, z)) - own.centre);
                if all(offset >= least) && all(offset < most) {
                    let away = abs(offset);
                    let fit = u32(BEST_FIT * (1.0 - max(away.x, max(away.y, away.z))) + 0.5);
                    atomicMax(&keys[x + TILE * (y + TILE * z)], (fit << INDEX_BITS) | at);
                }
            }
        }
    }
}

fn blended(at: u32, offset: vec3f) -> f32 {
    let steps = select(vec3i(strides()), -vec3i(strides()), offset < vec3f());
    var sums = vec2f();
    for (var corner = 0u; corner < 8u; corner++) {
        let far = vec3u(corner, corner >> 1u, corner >> 2u) & vec3u(1u);
        let shares = select(1.0 - abs(offset), abs(offset), far == vec3u(1u));
        let voxel = voxels[i32(at) + dot(vec3i(far), steps)];
        if (voxel.links & SOLID) != 0u {
            sums += shares.x * shares.y * shares.z * vec2f(voxel.value - voxels[at].value, 1.0);
        }
    }
    return voxels[at].value + sums.x / sums.y;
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
    let origin = vec3i(job.origin[0], job.origin[1], job.origin[2]);
    for (var at = lane; at < TILE_VOXELS; at += LANES) {
        atomicStore(&keys[at], 0u);
    }
    workgroupBarrier();
    for (var at = lane; at < job.runs.count * LONGEST; at += LANES) {
        let run = runs[job.runs.start + at / LONGEST];
        if at % LONGEST < (run >> INDEX_BITS) {
            claim((run & INDEX_MASK) + at % LONGEST, origin);
        }
    }
    workgroupBarrier();
    for (var at = lane; at < TILE_VOXELS && group < params.groups; at += LANES) {
        let key = atomicLoad(&keys[at]);
        var value = 0.0;
        if key != 0u && params.nearest != 0u {
            value = voxels[key & INDEX_MASK].value;
        } else if key != 0u {
            let own = box_of(key & INDEX_MASK, origin);
            let place = vec3f(vec3u(at) / vec3u(1u, TILE, TILE * TILE) % TILE);
            value = blended(key & INDEX_MASK, inverse_of(own.edges) * (place - own.centre));
        }
        samples[group * TILE_VOXELS + at] = Sample(key >> INDEX_BITS, value);
    }
}
