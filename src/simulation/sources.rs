//! The files that bodies are made from, each read once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::formats::mesh::{MeshFile, read_mesh};
use crate::geometry::phantom::phantom;
use crate::geometry::scan::Scan;
use crate::geometry::triangles::Triangles;
use crate::geometry::voxelise::repaired;
use crate::scene::{Body, Scene};
use crate::{Result, formats};

#[derive(Default, Clone)]
pub(crate) struct Sources {
    /// Whether they serve more than one simulation. Each then keeps its scans, in case its view comes to show them.
    pub(super) kept: bool,
    provided: Vec<(PathBuf, Arc<Scan>)>,
    scans: Vec<(PathBuf, Arc<Scan>)>,
    meshes: Vec<(PathBuf, Arc<MeshFile>)>,
    surfaces: Vec<(PathBuf, Arc<Triangles>)>,
    fingerprints: Vec<(PathBuf, Arc<u64>)>,
    phantom: Option<(u32, Arc<Scan>)>,
    /// The last resampling: of what, to which cell size, and whether as labels.
    resampled: Option<(Arc<Scan>, f64, bool, Arc<Scan>)>,
}

impl Sources {
    pub fn keeping(self) -> Self {
        Self { kept: true, ..self }
    }

    /// Makes a scan in memory stand for a file.
    pub fn provide(&mut self, path: &Path, scan: Scan) {
        self.provided.push((path.into(), Arc::new(scan)));
    }

    /// Forgets the files that this scene does not name.
    pub fn narrow_to(&mut self, scene: &Scene) {
        let paths = scene.file.bodies.iter().flat_map(|body| [&body.scan, &body.mesh]).flatten();
        let keys: Vec<PathBuf> = paths.map(|it| key_of(&scene.resolve(it))).collect();
        self.scans.retain(|it| keys.contains(&it.0));
        self.meshes.retain(|it| keys.contains(&it.0));
        self.surfaces.retain(|it| keys.contains(&it.0));
    }

    /// By body: a hash of what its file holds, or 0 if it has none.
    pub fn fingerprints(&mut self, scene: &Scene) -> Result<Vec<u64>> {
        let mut known = std::mem::take(&mut self.fingerprints);
        let of = |body: &Body| match (&body.scan, &body.mesh) {
            (Some(path), _) => once(&mut known, &scene.resolve(path), |it| Ok(hash_scan(&*self.scan(it)?))),
            (_, Some(path)) => once(&mut known, &scene.resolve(path), |it| Ok(hash_mesh(&*self.mesh(it)?))),
            _ => Ok(Arc::new(0)),
        };
        let found = scene.file.bodies.iter().map(of).map(|it| Ok(*it?)).collect();
        self.fingerprints = known;
        found
    }

    /// The same, if no file has to be read for it.
    pub fn known_fingerprints(&self, scene: &Scene) -> Option<Vec<u64>> {
        let of = |body: &Body| {
            let Some(path) = body.scan.as_ref().or(body.mesh.as_ref()) else { return Some(0) };
            let key = key_of(&scene.resolve(path));
            self.fingerprints.iter().find(|it| it.0 == key).map(|it| *it.1)
        };
        scene.file.bodies.iter().map(of).collect()
    }

    pub fn phantom(&mut self, longest: u32) -> Arc<Scan> {
        self.phantom.take_if(|it| it.0 != longest);
        self.phantom.get_or_insert_with(|| (longest, Arc::new(phantom(longest)))).1.clone()
    }

    pub fn scan(&mut self, path: &Path) -> Result<Arc<Scan>> {
        match self.provided.iter().find(|it| it.0 == path) {
            Some((_, scan)) => Ok(scan.clone()),
            None => once(&mut self.scans, path, formats::read_scan),
        }
    }

    pub fn mesh(&mut self, path: &Path) -> Result<Arc<MeshFile>> {
        once(&mut self.meshes, path, read_mesh)
    }

    /// The skin of a mesh of either kind, repaired for voxelising.
    pub fn surface(&mut self, path: &Path) -> Result<Arc<Triangles>> {
        let mesh = self.mesh(path)?;
        once(&mut self.surfaces, path, |_| {
            Ok(match &*mesh {
                MeshFile::Surface(surface) => repaired(surface),
                MeshFile::Tets(tets) => repaired(&tets.cleaned().boundary()),
            })
        })
    }

    pub fn resampled(&mut self, scan: &Arc<Scan>, cell_mm: f64, nearest: bool) -> Arc<Scan> {
        self.resampled.take_if(|(of, cell, as_labels, _)| {
            !Arc::ptr_eq(of, scan) || (*cell, *as_labels) != (cell_mm, nearest)
        });
        let make = || (scan.clone(), cell_mm, nearest, Arc::new(scan.resampled(cell_mm, nearest)));
        self.resampled.get_or_insert_with(make).3.clone()
    }
}

fn hash_scan(scan: &Scan) -> u64 {
    let mut words: Vec<u64> =
        scan.values.par_chunks(1 << 18).map(|it| xxh3_64(bytemuck::cast_slice(it))).collect();
    words.extend(scan.dims.map(|it| it as u64));
    // In micrometres, as machines may round a transform differently.
    words.extend(scan.ras_from_voxel.to_cols_array().map(|it| (1e3 * it).round() as i64 as u64));
    xxh3_64(bytemuck::cast_slice(&words))
}

fn hash_mesh(mesh: &MeshFile) -> u64 {
    let (points, corners) = match mesh {
        MeshFile::Surface(it) => (&it.points, it.triangles.as_flattened()),
        MeshFile::Tets(it) => (&it.points, it.tets.as_flattened()),
    };
    xxh3_64_with_seed(bytemuck::cast_slice(points), xxh3_64(bytemuck::cast_slice(corners)))
}

fn key_of(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

fn once<T>(
    known: &mut Vec<(PathBuf, Arc<T>)>,
    path: &Path,
    read: impl FnOnce(&Path) -> Result<T>,
) -> Result<Arc<T>> {
    let key = key_of(path);
    if let Some((_, found)) = known.iter().find(|(other, _)| *other == key) {
        return Ok(found.clone());
    }
    let fresh = Arc::new(read(path)?);
    known.push((key, fresh.clone()));
    Ok(fresh)
}
