//! Events, as the host sees them.

use ash::vk;

use crate::abi::{self, Allocator, Live, Out, guard};
use crate::rendering::event::Event;

pub extern "system" fn create(
    _: vk::Device,
    _: &vk::EventCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Event>,
) -> vk::Result {
    abi::create("vkCreateEvent", allocator, out, || Ok(Event::default()))
}

pub extern "system" fn get_status(device: Live<vk::Device>, event: Live<vk::Event>) -> vk::Result {
    guard("vkGetEventStatus", || {
        let (device, event) = (device.get()?, event.get()?);
        if event.is_set() {
            device.check(|checker| checker.handle_marker_seen(event.marker()));
            return Ok(vk::Result::EVENT_SET);
        }
        device.note_empty_poll()?;
        Ok(vk::Result::EVENT_RESET)
    })
}

pub extern "system" fn set(device: Live<vk::Device>, event: Live<vk::Event>) -> vk::Result {
    guard("vkSetEvent", || {
        event.get()?.store(true);
        device.get()?.event_was_set();
        Ok(())
    })
}

pub extern "system" fn reset(_: vk::Device, event: Live<vk::Event>) -> vk::Result {
    guard("vkResetEvent", || event.get().map(|event| event.store(false)))
}
