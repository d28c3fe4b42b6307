//! The objects that a [`Gpu`] destroys for its test.

use ash::prelude::VkResult;
use ash::vk::Handle;

use crate::{Gpu, vk};

impl Gpu {
    /// Unwraps a newly created object, and destroys it when the device is dropped.
    #[track_caller]
    pub fn own<T: Handle + Copy>(&self, created: VkResult<T>) -> T {
        let object = created.unwrap();
        self.owned.lock().unwrap().push((T::TYPE, object.as_raw()));
        object
    }

    /// Destroys an owned object now.
    pub fn destroy<T: Handle>(&self, object: T) {
        let entry = (T::TYPE, object.as_raw());
        self.owned.lock().unwrap().retain(|&owned| owned != entry);
        self.destroy_raw(entry);
    }

    /// Runs `body`, waits for the device to be idle, and destroys what `body` made.
    pub fn scope<R>(&self, body: impl FnOnce() -> R) -> R {
        let mark = self.owned.lock().unwrap().len();
        let result = body();
        self.idle();
        self.destroy_since(mark);
        result
    }

    pub(crate) fn destroy_since(&self, mark: usize) {
        let objects = self.owned.lock().unwrap().split_off(mark);
        objects.into_iter().rev().for_each(|object| self.destroy_raw(object));
    }

    fn destroy_raw(&self, (kind, raw): (vk::ObjectType, u64)) {
        macro_rules! dispatch {
            ($($kind:ident => $($call:ident).+,)*) => {
                match kind {
                    $(vk::ObjectType::$kind => unsafe {
                        self.$($call).+(Handle::from_raw(raw), None)
                    },)*
                    _ => panic!("the harness cannot destroy a {kind:?}"),
                }
            };
        }
        dispatch! {
            BUFFER => destroy_buffer,
            BUFFER_VIEW => destroy_buffer_view,
            COMMAND_POOL => destroy_command_pool,
            DESCRIPTOR_POOL => destroy_descriptor_pool,
            DESCRIPTOR_SET_LAYOUT => destroy_descriptor_set_layout,
            DESCRIPTOR_UPDATE_TEMPLATE => destroy_descriptor_update_template,
            DEVICE_MEMORY => free_memory,
            EVENT => destroy_event,
            FENCE => destroy_fence,
            FRAMEBUFFER => destroy_framebuffer,
            IMAGE => destroy_image,
            IMAGE_VIEW => destroy_image_view,
            PIPELINE => destroy_pipeline,
            PIPELINE_CACHE => destroy_pipeline_cache,
            PIPELINE_LAYOUT => destroy_pipeline_layout,
            QUERY_POOL => destroy_query_pool,
            RENDER_PASS => destroy_render_pass,
            SAMPLER => destroy_sampler,
            SEMAPHORE => destroy_semaphore,
            SHADER_MODULE => destroy_shader_module,
            SURFACE_KHR => instance.surfaces.destroy_surface,
            SWAPCHAIN_KHR => swapchains.destroy_swapchain,
        }
    }
}
