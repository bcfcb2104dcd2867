//! What must hold for any bytes at all. `cargo fuzz` and the property tests both run these.

use prost::Message;

use super::{Forger, Table};
use crate::{
    AuditId, Challenge, ClientKey, FrameError, Parameters, Rejection, Rules, ServerKey, SessionId, Tag,
    host::record::Record,
    proto::{self, cursor::Cursors},
    protocol::{
        checker::Checker,
        chunk::Chunk,
        draw,
        judge::{Duty, Reading},
        ledger::Ledger,
        run::Run,
    },
};

fn parameters() -> Parameters {
    Parameters::new(4, 3, 2, 1 << 20).expect("these are valid")
}

/// A run that is accepted survives the way back, and can be drawn from and checked against. Returns whether it was.
pub fn run(bytes: &[u8]) -> bool {
    let Some(run) = proto::Run::decode(bytes).ok().and_then(|run| Run::try_from(run).ok()) else {
        return false;
    };
    assert_eq!(Run::try_from(proto::Run::from(run.clone())).ok().as_ref(), Some(&run));
    if run.fits(&parameters()).is_err() {
        return false;
    }
    for stretch in draw::sealed_by(&run.outline(), &parameters()).take(8) {
        assert!(stretch.from < stretch.to && stretch.to <= run.last_cycle());
        let flaw = Ledger::new(parameters(), stretch.from, stretch.to, 0, std::slice::from_ref(&run))
            .flaw(stretch.from);
        assert!(
            flaw.is_some() || run.first_cycle() <= stretch.from + 1,
            "cycles that no run holds must not pass"
        );
    }
    true
}

struct Anything;

impl Rules for Anything {
    type State = ();

    fn start(&self, _: &[u8]) -> Result<(), Rejection> {
        Ok(())
    }

    fn step(&self, (): &mut (), _: &[u8], _: &[u8]) -> Result<(), Rejection> {
        Ok(())
    }

    fn write_state(&self, (): &(), _: &mut Vec<u8>) {}
}

/// Evidence that gets as far as the checker is what protobuf says it is, and does not pass without the shard's key.
/// Returns whether it got that far.
pub fn evidence(bytes: &[u8]) -> bool {
    let duty =
        Duty { parameters: parameters(), from: 4, to: 6, delivered_before: Some(7), served_at_close: None };
    let Reading::Evidence(evidence) = duty.read(bytes) else { return false };
    let generated = proto::Evidence::decode(bytes).expect("the generated type reads it too");
    assert_eq!((generated.from_cycle, &generated.state[..]), (evidence.from, evidence.state));
    assert!(
        generated
            .steps
            .iter()
            .map(|it| (&it.payload[..], &it.diff[..]))
            .eq(evidence.steps.iter().map(|it| (it.payload, it.diff)))
    );
    let ledger = Ledger::new(duty.parameters, duty.from, duty.to, 0, &[]);
    let checker =
        Checker::new(&ServerKey::from_bytes([1; 32]), &ClientKey::from_bytes([2; 32]), &ledger, &Anything);
    assert_eq!(checker.check(&evidence).ok().and_then(|checked| checked.finding.cycle), Some(4));
    true
}

/// A chunk that is accepted lies within its whole, and has no valid tag by luck. Returns whether it was.
pub fn chunk(bytes: &[u8]) -> bool {
    let Some(chunk) = proto::EvidenceChunk::decode(bytes).ok().and_then(|chunk| Chunk::try_from(chunk).ok())
    else {
        return false;
    };
    assert!(u128::from(chunk.offset) + chunk.data.len() as u128 <= chunk.total.into());
    assert!(!chunk.is_from(&ClientKey::from_bytes([2; 32])));
    assert_eq!(Chunk::try_from(proto::EvidenceChunk::from(chunk.clone())).ok(), Some(chunk));
    true
}

/// A cursor has one spelling, and belongs to one query. Returns whether the bytes were one.
pub fn cursor(bytes: &[u8]) -> bool {
    let (own, other) = (Cursors::new("cursor", &[b"a", b"b"]), Cursors::new("cursor", &[b"ab"]));
    if let Some(&place) = bytes.first_chunk() {
        let place = u128::from_be_bytes(place);
        assert_eq!(own.read(&own.write(place)).ok(), Some(Some(place)));
        assert_eq!(own.read_position(&own.write(place)).is_ok(), place <= i64::MAX as u128);
    }
    let text = String::from_utf8_lossy(bytes);
    let Ok(Some(place)) = own.read(&text) else { return false };
    assert_eq!(own.write(place), text);
    assert!(other.read::<u128>(&text).is_err());
    true
}

/// A table at which four cycles are committed, two more are served, and one challenge is out. No frame has been passed
/// since the greeting that comes with it.
fn table_in_play() -> (Table, Vec<u8>) {
    let mut table = Table::new(parameters(), b"start", 1024);
    table.pass_frames(b"");
    for _ in 0..4 {
        assert!(table.seat.serve(b"message"));
        table.pass_frames(b"diff");
    }
    table.seat.resume();
    let greeting = table.seat.outgoing().next().expect("a seat resumes with a greeting").to_vec();
    table.player.receive(&greeting).expect("this is its seat");
    table.pass_frames(b"");
    table.answer_call(Default::default(), &[(0, 4)]);
    assert!(table.seat.serve(b"message") && table.seat.serve(b"message"));
    (table, greeting)
}

/// Splits `bytes` into pieces, each after a byte with its size. A piece whose size byte has its top bit set is given to
/// `receive` as it is, and any other as the content of the next frame. Returns whether all were taken.
fn feed(
    mut bytes: &[u8],
    mut forger: Forger,
    mut receive: impl FnMut(&[u8]) -> Result<(), FrameError>,
) -> bool {
    let mut has_taken_all = true;
    while let Some((&size, rest)) = bytes.split_first() {
        let piece;
        (piece, bytes) = rest.split_at(rest.len().min(usize::from(size & 0x7f)));
        let taken = if size > 0x7f { receive(piece) } else { receive(&forger.frame(piece)) };
        forger.count += u32::from(size <= 0x7f && taken.is_ok());
        has_taken_all &= taken.is_ok();
    }
    has_taken_all
}

/// A seat counts no commitment from a frame that fails its check, or to a message that it has not served. Whatever it has
/// been told, it can still call the service and be handed off. Returns whether it took every frame.
pub fn seat(bytes: &[u8]) -> bool {
    let (mut table, greeting) = table_in_play();
    let has_taken_all = feed(bytes, Forger::new(&greeting, true), |frame| {
        let (before, taken) = (table.seat.committed(), table.seat.receive(frame));
        assert!(matches!(taken, Ok(()) | Err(FrameError::Violation(_))) || table.seat.committed() == before);
        taken
    });
    assert!(table.seat.committed() <= 6 && table.seat.outgoing().all(|frame| frame.len() <= 1024));
    assert!(table.answer_call(std::time::Duration::from_secs(1), &[]).is_some());
    table.host.take_over(&table.seat.hand_off().expect("it is in play")).expect("a Host wrote it");
    has_taken_all
}

/// A Player yields messages in order, and can commit to each. Returns whether it took every frame.
pub fn player(bytes: &[u8]) -> bool {
    let ((Table { mut player, .. }, greeting), mut last) = (table_in_play(), 4);
    feed(bytes, Forger::new(&greeting, false), |frame| {
        let taken = player.receive(frame);
        while let Some(cycle) = player.next_message().map(|message| message.cycle) {
            assert!(cycle == 0 || (cycle == last + 1 && player.commit(b"diff", |_| ()).is_ok()));
            last = cycle;
        }
        assert!(player.outgoing().all(|frame| frame.len() <= 65_536));
        taken
    })
}

/// The input for [`feed`] that carries these records, one to a frame.
fn pieces(records: &[Record<'_>]) -> Vec<u8> {
    let piece = |record: &Record<'_>| {
        let mut piece = vec![0];
        record.write(&mut piece);
        piece[0] = piece.len() as u8 - 1;
        piece
    };
    records.iter().flat_map(piece).collect()
}

/// A decoder's name, its check, and a valid input for it.
pub type Target = (&'static str, fn(&[u8]) -> bool, Vec<u8>);

/// Every decoder.
pub fn targets() -> [Target; 6] {
    let (id, tag) = (uuid::Uuid::max().to_string(), || vec![7; 16].into());
    let state_tags = vec![proto::StateTag { cycle: 4, tag: tag() }];
    let valid_run =
        proto::Run { session_id: id.clone(), first_cycle: 3, diff_tags: vec![7; 48].into(), state_tags };
    let step = proto::EvidenceStep { payload: vec![1].into(), message_tag: tag(), diff: vec![2].into() };
    let valid_evidence =
        proto::Evidence { from_cycle: 4, state: vec![3].into(), steps: vec![step; 3], not_held: false };
    let (digest, data) = (vec![7; 32].into(), vec![1; 5].into());
    let valid_chunk = proto::EvidenceChunk { audit_id: id, offset: 2, total: 9, digest, data, tag: tag() };
    let (audit, session, tag) = (AuditId::from_bytes([4; 16]), SessionId::from_bytes([1; 16]), Tag([7; 16]));
    let from_player = [
        Record::Answer { audit, total: 3, digest: [7; 32] },
        Record::Commitment { diff_tag: tag, state_tag: None },
        Record::Evidence(b"abc"),
        Record::Confirm(9),
    ];
    let from_host = [
        Record::Keep(Some(4)),
        Record::Message { tag, payload: b"abc" },
        Record::Challenge(Challenge { audit, session, from: 0, to: 4 }),
        Record::Credit(9000),
        Record::End,
    ];
    [
        ("seat", seat, pieces(&from_player)),
        ("player", player, pieces(&from_host)),
        ("run", run, valid_run.encode_to_vec()),
        ("evidence", evidence, valid_evidence.encode_to_vec()),
        ("chunk", chunk, valid_chunk.encode_to_vec()),
        ("cursor", cursor, Cursors::new("cursor", &[b"a", b"b"]).write(77).into_bytes()),
    ]
}

#[cfg(test)]
mod tests {
    use proptest::{
        collection::vec,
        prelude::*,
        test_runner::{Config, RngSeed},
    };

    #[test]
    fn the_fuzzers_start_from_valid_inputs() {
        for (name, check, valid) in super::targets() {
            assert!(check(&valid), "{name}");
            let seed = format!("{}/tests/fuzz/seeds/{name}/valid", env!("CARGO_MANIFEST_DIR"));
            assert_eq!(hex::encode(std::fs::read(&seed).unwrap_or_default()), hex::encode(valid), "{seed}");
        }
    }

    proptest! {
        #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn the_decoders_keep_their_promises_on_damaged_input(edits in vec((any::<usize>(), 0usize..3, vec(any::<u8>(), 0..3)), 1..4)) {
            for (_, check, mut bytes) in super::targets() {
                for (place, removed, added) in &edits {
                    let place = place % (bytes.len() - 2);
                    bytes.splice(place..place + removed, added.iter().copied());
                }
                check(&bytes);
            }
        }
    }
}
