// Applies the contacts' Jacobian to the solver's direction, or to the guessed motion. Twin: apply_jacobian.rs.

struct Port { vertices: array<u32, 8>, weights: array<f32, 8>, side: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> ports: array<Port>;
@group(0) @binding(3) var<storage> guesses: array<Guess>;
@group(0) @binding(4) var<storage> direction: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> side_motions: array<vec4f>;

const MOTION = 0u;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count || solver[0].done != 0u { return; }
    var sum = vec4f();
    for (var at = 0u; at < 8u; at++) {
        let vertex = ports[index].vertices[at];
        if params.mode == MOTION {
            sum += guesses[vertex].motion * ports[index].weights[at];
        } else {
            sum += direction[vertex] * ports[index].weights[at];
        }
    }
    side_motions[ports[index].side] = sum * params.weight;
}
