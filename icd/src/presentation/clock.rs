//! Setting up an instance's clock.

use std::sync::Arc;

use flipbook_presenter::Presenter;
use flipbook_sync::Runtime;
use flipbook_trace::{ClockKind, Event};

use crate::log::log;
use crate::presentation::settings::Settings;

/// A runtime on the clock that the settings name.
pub fn runtime(settings: &Settings) -> Runtime {
    if let Some(test) = &settings.test {
        return Runtime::isolated(test.setup.clock);
    }
    match settings.clock {
        ClockKind::Real => Runtime::new(flipbook_sync::ClockKind::Real),
        ClockKind::Virtual => Runtime::new(flipbook_sync::ClockKind::Virtual),
        ClockKind::Strict => Runtime::strict(),
    }
}

/// Records each reason for which the virtual clock needs real time.
pub fn report_real_time(presenter: &Arc<Presenter>) {
    let weak = Arc::downgrade(presenter);
    presenter.runtime().on_real_time(move |reason, refused| {
        if refused {
            let since = reason.explanation();
            log!(
                Error,
                "the strict clock stands still where it would have needed real time, since \
                 {since}. If the program stalls, use the virtual clock."
            );
        }
        if let Some(presenter) = weak.upgrade() {
            presenter.trace(|| Event::RealTime { reason, refused });
        }
    });
}
