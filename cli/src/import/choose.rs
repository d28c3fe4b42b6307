//! Chooses one of the surfaces in the text, or says why there is none.

use anyhow::{bail, ensure};

use super::draft::shortened;
use super::report::{Device, Report, Surface};
use super::values::surface_type;

/// The most surfaces that a text may describe.
const MOST_SURFACES: usize = 256;

const WHAT_TO_ASK_FOR: &str = "Ask for the whole output of `vulkaninfo > vulkaninfo.txt`, with no \
    options, run in the desktop session where the problem shows.";

/// A surface, with the report that it is from.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// Its place among all the surfaces in the text, from 1.
    pub number: usize,
    pub report: &'a Report,
    pub surface: &'a Surface,
}

/// The surfaces of `reports`, which were read from `text`. There is at least one.
pub fn candidates<'a>(reports: &'a [Report], text: &str) -> anyhow::Result<Vec<Candidate<'a>>> {
    let surfaces =
        reports.iter().flat_map(|report| report.surfaces.iter().map(move |it| (report, it)));
    let described = surfaces.filter(|(_, surface)| {
        surface.formats.as_ref().is_some_and(|formats| !formats.items.is_empty())
            || surface.present_modes.as_ref().is_some_and(|modes| modes.complete)
            || surface.image_counts.min.is_some()
    });
    let numbered =
        described.zip(1..).map(|((report, surface), number)| Candidate { number, report, surface });
    let candidates: Vec<_> = numbered.take(MOST_SURFACES + 1).collect();
    ensure!(!candidates.is_empty(), "{}\n  {WHAT_TO_ASK_FOR}", why_no_surface(reports, text));
    ensure!(candidates.len() <= MOST_SURFACES, "it describes more than {MOST_SURFACES} surfaces");
    Ok(candidates)
}

fn why_no_surface(reports: &[Report], text: &str) -> &'static str {
    let any = |test: fn(&Report) -> bool| reports.iter().any(test);
    let has_start = any(|report| report.instance_extensions.is_some());
    let has_devices = any(|report| !report.devices.is_empty());
    if text.trim().is_empty() {
        "it is empty."
    } else if text.contains("<summary>") && text.contains("<html") {
        "this is the output of `vulkaninfo --html`, and only the plain text can be read."
    } else if text.contains("\"apiVersion\"") {
        "this is JSON, and only the plain text of `vulkaninfo` can be read."
    } else if any(|report| report.is_summary) {
        "this is the output of `vulkaninfo --summary`, which describes no surfaces."
    } else if has_start && has_devices {
        "it describes no surfaces. `vulkaninfo` prints none when it cannot open a window, as over \
         SSH, in a container or in an Android shell."
    } else if has_start || any(|report| !report.surfaces.is_empty()) {
        "it stops before any surface is described."
    } else if has_devices {
        "it lacks the start of the output, where the surfaces are described."
    } else if text.contains("ERROR_INCOMPATIBLE_DRIVER") || text.contains("failed with ERROR_") {
        "`vulkaninfo` failed on that machine before it described any surface."
    } else {
        "it has no \"Presentable Surfaces\" section of `vulkaninfo`."
    }
}

/// The surface that `--gpu` and `--surface` select. Where they leave a choice, it is the first of
/// a real GPU.
pub fn choose<'a>(
    candidates: &[Candidate<'a>],
    gpu: Option<&str>,
    surface: Option<&str>,
) -> anyhow::Result<Candidate<'a>> {
    let selected = candidates.iter().filter(|candidate| {
        gpu.is_none_or(|gpu| candidate.is_of_gpu(gpu))
            && surface.is_none_or(|surface| candidate.is_surface(surface))
    });
    match selected.min_by_key(|it| (it.surface.gpu.is_none(), it.is_software())) {
        Some(candidate) => Ok(*candidate),
        None => {
            let options = [("--gpu", gpu), ("--surface", surface)];
            let given =
                options.map(|(name, value)| value.map(|value| format!(" {name} {value:?}")));
            let given: String = given.into_iter().flatten().collect();
            bail!("no surface matches{given}. It has:\n{}", table(candidates, None))
        }
    }
}

/// A line for each surface, with the option that selects it.
pub fn table(candidates: &[Candidate], chosen: Option<usize>) -> String {
    let rows = candidates.iter().map(|candidate| {
        let mark = if chosen == Some(candidate.number) { '*' } else { ' ' };
        let id = candidate.surface.gpu.as_ref().map(|gpu| format!("GPU {}: ", gpu.id));
        let (number, id) = (candidate.number, id.unwrap_or_default());
        format!("  {mark} --surface {number:<2}  {id}{}", candidate.title())
    });
    rows.collect::<Vec<_>>().join("\n")
}

impl<'a> Candidate<'a> {
    pub fn device(&self) -> Option<&'a Device> {
        self.report.device_of(self.surface)
    }

    /// The GPU's name. The device's own entry is short enough that a console does not wrap it.
    pub fn gpu_name(&self) -> Option<&'a str> {
        let in_surface = self.surface.gpu.as_ref().map(|gpu| gpu.name.as_str());
        self.device().and_then(|device| device.name.as_deref()).or(in_surface)
    }

    /// The GPU, its driver and the types of surface, as far as they are known.
    pub fn title(&self) -> String {
        let mut title = self.gpu_name().unwrap_or("An unnamed GPU").to_owned();
        if let Some(driver) = self.device().and_then(|device| device.driver.as_ref()) {
            title += &format!(", {driver}");
        }
        if !self.surface.types.is_empty() {
            title += &format!(", on {}", self.surface.types.join(" and "));
        }
        shortened(&title)
    }

    pub fn has_type(&self, types: &[&str]) -> bool {
        self.surface.types.iter().any(|it| types.contains(&it.as_str()))
    }

    fn is_software(&self) -> bool {
        let name = self.gpu_name().unwrap_or_default();
        self.device().map_or(name.starts_with("llvmpipe"), |device| device.is_cpu)
    }

    /// Whether `wanted` is its GPU's id or a part of its name. `4070` is too large for an id.
    fn is_of_gpu(&self, wanted: &str) -> bool {
        match wanted.trim().parse::<u32>() {
            Ok(id) if id < 100 => self.surface.gpu.as_ref().is_some_and(|gpu| gpu.id == id),
            _ => {
                let name = self.gpu_name().unwrap_or_default();
                name.to_lowercase().contains(&wanted.trim().to_lowercase())
            }
        }
    }

    /// Whether `wanted` is its number or one of its types.
    fn is_surface(&self, wanted: &str) -> bool {
        let wanted = surface_type(wanted).unwrap_or(wanted.trim().to_lowercase());
        match wanted.as_str() {
            "x11" => self.has_type(&["xcb", "xlib"]),
            "windows" => self.has_type(&["win32"]),
            wanted => wanted.parse() == Ok(self.number) || self.has_type(&[wanted]),
        }
    }
}
