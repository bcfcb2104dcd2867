//! `audits export` and `verify`.

use std::path::PathBuf;

use prost::Message;
use sha2::{Digest, Sha256};
use spotcheck::{Ending, proto};

use crate::harness::*;

/// The file is in the folder, which goes when it is dropped.
pub async fn export(world: &World, audit: &str) -> (PathBuf, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    succeed(spotcheck(&["audits", "export", audit, "--server", &world.target.address]).current_dir(&folder))
        .await;
    (folder.path().join(format!("{audit}.case")), folder)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_case_file_gives_the_same_verdict_with_no_database_and_shows_the_first_bad_cycle() {
    let world = World::new(proto::Policy { max_evidence_bytes: Some(8 << 20), ..policy() }).await;
    let mut play = Play::open(&world).await;
    let challenge = play.play_to(11).step(&vec![1; 3 << 20], 1).step(&[3], 7).challenged_at(20).await;
    for chunk in play.recorder.answer(&challenge).chunks(1 << 20) {
        play.upload_chunk(chunk.into()).await.unwrap();
    }
    let (file, _folder) = export(&world, &world.verdict(challenge.audit).await.audit_id).await;
    world.server.shutdown().await;

    let (ruleset, _rules) = Remote::new(Adding, "adding-1").serve("adding-1").await;
    let verify = || {
        let mut command = spotcheck(&["verify", "--endpoint", &ruleset.endpoint]);
        command.arg(&file);
        command
    };
    let found = json(&mut verify()).await;
    assert_eq!((&found["agrees"], &found["verdict"]["cycle"]), (&true.into(), &13.into()));
    assert_eq!([&found["state_before"], &found["payload"], &found["diff"]], ["000000000000000c", "03", "07"]);
    assert!(succeed(&mut verify()).await.contains("added [7], and may add 3"));
    assert!(fail(spotcheck(&["verify"]).arg(&file)).await.contains("the rules are not at hand"));

    let bytes = std::fs::read(&file).unwrap();
    let holds = |secret: &[u8]| bytes[..1 << 16].windows(32).any(|window| window == secret);
    assert!(holds(play.grant.client_key.as_bytes()) && holds(play.grant.server_key.as_bytes()));
    let case =
        proto::CaseFile { evidence: None, ..proto::CaseFile::decode(&bytes[9..bytes.len() - 32]).unwrap() };
    assert!(!case.encode_to_vec().windows(32).any(|window| window == [1; 32]), "it holds the master key");
}

#[tokio::test]
async fn a_damaged_doctored_or_foreign_file_is_named_as_such() {
    let world = World::new(policy()).await;
    let verdict =
        Play::open(&world).await.tampered_verdict_at(10, |it| it.steps[4].diff = vec![0].into()).await;
    let (file, _folder) = export(&world, &verdict.audit_id).await;
    let whole = std::fs::read(&file).unwrap();
    let verify = async |bytes: &[u8]| {
        std::fs::write(&file, bytes).unwrap();
        let output = spotcheck(&["verify"]).arg(&file).output().await.unwrap();
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    let resealed = |version: u8, change: fn(&mut proto::CaseFile)| {
        let mut case = proto::CaseFile::decode(&whole[9..whole.len() - 32]).unwrap();
        change(&mut case);
        let bytes = [&b"SPOTCASE"[..], &[version], &case.encode_to_vec()].concat();
        [&bytes[..], &Sha256::digest(&bytes)].concat()
    };
    for (bytes, code, words) in [
        (whole.clone(), 0, "DIFF_MISMATCH"),
        (whole[..whole.len() - 1].to_vec(), 1, "damaged"),
        (b"[games.a]".to_vec(), 1, "not a file of this kind"),
        (resealed(2, |_| ()), 1, "later release"),
        (resealed(1, |case| case.audit.as_mut().unwrap().to_cycle = 1 << 40), 1, "no audit can have"),
        (
            resealed(1, |case| case.audit.as_mut().unwrap().verdict.as_mut().unwrap().cycle = Some(2)),
            3,
            "differs",
        ),
    ] {
        let (status, text) = verify(&bytes).await;
        assert!(status == code && text.contains(words), "{status}: {text}");
    }
}

#[tokio::test]
async fn a_verdict_without_evidence_is_shown_as_the_services_word() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let open = play.challenged_at(10).await.audit.to_string();
    assert!(
        fail(&mut spotcheck(&["audits", "export", &open, "--server", &world.target.address]))
            .await
            .contains("no verdict yet")
    );
    let abandoned = world.verdict(play.play_to(12).close(Ending::Abandoned).await[0].audit).await;
    let (file, _folder) = export(&world, &abandoned.audit_id).await;
    let found = json(spotcheck(&["verify"]).arg(file)).await;
    assert_eq!(
        (&found["is_replayed"], &found["verdict"]["reason"]),
        (&false.into(), &"REASON_ABANDONED".into())
    );
}
