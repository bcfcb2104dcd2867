using System;

namespace Spotcheck
{
    /// <summary>
    /// The client's end of one seat. Give it every frame from the Host, carry out and commit to each of its messages, and send
    /// the Host its <see cref="Outgoing"/> frames. It answers challenges by itself. Use it from one thread at a time.
    /// </summary>
    public sealed class Player
    {
        private readonly IHistoryStore store;
        private readonly FrameList frames = new FrameList();
        private readonly ByteBuffer stateBytes = new ByteBuffer();
        private Play play;
        private Greeting greeting;

        /// <summary>A Player for a new seat.</summary>
        /// <param name="store">Where it saves its history. Without one, a crash leaves its last challenges unanswered.</param>
        public Player(IHistoryStore store = null)
        {
            this.store = store;
            play = new Play(store);
        }

        /// <summary>What it holds of the present session, for <c>spotcheck verify</c>. It is null before message 0.</summary>
        public History History => play.History;

        /// <summary>Whether no more messages follow. Commit to those that have come, and stay until the server lets you go.</summary>
        public bool HasEnded => play.HasEnded;

        /// <summary>Whether the next commitment will ask for the state, which one in each stretch does.</summary>
        public bool NeedsState => play.NeedsState;

        /// <summary>Takes a frame from the Host, which may be any bytes at all. Then call <see cref="NextMessage"/>.</summary>
        /// <returns>Null, or why the frame was refused.</returns>
        public FrameError Receive(ArraySegment<byte> frame)
        {
            var error = Frame.CheckShape(frame, Sender.Host, play.Outgoing.MaxFrameBytes);
            if (error != null) return error;
            if (Frame.Place(frame) == Frame.GreetingPlace) return Greet(frame);
            return greeting == null ? FrameError.OutOfOrder : play.Incoming.Receive(frame, play.Outgoing, play);
        }

        /// <summary>
        /// Gives the next message, or returns false if there is none. That of cycle 0 is a first state, and comes again after a
        /// restart. Each of the others needs one commitment, at once or up to <c>max_lag</c> messages later.
        /// </summary>
        public bool NextMessage(out Message message) => play.Inbox.Give(out message);

        /// <summary>Commits to the diff with which the game carried out the oldest message that has no commitment yet.</summary>
        /// <param name="diff">All that the client chose in this cycle.</param>
        /// <param name="rules">They write the state, once in each stretch.</param>
        /// <param name="state">The state after the diff.</param>
        /// <exception cref="InvalidOperationException">There is no message to commit to.</exception>
        public void Commit<TState>(ArraySegment<byte> diff, Rules<TState> rules, TState state)
        {
            if (rules == null) throw new ArgumentNullException(nameof(rules));
            stateBytes.Clear();
            if (play.NeedsState) rules.WriteState(state, stateBytes);
            play.Commit(diff, stateBytes.Bytes);
        }

        /// <summary>Commits as the other overload does, for a client that is built without the rules.</summary>
        /// <param name="diff">All that the client chose in this cycle.</param>
        /// <param name="writeState">Writes the state after the diff. Keep the delegate in a field, since making one allocates.</param>
        public void Commit(ArraySegment<byte> diff, Action<ByteBuffer> writeState)
        {
            if (writeState == null) throw new ArgumentNullException(nameof(writeState));
            stateBytes.Clear();
            if (play.NeedsState) writeState(stateBytes);
            play.Commit(diff, stateBytes.Bytes);
        }

        /// <summary>The frames to send to the Host. Call it after receiving and committing, or once a tick.</summary>
        public FrameList Outgoing() => play.Outgoing.Take(frames);

        /// <summary>
        /// Saves the history, and waits until the store has it. Call it when the game exits, is paused or loses its channel. It
        /// throws what the store throws, unlike the saves that the Player makes by itself.
        /// </summary>
        public void Save()
        {
            if (History != null) store?.Save(History);
            store?.Flush();
        }

        private FrameError Greet(ArraySegment<byte> frame)
        {
            var next = Frame.IsIntact(frame, 0) ? Greeting.Read(Frame.Content(frame)) : null;
            if (next == null || (greeting != null && greeting.SeatKey != next.SeatKey)) return FrameError.Damaged;
            if (greeting != null && greeting.Number >= next.Number) return FrameError.OutOfOrder;
            bool isResumed = greeting != null && greeting.Restarts == next.Restarts;
            uint check = Frame.Check(frame);
            var reply = new ByteBuffer();
            if (isResumed ? !play.Outgoing.CanResumeAt(next.Received) : next.Received != 0)
            {
                play.Outgoing.Greet(reply.Bytes, check);
                return FrameError.NeedsRestart;
            }
            if (!isResumed) play = play.Restart();
            greeting = next;
            reply.WriteUInt64(play.Incoming.Received);
            play.Outgoing.MaxFrameBytes = (int)next.MaxFrameBytes;
            play.Outgoing.Greet(reply.Bytes, check);
            play.Outgoing.Resume(next.Received, check);
            play.Incoming.Resume(check);
            return null;
        }
    }
}
