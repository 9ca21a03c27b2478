//! Fills a box or an implicit solid with tetrahedra.

use glam::{DVec3, IVec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{EDGES, volume_of, with_corner};
use crate::geometry::shape::Bounds;
use crate::geometry::tets::{FACES, Tets};

/// Of a long and of a short edge: a point this near to the surface moves onto it (Labelle and Shewchuk 2007).
const WARP: [f64; 2] = [0.249_99, 0.411_89];
/// In degrees: a tetrahedron that lies wholly on the surface is kept only if its dihedral angles are within these.
const ANGLES: [f64; 2] = [10.7, 164.8];

fn indices(dims: IVec3) -> impl Iterator<Item = IVec3> {
    (0..dims.element_product())
        .map(move |at| IVec3::new(at % dims.x, at / dims.x % dims.y, at / dims.x / dims.y))
}

fn upright(mut tet: [u32; 4], points: &[DVec3]) -> [u32; 4] {
    if volume_of(tet.map(|it| points[it as usize])) < 0.0 {
        tet.swap(2, 3);
    }
    tet
}

/// Six to each of `dims` cells. Each cell mirrors its neighbours, so that no diagonal is favoured.
pub(crate) fn fill_box(bounds: Bounds, dims: IVec3) -> Tets {
    let points: Vec<DVec3> =
        indices(dims + 1).map(|it| bounds.min + bounds.size() * (it.as_dvec3() / dims.as_dvec3())).collect();
    let number = |at: IVec3| (at.x + (dims.x + 1) * (at.y + (dims.y + 1) * at.z)) as u32;
    let walk = |cell: IVec3, [first, second]: [usize; 2]| {
        let steps = [IVec3::ZERO, IVec3::AXES[first], IVec3::AXES[first] + IVec3::AXES[second], IVec3::ONE];
        upright(steps.map(|step| number(cell + (step ^ (cell & 1)))), &points)
    };
    let tets = indices(dims)
        .flat_map(|cell| [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]].map(|order| walk(cell, order)))
        .collect();
    Tets { points, tets }
}

/// The least and the greatest, in degrees.
pub(super) fn dihedral_angles(corners: [DVec3; 4]) -> [f64; 2] {
    let normals =
        FACES.map(|[a, b, c]| (corners[b] - corners[a]).cross(corners[c] - corners[a]).normalize_or_zero());
    let angles =
        EDGES.map(|[one, other]| (-normals[one].dot(normals[other])).clamp(-1.0, 1.0).acos().to_degrees());
    angles.into_iter().fold([180.0, 0.0], |[low, high], it| [it.min(low), it.max(high)])
}

/// Isosurface stuffing of a body-centred cubic lattice, whose long edges are `size`. The solid is where `depth` is
/// positive, and lies within `bounds`.
pub(crate) fn stuff(bounds: Bounds, size: f64, depth: impl Fn(DVec3) -> f64 + Sync) -> Tets {
    let dims = (bounds.size() / size).ceil().as_ivec3() + 3;
    let low = bounds.centre() - (dims.as_dvec3() - 0.5) * size / 2.0;
    // A cell's corner, and then its centre.
    let number =
        |cell: IVec3, is_centre: i32| (2 * (cell.x + dims.x * (cell.y + dims.y * cell.z)) + is_centre) as u32;
    let mut points: Vec<DVec3> = indices(dims)
        .flat_map(|cell| [0.0, 0.5].map(|shift| low + (cell.as_dvec3() + shift) * size))
        .collect();
    let mut sides: Vec<i8> =
        points.par_iter().map(|&point| if depth(point) > 0.0 { 1 } else { -1 }).collect();
    let mut lattice = Vec::new();
    for (cell, axis) in indices(dims - 1).flat_map(|cell| [0, 1, 2].map(|axis| (cell, axis))) {
        let [along, u, v] = [0, 1, 2].map(|turn| IVec3::AXES[(axis + turn) % 3]);
        let ring = [IVec3::ZERO, u, u + v, v, IVec3::ZERO].map(|corner| number(cell + along + corner, 0));
        let tets = ring.windows(2).map(|edge| [number(cell, 1), number(cell + along, 1), edge[0], edge[1]]);
        lattice.extend(
            tets.filter(|tet| tet.iter().any(|&it| sides[it as usize] > 0)).map(|tet| upright(tet, &points)),
        );
    }

    // Long edges sort first, which gives the paper's diagonals.
    let key = |a: u32, b: u32| ((a ^ b) & 1, a.min(b), a.max(b));
    let edges = lattice.iter().flat_map(|tet| EDGES.map(|[a, b]| key(tet[a], tet[b])));
    let mut edges: Vec<_> = edges.filter(|&(_, a, b)| sides[a as usize] != sides[b as usize]).collect();
    edges.sort_unstable();
    edges.dedup();
    let crossing = |&(_, a, b): &(u32, u32, u32)| {
        let ([from, to], starts_inside) = ([a, b].map(|it| points[it as usize]), sides[a as usize] > 0);
        let halve = |(along, step): (f64, f64), _| {
            (
                along + if (depth(from.lerp(to, along)) > 0.0) == starts_inside { step } else { -step },
                step / 2.0,
            )
        };
        let along = (0..20).fold((0.5, 0.25), halve).0;
        (along, from.lerp(to, along))
    };
    let crossings: Vec<(f64, DVec3)> = edges.par_iter().map(crossing).collect();
    let mut nearest_first: Vec<_> = edges.iter().zip(&crossings).collect();
    nearest_first.sort_by(|one, other| (other.1.0 - 0.5).abs().total_cmp(&(one.1.0 - 0.5).abs()));
    for (&(is_short, a, b), &(along, place)) in nearest_first {
        if sides[a as usize] * sides[b as usize] != 0 && along.min(1.0 - along) < WARP[is_short as usize] {
            let end = if along < 0.5 { a } else { b } as usize;
            (points[end], sides[end]) = (place, 0);
        }
    }
    let mut cuts = FxHashMap::default();
    for (&edge, &(_, place)) in edges.iter().zip(&crossings) {
        if sides[edge.1 as usize] * sides[edge.2 as usize] != 0 {
            cuts.insert(edge, points.len() as u32);
            points.push(place);
            sides.push(0);
        }
    }

    let (mut tets, mut waiting) = (Vec::new(), Vec::new());
    for whole in lattice {
        waiting.push(whole);
        while let Some(tet) = waiting.pop() {
            let crossed = EDGES.iter().filter(|&&[a, b]| sides[tet[a] as usize] * sides[tet[b] as usize] < 0);
            if let Some(edge) = crossed.map(|&[a, b]| key(tet[a], tet[b])).min() {
                waiting.extend([edge.1, edge.2].map(|end| with_corner(tet, end, cuts[&edge])));
                continue;
            }
            let (corners, side) =
                (tet.map(|it| points[it as usize]), tet.iter().map(|&it| sides[it as usize]).sum::<i8>());
            let is_sound =
                |[least, most]: [f64; 2]| least >= ANGLES[0] && most <= ANGLES[1] && volume_of(corners) > 0.0;
            if side > 0
                || side == 0
                    && is_sound(dihedral_angles(corners))
                    && depth(corners.iter().sum::<DVec3>() / 4.0) > 0.0
            {
                tets.push(tet);
            }
        }
    }
    Tets { points, tets }.cleaned()
}
