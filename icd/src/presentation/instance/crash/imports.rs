//! Redirecting a shared library's calls of one function, through its global offset table.

use std::ffi::{CStr, c_void};
use std::ptr::{with_exposed_provenance, with_exposed_provenance_mut};
use std::sync::atomic::{AtomicUsize, Ordering};

use libc::{Elf64_Rela, Elf64_Sym};

use crate::presentation::report::stack::{Module, modules};

/// The tags of the dynamic section that are needed here.
const DT_NULL: usize = 0;
const DT_PLTRELSZ: usize = 2;
const DT_STRTAB: usize = 5;
const DT_SYMTAB: usize = 6;
const DT_JMPREL: usize = 23;

/// Makes each library whose file name `is_chosen` call `replacement` for the function `name`.
///
/// # Safety
/// `replacement` must have the function's type, and the libraries must stay loaded meanwhile.
pub unsafe fn redirect(is_chosen: fn(&str) -> bool, name: &CStr, replacement: *const ()) {
    for module in modules().iter().filter(|module| is_chosen(&module.name)) {
        // SAFETY: the caller's promise.
        unsafe {
            if let Some(slot) = slot_of(module, name) {
                overwrite(module, slot, replacement.expose_provenance());
            }
        }
    }
}

/// The address of the entry through which `module` calls `name`.
unsafe fn slot_of(module: &Module, name: &CStr) -> Option<usize> {
    let entries = with_exposed_provenance::<[usize; 2]>(module.segment(libc::PT_DYNAMIC)?.start);
    // SAFETY: the dynamic linker has used these tables, so they are mapped and well formed.
    unsafe {
        let entries = (0..).map(|index| *entries.add(index)).take_while(|it| it[0] != DT_NULL);
        let value = |tag| entries.clone().find(|entry| entry[0] == tag).map(|entry| entry[1]);
        // Some dynamic linkers turn these offsets into addresses, and some do not.
        let table = |tag| value(tag).map(|it| if it < module.bias { it + module.bias } else { it });
        let symbols = with_exposed_provenance::<Elf64_Sym>(table(DT_SYMTAB)?);
        let names = table(DT_STRTAB)?;
        let relocations = std::slice::from_raw_parts(
            with_exposed_provenance::<Elf64_Rela>(table(DT_JMPREL)?),
            value(DT_PLTRELSZ)? / size_of::<Elf64_Rela>(),
        );
        let relocation = relocations.iter().find(|relocation| {
            let symbol = &*symbols.add((relocation.r_info >> 32) as usize);
            CStr::from_ptr(with_exposed_provenance(names + symbol.st_name as usize)) == name
        })?;
        Some(module.bias + relocation.r_offset as usize)
    }
}

unsafe fn overwrite(module: &Module, slot: usize, value: usize) {
    // SAFETY: the slot is an aligned word of the module, whose page is left protected as it was.
    unsafe {
        let size = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let page_of = |address: usize| address - address % size;
        // The dynamic linker protects the pages of this segment, but for a last partial one.
        let is_protected = module
            .segment(libc::PT_GNU_RELRO)
            .is_some_and(|it| (page_of(it.start)..page_of(it.end)).contains(&slot));
        let page = with_exposed_provenance_mut::<c_void>(page_of(slot));
        if is_protected && libc::mprotect(page, size, libc::PROT_READ | libc::PROT_WRITE) != 0 {
            return;
        }
        AtomicUsize::from_ptr(with_exposed_provenance_mut(slot)).store(value, Ordering::Release);
        if is_protected {
            libc::mprotect(page, size, libc::PROT_READ);
        }
    }
}
