//! The compact form of evidence that has passed.
//!
//! A pass has shown that every message tag is the one that the session's key gives, so they are left out. The rest is one
//! Zstandard frame of the first cycle, the state, and then each step's payload and diff. Numbers are protobuf's varints, and
//! each string of bytes follows its length.

use std::cell::RefCell;

use prost::encoding::{decode_varint, encode_varint};
use zstd::bulk::{Compressor, decompress};

use crate::protocol::{
    evidence::{self, Evidence, Step},
    tag::ServerKey,
};

/// Larger evidence stays as it was uploaded, since packing needs as much memory again.
const MAX_PACKED_BYTES: usize = 16 << 20;
const COMPRESSION_LEVEL: i32 = 1;

#[derive(Clone, Debug)]
pub(crate) struct Packed {
    pub bytes: Vec<u8>,
    /// No less than the size of the evidence once it is unpacked.
    pub size: u64,
}

/// Packs an upload that has passed, unless it is too large.
pub(crate) fn pack(upload: &[u8]) -> Option<Packed> {
    thread_local! {
        /// Setting one up takes longer than compressing a small piece of evidence.
        static COMPRESSOR: RefCell<Option<Compressor<'static>>> = RefCell::new(Compressor::new(COMPRESSION_LEVEL).ok());
    }
    let evidence =
        Evidence::read((upload.len() <= MAX_PACKED_BYTES).then_some(upload)?, upload.len()).ok()?;
    let mut plain = Vec::with_capacity(upload.len());
    encode_varint(evidence.from, &mut plain);
    let steps = evidence.steps.iter().flat_map(|step| [step.payload, step.diff]);
    for field in [evidence.state].into_iter().chain(steps) {
        encode_varint(field.len() as u64, &mut plain);
        plain.extend_from_slice(field);
    }
    let bytes = COMPRESSOR.with_borrow_mut(|compressor| compressor.as_mut()?.compress(&plain).ok())?;
    Some(Packed { bytes, size: upload.len() as u64 })
}

/// The serialised evidence, as a recorder writes it. Gives `None` if the packed form is damaged.
pub(crate) fn unpack(packed: &Packed, key: &ServerKey) -> Option<Vec<u8>> {
    fn field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
        let length = decode_varint(rest).ok()?;
        rest.split_off(..length as usize)
    }
    let plain = decompress(&packed.bytes, packed.size as usize).ok()?;
    let (mut rest, mut out, tagger) = (&plain[..], Vec::with_capacity(packed.size as usize), key.tagger());
    let mut cycle = decode_varint(&mut rest).ok()?;
    evidence::write_start(&mut out, cycle, field(&mut rest)?);
    while !rest.is_empty() {
        let (payload, diff) = (field(&mut rest)?, field(&mut rest)?);
        Step { payload, message_tag: tagger.message(cycle, payload), diff }.write(&mut out);
        cycle += 1;
    }
    Some(out)
}

#[cfg(test)]
#[test]
fn evidence_comes_back_as_it_was_but_for_what_the_checker_ignores() {
    let (key, mut upload) = (ServerKey::from_bytes([3; 32]), Vec::new());
    evidence::write_start(&mut upload, 400, &[9; 300]);
    for cycle in 400..=600 {
        let (payload, diff) = (vec![1; cycle as usize % 3], vec![2; cycle as usize % 200]);
        Step { payload: &payload, message_tag: key.tagger().message(cycle, &payload), diff: &diff }
            .write(&mut upload);
    }
    let unknown_field = [0x7a, 2, 0, 0];
    let mut packed = pack(&[&upload[..], &unknown_field].concat()).unwrap();
    assert!(packed.bytes.len() < 201 * 16);
    assert_eq!(unpack(&packed, &key), Some(upload));
    packed.bytes.pop();
    assert_eq!(unpack(&packed, &key), None);
}
