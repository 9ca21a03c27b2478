// Makes Newton's first guess at the step's motion, or its next. Twin: guess.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> vertices: array<Junction>;
@group(0) @binding(2) var<storage> uses: array<u32>;
@group(0) @binding(3) var<storage> elements: array<Element>;
@group(0) @binding(4) var<storage> drifts: array<Drift>;
@group(0) @binding(5) var<storage> nodes: array<Node>;
@group(0) @binding(6) var<storage, read_write> guesses: array<Guess>;
@group(0) @binding(7) var<storage, read_write> change: array<vec4f>;

const CORRECT = 1u;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count { return; }
    let step = change[index] * params.weight;
    change[index] = vec4f();
    if vertices[index].role == INNER {
        guesses[index] = Guess();
    } else if params.mode == CORRECT {
        guesses[index] = Guess(guesses[index].motion + step, step);
    } else {
        let whole = drifts[elements[uses[vertices[index].uses.start] / 8u].piece].velocity;
        let kept = whole.w * params.weight;
        let motion = nodes[index].velocity * kept + vec4f(whole.xyz, 0.0) * (1.0 - kept);
        guesses[index] = Guess(motion, motion);
    }
}
