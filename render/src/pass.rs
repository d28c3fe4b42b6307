//! A run of draws into one set of attachments.
//!
//! Commands only queue jobs. A flush turns the jobs into primitives, in parallel, then sorts the
//! primitives into tiles and shades the tiles, in parallel again.

use std::sync::Arc;

use ash::vk;

use crate::draw::{Draw, DrawState, ExtendedState, GraphicsPipeline, IndirectDraw};
use crate::error::Result;
use crate::framebuffer::{DEPTH, Framebuffer, STENCIL};
use crate::geometry::{self, Chunk, Part, Segment};
use crate::linkage::Linkage;
use crate::plan::DrawPlan;
use crate::raster::{Bins, Clear, Job, Scene};
use crate::rect::Rect;
use crate::renderer::Renderer;
use crate::transfer::{depth_color, stencil_color};
use crate::view::ImageView;

/// A pass flushes by itself at this many jobs or vertices, which bounds its memory.
const MAX_QUEUED_JOBS: usize = 4096;
const MAX_QUEUED_VERTICES: usize = 1 << 17;
/// Vertex and primitive buffers are freed after a flush if they have grown past this size.
const MAX_KEPT_BYTES: usize = 64 << 20;
/// Waking a thread takes about as long as shading this many vertices.
const VERTICES_PER_THREAD: usize = 2048;

/// The bits of a `VkClearColorValue`: floats or integers, as the format needs.
pub type ClearColor = [u32; 4];

/// A colour, depth or stencil attachment of a pass.
#[derive(Clone, Debug)]
pub struct Attachment<Clear> {
    /// What is drawn to. A depth or stencil attachment uses that aspect of the image, whatever
    /// aspects the view names.
    pub view: Arc<ImageView>,
    /// What the render area is cleared to first. `None` keeps its contents.
    pub clear: Option<Clear>,
    /// Whether anything reads it after this pass. If not, its contents become undefined.
    pub store: bool,
    /// Where the render area is resolved to when the pass ends, and how.
    pub resolve: Option<(Arc<ImageView>, vk::ResolveModeFlags)>,
}

/// What `vkCmdBeginRendering` names, or one subpass of a render pass.
#[derive(Clone, Debug, Default)]
pub struct PassDesc {
    /// The render area.
    pub area: vk::Rect2D,
    /// The number of layers, unless `view_mask` is set.
    pub layers: u32,
    /// The views of a multiview pass, or 0.
    pub view_mask: u32,
    /// The colour attachments, by location.
    pub colors: Vec<Option<Attachment<ClearColor>>>,
    /// The depth attachment.
    pub depth: Option<Attachment<f32>>,
    /// The stencil attachment.
    pub stencil: Option<Attachment<u32>>,
}

/// What `vkCmdClearAttachments` clears, and to what.
#[derive(Clone, Copy, Debug)]
pub enum ClearAttachment {
    /// The colour attachment at this location.
    Color(u32, ClearColor),
    /// The depth attachment.
    Depth(f32),
    /// The stencil attachment.
    Stencil(u32),
}

/// The buffers of a pass that outlive it, for the next one to use.
#[derive(Default)]
pub(crate) struct PassStorage {
    chunks: Vec<Chunk>,
    bins: Bins,
}

/// A pass in progress. Its commands run, and read their buffers, at the next flush.
pub struct Pass<'r> {
    renderer: &'r Renderer,
    framebuffer: Framebuffer,
    jobs: Vec<Job>,
    queued_vertices: usize,
    /// Cached, because consecutive draws usually share a pipeline.
    last_linkage: Option<(Arc<GraphicsPipeline>, Arc<Linkage>)>,
}

impl<'r> Pass<'r> {
    pub(crate) fn new(renderer: &'r Renderer, desc: PassDesc) -> Result<Self> {
        let framebuffer = Framebuffer::new(renderer.options.simd, desc)?;
        Ok(Self { renderer, framebuffer, jobs: Vec::new(), queued_vertices: 0, last_linkage: None })
    }

    /// Draws.
    pub fn draw(&mut self, state: &DrawState<'_>, draw: Draw) -> Result {
        self.draw_extended(state, &ExtendedState::default(), draw)
    }

    /// Draws with further stages, transform feedback or counters.
    pub fn draw_extended(
        &mut self,
        state: &DrawState<'_>,
        extended: &ExtendedState<'_>,
        draw: Draw,
    ) -> Result {
        let plan = self.plan(state, extended)?;
        self.queue_draw(&plan, draw, 0)
    }

    /// Draws with arguments that are read from a buffer now.
    pub fn draw_indirect(&mut self, state: &DrawState<'_>, draw: &IndirectDraw) -> Result {
        self.draw_indirect_extended(state, &ExtendedState::default(), draw)
    }

    /// [`Self::draw_indirect`] with further stages, transform feedback or counters.
    pub fn draw_indirect_extended(
        &mut self,
        state: &DrawState<'_>,
        extended: &ExtendedState<'_>,
        draw: &IndirectDraw,
    ) -> Result {
        let plan = self.plan(state, extended)?;
        (0..draw.count()?).try_for_each(|index| self.queue_draw(&plan, draw.command(index)?, index))
    }

    /// Clears part of an attachment, in order with the draws.
    pub fn clear(&mut self, what: ClearAttachment, rect: vk::ClearRect) -> Result {
        let (slot, color) = match what {
            ClearAttachment::Color(location, _) if location as usize >= DEPTH => return Ok(()),
            ClearAttachment::Color(location, color) => (location as usize, color),
            ClearAttachment::Depth(depth) => (DEPTH, depth_color(depth)),
            ClearAttachment::Stencil(stencil) => (STENCIL, stencil_color(stencil)),
        };
        // Clearing an attachment that the pass lacks has no effect (vkCmdClearAttachments).
        let Some(format) = self.framebuffer.format(slot) else { return Ok(()) };
        // A multiview pass clears all its views, whatever layers are named.
        let layers = match self.framebuffer.view_mask {
            0 => rect.base_array_layer..rect.base_array_layer.saturating_add(rect.layer_count),
            _ => 0..u32::MAX,
        };
        let area = Rect::from(rect.rect).intersect(self.framebuffer.area);
        let words = format.encode_one(self.renderer.options.simd, color);
        self.queue(Job::Clear(Clear { slot, words, area, layers }))
    }

    /// Finishes all work so far. Call it for a barrier inside the pass, and before reading an
    /// occlusion counter.
    pub fn flush(&mut self) -> Result {
        self.run_jobs(false)
    }

    /// Finishes all work, and resolves.
    pub fn end(mut self) -> Result {
        self.run_jobs(true)
    }

    fn plan(
        &mut self,
        state: &DrawState<'_>,
        extended: &ExtendedState<'_>,
    ) -> Result<Arc<DrawPlan>> {
        // An input attachment is read from memory, so the pass's own clears have to be there.
        if self.framebuffer.has_pending_clear() && state.reads_input_attachments() {
            self.flush()?;
        }
        let linkage = match self.last_linkage.take() {
            Some((pipeline, linkage))
                if Arc::ptr_eq(&pipeline, state.pipeline)
                    && linkage.extended.as_ref().map(Arc::as_ptr)
                        == extended.pipeline.map(Arc::as_ptr) =>
            {
                linkage
            }
            _ => Arc::new(Linkage::new(state.pipeline, extended.pipeline)?),
        };
        self.last_linkage = Some((Arc::clone(state.pipeline), Arc::clone(&linkage)));
        Ok(Arc::new(DrawPlan::new(
            state,
            extended,
            linkage,
            &self.framebuffer,
            self.renderer.options,
        )?))
    }

    fn queue_draw(&mut self, plan: &Arc<DrawPlan>, draw: Draw, draw_index: u32) -> Result {
        let lists_primitives = plan.lists_primitives || geometry::restarts_list(plan, draw);
        for view in self.framebuffer.views() {
            let mut queue = |part: Part| {
                self.queued_vertices += part.vertex_count();
                let segment = Segment { plan: Arc::clone(plan), draw, draw_index, view, part };
                self.queue(Job::Draw(segment))
            };
            if lists_primitives {
                geometry::list_primitives(plan, draw, &mut |list| queue(Part::List(list)))?;
            } else {
                geometry::split(plan, draw).map(Part::Range).try_for_each(queue)?;
            }
        }
        Ok(())
    }

    fn queue(&mut self, job: Job) -> Result {
        self.jobs.push(job);
        let full =
            self.jobs.len() >= MAX_QUEUED_JOBS || self.queued_vertices >= MAX_QUEUED_VERTICES;
        if full { self.flush() } else { Ok(()) }
    }

    fn run_jobs(&mut self, ends_pass: bool) -> Result {
        let mut storage = self.renderer.pass_storage.take().unwrap_or_default();
        let outcome = self.run_jobs_in(&mut storage, ends_pass);
        let used = &storage.chunks[..self.jobs.len()];
        if used.iter().map(Chunk::capacity).sum::<usize>() > MAX_KEPT_BYTES {
            storage.chunks.clear();
        }
        self.renderer.pass_storage.put(storage);
        self.jobs.clear();
        self.queued_vertices = 0;
        for target in self.framebuffer.targets.iter_mut().flatten() {
            target.clear = None;
        }
        outcome
    }

    fn run_jobs_in(
        &self,
        PassStorage { chunks, bins }: &mut PassStorage,
        ends_pass: bool,
    ) -> Result {
        let Self { renderer, framebuffer, jobs, .. } = self;
        let addresses = &renderer.addresses().snapshot();
        chunks.resize_with(chunks.len().max(jobs.len()), Chunk::default);
        let threads = self.queued_vertices / VERTICES_PER_THREAD;
        let mut work = jobs.iter().zip(chunks.iter_mut());
        renderer.for_each(threads, &mut work, &|scratch, (job, chunk)| match job {
            Job::Draw(segment) => segment.process(renderer.options.simd, addresses, scratch, chunk),
            Job::Clear(_) => Ok(()),
        })?;
        for (job, chunk) in jobs.iter().zip(&*chunks) {
            if let Job::Draw(Segment { plan, .. }) = job
                && let Some(feedback) = &plan.feedback
            {
                feedback.capture(plan, chunk);
            }
        }
        Scene { renderer, framebuffer, addresses, jobs, chunks }.draw(bins, ends_pass)
    }
}
