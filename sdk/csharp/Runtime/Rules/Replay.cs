using System;
using Spotcheck.Wire;

namespace Spotcheck
{
    /// <summary>One call of the rules: a single stretch, or the parts of a match on one state.</summary>
    internal sealed class Replay<TState>
    {
        // The service cuts or drops such texts before this length. Longer ones could make it refuse the whole reply.
        private const int MaxTextLength = 8192;

        private readonly Rules<TState> rules;
        private readonly string build;
        private TState state;
        private bool hasStarted;

        public Replay(Rules<TState> rules, string build)
        {
            this.rules = rules;
            this.build = build;
        }

        public ReplayResponse Next(ReplayRequest request)
        {
            var response = new ReplayResponse { Build = build };
            // Another build's messages may crash these rules, and that must not be held against the player.
            if (request.Build.Length > 0 && request.Build != build) return response;
            ulong cycle = request.FromCycle;
            try
            {
                if (!hasStarted) state = rules.Start(request.State.OrEmpty());
                hasStarted = true;
                foreach (var step in request.Steps)
                {
                    cycle++;
                    state = rules.Step(state, step.Payload.OrEmpty(), step.Diff.OrEmpty());
                }
            }
            catch (Rejection error)
            {
                var rejection = new Wire.Rejection { Cycle = cycle, Rule = Cut(error.Rule), Detail = Cut(error.Message) };
                if (error.BlamesShard) response.BadMessage = rejection;
                else response.Violation = rejection;
                return response;
            }
            var output = new ByteBuffer();
            rules.WriteState(state, output);
            response.State = output.Bytes;
            if (request.WantsSummary) response.Summary = Describe();
            return response;
        }

        private static string Cut(string text) => text.Length > MaxTextLength ? text.Substring(0, MaxTextLength) : text;

        private string Describe()
        {
            try
            {
                return Cut(rules.Describe(state) ?? "");
            }
            catch (Exception)
            {
                return "";
            }
        }
    }
}
