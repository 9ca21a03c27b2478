// Adds the coarse correction to each listed vertex, through the parent of one of its elements. Twin: prolong.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> list: array<u32>;
@group(0) @binding(3) var<storage> vertices: array<Junction>;
@group(0) @binding(4) var<storage> uses: array<u32>;
@group(0) @binding(5) var<storage> elements: array<Element>;
@group(0) @binding(6) var<storage, read_write> solution: array<vec4f>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let entry = item_index(id, count, lane);
    if entry >= params.count || solver[0].done != 0u { return; }
    let index = list[params.first + entry];
    let first = uses[vertices[index].uses.start];
    let parent = elements[first / 8u].parent;
    let place = place_in_parent(elements[first / 8u].block, first % 8u);
    var correction = vec4f();
    for (var at = 0u; at < 8u; at++) {
        correction += weight_at(at, place) * solution[elements[parent].vertices[at]];
    }
    solution[index] += correction;
}
