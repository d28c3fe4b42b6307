//! The command line. Help, completions and the man page are all made from this.

use std::time::Duration;

use clap::{Parser, Subcommand};

use crate::{demo, explore, report, run};

pub const EXIT_STATUS: &str = "0 if all is well, 2 for a bad command line or input file or a trace \
    that could not be written, 3 for a hazard, a hang or a failing exploration. Otherwise `run` \
    passes on its program's status.";

/// Test and debug Vulkan presentation with no GPU.
///
/// Flipbook is a CPU-only Vulkan driver with a modelled display. It can behave like any platform,
/// reports mistakes in a program's use of swapchains, and records what happened.
#[derive(Parser)]
#[command(version, after_help = format!("Exit status: {EXIT_STATUS}"))]
pub struct Args {
    #[command(subcommand)]
    pub action: Action,
}

#[derive(Subcommand)]
pub enum Action {
    /// Run a small built-in program, and leave a timeline of its frames
    Demo(demo::Args),
    /// Run a program on Flipbook and summarise what it presented
    Run(run::Args),
    /// Run a program on many imagined platforms, and shrink each failure to a scenario
    Explore(explore::Args),
    /// Summarise a trace, or turn it into a timeline page or a Perfetto trace
    Report(report::Args),
    /// List the built-in scenarios, or print one as TOML
    Scenarios {
        /// The scenario to print
        name: Option<String>,
    },
    /// Print the path to put in VK_ICD_FILENAMES or VK_DRIVER_FILES
    Manifest,
    /// Print a script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    Man,
}

/// Parses a time in seconds, such as `5` or `0.5`.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok().filter(|seconds| (0.001..=1e6).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.001 to 1000000")
}

/// Parses a count of at least one.
pub fn count(text: &str) -> Result<u64, &'static str> {
    text.trim().parse().ok().filter(|&count| count > 0).ok_or("give a whole number, 1 or more")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn reference_page_names_every_command_option_and_variable() {
        let page = include_str!("../../docs/reference.md");
        for command in Args::command().get_subcommands().filter(|command| !command.is_hide_set()) {
            let options = command.get_arguments().filter(|option| !option.is_hide_set());
            let names = options.flat_map(|option| {
                let variable = option.get_env().map(|name| name.display().to_string());
                option.get_long().map(|name| format!("--{name}")).into_iter().chain(variable)
            });
            for name in names.chain([format!("flipbook {}", command.get_name())]) {
                assert!(page.contains(&name), "docs/reference.md does not mention {name}");
            }
        }
    }
}
