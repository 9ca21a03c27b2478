// Sums up each listed brick: its bounds, its forces, and how far it is from rest. Twin: measure.rs.

struct Params { spacing: vec3f, groups: u32, drag: f32, stamp: u32, curved: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> list: array<u32>;
@group(0) @binding(2) var<storage> bricks: array<Brick>;
@group(0) @binding(3) var<storage> cells: array<vec4u>;
@group(0) @binding(4) var<storage> materials: array<Material>;
@group(0) @binding(5) var<storage> parts: array<Part>;
@group(0) @binding(6) var<storage> current: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> tallies: array<Tally>;

const NET_ROUNDING = 6e-8;
const LOCAL_ROUNDING = 4e-6;
const FACE_LINKS = 64.0;
const LOCAL_SHARE = 0.25;
const LANES = 32u;

// One axis of some cells.
struct Sums {
    low: f32,
    high: f32,
    net: f32,
    blocked: f32,
    held: f32,
    moment: f32,
    stiffness: f32,
    worst: f32,
    peak: f32,
    energy: f32,
}

var<workgroup> partial: array<array<Sums, LANES>, 3>;

fn merge(a: Sums, b: Sums) -> Sums {
    return Sums(
        min(a.low, b.low),
        max(a.high, b.high),
        a.net + b.net,
        a.blocked + b.blocked,
        a.held + b.held,
        a.moment + b.moment,
        a.stiffness + b.stiffness,
        max(a.worst, b.worst),
        max(a.peak, b.peak),
        a.energy + b.energy,
    );
}

fn sum_of(v: vec4f) -> f32 { return (v.x + v.y) + (v.z + v.w); }
fn max_of(v: vec4f) -> f32 { return max(max(v.x, v.y), max(v.z, v.w)); }

fn sums_along(it: Quad, axis: u32, holder: u32, in_piece: vec4<bool>) -> Sums {
    let pull = pull_along(it, axis);
    let solid = (it.cells & vec4u(SOLID)) != vec4u();
    let free = held_by(it.cells, 0u);
    let first = f32(cell_coords(4u * it.quad)[axis]);
    let position = pull.at + (first + select(vec4f(), vec4f(0.0, 1.0, 2.0, 3.0), axis == 0u));
    let force = select(vec4f(), pull.force, free);
    let stiffness = select(vec4f(), pull.stiffness, free);
    let unbalanced = min(max(force, pull.low * stiffness), pull.high * stiffness);
    let moment = stiffness * pull.at;
    return Sums(
        -max_of(select(vec4f(-FAR), -position, solid)),
        max_of(select(vec4f(-FAR), position, solid)),
        sum_of(unbalanced),
        sum_of(select(vec4f(), force - unbalanced, in_piece)),
        sum_of(select(vec4f(), pull.force - force, held_by(it.cells, holder))),
        sum_of(moment),
        sum_of(stiffness),
        max_of(abs(unbalanced) - abs(moment) * LOCAL_ROUNDING),
        max_of(pull.peak),
        sum_of(pull.energy),
    );
}

fn write_tally(record: u32) {
    var urge = 0.0;
    var peak = 0.0;
    var energy = 0.0;
    var secant = vec2f();
    for (var axis = 0u; axis < 3u; axis++) {
        let sum = partial[axis][0];
        let side = params.spacing[axis];
        let net = sum.net * side;
        let moment = sum.moment * side;
        let gained = moment - tallies[record].moment[axis];
        let mean_move = gained / (sum.stiffness + LEAST_STIFFNESS);
        secant += mean_move * vec2f(tallies[record].net[axis] - net, gained);
        let unrest = abs(net) + params.drag * abs(gained) - NET_ROUNDING * abs(moment);
        urge = max(urge, max(unrest / FACE_LINKS, sum.worst * side * LOCAL_SHARE));
        peak = max(peak, sum.peak * side);
        energy += 0.5 * sum.energy * side * side;

        tallies[record].low[axis] = sum.low;
        tallies[record].high[axis] = sum.high;
        tallies[record].net[axis] = net;
        tallies[record].blocked[axis] = sum.blocked * side;
        tallies[record].held[axis] = sum.held * side;
        tallies[record].moment[axis] = moment;
    }
    tallies[record].urge = urge;
    tallies[record].peak = peak;
    tallies[record].energy = energy;
    tallies[record].secant = array(secant.x, secant.y);
    tallies[record].stamp = params.stamp;
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    // A spare group repeats the last one's sums, so that it reaches the barriers, and writes nothing.
    let record = list[min(group, params.groups - 1u)];
    let holder = bricks[record].holder;
    var x = Sums(FAR, -FAR, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0);
    var y = x;
    var z = x;
    for (var quad = lane; quad < QUADS; quad += LANES) {
        let it = load_quad(record, quad);
        let part = bricks[record].first_part + ((it.cells >> vec4u(PART_SHIFT)) & vec4u(PART_MASK));
        let pieces = vec4u(parts[part.x].piece, parts[part.y].piece, parts[part.z].piece, parts[part.w].piece);
        let in_piece = pieces == vec4u(bricks[record].piece);
        x = merge(x, sums_along(it, 0u, holder, in_piece));
        y = merge(y, sums_along(it, 1u, holder, in_piece));
        z = merge(z, sums_along(it, 2u, holder, in_piece));
    }
    partial[0][lane] = x;
    partial[1][lane] = y;
    partial[2][lane] = z;
    workgroupBarrier();
    if lane < 3u {
        var sum = partial[lane][0];
        for (var other = 1u; other < LANES; other++) {
            sum = merge(sum, partial[lane][other]);
        }
        partial[lane][0] = sum;
    }
    workgroupBarrier();
    if lane == 0u && group < params.groups {
        write_tally(record);
    }
}
