//! The socket, over which the command gives an instance its shared memory.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::Path;

use nix::errno::Errno;
use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, recvmsg, sendmsg};

/// What the command sends with the memory. The number changes with the layout of that, or of any
/// message or event.
const GREETING: &[u8] = b"flipbook channel 1";

pub fn listen(path: &Path) -> io::Result<UnixListener> {
    with_short_path(path, |path| UnixListener::bind(path))
}

pub fn connect(path: &Path) -> io::Result<UnixStream> {
    with_short_path(path, |path| UnixStream::connect(path))
}

/// A socket's address holds only about 100 bytes, and a CI system's temporary folder may have a
/// longer path. The folder is then named by a descriptor.
fn with_short_path<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    match (SocketAddr::from_pathname(path), path.parent(), path.file_name()) {
        (Err(_), Some(folder), Some(name)) => {
            let folder = File::open(folder)?;
            open(&Path::new(&format!("/proc/self/fd/{}", folder.as_raw_fd())).join(name))
        }
        _ => open(path),
    }
}

/// Sends the memory of the run and that of one link.
pub fn send_memory(stream: &UnixStream, memory: [&OwnedFd; 2]) -> io::Result<()> {
    let fds = memory.map(AsRawFd::as_raw_fd);
    let (bytes, rights) = ([IoSlice::new(GREETING)], [ControlMessage::ScmRights(&fds)]);
    sendmsg::<()>(stream.as_raw_fd(), &bytes, &rights, MsgFlags::MSG_NOSIGNAL, None)?;
    Ok(())
}

/// Receives what [`send_memory`] sent.
pub fn receive_memory(stream: &UnixStream) -> io::Result<[OwnedFd; 2]> {
    let (mut greeting, mut space) = ([0; GREETING.len() + 1], nix::cmsg_space!([i32; 2]));
    let (length, fds) = loop {
        let (mut bytes, flags) = ([IoSliceMut::new(&mut greeting)], MsgFlags::MSG_CMSG_CLOEXEC);
        let message = match recvmsg::<()>(stream.as_raw_fd(), &mut bytes, Some(&mut space), flags) {
            Err(Errno::EINTR) => continue,
            message => message?,
        };
        let fds = message.cmsgs()?.flat_map(|control| match control {
            ControlMessageOwned::ScmRights(fds) => fds,
            _ => Vec::new(),
        });
        // SAFETY: the kernel has just made these descriptors for this process.
        break (message.bytes, Vec::from_iter(fds.map(|fd| unsafe { OwnedFd::from_raw_fd(fd) })));
    };
    match (&greeting[..length], fds.try_into()) {
        (GREETING, Ok(fds)) => Ok(fds),
        ([], _) => Err(io::Error::other("the command did not answer")),
        _ => Err(io::Error::other("the command is of another version than this driver")),
    }
}
