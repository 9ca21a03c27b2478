// Flips the bit that `confine` needs in the listed cells. Twin: mark.rs.

struct Params { groups: u32, sample_count: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> addresses: array<u32>;
@group(0) @binding(2) var<storage, read_write> cells: array<u32>;

const SAMPLES_PER_GROUP = 64u;

@compute @workgroup_size(SAMPLES_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * SAMPLES_PER_GROUP + lane;
    if index < params.sample_count { cells[addresses[index]] ^= CONFINED; }
}
