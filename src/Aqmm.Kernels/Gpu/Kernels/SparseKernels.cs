namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The pairs of sparse columns that a Schur complement holds, by the earlier place and then the later.
/// </summary>
/// <param name="Places">The place of each sparse column.</param>
/// <param name="Starts">The first pair of each earlier place.</param>
/// <param name="Later">The later place of each pair.</param>
internal readonly record struct PairView(long Places, long Starts, long Later)
{
    public int Find(in Scene scene, int left, int right)
    {
        int one = scene.Integers[Places + left], other = scene.Integers[Places + right];
        int earlier = one < other ? one : other, later = one + other - earlier;
        int low = scene.Integers[Starts + earlier], high = scene.Integers[Starts + earlier + 1] - 1;
        while (low < high)
        {
            int middle = (low + high) >> 1;
            if (scene.Integers[Later + middle] < later)
                low = middle + 1;
            else
                high = middle;
        }

        return low;
    }
}

/// <summary>S^-1 on the device.</summary>
/// <param name="Dense">The lower triangle of the dense columns.</param>
/// <param name="ByDense">A row over the dense columns for each sparse one, if those take part.</param>
/// <param name="Sparse">A value for each of the pairs.</param>
/// <param name="Pairs">Their pattern.</param>
internal readonly record struct InverseView(long Dense, long ByDense, long Sparse, PairView Pairs)
{
    public double OfSparse(in Scene scene, int left, int right) =>
        scene.Numbers[Sparse + Pairs.Find(scene, left, right)];
}

/// <summary>For each piece of a sparse column's entries, the sum of copies * entry' * Factor_i.</summary>
internal readonly record struct EntrySumKernel(
    long Starts, long Order, long EntryClusters, long Entries, long Copies, Strided Factor, long Result, long Width)
    : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int piece = thread / (int)Width, column = thread % (int)Width, size = scene.Design.EffectWidth;
        double total = 0;
        for (int at = scene.Integers[Starts + piece], end = scene.Integers[Starts + piece + 1]; at < end; at++)
        {
            int entry = scene.Integers[Order + at], cluster = scene.Integers[EntryClusters + entry];
            double sum = 0;
            for (int k = 0; k < size; k++)
                sum += scene.Numbers[Entries + ((long)entry * size) + k] * scene.Numbers[Factor.Of(cluster, k, column)];
            total += scene.OrOne(Copies, cluster) * sum;
        }

        scene.Numbers[Result + thread] = total;
    }
}

/// <summary>
/// For a pair of sparse columns, the sum of copies * entry' K_i entry over the clusters that have both.
/// </summary>
internal readonly record struct PairSumKernel(
    long PairColumns, long Starts, long Order, long EntryClusters, long Entries, long Copies, long Inverses,
    long Result)
    : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        long one = Starts + scene.Integers[PairColumns + (2L * thread)];
        long other = Starts + scene.Integers[PairColumns + (2L * thread) + 1];
        int i = scene.Integers[one], j = scene.Integers[other], size = scene.Design.EffectWidth;
        int endOfOne = scene.Integers[one + 1], endOfOther = scene.Integers[other + 1];
        double total = 0;
        while (i < endOfOne && j < endOfOther)
        {
            long left = scene.Integers[Order + i], right = scene.Integers[Order + j];
            int cluster = scene.Integers[EntryClusters + left], second = scene.Integers[EntryClusters + right];
            for (int k = 0, end = cluster == second ? size : 0; k < end; k++)
            {
                total += scene.OrOne(Copies, cluster) * scene.Numbers[Entries + (left * size) + k]
                    * scene.Dot(Inverses + ((((long)cluster * size) + k) * size), Entries + (right * size), size);
            }

            i += cluster <= second ? 1 : 0;
            j += second <= cluster ? 1 : 0;
        }

        scene.Numbers[Result + thread] = total;
    }
}

/// <summary>Each entry times its cluster's square matrix. A thread has one effect of one entry.</summary>
internal readonly record struct EntryProductKernel(long Matrices, long EntryClusters, long Entries, long Result)
    : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int size = scene.Design.EffectWidth, k = thread % size;
        long cluster = scene.Integers[EntryClusters + (thread / size)];
        scene.Numbers[Result + thread] =
            scene.Dot(Matrices + (((cluster * size) + k) * size), Entries + thread - k, size);
    }
}

/// <summary>B_i S^-1 at the cluster's own sparse columns. A thread has one effect of one entry.</summary>
internal readonly record struct ReachKernel(
    InverseView Inverse, long EntryClusters, long Coupling, long Entries, long Result) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        int size = scene.Design.EffectWidth, width = scene.Design.DenseWidth, k = thread % size;
        int cluster = scene.Integers[EntryClusters + (thread / size)];
        int column = scene.Integers[scene.Design.EntryColumns + (thread / size)];
        double sum = scene.Dot(
            Coupling + ((((long)cluster * size) + k) * width), Inverse.ByDense + ((long)column * width), width);
        int end = scene.Integers[scene.Design.EntryStarts + cluster + 1];
        for (int other = scene.Integers[scene.Design.EntryStarts + cluster]; other < end; other++)
        {
            sum += scene.Numbers[Entries + ((long)other * size) + k]
                * Inverse.OfSparse(scene, column, scene.Integers[scene.Design.EntryColumns + other]);
        }

        scene.Numbers[Result + thread] = sum;
    }
}
