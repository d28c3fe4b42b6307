//! The `flipbook` command.

mod args;
mod demo;
mod driver;
mod explore;
mod header;
mod import;
mod junit;
mod log;
mod manual;
mod output;
mod parse;
mod picture;
mod platforms;
mod policy;
mod preload;
mod report;
mod run;
mod scenarios;
mod shards;
mod status;
mod timeline;
mod watch;

use std::process::ExitCode;

use clap::Parser;
use flipbook_judge::text::{self, BAD};

use args::{Action, Args};
use driver::Driver;

fn main() -> ExitCode {
    run::reaper::serve_if_asked();
    forget_empty_variables();
    output::survive_file_size_limit();
    let result = perform(Args::parse().action);
    run::reaper::release();
    match result {
        Ok(status) => ExitCode::from(status),
        Err(error) => {
            let message = text::lines(&format!("{error:#}"));
            output::tell(format!("{BAD}flipbook:{BAD:#} {message}"));
            ExitCode::from(status::BAD_INPUT)
        }
    }
}

fn perform(action: Action) -> anyhow::Result<u8> {
    match action {
        Action::Demo(args) => return demo::main(&args),
        Action::Run(args) => return run::main(args),
        Action::Explore(args) => return explore::main(&args),
        Action::Report(args) => return report::main(&args),
        Action::Scenarios { name } => scenarios::main(name.as_deref())?,
        Action::Import(args) => import::main(&args)?,
        Action::Platforms { name } => platforms::main(name.as_deref())?,
        Action::Manifest => print_manifest()?,
        Action::Header => header::main()?,
        Action::Completions { shell } => manual::completions(shell)?,
        Action::Man => manual::page()?,
    }
    Ok(0)
}

fn print_manifest() -> anyhow::Result<()> {
    let mut line = Driver::locate()?.manifest.into_os_string();
    line.push("\n");
    output::print_verbatim(line.as_encoded_bytes())
}

/// To the driver an empty variable is an unset one, but clap would try to parse it.
fn forget_empty_variables() {
    for (name, value) in std::env::vars_os() {
        if value.is_empty() && name.as_encoded_bytes().starts_with(b"FLIPBOOK_") {
            // SAFETY: no other thread has been started yet.
            unsafe { std::env::remove_var(name) };
        }
    }
}
