//! Choosing from a folder of captured frames.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::image::Image;

/// The files of each surface, by the number of the present. A surface is known by how its files'
/// names start.
pub struct Captured(BTreeMap<String, BTreeMap<u64, PathBuf>>);

/// Frames, by the name that each is stored under, without its extension.
pub type Chosen = BTreeMap<String, PathBuf>;

impl Captured {
    pub fn list(folder: &Path) -> anyhow::Result<Self> {
        let mut surfaces = BTreeMap::<_, BTreeMap<_, _>>::new();
        for entry in
            fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?
        {
            let entry = entry?;
            let name = entry.file_name();
            let parts =
                name.to_str().and_then(|it| it.strip_suffix(".png")?.split_once("-present"));
            if let Some((surface, Ok(number))) =
                parts.map(|(surface, number)| (surface, number.parse()))
            {
                surfaces.entry(surface.to_owned()).or_default().insert(number, entry.path());
            }
        }
        Ok(Self(surfaces))
    }

    /// The last frame of each size on each surface.
    pub fn last_of_each_size(&self) -> anyhow::Result<Chosen> {
        let files =
            self.0.iter().flat_map(|(surface, files)| files.values().map(move |it| (surface, it)));
        files
            .map(|(surface, file)| {
                Ok((format!("{surface}-{}", Image::extent_of(file)?), file.clone()))
            })
            .collect()
    }

    /// The frames of the presents with this number, of which each instance has one at most.
    pub fn numbered(&self, number: u64) -> Chosen {
        let files =
            self.0.iter().filter_map(|(surface, files)| Some((surface, files.get(&number)?)));
        files.map(|(surface, file)| (format!("{surface}-present{number}"), file.clone())).collect()
    }
}
