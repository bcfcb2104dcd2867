//! Letting writes that come at the same time share a statement and a commit.
//!
//! A group does not wait for a locked row. It leaves that member out, as it does all if the database refuses the
//! statement, and those left out end up writing alone. So one member can neither hold up the others nor fail them.

use tokio::sync::{Mutex, OwnedSemaphorePermit, mpsc, oneshot};

use crate::{
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    store::fair_queue::FairQueue,
};

/// A larger write gains nothing from a group, and would slow it.
pub(super) const MAX_MEMBER_BYTES: usize = 128 << 10;

/// The writes of one kind that wait for the next group.
pub(super) struct Groups<Item, Output> {
    max_members: usize,
    /// A member has a turn for as long as it is in the channel, which bounds the channel.
    turns: FairQueue,
    sender: mpsc::UnboundedSender<(Item, Member<Output>)>,
    receiver: Mutex<mpsc::UnboundedReceiver<(Item, Member<Output>)>>,
}

struct Member<Output> {
    reply: oneshot::Sender<Result<Option<Output>>>,
    _turn: OwnedSemaphorePermit,
}

/// Those who wait for one group, in the order of its items.
pub(super) struct Members<Output>(Vec<Member<Output>>);

impl<Item, Output> Groups<Item, Output> {
    pub(super) fn new(max_members: usize) -> Self {
        let (sender, receiver) = mpsc::unbounded_channel();
        Self { max_members, turns: FairQueue::new(max_members), sender, receiver: Mutex::new(receiver) }
    }

    /// Returns `None` if the group has left the item out, and has written nothing for it.
    pub(super) async fn join(&self, item: Item) -> Result<Option<Output>> {
        let (reply, replied) = oneshot::channel();
        let _ = self.sender.send((item, Member { reply, _turn: self.turns.take().await? }));
        replied.await.map_err(|_| Fault::new(ErrorReason::Unavailable, "the replica is shutting down"))?
    }

    /// Waits for one item, and takes those that are behind it too.
    pub(super) async fn next(&self) -> (Vec<Item>, Members<Output>) {
        let mut group = Vec::new();
        while group.is_empty() {
            self.receiver.lock().await.recv_many(&mut group, self.max_members).await;
            group.retain(|(_, member)| !member.reply.is_closed());
        }
        let (items, members) = group.into_iter().unzip();
        (items, Members(members))
    }
}

impl<Output> Members<Output> {
    pub(super) fn answer(self, outputs: Result<Vec<Option<Output>>>) {
        let (mut outputs, fault) = match outputs {
            Ok(outputs) => (outputs.into_iter(), None),
            // The database has refused the statement, perhaps for one member's sake.
            Err(fault) if fault.reason() == ErrorReason::Internal => (Vec::new().into_iter(), None),
            Err(fault) => (Vec::new().into_iter(), Some(fault)),
        };
        for member in self.0 {
            let _ = member.reply.send(fault.clone().map_or_else(|| Ok(outputs.next().flatten()), Err));
        }
    }
}
