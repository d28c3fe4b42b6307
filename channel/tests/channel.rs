//! Both ends of the channel, in one process.

use std::path::PathBuf;
use std::thread;

use flipbook_channel::{Introduction, Link, Listener, Received, Request};
use flipbook_trace::{ClockKind, Event, Header, PresentId};
use tempfile::TempDir;

fn listen_in(name: &str) -> (TempDir, PathBuf, Listener) {
    let folder = TempDir::with_prefix(name).unwrap();
    let path = folder.path().join("socket");
    let listener = Listener::bind(&path, true).unwrap();
    (folder, path, listener)
}

fn receive_until_closed(listener: &mut Listener) -> Vec<Received> {
    let mut all = Vec::new();
    loop {
        listener.receive(|_, received| all.push(received)).unwrap();
        if all.pop_if(|last| *last == Received::Closed).is_some() {
            return all;
        }
        listener.wait(None);
    }
}

#[test]
fn more_events_than_the_ring_holds_arrive_in_order() {
    // The folder's path is too long for a socket's address.
    let (_folder, path, mut listener) = listen_in(&"long".repeat(40));
    let header = Header::new(ClockKind::Virtual, "é", Some(1));
    let introduction =
        Introduction { header, number: 0, capture: None, command_line: vec![b"game".into()] };
    let mut events: Vec<_> =
        (0..50_000).map(|n| Event::Returned { present: PresentId(n) }).collect();
    events.extend([Event::DeviceLost { reason: "long".repeat(200_000) }, Event::End]);

    let received = thread::scope(|scope| {
        scope.spawn(|| {
            let (mut link, _) = Link::connect(&path).unwrap();
            link.introduce(introduction.clone()).unwrap();
            events.iter().for_each(|event| link.send(7, event).unwrap());
        });
        receive_until_closed(&mut listener)
    });
    let events = events.into_iter().map(|event| Received::Event(7, event));
    assert!(
        received.into_iter().eq([Received::Introduction(introduction)].into_iter().chain(events))
    );
    assert_eq!(listener.peers().count(), 0);
}

#[test]
fn requests_reach_their_own_instance_until_its_link_closes() {
    let (_folder, path, mut listener) = listen_in("requests");
    let [(first, _), (second, requests)] = [(); 2].map(|()| Link::connect(&path).unwrap());
    assert_eq!([first.take_number(), second.take_number()], [0, 1]);
    assert!(first.watches_for_stalls());

    listener.receive(|_, _| ()).unwrap();
    let peers: Vec<_> = listener.peers().collect();
    assert_eq!(peers[1].process, std::process::id() as i32);
    let sent = [Request::Act("action = 'restore'".into()), Request::Finish];
    listener.send(peers[0], &Request::Finish).unwrap();
    sent.iter().for_each(|request| listener.send(peers[1], request).unwrap());
    let mut served = Vec::new();
    let serve = |request| {
        if request == Request::Finish {
            second.close();
        }
        served.push(request);
    };
    requests.serve(serve).unwrap();
    assert_eq!(served, sent);
}

#[test]
fn driver_does_not_wait_for_a_command_that_has_gone() {
    let (_folder, path, listener) = listen_in("gone");
    let (mut link, requests) = Link::connect(&path).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| while link.send(0, &Event::Device).is_ok() {});
        scope.spawn(|| requests.serve(drop).unwrap());
        drop(listener);
    });
    assert!(Link::connect(&path).is_err());
}
