
// How a lattice lies in buffers. Twin: lattice.rs.

struct Brick {
    neighbours: array<u32, 27>,
    origin: array<i32, 3>,
    plain: u32,
    materials: array<u32, 2>,
    first_part: u32,
    part_count: u32,
    holder: u32,
    piece: u32,
}

struct Part { gravity: vec3f, piece: u32 }

const CELLS = 512u;
const CENTRE = 13u;
const SOLID = 0x40u;
const CONFINED = 0x80u;
const MATERIAL_SHIFT = 8u;
const MATERIAL_MASK = 0xffu;
const PART_SHIFT = 16u;
const PART_MASK = 0x1ffu;
const HOLDER_SHIFT = 25u;

fn cell_coords(index: u32) -> vec3i {
    return vec3i(vec3u(index, index >> 3u, index >> 6u) & vec3u(7u));
}

// Which of the 27 bricks holds the cell at `coords` from the central brick's first, and its index there.
fn locate(coords: vec3i) -> vec2u {
    let brick = vec3u(coords + 8) >> vec3u(3u);
    let cell = vec3u(coords & vec3i(7));
    return vec2u(brick.x + 3u * brick.y + 9u * brick.z, cell.x + 8u * cell.y + 64u * cell.z);
}
