//! The file of a checkpoint: a value as named [`arrays`](super::arrays), sealed.

mod format_1;
mod sealed;

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::sealed::{Damage, SIGNATURE};
use super::arrays::{from_arrays, to_arrays};

/// `tests/checkpoints` has files of each version that was released.
pub const VERSION: u64 = 3;

pub fn write(out: &mut dyn Write, contents: &impl Serialize) -> io::Result<()> {
    sealed::write(out, VERSION, &to_arrays(contents).map_err(io::Error::other)?)
}

/// The arrays of a file of any version, with the names of the present one.
pub fn arrays(path: &Path) -> Result<Vec<u8>, Damage> {
    match sealed::read(path)? {
        (1, bytes) => format_1::migrate(bytes).map_err(Damage::Contents),
        // Version 2 differs only in the elements of `fem`, which that reads in either form.
        (2..=VERSION, bytes) => Ok(bytes),
        (version, _) => Err(Damage::Version(version)),
    }
}

pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T, Damage> {
    from_arrays(&arrays(path)?).map_err(|cause| Damage::Contents(cause.to_string()))
}
