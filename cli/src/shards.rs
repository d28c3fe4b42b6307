//! The file of results that each shard of a search leaves, and `flipbook report` on a folder of them.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use flipbook_search::{Shard, ShardResults, merge};

use crate::output::{self, print};
use crate::status::FINDINGS;

pub fn file_in(folder: &Path, Shard { index, count }: Shard) -> PathBuf {
    folder.join(format!("shard-{index}-of-{count}.json"))
}

pub fn write(folder: &Path, results: &ShardResults) -> anyhow::Result<()> {
    let path = file_in(folder, results.shard);
    output::write_file(&path, |out| Ok(serde_json::to_writer_pretty(out, results)?))
}

/// Prints one list for the shards whose results are in `folder` or below it, and gives the exit status.
pub fn report(folder: &Path) -> anyhow::Result<u8> {
    let mut shards = Vec::new();
    read_all(folder, &mut shards)?;
    ensure!(
        !shards.is_empty(),
        "{} is a folder, and has no results of `explore --shard`",
        folder.display()
    );
    let merged = merge(shards)?;
    merged.lines.iter().try_for_each(print)?;
    if let Some(index) = merged.missing {
        anyhow::bail!("shard {index} has left no results in {}", folder.display());
    }
    Ok(if merged.has_failed { FINDINGS } else { 0 })
}

fn read_all(folder: &Path, shards: &mut Vec<ShardResults>) -> anyhow::Result<()> {
    let cannot_read = |path: &Path| format!("cannot read {}", path.display());
    for entry in fs::read_dir(folder).with_context(|| cannot_read(folder))? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name().display().to_string());
        if entry.file_type()?.is_dir() {
            read_all(&path, shards)?;
        } else if name.starts_with("shard-") && name.ends_with(".json") && path.is_file() {
            let read = || anyhow::Ok(serde_json::from_slice(&fs::read(&path)?)?);
            shards.push(read().with_context(|| cannot_read(&path))?);
        }
    }
    Ok(())
}
