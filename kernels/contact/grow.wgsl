// Grows the distance field of each listed brick from the faces in and around it. Twin: grow.rs.

struct Params { groups: u32 }
struct Job { around: array<u32, 27>, weights: array<i32, 3> }
struct Nearest { vector: u32, size: i32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage, read_write> pool: array<u32>;

const REACH = 4u;
const WIDTH = 16u;
const ROWS = 256u;
const NOTHING = Nearest(UNREACHED, 0x7fffffff);

var<workgroup> along_x: array<u32, 2048>;
var<workgroup> along_y: array<u32, 1024>;

fn nearest_face(record: u32, cell: u32, weights: vec3f) -> u32 {
    if record == 0xffffffffu { return UNREACHED; }
    let word = pool[record + cell];
    var least = 1e30;
    var best = UNREACHED;
    for (var face = 0u; face < face_count(word); face++) {
        let plane = plane_of(record, word, face);
        let foot = plane.xyz / weights * (plane.w / dot(plane.xyz, plane.xyz / weights));
        if dot(foot, foot * weights) < 0.999 * least {
            least = dot(foot, foot * weights);
            best = pack_vector(clamp(vec3i(floor(foot * GRAIN + 0.5)), vec3i(-255), vec3i(255)));
        }
    }
    return best;
}

fn nearer(best: Nearest, given: u32, step: u32, axis: u32, weights: vec3i) -> Nearest {
    if given == UNREACHED { return best; }
    let moved = given + (((step - REACH) * u32(GRAIN)) << (10u * axis));
    let squares = unpack_vector(moved) * unpack_vector(moved) * weights;
    let size = squares.x + squares.y + squares.z;
    if size < best.size { return Nearest(moved, size); }
    return best;
}

@compute @workgroup_size(ROWS)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    // A spare group repeats the last one's work, so that it reaches the barriers, and writes nothing.
    let job = min(group, params.groups - 1u);
    let weights = vec3i(jobs[job].weights[0], jobs[job].weights[1], jobs[job].weights[2]);
    var seeds: array<u32, WIDTH>;
    for (var x = 0u; x < WIDTH; x++) {
        let found = locate(vec3i(vec3u(x, lane % WIDTH, lane / WIDTH)) - i32(REACH));
        seeds[x] = nearest_face(jobs[job].around[found.x], found.y, vec3f(weights));
    }
    for (var x = 0u; x < 8u; x++) {
        var best = NOTHING;
        for (var step = 0u; step <= 2u * REACH; step++) { best = nearer(best, seeds[x + step], step, 0u, weights); }
        along_x[8u * lane + x] = best.vector;
    }
    workgroupBarrier();
    for (var at = lane; at < 64u * WIDTH; at += ROWS) {
        var best = NOTHING;
        for (var step = 0u; step <= 2u * REACH; step++) {
            best = nearer(best, along_x[at % 64u + at / 64u * 8u * WIDTH + 8u * step], step, 1u, weights);
        }
        along_y[at] = best.vector;
    }
    workgroupBarrier();
    for (var at = lane; at < CELLS && group < params.groups; at += ROWS) {
        var best = NOTHING;
        for (var step = 0u; step <= 2u * REACH; step++) { best = nearer(best, along_y[at + 64u * step], step, 2u, weights); }
        pool[jobs[job].around[CENTRE] + VECTORS + at] = best.vector;
    }
}
