//! `VK_EXT_debug_utils` messengers, through which the application hears of hazards.

use std::ffi::{CString, c_void};
use std::sync::Mutex;

use ash::vk;
use ash::vk::{
    DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Types,
};
use flipbook_process::call_application;
use flipbook_sync::lock;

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
    /// The object that it is about.
    pub object: Option<&'a ObjectInfo>,
}

/// An object as the application knows it.
#[derive(Clone)]
pub struct ObjectInfo {
    pub kind: vk::ObjectType,
    pub handle: u64,
    pub name: Option<String>,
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
            call_application(|| unsafe { callback(severity, types, data, self.user_data) });
        }
    }

    /// Delivers one of the driver's own messages.
    pub fn send(&self, message: &Message<'_>) {
        let c_string = |text: &str| CString::new(text).unwrap_or_default();
        let (id, text) = (c_string(message.id), c_string(message.text));
        let name = message.object.and_then(|it| it.name.as_deref()).map(c_string);
        let object = message.object.map(|it| vk::DebugUtilsObjectNameInfoEXT {
            object_type: it.kind,
            object_handle: it.handle,
            p_object_name: name.as_ref().map_or(std::ptr::null(), |name| name.as_ptr()),
            ..Default::default()
        });
        let data = vk::DebugUtilsMessengerCallbackDataEXT::default()
            .message_id_name(&id)
            .message(&text)
            .objects(object.as_slice());
        self.deliver(message.severity, Types::VALIDATION, &data);
    }
}

/// Which of an instance's messengers are listening.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    /// Those that were created as objects.
    Created,
    /// Those of the instance's create info too, which hear only of its destruction.
    Everyone,
    Nobody,
}

/// An instance's messengers.
pub struct Messengers {
    pub created: Registry<vk::DebugUtilsMessengerEXT, Messenger>,
    chained: Vec<Messenger>,
    audience: Mutex<Audience>,
}

impl Messengers {
    /// `chained` are the messengers of the instance's create info.
    pub fn new(chained: Vec<Messenger>) -> Self {
        Self { created: Registry::default(), chained, audience: Mutex::new(Audience::Created) }
    }

    /// Changes who is listening. Once nobody is, that is final.
    pub fn set_audience(&self, audience: Audience) {
        let mut current = lock(&self.audience);
        if *current != Audience::Nobody {
            *current = audience;
        }
    }

    /// Calls `each` with every messenger that is listening.
    pub fn for_each(&self, each: impl Fn(&Messenger)) {
        let audience = *lock(&self.audience);
        if audience == Audience::Nobody {
            return;
        }
        for messenger in self.created.all() {
            each(&messenger);
        }
        if audience == Audience::Everyone {
            self.chained.iter().for_each(each);
        }
    }
}
