// Takes the residual to each listed element's corners. Twin: restrict.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> list: array<u32>;
@group(0) @binding(3) var<storage> elements: array<Element>;
@group(0) @binding(4) var<storage> children: array<u32>;
@group(0) @binding(5) var<storage> vertices: array<Junction>;
@group(0) @binding(6) var<storage> right: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> forces: array<vec4f>;

const HANGING_ONLY = 1u;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let entry = item_index(id, count, lane);
    if entry >= params.count || solver[0].done != 0u { return; }
    let index = list[params.first + entry];
    var low = mat3x4f();
    var high = mat3x4f();
    let span = elements[index].children;
    for (var next = span.start; next < span.start + span.count; next++) {
        let child = children[next];
        for (var at = 0u; at < 8u; at++) {
            let vertex = elements[child].vertices[at];
            let first = 6u * child + at / 4u;
            let own = vec3f(forces[first][at % 4u], forces[first + 2u][at % 4u], forces[first + 4u][at % 4u]);
            let share = right[vertex].xyz / f32(vertices[vertex].uses.count);
            let left = select(share - own, share * f32(vertices[vertex].role == HANGING), params.mode == HANGING_ONLY);
            let place = place_in_parent(elements[child].block, at);
            let flat = vec2f(1.0 - place.x, place.x).xyxy * vec2f(1.0 - place.y, place.y).xxyy;
            let spread = mat3x4f(flat * left.x, flat * left.y, flat * left.z);
            low += spread * (1.0 - place.z);
            high += spread * place.z;
        }
    }
    for (var axis = 0u; axis < 3u; axis++) {
        forces[6u * index + 2u * axis] = low[axis];
        forces[6u * index + 2u * axis + 1u] = high[axis];
    }
}
