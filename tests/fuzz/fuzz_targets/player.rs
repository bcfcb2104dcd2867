#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    spotcheck::testing::fuzz::player(bytes);
});
