//! What a frame costs, where a scenario says.

use std::time::Duration;

/// The costs of a surface's frames. Where there is none, work takes the time that it does.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Load {
    /// The time of the first batch that uses a frame's image.
    pub rendering: Option<Cost>,
    /// The time for which the program's thread is held before it submits that batch.
    pub program: Option<Cost>,
}

/// A time for each frame.
#[derive(Clone, Debug, PartialEq)]
pub enum Cost {
    /// These in turn, again and again. There is at least one.
    List(Vec<Duration>),
    /// `base`, but `spike` for the last of `every` so many frames.
    #[allow(missing_docs)]
    Spike { base: Duration, spike: Duration, every: u64 },
    /// In even steps `from` one time `to` another over so many `frames`, and that from then on.
    #[allow(missing_docs)]
    Ramp { from: Duration, to: Duration, frames: u64 },
    /// Anything from `min` to `max`, as the `seed` decides.
    #[allow(missing_docs)]
    Spread { min: Duration, max: Duration, seed: u64 },
}

impl Cost {
    /// The time of the frame that follows so many `earlier` ones.
    pub fn after(&self, earlier: u64) -> Duration {
        match *self {
            Self::List(ref times) => earlier
                .checked_rem(times.len() as u64)
                .map_or(Duration::ZERO, |it| times[it as usize]),
            Self::Spike { spike, every, .. } if (earlier + 1).is_multiple_of(every) => spike,
            Self::Spike { base, .. } => base,
            Self::Ramp { to, frames, .. } if earlier + 1 >= frames => to,
            Self::Ramp { from, to, frames } => {
                between(from, to, earlier as f64 / (frames - 1) as f64)
            }
            Self::Spread { min, max, seed } => {
                let first = fastrand::Rng::with_seed(seed).u64(..);
                between(min, max, fastrand::Rng::with_seed(first.wrapping_add(earlier)).f64())
            }
        }
    }
}

fn between(from: Duration, to: Duration, share: f64) -> Duration {
    let [from, to] = [from, to].map(|time| time.as_nanos() as f64);
    Duration::from_nanos((from + (to - from) * share).round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    fn first_five(cost: &Cost) -> [Duration; 5] {
        [0, 1, 2, 3, 4].map(|earlier| cost.after(earlier))
    }

    #[test]
    fn each_form_gives_its_times() {
        for (cost, expected) in [
            (Cost::List(vec![ms(1), ms(7)]), [1, 7, 1, 7, 1]),
            (Cost::Spike { base: ms(2), spike: ms(9), every: 3 }, [2, 2, 9, 2, 2]),
            (Cost::Ramp { from: ms(8), to: ms(2), frames: 4 }, [8, 6, 4, 2, 2]),
        ] {
            assert_eq!(first_five(&cost), expected.map(ms), "{cost:?}");
        }
    }

    #[test]
    fn a_spread_fills_its_range_and_goes_by_its_seed() {
        let spread = |seed| Cost::Spread { min: ms(2), max: ms(4), seed };
        let times: Vec<_> = (0..1000).map(|earlier| spread(1).after(earlier)).collect();
        assert!(times.iter().all(|time| (ms(2)..=ms(4)).contains(time)));
        assert!((450..550).contains(&times.iter().filter(|&&time| time < ms(3)).count()));
        assert_ne!(first_five(&spread(1)), first_five(&spread(2)));
    }
}
