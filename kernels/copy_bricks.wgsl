// Copies the listed bricks' displacements. Twin: copy_bricks.rs.

struct Params { groups: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> list: array<u32>;
@group(0) @binding(2) var<storage> source: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> copy: array<vec4f>;

@compute @workgroup_size(128)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) quad: u32,
) {
    let group = group_index(id, count);
    if group >= params.groups { return; }
    let index = list[group] * 384u + quad;
    copy[index] = source[index];
    copy[index + 128u] = source[index + 128u];
    copy[index + 256u] = source[index + 256u];
}
