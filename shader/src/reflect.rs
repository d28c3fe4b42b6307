//! What a compiled shader reads, writes and asks of the pipeline.

use crate::{FeedbackLayout, GeometryModes, Record, TessellationModes};

/// A pipeline stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stage {
    /// One lane per vertex.
    Vertex,
    /// One lane per fragment, in quads.
    Fragment,
    /// One lane per invocation of a workgroup.
    Compute,
    /// One lane per output vertex of a patch. All lanes of a patch must be in one batch.
    TessellationControl,
    /// One lane per vertex that the tessellator generates.
    TessellationEvaluation,
    /// One lane per invocation for a primitive.
    Geometry,
}

/// A built-in variable that the caller supplies or consumes.
///
/// Those of subgroups and `HelperInvocation` are computed by the executor, and so are those of
/// compute shaders, which [`Batch::run_workgroup`](crate::Batch::run_workgroup) fills in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BuiltIn {
    /// Vertex input, including the first vertex or vertex offset.
    VertexIndex,
    /// Vertex input, including the first instance.
    InstanceIndex,
    /// Vertex input.
    BaseVertex,
    /// Vertex input.
    BaseInstance,
    /// Vertex input.
    DrawIndex,
    /// Vertex and fragment input; 0 without multiview.
    ViewIndex,
    /// Vertex output of four floats.
    Position,
    /// Vertex output.
    PointSize,
    /// Vertex output and fragment input; the component is the array index.
    ClipDistance,
    /// Vertex output and fragment input; the component is the array index.
    CullDistance,
    /// Vertex output and fragment input.
    Layer,
    /// Vertex output and fragment input.
    ViewportIndex,
    /// Fragment input: x, y, depth and 1/w.
    FragCoord,
    /// Fragment input: 0 or `u32::MAX`.
    FrontFacing,
    /// Fragment input of two floats.
    PointCoord,
    /// Tessellation, geometry and fragment input, and geometry output.
    PrimitiveId,
    /// Fragment input.
    SampleId,
    /// Fragment input of two floats.
    SamplePosition,
    /// Fragment input: the pipeline's number of samples, which `InterpolateAtSample` needs.
    SampleCount,
    /// Fragment input and output.
    SampleMask,
    /// Fragment output.
    FragDepth,
    /// Tessellation control and geometry input.
    InvocationId,
    /// Tessellation input: the number of vertices in the input patch.
    PatchVertices,
    /// Tessellation evaluation input of three floats.
    TessCoord,
    /// Four floats of a patch's [`Record`].
    TessLevelOuter,
    /// Two floats of a patch's [`Record`].
    TessLevelInner,
    /// Tessellation and geometry input: which [`Record`] belongs to the lane.
    RecordIndex,
}

/// The name of one scalar of a stage's interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    /// A component of an attribute, a varying or a colour output.
    Location {
        /// The `Location` decoration.
        location: u32,
        /// From 0 to 3.
        component: u32,
    },
    /// A component of the second colour of dual-source blending (`Index` 1).
    SecondColor(u32),
    /// A component or array element of a built-in variable.
    BuiltIn(BuiltIn, u32),
}

/// How the 32 bits of a scalar are meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Numeric {
    /// An IEEE single.
    Float,
    /// A signed integer.
    Sint,
    /// An unsigned integer or a boolean.
    Uint,
}

/// How a fragment input varies over its primitive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Interpolation {
    /// Perspective-correct.
    #[default]
    Smooth,
    /// Linear in framebuffer space.
    NoPerspective,
    /// The provoking vertex's bits.
    Flat,
}

/// Where in its pixel a fragment input is evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Sampling {
    /// Where `FragCoord` is.
    #[default]
    Center,
    /// Inside the covered part of the pixel.
    Centroid,
    /// At the sample being shaded.
    Sample,
}

/// A scalar that the shader reads. One slot may be listed twice, with a different type or
/// sampling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Input {
    /// Which scalar.
    pub slot: Slot,
    /// Its type.
    pub numeric: Numeric,
    /// Meaningful for fragment inputs only.
    pub interpolation: Interpolation,
    /// Meaningful for fragment inputs only.
    pub sampling: Sampling,
}

/// A scalar that the shader writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Output {
    /// Which scalar.
    pub slot: Slot,
    /// Its type.
    pub numeric: Numeric,
}

/// A descriptor binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binding {
    /// The `DescriptorSet` decoration.
    pub set: u32,
    /// The `Binding` decoration.
    pub binding: u32,
}

/// The interface and execution modes of a [`Program`](crate::Program).
#[derive(Clone, Debug, Default)]
pub struct Reflection {
    /// The inputs that can affect a result, in the order of
    /// [`Batch::inputs_mut`](crate::Batch::inputs_mut). Empty for a compute shader.
    pub inputs: Vec<Input>,
    /// The outputs that the shader may write, as [`Batch::output`](crate::Batch::output) numbers
    /// them.
    pub outputs: Vec<Output>,
    /// The bindings that the shader refers to.
    pub bindings: Vec<Binding>,
    /// The size of a compute shader's workgroup.
    pub workgroup_size: [u32; 3],
    /// The `EarlyFragmentTests` execution mode.
    pub early_fragment_tests: bool,
    /// Whether the shader may discard or demote fragments.
    pub discards: bool,
    /// Whether the shader may write to buffers or images.
    pub has_side_effects: bool,
    /// Whether lanes look at their quad, so that helper lanes need true inputs.
    pub uses_derivatives: bool,
    /// Whether the shader must run once for each sample: it uses `SampleId`, `SamplePosition` or
    /// an input decorated `Sample`.
    pub per_sample: bool,
    /// The arrayed and per-patch inputs of a tessellation or geometry shader.
    pub input_record: Record,
    /// The outputs of a tessellation control shader.
    pub output_record: Record,
    /// The `OutputVertices` execution mode, or 0.
    pub output_vertices: u32,
    /// The execution modes of a tessellation shader.
    pub tessellation: TessellationModes,
    /// The execution modes of a geometry shader.
    pub geometry: GeometryModes,
    /// What transform feedback captures, if the shader has the `Xfb` execution mode.
    pub feedback: Option<FeedbackLayout>,
}

impl Reflection {
    /// The index of the first input that reads `slot`.
    pub fn input(&self, slot: Slot) -> Option<usize> {
        self.inputs.iter().position(|input| input.slot == slot)
    }

    /// The index of the output that writes `slot`.
    pub fn output(&self, slot: Slot) -> Option<usize> {
        self.outputs.iter().position(|output| output.slot == slot)
    }

    /// Saturates, so that a size can be checked with it.
    pub(crate) fn workgroup_invocations(&self) -> usize {
        self.workgroup_size.iter().fold(1, |all, &length| all.saturating_mul(length as usize))
    }
}
