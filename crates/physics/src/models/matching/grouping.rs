//! Which tetrahedra make each cluster. A cluster is connected, and never has both sides of a cut.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use sectile_geometry::disjoint_sets::DisjointSets;
use sectile_geometry::tetra::{NONE, Tet, TetMesh, sides_of};
use sectile_geometry::triangles::point_key;

use super::tiers::Tier;

/// By tetrahedron of the first mesh: the clusters that it is in, each with a share. Those add up to 1.
pub type Shares = Vec<Vec<(u32, f64)>>;

/// By point: if a cut has doubled it within its piece, a number that its twins have too; else `NONE`.
fn sites(mesh: &TetMesh) -> Vec<u32> {
    let (mut sites, mut firsts) = (vec![NONE; mesh.points.len()], FxHashMap::default());
    for point in mesh.finest.points().filter(|&it| mesh.point(it).is_raw) {
        let first =
            *firsts.entry((mesh.point(point).piece, point_key(mesh.point(point).rest))).or_insert(point);
        if first != point {
            (sites[first as usize], sites[point as usize]) = (first, first);
        }
    }
    sites
}

/// By tetrahedron: those across its faces, or `NONE`.
fn neighbours(tets: &[&Tet]) -> Vec<[u32; 4]> {
    let (mut neighbours, mut open) = (vec![[NONE; 4]; tets.len()], FxHashMap::default());
    for (at, tet) in tets.iter().enumerate() {
        for (side, face) in sides_of(tet.corners).enumerate() {
            if let Some((other, its_side)) = open.insert(face, (at, side)) {
                (neighbours[at][side], neighbours[other][its_side]) = (other as u32, at as u32);
            }
        }
    }
    neighbours
}

/// By tetrahedron: how many faces lie between it and an unfinished cut.
fn distances(tets: &[&Tet], neighbours: &[[u32; 4]], sites: &[u32]) -> Vec<u32> {
    let is_at_cut = |tet: &Tet| tet.corners.iter().any(|&it| sites[it as usize] != NONE);
    let mut distances: Vec<u32> = tets.iter().map(|tet| if is_at_cut(tet) { 0 } else { NONE }).collect();
    let mut front: VecDeque<usize> = (0..tets.len()).filter(|&it| distances[it] == 0).collect();
    while let Some(at) = front.pop_front() {
        for other in neighbours[at].into_iter().filter(|&it| it != NONE).map(|it| it as usize) {
            if distances[other] == NONE {
                distances[other] = distances[at] + 1;
                front.push_back(other);
            }
        }
    }
    distances
}

/// Those of one tier. Each is a list of tetrahedra with their shares.
pub(super) fn groups<'a>(mesh: &'a TetMesh, shares: &Shares, tier: Tier) -> Vec<Vec<(&'a Tet, f64)>> {
    let covered = mesh.tets_of(&mesh.finest).filter(|tet| tier.rigidity(mesh, tet) > 0.0);
    let (tets, sites): (Vec<&Tet>, _) = (covered.collect(), sites(mesh));
    let neighbours = neighbours(&tets);
    let distances = distances(&tets, &neighbours, &sites);
    let mut wanted: Vec<(u32, usize, f64)> = (tets.iter().enumerate())
        .flat_map(|(at, tet)| {
            shares[tet.origin as usize].iter().map(move |&(cluster, share)| (cluster, at, share))
        })
        .collect();
    wanted.sort_by_key(|it| it.0);

    let (mut groups, mut places) = (Vec::new(), vec![NONE; tets.len()]);
    for own in wanted.chunk_by(|one, other| one.0 == other.0) {
        (0..).zip(own).for_each(|(place, it)| places[it.1] = place);
        // The sides of a cut grow outwards, and stop where they meet beyond its end.
        let mut joints = Vec::new();
        for (place, &(_, at, _)) in own.iter().enumerate() {
            let others =
                neighbours[at].into_iter().filter(|&it| it < at as u32 && places[it as usize] != NONE);
            joints.extend(others.map(|it| {
                let [one, other] = [distances[at], distances[it as usize]];
                ([one.max(other), one.min(other)], [place, places[it as usize] as usize])
            }));
        }
        joints.sort_by_key(|it| it.0);
        let twins_of = |tet: &Tet| -> FxHashMap<u32, u32> {
            tet.corners.iter().map(|&it| (sites[it as usize], it)).filter(|it| it.0 != NONE).collect()
        };
        let (mut sets, mut twins): (_, Vec<_>) =
            (DisjointSets::new(own.len()), own.iter().map(|it| twins_of(tets[it.1])).collect());
        for (_, pair) in joints {
            let mut roots = pair.map(|it| sets.root(it));
            roots.sort_by_key(|&it| twins[it].len());
            let [few, many] = roots;
            if few != many
                && twins[few].iter().all(|(site, point)| twins[many].get(site).is_none_or(|it| it == point))
            {
                let (mut all, more) = (std::mem::take(&mut twins[many]), std::mem::take(&mut twins[few]));
                all.extend(more);
                sets.join(few, many);
                twins[sets.root(few)] = all;
            }
        }
        let ((numbers, count), first) = (sets.numbers(), groups.len());
        groups.resize(first + count, Vec::new());
        for (&(_, at, share), number) in own.iter().zip(numbers) {
            groups[first + number].push((tets[at], share));
            places[at] = NONE;
        }
    }
    groups
}
