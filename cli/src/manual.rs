//! Shell completions and the man page.

use std::io::Write;

use clap::CommandFactory;
use clap::builder::PossibleValuesParser;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};
use flipbook_presenter::scenario::Builtin;

use crate::args::Args;
use crate::output::print_verbatim;
use crate::status;

/// Prints the completion script for `shell`.
pub fn completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut command = Args::command();
    for (action, builtins) in [("scenarios", Builtin::ALL), ("platforms", Builtin::PLATFORMS)] {
        let names = PossibleValuesParser::new(builtins.iter().map(|builtin| builtin.name));
        command = command
            .mut_subcommand(action, |it| it.mut_arg("name", |name| name.value_parser(names)));
    }
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "flipbook", &mut script);
    print_verbatim(&script)
}

/// Prints one man page that covers every subcommand.
pub fn page() -> anyhow::Result<()> {
    let mut command = Args::command().disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let top = Man::new(command.clone());
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    top.render_synopsis_section(&mut page)?;
    top.render_description_section(&mut page)?;

    for action in command.get_subcommands().filter(|action| !action.is_hide_set()) {
        let man = Man::new(action.clone());
        let mut sections = Vec::new();
        man.render_synopsis_section(&mut sections)?;
        man.render_description_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        writeln!(page, ".SH \"FLIPBOOK {}\"", action.get_name().to_uppercase())?;
        for line in String::from_utf8_lossy(&sections).lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    Roff::new()
        .control("SH", ["EXIT STATUS"])
        .text([roman(status::EXPLANATION)])
        .to_writer(&mut page)?;
    print_verbatim(&page)
}
