// The C# peer of the conformance suite. Frames travel on stdin and stdout, each after its length as 4 bytes, big-endian.
//
//     Peer.exe player CHEAT_CYCLE
//     Peer.exe host URL GAME PLAYER_ID FILE

using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Threading;
using Spotcheck;

internal sealed class Peer
{
    private const int TickMilliseconds = 5;

    private readonly BlockingCollection<byte[]> incoming = new BlockingCollection<byte[]>();
    private readonly Stream output = Console.OpenStandardOutput();
    private readonly List<HostEvent> events = new List<HostEvent>();
    private Host host;
    private Seat seat;

    private static int Main(string[] arguments)
    {
        var peer = new Peer();
        new Thread(peer.ReadFrames) { IsBackground = true }.Start();
        try
        {
            if (arguments.Length == 2 && arguments[0] == "player") peer.Play(ulong.Parse(arguments[1]));
            else if (arguments.Length == 5 && arguments[0] == "host") peer.Serve(arguments[1], arguments[2], arguments[3], arguments[4]);
            else throw new IOException("the arguments are `player CHEAT_CYCLE`, or `host URL GAME PLAYER_ID FILE`");
            return 0;
        }
        catch (Exception error) when (error is IOException || error is SetupException)
        {
            Console.Error.WriteLine("error: " + error.Message);
            return 1;
        }
    }

    private static void Check(FrameError error)
    {
        if (error != null) throw new IOException(error.ToString());
    }

    private void ReadFrames()
    {
        var input = new BinaryReader(Console.OpenStandardInput());
        for (byte[] size; (size = input.ReadBytes(4)).Length == 4;) incoming.Add(input.ReadBytes((int)BigEndian.ReadUInt32(size)));
        incoming.CompleteAdding();
    }

    private void Send(FrameList frames)
    {
        var bytes = new ByteBuffer();
        foreach (var frame in frames)
        {
            bytes.WriteUInt32((uint)frame.Count);
            bytes.Write(frame);
        }
        output.Write(bytes.ToArray(), 0, bytes.Count);
    }

    private void Play(ulong cheatCycle)
    {
        var player = new Player();
        ulong total = 0;
        foreach (byte[] frame in incoming.GetConsumingEnumerable())
        {
            Check(player.Receive(frame));
            while (player.NextMessage(out Message message))
            {
                if (message.Cycle == 0)
                {
                    total = BigEndian.ReadUInt64(message.Payload);
                    continue;
                }
                ulong sum = (ulong)message.Payload.Sum(it => (long)it) + (message.Cycle == cheatCycle ? 1UL : 0UL);
                total += sum;
                var diff = new ByteBuffer();
                diff.WriteUInt64(sum);
                player.Commit(diff.Bytes, state => state.WriteUInt64(total));
            }
            Send(player.Outgoing());
        }
    }

    private void Serve(string url, string game, string playerId, string file)
    {
        host = Host.Connect(url, game);
        if (!File.Exists(file))
        {
            seat = host.Join(playerId, "v1", new byte[8]);
            seat.Hold(playerId);
            ServeUpTo(100);
            File.WriteAllBytes(file, seat.HandOff());
        }
        else
        {
            seat = host.TakeOver(File.ReadAllBytes(file));
            ServeUpTo(200);
            seat.Settle(playerId);
            var result = WaitFor<HoldResult>();
            seat.Leave();
            WaitFor<Left>();
            File.WriteAllText(file, result.IsCleared ? "cleared " + string.Concat(result.State.Select(it => it.ToString("x2"))) : "not cleared");
        }
        if (!host.Finish(TimeSpan.FromSeconds(10))) throw new IOException("the Host did not finish in time");
        host.Poll();
    }

    private void ServeUpTo(ulong last)
    {
        for (ulong cycle; (cycle = seat.Served + 1) <= last;)
        {
            bool isServed = seat.Serve(Enumerable.Repeat((byte)cycle, (int)(cycle * 37 % 3000)).ToArray());
            Tick(isServed ? 0 : TickMilliseconds);
        }
    }

    private T WaitFor<T>()
    {
        while (!events.OfType<T>().Any()) Tick(TickMilliseconds);
        return events.OfType<T>().First();
    }

    private void Tick(int timeout)
    {
        Send(seat.Outgoing());
        for (; incoming.TryTake(out byte[] frame, timeout); timeout = 0) Check(seat.Receive(frame));
        if (incoming.IsCompleted) throw new IOException("the player has gone");
        events.AddRange(host.Poll());
    }
}
