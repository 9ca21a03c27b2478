//! A buffer in which each point has a run of items, which edits patch.

use std::ops::Range;

use bytemuck::Pod;
use sectile_base::{Error, Result};
use sectile_kernels::compute::{Buffer, Compute};
use sectile_kernels::fem::element::Span;

/// Dirty items that are no further apart go in one write.
const WRITE_GAP: usize = 64;

/// Covers some rising indices, for writing.
pub(super) fn ranges(indices: impl IntoIterator<Item = usize>) -> Vec<Range<usize>> {
    ranges_within(WRITE_GAP, indices)
}

pub(super) fn ranges_within(gap: usize, indices: impl IntoIterator<Item = usize>) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for index in indices {
        match ranges.last_mut() {
            Some(range) if index < range.end + gap => range.end = range.end.max(index + 1),
            _ => ranges.push(index..index + 1),
        }
    }
    ranges
}

/// Writes the `changed` items, whose indices rise; or all, if the buffer must grow. Returns whether it has.
pub(super) fn patch<T: Pod>(
    compute: &mut Compute,
    buffer: &mut Buffer<T>,
    items: &[T],
    changed: impl IntoIterator<Item = usize>,
) -> bool {
    let grows = buffer.len() < items.len();
    if grows {
        compute.reserve(buffer, items.len());
        compute.write(buffer, 0, items);
    } else {
        ranges(changed).into_iter().for_each(|range| compute.write(buffer, range.start, &items[range]));
    }
    grows
}

pub(super) struct Runs<T: Pod> {
    pub items: Vec<T>,
    pub buffer: Buffer<T>,
    /// How many items are in no run any more.
    garbage: usize,
    unsent: Vec<usize>,
}

impl<T: Pod> Runs<T> {
    pub fn new(compute: &Compute) -> Self {
        Self { items: Vec::new(), buffer: compute.zeroed(0), garbage: 0, unsent: Vec::new() }
    }

    pub fn is_mostly_garbage(&self) -> bool {
        2 * self.garbage > self.items.len()
    }

    /// Replaces a run, in its place if the new one fits there.
    pub fn replace(&mut self, old: Span, items: impl ExactSizeIterator<Item = T>) -> Span {
        let count = items.len() as u32;
        let start = if count <= old.count { old.start } else { self.items.len() as u32 };
        let range = start as usize..(start + count) as usize;
        self.garbage += (old.count - if count <= old.count { count } else { 0 }) as usize;
        self.items.resize(self.items.len().max(range.end), T::zeroed());
        self.items[range.clone()].iter_mut().zip(items).for_each(|(place, item)| *place = item);
        self.unsent.extend(range);
        Span { start, count }
    }

    pub fn send(&mut self, compute: &mut Compute) -> Result<()> {
        if self.items.len() > compute.capacity::<T>() {
            return Err(Error::failure(
                "a body has more springs than one buffer can hold",
                "give it a `springs.budget`, raise its `cell_size`, or run with `--backend cpu`",
            ));
        }
        self.unsent.sort_unstable();
        patch(compute, &mut self.buffer, &self.items, std::mem::take(&mut self.unsent));
        Ok(())
    }
}
