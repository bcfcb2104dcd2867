namespace Spotcheck.Wire
{
    // What the protocol adds to the generated messages: their limits, and the values that follow from their fields.

    internal sealed partial class Parameters
    {
        public const ulong MaxCycle = 1UL << 48;
        public const ulong LargestAnswer = 128 << 20;

        public static Parameters Usual =>
            new Parameters { AuditCycleLength = 200, History = 20, MaxLag = 32, MaxEvidenceBytes = 64 << 20 };

        public bool IsResumable => MaxCycles == 0;

        public ulong HeldCycles => (ulong)History * AuditCycleLength;

        public bool IsValid =>
            AuditCycleLength >= 2 && AuditCycleLength <= 100000
            && History >= 2 && HeldCycles <= 1000000
            && MaxLag >= 1 && MaxLag <= 10000 && HeldCycles - AuditCycleLength > MaxLag + 1
            && MaxEvidenceBytes >= 1 << 10 && MaxEvidenceBytes <= LargestAnswer
            && MaxCycles == Boundary(MaxCycles) && MaxCycles <= HeldCycles;

        /// <summary>The latest multiple of the stretch length that is not after this cycle.</summary>
        public ulong Boundary(ulong cycle) => cycle - cycle % AuditCycleLength;

        /// <summary>Where the history starts that a client owes to a challenge which precedes this message.</summary>
        public ulong HeldSince(ulong next)
        {
            ulong oldest = Boundary(next).Minus(HeldCycles);
            // Under rules that are not resumable, a history that has lost cycle 0 is as good as empty.
            return oldest == 0 || IsResumable ? oldest : Boundary(next);
        }
    }

    internal sealed partial class Grant
    {
        public const uint Version = 1;

        public bool IsValid =>
            ProtocolVersion == Version && Parameters != null && Parameters.IsValid && Uuid.IsValid(SessionId)
            && ServerKey.Count == Tagger.KeyBytes && ClientKey.Count == Tagger.KeyBytes;

        /// <summary>A copy without the owed challenges, which does not keep the whole reply in memory.</summary>
        public Grant At(uint epoch) => new Grant
        {
            SessionId = SessionId,
            ProtocolVersion = ProtocolVersion,
            Parameters = Parameters,
            ServerKey = ServerKey.Copy(),
            ClientKey = ClientKey.Copy(),
            Epoch = epoch,
        };
    }

    internal sealed partial class GateCounters
    {
        public bool IsValid => LastStateTag <= Committed && Committed <= Served && Served <= Parameters.MaxCycle;
    }

    internal sealed partial class Challenge
    {
        public bool IsValid => Uuid.IsValid(AuditId) && Uuid.IsValid(SessionId);
    }

    internal sealed partial class ItemResult
    {
        /// <summary>An item with any other result is sent again.</summary>
        public bool IsSettled => Progress == Progress.Stored || Progress == Progress.Spooled || Progress == Progress.Refused;
    }

    internal sealed partial class Run
    {
        public const int MaxCycles = 16384;

        public int Cycles => DiffTags.Count / Tagger.TagBytes;

        /// <summary>A new run of this one's cycles, and then those of the next.</summary>
        public Run Join(Run next)
        {
            var tags = new ByteBuffer();
            tags.Reserve(DiffTags.Count + next.DiffTags.Count);
            tags.Write(DiffTags);
            tags.Write(next.DiffTags);
            var joined = new Run { SessionId = SessionId, FirstCycle = FirstCycle, DiffTags = tags.Bytes };
            joined.StateTags.AddRange(StateTags);
            joined.StateTags.AddRange(next.StateTags);
            return joined;
        }
    }
}
