using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>
/// How the rows' moments are weighed against each other. Where two scores of a cluster have the correlation rho, their
/// moments of order k have about rho^(k + 1). Weighing by the inverse of that counts the clusters as the mixed model
/// does: a cluster with many rows is still one cluster, and a change is judged within those who were there to see it.
/// </summary>
internal sealed class WorkingCorrelation
{
    private const double MostCorrelation = 0.9;

    private readonly PopulationSample _sample;
    private readonly double[] _weights, _totals;
    private readonly double _correlation;
    private readonly bool _isUsed;

    /// <param name="sample">The rows.</param>
    /// <param name="isUsed">If not, each row of the data counts alike.</param>
    public WorkingCorrelation(PopulationSample sample, bool isUsed)
    {
        (_sample, _isUsed, _weights, _totals) = (sample, isUsed, [.. sample.Weights], new double[sample.Clusters]);
        Span<double> moment = stackalloc double[1];
        double products = 0, pairs = 0, squares = 0, total = 0;
        for (int cluster = 0; cluster < _totals.Length; cluster++)
        {
            double sum = 0, own = 0;
            for (int row = sample.Starts[cluster]; row < sample.Starts[cluster + 1]; row++)
            {
                ScoreMap.Moments(sample.Scores[row], moment);
                (sum, own) =
                    (sum + (sample.Within[row] * moment[0]), own + (sample.Within[row] * moment[0] * moment[0]));
                _totals[cluster] += sample.Within[row];
                _weights[row] *= isUsed ? 1 : sample.Thinning[cluster];
            }

            (double size, double copies) = (_totals[cluster], Copies(cluster));
            (squares, total) = (squares + (copies * own), total + (copies * size));
            if (size > 1)
                (products, pairs) = (products + (copies * ((sum * sum) - own) / size), pairs + (copies * (size - 1)));
        }

        _correlation =
            pairs > 0 && squares > 0 ? Math.Clamp(products / pairs * total / squares, 0, MostCorrelation) : 0;
    }

    /// <summary>The weights and the inverse correlation of this order, times some values, in the given array.</summary>
    public double[] Apply(int order, double[] values, double[] result)
    {
        double rho = _isUsed ? Math.Pow(_correlation, order + 1) : 0;
        if (rho == 0)
            return ColumnProducts.Times(_weights, values, result);
        double[] within = _sample.Within;
        int[] starts = _sample.Starts;
        double inverse = 1 / (1 - rho);
        values.CopyTo(result, 0);
        for (int cluster = 0; cluster < _totals.Length; cluster++)
        {
            Span<double> own = result.AsSpan(starts[cluster]..starts[cluster + 1]);
            double sum = Simd.Dot(own, within.AsSpan(starts[cluster]));
            Simd.Scale(own, inverse, -inverse * sum * rho / (1 - rho + (_totals[cluster] * rho)));
        }

        Simd.Multiply(result, _weights);
        return result;
    }

    /// <summary>The share of all the data's information on a mean of this order that the sample holds.</summary>
    public double InformationShare(int order)
    {
        double rho = Math.Pow(_correlation, order + 1), own = 0, whole = 0;
        double Information(double rows) => rows / (1 - rho + (rows * rho));
        for (int cluster = 0; cluster < _totals.Length; cluster++)
        {
            own += Copies(cluster) * Information(_totals[cluster]);
            whole += Copies(cluster) * Information(_totals[cluster] * _sample.Thinning[cluster]);
        }

        return _sample.ClusterShare * own / whole;
    }

    private double Copies(int cluster) =>
        _sample.Weights[_sample.Starts[cluster]] / _sample.Within[_sample.Starts[cluster]];
}
