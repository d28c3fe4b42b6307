//! From primitives to pixels, one tile at a time.
//!
//! A tile belongs to one thread, which draws its primitives in order. That alone is why pixels do
//! not depend on the number of threads.

mod bins;
mod blend;
mod coverage;
mod depth_stencil;
mod fragment;
mod inputs;
mod interpolate;
mod output;
mod plane;
mod quads;
mod tile;
mod vector;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

pub(crate) use self::bins::Bins;
use self::bins::Entry;
pub(crate) use self::depth_stencil::Tests;
pub(crate) use self::fragment::FragmentScratch;
use self::fragment::FragmentStage;
pub(crate) use self::output::ColorWrite;
pub(crate) use self::tile::Tile;
use self::tile::{BinFlush, Layer, OpenTile};
use crate::error::Result;
use crate::framebuffer::Framebuffer;
use crate::geometry::{Chunk, Segment};
use crate::memory::Addresses;
use crate::rect::Rect;
use crate::renderer::{Renderer, Scratch};
use crate::resources::ShaderResources;

/// Drawing fewer pixels than this takes less time than waking a thread.
const PIXELS_PER_THREAD: usize = 8192;
/// About this many pixels are cleared or resolved in the time that one is drawn.
const VISITS_PER_DRAWN_PIXEL: usize = 16;

/// A queued command of a pass.
pub(crate) enum Job {
    Draw(Segment),
    Clear(Clear),
}

/// One rectangle of `vkCmdClearAttachments`.
pub(crate) struct Clear {
    pub slot: usize,
    pub words: [u32; 4],
    pub area: Rect,
    pub layers: Range<u32>,
}

/// All that a flush draws.
pub(crate) struct Scene<'a> {
    pub renderer: &'a Renderer,
    pub framebuffer: &'a Framebuffer,
    pub addresses: &'a Addresses,
    pub jobs: &'a [Job],
    /// What each job that is a draw produced.
    pub chunks: &'a [Chunk],
}

impl Scene<'_> {
    pub fn draw(&self, bins: &mut Bins, ends_pass: bool) -> Result {
        if self.framebuffer.area.is_empty() {
            return Ok(());
        }
        self.framebuffer.layers().try_for_each(|layer| self.draw_layer(layer, bins, ends_pass))
    }

    fn draw_layer(&self, layer: u32, bins: &mut Bins, ends_pass: bool) -> Result {
        let mut flush = BinFlush { is_first: true, ends_pass: false };
        bins.reset(self.framebuffer.area);
        for job in 0..self.jobs.len() {
            self.bin(job, layer, bins);
            if bins.is_full() {
                self.draw_bins(&Layer::new(self.framebuffer, layer, flush)?, bins)?;
                bins.reset(self.framebuffer.area);
                flush.is_first = false;
            }
        }
        self.draw_bins(&Layer::new(self.framebuffer, layer, BinFlush { ends_pass, ..flush })?, bins)
    }

    /// Sorts what one job does to one layer into the bins.
    fn bin(&self, index: usize, layer: u32, bins: &mut Bins) {
        let job = index as u32;
        match &self.jobs[index] {
            Job::Clear(clear) => {
                if clear.layers.contains(&layer) && !clear.area.is_empty() {
                    bins.insert(clear.area, Entry { job, primitive: 0 });
                }
            }
            Job::Draw(_) => {
                for (primitive, found) in (0..).zip(&self.chunks[index].primitives) {
                    if found.source.layer == layer {
                        bins.insert(found.bounds, Entry { job, primitive });
                    }
                }
            }
        }
    }

    fn draw_bins(&self, layer: &Layer<'_>, bins: &Bins) -> Result {
        if bins.pixels() == 0 && !layer.resolves() {
            return layer
                .clears()
                .try_for_each(|(surface, words)| self.renderer.fill_surface(surface, words));
        }
        let visits_all = layer.resolves() || layer.clears().next().is_some();
        // An empty tile that is not resolved only fills memory, so it may be of any width.
        let join_empty = !layer.resolves();
        let tiles =
            || bins.tiles(join_empty).filter(|(_, entries)| visits_all || !entries.is_empty());
        let visited = if visits_all { layer.area.pixels() } else { 0 };
        let work = bins.pixels() + visited / VISITS_PER_DRAWN_PIXEL;
        let threads = tiles().take(work / PIXELS_PER_THREAD).count();
        self.renderer.for_each(threads, &mut tiles(), &|scratch, (bounds, entries)| {
            self.draw_tile(layer, bounds, entries, scratch)
        })
    }

    fn draw_tile(
        &self,
        layer: &Layer<'_>,
        bounds: Rect,
        entries: &[Entry],
        scratch: &mut Scratch,
    ) -> Result {
        let options = self.renderer.options;
        let mut tile = OpenTile::new(options.simd, &mut scratch.tile, layer, bounds);
        for run in entries.chunk_by(|a, b| self.share_state(a.job, b.job)) {
            match &self.jobs[run[0].job as usize] {
                Job::Clear(clear) => tile.clear(clear),
                Job::Draw(Segment { plan, .. }) => {
                    let resources =
                        ShaderResources::new(&plan.bindings, self.addresses, &mut scratch.textures);
                    let mut batch = plan
                        .fragment_shader()
                        .map(|shader| scratch.executor.bind(shader, &resources));
                    let mut stage = FragmentStage::new(
                        options,
                        plan,
                        self.chunks,
                        &mut tile,
                        &mut scratch.fragments,
                        batch.as_mut(),
                    );
                    let samples = stage.draw(run)?;
                    if let Some(counter) = &plan.occlusion {
                        counter.fetch_add(samples, Ordering::Relaxed);
                    }
                }
            }
        }
        tile.close();
        Ok(())
    }

    /// Whether the pixels of two jobs can share a batch.
    fn share_state(&self, a: u32, b: u32) -> bool {
        a == b
            || matches!(
                (&self.jobs[a as usize], &self.jobs[b as usize]),
                (Job::Draw(a), Job::Draw(b)) if Arc::ptr_eq(&a.plan, &b.plan)
            )
    }
}
