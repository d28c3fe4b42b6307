//! `--validate`: running under the Khronos validation layer, and reading its errors.

use std::ffi::{CStr, OsString};
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;
use std::sync::OnceLock;

use anyhow::Context;
use ash::vk;
use nix::fcntl::{FcntlArg, fcntl};
use nix::sys::stat::Mode;
use nix::unistd::mkfifo;
use tempfile::TempDir;

use crate::finding::{Finding, Kind};
use crate::output::scratch_folder;

const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// What the first line of an error holds, just before its id.
const ERROR_MARK: &str = "Validation Error: [ ";

/// From this version on, `validate_sync` replaces the `enables` setting.
const VALIDATE_SYNC_SINCE: u32 = vk::make_api_version(0, 1, 3, 280);

/// How many lines of one error are kept.
const MOST_LINES: usize = 12;

/// The layer's log for one run.
///
/// It is a named pipe, because each instance of each process opens the log afresh, which would
/// empty a file.
pub struct Validation {
    pipe: File,
    /// The bytes after the last whole line.
    unfinished: Vec<u8>,
    errors: Errors,
    _folder: TempDir,
}

impl Validation {
    /// Makes `command` load the layer, with its synchronisation checks on.
    pub fn prepare(command: &mut Command) -> anyhow::Result<Self> {
        let version = installed_version().context(
            "--validate needs the Khronos validation layer, which is not installed \
             (Debian: vulkan-validationlayers)",
        )?;
        let folder = scratch_folder()?;
        let (log, settings) =
            (folder.path().join("log"), folder.path().join("vk_layer_settings.txt"));
        mkfifo(&log, Mode::S_IRUSR | Mode::S_IWUSR).context("cannot make a pipe; check TMPDIR")?;
        // With a writer always present, the pipe does not end between one instance and the next.
        let pipe =
            File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(&log)?;
        let _ = fcntl(&pipe, FcntlArg::F_SETPIPE_SZ(1 << 20));

        let synchronisation = match version {
            VALIDATE_SYNC_SINCE.. => "validate_sync = true",
            _ => "enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT",
        };
        let log = format!("log_filename = {}", log.display());
        let lines = [
            "debug_action = VK_DBG_LAYER_ACTION_LOG_MSG",
            "report_flags = error",
            &log,
            synchronisation,
        ];
        fs::write(&settings, lines.map(|line| format!("khronos_validation.{line}\n")).concat())
            .context("cannot write the validation layer's settings")?;

        let mut layers = OsString::from(&*LAYER.to_string_lossy());
        if let Some(others) = std::env::var_os("VK_INSTANCE_LAYERS").filter(|it| !it.is_empty()) {
            layers.extend([":".as_ref(), &*others]);
        }
        command.env("VK_INSTANCE_LAYERS", layers).env("VK_LAYER_SETTINGS_PATH", settings);
        Ok(Self { pipe, unfinished: Vec::new(), errors: Errors::default(), _folder: folder })
    }

    /// Reads what the layer has written. `frames` is how many have been presented by now.
    pub fn poll(&mut self, frames: u64) {
        // This ends in `WouldBlock`, and keeps what it has read.
        let _ = self.pipe.read_to_end(&mut self.unfinished);
        let whole = self.unfinished.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        for line in String::from_utf8_lossy(&self.unfinished[..whole]).lines() {
            self.errors.add_line(line, frames);
        }
        self.unfinished.drain(..whole);
    }

    /// One finding for each id so far.
    pub fn findings(&self) -> &[Finding] {
        &self.errors.findings
    }
}

/// The layer's version, if the system's loader finds it.
fn installed_version() -> Option<u32> {
    static VERSION: OnceLock<Option<u32>> = OnceLock::new();
    // SAFETY: the library is the Vulkan loader, which exports this function with this type, and
    // stays loaded until the calls are over. Listing layers has no preconditions.
    let list = || unsafe {
        let loader = libloading::Library::new("libvulkan.so.1").ok()?;
        let get_instance_proc_addr = *loader.get(b"vkGetInstanceProcAddr").ok()?;
        let entry = ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr });
        entry.enumerate_instance_layer_properties().ok()
    };
    *VERSION.get_or_init(|| {
        let is_ours = |layer: &&vk::LayerProperties| layer.layer_name_as_c_str() == Ok(LAYER);
        Some(list()?.iter().find(is_ours)?.spec_version)
    })
}

/// Reads the log a line at a time. Older layers put an error on one line, and newer ones on many.
#[derive(Default)]
struct Errors {
    findings: Vec<Finding>,
    /// Whether the next line may belong to the last finding.
    continues: bool,
}

impl Errors {
    fn add_line(&mut self, line: &str, frames: u64) {
        let start = line.split_once(ERROR_MARK).and_then(|(_, rest)| rest.split_once(" ]"));
        let Some((id, rest)) = start else {
            self.continues &= !line.trim_start().starts_with("Objects: ");
            return self.add_text(line);
        };
        let kind = Kind::Validation(id.to_owned());
        let known = self.findings.iter_mut().find(|finding| finding.cause.kind == kind);
        self.continues = known.is_none();
        match known {
            Some(finding) => finding.count += 1,
            None => self.findings.push(Finding::new(kind, String::new(), frames)),
        }
        // The objects' addresses and a hash of the id come first.
        let after_hash = rest.split_once("| MessageID = ").map(|(_, rest)| rest.split_once('|'));
        self.add_text(after_hash.map_or(rest, |split| split.unwrap_or_default().1));
    }

    fn add_text(&mut self, line: &str) {
        let finding =
            self.findings.last_mut().filter(|_| self.continues && !line.trim().is_empty());
        let Some(Finding { explanation, .. }) = finding else { return };
        match explanation.lines().count() {
            0 => explanation.push_str(line.trim()),
            MOST_LINES.. => {}
            _ => explanation.extend(["\n", line.trim_end()]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_of_old_and_new_layers_are_grouped_by_id() {
        let old = "A-1(ERROR / SPEC): msgNum: 7 - Validation Error: [ A-1 ] Object 0: handle = 0x5; \
                   | MessageID = 0x7 | One | line.\n    Objects: 1\n        [0] 0x5, type: 3\n";
        let new =
            "Validation Error: [ B-2 ] | MessageID = 0x9\nFirst.\nSecond.\nObjects: 1\n  [0]\n\n";
        let mut errors = Errors::default();
        [old, new, old].concat().lines().for_each(|line| errors.add_line(line, 0));
        let found = errors.findings.iter();
        let found: Vec<_> =
            found.map(|it| (it.cause.kind.to_string(), it.count, &*it.explanation)).collect();
        let expected =
            [("validation-A-1", 2, "One | line."), ("validation-B-2", 1, "First.\nSecond.")];
        assert_eq!(found, expected.map(|(kind, count, text)| (kind.to_owned(), count, text)));
    }
}
