//! Listening to the sanitizers that the program was built with.
//!
//! A sanitizer's runtime calls a hook with all that it prints, and a program may define that hook.
//! Its other ways of reporting hold one callback each, which would displace the program's. So the
//! driver puts itself between the runtime and the hook, whoever's that is, and passes each call on.
//! That needs the runtime to be a shared library. One inside the executable is not heard.

use std::ffi::{CStr, c_char, c_uint, c_void};
use std::mem::transmute;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

use flipbook_process::{DriverCode, global_symbol};
use flipbook_trace::Sanitizer;

use super::history::{Fault, FaultKind};
use super::imports::redirect;
use super::recorder::Recorder;
use crate::presentation::report::stack::{self, MOST_ADDRESSES};

const ON_PRINT: &CStr = c"__sanitizer_on_print";
const ON_REPORT: &CStr = c"__ubsan_on_report";

type Text = *const c_char;
type OnPrint = unsafe extern "C" fn(Text);
type OnReport = unsafe extern "C" fn();
/// Gives the check, the message, the file, the line, the column and the address.
type GetReport =
    unsafe extern "C" fn(&mut Text, &mut Text, &mut Text, &mut c_uint, &mut c_uint, &mut Text);

static NEXT_ON_PRINT: OnceLock<OnPrint> = OnceLock::new();
static NEXT_ON_REPORT: OnceLock<(OnReport, GetReport)> = OnceLock::new();

pub fn install() {
    type Symbol = NonNull<c_void>;
    // SAFETY: the sanitizers' interface gives these functions these types, which ours share.
    unsafe {
        if let Some(next) = global_symbol(ON_PRINT) {
            NEXT_ON_PRINT.get_or_init(|| transmute::<Symbol, OnPrint>(next));
            redirect(Sanitizer::is_runtime_library, ON_PRINT, on_print as *const ());
        }
        if let Some(next) = global_symbol(ON_REPORT)
            && let Some(get) = global_symbol(c"__ubsan_get_current_report_data")
        {
            let (next, get) =
                (transmute::<Symbol, OnReport>(next), transmute::<Symbol, GetReport>(get));
            NEXT_ON_REPORT.get_or_init(|| (next, get));
            redirect(Sanitizer::is_runtime_library, ON_REPORT, on_report as *const ());
        }
    }
}

unsafe extern "C" fn on_print(text: Text) {
    if let Some(recorder) = Recorder::get() {
        let _driver_code = DriverCode::enter();
        // SAFETY: the runtime gives a C string.
        let text = unsafe { CStr::from_ptr(text) }.to_bytes();
        recorder.add_text(text);
        // An empty line ends each stack.
        if text.starts_with(b"\n") || text.windows(2).any(|pair| pair == b"\n\n") {
            recorder.flush();
        }
    }
    if let Some(next) = NEXT_ON_PRINT.get() {
        // SAFETY: this is the call that the runtime meant to make.
        unsafe { next(text) };
    }
}

/// UndefinedBehaviorSanitizer prints neither the name of its check nor, by default, a stack.
unsafe extern "C" fn on_report() {
    let Some((next, get_report)) = NEXT_ON_REPORT.get() else { return };
    if let Some(recorder) = Recorder::get() {
        let _driver_code = DriverCode::enter();
        let [mut check, mut message, mut file, mut address] = [ptr::null(); 4];
        // SAFETY: a report is being made, and the names of checks are constant C strings.
        let check = unsafe {
            get_report(&mut check, &mut message, &mut file, &mut 0, &mut 0, &mut address);
            CStr::from_ptr(check)
        };
        let mut addresses = [0; MOST_ADDRESSES];
        stack::capture_into(&mut addresses);
        recorder.add_fault(Fault { kind: FaultKind::UndefinedBehavior(check), addresses });
        recorder.flush();
    }
    // SAFETY: this is the call that the runtime meant to make.
    unsafe { next() };
}
