
// The force of one contact. Twin: in law.rs.

struct Spring { offset: vec3f, stiffness: f32, outward: vec3f, give: f32 }

fn pressure(it: Spring, offset: vec3f) -> f32 {
    let depth = max(-dot(offset, it.outward), 0.0);
    let onset = min(depth, it.give);
    return it.stiffness * onset * (depth - onset / 2.0) / it.give;
}

fn spring_force(it: Spring, offset: vec3f, grip: f32) -> vec3f {
    if it.give < 0.0 {
        return offset * -it.stiffness;
    }
    let slip = offset - it.outward * dot(offset, it.outward);
    return it.outward * pressure(it, offset) - slip * (grip / max(length(slip), it.give));
}
