//! NIfTI-1 and NIfTI-2 scans, as one file or as a header and image pair.

mod header;
mod sample;
#[cfg(test)]
mod tests;

use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use self::header::Header;
use super::gzip::{self, Unpacked};
use crate::geometry::scan::Scan;
use crate::{Error, Result};

/// Voxels decoded at a time.
const BLOCK: usize = 1 << 16;

/// How many bytes past the last voxel are read in search of a gzip checksum.
const MAX_TRAILER: u64 = 1 << 24;

const COPY_AGAIN: &str = "copy, download or export the scan again";

/// Why a file is refused.
struct Flaw {
    cause: String,
    cure: &'static str,
}

impl Flaw {
    fn damaged(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), cure: COPY_AGAIN }
    }

    fn in_file(self, path: &Path) -> Error {
        Error::input(format!("cannot read {}: {}", path.display(), self.cause), self.cure)
    }
}

impl From<io::Error> for Flaw {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::UnexpectedEof => Self::damaged("the file is truncated"),
            ErrorKind::InvalidInput | ErrorKind::InvalidData => {
                Self::damaged(format!("the file is damaged ({error})"))
            }
            ErrorKind::NotFound => Self {
                cause: "there is no such file".into(),
                cure: "check the path; one in a scene is relative to the scene file",
            },
            _ => Self { cause: error.to_string(), cure: "check the path, and that you may read the file" },
        }
    }
}

pub(super) fn has_extension(path: &Path) -> bool {
    ["nii", "hdr", "img"].iter().any(|extension| is_named(path, extension))
}

pub(super) fn read(path: &Path) -> Result<Scan> {
    let open = |path: &Path| gzip::open(path).map_err(|error| Flaw::from(error).in_file(path));
    let mut file = open(path)?;
    if is_named(path, "nii") {
        let header = Header::read(&mut file.bytes, false).map_err(|flaw| flaw.in_file(path))?;
        return read_voxels(&header, file, header.length).map_err(|flaw| flaw.in_file(path));
    }
    let (header_path, image_path) = if is_named(path, "hdr") {
        (path.into(), partner(path, "img")?)
    } else {
        (partner(path, "hdr")?, path.into())
    };
    let mut header_file = open(&header_path)?;
    let header = Header::read(&mut header_file.bytes, true)
        .and_then(|header| check_ending(header_file, 0).map(|()| header))
        .map_err(|flaw| flaw.in_file(&header_path))?;
    read_voxels(&header, open(&image_path)?, 0).map_err(|flaw| flaw.in_file(&image_path))
}

fn ends_in(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

fn without_gz(path: &Path) -> PathBuf {
    if ends_in(path, "gz") { path.with_extension("") } else { path.into() }
}

fn is_named(path: &Path, extension: &str) -> bool {
    ends_in(&without_gz(path), extension)
}

/// The other file of a pair. Either may be gzipped without the other.
fn partner(path: &Path, extension: &str) -> Result<PathBuf> {
    let base = without_gz(path);
    let mut extensions = [extension.to_owned(), format!("{extension}.gz")];
    if ends_in(path, "gz") {
        extensions.reverse();
    }
    let capitals = extensions.each_ref().map(|extension| extension.to_uppercase());
    let mut candidates = extensions.iter().chain(&capitals).map(|extension| base.with_extension(extension));
    candidates.find(|candidate| candidate.exists()).ok_or_else(|| {
        Error::input(
            format!(
                "cannot read {}: {} is missing",
                path.display(),
                base.with_extension(extension).display()
            ),
            "keep the .hdr and the .img in one folder, under one name",
        )
    })
}

/// Reads the first frame from `file`, of which `position` bytes have been read.
fn read_voxels(header: &Header, mut file: Unpacked, position: u64) -> std::result::Result<Scan, Flaw> {
    let [nx, ny, nz] = header.dims;
    let size = header.sample.size();
    let frame_length = header.dims.iter().fold(size as u64, |length, &dim| length.saturating_mul(dim as u64));
    let data_length = frame_length.saturating_mul(header.frames);
    if header.data_offset.saturating_add(data_length) > file.max_length {
        let frames = if header.frames > 1 { format!("{} frames of ", header.frames) } else { String::new() };
        return Err(Flaw::damaged(format!(
            "the file is truncated, or its header is wrong: it is too short for {frames}{nx} x {ny} x {nz} voxels"
        )));
    }
    let too_large = || Flaw {
        cause: format!("{nx} x {ny} x {nz} voxels need more memory than there is"),
        cure: "crop the scan or lower its resolution",
    };
    let count = usize::try_from(frame_length / size as u64)
        .ok()
        .filter(|&n| fits_in_memory(n))
        .ok_or_else(too_large)?;

    skip(&mut file, header.data_offset - position)?;
    let mut values: Vec<f32> = Vec::new();
    let mut buffer = vec![0; BLOCK.min(count) * size];
    while values.len() < count {
        let missing = count - values.len();
        let block = &mut buffer[..BLOCK.min(missing) * size];
        file.bytes.read_exact(block)?;
        // Growing only as data arrives keeps a false header from claiming memory.
        if values.len() == values.capacity() {
            values.try_reserve_exact(values.len().max(BLOCK).min(missing)).map_err(|_| too_large())?;
        }
        header.sample.decode(block, header.big_endian, header.scaling, &mut values);
    }
    check_ending(file, data_length - frame_length)?;
    Scan::from_raw(header.dims, values, header.ras_from_voxel)
        .ok_or_else(|| Flaw::damaged("no voxel holds a finite number"))
}

/// Damage to gzipped data shows only in the checksum, which follows `unread` more bytes.
fn check_ending(mut file: Unpacked, unread: u64) -> std::result::Result<(), Flaw> {
    if file.gzipped {
        skip(&mut file, unread)?;
        io::copy(&mut file.bytes.take(MAX_TRAILER), &mut io::sink())?;
    }
    Ok(())
}

fn skip(file: &mut Unpacked, length: u64) -> io::Result<()> {
    let skipped = io::copy(&mut file.bytes.by_ref().take(length), &mut io::sink())?;
    if skipped == length { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
}

/// An allocation can succeed and the process still be killed on filling it, so ask first.
fn fits_in_memory(voxel_count: usize) -> bool {
    let Ok(mut system) = sysinfo::System::new() else { return true };
    system.refresh_memory();
    let total = system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory);
    // Zero means that the system does not say.
    total == 0 || voxel_count as u64 <= total / size_of::<f32>() as u64
}
