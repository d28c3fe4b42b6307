//! What a shard has found, as its file has it, and the list that all the shards come to.

use anstream::adapter::strip_str;
use anyhow::ensure;
use flipbook_judge::Standing;
use flipbook_judge::text::{self, BAD, GOOD, ODD, counted, grouped};
use serde::{Deserialize, Serialize};

use crate::plan::Shard;
use crate::results::{Group, Results, in_runs};

/// The results of one shard.
#[derive(Serialize, Deserialize)]
pub struct ShardResults {
    /// Words that all shards of one search have in common: its program and its seeds.
    pub search: String,
    pub shard: Shard,
    /// How many of its seeds were tried, and how many were not.
    tried: u64,
    untried: u64,
    inconclusive: u64,
    findings: Vec<Found>,
}

/// A cause that failed runs, or that they were warned of.
#[derive(Clone, Serialize, Deserialize)]
struct Found {
    /// Its kind and its place.
    title: String,
    /// What tells it from another cause with that title.
    callers: Vec<String>,
    fails: bool,
    seeds: Vec<u64>,
    report: String,
}

impl ShardResults {
    /// Those of a shard that has so many `seeds`.
    pub fn new(search: String, shard: Shard, seeds: usize, results: &Results) -> Self {
        let found = |Group { judged, seeds, report }: &Group| {
            let cause = &judged.finding.cause;
            let callers = cause.callers.iter().map(ToString::to_string);
            Found {
                title: strip_str(&cause.title(judged.standing)).to_string(),
                callers: callers.chain(cause.last_message.clone()).collect(),
                fails: judged.fails(),
                seeds: seeds.clone(),
                report: strip_str(report).to_string(),
            }
        };
        let reported = results.groups.iter().filter(|it| it.judged.standing <= Standing::Warning);
        Self {
            search,
            shard,
            tried: results.seeds.len() as u64,
            untried: (seeds - results.seeds.len()) as u64,
            inconclusive: results.seeds.iter().filter(|it| it.gap.is_some()).count() as u64,
            findings: reported.map(found).collect(),
        }
    }
}

/// The results of a whole search.
pub struct Merged {
    /// Each cause's report, a line for each, and the verdict.
    pub lines: Vec<String>,
    pub has_failed: bool,
    /// The lowest shard that has left no results, if any.
    pub missing: Option<u64>,
}

/// Merges the results of one search's shards.
pub fn merge(mut shards: Vec<ShardResults>) -> anyhow::Result<Merged> {
    shards.sort_by_key(|it| it.shard.index);
    for [a, b] in shards.array_windows() {
        let words = |it: &ShardResults| {
            format!("{} in {}", text::one_line(&it.search), counted(it.shard.count, "shard"))
        };
        let (first, second) = (words(a), words(b));
        ensure!(first == second, "these are the results of two searches: {first}, and {second}");
        ensure!(a.shard.index != b.shard.index, "shard {} is there twice", a.shard.index);
    }
    let mut causes: Vec<Found> = Vec::new();
    for found in shards.iter().flat_map(|it| &it.findings) {
        match causes
            .iter_mut()
            .find(|it| (&it.title, &it.callers) == (&found.title, &found.callers))
        {
            Some(known) => known.seeds.extend(&found.seeds),
            None => causes.push(found.clone()),
        }
    }
    causes.iter_mut().for_each(|it| it.seeds.sort_unstable());
    causes.sort_by_key(|it| !it.fails);

    let mut lines: Vec<_> = causes.iter().map(|it| text::lines(&it.report) + "\n").collect();
    lines.extend(
        causes.iter().map(|it| format!("{} {}", text::one_line(&it.title), in_runs(&it.seeds))),
    );
    lines.extend(causes.first().map(|_| String::new()));

    let sum =
        |count: fn(&ShardResults) -> u64| shards.iter().map(count).fold(0, u64::saturating_add);
    let runs = format!(
        "{} in {}",
        counted(sum(|it| it.tried), "run"),
        counted(shards.len() as u64, "shard")
    );
    let failures = causes.iter().filter(|it| it.fails).count() as u64;
    lines.push(match failures {
        0 => format!("{GOOD}No failure from {runs}.{GOOD:#}"),
        _ => format!("{BAD}{} of failure from {runs}.{BAD:#}", counted(failures, "cause")),
    });
    for (count, what) in [
        (sum(|it| it.inconclusive), "Inconclusive runs"),
        (sum(|it| it.untried), "Seeds not tried"),
    ] {
        lines.extend((count > 0).then(|| format!("{ODD}{what}: {}.{ODD:#}", grouped(count))));
    }
    let count = shards.first().map_or(1, |it| it.shard.count);
    let missing = (1..=count).find(|&index| shards.iter().all(|it| it.shard.index != index));
    Ok(Merged { lines, has_failed: failures > 0, missing })
}
