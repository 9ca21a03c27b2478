
// How the contacts of an implicit solve lie in buffers. Twin: law.rs.

struct Params { groups: u32, count: u32, mode: u32, term_count: u32, tolerance: f32 }
struct Solver { product: f32, alpha: f32, beta: f32, goal: f32, iterations: u32, done: u32 }
struct Progress { moved: f32, slope: f32, leftover: f32, mark: f32, regrip: u32, regrips: u32, most: f32 }
struct Span { start: u32, count: u32 }
struct Coupling { spring: Spring, force: vec3f, grip: f32, arms: mat2x4f, rigid_bodies: vec2u, friction: f32, unused: u32 }

struct RigidBody {
    inverse_inertia: mat3x3f,
    residual: mat2x4f,
    curvature: mat2x4f,
    direction: mat2x4f,
    change: mat2x4f,
    sides: Span,
    inverse_mass: f32,
    weight: f32,
}

const NONE = 0xffffffffu;
const BEGIN = 0u;
const NEXT_DIRECTION = 1u;
