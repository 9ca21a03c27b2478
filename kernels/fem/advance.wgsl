// Moves the vertices from the step's start to where the last solve has them. Twin: advance.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> vertices: array<Junction>;
@group(0) @binding(2) var<storage> uses: array<u32>;
@group(0) @binding(3) var<storage> elements: array<Element>;
@group(0) @binding(4) var<storage> drifts: array<Drift>;
@group(0) @binding(5) var<storage> start: array<Node>;
@group(0) @binding(6) var<storage> guesses: array<Guess>;
@group(0) @binding(7) var<storage> change: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> nodes: array<Node>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count { return; }
    if vertices[index].role == INNER {
        nodes[index] = Node();
        return;
    }
    let first = uses[vertices[index].uses.start];
    let drift = drifts[elements[first / 8u].piece];
    let motion = guesses[index].motion + change[index];
    let arm = rest_corner(elements[first / 8u].block, elements[first / 8u].level, first % 8u) + (start[index].displacement - drift.centre).xyz;
    let velocity = motion + (drift.kick + vec4f(cross(drift.twist.xyz, arm + (motion - drift.velocity).xyz), 0.0));
    nodes[index] = Node(start[index].displacement + (velocity + drift.nudge), velocity);
}
