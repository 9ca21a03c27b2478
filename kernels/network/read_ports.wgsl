// Finds where one body's sides of the contacts are, and how fast they go. Twin: read_ports.rs.

struct Port { nodes: array<u32, 3>, side: u32, weights: array<f32, 3> }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> ports: array<Port>;
@group(0) @binding(2) var<storage> nodes: array<Pair>;
@group(0) @binding(3) var<storage, read_write> sides: array<Pair>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    let port = params.first + index;
    var sum = Pair();
    for (var corner = 0u; corner < 3u; corner++) {
        let node = ports[port].nodes[corner];
        sum[0] += nodes[node][0] * ports[port].weights[corner];
        sum[1] += nodes[node][1] * ports[port].weights[corner];
    }
    sides[ports[port].side] = sum;
}
