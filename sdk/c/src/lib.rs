//! The recorder and the gate, for C. `include/spotcheck.h` is generated from this crate, comments included.
//!
//! A pointer to one value arrives as an `Option` of a reference or a box, which has a nullable pointer's ABI, so the
//! header's rule on pointers is what makes these calls sound. A function is `unsafe` where it also follows a pointer
//! that comes with a size. `no_mangle` is sound since every exported name starts with `spotcheck_`.

// In the order of the header.
mod status;

mod bytes;

mod values;

mod grant;

mod recorder;

mod answer;

mod gate;

mod handoff;

mod boundary;
mod stage;
