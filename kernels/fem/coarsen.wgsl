// Gives each listed parent the mean rotation of its children, and their geometric stiffness. Twin: coarsen.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> list: array<u32>;
@group(0) @binding(2) var<storage> elements: array<Element>;
@group(0) @binding(3) var<storage> children: array<u32>;
@group(0) @binding(4) var<storage, read_write> frames: array<Frame>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let entry = item_index(id, count, lane);
    if entry >= params.count { return; }
    let index = list[params.first + entry];
    if elements[index].tissue != NONE { return; }
    let span = elements[index].children;
    var rotation = vec4f();
    var sums = vec3f();
    for (var at = span.start; at < span.start + span.count; at++) {
        let child = frames[children[at]];
        rotation += child.rotation * select(child.weight, -child.weight, dot(rotation, child.rotation) < 0.0);
        sums += vec3f(child.geometric_stiffness, child.added_mass, child.weight);
    }
    frames[index] = Frame(normalize(rotation / sums.z), sums.x / 4.0, sums.y / f32(span.count), 0.0, sums.z);
}
