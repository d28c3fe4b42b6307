//! Loads, stores and atomic operations. A read out of bounds gives zero, and a write is dropped.
//!
//! Other threads may touch the same buffers at any time, so those are only ever reached through
//! raw pointers. A shader that races gets some mixture of the values, as on a GPU.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use super::interpreter::{Interpreter, Masks};
use super::operands::{Operands, ReadRegisters};
use super::wide::joined;
use crate::alu::Alu;
use crate::code::LoadGroup;
use crate::ir::{Access, Atomic, Space, address};
use crate::masks::{blend, equal_lanes, fill, first_lane};
use crate::{Binding, Descriptor, LANES, Lanes, Mask, Memory, Simd, lanes_of, multiversion};

/// The lanes of an access that fall in one piece of memory.
struct Region<'a> {
    memory: Memory<'a>,
    offsets: &'a Lanes,
    displacement: u32,
    /// Never empty.
    mask: Mask,
}

impl Region<'_> {
    #[inline(always)]
    fn offset(&self, lane: usize) -> u32 {
        self.offsets.0[lane].wrapping_add(self.displacement)
    }

    #[inline(always)]
    fn read(&self, lane: usize) -> u32 {
        read(self.memory, self.offset(lane))
    }

    /// The start of the memory, if all lanes take part and none is out of bounds.
    #[inline(always)]
    fn whole(&self) -> Option<*mut u32> {
        let highest = (0..LANES).fold(0, |highest, lane| self.offset(lane).max(highest));
        let is_whole = self.mask == Mask::MAX && self.memory.word(highest).is_some();
        if is_whole { self.memory.word(0) } else { None }
    }

    /// The words of a whole batch, if all lanes take part and each follows the one before.
    #[inline(always)]
    fn consecutive(&self) -> Option<*mut [u32; LANES]> {
        let mut stray = 0;
        for lane in 0..LANES {
            stray |= self.offsets.0[lane] ^ self.offsets.0[0].wrapping_add(4 * lane as u32);
        }
        if stray == 0 && self.mask == Mask::MAX { self.memory.words(self.offset(0)) } else { None }
    }
}

multiversion! {
    /// Writes the lanes of the region only.
    fn gather(out: &mut Lanes, region: &Region<'_>) {
        if let Some(words) = region.consecutive() {
            // SAFETY: `consecutive` checks the bounds, and a `Memory` is valid for reads.
            out.0 = unsafe { words.read_unaligned() };
        } else if let Some(start) = region.whole() {
            for (lane, out) in out.0.iter_mut().enumerate() {
                // SAFETY: as above, with `whole` checking the bounds.
                *out = unsafe { start.byte_add(region.offset(lane) as usize).read_unaligned() };
            }
        } else {
            lanes_of(region.mask).for_each(|lane| out.0[lane] = region.read(lane));
        }
    }

    /// Reads in every lane, active or not.
    fn gather_all(out: &mut Lanes, memory: Memory<'_>, offsets: &Lanes, displacement: u32) {
        let region = Region { memory, offsets, displacement, mask: Mask::MAX };
        if let Some(words) = region.consecutive() {
            // SAFETY: `consecutive` checks the bounds, and a `Memory` is valid for reads.
            out.0 = unsafe { words.read_unaligned() };
        } else if let Some(last) = memory.len.checked_sub(4) {
            let last = u32::try_from(last).unwrap_or(u32::MAX);
            for lane in 0..LANES {
                out.0[lane] = region.offset(lane).min(last);
            }
            // SAFETY: a word at `last` or before is in bounds.
            unsafe { replace_offsets(memory.start, out) };
            for lane in 0..LANES {
                out.0[lane] &= u32::from(region.offset(lane) <= last).wrapping_neg();
            }
        } else {
            *out = Lanes::ZERO;
        }
    }

    /// The region's memory must be writable.
    fn scatter(values: &Lanes, region: &Region<'_>) {
        if let Some(words) = region.consecutive() {
            // SAFETY: `consecutive` checks the bounds, and no store to read-only memory compiles.
            return unsafe { words.write_unaligned(values.0) };
        }
        if let Some(start) = region.whole() {
            for (lane, &value) in values.0.iter().enumerate() {
                // SAFETY: as above, with `whole` checking the bounds.
                unsafe { start.byte_add(region.offset(lane) as usize).write_unaligned(value) };
            }
            return;
        }
        for lane in lanes_of(region.mask) {
            if let Some(word) = region.memory.word(region.offset(lane)) {
                // SAFETY: as above, with `word` checking the bounds.
                unsafe { word.write_unaligned(values.0[lane]) };
            }
        }
    }
}

/// Replaces each offset by the word at it. It is never inlined, so that the compiler cannot make
/// gather instructions of it, which most processors run more slowly than plain loads.
///
/// # Safety
///
/// A word must be readable at each offset.
#[inline(never)]
unsafe fn replace_offsets(start: *const u8, lanes: &mut Lanes) {
    for word in &mut lanes.0 {
        // SAFETY: the caller vouches for the offsets.
        *word = unsafe { start.add(*word as usize).cast::<u32>().read_unaligned() };
    }
}

/// Lanes mostly read the same element of an array, or one of two where a batch spans two instances.
/// Those cases take one read for each result rather than one for each lane.
#[inline(never)]
pub fn load_group(
    simd: Simd,
    group: &LoadGroup,
    memory: Memory<'_>,
    active: Mask,
    file: &mut [Lanes],
) {
    let offsets = &file[group.offsets.index()];
    let first = offsets.0[first_lane(active)];
    let others = active & !equal_lanes(simd, offsets, first);
    let second = offsets.0[first_lane(others)];
    let is_scattered = others != 0 && others & !equal_lanes(simd, offsets, second) != 0;
    for &(result, displacement) in &group.results {
        let (out, sources) = ReadRegisters::split(file, result, 1);
        if is_scattered {
            gather_all(simd, &mut out[0], memory, sources.get(group.offsets), displacement);
            continue;
        }
        let word = |offset: u32| read(memory, offset.wrapping_add(displacement));
        fill(simd, &mut out[0], word(first));
        if others != 0 {
            blend(simd, &mut out[0], &Lanes::splat(word(second)), others);
        }
    }
}

/// The word at `offset`.
#[inline(always)]
pub fn read(memory: Memory<'_>, offset: u32) -> u32 {
    // SAFETY: `word` checks the bounds, and a `Memory` is valid for reads.
    memory.word(offset).map_or(0, |word| unsafe { word.read_unaligned() })
}

/// Applies an atomic operation to the word at `offset`, and returns its old value.
pub fn update(
    memory: Memory<'_>,
    offset: u32,
    atomic: Atomic,
    [value, comparator]: [u32; 2],
) -> u32 {
    let Some(word) = memory.word(offset).filter(|word| word.is_aligned()) else { return 0 };
    // SAFETY: the word is in bounds and aligned, and no atomic operation on read-only memory
    // compiles, so it is valid for reads and writes.
    let word = unsafe { AtomicU32::from_ptr(word) };
    let (Ok(old) | Err(old)) = match atomic {
        Atomic::Load => Ok(word.load(SeqCst)),
        Atomic::Exchange => Ok(word.swap(value, SeqCst)),
        Atomic::CompareExchange => word.compare_exchange(comparator, value, SeqCst, SeqCst),
        Atomic::Combine(Alu::IAdd) => Ok(word.fetch_add(value, SeqCst)),
        Atomic::Combine(alu) => {
            word.fetch_update(SeqCst, SeqCst, |old| Some(alu.evaluate(&[old, value])))
        }
    };
    old
}

impl Masks {
    /// A helper invocation only loads. It gets the true value, so that a loop which waits for
    /// that value ends.
    pub fn atomic_for(self, lane: usize, atomic: Atomic) -> Atomic {
        if self.live >> lane & 1 == 1 { atomic } else { Atomic::Load }
    }
}

impl<'a> Interpreter<'a> {
    /// What an address is an offset into, in any space but those of the device and of scratch.
    #[inline]
    pub(super) fn memory(&mut self, space: Space, element: u32) -> Memory<'a> {
        match space {
            Space::Buffer(Binding { set, binding }) => {
                let descriptor = Descriptor { set, binding, element };
                match self.last_buffer {
                    Some((last, memory)) if last == descriptor => memory,
                    _ => self.last_buffer.insert((descriptor, self.resources.buffer(descriptor))).1,
                }
            }
            // SAFETY: every access to this space is `read_only`, and no write to such compiles.
            Space::PushConstants => unsafe { Memory::read_only(self.resources.push_constants()) },
            Space::Tables => {
                // SAFETY: as above.
                unsafe { Memory::read_only(bytemuck::cast_slice(&self.program.code.tables)) }
            }
            Space::Workgroup => self.workgroup_memory,
            Space::UniformTables => self.uniform_tables,
            Space::Device | Space::Scratch(_) => {
                unreachable!("{space:?} is not one range of bytes")
            }
        }
    }

    /// Splits the lanes of `mask` by the memory that they address.
    #[inline]
    fn regions(
        &mut self,
        access: Access,
        operands: &Operands<'_>,
        mut mask: Mask,
        mut visit: impl FnMut(&Region<'_>),
    ) {
        if access.space == Space::Device {
            return self.device_regions(access, operands, mask, &mut visit);
        }
        let (offsets, displacement) = (operands.get(address::OFFSET), access.displacement);
        while mask != 0 {
            let (element, lanes) = operands.first_value(address::BASE, mask);
            let memory = self.memory(access.space, element);
            visit(&Region { memory, offsets, displacement, mask: lanes });
            mask &= !lanes;
        }
    }

    /// Looks up the lowest address, which serves all lanes in the same allocation, and repeats.
    fn device_regions(
        &self,
        access: Access,
        operands: &Operands<'_>,
        mut mask: Mask,
        visit: &mut dyn FnMut(&Region<'_>),
    ) {
        let mut addresses = joined(operands.run(address::BASE));
        for (address, offset) in addresses.iter_mut().zip(operands.get(address::OFFSET).i32()) {
            *address = address
                .wrapping_add_signed(offset.wrapping_add_unsigned(access.displacement).into());
        }
        while let Some(base) = lanes_of(mask).map(|lane| addresses[lane]).min() {
            let memory = self.resources.memory_at(base);
            let reach = memory.size().clamp(1, u32::MAX as usize) as u64;
            let lanes = lanes_of(mask)
                .filter(|&lane| addresses[lane] - base < reach)
                .fold(0, |lanes, lane| lanes | 1 << lane);
            let offsets = Lanes(addresses.map(|address| address.wrapping_sub(base) as u32));
            visit(&Region { memory, offsets: &offsets, displacement: 0, mask: lanes });
            mask &= !lanes;
        }
    }

    pub(super) fn load(
        &mut self,
        access: Access,
        operands: &Operands<'_>,
        active: Mask,
        out: &mut Lanes,
    ) {
        let simd = self.simd;
        let same_offset = access.space != Space::Device
            && operands.first_value(address::OFFSET, active).1 == active;
        self.regions(access, operands, active, |region| {
            if same_offset && region.mask == active {
                fill(simd, out, region.read(first_lane(active)));
            } else {
                gather(simd, out, region);
            }
        });
    }

    pub(super) fn store(&mut self, access: Access, operands: &Operands<'_>, live: Mask) {
        let simd = self.simd;
        self.regions(access, operands, live, |region| {
            scatter(simd, operands.get(address::VALUE), region)
        });
    }

    pub(super) fn load_narrow(
        &mut self,
        access: Access,
        bytes: u8,
        operands: &Operands<'_>,
        active: Mask,
        out: &mut Lanes,
    ) {
        self.regions(access, operands, active, |region| {
            for lane in lanes_of(region.mask) {
                let mut word = [0; 4];
                if let Some(from) = region.memory.bytes(region.offset(lane), bytes) {
                    // SAFETY: `bytes` checks the bounds, and a narrow value is less than a word.
                    unsafe { from.copy_to_nonoverlapping(word.as_mut_ptr(), bytes.min(4).into()) };
                }
                out.0[lane] = u32::from_le_bytes(word);
            }
        });
    }

    pub(super) fn store_narrow(
        &mut self,
        access: Access,
        bytes: u8,
        operands: &Operands<'_>,
        live: Mask,
    ) {
        self.regions(access, operands, live, |region| {
            for lane in lanes_of(region.mask) {
                let word = operands.get(address::VALUE).0[lane].to_le_bytes();
                if let Some(to) = region.memory.bytes(region.offset(lane), bytes) {
                    // SAFETY: `bytes` checks the bounds, and no store to read-only memory compiles.
                    unsafe { to.copy_from_nonoverlapping(word.as_ptr(), bytes.min(4).into()) };
                }
            }
        });
    }

    pub(super) fn atomic(
        &mut self,
        access: Access,
        atomic: Atomic,
        operands: &Operands<'_>,
        masks: Masks,
        out: &mut Lanes,
    ) {
        let values = operands.run::<2>(address::VALUE);
        self.regions(access, operands, masks.active, |region| {
            for lane in lanes_of(region.mask) {
                let (atomic, values) = (masks.atomic_for(lane, atomic), values.map(|v| v.0[lane]));
                out.0[lane] = update(region.memory, region.offset(lane), atomic, values);
            }
        });
    }

    pub(super) fn length(
        &mut self,
        access: Access,
        operands: &Operands<'_>,
        active: Mask,
        out: &mut Lanes,
    ) {
        self.regions(access, operands, active, |region| {
            let size = u32::try_from(region.memory.size()).unwrap_or(u32::MAX);
            lanes_of(region.mask).for_each(|lane| out.0[lane] = size);
        });
    }
}
