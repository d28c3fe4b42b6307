//! The interface of `flipbook.h`.

mod look;

use std::cell::RefCell;
use std::ffi::{CStr, CString, OsStr, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::ptr::NonNull;
use std::time::Duration;

use flipbook_control_abi::{self as c, Interface};
use flipbook_presenter::engine::{Before, Hold};
use flipbook_presenter::scenario::{Calls, PlatformModel, Template};
use flipbook_sync::ClockKind;
use flipbook_trace::{PresentId, SwapchainId};

use crate::abi::{catch, guard_value};
use crate::presentation::instance::control::{
    self, ControlError, Result, Setup, Test, bad_argument,
};
use crate::rendering::caps;

static VERSION_1: Interface = Interface {
    message,
    start,
    end,
    attach,
    act,
    hold_present,
    hold_image,
    release,
    set_clock_stopped,
    advance,
    advance_vblanks,
    now,
    take_findings: look::take_findings,
    get_swapchains: look::get_swapchains,
    get_frames: look::get_frames,
    get_picture: look::get_picture,
    start_search,
    next_trial,
};

#[unsafe(export_name = "flipbook_get_interface")]
extern "C" fn get_interface(version: u32) -> Option<&'static Interface> {
    (version == 1).then_some(&VERSION_1)
}

/// Whether this stands in for an XCB connection. A test gives the interface's address as one to a
/// library that cannot make a headless surface.
pub fn is_headless_connection(connection: *mut c_void) -> bool {
    std::ptr::addr_eq(connection, &VERSION_1)
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
    /// What replays the failure of this thread's latest search.
    static SCENARIO: RefCell<CString> = RefCell::default();
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// Runs the body of one of the interface's functions, and keeps the cause of its failure.
fn call(body: impl FnOnce() -> Result) -> u32 {
    let failure = guard_value("flipbook.h", || {
        Ok(match catch(|| Ok(body())) {
            Ok(Ok(())) => None,
            Ok(Err(ControlError::BadArgument(cause))) => Some((c::BAD_ARGUMENT, cause)),
            Ok(Err(ControlError::BadState(cause))) => Some((c::BAD_STATE, cause)),
            Ok(Err(ControlError::Failed { report, .. })) => Some((c::FAILED, report)),
            Err(panic) => Some((c::INTERNAL_ERROR, panic.to_string())),
        })
    });
    let Some((result, cause)) = failure else { return c::OK };
    // A static destructor can call after the thread's variables have gone.
    let _ = MESSAGE.try_with(|message| message.replace(c_string(&cause)));
    result
}

/// Where a result is to go. It is checked first, so that a call with none changes nothing.
fn output<T>(pointer: *mut T) -> Result<NonNull<T>> {
    NonNull::new(pointer).ok_or_else(|| bad_argument("a pointer that is needed is NULL"))
}

fn unknown(name: &str, value: u32) -> ControlError {
    bad_argument(format!("{value} is not a {name}"))
}

/// # Safety
/// `text` must be null, or a C string that outlives `'a`.
unsafe fn optional_text<'a>(text: *const c_char) -> Option<&'a OsStr> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| OsStr::from_bytes(unsafe { CStr::from_ptr(text) }.to_bytes()))
}

/// # Safety
/// `settings` must be null, or as `flipbook.h` describes it.
unsafe fn read_settings(settings: *const c::Settings) -> Result<(Template, Setup)> {
    let default = c::Settings::default();
    // SAFETY: the caller's promise.
    let (settings, [platform, name, toml]) = unsafe {
        let it = settings.as_ref().unwrap_or(&default);
        (it, [it.platform, it.scenario, it.scenario_toml].map(|text| optional_text(text)))
    };
    let extensions = caps::extension_names();
    let template = match (name, toml) {
        (None, None) => Ok(Template::default()),
        (Some(name), None) => Template::load(name, &extensions),
        (None, Some(toml)) => Template::parse("scenario_toml", toml.as_bytes(), &extensions),
        _ => return Err(bad_argument("give scenario or scenario_toml, but not both")),
    };
    let mut template = template.map_err(bad_argument)?;
    if let Some(platform) = platform {
        template = template.on(&PlatformModel::load(platform, &extensions).map_err(bad_argument)?);
    }
    let seed = Some(settings.seed).filter(|&seed| seed != 0);
    let setup = Setup {
        scenario: seed.map_or_else(|| template.scenario.clone(), |seed| template.varied(seed)),
        seed,
        clock: match settings.clock {
            c::CLOCK_VIRTUAL => ClockKind::Virtual,
            c::CLOCK_REAL => ClockKind::Real,
            other => return Err(unknown("flipbook_clock", other)),
        },
        hang_timeout: Some(Duration::from_millis(settings.hang_timeout_ms.into()))
            .filter(|timeout| !timeout.is_zero()),
        claim_conformance: settings.claim_conformance != 0,
    };
    Ok((template, setup))
}

extern "C" fn message() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

unsafe extern "C" fn start(settings: *const c::Settings, test: *mut u64) -> u32 {
    // SAFETY: the pointers are null or valid.
    call(|| unsafe {
        let (test, (_, setup)) = (output(test)?, read_settings(settings)?);
        test.write(Test::start(setup).number);
        Ok(())
    })
}

extern "C" fn end(test: u64) -> u32 {
    call(|| Test::find(test)?.end())
}

extern "C" fn attach(test: u64) -> u32 {
    call(|| Test::find(test).map(|test| test.attach()))
}

unsafe extern "C" fn act(test: u64, when: u32, action: *const c_char) -> u32 {
    call(|| {
        let calls = match when {
            c::NOW => None,
            c::AT_ACQUIRE => Some(Calls::ACQUIRE),
            c::AT_PRESENT => Some(Calls::PRESENT),
            c::AT_CREATE => Some(Calls::CREATE),
            other => return Err(unknown("flipbook_when", other)),
        };
        // SAFETY: the pointer is null or a string.
        let action = unsafe { optional_text(action) };
        let action = action.ok_or_else(|| bad_argument("the action is NULL"))?;
        Test::find(test)?.act(calls, &action.to_string_lossy())
    })
}

unsafe extern "C" fn hold_present(test: u64, present: u64, before: u32, hold: *mut u64) -> u32 {
    call(|| {
        let before = match before {
            c::BEFORE_SEMAPHORES => Before::Semaphores,
            c::BEFORE_FENCE => Before::Fence,
            c::BEFORE_SHOWN => Before::Shown,
            other => return Err(unknown("flipbook_before", other)),
        };
        let present = (present != c::NEXT_PRESENT).then_some(PresentId(present));
        let choose = |next| Hold::Present(present.unwrap_or(next), before);
        // SAFETY: the pointer is null or valid.
        unsafe { output(hold)?.write(Test::find(test)?.hold(choose)?) };
        Ok(())
    })
}

unsafe extern "C" fn hold_image(test: u64, swapchain: u64, image: u32, hold: *mut u64) -> u32 {
    call(|| {
        let choose = |_| Hold::Image(SwapchainId(swapchain), image);
        // SAFETY: the pointer is null or valid.
        unsafe { output(hold)?.write(Test::find(test)?.hold(choose)?) };
        Ok(())
    })
}

extern "C" fn release(test: u64, hold: u64) -> u32 {
    call(|| Test::find(test)?.release(hold))
}

extern "C" fn set_clock_stopped(test: u64, is_stopped: u32) -> u32 {
    call(|| Test::find(test)?.set_clock_stopped(is_stopped != 0))
}

extern "C" fn advance(test: u64, nanoseconds: u64) -> u32 {
    call(|| Test::find(test)?.advance(Duration::from_nanos(nanoseconds)))
}

extern "C" fn advance_vblanks(test: u64, count: u32) -> u32 {
    call(|| Test::find(test)?.advance_vblanks(count))
}

unsafe extern "C" fn now(test: u64, nanoseconds: *mut u64) -> u32 {
    call(|| {
        // SAFETY: the pointer is null or valid.
        unsafe { output(nanoseconds)?.write(Test::find(test)?.now()?.as_nanos() as u64) };
        Ok(())
    })
}

unsafe extern "C" fn start_search(settings: *const c::Settings, seeds: u64, out: *mut u64) -> u32 {
    // SAFETY: the pointers are null or valid.
    call(|| unsafe {
        let (out, (template, setup)) = (output(out)?, read_settings(settings)?);
        out.write(control::start_search(template, setup, seeds)?);
        Ok(())
    })
}

unsafe extern "C" fn next_trial(
    search: u64,
    failure: *const c_char,
    test: *mut u64,
    scenario_toml: *mut *const c_char,
) -> u32 {
    // SAFETY: the pointers are null or valid.
    call(|| unsafe {
        let test = output(test)?;
        let failure = optional_text(failure).map(|text| text.to_string_lossy().into_owned());
        let next = control::next_trial(search, failure);
        if let Err(ControlError::Failed { scenario: Some(text), .. }) = &next
            && let Some(out) = NonNull::new(scenario_toml)
        {
            SCENARIO.set(c_string(text));
            out.write(SCENARIO.with_borrow(|text| text.as_ptr()));
        }
        test.write(next?.unwrap_or(0));
        Ok(())
    })
}
