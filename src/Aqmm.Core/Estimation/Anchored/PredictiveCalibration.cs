using System.Numerics;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// A fit leans towards its own rows, so its centiles are too narrow for a cluster's next observation. The remedy is the
/// quantile of the approximate leave-one-out residuals, r + lambda h_c / (1 - h_c) e + h_d / (1 - h_d) (psi - k e) / f.
/// </summary>
internal sealed class PredictiveCalibration : IDisposable
{
    // A row that has its effect to itself would otherwise have an unbounded residual.
    private const double MostLeverage = 0.98;

    private readonly Problem _problem;
    private readonly RowVector _centreLean;

    public PredictiveCalibration(Centre centre)
    {
        _problem = centre.Problem;
        _centreLean = Lean(centre.Fit.Reml.Point, centre.Noise);
    }

    public double Shift(Departure departure, RowVector workingResiduals, double stretch, double tau)
    {
        using RowVector leftOut = _problem.Store.Allocate();
        _problem.Passes.Terms(departure.Residuals, SmoothedLoss.Squares, LossTerm.Derivative, leftOut);
        _problem.Passes.Advance(leftOut, stretch, _centreLean);
        VariancePoint point = departure.Working.Point;
        if (point.Factor.ClusterInverses is null)
        {
            double leverage = Math.Min(point.Edf / _problem.TotalWeight, MostLeverage);
            _problem.Passes.Advance(leftOut, leverage / (1 - leverage), workingResiduals);
        }
        else
        {
            using RowVector lean = Lean(point, workingResiduals);
            _problem.Passes.Advance(leftOut, 1, lean);
        }

        return _problem.MidQuantile(leftOut, tau);
    }

    public void Dispose() => _centreLean.Dispose();

    // h / (1 - h) * residuals. A row's leverage is its cluster's z'Kz, plus an equal share of the other degrees of freedom.
    private RowVector Lean(VariancePoint point, RowVector residuals)
    {
        RowDesign design = _problem.Design;
        ClusterArray? inverses = point.Factor.ClusterInverses;
        double own = 0;
        for (int batch = 0; batch < inverses?.Batches; batch++)
            own += Vector.Dot(_problem.Copies.Batch(batch)[0], Algebra.Lanewise.Dot(inverses.Batch(batch), _problem.Gram.Within.Batch(batch)));
        double shared = Math.Max(point.Edf - own, 0) / _problem.TotalWeight;
        ReadOnlyMemory<double> values = _problem.Store.Read(residuals);
        double[] leans = GC.AllocateUninitializedArray<double>(design.Rows);
        int chunks = Math.Min(design.Clusters, 1 + (design.Rows / 32768));
        _problem.Workers.For(chunks, chunk =>
        {
            double[] inverse = new double[inverses?.Width ?? 0], byDistinctRow = new double[design.EffectBlock?.DistinctRows ?? 0];
            for (int cluster = (int)((long)design.Clusters * chunk / chunks); cluster < (long)design.Clusters * (chunk + 1) / chunks; cluster++)
            {
                for (int item = 0; item < inverse.Length; item++)
                    inverse[item] = inverses![cluster, item];
                (int start, int end) = (design.ClusterStarts[cluster], design.ClusterStarts[cluster + 1]);
                if (design.EffectBlock?.Index is { } index)
                {
                    Odds(design.EffectColumns, inverse, shared, 0, byDistinctRow.Length, byDistinctRow);
                    for (int row = start; row < end; row++)
                        leans[row] = byDistinctRow[index[row]];
                }
                else
                {
                    Odds(design.EffectColumns, inverse, shared, start, end, leans);
                }

                Simd.Multiply(leans.AsSpan(start..end), values.Span[start..]);
            }
        });
        return _problem.Store.Upload(leans);
    }

    // h / (1 - h).
    private static void Odds(double[][] effects, double[] inverse, double shared, int start, int end, double[] destination)
    {
        for (int row = start; row < end;)
        {
            // The last rows take a vector each.
            bool whole = row + Simd.Lanes <= end;
            Vector<double> leverage = new(shared);
            for (int k = 0, item = 0; k < effects.Length; k++)
            {
                Vector<double> product = default;
                foreach (double[] column in effects)
                    product += inverse[item++] * Load(column, row, whole);
                leverage += product * Load(effects[k], row, whole);
            }

            leverage = Simd.Min(leverage, new Vector<double>(MostLeverage));
            Vector<double> odds = leverage / (Vector<double>.One - leverage);
            if (whole)
                odds.CopyTo(destination, row);
            else
                destination[row] = odds[0];
            row += whole ? Simd.Lanes : 1;
        }
    }

    private static Vector<double> Load(ReadOnlySpan<double> values, int row, bool whole) => whole ? new Vector<double>(values[row..]) : new Vector<double>(values[row]);
}
