// How the step's matrix lies in buffers. Twin: system.rs.

struct Params { groups: u32, count: u32, mode: u32, present: f32, past: f32, weight: f32 }
struct Solver { product: f32, alpha: f32, beta: f32, goal: f32, iterations: u32, done: u32 }
struct Span { start: u32, count: u32 }
struct Row { inverse: mat3x3f, springs: Span, members: Span, gradients: Span, diagonal: f32, unused: f32 }
struct Spring { along: array<f32, 3>, isotropic: f32, end: u32 }
struct Gradient { slope: vec3f, other: u32 }
struct Member { shapes: array<f32, SHAPES>, node: u32, cluster: u32 }
struct Cluster { inverse_spread: mat3x3f, inverse_inertia: mat3x3f, members: Span, rigid: f32, affine: f32 }

const ITEMS_PER_GROUP = 64u;
const SHAPES = 10u;
const RESIDUAL = 1u;
const SMOOTH = 2u;
