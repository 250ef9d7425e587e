using System.Buffers;
using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>Jobs of one kernel that do not depend on each other.</summary>
/// <param name="Kernel">Its type.</param>
/// <param name="JobSize">The bytes of a <see cref="Job{TKernel}"/>.</param>
/// <param name="Count">Of the jobs.</param>
/// <param name="MostThreads">Of any of them.</param>
/// <param name="MostSteps">The loads and operations of any thread, roughly.</param>
internal readonly record struct Stage(Type Kernel, int JobSize, int Count, long MostThreads, long MostSteps)
{
    public int Bytes => Count * JobSize;

    public Stage Plus(Stage other) => new(
        other.Kernel, other.JobSize, Count + other.Count, Math.Max(MostThreads, other.MostThreads),
        Math.Max(MostSteps, other.MostSteps));
}

/// <summary>
/// One problem's work that waits to be sent: values to upload, then kernels in order, and the memory that they use.
/// Jobs are kept as bytes, since code that knew their types would be compiled for each kernel in every run.
/// </summary>
internal sealed class Stages
{
    private readonly List<Stage> _stages = [];
    private readonly List<(long To, int Length)> _uploads = [];
    private readonly List<(Block Block, bool Writes)> _held = [];
    private readonly ArrayBufferWriter<byte> _jobs = new(), _values = new();
    private int _takenStages, _takenBytes;

    /// <summary>The stages that have not been taken.</summary>
    public int Length => _stages.Count - _takenStages;

    public bool IsEmpty => _stages.Count + _uploads.Count == 0;

    private Type? Head => Length > 0 ? _stages[_takenStages].Kernel : null;

    /// <summary>
    /// Takes the next launch from several problems, and writes its jobs. Of the stages that could run next, those of
    /// the commonest kernel go first, and in a tie those with most stages behind them. The others wait for the rest to
    /// reach the same kernel. Null when all are empty.
    /// </summary>
    public static Stage? TakeNext(ReadOnlySpan<Stages> problems, ArrayBufferWriter<byte> jobs)
    {
        List<(Type Kernel, int Votes, int Behind)> heads = [];
        foreach (Stages problem in problems)
        {
            if (problem.Head is not { } kernel)
                continue;
            int at = heads.Count - 1;
            while (at >= 0 && heads[at].Kernel != kernel)
                at--;
            if (at < 0)
                heads.Add((kernel, 1, problem.Length));
            else
                heads[at] = (kernel, heads[at].Votes + 1, Math.Max(heads[at].Behind, problem.Length));
        }

        (Type? chosen, int mostVotes, int mostBehind) = (null, 0, 0);
        foreach ((Type kernel, int count, int behind) in heads)
        {
            // Every problem ends by folding its sums, so that can wait for them all.
            int votes = kernel == typeof(FoldKernel) && behind <= 2 ? 0 : count;
            if (votes > mostVotes || (votes == mostVotes && behind > mostBehind))
                (chosen, mostVotes, mostBehind) = (kernel, votes, behind);
        }

        if (chosen is null)
            return null;
        Stage merged = default;
        jobs.ResetWrittenCount();
        foreach (Stages problem in problems)
            merged = problem.Head == chosen ? merged.Plus(problem.Take(jobs)) : merged;
        return merged;
    }

    /// <summary>A job that joins does not depend on those of the last stage.</summary>
    public void Add(Stage stage, ReadOnlySpan<byte> job, bool joins)
    {
        if (joins && CollectionsMarshal.AsSpan(_stages) is [.., var last] && last.Kernel == stage.Kernel)
            _stages[^1] = last.Plus(stage);
        else
            _stages.Add(stage);
        _jobs.Write(job);
    }

    /// <summary>The bytes go this far past the address of a double. Returns the doubles that are written.</summary>
    public int AddUpload(long to, int gap, ReadOnlySpan<byte> bytes)
    {
        int length = (gap + bytes.Length + sizeof(double) - 1) / sizeof(double);
        bytes.CopyTo(_values.GetSpan(length * sizeof(double))[gap..]);
        _values.Advance(length * sizeof(double));
        AddUpload(to, length);
        return length;
    }

    public void Hold(Block block, bool writes) => _held.Add((block, writes));

    /// <summary>Moves all of another's work behind this one's.</summary>
    public void Append(Stages other)
    {
        _stages.AddRange(other._stages);
        _held.AddRange(other._held);
        _jobs.Write(other._jobs.WrittenSpan);
        _values.Write(other._values.WrittenSpan);
        foreach ((long to, int length) in other._uploads)
            AddUpload(to, length);
        other.Clear();
    }

    public void UploadWith(Parcel parcel)
    {
        ReadOnlySpan<byte> values = _values.WrittenSpan;
        foreach ((long to, int length) in _uploads)
        {
            parcel.Upload(to, values[..(length * sizeof(double))]);
            values = values[(length * sizeof(double))..];
        }
    }

    /// <summary>Says that all has been sent.</summary>
    public void Release()
    {
        foreach ((Block block, bool writes) in _held)
            block.Release(writes);
        Clear();
    }

    private void AddUpload(long to, int length)
    {
        if (CollectionsMarshal.AsSpan(_uploads) is [.., var last] && last.To + last.Length == to)
            _uploads[^1] = (last.To, last.Length + length);
        else
            _uploads.Add((to, length));
    }

    private void Clear()
    {
        _held.Clear();
        _stages.Clear();
        _uploads.Clear();
        _jobs.ResetWrittenCount();
        _values.ResetWrittenCount();
        (_takenStages, _takenBytes) = (0, 0);
    }

    private Stage Take(ArrayBufferWriter<byte> jobs)
    {
        Stage stage = _stages[_takenStages++];
        jobs.Write(_jobs.WrittenSpan.Slice(_takenBytes, stage.Bytes));
        _takenBytes += stage.Bytes;
        return stage;
    }
}
