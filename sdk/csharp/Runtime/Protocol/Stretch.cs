using System;
using System.Collections.Generic;
using Spotcheck.Wire;

namespace Spotcheck
{
    /// <summary>One stretch of a history. It is kept as spotcheck.v1.Evidence encodes it, so that an answer is only a copy.</summary>
    internal sealed class Stretch
    {
        public readonly ByteBuffer State = new ByteBuffer();
        private readonly ByteBuffer steps = new ByteBuffer();
        // Where the steps of the cycles From, From + 1 and so on end.
        private readonly List<int> ends = new List<int>();

        public ulong From { get; private set; }

        public ulong LastCycle => From + (ulong)ends.Count - 1;

        public int Size => State.Count + steps.Count;

        /// <summary>A stretch with as much room as this one has needed.</summary>
        public Stretch NewOfSameSize()
        {
            var next = new Stretch();
            next.steps.Reserve(steps.Count + steps.Count / 8);
            next.ends.Capacity = ends.Count;
            return next;
        }

        public void Begin(ulong from, ArraySegment<byte> state)
        {
            From = from;
            State.Clear();
            State.Write(state);
            steps.Clear();
            ends.Clear();
        }

        /// <summary>Adds a step, and returns its size in evidence.</summary>
        public int Add(ArraySegment<byte> payload, ArraySegment<byte> messageTag, ArraySegment<byte> diff)
        {
            int start = steps.Count;
            steps.WriteHead(3, Proto.FieldSize(payload.Count) + Proto.FieldSize(messageTag.Count) + Proto.FieldSize(diff.Count));
            if (payload.Count > 0) steps.WriteBytes(1, payload);
            steps.WriteBytes(2, messageTag);
            if (diff.Count > 0) steps.WriteBytes(3, diff);
            ends.Add(steps.Count);
            return steps.Count - start;
        }

        /// <summary>Writes what evidence that starts here begins with: the cycle, the state, and the step that has no diff.</summary>
        public void WriteStart(ByteBuffer output)
        {
            if (From > 0) output.WriteNumber(1, From);
            if (State.Count > 0) output.WriteBytes(2, State.Bytes);
            output.Write(steps.Data, 0, ends[0]);
        }

        /// <summary>Writes the steps after the first, up to this cycle or the end.</summary>
        public void WriteSteps(ByteBuffer output, ulong to) =>
            output.Write(steps.Data, ends[0], ends[(int)(Math.Min(to, LastCycle) - From)] - ends[0]);

        public void WriteAsField(ByteBuffer output, uint field)
        {
            output.WriteHead(field, (From > 0 ? 1 + Proto.VarintSize(From) : 0) + Proto.FieldSize(State.Count) + steps.Count);
            WriteStart(output);
            WriteSteps(output, LastCycle);
        }
    }
}
