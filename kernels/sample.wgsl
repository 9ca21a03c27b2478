// Gathers the displacements of a few elements, for the host to read. Twin: sample.rs.

struct Params { groups: u32, sample_count: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> addresses: array<u32>;
@group(0) @binding(2) var<storage> current: array<f32>;
@group(0) @binding(3) var<storage, read_write> samples: array<f32>;

const SAMPLES_PER_GROUP = 64u;

@compute @workgroup_size(SAMPLES_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * SAMPLES_PER_GROUP + lane;
    if index >= params.sample_count { return; }
    let first = (addresses[index] / 512u) * 1536u + addresses[index] % 512u;
    for (var axis = 0u; axis < 3u; axis++) {
        samples[3u * index + axis] = current[first + 512u * axis];
    }
}
