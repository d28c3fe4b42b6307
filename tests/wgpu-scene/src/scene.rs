//! The picture: a compute pass, mipmaps, depth and multisampling.

use wgpu::*;

const TEXTURE_SIDE: u32 = 128;
const TEXTURE_FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;
const DEPTH_FORMAT: TextureFormat = TextureFormat::Depth32Float;
const SAMPLES: u32 = 4;
const SKY: Color = Color { r: 0.2, g: 0.4, b: 0.6, a: 1.0 };

/// Everything that a frame needs, apart from its attachments.
pub struct Scene {
    pipeline: RenderPipeline,
    bindings: BindGroup,
}

impl Scene {
    /// Prepares to draw into textures of `format`.
    pub fn new(device: &Device, queue: &Queue, format: TextureFormat) -> Self {
        let module = device.create_shader_module(include_wgsl!("scene.wgsl"));
        let usage = TextureUsages::STORAGE_BINDING | TextureUsages::TEXTURE_BINDING;
        let size = Extent3d { width: TEXTURE_SIDE, height: TEXTURE_SIDE, depth_or_array_layers: 1 };
        let texture = device.create_texture(&TextureDescriptor {
            mip_level_count: TEXTURE_SIDE.ilog2() + 1,
            usage: usage | TextureUsages::RENDER_ATTACHMENT,
            ..attachment(size, TEXTURE_FORMAT, 1)
        });
        let mut encoder = device.create_command_encoder(&Default::default());
        paint(device, &mut encoder, &module, &texture);
        make_mipmaps(device, &mut encoder, &module, &texture);
        queue.submit([encoder.finish()]);

        let pipeline = pipeline(device, &module, "panel", format, true);
        let bindings = sampling(device, &pipeline, &texture.create_view(&Default::default()));
        Self { pipeline, bindings }
    }

    /// Records one frame into `target`.
    pub fn draw(&self, device: &Device, target: &Texture) -> CommandBuffer {
        let [color, depth] = [target.format(), DEPTH_FORMAT].map(|format| {
            let texture = device.create_texture(&attachment(target.size(), format, SAMPLES));
            texture.create_view(&Default::default())
        });
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&RenderPassDescriptor {
            color_attachments: &[Some(RenderPassColorAttachment {
                view: &color,
                depth_slice: None,
                resolve_target: Some(&target.create_view(&Default::default())),
                ops: Operations { load: LoadOp::Clear(SKY), store: StoreOp::Discard },
            })],
            depth_stencil_attachment: Some(RenderPassDepthStencilAttachment {
                view: &depth,
                depth_ops: Some(Operations { load: LoadOp::Clear(1.0), store: StoreOp::Discard }),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.draw(0..4, 0..4);
        drop(pass);
        encoder.finish()
    }
}

fn attachment(size: Extent3d, format: TextureFormat, samples: u32) -> TextureDescriptor<'static> {
    TextureDescriptor {
        label: None,
        size,
        mip_level_count: 1,
        sample_count: samples,
        dimension: TextureDimension::D2,
        format,
        usage: TextureUsages::RENDER_ATTACHMENT,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

fn level(texture: &Texture, base_mip_level: u32) -> TextureView {
    let mip_level_count = Some(1);
    texture.create_view(&TextureViewDescriptor {
        base_mip_level,
        mip_level_count,
        ..Default::default()
    })
}

fn paint(device: &Device, encoder: &mut CommandEncoder, module: &ShaderModule, texture: &Texture) {
    let pipeline = device.create_compute_pipeline(&ComputePipelineDescriptor {
        label: None,
        layout: None,
        module,
        entry_point: Some("paint"),
        compilation_options: Default::default(),
        cache: None,
    });
    let resource = BindingResource::TextureView(&level(texture, 0));
    let bindings = device.create_bind_group(&BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &[BindGroupEntry { binding: 0, resource }],
    });
    let mut pass = encoder.begin_compute_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &bindings, &[]);
    pass.dispatch_workgroups(TEXTURE_SIDE / 8, TEXTURE_SIDE / 8, 1);
}

fn make_mipmaps(
    device: &Device,
    encoder: &mut CommandEncoder,
    module: &ShaderModule,
    texture: &Texture,
) {
    let pipeline = pipeline(device, module, "cover", TEXTURE_FORMAT, false);
    for smaller in 1..texture.mip_level_count() {
        let mut pass = encoder.begin_render_pass(&RenderPassDescriptor {
            color_attachments: &[Some(RenderPassColorAttachment {
                view: &level(texture, smaller),
                depth_slice: None,
                resolve_target: None,
                ops: Operations::default(),
            })],
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &sampling(device, &pipeline, &level(texture, smaller - 1)), &[]);
        pass.draw(0..4, 0..1);
    }
}

/// A pipeline for textured strips. A `solid` one has depth and multisampling.
fn pipeline(
    device: &Device,
    module: &ShaderModule,
    vertex: &str,
    format: TextureFormat,
    solid: bool,
) -> RenderPipeline {
    device.create_render_pipeline(&RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: VertexState {
            module,
            entry_point: Some(vertex),
            compilation_options: Default::default(),
            buffers: &[],
        },
        primitive: PrimitiveState {
            topology: PrimitiveTopology::TriangleStrip,
            ..Default::default()
        },
        depth_stencil: solid.then(|| DepthStencilState {
            format: DEPTH_FORMAT,
            depth_write_enabled: Some(true),
            depth_compare: Some(CompareFunction::Less),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: MultisampleState {
            count: if solid { SAMPLES } else { 1 },
            ..Default::default()
        },
        fragment: Some(FragmentState {
            module,
            entry_point: Some("shade"),
            compilation_options: Default::default(),
            targets: &[Some(format.into())],
        }),
        multiview_mask: None,
        cache: None,
    })
}

fn sampling(device: &Device, pipeline: &RenderPipeline, view: &TextureView) -> BindGroup {
    let sampler = device.create_sampler(&SamplerDescriptor {
        address_mode_u: AddressMode::Repeat,
        address_mode_v: AddressMode::Repeat,
        mag_filter: FilterMode::Linear,
        min_filter: FilterMode::Linear,
        mipmap_filter: MipmapFilterMode::Linear,
        ..Default::default()
    });
    device.create_bind_group(&BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &[
            BindGroupEntry { binding: 1, resource: BindingResource::TextureView(view) },
            BindGroupEntry { binding: 2, resource: BindingResource::Sampler(&sampler) },
        ],
    })
}
