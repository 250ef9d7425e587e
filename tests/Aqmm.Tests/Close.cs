namespace Aqmm.Tests;

internal static class Close
{
    public static void All(IEnumerable<double> expected, IEnumerable<double> actual, double tolerance)
    {
        double[] left = [.. expected], right = [.. actual];
        Assert.NotEmpty(left);
        Assert.Equal(left.Length, right.Length);
        Assert.InRange(left.Zip(right, (a, b) => Math.Abs(a - b)).Aggregate(Math.Max), 0, tolerance);
    }
}
