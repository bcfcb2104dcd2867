using System;
using System.Collections.Generic;
using Spotcheck.Wire;

namespace Spotcheck
{
    /// <summary>The Host's one call to the service: when to make it, what goes into it, and what to do with the reply.</summary>
    internal sealed class Exchange
    {
        // The time between two calls: while a player waits, while there is anything to say, and while there is not.
        private const long Hurried = 25, Routine = 250, Idle = 1000;
        // A proxy may refuse a call for its size. So each failure halves the room in a call, and each reply adds to it.
        private const int MostCallBytes = 1 << 20, LeastCallBytes = 32 << 10;
        private const int MaxPaused = 10000;
        // Verdicts are left with the service while this many events are unread.
        private const int MaxEvents = 65536;
        // Past this many seats, those that have ended are forgotten before the service has heard all of them.
        private const int MaxSeats = 100000;

        public readonly List<SeatState> Seats = new List<SeatState>();
        /// <summary>The players who were in the middle of answering when the Host aborted.</summary>
        public readonly List<string> CutOff = new List<string>();
        public bool IsShuttingDown;
        private readonly Context context;
        private string cursor = "";
        private Call call;
        private CallFailure failure;
        private long sweptAt = -Idle, calledAt = -Idle;
        private bool isSpooling;
        // The last call had no room for everything.
        private bool hasBacklog;
        private int room = MostCallBytes;

        public Exchange(Context context) => this.context = context;

        public bool IsFinished { get; private set; }

        /// <summary>Moves the clock on, and returns a request if a call is due.</summary>
        public byte[] NextCall(long time)
        {
            long now = context.Now = Math.Max(context.Now, time);
            bool isHurried = hasBacklog || IsShuttingDown || now < context.HurryUntil;
            if (IsFinished || now - sweptAt < (isHurried ? Hurried : Routine)) return null;
            Sweep();
            long waited = now - calledAt;
            // Calls that keep failing come once a second, after a first few that are quicker.
            long pause = failure == null ? 0 : Math.Min(Math.Max(now - failure.Since, Routine), Idle);
            if (call != null || waited < pause) return null;
            bool isLeaving = IsShuttingDown && Seats.Count == 0;
            if (waited < Idle && !isLeaving && !IsWorthACall(waited >= Routine || hasBacklog)) return null;

            call = Gather();
            call.Request.Game = context.Game;
            call.Request.ShardId = context.ShardId;
            call.Request.Watch = new Watch { Cursor = cursor, IsLeaving = isLeaving };
            var paused = call.Request.Watch.PausedPlayerIds;
            foreach (var seat in Seats)
            {
                if (seat.DeservesPause) paused.Add(seat.Joiner.PlayerId);
            }
            paused.AddRange(CutOff);
            if (paused.Count > MaxPaused) paused.RemoveRange(MaxPaused, paused.Count - MaxPaused);
            calledAt = now;
            return call.Request.ToBytes();
        }

        public void Fail(CallFailure cause)
        {
            call.NoteFailure();
            call = null;
            room = Math.Max(room / 2, LeastCallBytes);
            NoteFailure(cause);
        }

        public void Reply(byte[] bytes)
        {
            var reply = Proto.ReadOrNull(new ExchangeResponse(), bytes);
            if (reply == null || !call.IsAnsweredBy(reply))
            {
                Fail(CallFailure.Refusal("its reply is not that of Exchange, so the sidecar or the service may be too old"));
                return;
            }
            NoteFailure(reply.Outage.Length > 0 ? CallFailure.Outage(reply.Outage) : null);
            isSpooling = reply.IsSpooled;
            room = Math.Min(room + room / 8, MostCallBytes);
            IsFinished = call.Request.Watch.IsLeaving;
            if (reply.MaxCycleRate > 0) context.MaxCycleRate = reply.MaxCycleRate;
            // The challenges go onto the streams before any seat learns that it may run on.
            if (reply.Challenges.Count + reply.Owed.Count + reply.Verdicts.Count > 0) PassNewsOn(reply);
            call.NoteResults(reply);
            call = null;
            if (reply.Cursor.Length == 0 || context.Events.Count >= MaxEvents) return;
            cursor = reply.Cursor;
            foreach (var verdict in reply.Verdicts) context.Events.Add(new Verdict(verdict));
        }

        private void Sweep()
        {
            sweptAt = context.Now;
            int kept = 0;
            for (int i = 0; i < Seats.Count; i++)
            {
                var seat = Seats[i];
                seat.Sweep(failure);
                if (IsShuttingDown) StopWaitingForHolds(seat);
                // The reply to a call may yet bring a session that has to be closed.
                if (call != null || !(seat.IsFinished || (seat.IsGone && Seats.Count > MaxSeats))) Seats[kept++] = seat;
            }
            Seats.RemoveRange(kept, Seats.Count - kept);
        }

        /// <summary>A shutdown waits for a hold's first result alone, and not even for that in an outage.</summary>
        private void StopWaitingForHolds(SeatState seat)
        {
            foreach (var session in seat.Sessions)
            {
                if (isSpooling && session.End != null && session.End.IsReported) session.Holds.Clear();
                else session.Holds.RemoveAll(hold => hold.ResultAt != null);
            }
        }

        private bool IsWorthACall(bool isRoutine)
        {
            foreach (var seat in Seats)
            {
                if ((isRoutine || context.Now < seat.HurryUntil) && seat.HasSomethingToSay(!isSpooling)) return true;
            }
            return false;
        }

        private Call Gather()
        {
            var next = new Call(room);
            int place = 0, firstLeftOut = Seats.Count;
            for (; place < Seats.Count && next.HasRoomForReports; place++)
            {
                Seats[place].AddReports(next, !isSpooling);
                if (!next.AddEvidence(Seats[place])) firstLeftOut = Math.Min(firstLeftOut, place);
            }
            firstLeftOut = Math.Min(firstLeftOut, place);
            hasBacklog = firstLeftOut < Seats.Count;
            if (hasBacklog)
            {
                // The next call begins with those that were left out.
                Seats.AddRange(Seats.GetRange(0, firstLeftOut));
                Seats.RemoveRange(0, firstLeftOut);
            }
            return next;
        }

        private void NoteFailure(CallFailure next)
        {
            if (next != null)
            {
                if (next.IsRefusal && (failure == null || !failure.IsRefusal)) context.ReportError("the service refuses this Host: " + next.Cause);
                next.Since = failure?.Since ?? context.Now;
            }
            failure = next;
        }

        private void PassNewsOn(ExchangeResponse reply)
        {
            var bySession = new Dictionary<string, List<Challenge>>();
            foreach (var challenge in reply.Challenges) AddTo(bySession, challenge.SessionId, challenge);
            foreach (var offer in reply.Owed) AddTo(bySession, offer.SessionId, offer.Challenge);
            var judged = new HashSet<string>();
            foreach (var verdict in reply.Verdicts) judged.Add(verdict.AuditId);
            foreach (var seat in Seats)
            {
                foreach (var asked in seat.Answers.Asked) asked.IsOverdue |= judged.Contains(asked.Challenge.AuditId);
                foreach (var session in seat.Sessions)
                {
                    if (!bySession.TryGetValue(session.Grant.SessionId, out var challenges)) continue;
                    foreach (var challenge in challenges) seat.Deliver(session, challenge);
                }
            }
        }

        private static void AddTo(Dictionary<string, List<Challenge>> bySession, string sessionId, Challenge challenge)
        {
            if (challenge == null || !challenge.IsValid) return;
            if (!bySession.ContainsKey(sessionId)) bySession[sessionId] = new List<Challenge>();
            bySession[sessionId].Add(challenge);
        }
    }
}
