//! A Tunnel client, as shipped or modified.

use rand::RngExt;

use super::{
    Rng,
    pilot::{self, Pilot},
};
use crate::{
    protocol::{
        Cycle,
        id::SessionId,
        messages::{Commitment, Message},
        pass::Pass,
        recorder::Recorder,
        tag::Tag,
        verdict::Reason,
    },
    tunnel::{
        coarse::Crossing,
        rules::DRINK_PRICE,
        wire::{Event, State, Update},
    },
};

/// A cheater's first cheat comes by this cycle, so that short sessions have one too.
pub(crate) const FIRST_CHEAT_BY: Cycle = 12;
const CYCLES_BETWEEN_CHEATS: std::ops::Range<Cycle> = 40..300;

/// What a bot does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Behaviour {
    /// Keeps the rules.
    Honest,
    /// Walks through the crawlway, where it does not fit.
    Noclip,
    /// Now and then moves too far in one cycle.
    Speed,
    /// Writes gems into its memory, and spends them.
    EditState,
    /// Moves too far, and tells the audit of a legal move.
    RewriteHistory,
    /// Changes a message of the shard into a gift.
    ForgeMessage,
    /// Applies an old message of the shard again.
    ReplayMessage,
    /// Sends no commitments.
    WithholdCommitments,
    /// Never answers a challenge.
    IgnoreChallenge,
    /// Drops the connection when a challenge comes.
    QuitWhenChallenged,
}

impl Behaviour {
    /// Every behaviour, the honest one first.
    pub const ALL: [Self; 10] = [
        Self::Honest,
        Self::Noclip,
        Self::Speed,
        Self::EditState,
        Self::RewriteHistory,
        Self::ForgeMessage,
        Self::ReplayMessage,
        Self::WithholdCommitments,
        Self::IgnoreChallenge,
        Self::QuitWhenChallenged,
    ];

    /// As the demo prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Honest => "honest",
            Self::Noclip => "noclip",
            Self::Speed => "speed",
            Self::EditState => "edit-state",
            Self::RewriteHistory => "rewrite-history",
            Self::ForgeMessage => "forge-message",
            Self::ReplayMessage => "replay-message",
            Self::WithholdCommitments => "withhold-commitments",
            Self::IgnoreChallenge => "ignore-challenge",
            Self::QuitWhenChallenged => "quit-when-challenged",
        }
    }

    /// Whether it does anything else with a challenge than to answer it truly.
    pub(super) fn minds_challenges(self) -> bool {
        matches!(self, Self::RewriteHistory | Self::IgnoreChallenge | Self::QuitWhenChallenged)
    }
}

/// A bot's own note of a cheat, and of what an audit ought to find there. It never reaches the service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cheat {
    pub cycle: Cycle,
    pub reason: Reason,
    /// Whether an audit that only starts at this cycle sees it too.
    shows_at_start: bool,
}

/// What is known of one bot, from joining to leaving.
pub struct Notes {
    /// The id that the service knows it by.
    pub id: String,
    /// What it does.
    pub behaviour: Behaviour,
    /// Its session, once that is open.
    pub session: Option<SessionId>,
    /// The highest cycle that its shard has accepted.
    pub committed: Cycle,
    /// Every commitment that its shard has accepted, if anyone wants them kept.
    pub ledger: Option<Vec<Commitment>>,
    /// Whether its session is over, or never began.
    pub has_left: bool,
    pub(crate) cheats: Vec<Cheat>,
}

impl Notes {
    pub(crate) fn new(id: String, behaviour: Behaviour, keeps_ledger: bool) -> Self {
        Self {
            id,
            behaviour,
            session: None,
            committed: 0,
            ledger: keeps_ledger.then(Vec::new),
            has_left: false,
            cheats: Vec::new(),
        }
    }

    /// The cycle and reason that an audit of `from + 1 ..= to` must fail with, by the bot's own word.
    pub fn first_cheat(&self, from: Cycle, to: Cycle) -> Option<(Cycle, crate::proto::Reason)> {
        first_cheat(&self.cheats, from, to).map(|cheat| (cheat.cycle, cheat.reason.into()))
    }
}

pub(crate) struct Bot {
    pub behaviour: Behaviour,
    pub cheats: Vec<Cheat>,
    /// The history that a rewriter shows to audits.
    pub alibi: Option<Recorder>,
    state: State,
    pilot: Pilot,
    audit_cycle_length: Cycle,
    next_cheat: Cycle,
    /// The message that a replayer would use again.
    kept: (Vec<u8>, Tag),
}

/// What a bot has to record for one cycle.
pub(crate) struct Step {
    cycle: Cycle,
    swapped: Option<(Vec<u8>, Tag)>,
    pub diff: [u8; 4],
    pub state: [u8; 7],
}

impl Step {
    /// What it has carried out in place of the message that was sent.
    pub(crate) fn forgery(&self) -> Option<Message<'_>> {
        self.swapped.as_ref().map(|(payload, tag)| Message { cycle: self.cycle, payload, tag: *tag })
    }
}

impl Bot {
    pub(crate) fn new(behaviour: Behaviour, pass: &Pass, first: Message<'_>, first_cheat: Cycle) -> Self {
        let mut bot = Self {
            behaviour,
            cheats: Vec::new(),
            alibi: (behaviour == Behaviour::RewriteHistory)
                .then(|| Recorder::new(pass, first).expect("this is message 0")),
            state: State::from_bytes(first.payload).expect("the shard sends a state"),
            pilot: Pilot::new(behaviour == Behaviour::Noclip),
            audit_cycle_length: pass.parameters.length(),
            next_cheat: first_cheat,
            kept: (first.payload.to_vec(), first.tag),
        };
        bot.edit_state(0);
        bot
    }

    /// Carries out the next message.
    pub(crate) fn play(&mut self, sent: Message<'_>, rng: &mut Rng) -> Step {
        let (cycle, is_due) = (sent.cycle, sent.cycle >= self.next_cheat);
        let sent_update = Update::from_bytes(sent.payload).expect("the shard sends updates");
        let swapped = is_due.then(|| self.swap_message(sent, sent_update)).flatten();
        let message = swapped.as_ref().map_or(sent, |(payload, tag)| Message { cycle, payload, tag: *tag });
        let update = Update::from_bytes(message.payload).unwrap_or(sent_update);
        if self.behaviour == Behaviour::ReplayMessage && sent_update.event == Event::Gift {
            self.kept = (sent.payload.to_vec(), sent.tag);
        }

        let hurries = self.behaviour != Behaviour::Noclip && rng.random_bool(0.3);
        let planned = self.pilot.steer(&self.state, update, hurries);
        let mut action = planned;
        match self.behaviour {
            Behaviour::Noclip if !self.state.position.moved(action.step).has_room() => {
                self.note(cycle, Reason::RuleViolation, !matches!(update.event, Event::Teleport(_)));
            }
            Behaviour::Speed | Behaviour::RewriteHistory if is_due => {
                action.step = pilot::dash(self.state.position, planned.step);
                self.note(
                    cycle,
                    if self.alibi.is_some() { Reason::DiffMismatch } else { Reason::RuleViolation },
                    false,
                );
            }
            _ if swapped.is_some() => self.note(cycle, Reason::ForgedMessage, true),
            _ => {}
        }
        if is_due {
            self.next_cheat = cycle + rng.random_range(CYCLES_BETWEEN_CHEATS);
        }
        self.state.apply(update, action);
        self.edit_state(cycle);

        let state = self.state.to_bytes();
        if let Some(alibi) = &mut self.alibi {
            alibi
                .record(message, &planned.to_bytes(), |out| out.extend(state))
                .expect("the stream keeps the order");
        }
        Step { cycle, swapped, diff: action.to_bytes(), state }
    }

    pub(crate) fn crossing(&self) -> Option<Crossing> {
        self.pilot.crossing
    }

    /// What a forger or a replayer uses in place of the message that was sent.
    fn swap_message(&self, sent: Message<'_>, update: Update) -> Option<(Vec<u8>, Tag)> {
        let event = if update.event == Event::Gift { Event::Regrowth } else { Event::Gift };
        match self.behaviour {
            Behaviour::ForgeMessage => Some((Update { event, ..update }.to_bytes(), sent.tag)),
            Behaviour::ReplayMessage => Some(self.kept.clone()),
            _ => None,
        }
    }

    /// Adds gems behind the recorder's back, if the next cycle is the one to spend them in.
    fn edit_state(&mut self, cycle: Cycle) {
        if self.behaviour == Behaviour::EditState
            && cycle + 1 == self.next_cheat
            && self.state.gems < DRINK_PRICE
        {
            self.state.gems += DRINK_PRICE;
            if cycle > 0 && cycle.is_multiple_of(self.audit_cycle_length) {
                self.note(cycle, Reason::StateMismatch, false);
            } else {
                self.note(cycle + 1, Reason::RuleViolation, false);
            }
        }
    }

    fn note(&mut self, cycle: Cycle, reason: Reason, shows_at_start: bool) {
        self.cheats.push(Cheat { cycle, reason, shows_at_start });
    }
}

/// The cheat that an audit of `from + 1 ..= to` must name.
pub(crate) fn first_cheat(cheats: &[Cheat], from: Cycle, to: Cycle) -> Option<Cheat> {
    cheats
        .iter()
        .copied()
        .find(|it| it.cycle <= to && (it.cycle > from || (it.cycle == from && it.shows_at_start)))
}
