//! The exports that carry a symbol version.
//!
//! An export with none answers for every version of its name. That is wrong where glibc changed a
//! function's types: an old program's condition variable is a pointer to a new one, and its timer
//! is an index into a table. The versions here must be those of `versions.map`.

use std::arch::global_asm;

use crate::{deadlines, timers};

macro_rules! export {
    ($($symbol:literal as $label:ident => $function:path;)*) => {$(
        global_asm!(
            concat!(".globl ", stringify!($label)),
            concat!(".type ", stringify!($label), ", @function"),
            concat!(".symver ", stringify!($label), ", ", $symbol),
            concat!(stringify!($label), ": jmp {}"),
            sym $function,
        );
    )*};
}

export! {
    "pthread_cond_timedwait@GLIBC_2.2.5" as cond_2_2_5 => deadlines::old_pthread_cond_timedwait;
    "pthread_cond_timedwait@@GLIBC_2.3.2" as cond_2_3_2 => deadlines::pthread_cond_timedwait;
    "timer_create@GLIBC_2.3.3" as create_2_3_3 => timers::timer_create;
    "timer_create@@GLIBC_2.34" as create_2_34 => timers::timer_create;
    "timer_settime@GLIBC_2.2.5" as settime_2_2_5 => timers::old_timer_settime;
    "timer_settime@GLIBC_2.3.3" as settime_2_3_3 => timers::timer_settime;
    "timer_settime@@GLIBC_2.34" as settime_2_34 => timers::timer_settime;
}
