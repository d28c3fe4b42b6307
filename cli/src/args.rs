//! The command line. Help, completions and the man page are all made from this.

use clap::{Parser, Subcommand};

use crate::{demo, explore, import, report, run, status};

/// Test and debug Vulkan presentation with no GPU.
///
/// Flipbook is a CPU-only Vulkan driver with a modelled display. It can behave like any platform,
/// reports mistakes in a program's use of swapchains, and records what happened.
#[derive(Parser)]
#[command(version, after_help = format!("Exit status: {}", status::EXPLANATION))]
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
    /// Run a program on many generated platforms, and shrink each finding to a scenario
    Explore(explore::Args),
    /// Summarise a trace, or turn it into a timeline page or a Perfetto trace
    Report(report::Args),
    /// List the built-in scenarios, or print one as TOML
    Scenarios {
        /// The scenario to print
        name: Option<String>,
    },
    /// Turn the output of vulkaninfo into a scenario that imitates that machine
    Import(import::Args),
    /// List the models of real platforms, or print one as TOML
    Platforms {
        /// The platform to print
        name: Option<String>,
    },
    /// Print the path to put in VK_ICD_FILENAMES or VK_DRIVER_FILES
    Manifest,
    /// Print flipbook.h, with which a C or C++ unit test drives the display
    Header,
    /// Print a script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    Man,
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
