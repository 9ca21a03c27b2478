//! Makes a flawed surface mean what a person sees in it: one skin, facing outward.

use glam::DVec3;
use rayon::prelude::*;

use super::winding::{Winding, vector_area};
use crate::geometry::shape::Bounds;
use crate::geometry::triangles::Triangles;

/// A patch counts as closed if its triangles' areas, summed as vectors, are under this share of its area.
const CLOSED: f64 = 0.1;
/// Of a patch's triangles, how many are tried to see how it lies among the rest.
const PROBES: usize = 32;

/// One use of an edge by a triangle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HalfEdge {
    /// The lower first.
    pub ends: [u32; 2],
    pub triangle: u32,
    /// Whether the triangle runs from the lower end to the higher.
    pub rising: bool,
}

/// Sorted, so that the uses of an edge are together.
pub(super) fn half_edges(triangles: &[[u32; 3]]) -> Vec<HalfEdge> {
    let sides = |(&[a, b, c], triangle): (&[u32; 3], u32)| {
        [(a, b), (b, c), (c, a)].map(|(from, to)| HalfEdge {
            ends: [from.min(to), from.max(to)],
            triangle,
            rising: from < to,
        })
    };
    let mut edges: Vec<HalfEdge> = triangles.iter().zip(0..).flat_map(sides).collect();
    edges.par_sort_unstable();
    edges
}

/// Welded, with no face twice, and with each part facing outward unless it is a cavity.
pub(crate) fn repaired(surface: &Triangles) -> Triangles {
    let mut surface = Triangles { uvs: None, ..surface.welded() };
    drop_repeats(&mut surface.triangles);
    let patches = orient_patches(&mut surface);
    face_outward(&mut surface, &patches);
    surface
}

/// Two faces back to back are a wall between touching solids, and both go. But if most faces are so, the
/// surface was saved double-sided, and one of each stays.
fn drop_repeats(triangles: &mut Vec<[u32; 3]>) {
    let key = |&[a, b, c]: &[u32; 3]| {
        let (mut sorted, even) = ([a, b, c], (a < b) ^ (b < c) ^ (a < c));
        sorted.sort_unstable();
        (sorted, even)
    };
    let mut keyed: Vec<_> = triangles.iter().map(key).zip(0usize..).collect();
    keyed.sort_unstable();
    let faces = || keyed.chunk_by(|one, other| one.0.0 == other.0.0);
    let is_wall = |uses: &[(([u32; 3], bool), usize)]| uses[0].0.1 != uses[uses.len() - 1].0.1;
    let double_sided = 2 * faces().filter(|uses| is_wall(uses)).count() > faces().count();
    let mut kept = vec![false; triangles.len()];
    faces().filter(|uses| double_sided || !is_wall(uses)).for_each(|uses| kept[uses[0].1] = true);
    let mut kept = kept.into_iter();
    triangles.retain(|_| kept.next() == Some(true));
}

/// Turns each triangle to agree with most of the area that it is joined to. Returns those patches.
fn orient_patches(surface: &mut Triangles) -> Vec<Vec<u32>> {
    let mut neighbours = vec![[None; 3]; surface.triangles.len()];
    for uses in half_edges(&surface.triangles).chunk_by(|one, other| one.ends == other.ends) {
        if let [one, other] = *uses {
            for (from, to) in [(one, other), (other, one)] {
                let free = neighbours[from.triangle as usize].iter_mut().find(|slot| slot.is_none());
                *free.expect("a triangle has three edges") = Some((to.triangle, one.rising == other.rising));
            }
        }
    }
    let (mut turned, mut patches) = (vec![None; surface.triangles.len()], Vec::new());
    for seed in 0..surface.triangles.len() {
        if turned[seed].is_some() {
            continue;
        }
        turned[seed] = Some(false);
        let (mut patch, mut next, mut areas) = (vec![seed as u32], 0, [0.0; 2]);
        while let Some(&triangle) = patch.get(next) {
            let own = turned[triangle as usize] == Some(true);
            areas[usize::from(own)] += vector_area(&surface.corners(triangle as usize)).length();
            for (other, disagrees) in neighbours[triangle as usize].into_iter().flatten() {
                if turned[other as usize].is_none() {
                    turned[other as usize] = Some(own != disagrees);
                    patch.push(other);
                }
            }
            next += 1;
        }
        let minority = Some(areas[1] < areas[0]);
        patch
            .iter()
            .filter(|&&it| turned[it as usize] == minority)
            .for_each(|&it| surface.triangles[it as usize].swap(0, 1));
        patches.push(patch);
    }
    patches
}

fn face_outward(surface: &mut Triangles, patches: &[Vec<u32>]) {
    // The volume of each patch that is closed enough for its sign to mean something.
    let volume = |patch: &Vec<u32>| {
        let corners = || patch.iter().map(|&it| surface.corners(it as usize));
        let centre = Bounds::of(corners().flatten()).centre();
        let (sum, area) = corners()
            .map(|it| vector_area(&it))
            .fold((DVec3::ZERO, 0.0), |(sum, area), it| (sum + it, area + it.length()));
        let volume: f64 = corners().map(|it| vector_area(&it).dot(it[0] - centre) / 3.0).sum();
        if sum.length() < CLOSED * area || patches.len() == 1 { volume } else { 0.0 }
    };
    let mut volumes: Vec<f64> = patches.iter().map(volume).collect();
    let largest = volumes.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
    let whole = if largest.abs() > 0.5 * surface.volume().abs() { largest } else { surface.volume() };
    if whole < 0.0 {
        surface.triangles.iter_mut().for_each(|triangle| triangle.swap(0, 1));
        volumes.iter_mut().for_each(|volume| *volume = -*volume);
    }
    let sheets: Vec<_> =
        patches.iter().zip(&volumes).filter(|(_, volume)| **volume == 0.0).map(|it| it.0).collect();
    face_the_open(surface, &sheets);
    if volumes.iter().all(|&volume| volume >= 0.0) {
        return;
    }

    // A part that faces inward is a cavity only if it lies wholly inside the others.
    let outward =
        patches.iter().zip(&volumes).filter(|(_, volume)| **volume >= 0.0).flat_map(|(patch, _)| patch);
    let others = Winding::new(outward.map(|&it| surface.corners(it as usize)).collect());
    for (patch, _) in patches.iter().zip(&volumes).filter(|(_, volume)| **volume < 0.0) {
        let centre = |&triangle: &u32| surface.corners(triangle as usize).iter().sum::<DVec3>() / 3.0;
        if patch.iter().step_by(patch.len().div_ceil(PROBES)).map(centre).any(|point| others.at(point) < 0.5)
        {
            patch.iter().for_each(|&it| surface.triangles[it as usize].swap(0, 1));
        }
    }
}

/// An open sheet has no inside, so its front is the side from which more rays get away (Takayama et al. 2014).
fn face_the_open(surface: &mut Triangles, sheets: &[&Vec<u32>]) {
    if sheets.is_empty() {
        return;
    }
    let all = Winding::new((0..surface.triangles.len()).map(|it| surface.corners(it)).collect());
    let lift = 1e-9 * surface.bounds().size().length();
    let vote = |&triangle: &u32| {
        let corners = surface.corners(triangle as usize);
        let (centre, normal) =
            (corners.iter().sum::<DVec3>() / 3.0, vector_area(&corners).normalize_or(DVec3::X));
        i32::from(all.escapes(centre + normal * lift, normal))
            - i32::from(all.escapes(centre - normal * lift, -normal))
    };
    let is_backward =
        |sheet: &&&Vec<u32>| sheet.iter().step_by(sheet.len().div_ceil(PROBES)).map(vote).sum::<i32>() < 0;
    let backward: Vec<_> = sheets.par_iter().filter(is_backward).collect();
    backward.into_iter().flat_map(|sheet| *sheet).for_each(|&it| surface.triangles[it as usize].swap(0, 1));
}

/// Triangles that close every hole.
pub(super) fn caps(edges: &[HalfEdge]) -> Vec<[u32; 3]> {
    // What is left of the edges once opposite uses cancel, reversed. As many enter each point as leave it.
    let mut rim = Vec::new();
    for uses in edges.chunk_by(|one, other| one.ends == other.ends) {
        let ([low, high], net) =
            (uses[0].ends, uses.iter().map(|it| if it.rising { 1 } else { -1 }).sum::<i64>());
        rim.extend(std::iter::repeat_n(
            if net > 0 { [high, low] } else { [low, high] },
            net.unsigned_abs() as usize,
        ));
    }
    rim.sort_unstable();
    let (mut used, mut caps) = (vec![false; rim.len()], Vec::new());
    for first in 0..rim.len() {
        let (mut ring, mut next) = (Vec::new(), Some(first).filter(|_| !used[first]));
        while let Some(edge) = next {
            used[edge] = true;
            let [from, to] = rim[edge];
            ring.push(from);
            let mut leaving =
                (rim.partition_point(|it| it[0] < to)..rim.len()).take_while(|&it| rim[it][0] == to);
            next = leaving.find(|&it| !used[it]).filter(|_| to != ring[0]);
        }
        // Clipping every other corner makes a few large triangles and many small ones, which a tree prunes well.
        while ring.len() > 2 {
            let count = ring.len();
            caps.extend((0..count - 1).step_by(2).map(|at| [ring[at], ring[at + 1], ring[(at + 2) % count]]));
            ring = ring.into_iter().step_by(2).collect();
        }
    }
    caps
}
