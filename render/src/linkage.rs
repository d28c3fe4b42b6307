//! How a pipeline's attributes, shaders and attachments connect, scalar by scalar.

use std::sync::Arc;

use flipbook_shader::{
    BuiltIn, FeedbackLayout, Input, Interpolation, Numeric, Reflection, Sampling, Slot,
};

use crate::draw::{ExtendedPipeline, GraphicsPipeline};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::limits::{MAX_CLIP_DISTANCES, MAX_COLOR_ATTACHMENTS};

/// One of the scalars that are kept of each shaded vertex. The first four are its position.
pub(crate) type Row = usize;

/// An attribute that the vertex shader reads.
pub(crate) struct Attribute {
    pub binding: u32,
    pub offset: u32,
    pub format: &'static Format,
    /// The shader input that each channel goes to.
    pub inputs: [Option<usize>; 4],
}

/// A fragment input that comes from the primitive.
#[derive(Clone, Copy)]
pub(crate) enum Varying {
    NoPerspective(Row),
    Flat(Row),
    Depth,
    InverseW,
    PointCoord(usize),
    FrontFacing,
    PrimitiveId,
}

/// The fragment inputs that are evaluated at one place in the pixel, by input index.
#[derive(Default)]
pub(crate) struct Varyings {
    /// Kept apart, as nearly all are of this kind.
    pub smooth: Vec<(usize, Row)>,
    pub others: Vec<(usize, Varying)>,
}

impl Varyings {
    pub fn is_empty(&self) -> bool {
        self.smooth.is_empty() && self.others.is_empty()
    }
}

/// A fragment input that comes from the pixel, whatever the primitive.
#[derive(Clone, Copy)]
pub(crate) struct PixelInput {
    pub index: usize,
    pub variable: BuiltIn,
    pub component: u32,
}

/// The fragment shader's outputs, by output index.
#[derive(Default)]
pub(crate) struct Outputs {
    pub colors: [[Option<usize>; 4]; MAX_COLOR_ATTACHMENTS],
    pub second_color: [Option<usize>; 4],
    /// The alpha that "Multisample Coverage" works on: the first colour's, if that is a float.
    pub alpha: Option<usize>,
    pub depth: Option<usize>,
    pub sample_mask: Option<usize>,
}

/// What a draw needs to know of its pipeline to move values from one stage to the next.
#[derive(Default)]
pub(crate) struct Linkage {
    pub attributes: Vec<Attribute>,
    /// The pipeline's optional parts.
    pub extended: Option<Arc<ExtendedPipeline>>,
    /// The output of the last stage before rasterisation that each row keeps. A row without one
    /// is zero.
    pub rows: Vec<Option<usize>>,
    /// What transform feedback captures, with rows in place of outputs.
    pub feedback: Option<FeedbackLayout>,
    pub viewport_index: Option<Row>,
    /// Whether the fragment shader reads a `PrimitiveId` that no geometry shader writes.
    pub reads_primitive_id: bool,
    pub point_size: Option<Row>,
    pub layer: Option<Row>,
    pub clip_distances: Vec<Row>,
    pub cull_distances: Vec<Row>,
    pub at_center: Varyings,
    pub at_centroid: Varyings,
    pub from_pixel: Vec<PixelInput>,
    pub outputs: Outputs,
}

impl Linkage {
    pub fn new(
        pipeline: &GraphicsPipeline,
        extended: Option<&Arc<ExtendedPipeline>>,
    ) -> Result<Self> {
        let last_stage = extended.and_then(|extended| extended.programs().last());
        let vertex = last_stage.unwrap_or(&pipeline.vertex).reflection();
        let position = |axis| vertex.output(Slot::BuiltIn(BuiltIn::Position, axis));
        let mut linkage = Self { rows: (0..4).map(position).collect(), ..Self::default() };
        linkage.extended = extended.cloned();
        linkage.link_attributes(pipeline)?;
        linkage.feedback = vertex.feedback.clone().map(|mut layout| {
            layout.captures.iter_mut().for_each(|it| it.output = linkage.row_of(it.output));
            layout
        });
        linkage.viewport_index = linkage.keep(vertex, Slot::BuiltIn(BuiltIn::ViewportIndex, 0));
        linkage.point_size = linkage.keep(vertex, Slot::BuiltIn(BuiltIn::PointSize, 0));
        linkage.layer = linkage.keep(vertex, Slot::BuiltIn(BuiltIn::Layer, 0));
        linkage.clip_distances = linkage.keep_distances(vertex, BuiltIn::ClipDistance);
        linkage.cull_distances = linkage.keep_distances(vertex, BuiltIn::CullDistance);
        if let Some(fragment) = &pipeline.fragment {
            for (index, input) in fragment.reflection().inputs.iter().enumerate() {
                linkage.link_fragment_input(vertex, index, input);
            }
            linkage.outputs = Outputs::new(fragment.reflection());
            if let Some(locations) = extended.and_then(|extended| extended.color_locations) {
                let by_location = linkage.outputs.colors;
                let color = |location| by_location.get(location as usize).copied();
                linkage.outputs.colors = locations.map(|it| color(it).unwrap_or_default());
            }
        }
        Ok(linkage)
    }

    fn link_attributes(&mut self, pipeline: &GraphicsPipeline) -> Result {
        for attribute in &pipeline.attributes {
            let slot = |component| Slot::Location { location: attribute.location, component };
            let inputs =
                [0, 1, 2, 3].map(|channel| pipeline.vertex.reflection().input(slot(channel)));
            let format = Format::get(attribute.format)?;
            if format.buffer_features().is_empty() {
                return Err(Error::Format(format.id));
            }
            if inputs != [None; 4] {
                let (binding, offset) = (attribute.binding, attribute.offset);
                self.attributes.push(Attribute { binding, offset, format, inputs });
            }
        }
        Ok(())
    }

    /// The row of a vertex output, if the shader writes it.
    fn keep(&mut self, vertex: &Reflection, slot: Slot) -> Option<Row> {
        Some(self.row_of(vertex.output(slot)?))
    }

    fn row_of(&mut self, output: usize) -> Row {
        self.rows.iter().position(|&kept| kept == Some(output)).unwrap_or_else(|| {
            self.rows.push(Some(output));
            self.rows.len() - 1
        })
    }

    fn keep_distances(&mut self, vertex: &Reflection, array: BuiltIn) -> Vec<Row> {
        let indices = 0..MAX_CLIP_DISTANCES as u32;
        indices.filter_map(|index| self.keep(vertex, Slot::BuiltIn(array, index))).collect()
    }

    fn link_fragment_input(&mut self, vertex: &Reflection, index: usize, input: &Input) {
        use BuiltIn::*;
        let varying = match input.slot {
            Slot::BuiltIn(FragCoord, 2) => Varying::Depth,
            Slot::BuiltIn(FragCoord, 3) => Varying::InverseW,
            Slot::BuiltIn(PointCoord, axis) => Varying::PointCoord(axis as usize % 2),
            Slot::BuiltIn(FrontFacing, _) => Varying::FrontFacing,
            Slot::BuiltIn(PrimitiveId, _) if vertex.output(input.slot).is_none() => {
                self.reads_primitive_id = true;
                Varying::PrimitiveId
            }
            Slot::BuiltIn(ClipDistance | CullDistance | PrimitiveId | ViewportIndex, _)
            | Slot::Location { .. } => {
                return self.link_varying(vertex, index, input);
            }
            Slot::BuiltIn(variable, component) => {
                self.from_pixel.push(PixelInput { index, variable, component });
                return;
            }
            Slot::SecondColor(_) => return,
        };
        self.at_center.others.push((index, varying));
    }

    fn link_varying(&mut self, vertex: &Reflection, index: usize, input: &Input) {
        let Some(row) = self.keep(vertex, input.slot) else { return };
        let varyings = match input.sampling {
            Sampling::Centroid => &mut self.at_centroid,
            // An input that is evaluated per sample makes the whole shader run there.
            Sampling::Center | Sampling::Sample => &mut self.at_center,
        };
        match input.interpolation {
            Interpolation::Smooth => varyings.smooth.push((index, row)),
            Interpolation::NoPerspective => {
                varyings.others.push((index, Varying::NoPerspective(row)))
            }
            Interpolation::Flat => varyings.others.push((index, Varying::Flat(row))),
        }
    }

    /// Whether the fragment shader can tell which of a pixel's `samples` its primitive covers.
    pub fn observes_coverage(&self, samples: u32) -> bool {
        let is_mask = |input: &PixelInput| input.variable == BuiltIn::SampleMask;
        samples > 1 && (!self.at_centroid.is_empty() || self.from_pixel.iter().any(is_mask))
    }
}

impl Outputs {
    fn new(fragment: &Reflection) -> Self {
        let mut outputs = Self::default();
        for (index, output) in fragment.outputs.iter().enumerate() {
            let place = match output.slot {
                Slot::Location { location, component } => outputs
                    .colors
                    .get_mut(location as usize)
                    .and_then(|color| color.get_mut(component as usize)),
                Slot::SecondColor(component) => outputs.second_color.get_mut(component as usize),
                Slot::BuiltIn(BuiltIn::FragDepth, _) => Some(&mut outputs.depth),
                Slot::BuiltIn(BuiltIn::SampleMask, 0) => Some(&mut outputs.sample_mask),
                Slot::BuiltIn(..) => None,
            };
            if let Some(place) = place {
                *place = Some(index);
            }
        }
        outputs.alpha =
            outputs.colors[0][3].filter(|&index| fragment.outputs[index].numeric == Numeric::Float);
        outputs
    }
}
