//! A stream of bytes from one process to another, and the messages in it.

use std::cell::UnsafeCell;
use std::io::{self, ErrorKind};
use std::ptr::copy_nonoverlapping;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use borsh::{BorshDeserialize, BorshSerialize};

/// The longest message, in bytes. A program's wild write must not make the command ask for more.
const LONGEST_MESSAGE: usize = 16 << 20;

/// A count of bytes that wraps, on a cache line of its own.
#[repr(C, align(64))]
struct Position(AtomicU32);

/// A ring buffer of `N` bytes, a power of two, with one writer and one reader.
///
/// Each side may have crashed or gone wrong, so the other trusts no position to be in range.
#[repr(C)]
pub struct Ring<const N: usize> {
    written: Position,
    read: Position,
    bytes: UnsafeCell<[u8; N]>,
}

// SAFETY: the positions give each byte to either the writer or the reader at any time.
unsafe impl<const N: usize> Sync for Ring<N> {}

impl<const N: usize> Ring<N> {
    /// How many bytes wait to be read.
    fn len(&self) -> usize {
        let (read, written) = (self.read.0.load(Acquire), self.written.0.load(Acquire));
        (written.wrapping_sub(read) as usize).min(N)
    }

    pub fn room(&self) -> usize {
        N - self.len()
    }

    pub fn is_half_full(&self) -> bool {
        self.len() >= N / 2
    }

    /// The one or two runs, as offsets and lengths, that hold `length` bytes from `position` on.
    fn runs(position: u32, length: usize) -> [(usize, usize); 2] {
        let start = position as usize % N;
        let first = length.min(N - start);
        [(start, first), (0, length - first)]
    }

    /// Appends as much of `bytes` as there is room for, and says how much that was.
    ///
    /// # Safety
    ///
    /// No other thread may be writing.
    pub unsafe fn write(&self, mut bytes: &[u8]) -> usize {
        let (position, length) = (self.written.0.load(Relaxed), bytes.len().min(self.room()));
        for (offset, length) in Self::runs(position, length) {
            let run;
            (run, bytes) = bytes.split_at(length);
            // SAFETY: the run lies within the ring, in a part that the reader has finished with.
            unsafe { copy_nonoverlapping(run.as_ptr(), self.start().add(offset), length) };
        }
        self.written.0.store(position.wrapping_add(length as u32), Release);
        length
    }

    /// Moves all that has been written to the end of `into`, and says how much that was.
    ///
    /// # Safety
    ///
    /// No other thread may be reading.
    unsafe fn read(&self, into: &mut Vec<u8>) -> usize {
        let (position, length) = (self.read.0.load(Relaxed), self.len());
        for (offset, length) in Self::runs(position, length) {
            // SAFETY: the run lies within the ring, in a part that the writer has finished with.
            into.extend(unsafe { std::slice::from_raw_parts(self.start().add(offset), length) });
        }
        self.read.0.store(position.wrapping_add(length as u32), Release);
        length
    }

    fn start(&self) -> *mut u8 {
        self.bytes.get().cast()
    }
}

/// Replaces `into` with the length of `message`, and then `message`.
pub fn encode(message: &impl BorshSerialize, into: &mut Vec<u8>) -> io::Result<()> {
    into.clear();
    into.extend([0; 4]);
    message.serialize(into)?;
    let length = into.len() - 4;
    if length > LONGEST_MESSAGE {
        return Err(io::Error::new(ErrorKind::InvalidInput, "a message is too long"));
    }
    into[..4].copy_from_slice(&(length as u32).to_le_bytes());
    Ok(())
}

/// Takes whole messages out of a ring. A long one arrives in parts.
#[derive(Default)]
pub struct Decoder {
    unfinished: Vec<u8>,
}

impl Decoder {
    /// Passes each message that has arrived to `handle`, and says whether there were any bytes.
    ///
    /// # Safety
    ///
    /// No other thread may be reading `ring`.
    pub unsafe fn read<const N: usize, M: BorshDeserialize>(
        &mut self,
        ring: &Ring<N>,
        mut handle: impl FnMut(M),
    ) -> io::Result<bool> {
        let mut bytes = std::mem::take(&mut self.unfinished);
        // SAFETY: the caller vouches for this.
        let arrived = unsafe { ring.read(&mut bytes) };
        let mut rest = &bytes[..];
        while let Some((length, after)) = rest.split_first_chunk() {
            let length = u32::from_le_bytes(*length) as usize;
            if length > LONGEST_MESSAGE {
                return Err(io::Error::new(ErrorKind::InvalidData, "a message is too long"));
            }
            let Some((message, after)) = after.split_at_checked(length) else { break };
            handle(M::try_from_slice(message)?);
            rest = after;
        }
        // Thousands of idle links must not each keep a buffer as large as their ring.
        self.unfinished = rest.to_vec();
        Ok(arrived > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring_at(position: u32) -> Ring<16> {
        let [written, read] = [position; 2].map(|it| Position(it.into()));
        Ring { written, read, bytes: [0; 16].into() }
    }

    #[test]
    fn messages_longer_than_the_ring_arrive_whole_across_the_wrap_of_its_positions() {
        let (ring, mut decoder) = (ring_at(u32::MAX - 40), Decoder::default());
        let sent: Vec<_> = (0..40).map(|length| "x".repeat(length)).collect();
        let (mut bytes, mut received) = (Vec::new(), Vec::<String>::new());
        for message in &sent {
            encode(message, &mut bytes).unwrap();
            while !bytes.is_empty() {
                // SAFETY: this is the only thread.
                unsafe {
                    bytes.drain(..ring.write(&bytes));
                    decoder.read(&ring, |message| received.push(message)).unwrap();
                }
            }
        }
        assert_eq!(received, sent);
    }

    #[test]
    fn overwritten_ring_is_an_error() {
        let ring = ring_at(0);
        // SAFETY: this is the only thread.
        unsafe {
            ring.write(&[0xFF; 16]);
            ring.written.0.store(1 << 30, Relaxed);
            assert!(Decoder::default().read(&ring, |_: String| ()).is_err());
        }
    }
}
