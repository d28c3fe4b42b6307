//! Shorthands for buffers, images, shaders and small scenes.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use ash::vk::{self, ImageAspectFlags as Aspect};
use bytemuck::Pod;
use flipbook_render::*;
use flipbook_shader::{Program, Source, Stage};

pub const RGBA8: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub const R32F: vk::Format = vk::Format::R32_SFLOAT;
pub const RGBA32F: vk::Format = vk::Format::R32G32B32A32_SFLOAT;
pub const RED: [f32; 4] = [1.0, 0.0, 0.0, 1.0];
pub const GREEN: [f32; 4] = [0.0, 1.0, 0.0, 1.0];
pub const WHITE: [f32; 4] = [1.0; 4];

/// A position in clip space, and a colour.
pub type Vertex = [[f32; 4]; 2];

pub fn compile(stage: Stage, body: &str) -> Arc<Program> {
    let name = match stage {
        Stage::Vertex => "vert",
        Stage::Fragment => "frag",
        Stage::Compute => "comp",
        Stage::TessellationControl => "tesc",
        Stage::TessellationEvaluation => "tese",
        Stage::Geometry => "geom",
    };
    let output = tempfile::NamedTempFile::new().unwrap();
    let mut command = Command::new("glslangValidator");
    command
        .args(["--quiet", "--target-env", "vulkan1.2", "--stdin", "-S", name, "-o"])
        .arg(output.path());
    let mut child = command.stdin(Stdio::piped()).spawn().expect("glslangValidator is installed");
    write!(child.stdin.take().unwrap(), "#version 460\n{body}").unwrap();
    assert!(child.wait().unwrap().success(), "glslang refused:\n{body}");
    let words = words_of(&std::fs::read(output.path()).unwrap());
    Arc::new(
        Program::compile(&Source {
            words: &words,
            stage,
            entry_point: "main",
            specialization: &[],
        })
        .unwrap(),
    )
}

fn words_of(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
}

pub fn buffer<T: Pod>(data: &[T]) -> Buffer {
    let size = size_of_val(data) as u64;
    let buffer = Buffer::new(Memory::allocate(size).unwrap(), 0, size).unwrap();
    buffer.write(0, bytemuck::cast_slice(data)).unwrap();
    buffer
}

pub fn contents<T: Pod>(buffer: &Buffer) -> Vec<T> {
    let mut values = vec![T::zeroed(); buffer.size() as usize / size_of::<T>()];
    buffer.read(0, bytemuck::cast_slice_mut(&mut values)).unwrap();
    values
}

pub fn whole(buffer: &Buffer) -> Descriptor {
    Descriptor::Buffer { buffer: buffer.clone(), offset: 0, range: vk::WHOLE_SIZE }
}

/// Set 0, with one descriptor at each binding.
pub fn bind(descriptors: Vec<Descriptor>) -> Bindings {
    let binding = |binding| LayoutBinding { binding, count: 1, ..LayoutBinding::default() };
    let layout = DescriptorSetLayout::new((0..descriptors.len() as u32).map(binding).collect());
    let mut set = DescriptorSet::new(Arc::new(layout), 0).unwrap();
    for (binding, descriptor) in (0..).zip(descriptors) {
        set.write(binding, 0, descriptor).unwrap();
    }
    let mut bindings = Bindings::default();
    bindings.sets[0] = Some(BoundSet { set: Arc::new(set), dynamic_offsets: Default::default() });
    bindings
}

pub fn rect(x: i32, y: i32, width: u32, height: u32) -> vk::Rect2D {
    vk::Rect2D { offset: vk::Offset2D { x, y }, extent: vk::Extent2D { width, height } }
}

pub const FIRST_LAYER: vk::ImageSubresourceLayers = vk::ImageSubresourceLayers {
    aspect_mask: Aspect::COLOR,
    mip_level: 0,
    base_array_layer: 0,
    layer_count: 1,
};

/// An image with memory of its own, which tests read and write directly.
pub struct Picture {
    pub image: Arc<Image>,
    pub memory: Buffer,
}

impl Picture {
    pub fn new(desc: ImageDesc) -> Self {
        let image = Image::new(&desc).unwrap();
        let memory = Memory::allocate(image.size()).unwrap();
        image.bind(Arc::clone(&memory), 0).unwrap();
        Self { memory: Buffer::new(memory, 0, image.size()).unwrap(), image: Arc::new(image) }
    }

    pub fn plain(format: vk::Format, width: u32, height: u32) -> Self {
        Self::new(ImageDesc::plain(format, width, height))
    }

    pub fn multisampled(format: vk::Format, width: u32, height: u32) -> Self {
        Self::new(ImageDesc { samples: 4, ..ImageDesc::plain(format, width, height) })
    }

    pub fn holding<T: Pod>(self, texels: &[T]) -> Self {
        self.memory.write(0, bytemuck::cast_slice(texels)).unwrap();
        self
    }

    pub fn texels<T: Pod>(&self) -> Vec<T> {
        contents(&self.memory)
    }

    pub fn range(&self) -> vk::ImageSubresourceRange {
        vk::ImageSubresourceRange::default()
            .aspect_mask(self.image.format().aspects())
            .level_count(vk::REMAINING_MIP_LEVELS)
            .layer_count(vk::REMAINING_ARRAY_LAYERS)
    }

    pub fn view(&self) -> Arc<ImageView> {
        self.swizzled_view(vk::ComponentMapping::default())
    }

    pub fn swizzled_view(&self, components: vk::ComponentMapping) -> Arc<ImageView> {
        let kind = vk::ImageViewType::TYPE_2D_ARRAY;
        let format = self.image.desc().format;
        let desc = ViewDesc { kind, format, components, range: self.range() };
        Arc::new(ImageView::new(Arc::clone(&self.image), &desc).unwrap())
    }

    pub fn sampled(&self, sampler: Sampler) -> Descriptor {
        Descriptor::Image { view: Some(self.view()), sampler: Some(Arc::new(sampler)) }
    }

    pub fn attachment<Clear>(&self, clear: Option<Clear>) -> Option<Attachment<Clear>> {
        Some(Attachment { view: self.view(), clear, store: true, resolve: None })
    }

    /// An attachment that keeps its contents, and is averaged into `resolved`.
    pub fn resolving_to(&self, resolved: &Self) -> Option<Attachment<ClearColor>> {
        let resolve = Some((resolved.view(), vk::ResolveModeFlags::AVERAGE));
        Some(Attachment { view: self.view(), clear: None, store: true, resolve })
    }

    /// A pass that draws to all of this picture, after clearing it to zero.
    pub fn pass(&self) -> PassDesc {
        let vk::Extent3D { width, height, .. } = self.image.desc().extent;
        let colors = vec![self.attachment(Some([0; 4]))];
        PassDesc { area: rect(0, 0, width, height), layers: 1, colors, ..PassDesc::default() }
    }

    /// An 8-bit picture as rows of letters: `.` for nothing, `R`, `G`, `W`, or `?` for the rest.
    pub fn letters(&self) -> Vec<String> {
        let letter = |texel: &[u8; 4]| match texel {
            [0, 0, 0, 0] => '.',
            [255, 0, 0, 255] => 'R',
            [0, 255, 0, 255] => 'G',
            [255, 255, 255, 255] => 'W',
            _ => '?',
        };
        let width = self.image.desc().extent.width as usize;
        self.texels().chunks(width).map(|row| row.iter().map(letter).collect()).collect()
    }
}

const PASS_THROUGH: &str = "
    layout(location = 0) in vec4 position;
    layout(location = 1) in vec4 color_in;
    layout(location = 0) out vec4 color;";

pub const SHOW_COLOR: &str = "result = color;";

/// The state of draws whose vertices are [`Vertex`]es.
#[derive(Clone)]
pub struct Painter {
    pub pipeline: Arc<GraphicsPipeline>,
    pub fixed: FixedState,
    pub bindings: Bindings,
    pub indices: IndexBuffer,
    pub occlusion: Option<Arc<AtomicU64>>,
}

impl Painter {
    /// Shows the vertices' colours on a framebuffer of this size.
    pub fn new(width: u32, height: u32) -> Self {
        Self::with_shaders(width, height, "", "", SHOW_COLOR)
    }

    /// `vertex` adds statements to a pass-through shader. `fragment` sets `result`.
    /// `declarations` go in the fragment shader, and may replace those of `color` and `result`.
    pub fn with_shaders(
        width: u32,
        height: u32,
        declarations: &str,
        vertex: &str,
        fragment: &str,
    ) -> Self {
        let extensions = "#extension GL_EXT_multiview : enable\n";
        let vertex = format!(
            "{extensions}{PASS_THROUGH}
             void main() {{ gl_Position = position; color = color_in; {vertex} }}"
        );
        let unless_declared =
            |name, default| if declarations.contains(name) { "" } else { default };
        let input = unless_declared(" color;", "layout(location = 0) in vec4 color;");
        let output = unless_declared(" result;", "layout(location = 0) out vec4 result;");
        let fragment =
            format!("{extensions}{input} {declarations} {output} void main() {{ {fragment} }}");
        let attribute = |location| vk::VertexInputAttributeDescription {
            location,
            binding: 0,
            format: RGBA32F,
            offset: 16 * location,
        };
        let pipeline = GraphicsPipeline {
            vertex: compile(Stage::Vertex, &vertex),
            fragment: Some(compile(Stage::Fragment, &fragment)),
            attributes: vec![attribute(0), attribute(1)],
        };
        let mut fixed = FixedState {
            topology: vk::PrimitiveTopology::TRIANGLE_LIST,
            viewport: vk::Viewport::default()
                .width(width as f32)
                .height(height as f32)
                .max_depth(1.0),
            scissor: rect(0, 0, width, height),
            ..FixedState::default()
        };
        fixed.blend.attachments[0].color_write_mask = vk::ColorComponentFlags::RGBA;
        let (bindings, indices) = Default::default();
        Self { pipeline: Arc::new(pipeline), fixed, bindings, indices, occlusion: None }
    }

    pub fn blend(&mut self, source: vk::BlendFactor, destination: vk::BlendFactor) {
        let attachment = &mut self.fixed.blend.attachments[0];
        *attachment = attachment
            .blend_enable(true)
            .src_color_blend_factor(source)
            .src_alpha_blend_factor(source)
            .dst_color_blend_factor(destination)
            .dst_alpha_blend_factor(destination);
    }

    pub fn test_depth(&mut self, depth_compare: vk::CompareOp) {
        self.fixed.depth_stencil = DepthStencilState {
            depth_test: true,
            depth_write: true,
            depth_compare,
            ..self.fixed.depth_stencil
        };
    }

    /// A vertex at a position in the framebuffer.
    pub fn at(&self, x: f32, y: f32, depth: f32, color: [f32; 4]) -> Vertex {
        let vk::Viewport { width, height, .. } = self.fixed.viewport;
        [[2.0 * x / width - 1.0, 2.0 * y / height - 1.0, depth, 1.0], color]
    }

    /// Two clockwise triangles.
    pub fn rectangle(
        &self,
        [left, top, right, bottom]: [f32; 4],
        depth: f32,
        color: [f32; 4],
    ) -> [Vertex; 6] {
        [(left, top), (right, top), (right, bottom), (left, top), (right, bottom), (left, bottom)]
            .map(|(x, y)| self.at(x, y, depth, color))
    }

    pub fn with_state<T>(&self, vertices: &[Vertex], then: impl FnOnce(&DrawState<'_>) -> T) -> T {
        let stride = size_of::<Vertex>() as u32;
        then(&DrawState {
            pipeline: &self.pipeline,
            fixed: &self.fixed,
            bindings: &self.bindings,
            vertex_buffers: &[VertexBuffer {
                buffer: buffer(vertices),
                stride,
                ..Default::default()
            }],
            index_buffer: &self.indices,
            occlusion: self.occlusion.as_ref(),
        })
    }

    pub fn draw(&self, pass: &mut Pass<'_>, vertices: &[Vertex]) {
        let draw = Draw { count: vertices.len() as u32, instance_count: 1, ..Draw::default() };
        self.with_state(vertices, |state| pass.draw(state, draw)).unwrap();
    }

    /// Runs a pass of one draw.
    pub fn paint(&self, desc: PassDesc, vertices: &[Vertex]) {
        run_pass(desc, |pass| self.draw(pass, vertices));
    }

    /// One draw on a new picture as large as the viewport.
    pub fn picture(&self, format: vk::Format, vertices: &[Vertex]) -> Picture {
        let vk::Viewport { width, height, .. } = self.fixed.viewport;
        let picture = Picture::plain(format, width as u32, height as u32);
        self.paint(picture.pass(), vertices);
        picture
    }
}

pub fn run_pass(desc: PassDesc, commands: impl FnOnce(&mut Pass<'_>)) {
    run_pass_on(&Renderer::new(), desc, commands);
}

pub fn run_pass_on(renderer: &Renderer, desc: PassDesc, commands: impl FnOnce(&mut Pass<'_>)) {
    let mut pass = renderer.begin_pass(desc).unwrap();
    commands(&mut pass);
    pass.end().unwrap();
}

#[track_caller]
pub fn assert_near(actual: &[f32], expected: &[f32], tolerance: f32) {
    let near = |(a, b): (&f32, &f32)| (a - b).abs() <= tolerance;
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(near),
        "{actual:?} is not {expected:?}"
    );
}
