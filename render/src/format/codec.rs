//! The general conversion between texels and what shaders see, a batch at a time.
//!
//! A texel is held as up to four little-endian words, so nothing here touches memory.

use flipbook_shader::{Lanes, Simd, multiversion};

use super::number::*;
use super::{Encoding, Field, Format, Numeric};
use crate::math::{Vec4, ZERO4, at_least, clamp, each_lane};

impl Format {
    /// The number of words that hold a texel.
    #[inline]
    pub(crate) fn words(&self) -> usize {
        self.bytes.div_ceil(4)
    }

    /// The bits of 1 as a shader sees it in this format.
    pub(crate) fn one(&self) -> u32 {
        if self.is_integer() { 1 } else { 1f32.to_bits() }
    }

    /// Clamps a component to the range of a normalised format.
    pub(crate) fn clamp(&self, bits: u32) -> u32 {
        match self.numeric {
            Numeric::Unorm | Numeric::Srgb => clamp(f32::from_bits(bits), 0.0, 1.0).to_bits(),
            Numeric::Snorm => clamp(f32::from_bits(bits), -1.0, 1.0).to_bits(),
            _ => bits,
        }
    }

    /// Unpacks red, green, blue and alpha. Missing channels read as 0, 0, 0 and 1.
    pub(crate) fn decode(&self, simd: Simd, words: &Vec4, out: &mut Vec4) {
        #[cfg(target_arch = "x86_64")]
        if self.converts_half_pairs(simd) {
            for (word, out) in words[..self.words()].iter().zip(out.as_chunks_mut().0) {
                // SAFETY: `converts_half_pairs` saw that the CPU has the instructions.
                unsafe { super::f16c::decode_pairs(word, out) };
            }
            return self.fill_missing(simd, 2 * self.words(), out);
        }
        for (channel, out) in out.iter_mut().enumerate() {
            self.decode_channel(simd, words, channel, out);
        }
    }

    /// Gives the channels from `first` on the values of missing ones.
    pub(crate) fn fill_missing(&self, simd: Simd, first: usize, out: &mut Vec4) {
        (first..4).for_each(|channel| fill(simd, self.missing(channel), &mut out[channel]));
    }

    fn missing(&self, channel: usize) -> u32 {
        if channel == 3 { self.one() } else { 0 }
    }

    pub(crate) fn decode_channel(&self, simd: Simd, words: &Vec4, channel: usize, out: &mut Lanes) {
        match self.encoding {
            Encoding::Fields(fields) if fields[channel].bits > 0 => {
                let field = fields[channel];
                #[cfg(target_arch = "x86_64")]
                if self.converts_halves(simd, field) {
                    // SAFETY: `converts_halves` saw that the CPU has the instructions.
                    return unsafe {
                        super::f16c::decode(&words[field.word()], field.shift(), out)
                    };
                }
                decode_field(simd, self.numeric_of(channel), field, &words[field.word()], out);
            }
            Encoding::SharedExponent if channel < 3 => {
                each_lane!(out.f32_mut(), |lane| from_shared_exponent(words[0].0[lane], channel));
            }
            _ => fill(simd, self.missing(channel), out),
        }
    }

    /// Packs red, green, blue and alpha, clamping them to what the format holds.
    pub(crate) fn encode(&self, simd: Simd, color: [&Lanes; 4], words: &mut Vec4) {
        if self.encoding == Encoding::SharedExponent {
            let rgb = |lane: usize| [0, 1, 2].map(|channel| color[channel].f32()[lane]);
            each_lane!(words[0].0, |lane| to_shared_exponent(rgb(lane)));
        }
        let mut filled = [0; 4];
        for (channel, field) in self.fields() {
            let (word, kept) = (&mut words[field.word()], &mut filled[field.word()]);
            let kept = std::mem::replace(kept, u32::MAX);
            #[cfg(target_arch = "x86_64")]
            if self.converts_halves(simd, field) {
                // SAFETY: `converts_halves` saw that the CPU has the instructions.
                unsafe { super::f16c::encode(color[channel], field.shift(), kept, word) };
                continue;
            }
            encode_field(simd, self.numeric_of(channel), field, color[channel], kept, word);
        }
    }

    /// Packs a single colour.
    pub(crate) fn encode_one(&self, simd: Simd, color: [u32; 4]) -> [u32; 4] {
        let mut words = ZERO4;
        self.encode(simd, color.map(Lanes::splat).each_ref(), &mut words);
        words.each_ref().map(|word| word.0[0])
    }

    /// The bits of each word that belong to the channels in `channels`, where red is bit 0.
    pub(crate) fn channel_bits(&self, channels: u32) -> [u32; 4] {
        let mut bits = [0; 4];
        for (_, field) in self.fields().filter(|(channel, _)| channels >> channel & 1 != 0) {
            bits[field.word()] |= field.max() << field.shift();
        }
        bits
    }

    /// Whether the format stores a channel, rather than supplying a default for it.
    pub(crate) fn has_channel(&self, channel: usize) -> bool {
        match self.encoding {
            Encoding::Fields(fields) => fields[channel].bits > 0,
            Encoding::Compressed(compression) => channel < compression.channels(),
            Encoding::SharedExponent | Encoding::Planar(_) => channel < 3,
            Encoding::DepthThenStencil(_) => channel == 0,
        }
    }

    /// The channels that are stored in bit fields.
    #[inline]
    pub(crate) fn fields(&self) -> impl Iterator<Item = (usize, Field)> + use<> {
        let fields = match self.encoding {
            Encoding::Fields(fields) => fields,
            _ => [Field { offset: 0, bits: 0 }; 4],
        };
        (0..4).map(move |channel| (channel, fields[channel])).filter(|(_, field)| field.bits > 0)
    }

    /// Whether a field is a half, and the instruction set can convert those.
    #[cfg(target_arch = "x86_64")]
    fn converts_halves(&self, simd: Simd, field: Field) -> bool {
        (self.numeric, field.bits) == (Numeric::Float, 16)
            && simd.level() != flipbook_shader::Level::Baseline
    }

    /// Whether each word holds two halves, in the order of their channels, and the instruction set
    /// can convert those.
    #[cfg(target_arch = "x86_64")]
    pub(crate) fn converts_half_pairs(&self, simd: Simd) -> bool {
        use ash::vk::Format as Id;
        matches!(self.id, Id::R16G16_SFLOAT | Id::R16G16B16A16_SFLOAT)
            && simd.level() != flipbook_shader::Level::Baseline
    }

    fn numeric_of(&self, channel: usize) -> Numeric {
        if self.numeric == Numeric::Srgb && channel == 3 { Numeric::Unorm } else { self.numeric }
    }
}

impl Field {
    #[inline(always)]
    fn word(self) -> usize {
        usize::from(self.offset / 32)
    }

    #[inline(always)]
    pub(crate) fn shift(self) -> u32 {
        u32::from(self.offset % 32)
    }

    /// The largest unsigned value.
    #[inline(always)]
    pub(crate) fn max(self) -> u32 {
        u32::MAX.wrapping_shr(32 - u32::from(self.bits))
    }

    #[inline(always)]
    fn mantissa_bits(self) -> u32 {
        (u32::from(self.bits) - 5).min(10)
    }

    #[inline(always)]
    fn unsigned(self, word: u32) -> u32 {
        word >> self.shift() & self.max()
    }

    #[inline(always)]
    fn signed(self, word: u32) -> i32 {
        let spare = 32 - u32::from(self.bits);
        (word << (spare - self.shift())) as i32 >> spare
    }
}

multiversion! {
    fn fill(bits: u32, out: &mut Lanes) {
        out.0.fill(bits);
    }

    fn decode_field(numeric: Numeric, field: Field, word: &Lanes, out: &mut Lanes) {
        let (max, signed_max) = (field.max() as f32, (field.max() >> 1) as f32);
        macro_rules! convert {
            (|$word:ident| $value:expr) => {
                each_lane!(out.0, |lane| {
                    let $word = word.0[lane];
                    bytemuck::cast($value)
                })
            };
        }
        match numeric {
            Numeric::Uint => convert!(|word| field.unsigned(word)),
            Numeric::Sint => convert!(|word| field.signed(word)),
            Numeric::Uscaled => convert!(|word| field.unsigned(word) as i32 as f32),
            Numeric::Sscaled => convert!(|word| field.signed(word) as f32),
            Numeric::Unorm if field.bits <= 16 => {
                convert!(|word| from_short_unorm(LEVEL, field.unsigned(word) as i32 as f32, max));
            }
            Numeric::Unorm => convert!(|word| field.unsigned(word) as i32 as f32 / max),
            Numeric::Snorm => {
                convert!(|word| at_least(field.signed(word) as f32 / signed_max, -1.0));
            }
            Numeric::Srgb => {
                convert!(|word| srgb_to_linear(field.unsigned(word) as i32 as f32));
            }
            Numeric::Float if field.bits == 32 => *out = *word,
            Numeric::Float => {
                convert!(|word| from_small_float(field.unsigned(word), field.mantissa_bits()));
            }
        }
    }

    /// Adds one field to the `kept` bits of `word`.
    fn encode_field(numeric: Numeric, field: Field, value: &Lanes, kept: u32, word: &mut Lanes) {
        let (max, signed_max) = (field.max(), (field.max() >> 1) as i32);
        macro_rules! convert {
            (|$value:ident: $type:ty| $bits:expr) => {
                each_lane!(word.0, |lane| {
                    let $value: $type = bytemuck::cast(value.0[lane]);
                    word.0[lane] & kept | ($bits & max) << field.shift()
                })
            };
        }
        match numeric {
            Numeric::Uint | Numeric::Uscaled => convert!(|value: u32| value.min(max)),
            Numeric::Sint | Numeric::Sscaled => {
                convert!(|value: i32| value.min(signed_max).max(!signed_max) as u32);
            }
            Numeric::Unorm if field.bits > 16 => convert!(|value: f32| to_unorm(value, max as f32)),
            Numeric::Unorm => convert!(|value: f32| to_short_unorm(value, max as f32)),
            Numeric::Snorm => convert!(|value: f32| to_snorm(value, signed_max as f32)),
            Numeric::Srgb => {
                convert!(|value: f32| to_short_unorm(linear_to_srgb(value), max as f32));
            }
            Numeric::Float if field.bits == 32 => *word = *value,
            Numeric::Float if field.bits == 16 => convert!(|value: f32| to_half(value)),
            Numeric::Float => {
                convert!(|value: f32| to_unsigned_float(value, field.mantissa_bits()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ash::vk;

    use super::*;

    #[test]
    fn channels_land_where_their_format_names_them() {
        let color = [1.0, 0.5, 0.0, 1.0].map(f32::to_bits);
        for (id, expected) in [
            (vk::Format::R8G8B8A8_UNORM, [0xff00_80ff, 0]),
            (vk::Format::B8G8R8A8_SRGB, [0xffff_bc00, 0]),
            (vk::Format::R8G8_SNORM, [0x407f, 0]),
            (vk::Format::R5G6B5_UNORM_PACK16, [0xfc00, 0]),
            (vk::Format::B4G4R4A4_UNORM_PACK16, [0x08ff, 0]),
            (vk::Format::A2B10G10R10_UNORM_PACK32, [0xc008_03ff, 0]),
            (vk::Format::B10G11R11_UFLOAT_PACK32, [0x001c_03c0, 0]),
            (vk::Format::R16G16B16A16_SFLOAT, [0x3800_3c00, 0x3c00_0000]),
        ] {
            let words = Format::get(id).unwrap().encode_one(Simd::selected(), color);
            assert_eq!(words[..2], expected, "{id:?}");
        }
    }

    #[test]
    fn every_instruction_set_converts_every_format_alike() {
        let mut random = fastrand::Rng::with_seed(6);
        for format in Format::all() {
            // As colours, random bits are mostly far out of range, so there are tame ones too.
            let bits = [(); 4].map(|()| Lanes(std::array::from_fn(|_| random.u32(..))));
            let tame = [(); 4].map(|()| Lanes(std::array::from_fn(|_| random.f32().to_bits())));
            let convert = |simd| {
                let mut results = [ZERO4; 3];
                format.decode(simd, &bits, &mut results[0]);
                format.encode(simd, bits.each_ref(), &mut results[1]);
                format.encode(simd, tame.each_ref(), &mut results[2]);
                results
            };
            let results: Vec<_> = Simd::supported().map(convert).collect();
            assert!(results.iter().all(|result| *result == results[0]), "{:?}", format.id);
        }
    }

    #[test]
    fn decoded_texels_survive_encoding_in_every_format() {
        let mut random = fastrand::Rng::with_seed(1);
        let stored = |format: &&Format| {
            format.fields().count() > 0
                && format.bytes.is_power_of_two()
                && !format.image_features().is_empty()
                && format.id != vk::Format::X8_D24_UNORM_PACK32
        };
        for format in Format::all().iter().filter(stored) {
            for simd in Simd::supported() {
                let mut words = [(); 4].map(|()| Lanes(std::array::from_fn(|_| random.u32(..))));
                let (mut first, mut second) = (ZERO4, ZERO4);
                format.decode(simd, &words, &mut first);
                format.encode(simd, first.each_ref(), &mut words);
                format.decode(simd, &words, &mut second);
                let same = |(a, b): (&f32, &f32)| a == b || a.is_nan() && b.is_nan();
                for (a, b) in first.iter().zip(&second) {
                    assert!(a.f32().iter().zip(b.f32()).all(same), "{:?}", format.id);
                }
            }
        }
    }
}
