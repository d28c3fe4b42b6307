//! A driver to be measured, and what it can do.

use std::fmt;
use std::path::{self, Path};

use flipbook_tests::Sandbox;
use serde_json::Value;

use crate::measure::{client, run_client};

/// Why a driver has no figure in a row.
#[derive(Clone, Copy)]
pub enum Absence {
    Driver,
    Headless,
    Program(&'static str),
    /// The program printed no figure on this driver.
    Failure,
    /// No target needs the figure, which would take long to get.
    NotMeasured,
}

impl fmt::Display for Absence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Driver => f.write_str("not found"),
            Self::Headless => f.write_str("no headless surfaces"),
            Self::Program(name) => write!(f, "no {name}"),
            Self::Failure => f.write_str("failed"),
            Self::NotMeasured => f.write_str("not measured"),
        }
    }
}

pub struct Driver {
    pub sandbox: Sandbox,
    /// The mode of unpaced loops on X11, as vkmark spells it.
    pub x11_mode: String,
    /// The same for headless surfaces, if it has them.
    headless_mode: Option<String>,
    version: String,
}

impl Driver {
    /// `simd` is a value of `FLIPBOOK_SIMD`.
    pub fn flipbook(simd: Option<&str>) -> Self {
        Self::probe(Sandbox::new().env("FLIPBOOK_SIMD", simd.unwrap_or_default()))
    }

    pub fn peer(manifest: &Path) -> Result<Self, Absence> {
        if !manifest.exists() {
            return Err(Absence::Driver);
        }
        // Mesa keeps its disk cache, as it would for a user, but in a folder of this run's own.
        let sandbox = Sandbox::new().driver(&path::absolute(manifest).unwrap());
        let cache = sandbox.path("shader-cache");
        Ok(Self::probe(sandbox.env("MESA_SHADER_CACHE_DIR", cache)))
    }

    fn probe(sandbox: Sandbox) -> Self {
        let facts: Value = serde_json::from_str(&run_client(&sandbox, "probe").stdout).unwrap();
        let fact = |key| facts[key].as_str().map(str::to_owned);
        Self {
            sandbox,
            x11_mode: fact("x11_mode").unwrap(),
            headless_mode: fact("headless_mode"),
            version: fact("version").unwrap(),
        }
    }

    /// Runs a client that needs a headless surface.
    pub fn headless<const N: usize>(&self, arguments: &str) -> Result<[f64; N], Absence> {
        match self.headless_mode {
            Some(_) => Ok(client(&self.sandbox, arguments)),
            None => Err(Absence::Headless),
        }
    }
}

impl fmt::Display for Driver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {} mode on X11, ", self.version, self.x11_mode)?;
        match &self.headless_mode {
            Some(mode) => write!(f, "{mode} mode headless"),
            None => write!(f, "{}", Absence::Headless),
        }
    }
}
