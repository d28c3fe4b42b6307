//! The file of results that each shard of a search leaves, and `flipbook report` on a folder of them.

use std::path::{Path, PathBuf};

use flipbook_search::{Shard, ShardResults};

use crate::output;

pub fn file_in(folder: &Path, Shard { index, count }: Shard) -> PathBuf {
    folder.join(format!("shard-{index}-of-{count}.json"))
}

pub fn write(folder: &Path, results: &ShardResults) -> anyhow::Result<()> {
    let path = file_in(folder, results.shard);
    output::write_file(&path, |out| Ok(serde_json::to_writer_pretty(out, results)?))
}
