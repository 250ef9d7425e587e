using System.Runtime.InteropServices;
using Aqmm.Communication;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;

namespace Aqmm.Cli.Mpi;

/// <summary>This process as one of a job's ranks, or as the only one.</summary>
/// <param name="Communicator">All the ranks.</param>
/// <param name="Cores">This rank's part of the cores, among the ranks that may run on the same ones.</param>
/// <param name="PlaceOnMachine">How many earlier ranks are on the same machine.</param>
internal sealed record MpiJob(Communicator Communicator, int? Cores, int? PlaceOnMachine)
{
    public static MpiJob None { get; } = new(Communicator.Alone, null, null);

    /// <summary>Whether this rank writes the files and prints the results.</summary>
    public bool Leads => Communicator.Rank == 0;

    /// <summary>
    /// Runs the work on every rank, and gives all one exit status. A failure is reported once, by rank 0 and before any
    /// rank ends, since a launcher kills the rest when one exits with an error.
    /// </summary>
    public static int Run(Func<MpiJob, int> work, Terminal terminal, CancellationToken cancellationToken)
    {
        var link = MpiLink.Start();
        var comm = new Communicator(link);
        int status;
        try
        {
            MpiLibrary.RequireJoined(comm.Size);
            status = comm.Run(() =>
            {
                MpiJob job = Join(comm);
                DeviceSelector.Turn = comm.IsAlone ? null : job.PlaceOnMachine;
                int own = work(job);
                terminal.Output.Flush();
                return comm.Gather(own)[0];
            });
        }
        catch (Exception failure) when (!comm.IsMidway)
        {
            status = App.Report(failure, (None with { Communicator = comm }).Speaking(terminal), cancellationToken);
            status = comm.Gather(status)[0];
        }

        link.Finish();
        return status;
    }

    /// <summary>The terminal on rank 0, and one that says nothing on the others.</summary>
    public Terminal Speaking(Terminal terminal) => Leads ? terminal : new(TextWriter.Null, TextWriter.Null);

    public void RequireSameArguments(IEnumerable<string> words)
    {
        string own = $"{typeof(Communicator).Module.ModuleVersionId} {string.Join('\n', words)}";
        if (Communicator.FirstToDiffer(own) is int rank)
            throw new AqmmException($"Rank {rank} has other arguments or another build of Aqmm than rank 0.");
    }

    /// <summary>Ranks that fit one model each repeat the work on the shared block, and must agree to the bit.</summary>
    public void RequireAlike(IEnumerable<string> words, FitOptions options)
    {
        if (Communicator.IsAlone)
            return;
        if (options.Method == FitMethod.Paper)
            throw new AqmmException($"The rows of --method paper cannot be divided among ranks. Use anchored or mean.");
        Design.Partitioner.RequireDivisible(options.DataRequest);
        RequireSameArguments(words);
        string arithmetic = $"{RuntimeInformation.ProcessArchitecture} {Simd.Lanes}";
        if (Communicator.FirstToDiffer(arithmetic) is int other)
        {
            throw new AqmmException($"Rank {other} has another kind of processor than rank 0, so they would round "
                + "differently. Ask for nodes of one kind, as with sbatch --constraint.");
        }
    }

    /// <summary>Each rank ends with the whole model, so a difference shows that they were not in step.</summary>
    public void RequireSame(QuantileModel model)
    {
        IEnumerable<double> estimates = model.State.Fits.SelectMany(fit => fit.Coefficients);
        if (!Communicator.IsAlone && Communicator.FirstToDiffer(string.Join(' ', estimates)) is int rank)
            throw new InvalidOperationException($"Rank {rank} came to other estimates than rank 0.");
    }

    private static MpiJob Join(Communicator comm)
    {
        const string Status = "/proc/self/status";
        string? allowed = File.Exists(Status)
            ? File.ReadLines(Status).FirstOrDefault(line => line.StartsWith("Cpus_allowed:", StringComparison.Ordinal))
            : null;
        string[][] places = comm.Share([Environment.MachineName, allowed ?? ""]);
        return new MpiJob(
            comm,
            Math.Max(Environment.ProcessorCount / places.Count(place => place.SequenceEqual(places[comm.Rank])), 1),
            places[..comm.Rank].Count(place => place[0] == Environment.MachineName));
    }
}
