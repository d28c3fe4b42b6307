//! `VK_EXT_debug_utils`.

use ash::vk::{self, Handle as _, ObjectType};
use flipbook_hazard::Step;
use flipbook_trace::{Event, Object};

use crate::abi::{self, Allocator, Handle, Live, Out, guard, guard_void};
use crate::error::Result;
use crate::presentation::context::Context;
use crate::presentation::debug::Messenger;
use crate::presentation::device::Device;

pub unsafe extern "system" fn create_messenger(
    instance: Live<vk::Instance>,
    info: &vk::DebugUtilsMessengerCreateInfoEXT<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::DebugUtilsMessengerEXT>,
) -> vk::Result {
    guard("vkCreateDebugUtilsMessengerEXT", || {
        // SAFETY: valid usage.
        let messenger = unsafe { Messenger::new(info) };
        out.write(instance.get()?.reporter.messengers.created.insert(messenger, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy_messenger(
    instance: Live<vk::Instance>,
    messenger: vk::DebugUtilsMessengerEXT,
    _: Allocator<'_>,
) {
    guard_void("vkDestroyDebugUtilsMessengerEXT", || {
        let reporter = &instance.get()?.reporter;
        if let Some(messenger) = reporter.messengers.created.remove(messenger)? {
            reporter.send_counts(&messenger);
        }
        Ok(())
    });
}

pub extern "system" fn submit_message(
    instance: Live<vk::Instance>,
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    types: vk::DebugUtilsMessageTypeFlagsEXT,
    data: &vk::DebugUtilsMessengerCallbackDataEXT<'_>,
) {
    guard_void("vkSubmitDebugUtilsMessageEXT", || {
        instance.get()?.reporter.messengers.for_each(|it| it.deliver(severity, types, data));
        Ok(())
    });
}

/// The object behind a handle, if it is of a kind that traces and reports speak of.
unsafe fn identify(device: &Device, kind: ObjectType, raw: u64) -> Result<Option<Object>> {
    Ok(Some(match kind {
        ObjectType::FENCE => Object::Fence(device.fence(vk::Fence::from_raw(raw))?.id),
        ObjectType::SEMAPHORE => {
            Object::Semaphore(device.semaphore(vk::Semaphore::from_raw(raw))?.id)
        }
        ObjectType::SWAPCHAIN_KHR => {
            Object::Swapchain(device.swapchain(vk::SwapchainKHR::from_raw(raw))?.id())
        }
        // Some loaders pass their own handle for these, which is not to be followed.
        ObjectType::SURFACE_KHR => {
            match device.instance.surfaces.get(vk::SurfaceKHR::from_raw(raw)) {
                Ok(surface) => Object::Surface(surface.id()),
                Err(_) => return Ok(None),
            }
        }
        // SAFETY: valid usage.
        ObjectType::QUEUE => Object::Queue(unsafe { vk::Queue::from_raw(raw).get() }?.queue.id()),
        // SAFETY: valid usage.
        ObjectType::IMAGE => match unsafe { vk::Image::from_raw(raw).get() }?.tag() {
            Some(tag) => tag.image.into(),
            None => return Ok(None),
        },
        _ => return Ok(None),
    }))
}

pub unsafe extern "system" fn set_name(
    device: Live<vk::Device>,
    info: &vk::DebugUtilsObjectNameInfoEXT<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkSetDebugUtilsObjectNameEXT", || unsafe {
        let device = device.get()?;
        if let Some(object) = identify(device, info.object_type, info.object_handle)? {
            device.instance.reporter.set_name(object, &abi::string(info.p_object_name));
        }
        Ok(())
    })
}

// Tags and a command buffer's single labels are notes for other tools, which read them on their way down to the driver.

pub extern "system" fn set_tag(
    _: vk::Device,
    _: &vk::DebugUtilsObjectTagInfoEXT<'_>,
) -> vk::Result {
    vk::Result::SUCCESS
}

pub extern "system" fn insert_command_label(_: vk::CommandBuffer, _: &vk::DebugUtilsLabelEXT<'_>) {}

/// A queue label with this name says that the application is reading its input.
fn note_input(device: &Context, label: Option<&str>) {
    if label.is_some_and(|label| label.eq_ignore_ascii_case("input")) {
        device.instance.presenter.trace(|| Event::Input);
    }
}

pub unsafe extern "system" fn insert_queue_label(
    queue: Live<vk::Queue>,
    label: &vk::DebugUtilsLabelEXT<'_>,
) {
    // SAFETY: valid usage.
    let name = unsafe { abi::string(label.p_label_name) };
    guard_void("vkQueueInsertDebugUtilsLabelEXT", || {
        note_input(&queue.get()?.parts()?.0, Some(&name));
        Ok(())
    });
}

fn queue_label(command: &'static str, queue: &Live<vk::Queue>, label: Option<&str>) {
    guard_void(command, || {
        let (device, queue) = queue.get()?.parts()?;
        let _in_call = device.instance.enter(command, [Object::Queue(queue.id())]);
        device.check(|checker| checker.handle_queue_label(queue.id(), label));
        note_input(&device, label);
        Ok(())
    });
}

pub unsafe extern "system" fn begin_queue_label(
    queue: Live<vk::Queue>,
    label: &vk::DebugUtilsLabelEXT<'_>,
) {
    // SAFETY: valid usage.
    let name = unsafe { abi::string(label.p_label_name) };
    queue_label("vkQueueBeginDebugUtilsLabelEXT", &queue, Some(&name));
}

pub extern "system" fn end_queue_label(queue: Live<vk::Queue>) {
    queue_label("vkQueueEndDebugUtilsLabelEXT", &queue, None);
}

fn command_label(command: &str, buffer: &Live<vk::CommandBuffer>, step: Step) {
    guard_void(command, || {
        buffer.get()?.record(command, |recorder| {
            recorder.note(step);
            Ok(())
        })
    });
}

pub unsafe extern "system" fn begin_command_label(
    buffer: Live<vk::CommandBuffer>,
    label: &vk::DebugUtilsLabelEXT<'_>,
) {
    // SAFETY: valid usage.
    let name = unsafe { abi::string(label.p_label_name) };
    command_label("vkCmdBeginDebugUtilsLabelEXT", &buffer, Step::BeginLabel(name.into()));
}

pub extern "system" fn end_command_label(buffer: Live<vk::CommandBuffer>) {
    command_label("vkCmdEndDebugUtilsLabelEXT", &buffer, Step::EndLabel);
}
