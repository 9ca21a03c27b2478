// Finds each element's greatest principal strain, and its direction in the rest shape. Twin: stretch.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> elements: array<Element>;
@group(0) @binding(2) var<storage> tissues: array<Tissue>;
@group(0) @binding(3) var<storage> nodes: array<Node>;
@group(0) @binding(4) var<storage, read_write> strains: array<vec4f>;

const SQUARINGS = 8;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count {
        return;
    }
    let tissue = elements[index].tissue;
    if tissue == NONE {
        strains[index] = vec4f();
        return;
    }
    let slope = mean_slope(tissue, unrotate(tissue, LINEAR, rest_shape(elements[index].level), displacements_of(index)).local);
    let strain = (slope + transpose(slope)) * 0.5;
    let size = length(vec3f(length(strain[0]), length(strain[1]), length(strain[2])));
    var power = strain * (1.0 / (size + 1e-12)) + IDENTITY;
    for (var step = 0; step < SQUARINGS; step++) {
        power = power * power;
        power = power * (1.0 / (power[0].x + power[1].y + power[2].z));
    }
    let later = select(power[1], power[2], power[2].z > power[1].y);
    let direction = normalize(select(power[0], later, max(power[1].y, power[2].z) > power[0].x));
    strains[index] = vec4f(direction, dot(direction, strain * direction));
}
