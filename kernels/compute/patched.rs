//! A list that the host edits, and patches into a buffer.

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use super::{Buffer, Compute};

#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent, bound = "T: super::Layout")]
pub struct Patched<T> {
    #[serde(with = "super::by_field::list")]
    items: Vec<T>,
    /// How many the buffer has been given, and which of those have changed since.
    #[serde(skip)]
    sent: usize,
    #[serde(skip)]
    edited: Vec<u32>,
}

impl<T> Default for Patched<T> {
    fn default() -> Self {
        Self { items: Vec::new(), sent: 0, edited: Vec::new() }
    }
}

impl<T> std::ops::Deref for Patched<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T: Pod> Patched<T> {
    /// Returns where they start.
    pub fn append(&mut self, items: &[T]) -> u32 {
        self.items.extend_from_slice(items);
        (self.items.len() - items.len()) as u32
    }

    pub fn edit(&mut self, index: u32) -> &mut T {
        if (index as usize) < self.sent {
            self.edited.push(index);
        }
        &mut self.items[index as usize]
    }

    pub fn sync(&mut self, compute: &mut Compute, buffer: &mut Buffer<T>) {
        // Each write has its cost on a GPU.
        if buffer.len() < self.items.len() || self.edited.len() > 16 + self.sent / 32 {
            compute.reserve(buffer, self.items.len());
            (self.sent, self.edited) = (0, Vec::new());
        }
        self.edited.sort_unstable();
        self.edited.dedup();
        for index in self.edited.drain(..).map(|index| index as usize) {
            compute.write(buffer, index, &self.items[index..=index]);
        }
        compute.write(buffer, self.sent, &self.items[self.sent..]);
        self.sent = self.items.len();
    }
}
