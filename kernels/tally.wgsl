
// What `measure` finds in a brick. Twin: the struct in measure.rs.
struct Tally {
    low: array<f32, 3>,
    high: array<f32, 3>,
    net: array<f32, 3>,
    blocked: array<f32, 3>,
    held: array<f32, 3>,
    moment: array<f32, 3>,
    urge: f32,
    peak: f32,
    energy: f32,
    secant: array<f32, 2>,
    stamp: u32,
}
