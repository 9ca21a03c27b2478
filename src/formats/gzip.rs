//! Reading a file that may be gzipped, whatever its name says.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::GzDecoder;

const MAGIC: [u8; 2] = [0x1f, 0x8b];

/// No deflate stream expands by more than this.
const MAX_RATIO: u64 = 1032;

/// The unpacked bytes of a file.
pub(super) struct Unpacked {
    pub bytes: Box<dyn Read>,
    /// Exact for a plain file, and an upper bound for a gzipped one.
    pub max_length: u64,
    pub gzipped: bool,
}

pub(super) fn open(path: &Path) -> io::Result<Unpacked> {
    let metadata = fs::metadata(path)?;
    // Opening a pipe could wait for ever.
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    Ok(if file.fill_buf()?.starts_with(&MAGIC) {
        let bytes = Box::new(Members(Some(GzDecoder::new(file))));
        Unpacked { bytes, max_length: metadata.len().saturating_mul(MAX_RATIO), gzipped: true }
    } else {
        Unpacked { bytes: Box::new(file), max_length: metadata.len(), gzipped: false }
    })
}

/// Joins gzip members. Like `gunzip`, and unlike `MultiGzDecoder`, it allows padding at the end.
struct Members(Option<GzDecoder<BufReader<File>>>);

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let has_next = member.get_mut().fill_buf()?.first() == Some(&MAGIC[0]);
            self.0 = self.0.take().filter(|_| has_next).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}
