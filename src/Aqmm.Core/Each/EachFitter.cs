using System.Collections.Concurrent;
using Aqmm.Data;
using Aqmm.Fitting;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Models;
using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>
/// Fits a rank's share of a scan's columns, a batch at a time. The commonest design stays on the chosen device for the
/// whole run, where its responses are problems side by side, as a bootstrap's replicates are. A column that needs
/// another design is fitted on the CPU.
/// </summary>
internal sealed class EachFitter(ColumnScan scan, FitOptions options, OutcomeStore store, Workers workers)
{
    // A batch's cells and their designs' vectors take about 200 MB.
    private const int CellsOfBatch = 1 << 22;

    private readonly Queue<int[]> _batches = [];
    private Outcome[]? _batch;
    private int _offDevice;

    /// <summary>Gives the notes on the device.</summary>
    public List<Note> Run()
    {
        int size = Math.Max(CellsOfBatch / Math.Max(scan.Rows, 1), 2 * workers.Threads);
        foreach (int[] batch in store.Own.Chunk(size))
            _batches.Enqueue(batch);
        List<Note> notes = [];
        bool isOnDevice = options.Device is not (Device.Auto or Device.Cpu);
        if (Commonest() is var (gaps, common))
        {
            int fits = store.Left * options.Quantiles.Count;
            isOnDevice = FitSession.Run(common.First!, options.DeviceChoice, fits, workers, notes, session =>
            {
                Complete(session, gaps, common);
                return session.Shard.HasOwnMemory;
            });
        }
        else
        {
            Complete(null, 0, null);
        }

        if (isOnDevice && _offDevice > 0)
        {
            notes.Add("each-on-cpu", $"The CPU fitted {Listing.Count(_offDevice, "column")}. A GPU takes only the "
                + $"responses that share one design: the same missing rows, and the same scale for each smooth.");
        }

        return notes;
    }

    private Outcome[]? Batch()
    {
        if (_batch is not null || !_batches.TryDequeue(out int[]? places))
            return _batch;
        Column[] columns = scan.Read(places);
        var batch = new Outcome[places.Length];
        workers.For(batch.Length, i => batch[i] = new(places[i], columns[i], ColumnDigest.Of(columns[i], scan.Rows)));
        Array.ForEach(batch, store.Resume);
        return _batch = batch;
    }

    // The first batch stands for all.
    private (ulong Gaps, SharedDesign Design)? Commonest()
    {
        IGrouping<ulong, Outcome>? alike = (scan.IsResponseOnly ? Batch() : null)
            ?.Where(outcome => outcome.Digest.Distinct > 1).GroupBy(outcome => outcome.Digest.Gaps)
            .MaxBy(group => group.Count());
        var shared = new SharedDesign(options, workers);
        foreach (Outcome outcome in alike ?? Enumerable.Empty<Outcome>())
        {
            Try(outcome, () => outcome.Pose(scan, shared, options, workers));
            if (shared.First is not null)
                return (alike!.Key, shared);
        }

        return null;
    }

    // If this throws, as when a GPU runs out of memory, another call goes on from there.
    private void Complete(FitSession? session, ulong gaps, SharedDesign? common)
    {
        for (; Batch() is { } batch; _batch = null)
        {
            Outcome[] left = Array.FindAll(batch, outcome => !store.Has(outcome.Index));
            Dictionary<ulong, SharedDesign> designs = left.CountBy(outcome => outcome.Digest.Gaps)
                .Where(alike => scan.IsResponseOnly && alike.Value > 1)
                .ToDictionary(alike => alike.Key, _ => new SharedDesign(options, workers));
            if (common is not null)
                designs[gaps] = common;
            var waiting = new ConcurrentBag<PosedOutcome>();
            workers.For(left.Length, i =>
            {
                SharedDesign? shared = designs.GetValueOrDefault(left[i].Digest.Gaps);
                if (Try(left[i], () => left[i].Pose(scan, shared, options, workers)) is not { } posed)
                    return;
                IShard? shard = ReferenceEquals(posed.Design.Rows, session?.Design.Rows) ? session.Shard : null;
                if (shard is { HasOwnMemory: true })
                    waiting.Add(posed);
                else
                    Fit(posed, shard);
            });
            PosedOutcome[] together = [.. waiting.OrderBy(posed => posed.Outcome.Index)];
            session?.Shard.ForEach(together.Length, i => Fit(together[i], session.Shard));
        }
    }

    private void Fit(PosedOutcome posed, IShard? shard)
    {
        byte[] saved = [];
        OutcomeState? fitted = Try(posed.Outcome, () =>
        {
            ModelState state = posed.Fit(shard, options, workers);
            FittedModel model = options.IsForTable ? new(state) : ModelFile.RequireOpens(state, "its model");
            saved = options.IsForTable ? [] : ModelFile.Text(state);
            return posed.Outcome.Fitted(model, saved);
        });
        if (fitted is null)
            return;
        store.Add(posed.Outcome.Index, fitted, saved);
        if (shard is null)
            Interlocked.Increment(ref _offDevice);
    }

    private T? Try<T>(Outcome outcome, Func<T> step)
        where T : class
    {
        try
        {
            return step();
        }
        catch (Exception failure) when (Outcome.IsOwn(failure))
        {
            store.Add(outcome.Index, outcome.Failed(failure), []);
            return null;
        }
    }
}
