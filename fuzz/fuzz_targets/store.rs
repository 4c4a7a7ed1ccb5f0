//! The manifest and every decoder of a store's frames. An input's first byte chooses which, and the rest is its bytes.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    vpart::store_fuzzing::check(input);
});
