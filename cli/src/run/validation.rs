//! `--validate`: running under the Khronos validation layer, and reading its errors.

use std::env;
use std::ffi::{CStr, OsString};
use std::fs::{self, File};
use std::io::Read;
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use anyhow::{Context, bail};
use ash::vk;
use flipbook_judge::{Finding, Kind};
use nix::fcntl::{FcntlArg, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::stat::Mode;
use nix::unistd::mkfifo;

const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// What the first line of an error holds, just before its id.
const ERROR_MARK: &str = "Validation Error: [ ";

/// From this version on, `validate_sync` replaces the `enables` setting.
const VALIDATE_SYNC_SINCE: u32 = vk::make_api_version(0, 1, 3, 280);

/// How many lines of one error are kept.
const MOST_LINES: usize = 12;

/// The layer's settings that could keep an error from its log, with the values that do not.
const SETTINGS: &[(&str, &str)] = &[
    ("debug_action", "VK_DBG_LAYER_ACTION_LOG_MSG"),
    ("report_flags", "error"),
    ("message_format_json", "false"),
    // An empty variable counts as unset, so this names an id that no message has.
    ("message_id_filter", "none"),
    ("validate_core", "true"),
    ("check_image_layout", "true"),
    ("check_command_buffer", "true"),
    ("check_object_in_use", "true"),
    ("check_query", "true"),
    ("check_shaders", "true"),
    ("debug_disable_spirv_val", "false"),
    ("stateless_param", "true"),
    ("object_lifetime", "true"),
    ("thread_safety", "true"),
    ("printf_only_preset", "false"),
    ("syncval_full_validation", "true"),
    ("syncval_record_time_validation", "true"),
    ("syncval_submit_time_validation", "true"),
];

/// The settings that turn checks off and take precedence over those above. No value undoes them.
const LISTS: [&str; 2] = ["enables", "disables"];

/// How the variables start that the layer takes its settings from.
const PREFIXES: [&str; 3] = ["VK_KHRONOS_VALIDATION_", "VK_VALIDATION_", "VK_LAYER_"];

/// The layer's log for one run.
///
/// It is a named pipe, because each instance of each process opens the log afresh, which would
/// empty a file.
pub struct Validation {
    pipe: File,
    /// Whether the layer has opened it.
    was_opened: bool,
    /// The bytes after the last whole line.
    unfinished: Vec<u8>,
    parser: Parser,
}

impl Validation {
    /// Makes `command` load the layer, with its synchronisation checks on and none of the user's
    /// settings. `folder` is the run's temporary one.
    pub fn prepare(command: &mut Command, folder: &Path) -> anyhow::Result<Self> {
        let version = installed_version().context(
            "--validate needs the Khronos validation layer, which is not installed \
             (Debian: vulkan-validationlayers)",
        )?;
        check_users_file()?;
        let folder = std::path::absolute(folder)?;
        let (log, file) = (folder.join("validation"), folder.join("vk_layer_settings.txt"));
        mkfifo(&log, Mode::S_IRUSR | Mode::S_IWUSR).context("cannot make a pipe; check TMPDIR")?;
        let pipe = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(&log)?;
        let _ = fcntl(&pipe, FcntlArg::F_SETPIPE_SZ(1 << 20));

        let synchronisation = match version {
            VALIDATE_SYNC_SINCE.. => ("validate_sync", "true"),
            _ => ("enables", "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT"),
        };
        let log = log.to_string_lossy();
        let settings = [SETTINGS, &[("log_filename", &log), synchronisation]].concat();
        // Older layers read only a file. In newer ones a variable overrides every file.
        let lines =
            settings.iter().map(|(key, value)| format!("khronos_validation.{key} = {value}\n"));
        fs::write(&file, lines.collect::<String>())
            .context("cannot write the validation layer's settings")?;
        let is_setting = |name: &str| {
            let is_list = LISTS.iter().any(|key| name == format!("VK_{}", key.to_uppercase()));
            is_list || (name != "VK_LAYER_PATH" && PREFIXES.iter().any(|it| name.starts_with(it)))
        };
        for (name, _) in env::vars_os().filter(|(name, _)| is_setting(&name.to_string_lossy())) {
            command.env_remove(name);
        }
        for (key, value) in settings {
            command.env(format!("{}{}", PREFIXES[0], key.to_uppercase()), value);
        }

        let mut layers = OsString::from(&*LAYER.to_string_lossy());
        if let Some(others) = env::var_os("VK_INSTANCE_LAYERS").filter(|it| !it.is_empty()) {
            layers.extend([":".as_ref(), &*others]);
        }
        command.env("VK_INSTANCE_LAYERS", layers).env("VK_LAYER_SETTINGS_PATH", file);
        Ok(Self { pipe, was_opened: false, unfinished: Vec::new(), parser: Parser::default() })
    }

    /// Adds what the layer has written to `errors`. `frames` is how many have been presented by now.
    pub fn read(&mut self, frames: u64, errors: &mut Vec<Finding>) {
        // A pipe would block while it has a writer, and hangs up only once it has had one.
        self.was_opened |=
            self.pipe.read_to_end(&mut self.unfinished).is_err() || self.has_hung_up();
        let whole = self.unfinished.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        for line in String::from_utf8_lossy(&self.unfinished[..whole]).lines() {
            self.parser.add_line(line, frames, errors);
        }
        self.unfinished.drain(..whole);
    }

    fn has_hung_up(&self) -> bool {
        let mut fds = [PollFd::new(self.pipe.as_fd(), PollFlags::POLLIN)];
        poll(&mut fds, PollTimeout::ZERO).is_ok_and(|ready| ready > 0)
    }

    /// Whether the layer had this log, as of the last [`read`](Self::read).
    pub fn was_heard(&self) -> bool {
        self.was_opened
    }
}

/// The layer reads the file that Vulkan Configurator leaves in place of any other. This refuses one
/// that has a setting which no variable can override.
fn check_users_file() -> anyhow::Result<()> {
    let folder = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    let data = folder("XDG_DATA_HOME").or_else(|| Some(folder("HOME")?.join(".local/share")));
    let Some(path) = data.map(|it| it.join("vulkan/settings.d/vk_layer_settings.txt")) else {
        return Ok(());
    };
    for line in String::from_utf8_lossy(&fs::read(&path).unwrap_or_default()).lines() {
        let setting = line.split('#').next().and_then(|it| it.split_once('='));
        if let Some((key, value)) = setting
            && let Some(key) = key.trim().strip_prefix("khronos_validation.")
            && LISTS.contains(&key)
            && !value.trim().is_empty()
        {
            bail!(
                "--validate cannot override the setting {key} in {}, which could hide errors. \
                 Remove it, or set XDG_DATA_HOME to another folder",
                path.display()
            );
        }
    }
    Ok(())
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
struct Parser {
    /// Whether the next line may belong to the last finding.
    continues: bool,
}

impl Parser {
    fn add_line(&mut self, line: &str, frames: u64, findings: &mut Vec<Finding>) {
        let start = line.split_once(ERROR_MARK).and_then(|(_, rest)| rest.split_once(" ]"));
        let Some((id, rest)) = start else {
            self.continues &= !line.trim_start().starts_with("Objects: ");
            return self.add_text(line, findings);
        };
        let kind = Kind::Validation(id.to_owned());
        let known = findings.iter_mut().find(|finding| finding.cause.kind == kind);
        self.continues = known.is_none();
        match known {
            Some(finding) => finding.count += 1,
            None => findings.push(Finding::new(kind, String::new(), frames)),
        }
        // The objects' addresses and a hash of the id come first.
        let after_hash = rest.split_once("| MessageID = ").map(|(_, rest)| rest.split_once('|'));
        self.add_text(after_hash.map_or(rest, |split| split.unwrap_or_default().1), findings);
    }

    fn add_text(&self, line: &str, findings: &mut [Finding]) {
        let finding = findings.last_mut().filter(|_| self.continues && !line.trim().is_empty());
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
        let (mut parser, mut errors) = (Parser::default(), Vec::new());
        [old, new, old].concat().lines().for_each(|line| parser.add_line(line, 0, &mut errors));
        let found = errors.iter();
        let found: Vec<_> =
            found.map(|it| (it.cause.kind.to_string(), it.count, &*it.explanation)).collect();
        let expected =
            [("validation-A-1", 2, "One | line."), ("validation-B-2", 1, "First.\nSecond.")];
        assert_eq!(found, expected.map(|(kind, count, text)| (kind.to_owned(), count, text)));
    }
}
