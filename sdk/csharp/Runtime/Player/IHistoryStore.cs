namespace Spotcheck
{
    /// <summary>A place that outlasts the game's process. A Player answers owed challenges from it, which clears an honest player who crashed.</summary>
    public interface IHistoryStore
    {
        /// <summary>
        /// Replaces what is saved for the history's session. The Player calls this once in each stretch, and then goes on
        /// changing the history, so take <see cref="History.ToBytes"/> before you return.
        /// </summary>
        void Save(History history);

        /// <summary>Waits until all that was saved would outlast the process.</summary>
        void Flush();

        /// <summary>What was last saved for this session, or null.</summary>
        byte[] Load(string sessionId);
    }
}
