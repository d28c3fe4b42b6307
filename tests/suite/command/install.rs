//! The command away from its checkout.

use std::fs;
use std::path::{Path, PathBuf};

use super::*;

/// Draws through `command`, and returns the manifest that it uses.
fn draws_with(sandbox: &Sandbox, command: &Path) -> String {
    let arguments = words("run --clock virtual -- PROGRAM nine-images correct", None);
    sandbox.output(command, &arguments).succeeded().said("40 shown");
    sandbox.output(command, &["manifest"]).succeeded().stdout.trim_end().to_owned()
}

/// Installs the command as Cargo does: the executable and nothing else.
fn copy_executable(sandbox: &Sandbox) -> PathBuf {
    // A file that this process wrote could still be open in a child that another test is starting.
    let command = flipbook_command();
    sandbox.output("install", &["-D", command.to_str().unwrap(), "cargo/bin/flipbook"]).succeeded();
    sandbox.path("cargo/bin/flipbook")
}

#[test]
fn lone_executable_unpacks_its_driver_and_mends_it() {
    let sandbox = Sandbox::new().driver("absent.json".as_ref());
    let sandbox = sandbox.clone().env("XDG_CACHE_HOME", sandbox.path("cache"));
    let command = copy_executable(&sandbox);
    let manifest = draws_with(&sandbox, &command);
    assert!(Path::new(&manifest).starts_with(sandbox.path("cache/flipbook")), "{manifest}");

    fs::write(Path::new(&manifest).with_file_name("libflipbook_icd.so"), "damaged").unwrap();
    assert_eq!(draws_with(&sandbox, &command), manifest);
    let sandbox = sandbox.driver(manifest.as_ref()).virtual_clock();
    sandbox.output(PROGRAM, &["nine-images", "correct"]).succeeded();
}

#[test]
fn lone_executable_works_without_a_home() {
    let sandbox = Sandbox::new().env("XDG_CACHE_HOME", "").env("HOME", "/dev/null");
    let sandbox = sandbox.clone().env("TMPDIR", sandbox.path(""));
    let manifest = draws_with(&sandbox, &copy_executable(&sandbox));
    assert!(Path::new(&manifest).starts_with(sandbox.path("")), "{manifest}");
}

#[test]
fn lone_executable_passes_over_a_cache_folder_that_a_list_of_paths_cannot_name() {
    let sandbox = Sandbox::new();
    let (command, temporary) = (copy_executable(&sandbox), sandbox.path("temporary"));
    for (cache, holds_driver) in [("a:b", false), ("a b", true)] {
        let cache = sandbox.path(cache);
        let sandbox = sandbox.clone().env("XDG_CACHE_HOME", &cache).env("TMPDIR", &temporary);
        fs::create_dir_all(&temporary).unwrap();
        let manifest = draws_with(&sandbox, &command);
        let expected = if holds_driver { &cache } else { &temporary };
        assert!(Path::new(&manifest).starts_with(expected), "{manifest}");
    }
}

#[test]
fn debian_package_works_and_is_no_ones_default_driver() {
    let sandbox = Sandbox::new();
    let script = repository().join("scripts/build-deb");
    let package = sandbox.output(script, &["--no-build", "."]).succeeded().stdout;
    let files = sandbox.output("dpkg-deb", &["-X", package.trim_end(), "root"]).succeeded().stdout;
    assert!(!files.contains("vulkan"), "{files}");
    let manifest = draws_with(&sandbox, &sandbox.path("root/usr/bin/flipbook"));
    assert_eq!(Path::new(&manifest), sandbox.path("root/usr/lib/flipbook/icd.json"));

    let page = "root/usr/share/man/man1/flipbook.1.gz";
    let manual = sandbox.output("man", &["--warnings", "-l", page]).succeeded();
    assert_prints(&manual, "FLIPBOOK EXPLORE");
    assert_prints(&manual, "FLIPBOOK_SCENARIO");
    assert!(!manual.stderr.contains("warning"), "{manual}");

    let complete = "source root/usr/share/bash-completion/completions/flipbook
        COMP_WORDS=(flipbook scenarios nine) COMP_CWORD=2
        _flipbook flipbook nine scenarios; echo \"${COMPREPLY[@]}\"";
    assert_eq!(sandbox.output("bash", &["-c", complete]).stdout, "nine-images\n");
}
