//! The sizes past which a module is refused, so that none can exhaust time, memory or the stack.

/// Ids in a module: SPIR-V's universal limit.
pub const IDS: u32 = 0x3f_ffff;
/// Nesting of types, of loops, and of function calls.
pub const NESTING: usize = 128;
/// Scalars in one value, in all variables of an invocation, and in registers.
pub const SCALARS: u32 = 1 << 16;
/// Scalars in one input or output variable.
pub const INTERFACE_SCALARS: u32 = 1024;
/// Locations. Any device has far fewer; this only keeps arithmetic on them in range.
pub const LOCATIONS: u32 = 1 << 12;
/// Invocations in a workgroup.
pub const WORKGROUP_INVOCATIONS: usize = 1024;
/// Bytes in all `Workgroup` variables of a module, whichever entry points use them.
pub const WORKGROUP_BYTES: u32 = 1 << 20;
/// Scalar instructions after inlining.
pub const INSTRUCTIONS: usize = 1 << 21;
/// Elements of `ClipDistance`, and of `CullDistance`.
pub const DISTANCES: u32 = 8;
/// Scalars in the record of one patch or primitive.
pub const RECORD_SCALARS: u32 = 1 << 14;
/// Vertices in a patch.
pub const PATCH_VERTICES: u32 = 32;
/// Invocations of a geometry shader for each primitive.
pub const GEOMETRY_INVOCATIONS: u32 = 32;
/// Vertices that one invocation of a geometry shader emits.
pub const GEOMETRY_VERTICES: u32 = 1024;
/// Scalars that one invocation of a geometry shader emits, counting outputs that it never writes.
pub const GEOMETRY_SCALARS: u32 = 1 << 16;
