//! Draws surfaces straight from the simulation's buffers.
//!
//! The relief is drawn as the light and as the camera see it. From those come soft shadows and ambient
//! occlusion, which the last, multisampled pass shades with.

mod camera;
mod legend;
mod pipelines;
mod plot;
mod props;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use glam::DVec3;
use wgpu::util::DeviceExt;
use wgpu::{
    BindGroup, BindGroupLayout, BindingResource, BufferUsages, RenderPipeline, TextureFormat, TextureUsages,
    TextureView,
};

#[cfg(test)]
pub(crate) use camera::View;
pub(crate) use camera::{Camera, Incision};
pub(crate) use legend::top_of_scale;
#[cfg(test)]
pub(crate) use pipelines::SOURCE;
use pipelines::{COLOR, DEPTH, OPENNESS, Pipelines, PropVertex, RELIEF, SAMPLES};
pub(crate) use plot::{Line, Panel, plot};
pub(crate) use props::Props;

use crate::compute::Gpu;
use crate::geometry::lattice::Page;
use crate::{Result, formats};

const SHADOW_SIZE: [u32; 2] = [1024; 2];

/// An image in sRGB.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Picture {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    /// Three bytes for each pixel, row by row from the top.
    pub rgb: Vec<u8>,
}

impl Picture {
    /// Writes it as a PNG file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        formats::atomic::write(path.as_ref(), |out| {
            formats::png::write(out, self.width, self.height, &self.rgb)
        })
    }
}

/// Some of a body's surface, whose positions are from `origin`.
pub(crate) struct Tissue<'a> {
    pub page: &'a Page,
    pub origin: DVec3,
    /// If it is coloured by stress: the top of the scale, in pascals.
    pub top_stress: Option<f64>,
}

/// What there is to draw, bound.
struct Cast {
    pages: Vec<(BindGroup, Vec<Range<u32>>)>,
    props: wgpu::Buffer,
    opaque: Range<u32>,
    translucent: Range<u32>,
}

impl Cast {
    fn draw_solids(&self, pass: &mut wgpu::RenderPass, tissue: &RenderPipeline, props: &RenderPipeline) {
        pass.set_pipeline(tissue);
        for (page, runs) in &self.pages {
            pass.set_bind_group(2, page, &[]);
            runs.iter().for_each(|quads| pass.draw(6 * quads.start..6 * quads.end, 0..1));
        }
        self.draw_props(pass, props, &self.opaque);
    }

    fn draw_props(&self, pass: &mut wgpu::RenderPass, pipeline: &RenderPipeline, corners: &Range<u32>) {
        if !corners.is_empty() {
            pass.set_pipeline(pipeline);
            pass.set_vertex_buffer(0, self.props.slice(..));
            pass.draw(corners.clone(), 0..1);
        }
    }
}

pub(crate) struct Renderer {
    gpu: Arc<Gpu>,
    pipelines: Pipelines,
}

impl Renderer {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self { pipelines: Pipelines::new(&gpu.device), gpu }
    }

    pub fn draw(&self, camera: &Camera, tissues: &[Tissue], props: &Props) -> Result<Picture> {
        self.gpu.check()?;
        let (pipelines, size, cast) = (&self.pipelines, camera.size, self.cast(camera, tissues, props));
        let [view, light_view] = camera.views().map(|view| {
            self.bind(&pipelines.view, [self.buffer(&[view], BufferUsages::UNIFORM).as_entire_binding()])
        });
        let images =
            |first, second| self.bind(&pipelines.images, [first, second].map(BindingResource::TextureView));
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());

        let [relief, light_relief] = [(&view, size), (&light_view, SHADOW_SIZE)].map(|(view, size)| {
            let (target, depth) = (self.image(size, RELIEF, 1), self.image(size, DEPTH, 1));
            let mut pass = begin(&mut encoder, view, &target, None, Some(&depth));
            cast.draw_solids(&mut pass, &pipelines.tissue_relief, &pipelines.prop_relief);
            target
        });
        let [noisy, openness] = [(); 2].map(|()| self.image(size, OPENNESS, 1));
        for (pipeline, input, target) in
            [(&pipelines.occlude, &light_relief, &noisy), (&pipelines.blur, &noisy, &openness)]
        {
            let mut pass = begin(&mut encoder, &view, target, None, None);
            pass.set_bind_group(1, &images(&relief, input), &[]);
            pass.set_pipeline(pipeline);
            pass.draw(0..3, 0..1);
        }

        let (samples, depth, color) =
            (self.image(size, COLOR, SAMPLES), self.image(size, DEPTH, SAMPLES), self.image(size, COLOR, 1));
        let mut pass = begin(&mut encoder, &view, &samples, Some(&color), Some(&depth));
        pass.set_bind_group(1, &images(&relief, &openness), &[]);
        pass.set_pipeline(&pipelines.backdrop);
        pass.draw(0..3, 0..1);
        cast.draw_solids(&mut pass, &pipelines.tissue, &pipelines.prop);
        cast.draw_props(&mut pass, &pipelines.translucent_prop, &cast.translucent);
        drop(pass);
        self.read_back(encoder, color.texture())
    }

    fn cast(&self, camera: &Camera, tissues: &[Tissue], props: &Props) -> Cast {
        let page = |&Tissue { page, origin, top_stress }: &Tissue| {
            let placement = camera.to_stage(origin).extend(camera.stage_scale());
            let per_pascal = top_stress.map_or(0.0, |top| (1.0 / top) as f32);
            let buffers = [
                self.buffer(
                    &[&[placement.into(), [per_pascal; 4]][..], &legend::STOPS].concat(),
                    BufferUsages::UNIFORM,
                ),
                page.quads.for_drawing(&self.gpu, page.quads_used as usize),
                page.vertices.for_drawing(&self.gpu, page.vertices_used as usize),
                page.posed.for_drawing(&self.gpu, page.vertices_used as usize),
            ];
            (
                self.bind(&self.pipelines.page, buffers.each_ref().map(|it| it.as_entire_binding())),
                page.quad_runs(),
            )
        };
        let vertex = |corner: &props::Corner| -> PropVertex {
            let (at, normal, props::Look([r, g, b, a], finish)) =
                (camera.to_stage(corner.position), corner.normal.as_vec3(), corner.look);
            [at.x, at.y, at.z, normal.x, normal.y, normal.z, r, g, b, a, finish]
        };
        let vertices: Vec<PropVertex> = props.opaque.iter().chain(&props.translucent).map(vertex).collect();
        Cast {
            pages: tissues.iter().map(page).collect(),
            props: self.buffer(&vertices, BufferUsages::VERTEX),
            opaque: 0..props.opaque.len() as u32,
            translucent: props.opaque.len() as u32..vertices.len() as u32,
        }
    }

    fn read_back(&self, mut encoder: wgpu::CommandEncoder, texture: &wgpu::Texture) -> Result<Picture> {
        let (width, height) = (texture.width(), texture.height());
        let row_bytes = (4 * width).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let buffer = &self.gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("picture"),
            size: u64::from(row_bytes * height),
            usage: BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        let layout =
            wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(row_bytes), rows_per_image: None };
        encoder.copy_texture_to_buffer(
            texture.as_image_copy(),
            wgpu::TexelCopyBufferInfo { buffer, layout },
            texture.size(),
        );
        self.gpu.queue.submit([encoder.finish()]);
        self.gpu.read_mapped(buffer, buffer.size(), |rows| {
            let pixels = rows.chunks(row_bytes as usize).flat_map(|row| row.chunks(4).take(width as usize));
            Picture { width, height, rgb: pixels.flat_map(|pixel| &pixel[..3]).copied().collect() }
        })
    }

    fn buffer<T: bytemuck::Pod>(&self, items: &[T], usage: BufferUsages) -> wgpu::Buffer {
        let contents = bytemuck::cast_slice(items);
        self.gpu.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
    }

    fn image(&self, [width, height]: [u32; 2], format: TextureFormat, sample_count: u32) -> TextureView {
        let read = match format {
            RELIEF | OPENNESS => TextureUsages::TEXTURE_BINDING,
            COLOR if sample_count == 1 => TextureUsages::COPY_SRC,
            _ => TextureUsages::empty(),
        };
        let texture = self.gpu.device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: TextureUsages::RENDER_ATTACHMENT | read,
            view_formats: &[],
        });
        texture.create_view(&Default::default())
    }

    fn bind<const N: usize>(&self, layout: &BindGroupLayout, resources: [BindingResource; N]) -> BindGroup {
        let entries: Vec<_> = (0..)
            .zip(resources)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }
}

/// A pass on cleared targets. In a relief, a distance of zero then means that nothing is there.
fn begin<'a>(
    encoder: &'a mut wgpu::CommandEncoder,
    view: &BindGroup,
    target: &TextureView,
    resolve_target: Option<&TextureView>,
    depth: Option<&TextureView>,
) -> wgpu::RenderPass<'a> {
    let ops =
        wgpu::Operations { load: wgpu::LoadOp::Clear(wgpu::Color::TRANSPARENT), store: wgpu::StoreOp::Store };
    let depth_ops = Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Discard });
    let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[Some(wgpu::RenderPassColorAttachment {
            view: target,
            depth_slice: None,
            resolve_target,
            ops,
        })],
        depth_stencil_attachment: depth.map(|view| wgpu::RenderPassDepthStencilAttachment {
            view,
            depth_ops,
            stencil_ops: None,
        }),
        ..Default::default()
    });
    pass.set_bind_group(0, view, &[]);
    pass
}
