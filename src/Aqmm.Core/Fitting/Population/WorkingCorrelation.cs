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

    /// <summary>The rows' weights, with which a thinned cluster counts as the equations have it.</summary>
    public double[] Weights => _weights;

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

    /// <summary>For each coefficient, the share of all the data's information on it that the sample holds.</summary>
    public double[] InformationShares(RecalibrationBasis basis)
    {
        if (!_sample.Shares.AsSpan().ContainsAnyExcept(1) && !_sample.Thinning.AsSpan().ContainsAnyExcept(1))
            return Array.ConvertAll(basis.Coefficients, _ => 1.0);
        (double[] Own, double[] Whole)[] gains = [.. Enumerable.Range(0, ScoreMap.Orders).Select(order =>
            (Gains(order, _ => 1, _ => 1), Gains(order, own => _sample.Thinning[own], own => _sample.Shares[own])))];
        double[] shares = new double[basis.Coefficients.Length], parts = new double[2 * _totals.Length];
        for (int place = 0; place < basis.Columns.Length; place++)
        {
            Divide(basis.Columns[place], parts);
            for (int j = 0; j < shares.Length; j++)
            {
                if (basis.Coefficients[j].Place == place && gains[basis.Coefficients[j].Order] is var (own, whole))
                    shares[j] = Simd.Dot(parts, own) / Simd.Dot(parts, whole);
            }
        }

        return shares;
    }

    // For each cluster, the square of a column's mean and its variance.
    private void Divide(double[] column, double[] parts)
    {
        (int[] starts, double[] within) = (_sample.Starts, _sample.Within);
        for (int cluster = 0; cluster < _totals.Length; cluster++)
        {
            double sum = 0, squares = 0;
            for (int row = starts[cluster]; row < starts[cluster + 1]; row++)
                (sum, squares) = (sum + (within[row] * column[row]), squares + (within[row] * column[row] * column[row]));
            double mean = sum / _totals[cluster];
            (parts[2 * cluster], parts[(2 * cluster) + 1]) = (mean * mean, (squares / _totals[cluster]) - (mean * mean));
        }
    }

    // The information that each of those brings. More rows add little to the first, and all their number to the second.
    private double[] Gains(int order, Func<int, double> thinning, Func<int, double> share)
    {
        (double rho, double[] gains) = (Math.Pow(_correlation, order + 1), new double[2 * _totals.Length]);
        for (int cluster = 0; cluster < _totals.Length; cluster++)
        {
            double rows = _totals[cluster] * thinning(cluster), all = rows * Copies(cluster) / share(cluster);
            (gains[2 * cluster], gains[(2 * cluster) + 1]) = (all / (1 - rho + (rows * rho)), all / (1 - rho));
        }

        return gains;
    }

    private double Copies(int cluster) =>
        _sample.Weights[_sample.Starts[cluster]] / _sample.Within[_sample.Starts[cluster]];
}
