// How the tetrahedra around each node lie in buffers, and the law of their volume. Twin: stars.rs.

struct Star { facets: Span, inverse_volume: f32, bulk: f32, most_bulk: f32, compliance: f32 }
struct Facets { corners: array<array<u32, 8>, 3>, determinants: array<f32, 8> }
struct Swelling { tension: f32, energy: f32, crowding: f32 }

const CRUSHED = 0.7;
const RESISTANCE = 3.0;
const DEEPEST = 2.0;
const LEAST_FACE = 0.05;

fn crush(determinant: f32, rest: f32) -> vec2f {
    let shortfall = max(rest * CRUSHED - determinant, 0.0);
    return vec2f(shortfall, min(shortfall / (rest + TINY), DEEPEST));
}
