//! Percentiles of any number of durations, in bounded memory.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

/// Durations in nanoseconds, each rounded to four significant digits.
#[derive(Default)]
pub struct Distribution {
    counts: BTreeMap<u64, u64>,
}

/// Nearest-rank percentiles, in milliseconds.
#[derive(Debug, PartialEq, Serialize)]
pub struct Percentiles {
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub max: f64,
}

impl Distribution {
    pub fn add(&mut self, nanoseconds: u64) {
        let unit = 10_u64.pow(nanoseconds.max(1).ilog10().saturating_sub(3));
        *self.counts.entry(nanoseconds.saturating_add(unit / 2) / unit * unit).or_default() += 1;
    }

    /// `None` if there are no durations.
    pub fn percentiles(&self) -> Option<Percentiles> {
        let total: u64 = self.counts.values().sum();
        let at = |percent: u64| {
            let (rank, mut seen) = ((total * percent).div_ceil(100), 0);
            let (&nanoseconds, _) = self.counts.iter().find(|(_, count)| {
                seen += **count;
                seen >= rank
            })?;
            Some(nanoseconds as f64 / 1e6)
        };
        Some(Percentiles { p50: at(50)?, p90: at(90)?, p99: at(99)?, max: at(100)? })
    }
}

impl Serialize for Distribution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.percentiles().serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_nearest_rank_to_four_digits() {
        let mut times = Distribution::default();
        assert_eq!(times.percentiles(), None);
        (1..=99).for_each(|ms| times.add(ms * 1_000_000));
        times.add(166_666_667);
        let expected = Percentiles { p50: 50.0, p90: 90.0, p99: 99.0, max: 166.7 };
        assert_eq!(times.percentiles(), Some(expected));
    }
}
