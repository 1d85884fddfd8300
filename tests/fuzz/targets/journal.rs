#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    buildspan_fuzz::journal(data);
});
