// Poses the vertices of a network's surface. Twin: drape.rs.

struct Fan { edges: Span, node: u32, piece: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> fans: array<Fan>;
@group(0) @binding(2) var<storage> edges: array<vec2u>;
@group(0) @binding(3) var<storage> nodes: array<Pair>;
@group(0) @binding(4) var<storage, read_write> posed: array<Posed>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    let fan = fans[index];
    let here = nodes[fan.node][0].xyz;
    var normal = vec3f();
    for (var at = fan.edges.start; at < fan.edges.start + fan.edges.count; at++) {
        normal += cross(nodes[edges[at].x][0].xyz - here, nodes[edges[at].y][0].xyz - here);
    }
    let position = here * params.step;
    posed[index] = Posed(array(position.x, position.y, position.z), array(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, normal.x, normal.y, normal.z), 0.0, fan.piece);
}
