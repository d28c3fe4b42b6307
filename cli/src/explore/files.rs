//! The names of each cause's files, in a folder that other searches may be writing too.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The folder of `--out`.
pub struct Folder<'a> {
    path: &'a Path,
    /// Whether what is there may be the result of another part of the same search.
    is_shared: bool,
    /// The scenario of each cause so far. Its lock keeps the name for as long as the search lasts.
    taken: Mutex<Vec<(PathBuf, File)>>,
}

impl<'a> Folder<'a> {
    pub fn new(path: &'a Path, is_shared: bool) -> Self {
        Self { path, is_shared, taken: Mutex::default() }
    }

    /// Takes the first of `name`, `name.2` and so on that is free, for a cause with this `scenario`.
    /// An earlier search's files are replaced, but not those that another shard left.
    pub fn reserve(&self, name: &str, scenario: &str) -> io::Result<PathBuf> {
        fs::create_dir_all(self.path)?;
        let mut taken = self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        for number in 1.. {
            let stem =
                self.path.join(if number == 1 { name.into() } else { format!("{name}.{number}") });
            let mut options = File::options();
            options.read(true).write(true).create(true).truncate(false);
            let mut file = options.open(stem.with_added_extension("toml"))?;
            // A file system with no locks still keeps one search's causes apart.
            let is_in_use = taken.iter().any(|(own, _)| *own == stem)
                || matches!(file.try_lock(), Err(TryLockError::WouldBlock));
            let mut there = Vec::new();
            file.read_to_end(&mut there)?;
            if !is_in_use && (!self.is_shared || there.is_empty() || there == scenario.as_bytes()) {
                taken.push((stem.clone(), file));
                return Ok(stem);
            }
        }
        unreachable!("a folder holds fewer files than there are numbers")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_never_replace_each_others_scenarios_but_a_new_search_does() {
        let out = tempfile::tempdir().unwrap();
        let reserve = |folder: &Folder, scenario| {
            let stem = folder.reserve("exit-1", scenario).unwrap();
            fs::write(stem.with_added_extension("toml"), scenario).unwrap();
            stem.file_name().unwrap().to_str().unwrap().to_owned()
        };
        let [first, second] = [(); 2].map(|()| Folder::new(out.path(), true));
        assert_eq!([reserve(&first, "a"), reserve(&second, "a")], ["exit-1", "exit-1.2"]);
        // A process that another test is starting would hold these locks for a moment longer.
        for folder in [first, second] {
            folder.taken.into_inner().unwrap().iter().for_each(|(_, file)| file.unlock().unwrap());
        }
        assert_eq!(reserve(&Folder::new(out.path(), true), "b"), "exit-1.3");
        assert_eq!(reserve(&Folder::new(out.path(), false), "c"), "exit-1");
    }
}
