//! The queue families, and the presentation extensions that the machine lacks.

use flipbook_presenter::scenario::QueueFlag;

use super::is_a;
use crate::import::choose::Candidate;
use crate::import::draft::Difference::{Assumed, Missing, NotImitated};
use crate::import::draft::{Draft, Table, words_inline};
use crate::import::report::{QueueFamily, Surface};

/// An extension is about presentation if its name has one of these.
const TOPICS: [&str; 7] = [
    "_display_control",
    "_display_timing",
    "_full_screen",
    "_hdr_metadata",
    "_present",
    "_surface",
    "_swapchain",
];

pub fn convert(draft: &mut Draft, candidate: &Candidate) {
    if candidate.device().is_none_or(|device| device.queue_families.is_none()) {
        draft.note(Missing, "the rest of the output: the text is cut short, or is an excerpt");
    }
    let families = candidate.device().and_then(|device| device.queue_families.as_ref());
    if let Some(families) = draft.whole("queue families", families) {
        queue_families(draft, families);
        present_families(draft, families, candidate.surface);
    }
    extensions(draft, candidate);
}

fn queue_families(draft: &mut Draft, families: &[QueueFamily]) {
    let is_known = |flag: &&String| is_a::<QueueFlag>(flag);
    let flags = families.iter().flat_map(|family| &family.flags);
    let unknown: Vec<_> = flags.filter(|flag| !is_known(flag)).collect();
    draft.note_names(NotImitated, "queue flags", &unknown);

    let rows = families.iter().map(|family| {
        let flags = words_inline(&family.flags.iter().filter(is_known).collect::<Vec<_>>());
        Some(format!("    {{ flags = {flags}, count = {} }},\n", family.count?))
    });
    if let Some(rows) = draft.needed("queue counts", rows.collect::<Option<String>>()) {
        draft.set(Table::Device, "queue_families", format!("[\n{rows}]"));
    }
}

fn present_families(draft: &mut Draft, families: &[QueueFamily], surface: &Surface) {
    let support: Option<Vec<bool>> = families.iter().map(|it| it.presents.to(surface)).collect();
    let Some(support) = draft.needed("which queue families present", support) else { return };
    let presenting: Vec<_> = (0..support.len()).filter(|&family| support[family]).collect();
    if presenting.is_empty() {
        let note = "every queue family presents. The text says that none does, but so do some \
                    versions of vulkaninfo on any machine";
        return draft.note(Assumed, note);
    }
    draft.set(Table::Surface, "present_families", format!("{presenting:?}"));
}

fn extensions(draft: &mut Draft, candidate: &Candidate) {
    let device = candidate.device().and_then(|device| device.extensions.as_ref());
    let instance =
        draft.whole("instance extensions", candidate.report.instance_extensions.as_ref());
    let device = draft.whole("device extensions", device);

    let ours = draft.extensions.iter().copied().filter(|name| is_optional(name));
    let mut hidden: Vec<_> = ours
        .filter(|name| {
            let theirs = if is_of_instance(name) { instance } else { device };
            theirs.is_some_and(|theirs| !theirs.iter().any(|it| it == name))
        })
        .collect();
    hidden.sort_unstable();
    // An old loader can leave out an instance extension that a device extension needs.
    for vendor in ["EXT", "KHR"] {
        let [needed, dependent] =
            ["surface", "swapchain"].map(|it| format!("VK_{vendor}_{it}_maintenance1"));
        if hidden.contains(&needed.as_str()) && device.is_some_and(|it| it.contains(&dependent)) {
            draft.note(NotImitated, format!("{dependent}, which needs the missing {needed}"));
        }
    }
    if instance.or(device).is_some() {
        draft.set_words(Table::Habits, "hidden_extensions", &hidden);
    }

    let theirs = [instance, device].into_iter().flatten().flatten().map(String::as_str);
    let lacking = theirs.filter(|name| is_optional(name) && !draft.extensions.contains(name));
    draft.note_names(NotImitated, "extensions", &lacking.collect::<Vec<_>>());

    // A version that is older than an extension does not print the surface's support for it.
    let per_surface = [
        ("VK_KHR_present_id2", "presentId2Supported"),
        ("VK_KHR_present_wait2", "presentWait2Supported"),
        ("VK_EXT_present_timing", "presentTimingSupported"),
    ];
    let unprinted = per_surface.into_iter().filter(|(extension, member)| {
        device.is_some_and(|theirs| theirs.iter().any(|it| it == extension))
            && !candidate.surface.supports.contains_key(*member)
    });
    let unprinted: Vec<_> = unprinted.map(|(extension, _)| extension).collect();
    draft.note_names(Missing, "whether the surface supports", &unprinted);
}

/// Whether this is a presentation extension that a program can do without. Those that make
/// surfaces are kept, since the program runs on this machine's window system and not the report's.
fn is_optional(name: &str) -> bool {
    TOPICS.iter().any(|topic| name.contains(topic)) && !name.ends_with("_surface")
}

fn is_of_instance(name: &str) -> bool {
    name.contains("_surface") || name == "VK_EXT_swapchain_colorspace"
}
