//! Ordering a stack's frames in space, and reading them as one grid.

use std::collections::HashSet;
use std::path::Path;

use glam::{DAffine3, DVec3};

use super::attributes::{IMAGE_TYPE, INSTANCE_UID, MODALITY};
use super::image::{Frame, Image};
use super::pixels::Pixels;
use crate::formats::scan::flaw::Flaw;
use crate::formats::scan::folder::{listing, natural_key};
use crate::formats::scan::placement::{self, RAS_FROM_LPS};
use crate::formats::scan::voxels::Voxels;
use crate::geometry::scan::Scan;

/// Slices nearer than this, in mm, are at one position.
const SAME_POSITION: f64 = 1e-4;

/// How far a slice may be from its place in an even grid, as a share of the step.
/// Some scanners round positions to a tenth of a millimetre.
const MAX_STRAY: f64 = 0.1;

const CONVERT: &str = "convert the series to NIfTI or NRRD, as with dcm2niix or 3D Slicer";

#[derive(Clone, Copy)]
struct Slice<'a> {
    image: &'a Image,
    /// Of the image in its stack.
    image_index: usize,
    frame_index: usize,
    frame: &'a Frame,
}

impl Slice<'_> {
    fn position(&self) -> DVec3 {
        self.frame.position.unwrap_or_default()
    }

    fn name(&self) -> String {
        let file = self.image.path.file_name().unwrap_or_default().display();
        if self.image.frames.len() == 1 {
            file.to_string()
        } else {
            format!("{file} frame {}", self.frame_index + 1)
        }
    }
}

/// Reads a stack of at least one image. `whole` is what the user named.
pub(super) fn read(whole: &Path, stack: &[&Image]) -> crate::Result<Scan> {
    let (slices, ras_from_voxel) = arrange(stack).map_err(|flaw| flaw.in_file(whole))?;
    let pixels = stack.iter().map(|image| Pixels::new(image).map_err(|flaw| flaw.in_file(&image.path)));
    let pixels: Vec<Pixels> = pixels.collect::<crate::Result<_>>()?;
    let [width, height] = stack[0].size;
    let voxels = Voxels::from_slices(whole, [width, height, slices.len()], |index| {
        let Slice { image, image_index, frame_index, .. } = slices[index];
        pixels[image_index].decode(frame_index).map_err(|flaw| {
            let flaw =
                if image.frames.len() > 1 { flaw.at(format!("frame {}", frame_index + 1)) } else { flaw };
            flaw.in_file(&image.path)
        })
    })?;
    voxels.into_scan(ras_from_voxel).map_err(|flaw| flaw.in_file(whole))
}

fn arrange<'a>(stack: &[&'a Image]) -> Result<(Vec<Slice<'a>>, DAffine3), Flaw> {
    if stack[0].text(IMAGE_TYPE).contains("MOSAIC") {
        return Err(Flaw::unsupported("mosaics, which tile many slices in one picture", CONVERT));
    } else if stack[0].text(MODALITY) == "SEG" {
        return Err(Flaw::unsupported("DICOM segmentations", "export it as a label map in NIfTI or NRRD"));
    }
    let mut slices = Vec::new();
    for (image_index, &image) in stack.iter().enumerate() {
        let frames = image.frames.iter().enumerate();
        slices.extend(frames.map(|(frame_index, frame)| Slice { image, image_index, frame_index, frame }));
    }
    let first = slices[0].frame;
    if let Some(odd) = slices.iter().find(|slice| !slice.frame.is_parallel_to(first)) {
        let cause = format!("{} differs from the first frame in orientation or spacing", odd.name());
        return Err(Flaw { cause, cure: CONVERT });
    }
    let [row, column] = first.directions.unwrap_or([DVec3::X, DVec3::Y]);
    let normal = row.cross(column).try_normalize().ok_or_else(|| placement::unplaceable("orientation"))?;
    slices.sort_by_cached_key(|slice| (slice.frame.rank, natural_key(&slice.image.path)));
    let mut step = normal * first.spacing.z;
    if first.position.is_some() {
        slices = first_frame(slices, normal)?;
        if slices.len() > 1 {
            // Under a tilted gantry this is not along the normal, and the grid is sheared.
            step = even_step(&slices)?;
        }
    }
    let has_geometry = first.position.is_some() || first.directions.is_some();
    let grid =
        DAffine3::from_cols(row * first.spacing.x, column * first.spacing.y, step, slices[0].position());
    let ras_from_voxel = DAffine3::from_scale(if has_geometry { RAS_FROM_LPS } else { DVec3::ONE }) * grid;
    Ok((slices, placement::checked(ras_from_voxel, "position, orientation and pixel spacing")?))
}

/// Of slices in order of rank, the first at each position, rising along `normal`.
fn first_frame(slices: Vec<Slice>, normal: DVec3) -> Result<Vec<Slice>, Flaw> {
    let height = |slice: &Slice| slice.position().dot(normal);
    let mut ranked: Vec<(usize, Slice)> = slices.into_iter().enumerate().collect();
    ranked.sort_by(|a, b| height(&a.1).total_cmp(&height(&b.1)));
    let mut positions = Vec::new();
    for together in ranked.chunk_by(|a, b| height(&b.1) - height(&a.1) < SAME_POSITION) {
        // A second copy of a file is not a second frame.
        let identity =
            |(_, slice): &(usize, Slice)| (slice.image.text(INSTANCE_UID).to_owned(), slice.frame_index);
        let count = together.iter().map(identity).collect::<HashSet<_>>().len();
        positions.extend(together.iter().min_by_key(|(rank, _)| rank).map(|&(_, slice)| (count, slice)));
    }
    let (count, lowest) = positions[0];
    if let Some((odd_count, odd)) = positions.iter().find(|(other, _)| *other != count) {
        return Err(Flaw {
            cause: format!(
                "its slices do not make whole volumes: {count} lie where {} does, and {odd_count} where {} does",
                lowest.name(),
                odd.name()
            ),
            cure: "add the missing slices, or put those of one acquisition in a folder of their own",
        });
    }
    Ok(positions.into_iter().map(|(_, slice)| slice).collect())
}

fn even_step(slices: &[Slice]) -> Result<DVec3, Flaw> {
    let start = slices[0].position();
    let step = (slices[slices.len() - 1].position() - start) / (slices.len() - 1) as f64;
    let stray = |(index, slice): (usize, &Slice)| slice.position().distance(start + step * index as f64);
    if slices.iter().enumerate().map(stray).all(|distance| distance <= MAX_STRAY * step.length()) {
        return Ok(step);
    }
    let gaps: Vec<(usize, DVec3)> =
        slices.windows(2).map(|pair| pair[1].position() - pair[0].position()).enumerate().collect();
    let runs: Vec<_> = gaps.chunk_by(|a, b| a.1.distance(b.1) <= 0.02 * a.1.length()).collect();
    let lines = runs.iter().map(|run| {
        let ((first, gap), count) = (run[0], run.len());
        let millimetres = (gap.length() * 1e3).round() / 1e3;
        format!(
            "{count} of {millimetres} mm from {} to {}",
            slices[first].name(),
            slices[first + count].name()
        )
    });
    Err(Flaw {
        cause: format!("the gaps between its slices are uneven:{}", listing(lines)),
        cure: "add the missing slices, put one even run in a folder of its own, or resample the series in 3D Slicer",
    })
}
