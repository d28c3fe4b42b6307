//! Finding frames that have another frame's contents.
//!
//! A program may animate by the clock, so its frames cannot be compared by number with those of the
//! plain display. They are compared with a *control*: a run in which everything happens at the same
//! virtual times, and which differs in one thing that the program must not depend on.

use std::time::Duration;

use flipbook_presenter::scenario::{AcquireOrder, Habits, RenderRuns, Scenario};
use flipbook_trace::{ClockKind, Sample};

use super::grid::{self, AREA, colour, is_explained};
use super::record::{Pictures, SurfaceKey};
use super::{Defect, Difference};
use crate::thresholds::{LEAST_FRAMES, LEAST_PIXELS, STRAY_SHARE};

/// The one thing in which a run differs from its control.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Factor {
    /// A batch's commands run at the end of its time, and in the control at the start.
    LateWork,
    /// An acquire gives any image, and in the control the oldest.
    ImageOrder,
}

impl Factor {
    pub const ALL: [Self; 2] = [Self::LateWork, Self::ImageOrder];

    /// The defect that it exposes.
    pub fn defect(self) -> Defect {
        match self {
            Self::LateWork => Defect::Mixed,
            Self::ImageOrder => Defect::Stale,
        }
    }

    /// Scenarios that have it and little else, the more searching first.
    pub fn scenarios(self) -> [Scenario; 2] {
        let mut bare = Scenario::default();
        match self {
            // A GPU that is slower than the refresh always has work in flight.
            Self::LateWork => bare.habits.render_time = Duration::from_millis(20),
            Self::ImageOrder => bare.habits.acquire_order = AcquireOrder::Random,
        }
        // With the fewest images, an acquire holds the program back and seldom has a choice.
        let mut roomy = bare.clone();
        roomy.surface.extra_images = 2;
        [roomy, bare]
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::LateWork => "a GPU that runs work late",
            Self::ImageOrder => "another order of images",
        }
    }
}

/// The run that another is compared with, frame by frame.
pub struct Control {
    pub factor: Factor,
    pub scenario: Scenario,
}

/// What came of comparing a run with its control.
#[derive(Clone, Debug)]
pub enum Sequence {
    Same,
    Differs(Box<Difference>),
    /// Too few frames were presented at the same times in both, or they differ in no way that has a
    /// name.
    Undecided,
    /// Runs under one scenario differ from each other.
    Unrepeatable,
}

impl Sequence {
    /// Says what was compared, or why nothing could be.
    pub fn in_words(&self, factor: Factor) -> String {
        let factor = factor.in_words();
        match self {
            Self::Same | Self::Differs(_) => format!("Frames were compared under {factor}."),
            Self::Undecided => {
                format!(
                    "Frames could not be compared under {factor}: too few fell at the same times, or they vary by themselves."
                )
            }
            Self::Unrepeatable => {
                format!("Frames could not be compared under {factor}: the program does not repeat.")
            }
        }
    }
}

impl Control {
    /// The control of a run under `scenario`, if it can have one.
    pub fn of(scenario: &Scenario, clock: ClockKind) -> Option<Self> {
        let mut scenario = scenario.clone();
        let habits = &mut scenario.habits;
        let is_slow = habits.render_time > Habits::default().render_time;
        let factor = if is_slow && habits.render_runs == RenderRuns::Late {
            habits.render_runs = RenderRuns::Early;
            Factor::LateWork
        } else {
            habits.acquire_order = match habits.acquire_order {
                AcquireOrder::Newest => AcquireOrder::Oldest,
                AcquireOrder::Random => AcquireOrder::OldestOfTwo,
                AcquireOrder::Oldest | AcquireOrder::OldestOfTwo => return None,
            };
            Factor::ImageOrder
        };
        (clock != ClockKind::Real).then_some(Self { factor, scenario })
    }

    /// Compares the `actual` run with this control, and keeps the result in it. A difference counts
    /// once so many `pairs` of runs have had it.
    ///
    /// `run` gives the pictures of a run under the control's scenario, or with none of another run
    /// like the actual one.
    pub fn compare<E>(
        &self,
        actual: &mut Pictures,
        pairs: u32,
        mut run: impl FnMut(Option<&Scenario>) -> Result<Pictures, E>,
    ) -> Result<(), E> {
        let control = run(Some(&self.scenario))?;
        let mut sequence = self.factor.compare(actual, &control);
        for _ in 1..pairs {
            if !matches!(sequence, Sequence::Differs(_)) {
                break;
            }
            let (again, its_control) = (run(None)?, run(Some(&self.scenario))?);
            let differs = matches!(self.factor.compare(&again, &its_control), Sequence::Differs(_));
            if !(differs && repeats(actual, &again) && repeats(&control, &its_control)) {
                sequence = Sequence::Unrepeatable;
            }
        }
        actual.sequence = Some(sequence);
        Ok(())
    }
}

/// One present's sample in each of two runs.
#[derive(Clone, Copy)]
struct Frame<'a> {
    actual: &'a Sample,
    control: &'a Sample,
}

impl Frame<'_> {
    fn differs_at(&self, pixel: usize) -> bool {
        let tolerance = grid::tolerance(self.actual.viewing.bits);
        grid::differ(colour(self.actual.shown[pixel]), colour(self.control.shown[pixel]), tolerance)
    }

    fn changes(&self) -> Vec<usize> {
        (0..AREA).filter(|&pixel| self.differs_at(pixel)).collect()
    }

    /// Whether `pixel` differs from that of an`other` frame's control too.
    fn misses(&self, other: &Self, pixel: usize) -> bool {
        Frame { control: other.control, ..*self }.differs_at(pixel)
    }
}

/// The frames of each surface that both runs displayed in one way, as far as they have made every
/// present at the same time.
fn in_step<'a>(actual: &'a Pictures, control: &'a Pictures) -> Vec<(SurfaceKey, Vec<Frame<'a>>)> {
    let frames_of = |key: &SurfaceKey| {
        let times = actual.present_times.get(&key.0)?.iter();
        let times = times.zip(control.present_times.get(&key.0)?);
        let (&(last, _), _) = times.take_while(|(a, b)| a == b).last()?;
        let controls = &control.surfaces.get(key)?.opening;
        let with_control = |actual: &'a Sample| {
            let is_same =
                |it: &&Sample| (it.present, it.viewing) == (actual.present, actual.viewing);
            Some(Frame { actual, control: controls.iter().find(is_same)? })
        };
        let samples = actual.surfaces[key].opening.iter().filter(|it| it.present <= last);
        Some((*key, samples.filter_map(with_control).collect()))
    };
    actual.surfaces.keys().filter_map(frames_of).collect()
}

/// Whether a `second` run under one scenario has shown what the `first` did.
fn repeats(first: &Pictures, second: &Pictures) -> bool {
    let frames: Vec<_> = in_step(first, second).into_iter().flat_map(|(_, it)| it).collect();
    let kept: usize = first.surfaces.values().map(|it| it.opening.len()).sum();
    // A run may be ended before its last frames have been sampled.
    (kept - frames.len()) * STRAY_SHARE <= kept
        && frames.iter().map(|it| it.changes().len()).sum::<usize>() < LEAST_PIXELS
}

impl Factor {
    fn compare(self, actual: &Pictures, control: &Pictures) -> Sequence {
        let (mut compared, mut changed) = (0, 0);
        for (key, frames) in in_step(actual, control) {
            let changes: Vec<_> = frames.iter().map(Frame::changes).collect();
            let explained: Vec<_> =
                (0..frames.len()).map(|it| self.explained(&frames, it, &changes[it])).collect();
            let total: usize = changes.iter().map(Vec::len).sum();
            if is_explained(total, total - explained.iter().sum::<usize>()) {
                let clearest = frames.iter().zip(explained).rev().max_by_key(|&(_, count)| count);
                let (Frame { actual, control }, _) = clearest.expect("some pixels have changed");
                let difference = Difference::new(self.defect(), [key; 2], [control, actual]);
                return Sequence::Differs(Box::new(difference));
            }
            (compared, changed) = (compared.max(frames.len()), changed + total);
        }
        if compared >= LEAST_FRAMES && changed < LEAST_PIXELS {
            Sequence::Same
        } else {
            Sequence::Undecided
        }
    }

    /// How many of the `changes` in the frame with this `index` come from other frames.
    fn explained(self, frames: &[Frame], index: usize, changes: &[usize]) -> usize {
        let frame = &frames[index];
        match self {
            // A frame may keep something from each frame that was drawn in its image.
            Self::ImageOrder => {
                let is_found = |&&pixel: &&usize| frames.iter().any(|it| !frame.misses(it, pixel));
                changes.iter().filter(is_found).count()
            }
            // A correct program that polls for results lags when work runs late, so only a later
            // frame counts. If an animation repeats, the nearest match is the one that is meant.
            Self::LateWork => {
                let misses = |other| changes.iter().filter(|&&it| frame.misses(other, it)).count();
                let matches = frames.iter().enumerate();
                let best =
                    matches.map(|(at, it)| (misses(it), at.abs_diff(index), at > index)).min();
                match best {
                    Some((misses, _, true)) => changes.len() - misses,
                    _ => 0,
                }
            }
        }
    }
}
