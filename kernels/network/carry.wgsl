// Gives a loose piece of a lattice its contacts' impulses as a rigid body. Twin: carry.rs.

struct Carrier { inverse_inertia: mat3x3f, acceleration: vec4f, arms: Span, inverse_mass: f32, freedom: f32 }
struct Arm { span: vec3f, meeting: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> carriers: array<Carrier>;
@group(0) @binding(2) var<storage> arms: array<Arm>;
@group(0) @binding(3) var<storage> impulses: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> meetings: array<Meeting>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    let carrier = carriers[index];
    let end = carrier.arms.start + carrier.arms.count;
    var total = vec3f();
    var turning = vec3f();
    for (var at = carrier.arms.start; at < end; at++) {
        let impulse = impulses[arms[at].meeting].xyz;
        total += impulse;
        turning += cross(arms[at].span, impulse);
    }
    let spin = carrier.inverse_inertia * turning;
    let fall = carrier.acceleration.xyz * (carrier.freedom * params.time * params.step);
    let lead = params.step / 2.0 + carrier.freedom * (params.time + params.step / 2.0);
    for (var at = carrier.arms.start; at < end; at++) {
        let recoil = total * carrier.inverse_mass + cross(spin, arms[at].span);
        meetings[arms[at].meeting].offset += recoil * lead - fall;
        meetings[arms[at].meeting].velocity -= recoil;
    }
}
