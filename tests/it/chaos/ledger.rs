//! Holds the database against what the bots and their gates know, with none of the service's code in between.

use std::{
    cell::RefCell,
    collections::{BTreeMap, HashMap, HashSet},
};

use spotcheck::{
    Event, proto,
    testing::{Behaviour, Fleet, Notes},
};

use super::{bots::PlacedHold, stage::Stage};
use crate::harness::*;

#[derive(Debug, Default)]
pub struct Findings {
    pub sessions: usize,
    /// Accepted by a gate, and acknowledged by a sidecar or a replica before the run ended.
    pub commitments: usize,
    pub honest_passed: usize,
    /// Of the verdicts that stand.
    pub honest_inconclusive: usize,
    pub cheats_failed: usize,
    /// Of all audits, by the verdict that stands.
    pub verdicts: BTreeMap<String, usize>,
    pub revised: usize,
    pub holds_cleared: usize,
    pub holds_not_cleared: usize,
    pub wrongs: Wrongs,
}

#[derive(Debug, Default, PartialEq)]
pub struct Wrongs {
    pub commitments_lost: usize,
    /// These two count every revision, and not only the last.
    pub honest_failed: usize,
    pub honest_suspect: usize,
    pub cheats_passed: usize,
    pub failed_at_the_wrong_cycle: usize,
    pub cheats_cleared: usize,
    /// The game was told nothing, or was told of a clearance or a state that the service does not have.
    pub holds_misreported: usize,
    pub stuck: i64,
    pub judged_twice: usize,
    pub missed_by_the_feed: usize,
    pub repeated_by_the_feed: usize,
}

type Verdict = (String, i32, String, String, String, Option<i64>, i64, i64);

pub async fn check_records(
    stage: &Stage,
    players: impl Iterator<Item = &Notes>,
    feed: &RefCell<Vec<(String, u32)>>,
) -> Findings {
    let url = stage.cluster.url();
    let (mut db, mut findings) = (connect(&url).await, Findings::default());
    let players: HashMap<_, _> = players.filter_map(|it| Some((it.session?.to_string(), it))).collect();
    findings.sessions = players.len();

    for (session, player) in &players {
        let query = sqlx::query_as(
            "SELECT first_cycle, fingerprints IS NULL, coalesce(fingerprints, diff_tags), state_tags
             FROM commitments WHERE session_id = $1::uuid",
        );
        let rows: Vec<(i64, bool, Vec<u8>, Vec<u8>)> = query.bind(session).fetch_all(&mut db).await.unwrap();
        let diffs: HashSet<_> = rows
            .iter()
            .flat_map(|(first, is_whole, tags, _)| {
                (*first as u64..).zip(tags.chunks(if *is_whole { 16 } else { 4 }))
            })
            .collect();
        let fingerprint = fingerprints_of(player.session.unwrap());
        let states: HashSet<_> =
            rows.iter().flat_map(|(.., tags)| tags.chunks(24).map(|pair| &pair[8..])).collect();
        let is_stored = |it: &&spotcheck::Commitment| {
            [&it.diff_tag.0[..], &fingerprint(it.diff_tag)]
                .iter()
                .any(|stored| diffs.contains(&(it.cycle, stored)))
                && it.state_tag.is_none_or(|tag| states.contains(&tag.0[..]))
        };
        let ledger = player.ledger.as_ref().unwrap();
        findings.commitments += ledger.len();
        findings.wrongs.commitments_lost += ledger.len() - ledger.iter().filter(is_stored).count();
    }

    findings.wrongs.stuck =
        count(&url, "SELECT count(*) FROM audits WHERE phase <> 'DONE' OR revision = 0").await;
    let query = sqlx::query_as(
        "SELECT a.id::text, v.revision, a.session_id::text, v.outcome, coalesce(v.reason, ''), cycle, v.from_cycle, v.to_cycle
         FROM verdicts v JOIN audits a ON a.id = v.audit_id ORDER BY a.id, v.revision",
    );
    let verdicts: Vec<Verdict> = query.fetch_all(&mut db).await.unwrap();
    for revisions in verdicts.chunk_by(|a, b| a.0 == b.0) {
        let wrongs = &mut findings.wrongs;
        wrongs.judged_twice += revisions
            .windows(2)
            .filter(|it| it[0].4 == it[1].4 || ["PASSED", "FAILED"].contains(&&*it[0].3))
            .count();
        for (audit, _, session, outcome, reason, cycle, from, to) in revisions {
            let player = players[session];
            let (is_honest, cheat) =
                (player.behaviour == Behaviour::Honest, player.first_cheat(*from as u64, *to as u64));
            let wrong = match outcome.as_str() {
                "FAILED" if is_honest => &mut wrongs.honest_failed,
                "SUSPECT" if is_honest => &mut wrongs.honest_suspect,
                "PASSED" if cheat.is_some() => &mut wrongs.cheats_passed,
                "FAILED" if cheat.is_none_or(|cheat| Some(cheat.0 as i64) > *cycle) => {
                    &mut wrongs.failed_at_the_wrong_cycle
                }
                "FAILED" => &mut findings.cheats_failed,
                "PASSED" if is_honest => &mut findings.honest_passed,
                _ => continue,
            };
            *wrong += 1;
            if is_honest && outcome != "PASSED" {
                println!("{} is {outcome} {reason} in audit {audit}", player.id);
            }
        }
        let (_, _, session, outcome, reason, ..) = revisions.last().unwrap();
        findings.honest_inconclusive +=
            usize::from(players[session].behaviour == Behaviour::Honest && outcome == "INCONCLUSIVE");
        *findings.verdicts.entry(format!("{outcome} {reason}").trim().into()).or_default() += 1;
        findings.revised += revisions.len() - 1;
    }

    let stored: HashSet<_> = verdicts.iter().map(|it| (it.0.clone(), it.1 as u32)).collect();
    let seen = || feed.borrow().iter().cloned().collect::<HashSet<_>>();
    let has_caught_up = eventually("the feed", async || stored.is_subset(&seen()).then_some(()));
    let _ = tokio::time::timeout(PATIENCE / 2, has_caught_up).await;
    findings.wrongs.missed_by_the_feed = stored.difference(&seen()).count();
    findings.wrongs.repeated_by_the_feed = feed.borrow().len() - seen().len();
    findings
}

pub async fn check_holds(stage: &Stage, fleet: &Fleet, holds: &[PlacedHold], findings: &mut Findings) {
    let result = |event: &Event| {
        if let Event::HoldResult(it) = event { Some((it.id.clone(), it.clone())) } else { None }
    };
    let told: HashMap<_, _> = fleet.events.iter().filter_map(result).collect();
    for PlacedHold { id, player, from, to } in holds {
        let (request, notes) =
            (proto::GetHoldRequest { game: GAME.into(), hold_id: id.clone() }, &fleet.notes[*player]);
        let stored =
            eventually("a hold", async || match stage.admin.audits().get_hold(request.clone()).await {
                Err(status) if status.code() == tonic::Code::NotFound => Some(proto::Hold::default()),
                reply => reply.ok()?.into_inner().hold,
            });
        let stored = stored.await;
        let is_true = |it: &spotcheck::HoldResult| {
            !it.is_cleared || (stored.is_cleared && it.end_state.as_deref() == stored.end_state.as_deref())
        };
        // A Host that shuts down beside a spool leaves the result to be fetched.
        findings.wrongs.holds_misreported += usize::from(!told.get(id).map_or(stored.revision > 0, is_true));
        let since = if stored.state.is_some() { 0 } else { *from };
        let has_cheated =
            (since..*to).any(|cycle| notes.first_cheat(cycle, cycle + 1).is_some_and(|it| it.0 > cycle));
        findings.wrongs.cheats_cleared += usize::from(stored.is_cleared && has_cheated);
        *if stored.is_cleared { &mut findings.holds_cleared } else { &mut findings.holds_not_cleared } += 1;
    }
}
