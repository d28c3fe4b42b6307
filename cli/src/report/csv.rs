//! A row for each displayed frame. The columns that PresentMon has too have its names.

use std::io::{self, Write};

use flipbook_judge::pacing::Pacing;

const HEADER: &str = "Instance,Surface,Present,TimeInSeconds,MsBetweenPresents,MsBetweenDisplayChange,\
    MsRenderPresentLatency,MsUntilDisplayed,MsQueued,MsInputToDisplayed,MsLate,MissCause";

pub fn write(pacing: &Pacing, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{HEADER}")?;
    let ms = |from: Option<u64>, to: u64| {
        from.map_or("NA".into(), |from| format!("{:.4}", to.saturating_sub(from) as f64 / 1e6))
    };
    for surface in &pacing.surfaces {
        for (index, frame) in surface.frames.iter().enumerate() {
            let previous = index.checked_sub(1).map(|index| surface.frames[index]);
            let times = [
                ms(previous.map(|it| it.presented), frame.presented),
                ms(previous.map(|it| it.visible), frame.visible),
                ms(Some(frame.presented), frame.ready),
                ms(Some(frame.presented), frame.visible),
                ms(Some(frame.ready), frame.shown),
                ms(frame.input, frame.visible),
                ms(Some(frame.expected), frame.shown),
            ];
            let (cause, seconds) =
                (serde_json::to_value(frame.cause)?, frame.presented as f64 / 1e9);
            let (instance, id, present) = (surface.instance, surface.surface.0, frame.present.0);
            let (times, cause) = (times.join(","), cause.as_str().unwrap_or_default());
            writeln!(out, "{instance},{id},{present},{seconds:.6},{times},{cause}")?;
        }
    }
    Ok(())
}
