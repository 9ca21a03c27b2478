
// The sum of the corner forces of the elements that use a vertex. The including kernel binds `uses` and `forces`.
fn gathered(own: Span) -> vec3f {
    var sum = vec3f();
    for (var entry = own.start; entry < own.start + own.count; entry++) {
        let first = uses[entry] / 8u * 24u + uses[entry] % 8u;
        sum += vec3f(forces[first], forces[first + 8u], forces[first + 16u]);
    }
    return sum;
}
