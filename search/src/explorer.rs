//! The search itself: running seeds, and reporting each new finding as it comes.

use std::ops::ControlFlow::{Break, Continue};

use flipbook_judge::picture::Factor;
use flipbook_judge::summary::Firing;
use flipbook_judge::text::{self, FAINT, counted};
use flipbook_judge::thresholds::CONTROL_PAIRS;
use flipbook_judge::{
    Cause, Ending, Evidence, Expectations, Finding, Gap, Judged, Kind, Standing, Verdict, judge,
};
use flipbook_presenter::scenario::{PlatformModel, Scenario, Template};

use crate::control::{run_with_control, scenario_with};
use crate::coverage::with_events;
use crate::investigate::Investigator;
use crate::parallel::{Cancellation, in_order};
use crate::plan::Plan;
use crate::reference::{Options, Reference};
use crate::results::{Group, Results};
use crate::runner::{Run, Runner, run_soundly};
use crate::shrink::{Prober, Shrunk};

/// Seeds run in rounds, and each round avoids the causes found in the rounds before. The rounds
/// double in size, and do not depend on `--jobs`, so neither do the results.
const FIRST_ROUND: usize = 8;
const LARGEST_ROUND: usize = 256;

/// Hears of a search as it goes.
pub trait Observer {
    /// Takes some lines for the user.
    fn print(&mut self, lines: &str) -> anyhow::Result<()>;

    /// A seed has been judged.
    fn seed_done(&mut self, failed: bool);

    /// Whether the search is to try no further seed.
    fn is_out_of_time(&self) -> bool;
}

/// A search of one program.
pub struct Explorer<'a> {
    runner: &'a dyn Runner,
    platforms: &'a [PlatformModel],
    templates: &'a [Template],
    reference: Reference,
    /// The reference run, until it has been judged.
    plain: Option<Evidence>,
    plan: Plan,
    /// The causes that have been shrunk.
    shrunk: Vec<(Cause, Shrunk)>,
    pub expectations: Expectations,
    pub results: Results,
    /// How many runs had a finding that a thorough run did not show.
    unconfirmed: u64,
    /// How many seeds had a picture that could be compared.
    compared: u64,
    /// What came of each comparison with a control, in words.
    sequences: Vec<String>,
    /// Whether any seeds were steered away from a cause.
    steered: bool,
}

impl<'a> Explorer<'a> {
    /// Runs the program on the plain display, and refuses one that cannot be explored. The seeds
    /// will start from each of the `templates` in turn, and findings be tried on the `platforms`.
    pub fn start(
        runner: &'a dyn Runner,
        options: Options,
        expectations: Expectations,
        templates: &'a [Template],
        platforms: &'a [PlatformModel],
    ) -> anyhow::Result<Self> {
        let (reference, plain) = Reference::take(options, runner)?;
        let mut pictures = plain.pictures.clone();
        pictures.learn_scaling(|scenario| {
            let run = Run::new(reference.quick_trial(), Some(scenario));
            run_soundly(runner, run).map(|evidence| evidence.pictures)
        })?;
        Ok(Self {
            runner,
            platforms,
            templates,
            plan: Plan::new(templates, &reference),
            reference,
            expectations: Expectations { plain: pictures, ..expectations },
            plain: Some(plain),
            shrunk: Vec::new(),
            results: Results::default(),
            unconfirmed: 0,
            compared: 0,
            sequences: Vec::new(),
            steered: false,
        })
    }

    /// Judges the runs with no seed. The reference run serves if no scenario or platform was asked
    /// for.
    pub fn try_unseeded(&mut self, observer: &mut dyn Observer) -> anyhow::Result<()> {
        if self.reference.needs_real_clock() {
            observer.print(
                "The program gets further on the real clock than on the virtual one, so the seeds use that.\n",
            )?;
        }
        if self.reference.draws_on_demand() {
            let frames = counted(self.reference.frames, "frame");
            observer.print(&format!(
                "The program rests after {frames}, so it is explored through window events.\n"
            ))?;
        }
        let (mut gaps, mut crashes) = (Vec::new(), Vec::new());
        for Template { scenario, .. } in self.templates {
            let evidence = match self.plain.take_if(|_| *scenario == Scenario::default()) {
                Some(evidence) => evidence,
                None => run_soundly(
                    self.runner,
                    Run::new(self.reference.quick_trial(), Some(scenario)),
                )?,
            };
            let verdict = self.take(None, scenario, evidence, observer)?;
            let hidden =
                verdict.all_findings().filter(|it| it.cause.kind.is_death() && it.is_warning);
            crashes.extend(hidden.map(|finding| finding.cause.clone()));
            gaps.extend(verdict.gaps.into_iter().filter(|gap| matches!(gap, Gap::Unfired(_))));
        }
        self.expectations.history.usual_crashes = Some(crashes);
        gaps.dedup();
        gaps.iter()
            .try_for_each(|gap| observer.print(&format!("{}\n", text::notice(&gap.to_string()))))
    }

    /// Looks for stale and mixed frames, if the picture moves. Every seed would need a control of its
    /// own, so this makes one short run for each factor instead.
    pub fn try_controls(&mut self, observer: &mut dyn Observer) -> anyhow::Result<()> {
        if !self.expectations.plain.may_move() {
            return Ok(());
        }
        let trial = self.reference.quick_trial().shortened(0, self.reference.options.min_frames);
        for factor in Factor::ALL {
            let Some(scenario) = scenario_with(factor, self.templates, trial.clock) else {
                let reason =
                    "that takes the virtual clock, and a scenario and a platform that allow it";
                let factor = factor.in_words();
                self.sequences.push(format!("Frames were not compared under {factor}: {reason}."));
                continue;
            };
            let run = Run::new(trial, Some(&scenario));
            let evidence = run_with_control(self.runner, run, CONTROL_PAIRS)?;
            self.sequences
                .extend(evidence.pictures.sequence.as_ref().map(|it| it.in_words(factor)));
            // The seeds have both factors too, so whatever else these runs show is left to them.
            let mut verdict = judge(&evidence, &self.expectations);
            verdict.findings.retain(|it| it.finding.cause.kind == Kind::Picture(factor.defect()));
            self.expectations.remember(&verdict);
            for judged in &verdict.findings {
                self.report(None, &scenario, judged, &verdict, observer)?;
            }
        }
        Ok(())
    }

    /// Runs and judges these seeds, which rise, for as long as there is time. The first are those
    /// that cover the most, and at least one is tried.
    pub fn try_seeds(
        &mut self,
        mut seeds: &[u64],
        observer: &mut dyn Observer,
    ) -> anyhow::Result<()> {
        let mut size = FIRST_ROUND;
        let mut is_out_of_time = false;
        while !seeds.is_empty() && !is_out_of_time {
            let (round, rest) = seeds.split_at(size.min(seeds.len()));
            (seeds, size) = (rest, (2 * size).min(LARGEST_ROUND));
            let round: Vec<_> =
                round.iter().map(|&seed| (seed, self.plan.scenario(seed))).collect();
            let (runner, trial) = (self.runner, self.reference.quick_trial());
            let run = |(_, scenario): &(u64, Scenario), cancellation: &Cancellation| {
                let cancellation = Some(cancellation);
                run_soundly(
                    runner,
                    Run { is_seeded: true, cancellation, ..Run::new(trial, Some(scenario)) },
                )
            };
            in_order(runner.jobs(), &round, run, |(seed, scenario), evidence| {
                self.take(Some(*seed), scenario, evidence, observer)?;
                observer.seed_done(self.results.has_failed(*seed));
                is_out_of_time = observer.is_out_of_time();
                Ok(if is_out_of_time { Break(()) } else { Continue(()) })
            })?;
        }
        Ok(())
    }

    /// Judges a run, and reports what is new in it.
    fn take(
        &mut self,
        seed: Option<u64>,
        scenario: &Scenario,
        evidence: Evidence,
        observer: &mut dyn Observer,
    ) -> anyhow::Result<Verdict> {
        let (evidence, mut verdict) = self.confirmed(seed, scenario, evidence)?;
        if self.look_for_links(scenario, &verdict)? {
            verdict = judge(&evidence, &self.expectations);
        }
        self.expectations.remember(&verdict);
        self.note_survived(&evidence, &verdict);
        self.results.add_run(seed, &evidence, &verdict);
        let ended_badly = verdict.findings.iter().any(Judged::ends_run);
        if let Some(seed) = seed {
            self.compared += u64::from(verdict.pictures.is_decided);
            self.plan.cover(seed, scenario, &evidence, ended_badly);
        }

        for judged in &verdict.findings {
            if self.results.group(&judged.finding.cause).is_none() {
                self.report(seed, scenario, judged, &verdict, observer)?;
            }
            self.results.add_finding(&judged.finding.cause, seed);
            // A finding that the program survives hides nothing, and to avoid what provokes it
            // would hide other findings. One that ends the run hides as much if it is known.
            if judged.ends_run() && seed.is_some() {
                self.avoid(judged, scenario, &evidence)?;
            }
        }
        Ok(verdict)
    }

    /// Judges a quick run, or a thorough one instead if it has a new finding that haste may have caused.
    fn confirmed(
        &mut self,
        seed: Option<u64>,
        scenario: &Scenario,
        quick: Evidence,
    ) -> anyhow::Result<(Evidence, Verdict)> {
        let verdict = judge(&quick, &self.expectations);
        let is_doubtful = |Finding { cause, .. }: &&Finding| {
            (cause.kind.is_timeout() || quick.setup.skipped_work.is_some())
                && !self.results.has_seen(cause)
        };
        let doubtful: Vec<_> =
            verdict.all_findings().filter(is_doubtful).map(|it| &it.cause).collect();
        if doubtful.is_empty() {
            return Ok((quick, verdict));
        }
        let trial = if doubtful.iter().any(|cause| matches!(cause.kind, Kind::Stall(_))) {
            self.reference.stall_trial()
        } else {
            self.reference.thorough_trial()
        };
        let frames = verdict.all_findings().map(|it| it.after_frames).max().unwrap_or(0);
        let trial = trial.shortened(frames, self.reference.options.min_frames);
        let run = Run::new(trial, Some(scenario).filter(|_| quick.setup.is_varied));
        let thorough = run_soundly(self.runner, Run { is_seeded: seed.is_some(), ..run })?;

        let second = judge(&thorough, &self.expectations);
        // One way of ending the run may turn out to be another, as a stall to be a hang.
        let ends_badly = second.findings.iter().any(Judged::ends_run);
        let is_confirmed =
            |cause: &&Cause| second.has(cause) || (ends_badly && cause.kind.ends_run());
        self.unconfirmed += u64::from(!doubtful.iter().all(is_confirmed));
        if let (Ending::Stalled(_), false) =
            (quick.ending(), matches!(thorough.ending(), Ending::Stalled(_)))
        {
            self.reference.allow_for(&thorough);
        }
        Ok((thorough, second))
    }

    /// If a run has both a new hazard and a new failure that ends it, shrinks the second to see
    /// whether the first goes with it. Says whether any does.
    fn look_for_links(&mut self, scenario: &Scenario, verdict: &Verdict) -> anyhow::Result<bool> {
        let known = self.expectations.history.led_to.len();
        let new = verdict.failures().filter(|it| !self.results.has_seen(&it.finding.cause));
        let (endings, hazards): (Vec<_>, Vec<_>) =
            new.partition(|it| it.finding.cause.kind.ends_run());
        for ending in endings.into_iter().filter(|_| !hazards.is_empty()) {
            let (shrunk, ending) = (self.shrink(ending, scenario)?, &ending.finding.cause);
            let mut hazards = hazards.iter().map(|judged| &judged.finding.cause);
            if let Some(hazard) = hazards.rfind(|hazard| shrunk.go_together(hazard, ending)) {
                self.expectations.history.led_to.push((hazard.clone(), ending.clone()));
                self.shrunk.push((hazard.clone(), shrunk));
            }
        }
        Ok(self.expectations.history.led_to.len() > known)
    }

    fn note_survived(&mut self, evidence: &Evidence, verdict: &Verdict) {
        let survived = &mut self.expectations.history.survived;
        if evidence.summary.frames.presented > 0 && !verdict.findings.iter().any(Judged::ends_run) {
            for Finding { cause, .. } in verdict.all_findings() {
                if !survived.contains(cause) {
                    survived.push(cause.clone());
                }
            }
        }
    }

    fn prober<'b>(&'b self, judged: &'b Judged) -> Prober<'b> {
        let min_frames = self.reference.options.min_frames;
        let trial = self.reference.quick_trial().shortened(judged.frames_needed(), min_frames);
        let (runner, expectations) = (self.runner, &self.expectations);
        Prober { runner, expectations, trial, cause: &judged.finding.cause }
    }

    /// The smallest scenario for a finding, which `scenario` provoked. Each cause is shrunk once.
    fn shrink(&mut self, judged: &Judged, scenario: &Scenario) -> anyhow::Result<Shrunk> {
        let cause = &judged.finding.cause;
        if let Some((_, shrunk)) = self.shrunk.iter().find(|(known, _)| known == cause) {
            return Ok(shrunk.clone());
        }
        let shrunk = self.prober(judged).shrink(scenario)?;
        self.shrunk.push((cause.clone(), shrunk.clone()));
        Ok(shrunk)
    }

    /// Steers later seeds away from what ended this run.
    fn avoid(
        &mut self,
        judged: &Judged,
        scenario: &Scenario,
        evidence: &Evidence,
    ) -> anyhow::Result<()> {
        let shrunk = self.shrink(judged, scenario)?.scenario;
        // An event that the run never reached is not to blame, and has yet to be tried.
        let firing = |index| evidence.summary.script.get(&index).map(|event| event.firing);
        let met = with_events(scenario, |it| firing(it) == Some(Firing::Fired));
        // A failure that one event provokes is often provoked by others too.
        if met.events.len() == 1 && !shrunk.events.is_empty() {
            let only = Scenario { events: met.events.clone(), ..Scenario::default() };
            self.steered |= self.plan.avoid(&only, &met);
        }
        let has_action = |name| met.events.iter().any(|event| event.action.name() == name);
        if shrunk.events.iter().all(|event| has_action(event.action.name())) {
            self.steered |= self.plan.avoid(&shrunk, &met);
        }
        Ok(())
    }

    /// Prints a new finding at once, and then what following it up shows.
    fn report(
        &mut self,
        seed: Option<u64>,
        scenario: &Scenario,
        judged: &Judged,
        verdict: &Verdict,
        observer: &mut dyn Observer,
    ) -> anyhow::Result<()> {
        let seed_words = seed.map_or("no seed".to_owned(), |seed| format!("seed {seed}"));
        let title = judged.finding.cause.title(judged.standing);
        let report = format!("{title}{FAINT}, with {seed_words}{FAINT:#}\n{}", judged.details());
        let group = Group { judged: judged.clone(), seeds: Vec::from_iter(seed), report };
        let index = self.results.groups.len();
        self.results.groups.push(group);
        if judged.standing > Standing::Warning {
            return Ok(());
        }
        observer.print(&self.results.groups[index].report)?;
        let shrunk = self.shrink(judged, scenario)?.scenario;
        let (reference, platforms) = (&self.reference, self.platforms);
        let difference = verdict.difference_of(judged);
        let investigator =
            Investigator { prober: self.prober(judged), reference, platforms, judged, difference };
        let investigation = investigator.investigate(scenario, shrunk)?;
        self.results.groups[index].report += &format!("\n{investigation}");
        observer.print(&format!("{investigation}\n"))
    }

    fn pictures_in_words(&self) -> String {
        let runs = counted(self.results.seeds.len() as u64, "run");
        match self.compared {
            _ if self.reference.options.skipped_work.is_some() => "No picture was compared, because of --skip-draws.".into(),
            0 => "No picture was compared with the plain display's: none stays the same from frame to frame and from run to run.".into(),
            compared => format!("Pictures were compared in {} of {runs}.", text::grouped(compared)),
        }
    }

    /// What the search did and did not try.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(work) = self.reference.options.skipped_work {
            notes.push(format!(
                "--skip-draws left out {work}; each finding was confirmed with drawing on."
            ));
        }
        notes.push(self.pictures_in_words());
        notes.extend(self.sequences.iter().cloned());
        if self.unconfirmed > 0 {
            let runs = counted(self.unconfirmed, "run");
            notes.push(format!(
                "{runs} seemed to fail, but passed when given more time and full drawing."
            ));
        }
        if self.steered {
            notes.push(
                "Later seeds avoided what had ended a run, to reach what lies behind it.".into(),
            );
        }
        notes.extend(self.reference.untested.map(str::to_owned));
        notes.push(self.plan.coverage_in_words());
        notes
    }
}
