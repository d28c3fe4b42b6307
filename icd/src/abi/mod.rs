//! What makes the C ABI safe to work with: handles, arrays, `pNext` chains and the panic guard.
//!
//! # Valid usage
//!
//! The specification's valid-usage rules promise that pointers are valid for their counts, that
//! chains are well formed and that handles are alive. `SAFETY` comments in this crate say "valid
//! usage" for that promise. Where a parameter's type can carry it (`&T`, `Out`, `Live`, `Owned`,
//! `Allocator`), an entry point declares that type and needs no `unsafe` for it.

mod array;
pub(crate) mod chain;
mod dictionary;
mod guard;
mod handle;
mod host;
mod ordering;
mod private_data;
mod registry;

pub(crate) use array::{c_array, enumerate, enumerate_into, slice, slice_mut, string};
pub(crate) use dictionary::Dictionary;
pub use flipbook_vk_ext as ext;
pub(crate) use guard::{activity, catch, guard, guard_value, guard_void, hold_calls};
pub(crate) use handle::{Handle, Live, Owned, create, destroy, handle, objects};
pub(crate) use host::{Allocator, HostBox};
pub(crate) use private_data::PrivateDataSlot;
pub(crate) use registry::Registry;

/// A parameter through which an entry point returns a value.
pub(crate) type Out<'a, T> = &'a mut std::mem::MaybeUninit<T>;
