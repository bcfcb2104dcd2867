//! The conformance suite's vectors.

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::*;

fn vectors() -> Value {
    serde_json::from_str(include_str!("../../../tests/conformance/vectors.json")).unwrap()
}

pub(super) fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

pub(super) fn array<const N: usize>(value: &Value) -> [u8; N] {
    bytes(value).try_into().unwrap()
}

#[test]
fn message_diff_and_state_tags_match_the_vectors() {
    let vectors = vectors();
    let server = ServerKey::from_bytes(array(&vectors["server_key"])).tagger();
    let client = ClientKey::from_bytes(array(&vectors["client_key"])).tagger();
    let cases = vectors["cycles"].as_array().unwrap();
    assert_eq!(cases.len(), 8);
    for case in cases {
        let cycle = case["cycle"].as_str().unwrap().parse().unwrap();
        let message = server.message(cycle, &bytes(&case["payload"]));
        assert_eq!(message, Tag(array(&case["message_tag"])), "cycle {cycle}");
        if cycle > 0 {
            assert_eq!(client.diff(cycle, &message, &bytes(&case["diff"])), Tag(array(&case["diff_tag"])));
            assert_eq!(client.state(cycle, &message, &bytes(&case["state"])), Tag(array(&case["state_tag"])));
        }
    }
}

#[test]
fn chunk_tags_match_the_vectors() {
    let vectors = vectors();
    let (key, case) = (ClientKey::from_bytes(array(&vectors["client_key"])), &vectors["evidence"]);
    let mut whole = Vec::new();
    for piece in case["chunks"].as_array().unwrap() {
        let chunk = Chunk {
            audit: AuditId::from_bytes(array(&case["audit_id"])),
            offset: piece["offset"].as_u64().unwrap(),
            total: case["total"].as_u64().unwrap(),
            digest: array(&case["digest"]),
            data: bytes(&piece["data"]),
            tag: Tag(array(&piece["tag"])),
        };
        assert!(chunk.is_from(&key));
        assert!(!Chunk { offset: chunk.offset + 1, ..chunk.clone() }.is_from(&key));
        whole.extend(chunk.data);
    }
    assert_eq!(Sha256::digest(&whole)[..], bytes(&case["digest"]));
}

#[test]
fn the_default_window_matches_the_vectors() {
    let vectors = vectors();
    let cases = vectors["default_window"].as_array().unwrap();
    assert_eq!(cases.len(), 10);
    for case in cases {
        let parameters = grant(case["audit_cycle_length"].as_u64().unwrap() as u32, 2, 1).parameters;
        assert_eq!(parameters.default_from(case["cycle"].as_u64().unwrap()), case["from"], "{case}");
    }
}

#[test]
fn keys_do_not_show_in_debug_output() {
    let text = format!("{:?} {:?}", grant(4, 2, 1), Pair::new(4, 2, 1).recorder);
    assert!(
        text.contains("ServerKey(..)") && text.contains("ClientKey(..)") && text.contains("Tagger(..)"),
        "{text}"
    );
}
