//! The decoders, against the generated types and against garbage.

use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed},
};
use prost::Message as _;

use super::*;
use crate::{
    proto,
    protocol::evidence::{self, Evidence, Step},
};

fn steps() -> impl Strategy<Value = Vec<(Vec<u8>, [u8; 16], Vec<u8>)>> {
    vec((vec(any::<u8>(), 0..200), any::<[u8; 16]>(), vec(any::<u8>(), 0..3)), 0..6)
}

fn generated(evidence: &Evidence<'_>) -> proto::Evidence {
    let step = |it: &Step<'_>| proto::EvidenceStep {
        payload: it.payload.to_vec().into(),
        message_tag: it.message_tag.0.to_vec().into(),
        diff: it.diff.to_vec().into(),
    };
    let steps = evidence.steps.iter().map(step).collect();
    proto::Evidence {
        from_cycle: evidence.from,
        state: evidence.state.to_vec().into(),
        steps,
        not_held: evidence.not_held,
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn evidence_is_written_and_read_as_the_generated_type_does(
        from in prop_oneof![Just(0), any::<u64>()],
        state in vec(any::<u8>(), 0..3),
        steps in steps(),
    ) {
        let steps = steps.iter().map(|(payload, tag, diff)| Step { payload, message_tag: Tag(*tag), diff }).collect();
        let original = Evidence { from, state: &state, steps, not_held: false };
        let mut bytes = Vec::new();
        evidence::write_start(&mut bytes, from, &state);
        original.steps.iter().for_each(|step| step.write(&mut bytes));
        prop_assert_eq!(&bytes, &generated(&original).encode_to_vec());
        prop_assert_eq!(Evidence::read(&bytes, 6).unwrap(), original);
    }

    #[test]
    fn damaged_evidence_is_refused_or_read_as_the_generated_type_does(damage in vec(any::<(usize, u8)>(), 1..4), cut in 0usize..4) {
        let mut bytes = Pair::new(4, 2, 1).play_to(6).evidence(4, 6);
        let length = bytes.len();
        damage.into_iter().for_each(|(place, byte)| bytes[place % length] = byte);
        bytes.truncate(length - cut / 3);
        let theirs = proto::Evidence::decode(&bytes[..]).ok().filter(|it| it.steps.iter().all(|it| it.message_tag.len() == 16));
        prop_assert_eq!(Evidence::read(&bytes, 100).ok().as_ref().map(generated), theirs);
    }
}

#[test]
fn a_length_is_written_as_the_generated_type_does_where_it_takes_another_byte() {
    for length in [0x7f, 0x80, 0x3fff, 0x4000, 0x20_0000] {
        let (state, mut bytes) = (vec![7; length], Vec::new());
        evidence::write_start(&mut bytes, 0, &state);
        assert!(
            bytes == generated(&Evidence { state: &state, ..Evidence::default() }).encode_to_vec(),
            "{length}"
        );
    }
}

#[test]
fn evidence_with_more_steps_than_the_audit_is_refused_before_it_fills_memory() {
    let bytes = Pair::new(4, 2, 1).play_to(6).evidence(0, 6);
    assert!(Evidence::read(&bytes, 7).is_ok());
    assert!(Evidence::read(&bytes, 6).is_err());
}
