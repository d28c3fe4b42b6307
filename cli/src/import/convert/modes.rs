//! The present modes, and what `VK_EXT_surface_maintenance1` reports for each.

use flipbook_presenter::window::{Gravity, Scaling};
use flipbook_trace::PresentMode;

use super::is_a;
use crate::import::choose::Candidate;
use crate::import::draft::Difference::{Missing, NotImitated};
use crate::import::draft::{Draft, Table, words_inline};
use crate::import::report::{List, ModeCapabilities, Surface};

pub fn convert(draft: &mut Draft, candidate: &Candidate) {
    let surface = candidate.surface;
    let Some(modes) = draft.whole("present modes", surface.present_modes.as_ref()) else { return };
    let modes = draft.known("present modes", modes, is_a::<PresentMode>);
    if !modes.contains(&"fifo") {
        draft.note(NotImitated, "the lack of FIFO, which every surface must have");
    }
    draft.set_words(Table::Surface, "present_modes", &modes);
    draft.set(Table::Surface, "keep_mode_order", true);

    let find = |mode: &&str| surface.modes.iter().find(|it| it.mode == *mode);
    let described: Vec<_> = modes.iter().filter_map(find).collect();
    if described.is_empty() {
        let extensions = candidate.report.instance_extensions.as_ref().and_then(List::whole);
        if extensions.is_none_or(|all| all.iter().any(|it| it.ends_with("surface_maintenance1"))) {
            draft.note(Missing, "each present mode's image counts, compatible modes and scaling");
        }
        return;
    }

    let has_list = |mode: &&str| find(mode).is_some_and(|it| compatible(it).is_some());
    let unlisted: Vec<_> = modes.iter().filter(|mode| !has_list(mode)).collect();
    draft.note_names(Missing, "the modes that are compatible with", &unlisted);
    // A driver that lacks the extension fills in nothing, though another one makes it available.
    let empty = described.iter().filter(|it| compatible(it).is_some_and(<[_]>::is_empty));
    let empty: Vec<_> = empty.map(|it| &it.mode).collect();
    draft.note_names(NotImitated, "modes that are not compatible even with themselves", &empty);
    if unlisted.is_empty() {
        draft.set(Table::Surface, "switch_modes", false);
    }
    for mode in &described {
        mode_table(draft, surface, mode, &modes, unlisted.is_empty());
    }
    let uncounted =
        modes.iter().filter(|mode| find(mode).is_none_or(|it| it.image_counts.max.is_none()));
    draft.note_names(Missing, "image counts of their own for", &uncounted.collect::<Vec<_>>());
    scaling(draft, surface, &described);
}

fn compatible(mode: &ModeCapabilities) -> Option<&[String]> {
    mode.compatible.as_ref()?.whole()
}

/// Writes what sets one mode apart. With `alone_by_default`, that excludes an empty list.
fn mode_table(
    draft: &mut Draft,
    surface: &Surface,
    mode: &ModeCapabilities,
    offered: &[&str],
    alone_by_default: bool,
) {
    let mut keys = Vec::new();
    // The specification fixes the counts of the shared modes at 1.
    if !mode.mode.starts_with("shared") {
        let (own, usual) = (mode.image_counts, surface.image_counts);
        let counts = [("min", own.min, usual.min), ("max", own.max, usual.max)];
        for (end, own, usual) in counts {
            keys.extend(own.filter(|_| own != usual).map(|it| format!("{end}_image_count = {it}")));
        }
    }
    if let Some(listed) = compatible(mode) {
        let mut others = draft.known("compatible modes", listed, |it| offered.contains(&it));
        others.retain(|other| *other != mode.mode);
        if !(others.is_empty() && alone_by_default) {
            keys.push(format!("compatible = {}", words_inline(&others)));
        }
    }
    if !keys.is_empty() {
        let key = format!("mode.{}", mode.mode);
        draft.set(Table::Surface, &key, format!("{{ {} }}", keys.join(", ")));
    }
}

/// A scenario has one set of scaling capabilities for all modes.
fn scaling(draft: &mut Draft, surface: &Surface, modes: &[&ModeCapabilities]) {
    let scaling_of = |mode: &ModeCapabilities| {
        let lists = [&mode.scaling, &mode.gravity_x, &mode.gravity_y];
        let [scaling, x, y] = lists.map(|list| Some(list.as_ref()?.whole()?.to_vec()));
        Some(([scaling?, x?, y?], [mode.min_scaled_extent?, mode.max_scaled_extent?]))
    };
    let all: Vec<_> = modes.iter().filter_map(|it| Some((&it.mode, scaling_of(it)?))).collect();
    let chosen = all.iter().find(|(mode, _)| *mode == "fifo").or(all.first());
    let Some((mode, chosen)) = draft.needed("scaling", chosen) else { return };
    let others = all.iter().filter(|(_, scaling)| scaling != chosen).map(|(mode, _)| mode);
    let what = format!("scaling that differs from that of {mode}, in");
    draft.note_names(NotImitated, &what, &others.collect::<Vec<_>>());

    let ([scaling, gravity_x, gravity_y], [min, max]) = chosen;
    let words = draft.known("scaling", scaling, is_a::<Scaling>);
    draft.set_words(Table::Surface, "scaling", &words);
    for (key, gravity) in [("gravity_x", gravity_x), ("gravity_y", gravity_y)] {
        let words = draft.known("gravity", gravity, is_a::<Gravity>);
        draft.set_words(Table::Surface, key, &words);
    }
    if !scaling.is_empty() {
        let (min, max) =
            (draft.limit("minScaledImageExtent", *min), draft.limit("maxScaledImageExtent", *max));
        draft.set(Table::Surface, "min_scaled_extent", min);
        draft.set(Table::Surface, "max_scaled_extent", max);
    } else if [Some(*min), Some(*max)] != [surface.min_extent, surface.max_extent] {
        draft.note(
            NotImitated,
            "scaled extents that differ from the image extents, with no scaling",
        );
    }
}
