//! `VK_EXT_debug_utils` messengers: the application's own ear for hazards.

use std::ffi::{CString, c_void};
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use ash::vk::{
    DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Types,
};

use crate::abi::Registry;

/// A `VkDebugUtilsMessengerEXT`.
pub struct Messenger {
    severities: Severity,
    types: Types,
    callback: vk::PFN_vkDebugUtilsMessengerCallbackEXT,
    user_data: *mut c_void,
}

// SAFETY: the specification lets the callback be called from any thread, with its user data.
unsafe impl Send for Messenger {}
// SAFETY: as for Send.
unsafe impl Sync for Messenger {}

/// What a messenger is told.
pub struct Message<'a> {
    pub severity: Severity,
    /// `pMessageIdName`.
    pub id: &'a str,
    pub text: &'a str,
    /// The type, handle and name of the object that it is about.
    pub object: Option<(vk::ObjectType, u64, Option<&'a str>)>,
}

impl Messenger {
    /// # Safety
    /// The callback in `info` must be callable for as long as the messenger is used.
    pub unsafe fn new(info: &vk::DebugUtilsMessengerCreateInfoEXT<'_>) -> Self {
        Self {
            severities: info.message_severity,
            types: info.message_type,
            callback: info.pfn_user_callback,
            user_data: info.p_user_data,
        }
    }

    /// Calls the callback, if it has asked for such messages.
    pub fn deliver(
        &self,
        severity: Severity,
        types: Types,
        data: &vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    ) {
        if let Some(callback) = self.callback
            && self.severities.intersects(severity)
            && self.types.intersects(types)
        {
            // SAFETY: the promise of `new`'s caller.
            unsafe { callback(severity, types, data, self.user_data) };
        }
    }

    /// Delivers one of the driver's own messages.
    pub fn tell(&self, message: &Message<'_>) {
        let c_string = |text: &str| CString::new(text).unwrap_or_default();
        let (id, text) = (c_string(message.id), c_string(message.text));
        let name = message.object.and_then(|object| object.2).map(c_string);
        let object = message.object.map(|(object_type, object_handle, _)| {
            let p_object_name = name.as_ref().map_or(std::ptr::null(), |name| name.as_ptr());
            let blank = vk::DebugUtilsObjectNameInfoEXT::default();
            vk::DebugUtilsObjectNameInfoEXT { object_type, object_handle, p_object_name, ..blank }
        });
        let data = vk::DebugUtilsMessengerCallbackDataEXT::default()
            .message_id_name(&id)
            .message(&text)
            .objects(object.as_slice());
        self.deliver(message.severity, Types::VALIDATION, &data);
    }
}

/// An instance's messengers.
pub struct Messengers {
    pub created: Registry<vk::DebugUtilsMessengerEXT, Messenger>,
    /// Those of the instance's create info, which hear only of its destruction.
    chained: Vec<Messenger>,
    ending: AtomicBool,
    silenced: AtomicBool,
}

impl Messengers {
    pub fn new(chained: Vec<Messenger>) -> Self {
        let (ending, silenced) = Default::default();
        Self { created: Registry::default(), chained, ending, silenced }
    }

    pub fn instance_is_ending(&self) {
        self.ending.store(true, Ordering::Relaxed);
    }

    pub fn silence(&self) {
        self.silenced.store(true, Ordering::Relaxed);
    }

    /// Calls `each` with every messenger that is listening.
    pub fn for_each(&self, each: impl Fn(&Messenger)) {
        if self.silenced.load(Ordering::Relaxed) {
            return;
        }
        self.created.all().iter().for_each(|messenger| each(messenger));
        if self.ending.load(Ordering::Relaxed) {
            self.chained.iter().for_each(each);
        }
    }
}
