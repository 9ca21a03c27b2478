// The last two stages of RK4, and the substep. Twin: correct.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> awake: array<u32>;
@group(0) @binding(2) var<storage> rows: array<Row>;
@group(0) @binding(3) var<storage> bundles: array<Bundle>;
@group(0) @binding(4) var<storage> flights: array<Flight>;
@group(0) @binding(5) var<storage> pressures: array<vec4f>;
@group(0) @binding(6) var<storage> trials: array<Pair>;
@group(0) @binding(7) var<storage> rates: array<Pair>;
@group(0) @binding(8) var<storage, read_write> nodes: array<Pair>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || ((awake[index / 32u] >> (index % 32u)) & 1u) == 0u { return; }
    let row = rows[index];
    let middle = trials[index][0].xyz;
    let last = trials[index][1].xyz;
    var forces = mat2x3f(pressures[index].xyz, pressures[index].xyz);
    for (var at = LANES * row.springs.start; at < LANES * (row.springs.start + row.springs.count); at++) {
        let end = bundles[at / LANES].ends[at % LANES];
        let stiffness = bundles[at / LANES].stiffness[at % LANES];
        let preload = bundles[at / LANES].preload[at % LANES];
        forces += pulls(trials[end][0].xyz - middle, trials[end][1].xyz - last, stiffness, preload);
    }
    let velocity = nodes[index][1].xyz;
    let first = rates[index][0].xyz;
    let second = rates[index][1].xyz;
    let step = params.step;
    let third = acceleration_of(row, flights[row.piece], middle, velocity + second * (step / 2.0), forces[0], step / 2.0);
    let fourth = acceleration_of(row, flights[row.piece], last, velocity + third * step, forces[1], step);
    nodes[index] = pair_of(
        nodes[index][0].xyz + (velocity + (first + second + third) * (step / 6.0)) * step,
        velocity + (first + fourth + 2.0 * (second + third)) * (step / 6.0),
    );
}
