//! `flipbook import`: a scenario from the output of `vulkaninfo`.
//!
//! The text is split into [`entries`], which [`parse`] collects into a [`report`] for each run of
//! `vulkaninfo`. One surface is [chosen](choose) and [converted](convert) into a [`draft`].

mod choose;
mod convert;
mod draft;
mod entries;
mod parse;
mod platform;
mod report;
#[cfg(test)]
mod tests;
mod values;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use flipbook_judge::text::{self, STRONG};
use flipbook_presenter::scenario::document;

use crate::output::{self, tell};
use choose::Candidate;

/// The size of the largest input, in bytes. One GPU takes up to 0.2 MiB in UTF-16.
const LARGEST_INPUT: usize = 8 << 20;

/// The most lines of an input. One GPU takes about 2,000.
const MOST_LINES: usize = 200_000;

#[derive(clap::Args)]
pub struct Args {
    /// The text that `vulkaninfo` printed, 8 MiB at most, or `-` for standard input
    file: PathBuf,
    /// The GPU to import: its id, or a part of its name [default: the first real one]
    #[arg(long, value_name = "ID|NAME")]
    gpu: Option<String>,
    /// The surface to import: its number in the list that is printed, or a type such as x11,
    /// wayland or win32 [default: the first]
    #[arg(long, value_name = "N|TYPE")]
    surface: Option<String>,
    /// Write the scenario to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn main(args: &Args) -> anyhow::Result<()> {
    let is_stdin = args.file == Path::new("-");
    let origin = if is_stdin { "standard input".into() } else { args.file.to_string_lossy() };
    let refused = || format!("cannot import {origin}");
    if let Some(out) = &args.out {
        ensure!(!output::same_file(out, &args.file), "{} is the input itself", out.display());
    }

    let text = if is_stdin { read(io::stdin()) } else { File::open(&args.file).and_then(read) };
    let text = text.with_context(refused)?;
    let reports = parse::parse(&text);
    let candidates = choose::candidates(&reports, &text).with_context(refused)?;
    let (gpu, surface) = (args.gpu.as_deref(), args.surface.as_deref());
    let chosen = choose::choose(&candidates, gpu, surface).with_context(refused)?;
    let draft = convert::convert(&chosen);

    let toml = draft.to_toml();
    match &args.out {
        Some(path) => output::write_file(path, |out| out.write_all(toml.as_bytes()))?,
        None => output::print_verbatim(toml.as_bytes())?,
    }

    if let [only] = candidates[..] {
        tell(format!("{STRONG}Imported{STRONG:#} {}", only.title()));
    } else {
        tell(format!(
            "{STRONG}Imported{STRONG:#} the one marked * of {} surfaces:",
            candidates.len()
        ));
        tell(choose::table(&candidates, Some(chosen.number)));
    }
    draft.notes().into_iter().for_each(tell);
    tell(how_to_run(&chosen, args.out.as_deref()));
    Ok(())
}

fn read(input: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    input.take(LARGEST_INPUT as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > LARGEST_INPUT {
        let limit = LARGEST_INPUT >> 20;
        return Err(io::Error::other(format!("it is over the limit of {limit} MiB")));
    }
    let text = document::decode_lossy(&bytes);
    if text.lines().nth(MOST_LINES).is_some() {
        let limit = text::counted(MOST_LINES as u64, "line");
        return Err(io::Error::other(format!("it is over the limit of {limit}")));
    }
    Ok(text)
}

fn how_to_run(chosen: &Candidate, scenario: Option<&Path>) -> String {
    // A bare name could be that of a built-in scenario, or look like an option.
    let path = scenario.map_or("FILE".into(), |path| Path::new(".").join(path));
    let run = format!("--scenario {} -- PROGRAM", text::command_line([path]));
    let limit = "vulkaninfo does not show how a driver behaves";
    match platform::nearest(chosen) {
        Some(platform) => format!(
            "{limit}, so take that from the nearest platform:\n  flipbook run --platform {platform} {run}"
        ),
        None => format!("{limit}, so let seeds vary that:\n  flipbook explore {run}"),
    }
}
