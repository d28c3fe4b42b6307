//! Guards for a device's commands, by which what the driver refuses becomes a finding.

use ash::vk;

use crate::abi::{self, Allocator, Handle, Live, Out};
use crate::error::Result;

impl Live<vk::Device> {
    /// Runs the body of `command`, and reports it if it is refused.
    pub(super) fn attempt<T>(&self, command: &str, body: impl FnOnce() -> Result<T>) -> Result<T> {
        body().or_else(|error| Err(self.get()?.refuse(command, error)))
    }

    /// As [`abi::guard`].
    pub(super) fn guard(&self, command: &str, body: impl FnOnce() -> Result<()>) -> vk::Result {
        abi::guard(command, || self.attempt(command, body))
    }

    /// As [`abi::guard_value`].
    pub(super) fn guard_value<T: Default>(
        &self,
        command: &str,
        body: impl FnOnce() -> Result<T>,
    ) -> T {
        abi::guard_value(command, || self.attempt(command, body))
    }

    /// As [`abi::guard_void`].
    pub(super) fn guard_void(&self, command: &str, body: impl FnOnce() -> Result<()>) {
        self.guard_value(command, body);
    }

    /// As [`abi::create`].
    pub(super) fn create<H: Handle>(
        &self,
        command: &str,
        allocator: Allocator<'_>,
        out: Out<'_, H>,
        build: impl FnOnce() -> Result<H::Object>,
    ) -> vk::Result {
        abi::create(command, allocator, out, || self.attempt(command, build))
    }
}
