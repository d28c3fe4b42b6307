//! Traces on disk: written, killed, followed, damaged and read back.

use std::fs;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use flipbook_trace::*;

fn header() -> Header {
    Header::new(ClockKind::Virtual, "a \"test\"", Some(7))
}

fn number(rng: &mut Rng) -> u64 {
    rng.u64(..) >> rng.u32(..64)
}

fn text(rng: &mut Rng) -> String {
    let alphabet = ['a', '"', '\\', '\n', '\t', '\0', '\u{7F}', 'é', '🎞', '[', ' '];
    (0..rng.usize(..12)).map(|_| rng.choice(alphabet).unwrap()).collect()
}

/// Events of every shape that the encoder has to handle.
fn event(rng: &mut Rng) -> Event {
    let n = number(rng);
    let semaphores = |rng: &mut Rng| (0..rng.u8(..4)).map(|_| SemaphoreId(number(rng))).collect();
    let object = [Object::Fence(FenceId(n)), Object::Image(SwapchainId(n), 2)][rng.usize(..2)];
    match rng.u8(..7) {
        0 => Event::Name { object, name: text(rng) },
        1 => Event::Display { surface: SurfaceId(n), period: number(rng), variable: rng.bool() },
        2 => Event::Submit {
            submit: SubmitId(n),
            queue: QueueId(0),
            waits: semaphores(rng),
            signals: semaphores(rng),
            fence: rng.bool().then_some(FenceId(n)),
        },
        3 => {
            let by = [Signaller::Host, Signaller::Present(PresentId(n))][rng.usize(..2)];
            Event::Signal { object, by, value: rng.bool().then_some(n) }
        }
        4 => Event::Stage { present: PresentId(n), stage: *rng.choice(Stage::ALL).unwrap() },
        5 => Event::DeviceLost { reason: text(rng) },
        _ => Event::End,
    }
}

fn records(count: usize) -> Vec<Record> {
    let mut rng = Rng::with_seed(1);
    (0..count).map(|_| (number(&mut rng), event(&mut rng))).collect()
}

fn write(path: &Path, records: &[Record]) -> Writer {
    let mut writer = Writer::create(path, &header()).unwrap();
    for (t, event) in records {
        writer.write(*t, event).unwrap();
    }
    writer
}

fn bytes_of(records: &[Record]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.jsonl");
    write(&path, records);
    fs::read(path).unwrap()
}

fn read(bytes: &[u8]) -> Result<Vec<Record>, ReadError> {
    Reader::new(bytes)?.collect()
}

fn names_in(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn lines_are_what_serde_json_writes_and_read_back_the_same() {
    let records = records(20_000);
    let mut expected = serde_json::to_string(&header()).unwrap() + "\n";
    for (t, event) in &records {
        expected += &format!("{{\"t\":{t},{}\n", &serde_json::to_string(event).unwrap()[1..]);
    }
    let bytes = bytes_of(&records);
    assert!(bytes == expected.as_bytes());
    assert_eq!(read(&bytes).unwrap(), records);
    assert_eq!(*Reader::new(&bytes[..]).unwrap().header(), header());
}

#[test]
fn a_writer_that_never_finishes_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, records) = (folder.path().join("t.jsonl"), records(500));
    std::mem::forget(write(&path, &records));
    assert_eq!(read(&fs::read(path).unwrap()).unwrap(), records);
}

#[test]
fn a_trace_cut_at_any_byte_reads_as_far_as_it_goes() {
    let records = records(20);
    let bytes = bytes_of(&records);
    let first_line = bytes.iter().position(|&byte| byte == b'\n').unwrap();
    for cut in first_line..bytes.len() {
        let whole = bytes[..=cut].iter().filter(|&&byte| byte == b'\n').count() - 1;
        for padding in [&b""[..], b"\t\t\t\t"] {
            assert_eq!(read(&[&bytes[..cut], padding].concat()).unwrap(), records[..whole]);
        }
    }
}

#[test]
fn damage_is_reported_at_its_line() {
    let bytes = bytes_of(&records(30));
    let first_line = bytes.iter().position(|&byte| byte == b'\n').unwrap();
    let mut rng = Rng::with_seed(2);
    let mut refused = 0;
    for _ in 0..2000 {
        let (mut damaged, at) = (bytes.clone(), rng.usize(first_line + 1..bytes.len()));
        damaged[at] = rng.u8(..);
        if let Err(error) = read(&damaged) {
            let expected = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count() as u64;
            assert!(
                matches!(error, ReadError::Damaged { line, .. } if line == expected),
                "{error}"
            );
            refused += 1;
        }
    }
    assert!(refused > 1000);
}

#[test]
fn a_trace_that_an_editor_or_a_script_has_rewritten_still_reads() {
    let text = "\u{FEFF}{ \"version\": 1 }\r\n\r\n{ \"event\": \"end\", \"t\": 5 }";
    assert_eq!(read(text.as_bytes()).unwrap(), [(5, Event::End)]);
}

#[test]
fn traces_that_follow_each_other_are_read_in_turn() {
    let text = "{\"version\":2}\n{\"t\":1,\"event\":\"end\"}\n\t\t{\"version\":2,\"seed\":5}\n{\"t\":2,\"event\":\"end\"}\n";
    let mut reader = Reader::new(text.as_bytes()).unwrap();
    let items: Vec<_> = reader.by_ref().collect();
    assert!(matches!(items[..], [Ok((1, _)), Err(ReadError::NextTrace(3)), Ok((2, _))]));
    assert_eq!(reader.header().seed, Some(5));
}

#[test]
fn other_files_are_refused_for_what_they_are() {
    assert!(matches!(read(b"\n"), Err(ReadError::Empty)));
    assert!(matches!(read(b"{\"version\":9,\"clock\":[]}\n"), Err(ReadError::Newer(9))));
    assert!(matches!(read(b"\xFF\xFE{\0"), Err(ReadError::Converted("UTF-16"))));
    for other in [&b"\x89PNG\r\n"[..], b"[1]\n", b"{\"t\":0}\n", &vec![0; 5 << 20]] {
        assert!(matches!(read(other), Err(ReadError::NotATrace)));
    }
}

#[test]
fn a_follower_sees_each_event_once_while_it_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut records) = (folder.path().join("t.jsonl"), records(30_000));
    records[9].1 = Event::DeviceLost { reason: "longer than one read ".repeat(10_000) };
    let mut writer = write(&path, &[]);
    let mut reader = Reader::new(Growing::open(&path).unwrap()).unwrap();
    let mut seen = Vec::new();
    std::thread::scope(|scope| {
        let writing =
            scope.spawn(|| records.iter().for_each(|(t, event)| writer.write(*t, event).unwrap()));
        while !writing.is_finished() {
            seen.extend(reader.by_ref().map(Result::unwrap));
        }
    });
    seen.extend(reader.map(Result::unwrap));
    assert_eq!(seen, records);
}

#[test]
fn a_full_disk_is_reported_once() {
    let mut writer = Writer::create("/dev/full".as_ref(), &header()).unwrap();
    let failures: Vec<_> = (0..9).filter_map(|t| writer.write(t, &Event::End).err()).collect();
    assert_eq!(failures.len(), 1);
    assert_eq!(failures[0].kind(), std::io::ErrorKind::StorageFull);
}

#[test]
fn instances_take_siblings_and_pass_over_other_files() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.jsonl");
    fs::write(sibling(&path, 2), "someone else's").unwrap();
    let numbers: Vec<_> = (0..3).map(|_| write(&path, &[]).number()).collect();
    assert_eq!(numbers, [0, 1, 3]);

    let busy = write(&path, &[]);
    assert_eq!(clear(&path).unwrap_err().kind(), std::io::ErrorKind::ResourceBusy);
    drop(busy);
    // A process that another test is starting may hold the writer's lock for a moment longer.
    while clear(&path).is_err_and(|error| error.kind() == std::io::ErrorKind::ResourceBusy) {}
    assert_eq!(names_in(folder.path()), ["t.2.jsonl"]);
}

#[test]
fn pipes_and_links_with_a_siblings_name_are_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t");
    assert!(Command::new("mkfifo").arg(sibling(&path, 1)).status().unwrap().success());
    std::os::unix::fs::symlink("nowhere", sibling(&path, 2)).unwrap();
    let mut strangers = clear(&path).unwrap();
    strangers.sort();
    assert_eq!(strangers, [1, 2]);
    assert_eq!([0, 3], [write(&path, &[]).number(), write(&path, &[]).number()]);
}

#[test]
fn a_writer_that_gives_up_is_told_from_one_that_is_killed() {
    // The script starts this very test, which then writes until it meets the limit on file size.
    if let Some(path) = std::env::var_os(PATH_VARIABLE) {
        let mut writer = Writer::create(path.as_ref(), &header()).unwrap();
        while writer.write(0, &Event::Returned { present: PresentId(1) }).is_ok() {}
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t");
    std::mem::forget(write(&path, &records(5)));
    assert!(!Growing::open(&path).unwrap().writer_gave_up());

    // The second has no room even for its header, and is cleared away all the same.
    let path = folder.path().join("u");
    let script = "for n in 8 0; do (ulimit -f $n; \"$0\" a_writer_that_gives_up >/dev/null); done";
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).arg(std::env::current_exe().unwrap());
    assert!(shell.env(PATH_VARIABLE, &path).status().unwrap().success());
    for number in [0, 1] {
        assert!(Growing::open(&sibling(&path, number)).unwrap().writer_gave_up());
    }
    clear(&path).unwrap();
    assert_eq!(names_in(folder.path()), ["t"]);
}

#[test]
fn a_run_keeps_its_own_traces_and_replaces_the_last_runs() {
    // The script starts this very test, which then plays the traced program.
    if let Some(path) = std::env::var_os(PATH_VARIABLE) {
        write(path.as_ref(), &[]);
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let run = |programs: usize| {
        let script = "\"$0\" a_run_keeps_its_own_traces >/dev/null; ".repeat(programs) + "true";
        let mut shell = Command::new("sh");
        shell.args(["-ec", &script]).arg(std::env::current_exe().unwrap());
        assert!(shell.env(PATH_VARIABLE, folder.path().join("t")).status().unwrap().success());
        names_in(folder.path())
    };
    assert_eq!(run(3), ["t", "t.1", "t.2"]);
    assert_eq!(run(1), ["t"]);
}
