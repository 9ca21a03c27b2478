// Once the solver is done, moves the vertices on, and clears its answer for the next step. Twin: advance.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> vertices: array<Span>;
@group(0) @binding(3) var<storage> uses: array<u32>;
@group(0) @binding(4) var<storage> elements: array<Element>;
@group(0) @binding(5) var<storage> drifts: array<Drift>;
@group(0) @binding(6) var<storage, read_write> change: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> nodes: array<Node>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count { return; }
    if solver[0].done == 0u { return; }
    let first = uses[vertices[index].start];
    let block = elements[first / 8u].block;
    let drift = drifts[elements[first / 8u].piece];
    let rest = params.edges * (vec3f(vec3u(block[0], block[1], block[2])) + corner_place(first % 8u));
    let arm = rest + (nodes[index].displacement - drift.centre).xyz;
    let velocity = nodes[index].velocity + change[index] + (drift.kick + vec4f(cross(drift.twist.xyz, arm), 0.0));
    nodes[index] = Node(nodes[index].displacement + (velocity + drift.nudge), velocity);
    change[index] = vec4f();
}
