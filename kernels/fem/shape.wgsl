
// A leaf's rotation, and its shape with that taken out. Twin: shape.rs.

fn rotation_of(m: mat3x3f) -> vec4f {
    // Of four ways to the quaternion, the one that divides by the most.
    let sizes = 1.0 + vec4f(m[0].x - m[1].y - m[2].z, m[1].y - m[0].x - m[2].z, m[2].z - m[0].x - m[1].y, m[0].x + m[1].y + m[2].z);
    let sums = vec3f(m[1].z + m[2].y, m[2].x + m[0].z, m[0].y + m[1].x);
    let gaps = vec3f(m[1].z - m[2].y, m[2].x - m[0].z, m[0].y - m[1].x);
    if m[2].z <= 0.0 {
        return normalize(select(vec4f(sums.z, sizes.y, sums.x, gaps.y), vec4f(sizes.x, sums.z, sums.y, gaps.x), m[1].y <= m[0].x));
    }
    return normalize(select(vec4f(gaps, sizes.w), vec4f(sums.y, sums.x, sizes.z, gaps.z), m[1].y + m[0].x <= 0.0));
}

fn nearest_rotation(gradient: mat3x3f, law: u32) -> vec4f {
    let x = gradient[0] / max(length(gradient[0]), 1e-10);
    let z = cross(x, gradient[1]);
    var rotation = vec4f(0.0, 0.0, 0.0, 1.0);
    if dot(z, z) > 1e-8 && dot(gradient[0], gradient[0]) > 1e-8 {
        rotation = rotation_of(mat3x3f(x, cross(normalize(z), x), normalize(z)));
    }
    let size = length(gradient[0]) + length(gradient[1]) + length(gradient[2]);
    for (var step = 0; step < 24; step++) {
        let axes = axes_of(rotation);
        let torque = cross(axes[0], gradient[0]) + cross(axes[1], gradient[1]) + cross(axes[2], gradient[2]);
        let half_angle = torque * (0.75 / (size + 1e-6));
        rotation = normalize(rotation + vec4f(half_angle * rotation.w + cross(half_angle, rotation.xyz), -dot(half_angle, rotation.xyz)));
        if dot(half_angle, half_angle) < select(1e-3, 1e-9, law == LINEAR) { break; }
    }
    return rotation;
}

fn crossing(it: vec3f) -> mat3x3f {
    return mat3x3f(0.0, it.z, -it.y, -it.z, 0.0, it.x, it.y, -it.x, 0.0);
}

fn rest_shape(level: u32) -> Corners {
    let edges = params.edges * f32(1u << level);
    let low = mat4x3f(vec3f(), edges[0], edges[1], edges[0] + edges[1]);
    return Corners(low, low + mat4x3f(edges[2], edges[2], edges[2], edges[2]));
}

struct Unrotated { rotation: vec4f, local: Corners }

// `law` says how precisely.
fn unrotate(tissue: u32, law: u32, rest: Corners, moved: Corners) -> Unrotated {
    let rotation = nearest_rotation(IDENTITY + mean_slope(tissue, moved), law);
    let twice = crossing(-2.0 * rotation.xyz);
    return Unrotated(rotation, added(moved, transformed(twice * rotation.w + twice * crossing(-rotation.xyz), added(rest, moved))));
}
