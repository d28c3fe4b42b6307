//! A thread's copy of the attachments under one tile.
//!
//! Each word of each sample of an attachment has a [`Plane`] of its own, whatever the format, so
//! the pixel pipeline deals in words alone and never meets the edge of an image.

use std::ops::Range;

use ash::vk;
use flipbook_shader::{LANES, Simd};

use super::Clear;
use super::plane::{
    Plane, TILE_PIXELS, TileRegion, fill_plane, load_planes, pixel_position, store_planes,
};
use crate::error::Result;
use crate::framebuffer::{Framebuffer, SLOTS};
use crate::limits::MAX_SAMPLES;
use crate::math::ZERO4;
use crate::rect::Rect;
use crate::surface::Surface;
use crate::transfer::{fill_rows, resolve_samples};

/// One layer of one attachment, with its load, store and resolve operations.
struct LayerTarget<'a> {
    /// The render area.
    surface: Surface<'a>,
    first_plane: usize,
    clear: Option<[u32; 4]>,
    store: bool,
    resolve: Option<(Surface<'a>, vk::ResolveModeFlags)>,
}

impl LayerTarget<'_> {
    fn words(&self) -> usize {
        self.surface.shape.format.words()
    }

    /// Its planes: every word of the first sample, then of the second, and so on.
    fn planes(&self) -> Range<usize> {
        self.first_plane..self.first_plane + self.words() * self.surface.shape.samples as usize
    }
}

/// One drawing of a layer's bins. There are several in a row if the bins fill up.
#[derive(Clone, Copy)]
pub(super) struct BinFlush {
    /// Whether the clears that are due happen now.
    pub is_first: bool,
    /// Whether attachments are resolved, and those that are not to be stored are dropped.
    pub ends_pass: bool,
}

/// One layer of the attachments.
pub(super) struct Layer<'a> {
    pub index: u32,
    pub area: Rect,
    targets: [Option<LayerTarget<'a>>; SLOTS],
    plane_count: usize,
}

impl<'a> Layer<'a> {
    pub fn new(framebuffer: &'a Framebuffer, index: u32, flush: BinFlush) -> Result<Self> {
        let area = framebuffer.area;
        let crop = |surface: Surface<'a>| {
            surface.region(
                [area.left as u32, area.top as u32, index],
                [area.width(), area.height(), 1],
            )
        };
        let mut layer = Self { index, area, targets: Default::default(), plane_count: 0 };
        for (place, target) in layer.targets.iter_mut().zip(&framebuffer.targets) {
            let Some(target) = target else { continue };
            let resolve = target.resolve()?.filter(|_| flush.ends_pass);
            let target = place.insert(LayerTarget {
                surface: crop(target.surface()?)?,
                first_plane: layer.plane_count,
                clear: target.clear.filter(|_| flush.is_first),
                store: target.store || !flush.ends_pass,
                resolve: resolve.map(|(to, mode)| crop(to).map(|to| (to, mode))).transpose()?,
            });
            layer.plane_count = target.planes().end;
        }
        Ok(layer)
    }

    pub fn resolves(&self) -> bool {
        self.targets.iter().flatten().any(|target| target.resolve.is_some())
    }

    /// The clears that have to reach memory even where nothing is drawn.
    pub fn clears(&self) -> impl Iterator<Item = (Surface<'a>, [u32; 4])> {
        let stored = self.targets.iter().flatten().filter(|target| target.store);
        stored.filter_map(|target| Some((target.surface, target.clear?)))
    }
}

/// The storage of a tile.
#[derive(Default)]
pub(crate) struct Tile {
    planes: Vec<Plane>,
    resolved: Vec<Plane>,
}

/// How a tile's copy of an attachment compares with memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Residency {
    NotLoaded,
    Unchanged,
    Changed,
}

/// What is about to be done with an attachment's planes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

/// A tile being drawn. Attachments are read in when first needed, and written back on closing.
pub(super) struct OpenTile<'a> {
    simd: Simd,
    storage: &'a mut Tile,
    pub layer: &'a Layer<'a>,
    /// The whole tile, which may reach past the render area.
    pub bounds: Rect,
    residency: [Residency; SLOTS],
}

impl<'a> OpenTile<'a> {
    pub fn new(simd: Simd, storage: &'a mut Tile, layer: &'a Layer<'a>, bounds: Rect) -> Self {
        grow(&mut storage.planes, layer.plane_count);
        Self { simd, storage, layer, bounds, residency: [Residency::NotLoaded; SLOTS] }
    }

    /// Makes an attachment's planes valid, and returns the index of the first.
    pub fn acquire(&mut self, slot: usize, access: Access) -> usize {
        let target = self.target(slot);
        if self.residency[slot] == Residency::NotLoaded {
            if target.store || target.clear.is_none() {
                self.prefetch(&target.surface);
            }
            match target.clear {
                Some(words) => self.fill(slot, words),
                None => self.load(slot),
            }
        }
        if access == Access::Write {
            self.residency[slot] = Residency::Changed;
        }
        target.first_plane
    }

    /// Like [`Self::acquire`], for a caller that is about to replace every visible texel.
    pub fn acquire_blank(&mut self, slot: usize) -> usize {
        let target = self.target(slot);
        if self.residency[slot] == Residency::NotLoaded && target.store {
            self.prefetch(&target.surface);
        }
        self.residency[slot] = Residency::Changed;
        target.first_plane
    }

    /// The part of the tile in the render area.
    pub fn visible(&self) -> Rect {
        self.bounds.intersect(self.layer.area)
    }

    #[inline(always)]
    pub fn planes(&mut self) -> &mut [Plane] {
        &mut self.storage.planes
    }

    /// Applies a clear that was queued among the draws.
    pub fn clear(&mut self, clear: &Clear) {
        let visible = self.visible();
        let area = clear.area.intersect(visible);
        if area == visible {
            return self.fill(clear.slot, clear.words);
        }
        let Rect { left, top, right, bottom } = area;
        self.acquire(clear.slot, Access::Write);
        let target = self.target(clear.slot);
        let words = clear.words[..target.words()].iter().cycle();
        for (plane, &word) in self.storage.planes[target.planes()].iter_mut().zip(words) {
            for index in 0..TILE_PIXELS {
                let [x, y] = pixel_position(index as u32);
                let (x, y) = (self.bounds.left + x as i32, self.bounds.top + y as i32);
                let inside = (x >= left) & (x < right) & (y >= top) & (y < bottom);
                *plane.pixel(index) = if inside { word } else { *plane.pixel(index) };
            }
        }
    }

    /// Resolves, and writes back what is to be stored.
    pub fn close(mut self) {
        for (slot, target) in self.layer.targets.iter().enumerate() {
            let Some(target) = target else { continue };
            if let Some((to, mode)) = &target.resolve {
                self.resolve(slot, to, *mode);
            }
            match (self.residency[slot], target.clear) {
                _ if !target.store => {}
                (Residency::Changed, _) => {
                    self.store(&target.surface, &self.storage.planes[target.planes()])
                }
                (Residency::NotLoaded, Some(words)) => self.fill_memory(&target.surface, words),
                _ => {}
            }
        }
    }

    fn target(&self, slot: usize) -> &'a LayerTarget<'a> {
        self.layer.targets[slot].as_ref().expect("commands only use attachments that the pass has")
    }

    fn fill(&mut self, slot: usize, words: [u32; 4]) {
        let target = self.target(slot);
        let words = words[..target.words()].iter().cycle();
        for (plane, &word) in self.storage.planes[target.planes()].iter_mut().zip(words) {
            fill_plane(self.simd, plane, word);
        }
        self.residency[slot] = Residency::Changed;
    }

    fn fill_memory(&self, surface: &Surface<'_>, words: [u32; 4]) {
        let region = self.region(surface);
        for sample in 0..surface.shape.samples {
            fill_rows(self.simd, &region.surface, sample, 0..region.surface.shape.extent[1], words);
        }
    }

    fn load(&mut self, slot: usize) {
        let target = self.target(slot);
        let region = self.region(&target.surface);
        let format = target.surface.shape.format;
        let planes = &mut self.storage.planes[target.planes()];
        for (sample, planes) in (0..).zip(planes.chunks_mut(format.words())) {
            load_planes(self.simd, &region, sample, planes);
            // A copy may leave anything in the spare bits, and depth is compared as whole words.
            if format.id == vk::Format::X8_D24_UNORM_PACK32 {
                (0..TILE_PIXELS).for_each(|index| *planes[0].pixel(index) &= 0xff_ffff);
            }
        }
        self.residency[slot] = Residency::Unchanged;
    }

    fn store(&self, surface: &Surface<'_>, planes: &[Plane]) {
        let region = self.region(surface);
        for (sample, planes) in (0..).zip(planes.chunks(surface.shape.format.words())) {
            store_planes(self.simd, &region, sample, planes);
        }
    }

    /// A tile's rows are too short for the hardware prefetcher.
    fn prefetch(&self, surface: &Surface<'_>) {
        let surface = self.region(surface).surface;
        for sample in 0..surface.shape.samples {
            (0..surface.shape.extent[1]).for_each(|y| surface.row(sample, y).prefetch());
        }
    }

    fn resolve(&mut self, slot: usize, to: &Surface<'_>, mode: vk::ResolveModeFlags) {
        let target = self.target(slot);
        if let (Residency::NotLoaded, Some(words)) = (self.residency[slot], target.clear) {
            return self.fill_memory(to, words);
        }
        self.acquire(slot, Access::Read);
        let (format, words) = (target.surface.shape.format, target.words());
        let Tile { planes, resolved } = &mut *self.storage;
        grow(resolved, words);
        let (mut samples, mut out) = ([ZERO4; MAX_SAMPLES as usize], ZERO4);
        for batch in 0..TILE_PIXELS / LANES {
            for (index, plane) in planes[target.planes()].iter().enumerate() {
                samples[index / words][index % words] = plane.0[batch];
            }
            resolve_samples(self.simd, format, mode, &samples, &mut out);
            for (plane, word) in resolved.iter_mut().zip(&out[..words]) {
                plane.0[batch] = *word;
            }
        }
        self.store(to, &self.storage.resolved[..words]);
    }

    /// The part of a surface, which spans the render area, that lies under this tile.
    fn region<'s>(&self, surface: &Surface<'s>) -> TileRegion<'s> {
        let (area, visible) = (self.layer.area, self.visible());
        let origin = [(visible.left - area.left) as u32, (visible.top - area.top) as u32, 0];
        let surface = surface.region(origin, [visible.width(), visible.height(), 1]);
        let left = (visible.left - self.bounds.left) as usize;
        let top = (visible.top - self.bounds.top) as usize;
        TileRegion {
            surface: surface.expect("the visible part of a tile lies in the render area"),
            columns: left..left + visible.width() as usize,
            rows: top..top + visible.height() as usize,
        }
    }
}

fn grow(planes: &mut Vec<Plane>, count: usize) {
    planes.resize(planes.len().max(count), Plane::ZERO);
}
