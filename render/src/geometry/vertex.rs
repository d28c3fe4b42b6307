//! Fetching attributes and running the vertex shader.

use ash::vk;
use flipbook_shader::{
    Batch, BuiltIn, LANES, Lanes, Reflection, Simd, Slot, first_lanes, multiversion,
};

use super::{Assembly, Segment, Vertices};
use crate::access::{OUTSIDE, gather, gather_words};
use crate::draw::VertexBuffer;
use crate::error::Result;
use crate::linkage::Attribute;
use crate::math::{Vec4, ZERO4, each_lane};

/// Shades the assembled vertices, and keeps the outputs that `rows` names.
pub(super) fn shade(
    simd: Simd,
    segment: &Segment,
    assembly: &Assembly,
    batch: &mut Batch<'_>,
    rows: &[Option<usize>],
    out: &mut Vertices,
) -> Result {
    let plan = &*segment.plan;
    let reflection = plan.pipeline.vertex.reflection();
    let vertex_input = reflection.input(Slot::BuiltIn(BuiltIn::VertexIndex, 0));
    let instance_input = reflection.input(Slot::BuiltIn(BuiltIn::InstanceIndex, 0));
    let (mut vertex_indices, mut instance_indices) = (Lanes::ZERO, Lanes::ZERO);
    let mut fetcher = Fetcher { simd, offsets: Lanes::ZERO, words: ZERO4 };
    out.0.clear();
    for (vertices, instances) in
        assembly.vertex_indices.chunks(LANES).zip(assembly.instance_indices.chunks(LANES))
    {
        let inputs = batch.inputs_mut();
        vertex_indices.0[..vertices.len()].copy_from_slice(vertices);
        instance_indices.0[..instances.len()].copy_from_slice(instances);
        if let Some(input) = vertex_input {
            inputs[input] = vertex_indices;
        }
        if let Some(input) = instance_input {
            inputs[input] = instance_indices;
        }
        for (attribute, source) in plan.linkage.attributes.iter().zip(&plan.vertex_buffers) {
            let elements = match (source.rate, source.divisor) {
                (vk::VertexInputRate::INSTANCE, None) => &instance_indices,
                (vk::VertexInputRate::INSTANCE, Some(divisor)) => {
                    &divide_instances(&instance_indices, segment.draw.first_instance, divisor)
                }
                _ => &vertex_indices,
            };
            fetcher.fetch(attribute, source, elements, inputs);
        }
        batch.run(first_lanes(vertices.len()))?;
        out.push_batch(batch, rows);
    }
    Ok(())
}

/// The element that each instance reads (Vertex Input Address Calculation).
fn divide_instances(instances: &Lanes, first: u32, divisor: u32) -> Lanes {
    let step = |instance: u32| instance.wrapping_sub(first).checked_div(divisor).unwrap_or(0);
    Lanes(instances.0.map(|instance| first.wrapping_add(step(instance))))
}

/// Sets the inputs that are the same for the whole segment, and clears the others.
#[inline]
pub(super) fn set_uniform_inputs(segment: &Segment, shader: &Reflection, batch: &mut Batch<'_>) {
    for (input, lanes) in shader.inputs.iter().zip(batch.inputs_mut()) {
        *lanes = Lanes::splat(uniform_input(segment, input.slot));
    }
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

/// The working storage of attribute fetches.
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
        // An attribute that is partly outside its buffer is out of range as a whole
        // (`robustBufferAccess2`), so none of its channels is read.
        match bytes.len().checked_sub(format.bytes) {
            Some(room) => {
                let room = room.min(OUTSIDE as usize) as u32;
                let last = room.checked_div(source.stride).unwrap_or(u32::MAX);
                element_offsets(simd, elements, source.stride, last, &mut self.offsets);
            }
            None => self.offsets.0.fill(OUTSIDE),
        }
        // Channels of 32 bits need no decoding, so they go straight to their inputs.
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
    fn element_offsets(elements: &Lanes, stride: u32, last: u32, out: &mut Lanes) {
        each_lane!(out.0, |lane| {
            let element = elements.0[lane];
            if element <= last { element.wrapping_mul(stride) } else { OUTSIDE }
        });
    }
}
