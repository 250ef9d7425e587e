using Aqmm.Algebra;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Inference.Bootstrap;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Resampling;

/// <summary>
/// How one fit's replicates vary: within each subset about its own mean, and averaged over the subsets.
/// </summary>
internal sealed class ReplicateVariation
{
    private readonly RecordLayout _layout;
    private readonly double _correction;
    private readonly double[][][] _subsets;
    private readonly int[] _outcomes = new int[4];

    public ReplicateVariation(double[][] records, int fit, RecordLayout layout, Plan plan, double correction)
    {
        (_layout, _correction) = (layout, correction);
        foreach (double[] record in records)
            _outcomes[(int)layout.OutcomeOf(record, fit)]++;

        // Where most replicates fail, the rest are too select to show the variation.
        _subsets = [.. records.Chunk(plan.Replicates)
            .Select(subset => subset.Where(record => layout.OutcomeOf(record, fit) == 0)
                .Select(record => layout.ValuesOf(record, fit).ToArray()).ToArray())
            .Where(subset => 2 * subset.Length >= plan.Replicates)];
        SubsetsLeftOut = plan.Subsets - _subsets.Length;
        IsUsable = 2 * _subsets.Length >= plan.Subsets;
    }

    public bool IsUsable { get; }

    public int SubsetsLeftOut { get; }

    /// <summary>Of the variances, as estimates from so many replicates.</summary>
    public int DegreesOfFreedom => _subsets.Sum(subset => subset.Length - 1);

    /// <summary>
    /// The covariance of two fits' coefficients. A replicate may fail for one of them alone, so the block is set to
    /// give their difference the variance that it has among the replicates where both succeeded.
    /// </summary>
    public static Matrix Between(
        double[][] records, int first, int second, RecordLayout layout, Plan plan, double correction)
    {
        int width = layout.Width;
        var pair = new RecordLayout(1, 2 * width, []);
        double[][] both = Array.ConvertAll(records, double[] (record) =>
        [
            record[0], Math.Max(layout.OutcomeOf(record, first), layout.OutcomeOf(record, second)),
            .. layout.ValuesOf(record, first)[..width], .. layout.ValuesOf(record, second)[..width],
        ]);
        var paired = new ReplicateVariation(both, 0, pair, plan, correction);
        if (paired._subsets.Length == 0)
            return new Matrix(width, width);
        Matrix Own(int fit) => new ReplicateVariation(records, fit, layout, plan, correction).Covariance();
        Matrix joint = paired.Covariance(), own = Own(first) + Own(second);
        return Matrix.Of(width, width, (i, j) =>
            joint[i, width + j] + ((own[i, j] - joint[i, j] - joint[width + i, width + j]) / 2));
    }

    public int Count(Outcome outcome) => _outcomes[(int)outcome];

    public Matrix Covariance() => Covariance(_layout.Width, values => values[.._layout.Width]);

    public ComponentState[] Components(Variances fit, double degreesOfFreedom)
    {
        double critical = Distributions.StudentQuantile(0.975, degreesOfFreedom);
        return [.. _layout.Components.Select((component, i) =>
        {
            double estimate = component.Of(fit);
            if (double.IsNaN(estimate))
                return new ComponentState(component.Name, null, null, null, null);
            Matrix both = Covariance(
                2, values => [values[_layout.Width + i], component.ToScale(values[_layout.Width + i])]);
            double centre = component.ToScale(estimate), reach = critical * Math.Sqrt(both[1, 1]);
            return new ComponentState(component.Name, estimate, Finite(Math.Sqrt(both[0, 0])),
                Math.Min(component.FromScale(centre - reach), estimate),
                Finite(Math.Max(component.FromScale(centre + reach), estimate)));
        })];
    }

    private static double? Finite(double value) => double.IsFinite(value) ? value : null;

    // The selection returns new arrays, which are centred in place.
    private Matrix Covariance(int size, Func<double[], double[]> select)
    {
        var covariance = new Matrix(size, size);
        foreach (double[][] subset in _subsets)
        {
            double[][] samples = Array.ConvertAll(subset, values => select(values));
            var mean = new double[size];
            foreach (double[] sample in samples)
                Simd.AddScaled(mean, 1.0 / samples.Length, sample);
            double share = _correction / (samples.Length - 1) / _subsets.Length;
            foreach (double[] sample in samples)
            {
                Simd.AddScaled(sample, -1, mean);
                for (int row = 0; row < size; row++)
                    Simd.AddScaled(covariance.Row(row), share * sample[row], sample);
            }
        }

        return covariance;
    }
}
