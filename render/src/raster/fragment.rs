//! Collecting one draw's covered quads in a tile into batches, and shading them.
//!
//! A batch takes quads from as many primitives as it needs, so small triangles fill it as well as
//! large ones do.

use ash::vk::QueryPipelineStatisticFlags as Statistic;
use flipbook_shader::{Batch, LANES, Lanes, Mask, Simd, lanes_of};

use super::bins::Entry;
use super::coverage::{rasterize, test_quads};
use super::depth_stencil::Stored;
use super::inputs::Pixels;
use super::output::{ColorWrite, Colors, OutputScratch};
use super::plane::{TILE_BLOCKS, TILE_PIXELS};
use super::quads::{Coverage, Occupied, Quads};
use super::tile::{Access, OpenTile};
use super::vector::Vector;
use crate::error::Result;
use crate::framebuffer::{DEPTH, STENCIL};
use crate::geometry::{Chunk, Primitive};
use crate::limits::{MAX_COLOR_ATTACHMENTS, MAX_SAMPLES};
use crate::math::{ONE, four};
use crate::plan::{DrawPlan, Schedule};
use crate::renderer::Options;

/// One thread's working storage for shading.
pub(crate) struct FragmentScratch {
    /// Where each lane is shaded, in framebuffer coordinates.
    at: [Lanes; 2],
    /// The samples of each block, 16 bits each, that a blended draw has in its batch, or that an
    /// opaque one has covered. All zero between draws.
    claimed: [u64; TILE_BLOCKS],
    output: OutputScratch,
}

impl Default for FragmentScratch {
    fn default() -> Self {
        Self { at: Default::default(), claimed: [0; TILE_BLOCKS], output: OutputScratch::default() }
    }
}

/// The state of one draw in one tile.
pub(super) struct FragmentStage<'a, 't, 'b> {
    simd: Simd,
    specialise: bool,
    pub plan: &'a DrawPlan,
    chunks: &'a [Chunk],
    pub tile: &'a mut OpenTile<'t>,
    scratch: &'a mut FragmentScratch,
    /// `None` if only depth and stencil are drawn.
    batch: Option<&'a mut Batch<'b>>,
    shades_samples: bool,
    pub samples: usize,
    /// All lanes or none, for each sample.
    pub sample_mask: [u16; MAX_SAMPLES as usize],
    /// Whether depth and stencil are tested during rasterising, and after shading. If both, the
    /// first time is only a preview.
    pub tests_early: bool,
    pub tests_late: bool,
    /// The first planes of the attachments in use.
    depth_plane: Option<usize>,
    stencil_plane: Option<usize>,
    color_planes: [usize; MAX_COLOR_ATTACHMENTS],
    /// Whether colours depend on earlier ones, so that a batch may hold each sample only once.
    reads_colors: bool,
    /// How many samples an opaque draw has yet to cover. It goes from its last primitive to its
    /// first, and shades each sample once.
    pub uncovered: Option<usize>,
    pub quads: Quads,
    samples_passed: u64,
}

impl<'a, 't, 'b> FragmentStage<'a, 't, 'b> {
    pub fn new(
        options: Options,
        plan: &'a DrawPlan,
        chunks: &'a [Chunk],
        tile: &'a mut OpenTile<'t>,
        scratch: &'a mut FragmentScratch,
        mut batch: Option<&'a mut Batch<'b>>,
    ) -> Self {
        let tests = &plan.tests;
        let access = |writes| if writes { Access::Write } else { Access::Read };
        let depth_plane =
            tests.uses_depth().then(|| tile.acquire(DEPTH, access(tests.writes_depth)));
        let stencil_plane =
            tests.uses_stencil().then(|| tile.acquire(STENCIL, access(tests.writes_stencil())));
        let has_tests = depth_plane.or(stencil_plane).is_some();
        if let Some(batch) = &mut batch {
            batch.inputs_mut().fill(Lanes::ZERO);
        }
        let allowed =
            |sample| if plan.multisample.sample_mask >> sample & 1 != 0 { u16::MAX } else { 0 };
        Self {
            simd: options.simd,
            specialise: options.specialise,
            plan,
            chunks,
            tile,
            scratch,
            batch,
            shades_samples: plan.shades_samples(),
            samples: plan.multisample.samples as usize,
            sample_mask: std::array::from_fn(allowed),
            tests_early: has_tests
                && matches!(plan.schedule, Schedule::Early | Schedule::LateWithPreview),
            tests_late: has_tests
                && matches!(plan.schedule, Schedule::Late | Schedule::LateWithPreview),
            depth_plane,
            stencil_plane,
            color_planes: [0; _],
            uncovered: None,
            reads_colors: plan.writes.iter().any(ColorWrite::reads_destination),
            quads: Quads::default(),
            samples_passed: 0,
        }
    }

    /// Draws the entries, and returns how many samples passed all tests.
    pub fn draw(&mut self, entries: &[Entry]) -> Result<u64> {
        let visible = self.tile.visible();
        let is_opaque = self.specialise && self.plan.is_opaque() && self.allows_all_samples();
        let hides_tile =
            is_opaque && entries.iter().rev().any(|&entry| self.primitive(entry).contains(visible));
        for write in &self.plan.writes {
            self.color_planes[write.slot] = if hides_tile && write.is_whole() {
                self.tile.acquire_blank(write.slot)
            } else {
                self.tile.acquire(write.slot, Access::Write)
            };
        }
        self.uncovered =
            is_opaque.then(|| visible.intersect(self.plan.frustum.scissor).pixels() * self.samples);
        let outcome = rasterize(self.simd, self, entries).and_then(|()| self.shade());
        if is_opaque || outcome.is_err() {
            self.scratch.claimed.fill(0);
        }
        outcome.map(|()| self.samples_passed)
    }

    fn allows_all_samples(&self) -> bool {
        !self.sample_mask[..self.samples].contains(&0)
    }

    /// Whether a primitive is shaded at every sample of the tile, so that it needs no rasterising.
    #[inline(always)]
    pub fn takes_whole_tile(&self, entry: Entry) -> bool {
        !self.tests_early
            && self.specialise
            && self.primitive(entry).contains(self.tile.bounds)
            && self.batch.is_some()
            && self.allows_all_samples()
            && self.uncovered.is_none_or(|samples| samples == TILE_PIXELS * self.samples)
    }

    /// Shades every pixel of the tile for one primitive.
    #[inline(always)]
    pub fn add_tile(&mut self, entry: Entry) -> Result {
        for batch in 0..TILE_PIXELS / LANES {
            self.shade()?;
            self.quads.fill(entry, batch, self.samples);
        }
        if let Some(uncovered) = &mut self.uncovered {
            *uncovered = 0;
        }
        self.shade()
    }

    #[inline(always)]
    pub fn primitive(&self, entry: Entry) -> &'a Primitive {
        &self.chunks[entry.job as usize].primitives[entry.primitive as usize]
    }

    /// Queues the quads of a block that have a covered sample.
    #[inline(always)]
    pub fn add_block<const SAMPLES: usize>(
        &mut self,
        cpu: impl Vector,
        entry: Entry,
        block: usize,
        mut covered: [u16; SAMPLES],
    ) -> Result {
        if let Some(uncovered) = &mut self.uncovered {
            let claimed = &mut self.scratch.claimed[block % TILE_BLOCKS];
            for (sample, lanes) in covered.iter_mut().enumerate() {
                *lanes &= !(*claimed >> (16 * sample)) as u16;
                *claimed |= u64::from(*lanes) << (16 * sample);
                *uncovered -= lanes.count_ones() as usize;
            }
        }
        let all = covered.iter().fold(0, |all, &lanes| all << 16 | u64::from(lanes));
        if self.batch.is_none() {
            self.samples_passed += u64::from(all.count_ones());
            return Ok(());
        }
        let occupied = Occupied::new(covered);
        let overlaps = self.reads_colors && self.scratch.claimed[block % TILE_BLOCKS] & all != 0;
        if overlaps || !self.quads.has_room(occupied) {
            self.shade()?;
        }
        if self.reads_colors {
            self.scratch.claimed[block % TILE_BLOCKS] |= all;
        }
        self.quads.push(cpu, entry, block, covered, occupied);
        Ok(())
    }

    /// Runs all tests on one sample of the pixels in `mask`, and returns those that pass.
    #[inline(always)]
    pub fn test(
        &mut self,
        primitive: &Primitive,
        block: usize,
        sample: usize,
        depth: impl Vector,
        mask: u16,
        preview: bool,
    ) -> u16 {
        // Stencil's planes come after depth's.
        let planes = self.tile.planes();
        let (before, stencil) = planes.split_at_mut(self.stencil_plane.unwrap_or(planes.len()));
        let stored = Stored {
            depth: self.depth_plane.map(|first| before[first + sample].block(block)),
            stencil: stencil.get_mut(sample).map(|plane| plane.block(block)),
        };
        self.plan.tests_of(primitive).run(
            depth,
            mask,
            primitive.source.front_facing,
            preview,
            stored,
        )
    }

    /// Shades and empties the batch.
    #[inline(never)]
    fn shade(&mut self) -> Result {
        if self.reads_colors {
            self.quads.places().for_each(|quad| self.scratch.claimed[quad / 4 % TILE_BLOCKS] = 0);
        }
        if let Some(batch) = self.batch.take() {
            if self.shades_samples {
                for sample in 0..self.samples {
                    let mut alone = Coverage::default();
                    alone[sample] = self.quads.coverage()[sample];
                    self.shade_at(batch, Some(sample), &mut alone)?;
                }
            } else {
                self.shade_at(batch, None, &mut self.quads.coverage()[..self.samples])?;
            }
            self.batch = Some(batch);
        }
        self.quads.clear();
        Ok(())
    }

    /// Runs the shader once for each covered lane, at a sample or else at the pixel's centre.
    fn shade_at(
        &mut self,
        batch: &mut Batch<'_>,
        sample: Option<usize>,
        coverage: &mut [Mask],
    ) -> Result {
        let any_sample = |coverage: &[Mask]| coverage.iter().fold(0, |any, lanes| any | lanes);
        if any_sample(coverage) == 0 {
            return Ok(());
        }
        let pixels = Pixels {
            plan: self.plan,
            chunks: self.chunks,
            tile: self.tile,
            quads: &self.quads,
            coverage,
            sample,
        };
        pixels.write_inputs(self.simd, &mut self.scratch.at, batch.inputs_mut());
        if self.plan.schedule == Schedule::AfterInputs {
            self.test_batch(coverage, None);
        }
        if let Some(counters) = &self.plan.counters {
            let invocations = any_sample(coverage).count_ones().into();
            counters.add(Statistic::FRAGMENT_SHADER_INVOCATIONS, invocations);
        }
        let survivors = batch.run(any_sample(coverage))?;
        if self.plan.drops_samples {
            self.limit_coverage(batch, survivors, coverage);
        }
        if self.tests_late {
            let written = self.plan.linkage.outputs.depth.map(|output| batch.output(output));
            self.test_batch(coverage, written);
        }
        if self.plan.occlusion.is_some() {
            self.samples_passed +=
                coverage.iter().map(|lanes| u64::from(lanes.count_ones())).sum::<u64>();
        }
        self.write_colors(batch, coverage);
        Ok(())
    }

    fn test_batch(&mut self, coverage: &mut [Mask], written_depth: Option<&Lanes>) {
        for (sample, lanes) in coverage.iter_mut().enumerate().filter(|(_, lanes)| **lanes != 0) {
            *lanes = test_quads(self.simd, self, sample, *lanes, written_depth);
        }
    }

    /// Applies the shader's discards and sample mask, and alpha to coverage.
    fn limit_coverage(&self, batch: &Batch<'_>, survivors: Mask, coverage: &mut [Mask]) {
        let outputs = &self.plan.linkage.outputs;
        let alpha = outputs.alpha.filter(|_| self.plan.multisample.alpha_to_coverage);
        for (sample, lanes) in coverage.iter_mut().enumerate() {
            *lanes &= survivors;
            if let Some(output) = outputs.sample_mask {
                *lanes = retain(*lanes, |lane| batch.output(output).0[lane] >> sample & 1 != 0);
            }
            if let Some(output) = alpha {
                let threshold = (sample as f32 + 0.5) / self.samples as f32;
                *lanes = retain(*lanes, |lane| batch.output(output).f32()[lane] >= threshold);
            }
        }
    }

    fn write_colors(&mut self, batch: &Batch<'_>, coverage: &[Mask]) {
        let outputs = &self.plan.linkage.outputs;
        let has_second = outputs.second_color != [None; 4];
        let second = has_second.then(|| color(batch, &outputs.second_color));
        for write in &self.plan.writes {
            let mut first = color(batch, &outputs.colors[write.slot]);
            // "Multisample Coverage" concerns only the output at location 0 and index 0.
            if self.plan.multisample.alpha_to_one && write.slot == 0 {
                first[3] = &ONE;
            }
            let colors = Colors { first: &first, second: second.as_ref().unwrap_or(&first) };
            let planes = &mut self.tile.planes()[self.color_planes[write.slot]..];
            write.apply(
                self.simd,
                &colors,
                &self.quads,
                coverage,
                planes,
                &mut self.scratch.output,
            );
        }
    }
}

/// A colour output. Components that the shader leaves out are 0, 0, 0 and 1.
#[inline(always)]
fn color<'a>(batch: &'a Batch<'_>, outputs: &[Option<usize>; 4]) -> [&'a Lanes; 4] {
    four!(|channel| match outputs[channel] {
        Some(index) => batch.output(index),
        None if channel < 3 => &Lanes::ZERO,
        None => &ONE,
    })
}

fn retain(lanes: Mask, mut keep: impl FnMut(usize) -> bool) -> Mask {
    lanes_of(lanes).fold(0, |kept, lane| kept | Mask::from(keep(lane)) << lane)
}
