//! The instance and its one physical device.

pub mod control;
mod crash;
mod exit;
mod listing;
mod recorder;
mod requests;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use ash::vk;
use flipbook_hazard::{Finding, ReportedOffers, SurfaceOffer};
use flipbook_presenter::scenario::{QueueFamily, QueueFlag};
use flipbook_presenter::window::{CaptureFolder, Observers};
use flipbook_presenter::{Presenter, Surface};
use flipbook_sync::{Runtime, Tracer, lock};
use flipbook_trace::SurfaceId;

pub use exit::end_program;
pub use listing::announce_listing;

use crate::abi::{Owned, Registry};
use crate::error::{Error, Result};
use crate::presentation::clock;
use crate::presentation::debug::{Audience, Messenger, Messengers};
use crate::presentation::report::Reporter;
use crate::presentation::settings::{Settings, refusal};
use crate::presentation::waste::WasteWatch;
use crate::presentation::wsi::display::Displays;
use crate::rendering::caps::{self, Enabled};
use crate::rendering::gpu::SkippedWork;
use crate::{handle, log};
use control::Test;
use recorder::Recorder;
use requests::{BlockedCalls, RequestThread};

handle!(vk::Instance => Instance);
handle!(vk::PhysicalDevice => PhysicalDevice);

/// A `VkInstance`.
pub struct Instance {
    /// The highest version of Vulkan that the application says it uses.
    pub api_version: u32,
    /// The instance extensions that it enabled.
    pub extensions: Enabled,
    pub surfaces: Registry<vk::SurfaceKHR, Surface>,
    pub displays: Displays,
    pub presenter: Arc<Presenter>,
    pub observers: Observers,
    /// Whether the command wants samples of the displayed frames.
    pub samples_frames: bool,
    pub reporter: Reporter,
    /// The unit test that owns it.
    pub test: Option<Arc<Test>>,
    pub ids: IdCounters,
    pub host_calls: Mutex<flipbook_hazard::HostCalls>,
    /// How many calls a scenario has asked to hold.
    pub held_calls: Counter,
    pub waste: WasteWatch,
    pub blocked_calls: BlockedCalls,
    request_thread: RequestThread,
    /// `FLIPBOOK_FRAMES`.
    frame_limit: Option<u64>,
    /// Whether the command ends a program that has stalled.
    is_watched_for_stalls: bool,
    /// `FLIPBOOK_HANG_TIMEOUT`.
    pub hang_timeout: Duration,
    /// The commands that its devices leave out.
    pub skipped_work: SkippedWork,
    /// `FLIPBOOK_CLAIM_CONFORMANCE`.
    pub claim_conformance: bool,
    /// `FLIPBOOK_MARK_UNDEFINED`.
    pub mark_undefined: bool,
    /// How many presents have been made.
    presents: AtomicU64,
    /// What queries have told the application about each surface.
    reported_offers: Mutex<BTreeMap<SurfaceId, ReportedOffers>>,
    physical_device: Owned<vk::PhysicalDevice>,
    _recording: Option<crash::Recording>,
}

/// The source of the trace's numbers for what the engine does not count.
#[derive(Default)]
pub struct IdCounters {
    pub fences: Counter,
    pub semaphores: Counter,
    pub submits: Counter,
}

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// Counts one more, and gives how many there were before.
    pub fn next(&self) -> u64 {
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}

impl Instance {
    /// Creates an instance. An `api_version` of 0 means 1.0. `messengers` are those of its create
    /// info.
    pub fn new(
        api_version: u32,
        extensions: Enabled,
        settings: Settings,
        messengers: Vec<Messenger>,
    ) -> Result<Arc<Self>> {
        let runtime = clock::runtime(&settings);
        let (recorder, supervision) = Recorder::open(&settings)?;
        let number = recorder.as_ref().map(Recorder::number);
        let album = settings
            .capture
            .as_deref()
            .map(|path| open_capture_folder(path, number))
            .transpose()?;
        let observers = Observers { album, viewer: settings.viewer };
        let presenter = match &settings.test {
            Some(test) => test.add_instance(runtime, recorder),
            None => {
                let tracer = recorder.map(|it| Tracer::with_sink(it, runtime.now()));
                Presenter::new(runtime, tracer.unwrap_or_else(Tracer::none), settings.scenario)
            }
        };
        clock::report_real_time(&presenter);
        let instance = Arc::new_cyclic(|instance| Self {
            api_version: api_version.max(vk::API_VERSION_1_0),
            extensions,
            surfaces: Registry::default(),
            displays: Displays::of(presenter.scenario()),
            reporter: Reporter::new(
                Arc::clone(&presenter),
                Messengers::new(messengers),
                settings.test.clone(),
            ),
            test: settings.test,
            presenter,
            observers,
            samples_frames: settings.sample_frames,
            ids: IdCounters::default(),
            host_calls: Mutex::default(),
            held_calls: Counter::default(),
            waste: WasteWatch::default(),
            blocked_calls: BlockedCalls::default(),
            request_thread: RequestThread::default(),
            frame_limit: settings.frames,
            is_watched_for_stalls: supervision.as_ref().is_some_and(|it| it.watches_for_stalls),
            hang_timeout: settings.hang_timeout,
            skipped_work: settings.skipped_work,
            claim_conformance: settings.claim_conformance,
            mark_undefined: settings.mark_undefined,
            presents: AtomicU64::new(0),
            reported_offers: Mutex::default(),
            physical_device: Owned::new(PhysicalDevice { instance: instance.clone() }),
            _recording: settings.crash_stack.then(crash::record_crashes),
        });
        exit::finish_reports_at_exit(&instance);
        if let Some(supervision) = supervision {
            instance.request_thread.start(&instance, supervision.requests);
        }
        Ok(instance)
    }

    /// The handle of the one physical device.
    pub fn physical_device(&self) -> vk::PhysicalDevice {
        self.physical_device.handle()
    }

    pub fn runtime(&self) -> &Runtime {
        self.presenter.runtime()
    }

    /// The scenario's queue families, or else the driver's own.
    pub fn queue_families(&self) -> Vec<vk::QueueFamilyProperties> {
        let Some(families) = &self.presenter.scenario().device.queue_families else {
            return caps::QUEUE_FAMILIES.to_vec();
        };
        let properties = |family: &QueueFamily| vk::QueueFamilyProperties {
            queue_flags: family.flags.iter().fold(vk::QueueFlags::empty(), |flags, flag| {
                flags
                    | match flag {
                        QueueFlag::Graphics => vk::QueueFlags::GRAPHICS,
                        QueueFlag::Compute => vk::QueueFlags::COMPUTE,
                        QueueFlag::Transfer => vk::QueueFlags::TRANSFER,
                    }
            }),
            queue_count: family.count,
            ..caps::QUEUE_FAMILIES[0]
        };
        families.iter().map(properties).collect()
    }

    /// The extensions that the scenario keeps from the application.
    pub fn hidden_extensions(&self) -> &[String] {
        &self.presenter.scenario().habits.hidden_extensions
    }

    /// Whether the scenario leaves an extension or a feature that the driver has on offer.
    pub fn offers(&self, name: &str) -> bool {
        !caps::is_hidden(self.hidden_extensions(), name)
    }

    /// Makes a hazard of a handle that a registry does not know.
    pub fn checked<T>(&self, found: Result<T>) -> Result<T> {
        found.map_err(|error| {
            self.reporter.report(Finding::invalid_handle(error.to_string()));
            error.result().into()
        })
    }

    pub fn surface(&self, handle: vk::SurfaceKHR) -> Result<Arc<Surface>> {
        self.checked(self.surfaces.get(handle))
    }

    /// Notes how many presents have been made.
    pub fn note_presents(&self, count: u64) {
        self.presents.store(count, Ordering::Relaxed);
    }

    /// `FLIPBOOK_FRAMES`, if the program is to end now that it has made so many `presents`.
    ///
    /// Only time tells whether a program will recover from a present that failed. So if something
    /// will end it otherwise, it goes on until one `succeeded`.
    pub fn frame_limit_reached(&self, presents: u64, succeeded: bool) -> Option<u64> {
        self.frame_limit.filter(|&it| presents >= it && (succeeded || !self.is_watched_for_stalls))
    }

    /// Notes what a query has told the application about `surface`.
    pub fn note_reported_offer(&self, surface: SurfaceId, offer: SurfaceOffer) {
        let presents = self.presents.load(Ordering::Relaxed);
        lock(&self.reported_offers).entry(surface).or_default().note(offer, presents);
    }

    /// What the application has been told about `surface` since this was last called.
    pub fn take_reported_offers(&self, surface: SurfaceId) -> ReportedOffers {
        lock(&self.reported_offers).remove(&surface).unwrap_or_default()
    }

    /// Reports the hazards' counts and ends the trace.
    pub fn finish_reports(&self) {
        self.reporter.report_counts();
        self.presenter.tracer().finish(self.runtime().now());
    }

    /// `vkDestroyInstance`. The loader may unload the driver next, so the threads stop even if
    /// the application has leaked a device.
    pub fn destroy(&self) {
        self.runtime().shut_down();
        self.reporter.messengers.set_audience(Audience::Everyone);
        for surface in self.surfaces.all() {
            self.reporter.report(Finding::surface_leaked(surface.id()));
        }
        self.finish_reports();
        self.request_thread.join();
    }
}

fn open_capture_folder(folder: &Path, instance: Option<u32>) -> Result<Arc<CaptureFolder>> {
    let folder = CaptureFolder::open(folder, instance, |message| log!(Error, "{message}"));
    folder.map(Arc::new).map_err(refusal)
}

/// A `VkPhysicalDevice`. What it offers is in [`caps`].
pub struct PhysicalDevice {
    instance: Weak<Instance>,
}

impl PhysicalDevice {
    /// The instance that it belongs to.
    pub fn instance(&self) -> Result<Arc<Instance>> {
        self.instance.upgrade().ok_or_else(|| Error::invalid("the instance was destroyed"))
    }
}
