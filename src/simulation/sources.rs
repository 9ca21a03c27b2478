//! The files that bodies are made from, each read once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::formats::mesh::{MeshFile, read_mesh};
use crate::geometry::scan::Scan;
use crate::geometry::triangles::Triangles;
use crate::geometry::voxelise::repaired;
use crate::{Result, formats};

#[derive(Default, Clone)]
pub(crate) struct Sources {
    /// Whether a simulation keeps its scans, in case its view comes to show them.
    pub(super) kept: bool,
    scans: Vec<(PathBuf, Arc<Scan>)>,
    meshes: Vec<(PathBuf, Arc<MeshFile>)>,
    surfaces: Vec<(PathBuf, Arc<Triangles>)>,
    /// The last resampling: of what, to which cell size, and whether as labels.
    resampled: Option<(Arc<Scan>, f64, bool, Arc<Scan>)>,
}

impl Sources {
    #[cfg(feature = "viewer")]
    pub fn keeping(self) -> Self {
        Self { kept: true, ..self }
    }

    pub fn scan(&mut self, path: &Path) -> Result<Arc<Scan>> {
        once(&mut self.scans, path, formats::read_scan)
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

fn once<T>(
    known: &mut Vec<(PathBuf, Arc<T>)>,
    path: &Path,
    read: impl FnOnce(&Path) -> Result<T>,
) -> Result<Arc<T>> {
    let key = path.canonicalize().unwrap_or_else(|_| path.into());
    if let Some((_, found)) = known.iter().find(|(other, _)| *other == key) {
        return Ok(found.clone());
    }
    let fresh = Arc::new(read(path)?);
    known.push((key, fresh.clone()));
    Ok(fresh)
}
