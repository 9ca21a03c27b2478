// Gives the listed hanging vertices the motion of their elements' parents. Twin: hang.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> list: array<u32>;
@group(0) @binding(2) var<storage> vertices: array<Junction>;
@group(0) @binding(3) var<storage> uses: array<u32>;
@group(0) @binding(4) var<storage> elements: array<Element>;
@group(0) @binding(5) var<storage, read_write> guesses: array<Guess>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let entry = item_index(id, count, lane);
    if entry >= params.count { return; }
    let index = list[params.first + entry];
    let first = uses[vertices[index].uses.start];
    let place = place_in_parent(elements[first / 8u].block, first % 8u);
    var motion = vec4f();
    for (var at = 0u; at < 8u; at++) {
        motion += weight_at(at, place) * guesses[elements[elements[first / 8u].parent].vertices[at]].motion;
    }
    guesses[index].motion = motion;
}
