// Judges the residual of a solve with contacts, and chooses the next direction. Twin: steer.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> partial: array<f32>;
@group(0) @binding(2) var<storage, read_write> solver: array<Solver>;
@group(0) @binding(3) var<storage, read_write> progress: array<Progress>;

const MOST_ITERATIONS = 3000u;
const MOST_REGRIPS = 10u;
const REGRIP = 0.02;
const FAR = 1e36;
const CONVERGED = 1u;
const GAVE_UP = 2u;

@compute @workgroup_size(1)
fn main(@builtin(workgroup_id) id: vec3u, @builtin(num_workgroups) count: vec3u) {
    if group_index(id, count) > 0u || solver[0].done != 0u { return; }
    var product = 0.0;
    var mixed = 0.0;
    for (var at = 0u; at < params.term_count; at++) {
        product += partial[at];
        mixed += partial[params.term_count + at];
    }
    var it = solver[0];
    var so_far = progress[0];
    let goal = max(it.goal, min(so_far.most, params.tolerance * so_far.moved));
    let fresh = so_far.regrip != 0u;
    if abs(product) <= goal && (fresh || so_far.regrips >= MOST_REGRIPS) {
        it.done = CONVERGED;
    } else if it.iterations >= MOST_ITERATIONS || !(product >= -goal && product < FAR) {
        it.done = GAVE_UP;
    }
    it.beta = max(-it.alpha * mixed / max(it.product, 1e-35), 0.0);
    if it.iterations == 0u || (fresh && product > 4.0 * it.product) || it.beta * so_far.leftover < -0.9 * product {
        it.beta = 0.0;
    }
    if fresh && it.iterations > 0u { so_far.mark = REGRIP * product; }
    let due = product <= max(goal, min(so_far.mark, REGRIP * so_far.moved));
    so_far.regrip = u32(due && so_far.regrips < MOST_REGRIPS);
    so_far.regrips += so_far.regrip;
    so_far.slope = product + it.beta * so_far.leftover;
    it.product = product;
    solver[0] = it;
    progress[0] = so_far;
}
