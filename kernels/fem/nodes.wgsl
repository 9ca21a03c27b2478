
// The including kernel binds `elements` and `nodes`.

// Of an element's corners, from its first.
fn displacements_of(element: u32) -> Corners {
    var moved: array<vec3f, 8>;
    for (var at = 0u; at < 8u; at++) { moved[at] = nodes[elements[element].vertices[at]].displacement.xyz; }
    return relative(corners_of(moved));
}
