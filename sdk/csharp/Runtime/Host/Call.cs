using System.Collections.Generic;
using Spotcheck.Wire;

namespace Spotcheck
{
    /// <summary>One call of Exchange, with the seat of each of its items.</summary>
    internal sealed class Call
    {
        // A call takes no more seats once its reports, or its evidence, have reached this or its room in bytes.
        private const int MaxItems = 2000;

        public readonly ExchangeRequest Request = new ExchangeRequest();
        private readonly List<SeatState> reporters = new List<SeatState>(), uploaders = new List<SeatState>();
        private readonly List<string> requestIds = new List<string>();
        private readonly ByteBuffer measured = new ByteBuffer();
        private readonly int room;
        private int reportBytes, reportItems, evidenceBytes;

        public Call(int room) => this.room = room;

        public bool HasRoomForReports => reportBytes < room && reportItems < MaxItems;

        public void Add(SeatState seat, string requestId, SessionReport report)
        {
            measured.Clear();
            report.Write(measured);
            reportBytes += measured.Count;
            reportItems += 1 + report.Runs.Count + report.OwedAuditIds.Count + report.Acknowledgements.Count + report.Holds.Count;
            Request.Reports.Add(report);
            reporters.Add(seat);
            requestIds.Add(requestId);
        }

        /// <summary>Returns false if there was no room for all of the seat's evidence.</summary>
        public bool AddEvidence(SeatState seat)
        {
            foreach (var piece in seat.Answers.Pieces)
            {
                if (evidenceBytes >= room || uploaders.Count >= MaxItems) return false;
                evidenceBytes += piece.Data.Count;
                Request.Evidence.Add(piece);
                uploaders.Add(seat);
            }
            return true;
        }

        public bool IsAnsweredBy(ExchangeResponse reply) =>
            reply.Reports.Count == reporters.Count && reply.Evidence.Count == uploaders.Count && (reply.IsSpooled || reply.Cursor.Length > 0);

        public void NoteResults(ExchangeResponse reply)
        {
            for (int i = 0; i < reporters.Count; i++) reporters[i].NoteResult(requestIds[i], Request.Reports[i], reply.Reports[i], !reply.HasMoreChallenges);
            for (int i = 0; i < uploaders.Count; i++)
            {
                if (reply.Evidence[i].IsSettled) uploaders[i].Answers.NoteDelivered(Request.Evidence[i]);
            }
        }

        /// <summary>Has the next call carry the same again.</summary>
        public void NoteFailure()
        {
            var none = new ItemResult();
            for (int i = 0; i < reporters.Count; i++) reporters[i].NoteResult(requestIds[i], Request.Reports[i], none, false);
        }
    }

    /// <summary>Why a call got no reply.</summary>
    internal sealed class CallFailure
    {
        /// <summary>A refusal, as of the game or the token, will not mend by itself. An outage will.</summary>
        public bool IsRefusal;
        public string Cause;
        /// <summary>Since when the calls have been failing.</summary>
        public long Since;

        public static CallFailure Outage(string cause) => new CallFailure { Cause = cause };

        public static CallFailure Refusal(string cause) => new CallFailure { Cause = cause, IsRefusal = true };
    }
}
