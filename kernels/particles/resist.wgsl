// Adds the volumes' part of a product to what `multiply` has written. Twin: resist.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> rows: array<Row>;
@group(0) @binding(3) var<storage> gradients: array<Gradient>;
@group(0) @binding(4) var<storage> tensions: array<f32>;
@group(0) @binding(5) var<storage, read_write> result: array<vec4f>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || solver[0].done != 0u { return; }
    let row = rows[index];
    var change = vec3f();
    for (var at = row.gradients.start; at < row.gradients.start + row.gradients.count; at++) {
        change += gradients[at].slope * tensions[gradients[at].other];
    }
    if params.mode == RESIDUAL {
        change = -change;
    } else if params.mode == SMOOTH {
        change = row.inverse * change * -params.weight;
    }
    result[index] += vec4f(change, 0.0);
}
