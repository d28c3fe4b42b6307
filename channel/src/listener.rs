//! The command's end of the channel.

use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use flipbook_trace::Event;
use nix::errno::Errno;
use nix::sys::signal::kill;
use nix::sys::socket::{Shutdown, getsockopt, shutdown, sockopt};
use nix::unistd::Pid;

use crate::memory::{LinkMemory, RunMemory, Shared};
use crate::ring::{self, Decoder};
use crate::{Introduction, Message, Request, socket};

/// The other end of one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Peer {
    /// The links are numbered from 0, as they connect.
    pub link: u32,
    /// The id of its process, as the command sees that.
    pub process: i32,
}

/// What comes over a link.
#[derive(Clone, Debug, PartialEq)]
pub enum Received {
    /// It is an instance's. This comes first, unless the link is only for its process's last words.
    Introduction(Introduction),
    /// An event, with its time.
    Event(u64, Event),
    /// Its process has been told the driver's extensions. Such a link carries nothing else.
    Listing {
        /// The extensions that were left out.
        hidden: Vec<String>,
    },
    /// It has ended, or its process has.
    Closed,
}

/// Ends a [`Listener`]'s wait from another thread.
#[derive(Clone)]
pub struct Waker(Arc<Shared<RunMemory>>);

impl Waker {
    /// Ends the current wait, or else the next.
    pub fn wake(&self) {
        self.0.signal.notify();
    }
}

struct Connection {
    peer: Peer,
    memory: Shared<LinkMemory>,
    decoder: Decoder,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.memory.close();
    }
}

/// The links of one run.
pub struct Listener {
    run: Waker,
    /// The count of the run's signal when the links were last read.
    seen: u32,
    socket: Arc<UnixListener>,
    acceptor: Option<JoinHandle<()>>,
    arrivals: mpsc::Receiver<io::Result<Connection>>,
    connections: Vec<Connection>,
    /// How many connections there were when those of dead processes were last closed.
    survivors: usize,
}

impl Listener {
    /// Listens on a new socket at `path`. The drivers are told whether the command
    /// `watches_for_stalls`.
    pub fn bind(path: &Path, watches_for_stalls: bool) -> io::Result<Self> {
        let (run, fd) = Shared::<RunMemory>::create()?;
        run.watches_for_stalls.store(watches_for_stalls.into(), Relaxed);
        let (run, socket) = (Waker(Arc::new(run)), Arc::new(socket::listen(path)?));
        let (arrived, arrivals) = mpsc::channel();
        let acceptor = Acceptor { socket: Arc::clone(&socket), run: run.clone(), fd, arrived };
        // A program that creates an instance must not wait for whatever the command is doing.
        let acceptor = Some(thread::Builder::new().spawn(move || acceptor.run())?);
        Ok(Self { run, seen: 0, socket, acceptor, arrivals, connections: Vec::new(), survivors: 0 })
    }

    /// A way to end [`wait`](Self::wait).
    pub fn waker(&self) -> Waker {
        self.run.clone()
    }

    /// Sleeps until there is something urgent to [`receive`](Self::receive), or much of anything,
    /// or a waker has been used since the last call of that. It may return early.
    pub fn wait(&self, timeout: Option<Duration>) {
        self.run.0.signal.wait(self.seen, timeout);
    }

    /// Passes on all that has been sent so far, link by link, from the oldest.
    ///
    /// # Errors
    ///
    /// If a link could not be made or has been overwritten, so that events are missing.
    pub fn receive(&mut self, mut handle: impl FnMut(Peer, Received)) -> io::Result<()> {
        // A process can die with its link open. To look for those each time that the links have
        // doubled takes constant time for each.
        let look_for_dead = self.connections.len() > 2 * self.survivors;
        self.seen = self.run.0.signal.count();
        let mut result = Ok(());
        for arrival in self.arrivals.try_iter() {
            match arrival {
                Ok(connection) => self.connections.push(connection),
                Err(error) => result = Err(error),
            }
        }
        self.connections.retain_mut(|connection| {
            // This is asked first, so that nothing can be sent after the last read.
            let is_over = connection.memory.is_closed() || (look_for_dead && connection.is_dead());
            let failed = connection.read(&mut handle).map_err(|error| result = Err(error)).is_err();
            if is_over || failed {
                handle(connection.peer, Received::Closed);
            }
            !is_over && !failed
        });
        if look_for_dead {
            self.survivors = self.connections.len();
        }
        result
    }

    /// The links that have been received from, and are still open.
    pub fn peers(&self) -> impl Iterator<Item = Peer> {
        self.connections.iter().map(|connection| connection.peer)
    }

    /// Sends a request, without waiting.
    ///
    /// # Errors
    ///
    /// If the link is closed, or its driver has not taken enough of the earlier requests.
    pub fn send(&mut self, peer: Peer, request: &Request) -> io::Result<()> {
        let index = self.connections.binary_search_by_key(&peer, |connection| connection.peer);
        let memory = &self.connections[index.map_err(|_| ErrorKind::NotConnected)?].memory;
        let mut bytes = Vec::new();
        ring::encode(request, &mut bytes)?;
        if bytes.len() > memory.requests.room() {
            return Err(ErrorKind::WouldBlock.into());
        }
        // SAFETY: only this listener writes the ring, and it is borrowed mutably.
        unsafe { memory.requests.write(&bytes) };
        memory.requested.notify();
        Ok(())
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // This makes `accept` fail.
        let _ = shutdown(self.socket.as_raw_fd(), Shutdown::Both);
        let _ = self.acceptor.take().map(JoinHandle::join);
    }
}

impl Connection {
    fn is_dead(&self) -> bool {
        kill(Pid::from_raw(self.peer.process), None) == Err(Errno::ESRCH)
    }

    fn read(&mut self, handle: &mut impl FnMut(Peer, Received)) -> io::Result<()> {
        let pass_on = |message| match message {
            Message::Introduction(it) => handle(self.peer, Received::Introduction(it)),
            Message::Event(t, event) => handle(self.peer, Received::Event(t, event)),
            Message::Listing { hidden } => handle(self.peer, Received::Listing { hidden }),
        };
        // SAFETY: only this connection reads the ring, and it is borrowed mutably.
        if unsafe { self.decoder.read(&self.memory.events, pass_on)? } {
            self.memory.room.notify();
        }
        Ok(())
    }
}

/// The thread that answers the socket.
struct Acceptor {
    socket: Arc<UnixListener>,
    run: Waker,
    /// The run's memory.
    fd: OwnedFd,
    arrived: mpsc::Sender<io::Result<Connection>>,
}

impl Acceptor {
    fn run(self) {
        for (link, stream) in (0..).zip(self.socket.incoming()) {
            match stream.and_then(|stream| self.answer(&stream, link)) {
                Ok(()) => self.run.wake(),
                Err(error) => {
                    // Drivers are refused from now on, and not left waiting for an answer.
                    let _ = shutdown(self.socket.as_raw_fd(), Shutdown::Both);
                    let _ = self.arrived.send(Err(error));
                    return self.run.wake();
                }
            }
        }
    }

    fn answer(&self, stream: &UnixStream, link: u32) -> io::Result<()> {
        let peer = Peer { link, process: getsockopt(stream, sockopt::PeerCredentials)?.pid() };
        let (memory, fd) = Shared::create()?;
        // The listener has the link before the driver does, so it misses nothing.
        let _ = self.arrived.send(Ok(Connection { peer, memory, decoder: Decoder::default() }));
        // This fails if the process has died meanwhile, or only wanted to know that we are here.
        let _ = socket::send_memory(stream, [&self.fd, &fd]);
        Ok(())
    }
}
