//! The number types that voxels are stored in.

use super::Flaw;

#[derive(Clone, Copy)]
pub(super) enum Sample {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// A voxel's value is `slope` times the stored number, plus `intercept`.
#[derive(Clone, Copy)]
pub(super) struct Scaling {
    pub slope: f64,
    pub intercept: f64,
}

impl Sample {
    pub(super) fn from_datatype(code: i64) -> Result<Self, Flaw> {
        let unsupported = |kind: &str| Flaw {
            cause: format!("its voxels are {kind}, which this version does not read"),
            cure: "export the scan with one integer or float for each voxel",
        };
        match code {
            2 => Ok(Self::U8),
            4 => Ok(Self::I16),
            8 => Ok(Self::I32),
            16 => Ok(Self::F32),
            64 => Ok(Self::F64),
            256 => Ok(Self::I8),
            512 => Ok(Self::U16),
            768 => Ok(Self::U32),
            1024 => Ok(Self::I64),
            1280 => Ok(Self::U64),
            32 | 1792 | 2048 => Err(unsupported("complex numbers")),
            128 | 2304 => Err(unsupported("colours")),
            // The layout of these two depends on the machine that wrote them.
            1 => Err(unsupported("single bits")),
            1536 => Err(unsupported("128-bit floats")),
            _ => Err(Flaw::damaged(format!("its header gives the unknown datatype {code}"))),
        }
    }

    /// In bytes.
    pub(super) fn size(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    /// Appends the values that `bytes` holds.
    pub(super) fn decode(self, bytes: &[u8], big_endian: bool, scaling: Scaling, values: &mut Vec<f32>) {
        macro_rules! decode_as {
            ($stored:ty) => {
                values.extend(bytes.as_chunks().0.iter().map(|&raw| {
                    let stored = if big_endian {
                        <$stored>::from_be_bytes(raw)
                    } else {
                        <$stored>::from_le_bytes(raw)
                    };
                    (stored as f64 * scaling.slope + scaling.intercept) as f32
                }))
            };
        }
        match self {
            Self::U8 => decode_as!(u8),
            Self::I8 => decode_as!(i8),
            Self::U16 => decode_as!(u16),
            Self::I16 => decode_as!(i16),
            Self::U32 => decode_as!(u32),
            Self::I32 => decode_as!(i32),
            Self::U64 => decode_as!(u64),
            Self::I64 => decode_as!(i64),
            Self::F32 => decode_as!(f32),
            Self::F64 => decode_as!(f64),
        }
    }
}
