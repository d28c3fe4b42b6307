//! The thread that turns readable fds into wakes.
//!
//! It exists so that no other wait needs to know about fds: a wait over any mix of payloads sleeps
//! in one place. It starts with the first imported or shared payload.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use flipbook_process::NotInherited;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::EventFd;

use crate::counter::{new_eventfd, notify};
use crate::thread::{lock, spawn_thread};
use crate::waker::Waker;

/// The token of the fd that stops the thread. Any other fd's token is its number.
const STOP: u64 = u64::MAX;

pub(crate) struct Poller {
    epoll: Epoll,
    stop: EventFd,
    targets: Mutex<HashMap<RawFd, Waker>>,
    thread: Mutex<Option<NotInherited<JoinHandle<()>>>>,
}

impl Poller {
    /// Starts the thread, which calls `after_wakes` each time that it has woken something.
    pub(crate) fn start(after_wakes: impl Fn() + Send + 'static) -> io::Result<Arc<Self>> {
        let poller = Arc::new(Self {
            epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
            stop: new_eventfd()?,
            targets: Mutex::default(),
            thread: Mutex::default(),
        });
        poller.epoll.add(&poller.stop, EpollEvent::new(EpollFlags::EPOLLIN, STOP))?;
        let thread = spawn_thread("flipbook-fds", {
            let poller = Arc::clone(&poller);
            move || poller.run(after_wakes)
        })?;
        *lock(&poller.thread) = Some(NotInherited::new(thread));
        Ok(poller)
    }

    fn run(&self, after_wakes: impl Fn()) {
        let mut events = [EpollEvent::empty(); 16];
        loop {
            let ready = match self.epoll.wait(&mut events, EpollTimeout::NONE) {
                Ok(ready) => ready,
                Err(Errno::EINTR) => continue,
                // The application has closed an fd that was not its own.
                Err(_) => return,
            };
            for event in &events[..ready] {
                if event.data() == STOP {
                    return;
                }
                // Waking may drop the target, which takes this lock.
                let target = lock(&self.targets).get(&(event.data() as RawFd)).cloned();
                if let Some(target) = target {
                    target.wake();
                }
            }
            after_wakes();
        }
    }

    /// Starts to watch `fd`, which must stay open until the watch is dropped.
    pub(crate) fn watch(self: &Arc<Self>, fd: BorrowedFd<'_>) -> io::Result<Watch> {
        let flags = EpollFlags::EPOLLIN | EpollFlags::EPOLLET;
        self.epoll.add(fd, EpollEvent::new(flags, fd.as_raw_fd() as u64))?;
        Ok(Watch { poller: Arc::clone(self), fd: fd.as_raw_fd() })
    }

    /// Ends the thread and joins it.
    pub(crate) fn stop(&self) {
        // A forked child shares the eventfd, and must not stop its parent's thread.
        if let Some(thread) = lock(&self.thread).take().and_then(NotInherited::into_inner) {
            notify(self.stop.as_fd());
            let _ = thread.join();
        }
    }
}

impl std::fmt::Debug for Poller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Poller")
    }
}

/// An fd's place in the poller.
#[derive(Debug)]
pub(crate) struct Watch {
    poller: Arc<Poller>,
    fd: RawFd,
}

impl Watch {
    /// Wakes `target` each time that the fd becomes readable from now on.
    pub(crate) fn deliver_to(&self, target: Waker) {
        lock(&self.poller.targets).insert(self.fd, target);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        lock(&self.poller.targets).remove(&self.fd);
        let epoll = self.poller.epoll.0.as_raw_fd();
        // Closing the fd would not do: epoll keeps it for as long as any duplicate is open.
        // SAFETY: removal reads no event, and a wrong fd only makes it fail.
        unsafe { libc::epoll_ctl(epoll, libc::EPOLL_CTL_DEL, self.fd, std::ptr::null_mut()) };
    }
}
