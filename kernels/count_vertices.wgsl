// Counts each listed brick's surface vertices, so that the host can make room. Twin: count_vertices.rs.

struct Params { groups: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> list: array<u32>;
@group(0) @binding(2) var<storage> bricks: array<Brick>;
@group(0) @binding(3) var<storage> cells: array<u32>;
@group(0) @binding(4) var<storage, read_write> counts: array<u32>;

@compute @workgroup_size(ROWS)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) row: u32,
) {
    let group = group_index(id, count);
    row_counts[row] = count_row(list[min(group, params.groups - 1u)], row);
    workgroupBarrier();
    if row == 0u && group < params.groups {
        counts[group] = count_before(ROWS);
    }
}
