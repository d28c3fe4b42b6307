//! Running a program until it ends, or has to be ended.

use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::bail;
use flipbook_trace::{Event, HazardKind};

use super::outcome::{Ending, Outcome};
use super::program::{Attachment, Program};
use super::settings::Settings;
use super::signals;
use super::stall::StallWatch;
use super::traces::Traces;

/// A trace is written through memory, so nothing announces that it has grown. It is polled
/// often at first, since most of an exploration's runs are short.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// Runs `command` on the driver. An error means that it could not be run or followed.
pub fn execute(
    mut command: Command,
    settings: &Settings,
    attachment: Attachment,
) -> anyhow::Result<Outcome> {
    settings.configure(&mut command)?;
    let mut traces = Traces::prepare(settings.trace.as_deref(), &mut command)?;
    signals::catch();

    let started = Instant::now();
    let mut stall = settings.stall_timeout.map(|timeout| StallWatch::new(timeout, started));
    let mut program = Program::start(command, attachment)?;
    let ending = loop {
        // The status is taken first, so that no event can come after the last read of the traces.
        let status = program.status()?;
        let mut hung = false;
        let more = traces.poll(|event| {
            hung |= matches!(event, Event::Hazard { kind: HazardKind::Hang, .. });
            if let Some(stall) = &mut stall {
                stall.observe(event);
            }
        })?;
        if hung {
            break Ending::Hung;
        }
        if let Some(why) = stall.as_mut().and_then(|stall| stall.verdict(Instant::now())) {
            let traced = traces.full_folder().is_none();
            break if traced { Ending::Stalled(why) } else { Ending::TimedOutUntraced };
        }
        match (status, attachment, signals::latest()) {
            (_, Attachment::Background, Some(signal)) => bail!("stopped by {signal}"),
            (Some(status), ..) if !more => break Ending::Exited(status),
            (None, Attachment::Foreground, _) => {
                signals::to_pass_on().for_each(|it| program.signal(it))
            }
            _ => {}
        }
        if !more {
            thread::sleep((started.elapsed() / 16).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
        }
    };
    drop(program);

    let took = started.elapsed();
    while traces.poll(|_| {})? {}
    let full_folder = traces.full_folder();
    let (summary, main_trace) = traces.finish();
    Ok(Outcome { summary, ending, took, main_trace, full_folder })
}
