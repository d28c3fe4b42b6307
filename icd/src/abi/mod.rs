//! What makes the C ABI safe to work with: handles, arrays, `pNext` chains and the panic guard.
//!
//! # Valid usage
//!
//! The specification's valid-usage rules promise that pointers are valid for their counts, that
//! chains are well formed and that handles are alive. `SAFETY` comments in this crate say "valid
//! usage" for that promise. Where a parameter's type can carry it (`&T`, [`Out`], [`Live`],
//! [`Owned`], [`Allocator`]), an entry point declares that type and needs no `unsafe` for it.

mod array;
pub mod chain;
pub mod ext;
mod guard;
mod handle;
mod host;
mod private_data;
mod registry;

pub use array::{c_array, enumerate, enumerate_into, slice, slice_mut, string};
pub use guard::{activity, catch, guard, guard_value, guard_void};
pub use handle::{Handle, Live, Owned, create, destroy, objects};
pub use host::{Allocator, HostBox};
pub use private_data::PrivateDataSlot;
pub use registry::Registry;

/// A parameter through which an entry point returns a value.
pub type Out<'a, T> = &'a mut std::mem::MaybeUninit<T>;
