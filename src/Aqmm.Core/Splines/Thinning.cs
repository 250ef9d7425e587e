namespace Aqmm.Splines;

/// <summary>
/// Drops the breaks that no function needs. A thin plate basis has one at each of up to 2,000 values, though its few
/// functions are far smoother than that, and they would be nine tenths of a saved model.
/// </summary>
internal static class Thinning
{
    /// <summary>The most that a function moves anywhere, as a share of its mean size at the breaks.</summary>
    public const double Tolerance = 1e-5;

    // So many leave a saved model with a default basis under 100 KB.
    private const int FewBreaks = 400;

    public static IFunctions Apply(IFunctions functions)
    {
        if (functions is not PiecewiseCubic { Breaks.Length: > FewBreaks } cubic)
            return functions;
        int stride = 2 * cubic.Width;
        var allowed = new double[cubic.Width];
        for (int at = 0; at < cubic.Breaks.Length; at++)
        {
            for (int j = 0; j < allowed.Length; j++)
                allowed[j] += Tolerance / cubic.Breaks.Length * Math.Abs(cubic.Coefficients[(at * stride) + j]);
        }

        List<int> kept = [0];
        Split(cubic, allowed, 0, cubic.Breaks.Length - 1, kept);
        var (breaks, coefficients) = (new double[kept.Count], new double[kept.Count * stride]);
        for (int i = 0; i < kept.Count; i++)
        {
            breaks[i] = cubic.Breaks[kept[i]];
            Array.Copy(cubic.Coefficients, kept[i] * stride, coefficients, i * stride, stride);
        }

        return PiecewiseCubic.Of(breaks, coefficients, cubic.Width, cubic.Periodic);
    }

    // Halving by rank, rounding error seldom changes which breaks stay.
    private static void Split(PiecewiseCubic cubic, double[] allowed, int first, int last, List<int> kept)
    {
        if (IsOneCubic(cubic, allowed, first, last))
        {
            kept.Add(last);
            return;
        }

        Split(cubic, allowed, first, (first + last) / 2, kept);
        Split(cubic, allowed, (first + last) / 2, last, kept);
    }

    // Between breaks the miss is a cubic, so its values and slopes at the breaks bound it.
    private static bool IsOneCubic(PiecewiseCubic cubic, double[] allowed, int first, int last)
    {
        (double[] breaks, double[] all, int width) = (cubic.Breaks, cubic.Coefficients, cubic.Width);
        double length = breaks[last] - breaks[first], share = length / (breaks[^1] - breaks[0]);
        for (int at = first + 1; at < last; at++)
        {
            double t = (breaks[at] - breaks[first]) / length;
            double gap = Math.Max(breaks[at] - breaks[at - 1], breaks[at + 1] - breaks[at]) / length;
            for (int j = 0, from = 2 * width * first, to = 2 * width * last, own = 2 * width * at; j < width; j++)
            {
                double start = share * all[from + width + j], end = share * all[to + width + j];
                double rise = all[to + j] - all[from + j];
                double second = (3 * rise) - (2 * start) - end, third = start + end - (2 * rise);
                double value = all[from + j] + (t * (start + (t * (second + (t * third))))) - all[own + j];
                double slope = start + (t * ((2 * second) + (3 * t * third))) - (share * all[own + width + j]);
                if (!(Math.Abs(value) + (gap * Math.Abs(slope) / 2) <= allowed[j]))
                    return false;
            }
        }

        return true;
    }
}
