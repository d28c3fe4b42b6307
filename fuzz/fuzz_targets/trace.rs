//! Any bytes are refused, or give events that survive being written back.

#![no_main]

use flipbook_trace::Reader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(reader) = Reader::new(bytes) else { return };
    for (t, event) in reader.map_while(Result::ok) {
        let fields = serde_json::to_string(&event).unwrap();
        let text = format!("{{\"version\":1}}\n{{\"t\":{t},{}\n", &fields[1..]);
        let again = Reader::new(text.as_bytes()).unwrap().next();
        assert_eq!(again.unwrap().unwrap(), (t, event));
    }
});
