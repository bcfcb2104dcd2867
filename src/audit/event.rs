//! The events that can happen to an audit, and the effects that it can ask the service for.

use super::Verdict;
use crate::protocol::{Cycle, judge::Shortfall, ledger::Seam, replay::RulesFault, verdict::Finding};

#[derive(Clone, Debug)]
pub(crate) enum Event {
    /// A worker has taken it up because its `due_at` has come.
    Due {
        /// How many workers in a row took it up before and were never heard from again.
        lost_workers: u32,
        /// Chunks are stored for it that this worker cannot verify, since it lacks the session's key.
        has_unverified_chunks: bool,
    },
    /// The result of [`Effect::FindStart`]: where the audit starts, or `None` if its last cycle is still not stored.
    StartFound(Option<Cycle>),
    /// The result of [`Effect::Examine`].
    Examined(Box<Examination>),
    ShardPolled(Poll),
    /// The shard has put the challenge on the player's stream, before this message.
    Acknowledged {
        next_cycle: Cycle,
    },
    Uploaded(Upload),
    SessionClosed,
    /// The database has been restored to an earlier time, and has forgotten what the shard has said since.
    DatabaseRestored,
    /// Another shard has taken the session over.
    SessionMoved,
    /// A run has come for a session that had fallen silent.
    SessionResumed,
    /// The player has opened a new session, and this audit's session has ended or is on another shard.
    PlayerRejoined,
    /// An operator wants it checked again: under this ruleset, or else under that of its verdict.
    Rerun {
        ruleset: Option<String>,
    },
    /// An operator takes its verdict back, for this reason.
    Pardon {
        reason: String,
    },
    RulesetPromoted,
    /// It has grown older than evidence is kept for.
    Aged,
}

/// A call of `WatchShard`, which is the shard's sign of life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Poll {
    /// The way from the player to the service is open.
    Clear,
    /// Evidence is stuck or being turned away somewhere, so the player's time stands still.
    HeldUp,
    /// It is the last call of a shard that shuts down in order.
    Leaving,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Upload {
    /// A chunk that does not complete an answer.
    Partial,
    Complete,
    /// A chunk that a replica without the session's key has put aside. Anyone may have sent it.
    Unverified,
}

#[derive(Clone, Debug)]
pub(crate) enum Effect {
    /// Send the challenge to the shard that has polled.
    Offer,
    /// Hand the challenge to the player's new session, to be answered from this cycle.
    Owe {
        from: Cycle,
    },
    /// Find out whether the last cycle is stored, and report with [`Event::StartFound`].
    FindStart,
    /// Read the commitments and perhaps the answers, and report with [`Event::Examined`].
    Examine(Plan),
    /// Store this revision together with the audit.
    AddVerdict(Box<Revision>),
    /// Tell the operator that the rerun has been queued.
    ConfirmRerun,
    DeleteEvidence,
    /// Count that the commitments have a hole. This comes once for each check.
    CountHole,
}

/// How far an examination is to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plan {
    /// Leave the answers unread.
    Commitments,
    /// Leave them unread, since they may be what has killed one worker after another.
    GiveUp,
    /// Check the answers.
    Answers,
    /// Check them only if there are no longer this many runs.
    AnswersIfRunsChanged(u32),
    /// The rules have failed on these answers before. Replay them with no other evidence in the rules, right after
    /// evidence that is known to pass has been replayed `control_rounds` times.
    Retrial {
        control_rounds: u32,
        /// The answers have been seen to harm the rules, so wait if they cannot be replayed alone.
        must_be_alone: bool,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Examination {
    /// The audit's `news` when the examination began.
    pub news: u32,
    pub commitments: CommitmentFacts,
    pub answer: Answer,
}

/// What the stored commitments show by themselves.
#[derive(Clone, Debug)]
pub(crate) struct CommitmentFacts {
    pub runs: u32,
    /// What would keep the whole range from passing.
    pub flaw: Option<Finding>,
    /// Set if the client has committed to another state than a pass reached.
    pub broken_seam: Option<Finding>,
    pub lacks_last_state_tag: bool,
}

/// What an audit's complete uploads came to.
#[derive(Clone, Debug)]
pub(crate) enum Answer {
    /// They were not read: the plan said so, or they could not be replayed alone.
    Unread,
    /// They were not read because the plan was to give up.
    GivenUp,
    /// None of them holds evidence. This has the gravest way in which one fell short.
    Missing(Option<Shortfall>),
    /// The first that holds evidence has been checked.
    Checked(CheckedAnswer),
    /// This replica lacks the session's key.
    NoKey(String),
    RulesFailed {
        fault: RulesFault,
        /// It happened in a retrial that went as planned, so this evidence was the cause.
        is_own_doing: bool,
    },
}

impl Answer {
    /// The answer, if it has been checked and has passed.
    pub(crate) fn pass(&self) -> Option<&CheckedAnswer> {
        if let Self::Checked(checked) = self {
            Some(checked).filter(|it| it.finding.reason.is_none())
        } else {
            None
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct CheckedAnswer {
    pub finding: Finding,
    /// The cycle from which the finding speaks.
    pub from: Cycle,
    pub seam: Option<Seam>,
    /// Which upload it was.
    pub upload: i32,
    /// The size of the evidence, without anything that the checker ignores.
    pub bytes: u64,
}

/// A new verdict.
#[derive(Clone, Debug)]
pub(crate) struct Revision {
    pub verdict: Verdict,
    pub replaces: Option<Verdict>,
    pub finding: Finding,
    /// The cycle from which the finding speaks.
    pub from: Cycle,
    /// To be held against the client's state tag when that comes.
    pub seam: Option<Seam>,
}
