//! SPIR-V lowered to wide SIMD programs, and running them.
//!
//! [`Program::compile`] turns an entry point into a flat program over batches of [`LANES`]
//! invocations. An [`Executor`] binds it to the caller's [`Resources`], which gives a [`Batch`]:
//! write its inputs, run it, and read its outputs in place.

mod alu;
mod code;
mod error;
mod ir;
mod lanes;
mod limits;
mod lower;
mod masks;
mod native;
mod parse;
mod passes;
mod program;
mod reflect;
mod resources;
mod run;
mod simd;
mod stages;

pub use error::{CompileError, Timeout};
pub use lanes::{LANES, Lanes, Mask, first_lanes, lanes_of};
pub use native::Jit;
pub use program::{Program, Source, SpecConstant};
pub use reflect::{
    Binding, BuiltIn, Input, Interpolation, Numeric, Output, Reflection, Sampling, Slot, Stage,
};
pub use resources::{Descriptor, Dim, Image, ImageSize, Lod, Memory, Resources, Sample, Texel};
pub use run::{Batch, Executor, TIME_LIMIT};
pub use simd::{Level, Simd, UnknownSimd};
pub use stages::{
    Capture, Domain, EmittedVertex, FeedbackLayout, GeometryModes, INPUT_RECORDS, OUTPUT_RECORDS,
    PrimitiveKind, Record, RecordField, STREAMS, Spacing, TessellationModes,
};
