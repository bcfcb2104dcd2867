//! A challenge on its way: offering it, timing the player, and deciding whose fault it is when no evidence comes.

use std::time::{Duration, SystemTime};

use super::{Audit, Challenge, Contact, Context, Delivery, Offer, Poll, SessionState};
use crate::protocol::{Cycle, handoff::Ending, judge::Shortfall, verdict::Reason};

const OFFER_INTERVAL: Duration = Duration::from_secs(1);
/// The longest gap between two polls that still counts in full as the player's time.
const LONGEST_TICK: Duration = Duration::from_millis(1200);
/// A shard that is not heard from for this long has been cut off, or the service has been down.
const OUTAGE: Duration = Duration::from_secs(5);

impl Challenge {
    pub(super) fn offered(now: SystemTime) -> Self {
        Self::Offered { since: now, offer: Offer { at: now, is_for_new_shard: false } }
    }

    pub(crate) fn delivery(&self) -> Option<Delivery> {
        if let Self::Delivered { delivery, .. } = self { Some(*delivery) } else { None }
    }

    pub(crate) fn offer(&self) -> Option<Offer> {
        match *self {
            Self::Offered { offer, .. } => Some(offer),
            Self::Delivered { offer, .. } => offer,
        }
    }

    /// Returns whether it is time to send the challenge, and if so plans the next offer.
    pub(super) fn take_offer(&mut self, now: SystemTime) -> bool {
        let (Self::Offered { offer, .. } | Self::Delivered { offer: Some(offer), .. }) = self else {
            return false;
        };
        let is_due = offer.at <= now;
        if is_due {
            *offer = Offer { at: now + OFFER_INTERVAL, is_for_new_shard: false };
        }
        is_due
    }

    pub(super) fn moved(self, now: SystemTime) -> Self {
        let offer = Offer { at: now, is_for_new_shard: true };
        match self {
            Self::Offered { .. } => Self::Offered { since: now, offer },
            Self::Delivered { delivery, .. } => Self::Delivered { delivery, offer: Some(offer) },
        }
    }

    pub(super) fn acknowledged(self, next_cycle: Cycle, context: &Context<'_>) -> Self {
        let offer = self.offer().filter(|offer| offer.is_for_new_shard);
        Self::Delivered { delivery: Delivery::earliest(self.delivery(), next_cycle, context), offer }
    }

    /// Picks the clock up again after a check, during which it stood still and polls were not followed.
    pub(super) fn resumed(mut self, context: &Context<'_>) -> Self {
        if let Self::Delivered { delivery, .. } = &mut self
            && delivery.contact == Contact::Steady
        {
            if delivery.heard_at < context.clock.steady_since {
                delivery.contact = Contact::Broken;
            }
            delivery.heard_at = context.clock.now;
        }
        self
    }

    /// How much longer it can stay as it is before nothing more is to be expected.
    pub(super) fn time_left(&self, audit: &Audit, context: &Context<'_>) -> Duration {
        let (clock, timeouts) = (&context.clock, &context.timeouts);
        match self {
            Self::Offered { .. } if context.ending() == Some(Ending::Abandoned) => Duration::ZERO,
            Self::Offered { since, .. } => {
                let closed_for = |at: SystemTime| clock.steady_time_since(at.max(audit.created_at));
                let after_close =
                    context.close().map(|it| timeouts.grace_period.saturating_sub(closed_for(it.at)));
                let silence = timeouts.silence_timeout.saturating_sub(clock.steady_time_since(*since));
                silence.min(after_close.unwrap_or(silence))
            }
            Self::Delivered { .. } if audit.hold.is_none() && context.duty(audit).is_outrun() => {
                Duration::ZERO
            }
            Self::Delivered { delivery, .. } => match delivery.time_to_answer(context) {
                left if left.is_zero() || delivery.contact == Contact::Left => left,
                _ => {
                    let patience = timeouts.silence_timeout.max(timeouts.answer_deadline);
                    patience.saturating_sub(clock.steady_time_since(delivery.heard_at))
                }
            },
        }
    }

    /// Why the audit ends without evidence, or `None` while it is too early to say.
    pub(super) fn failure(
        &self,
        shortfall: Option<Shortfall>,
        audit: &Audit,
        context: &Context<'_>,
    ) -> Option<Reason> {
        let (ending, is_over) = (context.ending(), self.time_left(audit, context).is_zero());
        let has_left = ending == Some(Ending::Abandoned);
        if context.duty(audit).is_outrun() && (has_left || self.delivery().is_some()) {
            return (is_over || audit.hold.is_none() || shortfall.is_some())
                .then_some(Reason::DeliveredTooLate);
        }
        if shortfall == Some(Shortfall::TooLarge) {
            return Some(Reason::EvidenceTooLarge);
        }
        let is_to_blame = match self {
            // Leaving without the closing handshake would otherwise be a way around every challenge.
            Self::Offered { .. } => has_left && !context.close().is_some_and(|close| close.is_late),
            Self::Delivered { delivery, .. } if delivery.is_excused(context) => false,
            Self::Delivered { delivery, .. } => {
                // "Not held" settles the matter only if it must have come from the client that played.
                let may_be_another_device = audit.was_owed || matches!(context.session, SessionState::Silent);
                let has_refused = shortfall == Some(Shortfall::NotHeld) && !may_be_another_device;
                if has_refused && !audit.lost_upload {
                    return Some(Reason::EvidenceNotHeld);
                }
                // Otherwise the shard has died, and the challenge or a relayed answer may have been lost with it.
                has_left || delivery.time_to_answer(context).is_zero()
            }
        };
        is_over.then_some(match shortfall {
            _ if !is_to_blame => Reason::Undelivered,
            _ if audit.lost_upload => Reason::KeyUnavailable,
            Some(_) => Reason::EvidenceNotHeld,
            None if has_left => Reason::Abandoned,
            None => Reason::Unanswered,
        })
    }
}

impl Delivery {
    /// The delivery after one more acknowledgement. Only the earliest one says what the client had to hold.
    pub(super) fn earliest(known: Option<Self>, next_cycle: Cycle, context: &Context<'_>) -> Self {
        let now = context.clock.now;
        if let Some(known) = known {
            return Self { next_cycle: next_cycle.min(known.next_cycle), ..known };
        }
        // A closing challenge is acknowledged even if the player has gone, which proves nothing once an outage has
        // come between the two.
        let is_late = context.close().is_some_and(|close| context.clock.since(close.at) > OUTAGE);
        let contact = if is_late { Contact::Broken } else { Contact::Steady };
        Self { next_cycle, at: now, waited: Duration::ZERO, heard_at: now, contact }
    }

    /// Runs the player's time on by the time since the last poll. Time in which the shard, its sidecar, the service or
    /// the database was away does not count.
    pub(super) fn polled(&mut self, poll: Poll, context: &Context<'_>) {
        if self.contact == Contact::Left || self.time_to_answer(context).is_zero() {
            return;
        }
        let gap = context.clock.since(self.heard_at);
        let had_outage = gap > OUTAGE || self.heard_at < context.clock.steady_since;
        self.heard_at = context.clock.now;
        if poll != Poll::HeldUp {
            self.waited += gap.min(LONGEST_TICK);
        }
        if had_outage {
            self.contact = Contact::Broken;
        } else if poll == Poll::Leaving && self.contact == Contact::Steady && context.close().is_some() {
            self.contact = Contact::Left;
        }
    }

    fn time_to_answer(&self, context: &Context<'_>) -> Duration {
        // With no shard left to poll, the time runs by itself for as long as uploads are being taken.
        let unattended = match self.contact {
            Contact::Left => context.clock.steady_time_since(self.heard_at.max(context.clock.shed_at)),
            Contact::Steady | Contact::Broken => Duration::ZERO,
        };
        context.timeouts.answer_deadline.saturating_sub(self.waited + unattended)
    }

    /// Whether a fault on our side may have kept an honest answer away. A player who is still in its session tries
    /// again after an outage, so that needs no excuse. One whose session is closed may have gone for good.
    fn is_excused(&self, context: &Context<'_>) -> bool {
        let had_outage = match self.contact {
            Contact::Steady => false,
            Contact::Broken => true,
            Contact::Left => self.heard_at < context.clock.steady_since,
        };
        context
            .close()
            .is_some_and(|close| close.ending == Ending::Interrupted || close.is_late || had_outage)
    }
}
