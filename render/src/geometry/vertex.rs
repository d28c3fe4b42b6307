//! Fetching attributes and running the vertex shader.

use ash::vk;
use flipbook_shader::{Batch, BuiltIn, LANES, Lanes, Simd, Slot, first_lanes, multiversion};

use super::{Assembly, Segment, Vertices};
use crate::access::{OUTSIDE, gather, gather_words};
use crate::draw::VertexBuffer;
use crate::error::Result;
use crate::linkage::Attribute;
use crate::math::{Vec4, ZERO4, each_lane};

pub(super) fn shade(
    simd: Simd,
    segment: &Segment,
    assembly: &Assembly,
    batch: &mut Batch<'_>,
    out: &mut Vertices,
) -> Result {
    let plan = &*segment.plan;
    let reflection = plan.pipeline.vertex.reflection();
    for (input, lanes) in reflection.inputs.iter().zip(batch.inputs_mut()) {
        *lanes = Lanes::splat(uniform_input(segment, input.slot));
    }
    let index_inputs = [BuiltIn::VertexIndex, BuiltIn::InstanceIndex]
        .map(|variable| reflection.input(Slot::BuiltIn(variable, 0)));
    let (mut indices, mut fetcher) =
        ([Lanes::ZERO; 2], Fetcher { simd, offsets: Lanes::ZERO, words: ZERO4 });
    out.0.clear();
    for (vertices, instances) in
        assembly.vertex_indices.chunks(LANES).zip(assembly.instance_indices.chunks(LANES))
    {
        let inputs = batch.inputs_mut();
        for ((lanes, values), input) in
            indices.iter_mut().zip([vertices, instances]).zip(index_inputs)
        {
            lanes.0[..values.len()].copy_from_slice(values);
            if let Some(input) = input {
                inputs[input] = *lanes;
            }
        }
        for (attribute, source) in plan.linkage.attributes.iter().zip(&plan.vertex_buffers) {
            let elements = &indices[usize::from(source.rate == vk::VertexInputRate::INSTANCE)];
            fetcher.fetch(attribute, source, elements, inputs);
        }
        batch.run(first_lanes(vertices.len()))?;
        let rows = plan.linkage.rows.iter();
        out.0.extend(rows.map(|output| output.map_or(&Lanes::ZERO, |index| batch.output(index))));
    }
    Ok(())
}

/// The value of an input that is the same for the whole draw, or that nothing supplies.
fn uniform_input(Segment { draw, draw_index, view, .. }: &Segment, slot: Slot) -> u32 {
    match slot {
        Slot::BuiltIn(BuiltIn::BaseVertex, _) => {
            draw.vertex_offset.map_or(draw.first, i32::cast_unsigned)
        }
        Slot::BuiltIn(BuiltIn::BaseInstance, _) => draw.first_instance,
        Slot::BuiltIn(BuiltIn::DrawIndex, _) => *draw_index,
        Slot::BuiltIn(BuiltIn::ViewIndex, _) => *view,
        _ => 0,
    }
}

struct Fetcher {
    simd: Simd,
    offsets: Lanes,
    words: Vec4,
}

impl Fetcher {
    fn fetch(
        &mut self,
        attribute: &Attribute,
        source: &VertexBuffer,
        elements: &Lanes,
        inputs: &mut [Lanes],
    ) {
        let (simd, format) = (self.simd, attribute.format);
        let bytes = source.buffer.span().skip(attribute.offset as usize);
        element_offsets(simd, elements, source.stride, &mut self.offsets);
        let whole_words = format.fields().all(|(_, field)| field.bits == 32);
        if !whole_words {
            gather(simd, bytes, format.bytes, &self.offsets, &mut self.words);
        }
        for (channel, input) in attribute.inputs.iter().enumerate() {
            let Some(input) = *input else { continue };
            if whole_words && format.has_channel(channel) {
                gather_words(simd, bytes.skip(4 * channel), &self.offsets, &mut inputs[input]);
            } else {
                format.decode_channel(simd, &self.words, channel, &mut inputs[input]);
            }
        }
    }
}

multiversion! {
    fn element_offsets(elements: &Lanes, stride: u32, out: &mut Lanes) {
        let last = OUTSIDE.checked_div(stride).unwrap_or(u32::MAX);
        each_lane!(out.0, |lane| {
            let element = elements.0[lane];
            if element <= last { element.wrapping_mul(stride) } else { OUTSIDE }
        });
    }
}
