// Finds how far to go along the direction, and moves the contacts there. Twin: search.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> partial: array<f32>;
@group(0) @binding(2) var<storage> side_motions: array<vec4f>;
@group(0) @binding(3) var<storage> rigid_bodies: array<RigidBody>;
@group(0) @binding(4) var<storage, read_write> couplings: array<Coupling>;
@group(0) @binding(5) var<storage, read_write> pushes: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> solver: array<Solver>;
@group(0) @binding(7) var<storage, read_write> progress: array<Progress>;

const LANES = 128u;
const MOST_TRIALS = 16u;
const ENOUGH = 0.01;
const INDEFINITE = 3u;

var<workgroup> lanes: array<vec2f, LANES>;
var<workgroup> total: vec2f;

// Every lane gets the sum, so that all take the same way past the barriers.
fn summed(lane: u32, own: vec2f) -> vec2f {
    lanes[lane] = own;
    workgroupBarrier();
    if lane == 0u {
        var sum = own;
        for (var at = 1u; at < LANES; at++) { sum += lanes[at]; }
        total = sum;
    }
    return workgroupUniformLoad(&total);
}

fn direction_at(index: u32, side: u32) -> vec3f {
    let rigid_body = couplings[index].rigid_bodies[side];
    var way = side_motions[2u * index + side].xyz;
    if rigid_body != NONE {
        way += rigid_bodies[rigid_body].direction[0].xyz + cross(rigid_bodies[rigid_body].direction[1].xyz, couplings[index].arms[side].xyz);
    }
    return way;
}

fn along(it: Spring, offset: vec3f, grip: f32, way: vec3f) -> vec2f {
    if it.give < 0.0 {
        return vec2f(-dot(offset, way), dot(way, way)) * it.stiffness;
    }
    let gap = dot(offset, it.outward);
    let closing = dot(way, it.outward);
    let slip = offset - it.outward * gap;
    let sliding = way - it.outward * closing;
    let depth = max(-gap, 0.0);
    let onset = min(depth, it.give);
    let rate = it.stiffness * onset / it.give * closing;
    let size = max(length(slip), it.give);
    let product = dot(slip, sliding);
    let spent = select(0.0, product / size, size > it.give);
    return vec2f(-product, dot(sliding, sliding) - spent * spent) * (grip / size) + rate * vec2f(depth - onset / 2.0, closing);
}

fn step_length(lane: u32, first_slope: f32, pull: f32, curvature: f32, least: f32) -> f32 {
    var alpha = 0.0;
    var bracket = vec2f(0.0, first_slope / least);
    for (var trial = 0u; trial < MOST_TRIALS; trial++) {
        var own = vec2f();
        for (var at = lane; at < params.count; at += LANES) {
            let spring = couplings[at].spring;
            own += along(spring, spring.offset + pushes[at].xyz * alpha, couplings[at].grip, pushes[at].xyz);
        }
        let found = summed(lane, own) + vec2f(pull - alpha * curvature, curvature);
        let slope = select(found.x, first_slope, trial == 0u);
        bracket = select(vec2f(alpha, bracket.y), vec2f(bracket.x, alpha), slope < 0.0);
        let next = alpha + slope / max(found.y, least);
        alpha = select((bracket.x + bracket.y) / 2.0, next, next >= bracket.x && next <= bracket.y);
        if abs(slope) <= ENOUGH * first_slope { break; }
    }
    return alpha;
}

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) lane: u32) {
    if lane == 0u { total = vec2f(f32(solver[0].done), progress[0].slope); }
    let state = workgroupUniformLoad(&total);
    if state.x != 0.0 { return; }
    var own = vec2f();
    for (var at = lane; at < params.count; at += LANES) {
        let way = direction_at(at, 0u) - direction_at(at, 1u);
        pushes[at] = vec4f(way, 0.0);
        own.x -= dot(way, couplings[at].force);
    }
    for (var at = lane; at < params.term_count; at += LANES) { own.y += partial[at]; }
    let sums = summed(lane, own);
    let curvature = sums.y;
    var alpha = f32(params.mode == BEGIN);
    var least = curvature;
    if params.mode != BEGIN && curvature < 0.0 {
        var bend = vec2f();
        for (var at = lane; at < params.count; at += LANES) {
            bend += along(couplings[at].spring, couplings[at].spring.offset, couplings[at].grip, pushes[at].xyz);
        }
        least = (curvature + summed(lane, bend).y) / 2.0;
        if lane == 0u && least <= 0.0 { solver[0].done = INDEFINITE; }
    }
    if params.mode != BEGIN && least > 0.0 && state.y > 0.0 {
        alpha = step_length(lane, state.y, state.y + sums.x, curvature, least);
    }

    var gained = 0.0;
    for (var at = lane; at < params.count; at += LANES) {
        let it = couplings[at];
        let offset = it.spring.offset + pushes[at].xyz * alpha;
        let grip = select(it.grip, it.friction * pressure(it.spring, offset), params.mode != BEGIN && progress[0].regrip != 0u);
        let force = spring_force(it.spring, offset, grip);
        gained += dot(force - it.force, pushes[at].xyz);
        couplings[at].spring.offset = offset;
        couplings[at].force = force;
        couplings[at].grip = grip;
        pushes[at] = vec4f(force - it.force, 0.0);
    }
    let leftover = state.y - alpha * curvature + summed(lane, vec2f(gained, 0.0)).x;
    if lane == 0u {
        solver[0].alpha = alpha;
        if params.mode != BEGIN {
            solver[0].iterations++;
            progress[0].leftover = leftover;
            progress[0].moved += alpha * alpha * max(curvature, 0.0);
        }
    }
}
