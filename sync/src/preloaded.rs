//! The driver's side of the preloaded library, if the process has it.

use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use crate::policy::Reads;
use crate::program_clock::{Interface, ProgramClock, ThreadState};
use crate::time::Time;

/// A display clock that keeps a fixed distance from the program's clock.
pub(crate) trait Follower: Send + Sync {
    /// Does what has fallen due since the program last moved its clock.
    fn catch_up(&self);
}

type Followers = Vec<Weak<dyn Follower>>;

/// One for each instance of this process that has started the program's clock. A forked child
/// starts a list of its own, since another thread may have had its parent's locked.
static FOLLOWERS: AtomicPtr<Mutex<Followers>> = AtomicPtr::new(null_mut());

fn followers() -> MutexGuard<'static, Followers> {
    let mut list = FOLLOWERS.load(Acquire);
    if list.is_null() {
        let new = Box::into_raw(Box::default());
        list = FOLLOWERS.compare_exchange(list, new, AcqRel, Acquire).err().unwrap_or(new);
    }
    // SAFETY: it came from a box that is never freed.
    unsafe { &*list }.lock().unwrap_or_else(PoisonError::into_inner)
}

fn interface() -> Option<&'static Interface> {
    static FOUND: OnceLock<Option<&'static Interface>> = OnceLock::new();
    // SAFETY: the symbol's name stands for its type, and a preloaded library is never unloaded.
    *FOUND.get_or_init(|| unsafe {
        libc::dlsym(libc::RTLD_DEFAULT, Interface::SYMBOL.as_ptr()).cast::<Interface>().as_ref()
    })
}

/// The program's clock.
pub(crate) fn clock() -> Option<&'static ProgramClock> {
    Some(interface()?.clock)
}

/// Calls `with` with the program's clock and the calling thread's state.
pub(crate) fn with_thread<T>(with: impl FnOnce(&ProgramClock, &ThreadState) -> T) -> Option<T> {
    let interface = interface()?;
    // SAFETY: the state lasts as long as this thread, and the reference cannot leave it.
    Some(with(interface.clock, unsafe { &*(interface.thread)() }))
}

/// Stops the program's clock, so that it moves with `follower` until that is removed.
pub(crate) fn add_follower(clock: &ProgramClock, follower: Weak<dyn Follower>) {
    let mut followers = followers();
    if !clock.is_started() {
        // SAFETY: the handler only uses atomics and reads the time, and the driver is never
        // unloaded.
        unsafe { libc::pthread_atfork(None, None, Some(run_in_child)) };
        clock.start(|clock| Time::read(clock.id().into()));
    }
    clock.stop(Time::real);
    followers.push(follower);
}

/// Removes a follower. With none left, the program's clock keeps pace with real time again.
pub(crate) fn remove_follower(clock: &ProgramClock, follower: &dyn Follower) {
    let mut followers = followers();
    followers.retain(|other| !std::ptr::addr_eq(other.as_ptr(), follower));
    if followers.is_empty() {
        clock.run(Time::real);
    }
}

/// A forked child has none of the driver's threads, so nothing else would move its clock. Nor does
/// that clock move its parent's instances.
extern "C" fn run_in_child() {
    FOLLOWERS.store(null_mut(), Relaxed);
    with_thread(|clock, thread| {
        let was_in_driver = thread.in_driver.replace(true);
        clock.run(Time::real);
        clock.forget_other_threads(was_in_driver && clock.is_presenter(thread));
        thread.in_driver.set(was_in_driver);
    });
}

/// Marks the calling thread as running the driver's code until it is dropped. That code gets the
/// real time from the C library, whatever the program gets.
#[must_use]
pub struct InDriver {
    is_outermost: bool,
    is_presenter: bool,
}

impl InDriver {
    /// Enters the driver. If the thread has slept since its last call, the display first catches
    /// up, so that everything in this call happens at the new time.
    #[inline]
    pub fn enter() -> Self {
        let entered = with_thread(|clock, thread| {
            let is_outermost = !thread.in_driver.replace(true);
            let is_presenter = is_outermost && clock.is_presenter(thread);
            if is_presenter {
                thread.reads.set(Reads::NONE);
                clock.presenters_in_driver().fetch_add(1, Relaxed);
                if clock.stopped_at().is_some_and(|now| thread.caught_up.replace(now) != now) {
                    catch_up();
                }
            }
            Self { is_outermost, is_presenter }
        });
        entered.unwrap_or(Self { is_outermost: false, is_presenter: false })
    }
}

fn catch_up() {
    let followers: smallvec::SmallVec<[_; 2]> =
        followers().iter().filter_map(Weak::upgrade).collect();
    followers.iter().for_each(|follower| follower.catch_up());
}

impl Drop for InDriver {
    #[inline]
    fn drop(&mut self) {
        if self.is_outermost {
            with_thread(|clock, thread| {
                if self.is_presenter {
                    clock.presenters_in_driver().fetch_sub(1, Relaxed);
                }
                thread.in_driver.set(false);
            });
        }
    }
}
