
// The force of a hold on a corner at the end of the step. The including kernel binds `holds`, and has `change_at`.
fn hold_force(element: u32, hold: u32, at: u32) -> vec3f {
    var force = vec3f();
    for (var other = 0u; other < 8u; other++) {
        let goal = vec3f(holds[hold].goal[other], holds[hold].goal[8u + other], holds[hold].goal[16u + other]);
        let node = node_at(element, other);
        let coasted = (goal - node.displacement.xyz) - node.velocity.xyz;
        force += holds[hold].stiffness[8u * at + other] * (coasted - change_at(elements[element].vertices[other]));
    }
    return force;
}
