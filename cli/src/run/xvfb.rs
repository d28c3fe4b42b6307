//! `--xvfb`: an X server that only the program under test can use.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use flipbook_judge::text;
use flipbook_process::Process;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;
use x11rb::protocol::xproto::ConnectionExt;
use x11rb::rust_connection::{DefaultStream, RustConnection};

use super::reaper::end_with_this_thread;
use crate::log;
use crate::output::scratch_folder;

/// How long a server that is alive may take to answer, on a machine that is overloaded.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);

/// `-displayfd` has the server choose a free number, and print it once it accepts clients.
const ARGUMENTS: &str = "-displayfd 1 -noreset -nolisten tcp -screen 0 1920x1080x24";

const AUTHORITY_PROTOCOL: &[u8] = b"MIT-MAGIC-COOKIE-1";

/// A running Xvfb. It ends when it is dropped, or with the thread that started it.
pub struct Xvfb {
    process: Child,
    display: String,
    folder: TempDir,
}

impl Xvfb {
    pub fn start() -> anyhow::Result<Self> {
        let folder = scratch_folder()?;
        let (authority, log) = (authority_in(&folder), folder.path().join("log"));
        let cookie = random_cookie()?;
        fs::write(&authority, authority_file(&cookie))
            .context("cannot write Xvfb's authority file")?;

        let mut command = Command::new("Xvfb");
        command.args(ARGUMENTS.split(' ')).arg("-auth").arg(authority);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(File::create(&log)?);
        // Ctrl-C must not take the server away from a program that is still shutting down.
        command.process_group(0);
        end_with_this_thread(&mut command, Signal::SIGTERM);
        let mut process = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                anyhow!("--xvfb needs Xvfb, which is not installed (Debian: xvfb)")
            }
            _ => anyhow!("cannot run Xvfb: {error}"),
        })?;

        let line = process.stdout.take().and_then(|pipe| BufReader::new(pipe).lines().next()?.ok());
        let display = format!(":{}", line.unwrap_or_default());
        let server = Self { process, display, folder };
        if server.display == ":" {
            bail!("Xvfb did not start{}", text::quoted(&log::last_lines(&log)));
        }
        server.create_atoms(&cookie).context("Xvfb does not answer")?;
        Ok(server)
    }

    /// Creates the atoms that a window manager would have. Some programs take part in
    /// `WM_DELETE_WINDOW` only if they find those.
    fn create_atoms(&self, cookie: &[u8]) -> anyhow::Result<()> {
        let (stream, _) = DefaultStream::from_unix_stream(self.connect()?)?;
        let (name, cookie) = (AUTHORITY_PROTOCOL.to_vec(), cookie.to_vec());
        let connection = RustConnection::connect_to_stream_with_auth_info(stream, 0, name, cookie)?;
        for atom in ["WM_PROTOCOLS", "WM_DELETE_WINDOW"] {
            connection.intern_atom(false, atom.as_bytes())?.reply()?;
        }
        Ok(())
    }

    fn connect(&self) -> io::Result<UnixStream> {
        let path = format!("/tmp/.X11-unix/X{}", &self.display[1..]);
        let by_name = UnixStream::connect_addr(&SocketAddr::from_abstract_name(&path)?);
        by_name.or_else(|_| UnixStream::connect(&path))
    }

    /// Whether it still serves. One that is dying drops its clients before it can be waited for, so
    /// only an answer proves that it was not why a program failed.
    pub fn answers(&self) -> bool {
        // A request to connect, for version 11.0 of the protocol and with no cookie.
        const SETUP: [u8; 12] = [b'l', 0, 11, 0, 0, 0, 0, 0, 0, 0, 0, 0];

        let ask = || {
            let mut stream = self.connect()?;
            stream.set_read_timeout(Some(ANSWER_TIMEOUT))?;
            stream.write_all(&SETUP)?;
            stream.read_exact(&mut [0])
        };
        // Another server may have taken the number of one that has died.
        ask().is_ok() && Process::from_id(self.process.id()).is_alive()
    }

    /// Makes `command` open its windows here.
    pub fn configure(&self, command: &mut Command) {
        command.env("DISPLAY", &self.display).env("XAUTHORITY", authority_in(&self.folder));
        // Toolkits prefer Wayland where they find it.
        command.env_remove("WAYLAND_DISPLAY").env("XDG_SESSION_TYPE", "x11");
    }
}

impl Drop for Xvfb {
    fn drop(&mut self) {
        // Unlike `SIGKILL`, this lets it remove its socket.
        for signal in [Signal::SIGTERM, Signal::SIGCONT] {
            let _ = kill(Pid::from_raw(self.process.id() as i32), signal);
        }
        let _ = self.process.wait();
    }
}

fn authority_in(folder: &TempDir) -> PathBuf {
    folder.path().join("Xauthority")
}

fn random_cookie() -> anyhow::Result<[u8; 16]> {
    let mut cookie = [0; 16];
    let random = File::open("/dev/urandom").and_then(|mut file| file.read_exact(&mut cookie));
    random.context("cannot read /dev/urandom").map(|()| cookie)
}

/// One entry with this cookie, for any address and any display number.
fn authority_file(cookie: &[u8]) -> Vec<u8> {
    const ANY_FAMILY: u16 = 0xFFFF;

    let mut entry = ANY_FAMILY.to_be_bytes().to_vec();
    for field in [&b""[..], b"", AUTHORITY_PROTOCOL, cookie] {
        entry.extend((field.len() as u16).to_be_bytes());
        entry.extend(field);
    }
    entry
}
