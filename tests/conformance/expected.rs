//! The expected results: a file for each top-level group, with lines of `Status name`.
//!
//! A line covers a case or a whole group, the longest name wins, and what no line covers passes.
//! A failure is always listed case by case.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, iter};

use crate::case::{Case, Status, is_within, subgroup};
use crate::{Result, about};

/// How much of its groups a run covered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    Whole,
    /// A sample cannot tell which of the cases between its own are supported, so only its failures
    /// are recorded and compared.
    Sample,
}

/// The lines of all the files.
#[derive(Default)]
pub struct Expected {
    rules: BTreeMap<String, Status>,
    /// The top-level groups whose files are to be rewritten.
    changed: Vec<String>,
}

/// Warnings depend on the machine's load, so they are expected wherever a pass is.
fn settled(case: &Case) -> Status {
    if case.status == Status::Warning { Status::Pass } else { case.status }
}

impl Expected {
    /// Reads every `.txt` file in `folder`, if that exists.
    pub fn load(folder: &Path) -> Result<Self> {
        let mut expected = Self::default();
        if !folder.try_exists().map_err(about(folder))? {
            return Ok(expected);
        }
        for entry in fs::read_dir(folder).map_err(about(folder))? {
            let path = entry.map_err(about(folder))?.path();
            if path.extension() != Some("txt".as_ref()) {
                continue;
            }
            let text = fs::read_to_string(&path).map_err(about(&path))?;
            for (number, line) in (1..).zip(text.lines()) {
                let (name, status) = parse_rule(line).ok_or_else(|| {
                    format!("{}:{number}: expected a status and a name", path.display())
                })?;
                expected.rules.insert(name.into(), status);
            }
        }
        Ok(expected)
    }

    /// Rewrites the files that [`record`](Self::record) touched.
    pub fn save(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder).map_err(about(folder))?;
        for top in &self.changed {
            let rules = self.rules.iter().filter(|(name, _)| is_within(name, top));
            let text: String = rules.map(|(name, status)| format!("{status} {name}\n")).collect();
            let path = folder.join(format!("{top}.txt"));
            if !text.is_empty() {
                fs::write(&path, text).map_err(about(&path))?;
            } else if path.exists() {
                fs::remove_file(&path).map_err(about(&path))?;
            }
        }
        Ok(())
    }

    fn of(&self, name: &str) -> Status {
        iter::successors(Some(name), |name| Some(name.rsplit_once('.')?.0))
            .find_map(|group| self.rules.get(group).copied())
            .unwrap_or(Status::Pass)
    }

    /// The cases that did not end as expected, each with what was expected.
    pub fn surprises<'a>(&self, cases: &'a [Case], coverage: Coverage) -> Vec<(&'a Case, Status)> {
        let matters = |a: Status, b: Status| {
            a != b && (coverage == Coverage::Whole || a.is_failure() || b.is_failure())
        };
        let pairs = cases.iter().map(|case| (case, self.of(&case.name)));
        pairs.filter(|&(case, expected)| matters(settled(case), expected)).collect()
    }

    /// Makes `cases`, a sorted run of `groups` without `excluded`, the expected results.
    pub fn record(
        &mut self,
        cases: &[Case],
        groups: &[String],
        excluded: &[String],
        coverage: Coverage,
    ) {
        for group in groups {
            self.changed.push(subgroup(group, "", 0).into());
            let members: Vec<_> = cases.iter().filter(|c| is_within(&c.name, group)).collect();
            if coverage == Coverage::Whole {
                self.record_whole(group, &members, excluded);
            }
            for case in members {
                if case.status.is_failure() {
                    self.rules.insert(case.name.clone(), case.status);
                } else if self.of(&case.name).is_failure() {
                    self.rules.remove(&case.name);
                }
            }
        }
    }

    fn record_whole(&mut self, group: &str, members: &[&Case], excluded: &[String]) {
        let before: Vec<_> = excluded.iter().map(|name| (name, self.of(name))).collect();
        let was_run = |name: &str| {
            is_within(name, group) && !excluded.iter().any(|group| is_within(name, group))
        };
        self.rules.retain(|name, _| !was_run(name));
        self.describe(group, members);
        for (name, status) in before {
            self.expect(name, status);
        }
    }

    /// Gives `group` the status of most of its cases, then describes the exceptions below it.
    fn describe(&mut self, group: &str, members: &[&Case]) {
        let count = |status| members.iter().filter(|case| settled(case) == status).count();
        let (passes, unsupported) = (count(Status::Pass), count(Status::NotSupported));
        if passes != unsupported {
            self.expect(
                group,
                if passes > unsupported { Status::Pass } else { Status::NotSupported },
            );
        }
        if passes > 0 && unsupported > 0 {
            let child = |case: &Case| subgroup(&case.name, group, 1).to_owned();
            for siblings in members.chunk_by(|a, b| child(a) == child(b)) {
                self.describe(&child(siblings[0]), siblings);
            }
        }
    }

    fn expect(&mut self, name: &str, status: Status) {
        if self.of(name) != status {
            self.rules.insert(name.into(), status);
        }
    }
}

fn parse_rule(line: &str) -> Option<(&str, Status)> {
    let (word, name) = line.split_once(' ')?;
    Some((name.trim(), Status::ALL.into_iter().find(|status| status.to_string() == word)?))
}
