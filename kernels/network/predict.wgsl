// The first two stages of RK4. Twin: predict.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> awake: array<u32>;
@group(0) @binding(2) var<storage> rows: array<Row>;
@group(0) @binding(3) var<storage> bundles: array<Bundle>;
@group(0) @binding(4) var<storage> flights: array<Flight>;
@group(0) @binding(5) var<storage> pressures: array<vec4f>;
@group(0) @binding(6) var<storage> nodes: array<Pair>;
@group(0) @binding(7) var<storage, read_write> trials: array<Pair>;
@group(0) @binding(8) var<storage, read_write> rates: array<Pair>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || ((awake[index / 32u] >> (index % 32u)) & 1u) == 0u { return; }
    let row = rows[index];
    let position = nodes[index][0].xyz;
    let velocity = nodes[index][1].xyz;
    let half = params.step / 2.0;
    var forces = mat2x3f(pressures[index].xyz, pressures[index].xyz);
    for (var at = LANES * row.springs.start; at < LANES * (row.springs.start + row.springs.count); at++) {
        let end = bundles[at / LANES].ends[at % LANES];
        let stiffness = bundles[at / LANES].stiffness[at % LANES];
        let preload = bundles[at / LANES].preload[at % LANES];
        let span = nodes[end][0].xyz - position;
        forces += pulls(span, span + (nodes[end][1].xyz - velocity) * half, stiffness, preload);
    }
    let first = acceleration_of(row, flights[row.piece], position, velocity, forces[0], 0.0);
    let second = acceleration_of(row, flights[row.piece], position + velocity * half, velocity + first * half, forces[1], half);
    trials[index] = pair_of(position + (velocity + first * half) * half, position + (velocity + second * half) * params.step);
    rates[index] = pair_of(first, second);
}
