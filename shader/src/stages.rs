//! What the tessellation and geometry stages, and transform feedback, add to a shader's interface.
//!
//! These stages index arrays of vertices, which registers cannot hold. So the vertices of each
//! patch or primitive lie in a [`Record`], in memory that the caller supplies as two buffers:
//! [`INPUT_RECORDS`] and [`OUTPUT_RECORDS`]. The input [`RecordIndex`](crate::BuiltIn::RecordIndex)
//! tells each lane which record is its own.

use crate::{Binding, LANES, Slot};

/// The buffer that holds the input records. Its set is one that no application can bind.
pub const INPUT_RECORDS: Binding = Binding { set: RECORD_SET, binding: 0 };
/// The buffer that holds a tessellation control shader's output records, or the vertices that a
/// geometry shader has emitted.
pub const OUTPUT_RECORDS: Binding = Binding { set: RECORD_SET, binding: 1 };
pub(crate) const RECORD_SET: u32 = u32::MAX;

/// The number of vertex streams, and of transform feedback buffers.
pub const STREAMS: usize = 4;

/// The layout of one patch or primitive, in 32-bit words.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The size of a record.
    pub words: u32,
    /// Its scalars.
    pub fields: Vec<RecordField>,
}

/// One scalar of every vertex in a [`Record`], or one of the whole patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordField {
    /// Which scalar.
    pub slot: Slot,
    /// The length of the array that the shader declares, or `None` for a per-patch variable.
    pub vertices: Option<u32>,
    /// Where the first vertex has it.
    pub offset: u32,
    /// The words from one vertex to the next.
    pub stride: u32,
}

impl Record {
    /// The per-patch or per-vertex field that holds `slot`.
    pub fn field(&self, slot: Slot, per_patch: bool) -> Option<&RecordField> {
        self.fields.iter().find(|field| field.slot == slot && field.vertices.is_none() == per_patch)
    }
}

/// The kind of primitive that a stage produces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PrimitiveKind {
    /// One vertex each.
    #[default]
    Points,
    /// Two vertices each.
    Lines,
    /// Three vertices each.
    Triangles,
}

impl PrimitiveKind {
    /// The number of vertices in a primitive.
    pub fn vertices(self) -> usize {
        self as usize + 1
    }
}

/// The execution modes of a geometry shader.
#[derive(Clone, Copy, Debug, Default)]
pub struct GeometryModes {
    /// How many times the shader runs for each primitive. It is at least 1.
    pub invocations: u32,
    /// What its strips are made of.
    pub output: PrimitiveKind,
}

/// The shape that the tessellator subdivides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// The `Triangles` execution mode.
    Triangles,
    /// The `Quads` execution mode.
    Quads,
    /// The `Isolines` execution mode.
    Isolines,
}

/// How a tessellation level divides an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spacing {
    /// `SpacingEqual`.
    Equal,
    /// `SpacingFractionalEven`.
    FractionalEven,
    /// `SpacingFractionalOdd`.
    FractionalOdd,
}

/// The execution modes of tessellation, each of which either of the two shaders may give.
#[derive(Clone, Copy, Debug, Default)]
pub struct TessellationModes {
    /// What is subdivided.
    pub domain: Option<Domain>,
    /// How edges are divided.
    pub spacing: Option<Spacing>,
    /// Whether the order is `VertexOrderCw`.
    pub clockwise: Option<bool>,
    /// `PointMode`.
    pub points: bool,
}

/// What transform feedback captures of a shader with the `Xfb` execution mode.
#[derive(Clone, Debug, Default)]
pub struct FeedbackLayout {
    /// The captured scalars.
    pub captures: Vec<Capture>,
    /// The bytes from one vertex to the next, in each buffer.
    pub strides: [u32; STREAMS],
    /// The vertex stream that feeds each buffer, if the shader uses the buffer.
    pub streams: [Option<u32>; STREAMS],
}

/// One scalar that transform feedback captures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capture {
    /// Its index in [`Reflection::outputs`](crate::Reflection::outputs).
    pub output: usize,
    /// The `XfbBuffer` decoration, which is below [`STREAMS`].
    pub buffer: usize,
    /// Its offset in a vertex, in bytes.
    pub offset: u32,
}

/// The word that comes before the outputs of each vertex that a geometry shader emits.
///
/// The vertices are stored as rows of [`LANES`] words, one for each lane: this header, then one row
/// for each of the shader's outputs, then the next vertex. A header of 0 marks the end, so the
/// caller must clear the headers before each run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EmittedVertex {
    /// The vertex stream, which is below [`STREAMS`].
    pub stream: usize,
    /// Whether it is the first vertex of a strip.
    pub starts_strip: bool,
}

impl EmittedVertex {
    pub(crate) const ROW_BYTES: u32 = 4 * LANES as u32;
    pub(crate) const STARTS_STRIP: u32 = 1;
    const PRESENT: u32 = 2;

    /// The header of a vertex that continues a strip.
    pub(crate) fn header(stream: u32) -> u32 {
        stream << 2 | Self::PRESENT
    }

    /// Reads a header.
    pub fn decode(header: u32) -> Option<Self> {
        (header & Self::PRESENT != 0).then_some(Self {
            stream: (header >> 2) as usize % STREAMS,
            starts_strip: header & Self::STARTS_STRIP != 0,
        })
    }
}
