//! The errors of reading frames, and the records within them.

/// Why a frame was refused. Nothing in it was recorded, and unless it says otherwise the right frame is still taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// It was cut short or changed, or belongs to another seat or to the other direction.
    #[error("the frame is truncated, damaged, or meant for another seat")]
    Damaged,
    /// It is not the next one.
    #[error("the frame is repeated or out of order")]
    OutOfOrder,
    /// A later release wrote it.
    #[error("the frame has version {0}, from a later release")]
    LaterVersion(u8),
    /// The Player is a new one, as after a page reload, and cannot go on where the last one stopped.
    #[error("the player has lost its session, so the seat needs a restart")]
    NeedsRestart,
    /// The frame is whole, and says what no Host or Player would. Every later frame is refused, until a restart.
    #[error("the other end has broken the protocol: {0}")]
    Violation(&'static str),
}
