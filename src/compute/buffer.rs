//! A typed array in host or device memory, and requests to read one back.

use std::marker::PhantomData;

use bytemuck::Pod;
use wgpu::BufferUsages;
use wgpu::util::DeviceExt;

use super::memory::HostMemory;
use super::{Gpu, byte_offset};

enum Memory {
    Host(HostMemory),
    Device(wgpu::Buffer),
}

/// An array that kernels read and write. It belongs to the `Compute` that made it.
pub(crate) struct Buffer<T> {
    memory: Memory,
    len: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub(super) fn on_host(len: usize) -> Self {
        Self { memory: Memory::Host(HostMemory::zeroed(len * size_of::<T>())), len, item: PhantomData }
    }

    pub(super) fn on_device(gpu: &Gpu, len: usize) -> Self {
        let buffer = gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some(std::any::type_name::<T>()),
            size: byte_offset::<T>(len.max(1)), // An empty buffer cannot be bound.
            usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        Self { memory: Memory::Device(buffer), len, item: PhantomData }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> u64 {
        byte_offset::<T>(self.len)
    }

    pub fn host(&self) -> &[T] {
        match &self.memory {
            Memory::Host(memory) => bytemuck::cast_slice(memory.bytes()),
            Memory::Device(_) => unreachable!("a GPU buffer was given to the native back end"),
        }
    }

    pub fn host_mut(&mut self) -> &mut [T] {
        match &mut self.memory {
            Memory::Host(memory) => bytemuck::cast_slice_mut(memory.bytes_mut()),
            Memory::Device(_) => unreachable!("a GPU buffer was given to the native back end"),
        }
    }

    pub fn device(&self) -> &wgpu::Buffer {
        match &self.memory {
            Memory::Device(buffer) => buffer,
            Memory::Host(_) => unreachable!("a native buffer was given to the GPU back end"),
        }
    }

    /// What a shader binds to see the first `len` items: this very buffer if it is on the GPU, else a copy.
    pub fn for_drawing(&self, gpu: &Gpu, len: usize) -> wgpu::Buffer {
        match &self.memory {
            Memory::Device(buffer) => buffer.clone(),
            Memory::Host(_) => gpu.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
                label: Some(std::any::type_name::<T>()),
                contents: bytemuck::cast_slice(&self.host()[..len]),
                usage: BufferUsages::STORAGE,
            }),
        }
    }
}

pub(super) struct Read<'a> {
    pub from: &'a wgpu::Buffer,
    pub offset: u64,
    pub into: &'a mut [u8],
}

/// Reads gathered to share one wait. Their targets are valid once `Compute::read` returns.
#[derive(Default)]
pub(crate) struct Reads<'a> {
    pub(super) pending: Vec<Read<'a>>,
}

impl<'a> Reads<'a> {
    pub fn add<T: Pod>(&mut self, buffer: &'a Buffer<T>, start: usize, into: &'a mut [T]) {
        assert!(start + into.len() <= buffer.len(), "read past the end of a buffer");
        match &buffer.memory {
            Memory::Host(_) => into.copy_from_slice(&buffer.host()[start..][..into.len()]),
            Memory::Device(_) if into.is_empty() => {}
            Memory::Device(from) => {
                let into = bytemuck::cast_slice_mut(into);
                self.pending.push(Read { from, offset: byte_offset::<T>(start), into });
            }
        }
    }
}
