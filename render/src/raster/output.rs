//! Writing a batch's colours to an attachment in the tile.

use ash::vk;
use flipbook_shader::{Lanes, Mask, Simd, multiversion};

use super::blend::{Blend, Rgba8Blend};
use super::plane::Plane;
use super::quads::Quads;
use crate::format::rgba8::{Rgba8, pack_byte};
use crate::format::{Format, Numeric};
use crate::framebuffer::Framebuffer;
use crate::linkage::Outputs;
use crate::math::{Vec4, each_lane, four};
use crate::renderer::Options;
use crate::state::BlendState;

/// The shader's outputs for one attachment.
pub(super) struct Colors<'a> {
    pub first: &'a [&'a Lanes; 4],
    /// For dual-source blending.
    pub second: &'a [&'a Lanes; 4],
}

/// The texels of a batch, before and after it is written.
#[derive(Default)]
pub(super) struct OutputScratch {
    old: Vec4,
    new: Vec4,
}

/// How new texels are made.
#[derive(Clone, Copy)]
enum Operation {
    Replace,
    Logic(vk::LogicOp),
    Blend(Blend),
    ReplaceRgba8(Rgba8),
    BlendRgba8(Rgba8Blend),
}

/// What a draw does to one colour attachment.
#[derive(Clone, Copy)]
pub(crate) struct ColorWrite {
    pub slot: usize,
    format: &'static Format,
    /// The bits of each word that the write mask lets through.
    bits: [u32; 4],
    operation: Operation,
}

impl ColorWrite {
    /// One for each attachment that the draw can change.
    pub fn all(
        state: &BlendState,
        outputs: &Outputs,
        framebuffer: &Framebuffer,
        options: Options,
    ) -> impl Iterator<Item = Self> {
        state.attachments.iter().enumerate().filter_map(move |(slot, attachment)| {
            let format = framebuffer.format(slot).filter(|_| outputs.colors[slot] != [None; 4])?;
            let bits = format.channel_bits(attachment.color_write_mask.as_raw());
            let rgba8 = Rgba8::of(format).filter(|_| options.specialise);
            let takes_logic = !matches!(format.numeric, Numeric::Float | Numeric::Srgb);
            let operation = match state.logic_op {
                Some(op) if takes_logic => Operation::Logic(op),
                // Enabling logical operations turns blending off for all attachments.
                None if attachment.blend_enable != vk::FALSE && !format.is_integer() => {
                    let specialised = rgba8.and_then(|format| Rgba8Blend::new(format, attachment));
                    let general = Blend { equation: *attachment, constants: state.constants };
                    specialised.map_or(Operation::Blend(general), Operation::BlendRgba8)
                }
                _ => rgba8.map_or(Operation::Replace, Operation::ReplaceRgba8),
            };
            (bits != [0; 4]).then_some(Self { slot, format, bits, operation })
        })
    }

    /// Whether the write mask lets every channel through.
    pub(super) fn is_whole(&self) -> bool {
        self.bits == self.format.channel_bits(!0)
    }

    pub fn reads_destination(&self) -> bool {
        !matches!(self.operation, Operation::Replace | Operation::ReplaceRgba8(_))
    }

    /// `planes` starts with the attachment's own.
    #[inline]
    pub(super) fn apply(
        &self,
        simd: Simd,
        colors: &Colors<'_>,
        quads: &Quads,
        coverage: &[Mask],
        planes: &mut [Plane],
        OutputScratch { old, new }: &mut OutputScratch,
    ) {
        let words = self.format.words();
        let reads_destination = self.reads_destination();
        if !reads_destination {
            self.compute(simd, colors, old, new);
        }
        for (sample, &lanes) in coverage.iter().enumerate().filter(|(_, lanes)| **lanes != 0) {
            let planes = &mut planes[sample * words..][..words];
            if reads_destination {
                for (plane, old) in planes.iter_mut().zip(&mut *old) {
                    read_quads(plane, quads, old);
                }
                self.compute(simd, colors, old, new);
            }
            for ((plane, new), bits) in planes.iter_mut().zip(&*new).zip(self.bits) {
                write_quads(simd, new, quads, lanes, bits, plane);
            }
        }
    }

    #[inline(always)]
    fn compute(&self, simd: Simd, colors: &Colors<'_>, old: &Vec4, new: &mut Vec4) {
        match &self.operation {
            Operation::Replace => self.format.encode(simd, *colors.first, new),
            Operation::Logic(op) => {
                self.format.encode(simd, *colors.first, new);
                for word in 0..self.format.words() {
                    logic(*op, &old[word], &mut new[word]);
                }
            }
            Operation::Blend(blend) => blend.apply(simd, self.format, colors, old, new),
            Operation::ReplaceRgba8(format) => {
                pack_rgba8(simd, format.srgb, format.reorder(*colors.first), &mut new[0])
            }
            Operation::BlendRgba8(blend) => blend.apply(simd, *colors.first, &old[0], &mut new[0]),
        }
    }
}

/// The bits of a `VkLogicOp` are its truth table.
fn logic(op: vk::LogicOp, old: &Lanes, new: &mut Lanes) {
    let [both, only_new, only_old, neither] =
        [0, 1, 2, 3].map(|bit| (op.as_raw() as u32 >> bit & 1).wrapping_neg());
    each_lane!(new.0, |lane| {
        let (new, old) = (new.0[lane], old.0[lane]);
        new & (old & both | !old & only_new) | !new & (old & only_old | !old & neither)
    });
}

fn read_quads(plane: &mut Plane, quads: &Quads, out: &mut Lanes) {
    for (place, out) in quads.places().zip(out.0.as_chunks_mut().0) {
        *out = *plane.quad(place);
    }
}

/// Four bits of a mask as four lanes.
static QUAD_MASKS: [[u32; 4]; 16] = {
    let (mut masks, mut index) = ([[0; 4]; 16], 0);
    while index < 64 {
        masks[index / 4][index % 4] = ((index / 4) as u32 >> (index % 4) & 1).wrapping_neg();
        index += 1;
    }
    masks
};

multiversion! {
    /// Writes quad after quad, so that of two primitives on one pixel the later wins.
    fn write_quads(new: &Lanes, quads: &Quads, lanes: Mask, bits: u32, plane: &mut Plane) {
        let quads = quads.places().zip(new.0.as_chunks::<4>().0);
        if (lanes, bits) == (Mask::MAX, u32::MAX) {
            return quads.for_each(|(place, new)| *plane.quad(place) = *new);
        }
        for (index, (place, new)) in quads.enumerate() {
            let mask = QUAD_MASKS[(lanes >> (4 * index)) as usize % 16];
            let old = *plane.quad(place);
            *plane.quad(place) =
                four!(|lane| old[lane] ^ (old[lane] ^ new[lane]) & mask[lane] & bits);
        }
    }

    fn pack_rgba8(srgb: bool, color: [&Lanes; 4], out: &mut Lanes) {
        #[inline(always)]
        fn pack<const SRGB: bool>(color: [&Lanes; 4], out: &mut Lanes) {
            each_lane!(out.0, |lane| {
                let [a, b, c, d] = four!(|byte| pack_byte::<SRGB>(color[byte].f32()[lane], byte));
                a | b | c | d
            });
        }
        if srgb { pack::<true>(color, out) } else { pack::<false>(color, out) }
    }
}
