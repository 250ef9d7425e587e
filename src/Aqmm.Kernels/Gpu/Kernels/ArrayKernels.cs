namespace Aqmm.Kernels.Gpu;

/// <summary>Moves doubles within the heap, so that one copy to or from the host can serve many arrays.</summary>
internal readonly record struct CopyKernel(long From, long To, long Length) : IKernel
{
    public const int Threads = 128, Steps = 16, MostLength = Threads * Steps;

    public static IEnumerable<CopyKernel> Pieces(long from, long to, int length)
    {
        for (int done = 0; done < length; done += MostLength)
            yield return new(from + done, to + done, Math.Min(length - done, MostLength));
    }

    public void Run(in KernelArguments args, int thread)
    {
        for (long at = thread; at < Length; at += Threads)
            args.Numbers[To + at] = args.Numbers[From + at];
    }
}

/// <summary>Result = LeftScale * Left + RightScale * Right. A thread takes every so many numbers.</summary>
internal readonly record struct CombineKernel(
    double LeftScale, long Left, double RightScale, long Right, long Result, long Length, long Threads) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        for (long at = thread; at < Length; at += Threads)
        {
            double value = LeftScale * args.Numbers[Left + at];
            if (Right != 0)
                value += RightScale * args.Numbers[Right + at];
            args.Numbers[Result + at] = value;
        }
    }
}

/// <summary>Adds up groups of rows of partial sums. A thread has one column of one group.</summary>
/// <param name="From">The rows.</param>
/// <param name="To">A row for each group.</param>
/// <param name="Starts">If given, the first row of each group, and the steps are ignored.</param>
/// <param name="Width">Of a row.</param>
/// <param name="Parts">The number of rows.</param>
/// <param name="GroupStep">The rows from the first of one group to that of the next.</param>
/// <param name="PartStep">The rows from one of a group to its next.</param>
/// <param name="GroupSize">The most rows of a group.</param>
internal readonly record struct FoldKernel(
    long From, Strided To, long Starts, int Width, int Parts, int GroupStep, int PartStep, long GroupSize) : IKernel
{
    /// <summary>Groups of adjacent rows.</summary>
    public static FoldKernel Adjacent(long from, long to, int width, int parts, int size) =>
        new(from, Strided.Rows(to, width), 0, width, parts, size, 1, size);

    public void Run(in KernelArguments args, int thread)
    {
        int group = thread / Width, column = thread % Width, first = group * GroupStep;
        int end = Parts - first < GroupSize * PartStep ? Parts : first + ((int)GroupSize * PartStep);
        if (Starts != 0)
        {
            first = args.Integers[Starts + group];
            end = args.Integers[Starts + group + 1];
        }

        double sum = 0;
        long stride = (long)PartStep * Width, last = From + ((long)end * Width);
        for (long at = From + ((long)first * Width) + column; at < last; at += stride)
            sum += args.Numbers[at];
        args.Numbers[To.Of(group, 0, column)] = sum;
    }
}
