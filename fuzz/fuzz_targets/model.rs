#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    bpsl::fuzz::model(text);
});
