//! Private data slots.

use ash::vk;

use crate::abi::{self, Allocator, Live, Out, PrivateDataSlot, guard, guard_value};

pub extern "system" fn create_slot(
    _: vk::Device,
    _: &vk::PrivateDataSlotCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::PrivateDataSlot>,
) -> vk::Result {
    abi::create("vkCreatePrivateDataSlot", allocator, out, || Ok(PrivateDataSlot))
}

pub extern "system" fn set(
    _: vk::Device,
    _: vk::ObjectType,
    handle: u64,
    slot: Live<vk::PrivateDataSlot>,
    value: u64,
) -> vk::Result {
    guard("vkSetPrivateData", || slot.get().map(|slot| slot.set(handle, value)))
}

pub extern "system" fn get(
    _: vk::Device,
    _: vk::ObjectType,
    handle: u64,
    slot: Live<vk::PrivateDataSlot>,
    out: Out<'_, u64>,
) {
    out.write(guard_value("vkGetPrivateData", || Ok(PrivateDataSlot::get(slot.get()?, handle))));
}
