namespace Aqmm.Reporting;

/// <summary>Evenly spaced points of a rectangle, column by column: y changes fastest.</summary>
internal sealed record SurfaceMesh(double[] Across, double[] Up)
{
    public const int Steps = 50;

    // With each side of the rectangle as one, as mgcv's too.far.
    private const double TooFar = 0.1;

    public double[] X => [.. Across.SelectMany(x => Enumerable.Repeat(x, Up.Length))];

    public double[] Y => [.. Across.SelectMany(_ => Up)];

    /// <summary>The surfaces, with NaN wherever no row is near.</summary>
    public PredictedQuantile[] BlankFarFrom(double[] x, double[] y, IEnumerable<PredictedQuantile> fits)
    {
        static double Share(double value, double[] steps) =>
            steps.Length == 1 ? 0 : (value - steps[0]) / (steps[^1] - steps[0]);

        // Rows are rounded to half a step first, so that a million cost no more than the mesh has points.
        static double Snap(double share) => Math.Round(share * 2 * Steps) / (2 * Steps);
        (double X, double Y)[] rows = [.. x.Zip(y, (a, b) => (Snap(Share(a, Across)), Snap(Share(b, Up)))).Distinct()];
        bool IsNear(double a, double b) =>
            Array.Exists(rows, row => ((row.X - a) * (row.X - a)) + ((row.Y - b) * (row.Y - b)) <= TooFar * TooFar);
        bool[] near = [.. X.Zip(Y, (a, b) => IsNear(Share(a, Across), Share(b, Up)))];
        double[]? Blank(IReadOnlyList<double>? values) =>
            values?.Zip(near, (v, keep) => keep ? v : double.NaN).ToArray();
        return [.. fits.Select(fit =>
            new PredictedQuantile(fit.Tau, Blank(fit.Values)!, Blank(fit.Lower), Blank(fit.Upper)))];
    }
}
