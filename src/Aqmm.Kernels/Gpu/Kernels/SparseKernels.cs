namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The pairs of sparse columns that a Schur complement holds, by the earlier place and then the later.
/// </summary>
/// <param name="Places">The place of each sparse column.</param>
/// <param name="Starts">The first pair of each earlier place.</param>
/// <param name="Later">The later place of each pair.</param>
internal readonly record struct PairView(long Places, long Starts, long Later)
{
    public int Find(in KernelArguments args, int left, int right)
    {
        int one = args.Integers[Places + left], other = args.Integers[Places + right];
        int earlier = one < other ? one : other, later = one + other - earlier;
        int low = args.Integers[Starts + earlier], high = args.Integers[Starts + earlier + 1] - 1;
        while (low < high)
        {
            int middle = (low + high) >> 1;
            if (args.Integers[Later + middle] < later)
                low = middle + 1;
            else
                high = middle;
        }

        return low;
    }
}

/// <summary>S^-1 on the device.</summary>
/// <param name="Dense">The dense columns, by rows.</param>
/// <param name="ByDense">A row over the dense columns for each sparse one, if those take part.</param>
/// <param name="Sparse">A value for each of the pairs.</param>
/// <param name="Pairs">Their pattern.</param>
internal readonly record struct InverseView(long Dense, long ByDense, long Sparse, PairView Pairs)
{
    public double OfSparse(in KernelArguments args, int left, int right) =>
        args.Numbers[Sparse + Pairs.Find(args, left, right)];
}

/// <summary>For each piece of a sparse column's entries, the sum of copies * entry' * Factor_i.</summary>
internal readonly record struct EntrySumKernel(
    long Starts, long Order, long EntryClusters, long Entries, long Copies, Strided Factor, long Result, long Width)
    : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int piece = thread / (int)Width, column = thread % (int)Width, size = args.Design.EffectWidth;
        double total = 0;
        for (int at = args.Integers[Starts + piece], end = args.Integers[Starts + piece + 1]; at < end; at++)
        {
            int entry = args.Integers[Order + at], cluster = args.Integers[EntryClusters + entry];
            double sum = 0;
            for (int k = 0; k < size; k++)
                sum += args.Numbers[Entries + ((long)entry * size) + k] * args.Numbers[Factor.Of(cluster, k, column)];
            total += args.OrOne(Copies, cluster) * sum;
        }

        args.Numbers[Result + thread] = total;
    }
}

/// <summary>
/// For a pair of sparse columns, the sum of copies * entry' K_i entry over the clusters that have both.
/// </summary>
internal readonly record struct PairSumKernel(
    long PairColumns, long Starts, long Order, long EntryClusters, long Entries, long Copies, long Inverses,
    long Stride, long Result)
    : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        long one = Starts + args.Integers[PairColumns + (2L * thread)];
        long other = Starts + args.Integers[PairColumns + (2L * thread) + 1];
        int i = args.Integers[one], j = args.Integers[other], size = args.Design.EffectWidth;
        int endOfOne = args.Integers[one + 1], endOfOther = args.Integers[other + 1];
        double total = 0;
        while (i < endOfOne && j < endOfOther)
        {
            long left = args.Integers[Order + i], right = args.Integers[Order + j];
            int cluster = args.Integers[EntryClusters + left], second = args.Integers[EntryClusters + right];
            for (int k = 0, end = cluster == second ? size : 0; k < end; k++)
            {
                total += args.OrOne(Copies, cluster) * args.Numbers[Entries + (left * size) + k]
                    * args.Dot(Inverses + cluster + (k * size * Stride), Stride, Entries + (right * size), 1, size);
            }

            i += cluster <= second ? 1 : 0;
            j += second <= cluster ? 1 : 0;
        }

        args.Numbers[Result + thread] = total;
    }
}

/// <summary>Each entry times its cluster's square matrix. A thread has one effect of one entry.</summary>
internal readonly record struct EntryProductKernel(Strided Matrices, long EntryClusters, long Entries, long Result)
    : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int size = args.Design.EffectWidth, k = thread % size;
        int cluster = args.Integers[EntryClusters + (thread / size)];
        args.Numbers[Result + thread] =
            args.Dot(Matrices.Of(cluster, k, 0), Matrices.Column, Entries + thread - k, 1, size);
    }
}

/// <summary>B_i S^-1 at the cluster's own sparse columns. A thread has one effect of one entry.</summary>
internal readonly record struct ReachKernel(
    InverseView Inverse, long EntryClusters, Strided Coupling, long Entries, long Result) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int size = args.Design.EffectWidth, width = args.Design.DenseWidth, k = thread % size;
        int cluster = args.Integers[EntryClusters + (thread / size)];
        int column = args.Integers[args.Design.EntryColumns + (thread / size)];
        double sum = args.Dot(
            Coupling.Of(cluster, k, 0), Coupling.Column, Inverse.ByDense + ((long)column * width), 1, width);
        int end = args.Integers[args.Design.EntryStarts + cluster + 1];
        for (int other = args.Integers[args.Design.EntryStarts + cluster]; other < end; other++)
        {
            sum += args.Numbers[Entries + ((long)other * size) + k]
                * Inverse.OfSparse(args, column, args.Integers[args.Design.EntryColumns + other]);
        }

        args.Numbers[Result + thread] = sum;
    }
}
