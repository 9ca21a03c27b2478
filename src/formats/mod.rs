//! Reading scans and writing results.

pub(crate) mod atomic;
pub(crate) mod csv;
mod gzip;
mod nifti;
pub(crate) mod ply;
pub(crate) mod png;
pub(crate) mod vtu;

use std::io;
use std::path::Path;

use crate::geometry::scan::Scan;
use crate::{Error, Result};

/// Whether the extension, in any case, is that of a scan that `read_scan` reads.
pub(crate) fn is_scan(path: &Path) -> bool {
    nifti::has_extension(path)
}

/// Reads the first frame of a scan.
pub(crate) fn read_scan(path: &Path) -> Result<Scan> {
    if !is_scan(path) {
        return Err(Error::input(
            format!("{} is not a kind of scan that this version reads", path.display()),
            "give a NIfTI file: .nii, .nii.gz, or a .hdr with its .img",
        ));
    }
    nifti::read(path)
}

/// Refuses arguments that would make a malformed file.
fn require(holds: bool, rule: &str) -> io::Result<()> {
    if holds { Ok(()) } else { Err(io::Error::new(io::ErrorKind::InvalidInput, rule)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scans_are_known_by_extension_in_any_case() {
        for name in ["a.nii", "dir/A b.NII.GZ", "a.v2.Hdr", "a.img", "a.img.gz"] {
            assert!(is_scan(Path::new(name)), "{name}");
        }
        for name in ["a.toml", "a.gz", "nii", "a.nii.toml", "a.nhdr", ""] {
            assert!(!is_scan(Path::new(name)), "{name}");
        }
        assert!(read_scan(Path::new("a.nrrd")).unwrap_err().to_string().contains(".nii.gz"));
    }
}
