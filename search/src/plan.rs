//! Which scenario each seed gets.

use std::str::FromStr;

use flipbook_judge::Evidence;
use flipbook_presenter::scenario::{Scenario, Search, Template};
use serde::{Deserialize, Serialize};

use crate::coverage::{self, Record};
use crate::reference::Reference;

/// `--shard I/N`: one machine's part of a search.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Shard {
    /// From 1.
    pub index: u64,
    pub count: u64,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.trim().parse().ok()?, count: count.trim().parse().ok()? })
        });
        let shard = numbers.filter(|shard| (1..=shard.count).contains(&shard.index));
        shard.ok_or("give I/N with I from 1 to N, as in 2/4")
    }
}

impl Shard {
    /// Its share of `seeds`. Shards take turns, since the first seeds cover the most.
    pub fn select(self, seeds: impl Iterator<Item = u64>) -> Vec<u64> {
        let step = usize::try_from(self.count).unwrap_or(usize::MAX);
        seeds.skip(usize::try_from(self.index - 1).unwrap_or(usize::MAX)).step_by(step).collect()
    }
}

/// A search for each platform, or one search if no platform was asked for.
pub struct Plan {
    searches: Vec<(Search, Record)>,
}

impl Plan {
    pub fn new(templates: &[Template], reference: &Reference) -> Self {
        let searches = templates.iter().map(|template| {
            let mut search = Search::with_reach(template, reference.reach);
            if reference.draws_on_demand() {
                search = search.by_time().resting_after(reference.frames);
            } else if reference.frames > 0 {
                search = search.within_frames(reference.frames);
            }
            let record = Record::new(&search);
            (search, record)
        });
        Self { searches: searches.collect() }
    }

    /// The index of a seed's search, and the seed within that. The searches take turns.
    fn locate(&self, seed: u64) -> (usize, u64) {
        let count = self.searches.len() as u64;
        ((seed % count) as usize, seed.div_ceil(count))
    }

    pub fn scenario(&self, seed: u64) -> Scenario {
        let (index, seed) = self.locate(seed);
        self.searches[index].0.scenario(seed)
    }

    /// Notes what the run of `seed` met of its `scenario`.
    pub fn cover(&mut self, seed: u64, scenario: &Scenario, evidence: &Evidence, failed: bool) {
        let (index, _) = self.locate(seed);
        self.searches[index].1.add(scenario, evidence, failed);
    }

    /// Steers later seeds away from what `failed` has for the keys that `shrunk` needs.
    pub fn avoid(&mut self, shrunk: &Scenario, failed: &Scenario) -> bool {
        let searches = self.searches.iter_mut();
        searches.fold(false, |any, (search, _)| search.avoid(shrunk, failed) | any)
    }

    pub fn coverage_in_words(&self) -> String {
        coverage::in_words(&Vec::from_iter(self.searches.iter().map(|(_, record)| record)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_divide_the_seeds_between_them() {
        let select = |text: &str| text.parse::<Shard>().unwrap().select(5..=11);
        assert_eq!(["1/3", "2/3", " 3 / 3"].map(select), [vec![5, 8, 11], vec![6, 9], vec![7, 10]]);
        assert!(
            ["0/3", "4/3", "1/0", "2", "a/b"].iter().all(|text| text.parse::<Shard>().is_err())
        );
    }
}
