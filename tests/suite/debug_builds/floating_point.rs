//! The driver's floating-point environment and the application's never mix.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;

/// The control register, without the flags of the exceptions that have happened.
#[cfg(target_arch = "x86_64")]
mod modes {
    /// Rounds up, flushes denormals, and traps on invalid operations, division by zero and overflow.
    pub const UNUSUAL: u64 = 0x8000 | 0x4000 | 0x1900 | 0x40;

    pub fn get() -> u64 {
        let mut modes = 0u32;
        unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut modes) };
        u64::from(modes & !0x3F)
    }

    pub fn set(modes: u64) {
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &(modes as u32)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod modes {
    /// Rounds up and flushes denormals. Few processors can trap.
    pub const UNUSUAL: u64 = 1 << 22 | 1 << 24;

    pub fn get() -> u64 {
        let modes;
        unsafe { std::arch::asm!("mrs {}, fpcr", out(reg) modes) };
        modes
    }

    pub fn set(modes: u64) {
        unsafe { std::arch::asm!("msr fpcr, {}", in(reg) modes) };
    }
}

/// Each channel shows the low bits of a result that one of the modes would change or trap on.
const SENSITIVE: &str = "
layout(binding = 0) readonly buffer Inputs { float denormal, zero; };
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 colour;
void main() {
    uvec3 bits = floatBitsToUint(vec3(uv.x / 3.0 + uv.y, denormal * 3.0, uv.x / zero));
    colour = vec4(vec3(bits & 255u) / 255.0, 1.0);
}";

fn draw() -> Picture {
    let gpu = Gpu::new();
    let bindings = gpu.bindings(&[Resource::Storage(gpu.buffer(&[5u32, 0]))]);
    let canvas = Canvas::new(&gpu, extent(512, 512));
    canvas.draw(bindings, [FULL_SCREEN, SENSITIVE], &DrawState::default(), |commands| unsafe {
        gpu.cmd_draw(commands, 3, 1, 0, 0);
    })
}

fn pixels_do_not_depend_on_the_callers_modes() {
    let expected = draw();
    modes::set(modes::UNUSUAL);
    assert!(draw().pixels == expected.pixels);
    assert_eq!(modes::get(), modes::UNUSUAL);
}

#[test]
fn pixels_do_not_depend_on_the_callers_modes_on_the_real_clock() {
    isolated(pixels_do_not_depend_on_the_callers_modes);
}

#[test]
fn pixels_do_not_depend_on_the_callers_modes_on_the_virtual_clock() {
    Sandbox::new().virtual_clock().run(pixels_do_not_depend_on_the_callers_modes);
}

#[test]
fn the_driver_raises_none_of_the_callers_flags() {
    unsafe extern "C" {
        safe fn feclearexcept(exceptions: c_int) -> c_int;
        safe fn fetestexcept(exceptions: c_int) -> c_int;
    }
    const DIVISION_BY_ZERO: c_int = if cfg!(target_arch = "x86_64") { 4 } else { 2 };
    Sandbox::new().virtual_clock().run(|| {
        feclearexcept(DIVISION_BY_ZERO);
        draw();
        assert_eq!(fetestexcept(DIVISION_BY_ZERO), 0);
    });
}

#[test]
fn callbacks_run_with_the_callers_modes() {
    static SEEN: [AtomicU64; 2] = [const { AtomicU64::new(0) }; 2];
    unsafe extern "system" fn allocate(
        memory: *mut c_void,
        _: usize,
        _: usize,
        _: vk::SystemAllocationScope,
    ) -> *mut c_void {
        SEEN[0].store(modes::get(), Relaxed);
        memory
    }
    unsafe extern "system" fn free(_: *mut c_void, _: *mut c_void) {
        SEEN[1].store(modes::get(), Relaxed);
    }
    isolated(|| {
        let (gpu, mut memory) = (Gpu::new(), [0u128; 64]);
        let callbacks = vk::AllocationCallbacks::default()
            .user_data(memory.as_mut_ptr().cast())
            .pfn_allocation(Some(allocate))
            .pfn_free(Some(free));
        modes::set(modes::UNUSUAL);
        let fence = unsafe { gpu.create_fence(&Default::default(), Some(&callbacks)) }.unwrap();
        unsafe { gpu.destroy_fence(fence, Some(&callbacks)) };
        assert_eq!(SEEN.each_ref().map(|seen| seen.load(Relaxed)), [modes::UNUSUAL; 2]);
    });
}
