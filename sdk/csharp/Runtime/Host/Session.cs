using System;
using System.Collections.Generic;
using Spotcheck.Wire;

namespace Spotcheck
{
    /// <summary>One session of a seat: its gate, and what the service has yet to hear of it.</summary>
    internal sealed class Session
    {
        // Commitments that seal no stretch are sent after this long.
        private const long RunInterval = 10000;
        // An outage drops the oldest run past this many, which together still pass a proxy's usual limit of 1 MiB.
        private const int MaxRuns = 3;
        // For how long the Host looks out for a better result of a hold that was not cleared.
        private const long FollowUp = 600000;

        /// <summary>It names the session before that has opened, and its unaudited play if it has any.</summary>
        public readonly string RequestId;
        public readonly Grant Grant;
        public readonly Gate Gate;
        public readonly Pace Pace;
        public readonly Limit Limit;
        public readonly List<Run> Runs = new List<Run>();
        public readonly List<HoldState> Holds = new List<HoldState>();
        public bool IsTakingOver;
        /// <summary>The service or a sidecar has yet to be sent something.</summary>
        public bool HasNews;
        private readonly Context context;
        private readonly Joiner joiner;
        // The message that followed each challenge, by audit, or null for an owed one.
        private readonly Dictionary<string, ulong?> acknowledgements = new Dictionary<string, ulong?>();
        private long takenAt, unauditedSince;
        private ulong unauditedAfter;
        // The client has refused a challenge, and the service has yet to hear of it.
        private bool hasRefused;

        public Session(Context context, Joiner joiner, string requestId, Grant grant, GateCounters counters)
        {
            this.context = context;
            this.joiner = joiner;
            RequestId = requestId;
            Grant = grant;
            Gate = new Gate(grant, counters);
            Pace = new Pace(context, grant.Parameters);
            Limit = new Limit(grant.Parameters);
            Taken = Gate.Counters();
            takenAt = context.Now;
        }

        /// <summary>Where the gate stood when it last gave up a run.</summary>
        public GateCounters Taken { get; private set; }

        public bool IsAudited { get; private set; } = true;

        /// <summary>Null while it is being played on this Host.</summary>
        public SessionEnd End { get; private set; }

        /// <summary>Whether the player still has to wait for the challenges that the close brings.</summary>
        public bool IsClosing => IsAudited && End != null && !End.IsReported && !End.IsLate;

        /// <summary>Whether it has nothing left to say or to hear.</summary>
        public bool IsFinished => Runs.Count + acknowledgements.Count + Holds.Count == 0 && !HasNews && End != null && End.IsReported;

        public void GoUnaudited()
        {
            IsAudited = false;
            unauditedSince = context.Now;
            unauditedAfter = Gate.Served;
            Runs.Clear();
            acknowledgements.Clear();
            // After its end there is no play left to report.
            HasNews = End == null;
            if (End != null) End.IsReported = true;
        }

        public bool Accept(ArraySegment<byte> tags)
        {
            if (Gate.Committed - Taken.Committed == Run.MaxCycles) TakeRun();
            return Gate.Accept(tags);
        }

        public void Acknowledge(string auditId, bool isOwed)
        {
            if (!IsAudited) return;
            if (!acknowledgements.ContainsKey(auditId)) acknowledgements[auditId] = isOwed ? (ulong?)null : Gate.Served + 1;
            HasNews = true;
        }

        /// <summary>The next message, if this challenge is one that the client cannot fail to answer at once.</summary>
        public ulong? BindsFrom(Challenge challenge)
        {
            ulong next = Gate.Served + 1;
            bool isLive = challenge.SessionId == Grant.SessionId && End == null;
            return isLive && Grant.Parameters.HeldSince(next) < challenge.ToCycle ? next : (ulong?)null;
        }

        public void NoteRefusal() => hasRefused = HasNews = true;

        /// <summary>Has the gate give up its commitments, so that the next report carries them.</summary>
        public void TakeRun()
        {
            if (End != null) return;
            var run = Gate.TakeRun();
            if (run != null && IsAudited)
            {
                int last = Runs.Count - 1;
                if (last >= 0 && Runs[last].Cycles + run.Cycles <= Run.MaxCycles) Runs[last] = Runs[last].Join(run);
                else Runs.Add(run);
                Runs.RemoveRange(0, Math.Max(0, Runs.Count - MaxRuns));
            }
            Taken = Gate.Counters();
            takenAt = context.Now;
            HasNews |= IsAudited;
        }

        /// <summary>Stops the gate for good. With no ending, the session has moved to another Host.</summary>
        public void Stop(Ending? ending)
        {
            if (End != null) return;
            TakeRun();
            // Whoever leaves cycles uncommitted has not finished the handshake.
            if (ending == Ending.Clean && Taken.Committed < Taken.Served) ending = Ending.Abandoned;
            End = new SessionEnd { Ending = ending, At = context.Now, IsLate = ending == null };
            HasNews = true;
        }

        /// <summary>Ends it cleanly for a restart, which withdraws the messages that have no commitment.</summary>
        public void Withdraw()
        {
            Stop(Ending.Clean);
            Taken.Served = Taken.Committed;
            End.Ending = Ending.Clean;
        }

        /// <summary>Whether the service has been given all that it needs to decide some hold.</summary>
        public bool HasDueHold(bool withoutResult)
        {
            foreach (var hold in Holds)
            {
                if ((End != null || hold.To <= Taken.Committed) && (!withoutResult || hold.ResultAt == null)) return true;
            }
            return false;
        }

        /// <summary>Does what the time calls for. Returns whether that has made a hold due.</summary>
        public bool Sweep()
        {
            bool settles = false;
            foreach (var hold in Holds) settles |= hold.To > Taken.Committed && hold.To <= Gate.Committed;
            bool isStale = Gate.Committed > Taken.Committed && context.Now >= takenAt + RunInterval;
            if (settles || isStale || Gate.LastStateTag > Taken.LastStateTag) TakeRun();
            if (End != null && !End.IsReported) End.IsLate |= context.Now > End.At + context.ServiceTimeout;
            for (int i = 0; i < Holds.Count; i++)
            {
                var hold = Holds[i];
                bool isOld = context.Now >= hold.ResultAt + FollowUp, fails = !IsAudited && (End != null || hold.To != null);
                if (fails && !isOld) context.FailHold(hold.Id, joiner.PlayerId, "the play was not audited");
                if (fails || isOld) Holds.RemoveAt(i--);
            }
            return settles;
        }

        /// <summary>No news is wanted while calls end in a sidecar's spool, where a mere question would be of no use.</summary>
        public bool HasReport(bool wantsNews) =>
            HasNews || (wantsNews && IsAudited && ((End == null && Pace.DrawnUpTo < Taken.LastStateTag) || HasDueHold(false)));

        public SessionReport TakeReport()
        {
            HasNews = false;
            if (!IsAudited) return new SessionReport { Unaudited = UnauditedReport() };
            var report = new SessionReport { Counters = Taken, IsTakingOver = IsTakingOver, HasRefused = hasRefused };
            report.Runs.AddRange(Runs);
            foreach (var hold in Holds) report.Holds.Add(hold.ToReport());
            foreach (var pair in acknowledgements)
            {
                if (pair.Value == null) report.OwedAuditIds.Add(pair.Key);
                else report.Acknowledgements.Add(new Acknowledgement { AuditId = pair.Key, NextCycle = pair.Value.Value });
            }
            if (End?.Ending != null && !End.IsReported)
            {
                report.Ending = End.Ending.Value;
                report.IsLate = End.IsLate;
            }
            return report;
        }

        /// <summary>Lets go of what a report carried, which the service or a sidecar now has.</summary>
        public void NoteDelivered(SessionReport report, bool isSpooled)
        {
            ulong committed = report.Counters?.Committed ?? 0;
            Runs.RemoveAll(run => run.FirstCycle + (ulong)run.Cycles <= committed + 1);
            foreach (var acknowledgement in report.Acknowledgements) acknowledgements.Remove(acknowledgement.AuditId);
            foreach (string auditId in report.OwedAuditIds) acknowledgements.Remove(auditId);
            IsTakingOver &= !report.IsTakingOver;
            hasRefused &= !report.HasRefused;
            bool hadEnd = report.Ending != Ending.Unspecified || report.Unaudited?.LengthMs != null;
            if (End == null || (!hadEnd && End.Ending != null)) return;
            End.IsReported = true;
            End.IsLate |= isSpooled;
        }

        public void NoteResult(Wire.Hold result)
        {
            var hold = Holds.Find(it => it.Id == result.Id && it.Revision < result.Revision);
            if (hold == null) return;
            hold.Revision = result.Revision;
            hold.ResultAt = hold.ResultAt ?? context.Now;
            if (result.IsFinal) Holds.Remove(hold);
            context.Events.Add(new HoldResult(result, joiner.PlayerId));
        }

        private UnauditedReport UnauditedReport() => new UnauditedReport
        {
            Id = RequestId,
            PlayerId = joiner.PlayerId,
            MatchId = joiner.MatchId,
            AgeMs = (ulong)(context.Now - unauditedSince),
            LengthMs = End == null ? (ulong?)null : (ulong)Math.Max(0, End.At - unauditedSince),
            Cycles = Gate.Served - unauditedAfter,
        };
    }

    /// <summary>How a session stopped being played on this Host.</summary>
    internal sealed class SessionEnd
    {
        /// <summary>Null if it has moved to another Host.</summary>
        public Ending? Ending;
        public long At;
        public bool IsReported;
        /// <summary>The player was not kept waiting for its closing challenges, so it is not blamed for missing them.</summary>
        public bool IsLate;
    }
}
