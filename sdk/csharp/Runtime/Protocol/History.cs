using System;
using System.Collections.Generic;
using Spotcheck.Wire;

namespace Spotcheck
{
    /// <summary>The last stretches of one session: their states, messages and diffs. It holds no key.</summary>
    public sealed class History
    {
        // A history keeps more than its parameters ask only while it is no larger than this.
        private const long MaxKeptBytes = 64 << 20;

        private readonly Parameters parameters;
        private readonly byte[] fileStart;
        private readonly Queue<Stretch> completed = new Queue<Stretch>();
        private Stretch current = new Stretch();
        private long completedBytes;

        private History(string sessionId, Parameters parameters)
        {
            SessionId = sessionId;
            this.parameters = parameters;
            fileStart = new Wire.History { SessionId = Uuid.ToBytes(sessionId), Parameters = parameters }.ToBytes();
        }

        internal History(Pass pass, ArraySegment<byte> firstState, ArraySegment<byte> tag) : this(pass.SessionId, pass.Parameters)
        {
            current.Begin(0, firstState);
            RecordedBytes = (ulong)firstState.Count;
            Add(firstState, tag, default(ArraySegment<byte>));
        }

        /// <summary>The session that it is of. Name its file after this.</summary>
        public string SessionId { get; }

        /// <summary>The size of the first state, and of every step since as evidence has it.</summary>
        internal ulong RecordedBytes { get; private set; }

        /// <summary>The stretches from this cycle on are wanted for a hold, however old they are.</summary>
        internal ulong KeptFrom { get; set; } = Records.NoCycle;

        /// <summary>The content of a checksummed file, which every SDK and <c>spotcheck verify</c> read.</summary>
        public byte[] ToBytes()
        {
            var output = new ByteBuffer();
            WriteUnsealed(output);
            Envelope.Seal(output);
            return output.ToArray();
        }

        /// <summary>Writes all of the file but its checksum, which takes the longest.</summary>
        internal void WriteUnsealed(ByteBuffer output)
        {
            Envelope.History.Begin(output);
            output.Write(fileStart);
            foreach (var stretch in completed) stretch.WriteAsField(output, 3);
            current.WriteAsField(output, 3);
        }

        /// <summary>Returns null if the file is missing or cannot be read.</summary>
        internal static History Read(byte[] file)
        {
            try
            {
                return file == null ? null : Restore(Proto.Read(new Wire.History(), Envelope.History.Open(file)));
            }
            catch (FormatException)
            {
                return null;
            }
        }

        internal void Add(ArraySegment<byte> payload, ArraySegment<byte> messageTag, ArraySegment<byte> diff) =>
            RecordedBytes += (ulong)current.Add(payload, messageTag, diff);

        /// <summary>Completes the current stretch, and uses the buffers of the one that falls out again.</summary>
        internal void BeginStretch(ArraySegment<byte> payload, ArraySegment<byte> messageTag, ArraySegment<byte> state)
        {
            Stretch next = null;
            while (completed.Count >= parameters.History && (completed.Peek().From < KeptFrom || completedBytes > MaxKeptBytes))
            {
                next = completed.Dequeue();
                completedBytes -= next.Size;
            }
            next = next ?? current.NewOfSameSize();
            next.Begin(current.LastCycle, state);
            next.Add(payload, messageTag, default(ArraySegment<byte>));
            completedBytes += current.Size;
            completed.Enqueue(current);
            current = next;
        }

        /// <summary>As much of the challenge's range as this history holds, or "not held". The history may be null.</summary>
        internal static ArraySegment<byte> Evidence(History history, Challenge challenge)
        {
            var output = new ByteBuffer();
            if (history != null && challenge.SessionId == history.SessionId && challenge.ToCycle <= history.current.LastCycle)
            {
                ulong from = history.parameters.Boundary(challenge.FromCycle);
                foreach (var stretch in new List<Stretch>(history.completed) { history.current })
                {
                    if (stretch.From < from || stretch.From >= challenge.ToCycle) continue;
                    if (output.Count == 0) stretch.WriteStart(output);
                    stretch.WriteSteps(output, challenge.ToCycle);
                }
            }
            if (output.Count == 0) new Evidence { NotHeld = true }.Write(output);
            return output.Bytes;
        }

        private static History Restore(Wire.History saved)
        {
            var parameters = saved.Parameters;
            if (saved.SessionId.Count != Uuid.Size || parameters == null || !parameters.IsValid || saved.Stretches.Count == 0) return null;
            var history = new History(Uuid.Read(saved.SessionId), parameters);
            ulong from = parameters.Boundary(saved.Stretches[0].FromCycle);
            for (int i = 0; i < saved.Stretches.Count; i++, from += parameters.AuditCycleLength)
            {
                var evidence = saved.Stretches[i];
                int steps = evidence.Steps.Count;
                bool isLast = i == saved.Stretches.Count - 1;
                bool hasRightLength = isLast ? steps >= 1 && steps <= parameters.AuditCycleLength : steps == parameters.AuditCycleLength + 1;
                if (evidence.FromCycle != from || from > Parameters.MaxCycle || !hasRightLength) return null;
                var stretch = isLast ? history.current : new Stretch();
                stretch.Begin(from, evidence.State);
                foreach (var step in evidence.Steps)
                {
                    if (step.MessageTag.Count != Tagger.TagBytes) return null;
                    stretch.Add(step.Payload, step.MessageTag, step.Diff);
                }
                if (!isLast) history.completed.Enqueue(stretch);
            }
            return history;
        }
    }
}
