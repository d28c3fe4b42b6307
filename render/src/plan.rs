//! A draw's state, copied and reduced to decisions, so that it can run later on any thread.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use ash::vk;
use flipbook_shader::{PrimitiveKind, Program, Reflection};
use smallvec::SmallVec;

use crate::counters::Counters;
use crate::descriptor::Bindings;
use crate::draw::{DrawState, ExtendedState, GraphicsPipeline, IndexBuffer, VertexBuffer};
use crate::error::Result;
use crate::feedback::TransformFeedback;
use crate::framebuffer::{DEPTH, Framebuffer, STENCIL};
use crate::geometry::{Frustum, Primitive, Topology, output_kind};
use crate::limits::MAX_SAMPLES;
use crate::linkage::{Attribute, Linkage};
use crate::raster::{ColorWrite, Tests};
use crate::renderer::Options;
use crate::state::{MultisampleState, RasterState};

/// When the depth and stencil tests run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Schedule {
    /// Before shading, so that hidden pixels are not shaded.
    Early,
    /// Before shading, but after the shader's inputs have recorded what was covered.
    AfterInputs,
    /// After shading, though pixels that are bound to fail are dropped before it.
    LateWithPreview,
    /// After shading, and only then.
    Late,
}

/// All that the segments of a draw share.
pub(crate) struct DrawPlan {
    pub pipeline: Arc<GraphicsPipeline>,
    pub linkage: Arc<Linkage>,
    pub bindings: Bindings,
    /// The buffer of each of the linkage's attributes.
    pub vertex_buffers: SmallVec<[VertexBuffer; 4]>,
    pub index_buffer: IndexBuffer,
    pub topology: Topology,
    pub primitive_restart: bool,
    /// What the last stage before rasterisation produces.
    pub primitive_kind: PrimitiveKind,
    /// Whether all its draws take the general path through `geometry`, a primitive at a time.
    pub lists_primitives: bool,
    /// That of viewport 0.
    pub frustum: Frustum,
    /// The other viewports, if a shader can select them. Each clamps depth to its own range.
    pub other_viewports: Vec<(Frustum, Tests)>,
    pub raster: RasterState,
    /// With the pass's sample count, and without the operations on an alpha that is not there.
    pub multisample: MultisampleState,
    pub tests: Tests,
    pub schedule: Schedule,
    /// Whether the fragment shader can remove samples from the coverage mask.
    pub drops_samples: bool,
    pub writes: SmallVec<[ColorWrite; 1]>,
    pub occlusion: Option<Arc<AtomicU64>>,
    pub feedback: Option<Arc<TransformFeedback>>,
    pub counters: Option<Arc<Counters>>,
    pub multiview: bool,
}

impl DrawPlan {
    pub fn new(
        state: &DrawState<'_>,
        extended: &ExtendedState<'_>,
        linkage: Arc<Linkage>,
        framebuffer: &Framebuffer,
        options: Options,
    ) -> Result<Self> {
        let fixed = state.fixed;
        let topology = Topology::new(fixed)?;
        let stages = linkage.extended.as_deref().filter(|it| it.programs().next().is_some());
        let primitive_kind = output_kind(topology, stages)?;
        let multisample = multisample_in_effect(fixed.multisample, &linkage, framebuffer);
        let has_stencil = framebuffer.format(STENCIL).is_some();
        let tests = Tests::new(fixed, framebuffer.format(DEPTH), has_stencil);
        let viewport = |state| {
            let tests = Tests::new(&state, framebuffer.format(DEPTH), has_stencil);
            (Frustum::new(&state, primitive_kind, framebuffer.area), tests)
        };
        let other_viewports = match linkage.viewport_index {
            Some(_) => fixed.with_other_viewports().map(viewport).collect(),
            None => Vec::new(),
        };
        let lists_primitives = stages.is_some()
            || !topology.is_basic()
            || linkage.reads_primitive_id
            || !other_viewports.is_empty()
            || extended.feedback.is_some()
            || extended.counters.is_some();
        let fragment = state.pipeline.fragment.as_deref().map(Program::reflection);
        let drops_samples = fragment.is_some_and(|shader| shader.discards)
            || linkage.outputs.sample_mask.is_some()
            || multisample.alpha_to_coverage;
        let buffer = |attribute: &Attribute| {
            state.vertex_buffers.get(attribute.binding as usize).cloned().unwrap_or_default()
        };
        Ok(Self {
            pipeline: Arc::clone(state.pipeline),
            bindings: state.bindings.clone(),
            vertex_buffers: linkage.attributes.iter().map(buffer).collect(),
            index_buffer: state.index_buffer.clone(),
            topology,
            primitive_restart: fixed.primitive_restart,
            primitive_kind,
            lists_primitives,
            frustum: Frustum::new(fixed, primitive_kind, framebuffer.area),
            other_viewports,
            raster: fixed.raster,
            multisample,
            schedule: fragment.map_or(Schedule::Early, |shader| {
                schedule(shader, &linkage, &multisample, &tests, drops_samples)
            }),
            drops_samples,
            tests,
            writes: ColorWrite::all(&fixed.blend, &linkage.outputs, framebuffer, options).collect(),
            occlusion: state.occlusion.cloned(),
            feedback: extended.feedback.cloned(),
            counters: extended.counters.cloned(),
            multiview: framebuffer.view_mask != 0,
            linkage,
        })
    }

    /// The depth and stencil tests of a primitive's viewport.
    #[inline(always)]
    pub fn tests_of(&self, primitive: &Primitive) -> &Tests {
        let other = usize::from(primitive.source.viewport).wrapping_sub(1);
        self.other_viewports.get(other).map_or(&self.tests, |(_, tests)| tests)
    }

    /// Whether a pixel's centre decides the coverage of all its samples, as for Bresenham lines.
    #[inline(always)]
    pub fn covers_whole_pixels(&self) -> bool {
        self.raster.bresenham_lines
            && match self.primitive_kind {
                PrimitiveKind::Points => false,
                PrimitiveKind::Lines => true,
                PrimitiveKind::Triangles => self.raster.polygon_mode == vk::PolygonMode::LINE,
            }
    }

    /// The fragment shader, unless running it could change nothing.
    pub fn fragment_shader(&self) -> Option<&Program> {
        // With early tests, a shader's discards still change the occlusion count.
        self.pipeline.fragment.as_deref().filter(|program| {
            !self.writes.is_empty()
                || self.counters.is_some()
                || self.schedule != Schedule::Early
                || program.reflection().has_side_effects
                || program.reflection().early_fragment_tests
        })
    }

    /// Whether the last primitive that covers a sample decides its value alone, so that earlier
    /// primitives can be skipped there with no visible effect.
    pub fn is_opaque(&self) -> bool {
        let Some(shader) = self.fragment_shader().map(Program::reflection) else { return false };
        !(shader.has_side_effects
            || self.drops_samples
            || self.linkage.observes_coverage(self.multisample.samples)
            || self.tests.uses_depth()
            || self.tests.uses_stencil()
            || self.occlusion.is_some()
            || self.counters.is_some()
            || !self.other_viewports.is_empty()
            || self.writes.iter().any(ColorWrite::reads_destination))
    }

    /// Whether the fragment shader runs once for each sample.
    pub fn shades_samples(&self) -> bool {
        let MultisampleState { samples, min_sample_shading, .. } = self.multisample;
        let asks = |program: &Arc<Program>| program.reflection().per_sample;
        samples > 1
            && (min_sample_shading * samples as f32 > 1.0
                || self.pipeline.fragment.as_ref().is_some_and(asks))
    }
}

fn multisample_in_effect(
    state: MultisampleState,
    linkage: &Linkage,
    framebuffer: &Framebuffer,
) -> MultisampleState {
    let own_samples = if state.samples > 1 { MAX_SAMPLES } else { 1 };
    let has_alpha = linkage.outputs.alpha.is_some();
    MultisampleState {
        samples: framebuffer.samples.unwrap_or(own_samples),
        alpha_to_coverage: state.alpha_to_coverage && has_alpha,
        alpha_to_one: state.alpha_to_one && has_alpha,
        ..state
    }
}

/// The specification puts the tests after shading. They run before it if the result is the same.
fn schedule(
    shader: &Reflection,
    linkage: &Linkage,
    multisample: &MultisampleState,
    tests: &Tests,
    drops_samples: bool,
) -> Schedule {
    let sees_coverage = linkage.observes_coverage(multisample.samples);
    let must_run = shader.has_side_effects || linkage.outputs.depth.is_some();
    if shader.early_fragment_tests || !must_run && !drops_samples {
        if sees_coverage { Schedule::AfterInputs } else { Schedule::Early }
    } else if !must_run && !sees_coverage && tests.failure_is_final() {
        Schedule::LateWithPreview
    } else {
        Schedule::Late
    }
}
