
// The force of a hold on a corner, `ahead` steps on. The including kernel binds `holds`.
fn hold_force(element: u32, hold: u32, at: u32, ahead: f32) -> vec3f {
    var force = vec3f();
    for (var other = 0u; other < 8u; other++) {
        let goal = vec3f(holds[hold].goal[other], holds[hold].goal[8u + other], holds[hold].goal[16u + other]);
        let node = node_at(element, other);
        force += holds[hold].stiffness[8u * at + other] * ((goal - node.displacement.xyz) - ahead * node.velocity.xyz);
    }
    return force;
}
