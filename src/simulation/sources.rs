//! The files that bodies are made from, each read once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::geometry::scan::Scan;
use crate::{Result, formats};

#[derive(Default)]
pub(crate) struct Sources {
    scans: Vec<(PathBuf, Arc<Scan>)>,
    /// The last resampling: of what, to which cell size, and whether as labels.
    resampled: Option<(Arc<Scan>, f64, bool, Arc<Scan>)>,
}

impl Sources {
    pub fn scan(&mut self, path: &Path) -> Result<Arc<Scan>> {
        let key = path.canonicalize().unwrap_or_else(|_| path.into());
        if let Some((_, scan)) = self.scans.iter().find(|(known, _)| *known == key) {
            return Ok(scan.clone());
        }
        let scan = Arc::new(formats::read_scan(path)?);
        self.scans.push((key, scan.clone()));
        Ok(scan)
    }

    pub fn resampled(&mut self, scan: &Arc<Scan>, cell_mm: f64, nearest: bool) -> Arc<Scan> {
        self.resampled.take_if(|(of, cell, as_labels, _)| {
            !Arc::ptr_eq(of, scan) || (*cell, *as_labels) != (cell_mm, nearest)
        });
        let make = || (scan.clone(), cell_mm, nearest, Arc::new(scan.resampled(cell_mm, nearest)));
        self.resampled.get_or_insert_with(make).3.clone()
    }
}
