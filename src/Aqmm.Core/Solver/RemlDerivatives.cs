using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// The exact gradient of the REML deviance in the coefficients of each term's structure, and its average information
/// (Gilmour, Thompson and Cullis, 1995) in place of the Hessian.
/// </summary>
internal sealed class RemlDerivatives
{
    private const int BatchesAtOnce = 8;

    private readonly Problem _problem;
    private readonly RemlFit _fit;

    // P * coefficients: at the solution, these are the scores of the residuals.
    private readonly Effects _scores;

    // For each parameter, what its working variate leaves on the shared columns, and the part of its fall in the deviance.
    private readonly Matrix _reach;
    private readonly double[] _explained;

    public RemlDerivatives(RemlFit fit)
    {
        (_fit, _problem, _scores) = (fit, fit.Point.Factor.Problem, fit.Penalty.Times(fit.Coefficients));
        int count = fit.Penalty.Active.Sum(term => _problem.Terms[term].Structure.Length), first = 0;
        (Gradient, Information) = (new double[count], new Matrix(count, count));
        (_reach, _explained) = (new Matrix(count, _problem.Design.SharedWidth), new double[count]);
        double[] scales = new double[count], floors = new double[count];
        foreach (int index in fit.Penalty.Active)
        {
            VarianceTerm term = _problem.Terms[index];
            Matrix trace = fit.Point.Traces[index]!, covariance = fit.Penalty.Covariances[index]!;
            Matrix outer = (1 / fit.ResidualVariance) * (term.Kind == TermKind.Cluster ? AddClusters(term, first) : AddLevels(index, first));

            // This ratio is one at the optimum. Elsewhere it turns the step into Fisher's, which is exact for a balanced term.
            double ratio = Math.Clamp(Math.Max(trace.Dot(covariance), 1e-30) / Math.Max(outer.Dot(covariance), 1e-30), 1e-8, 1e8);
            foreach (Matrix direction in term.Structure)
            {
                Matrix product = trace * direction;
                (_explained[first], scales[first]) = (outer.Dot(direction), Math.Sqrt(ratio));
                Gradient[first] = trace.Dot(direction) - _explained[first];
                floors[first++] = (1e-4 * Math.Abs(product.Dot(product.Transpose())) / _problem.LevelCount(index)) + 1e-30;
            }
        }

        Complete(scales, floors);
    }

    public double[] Gradient { get; }

    public Matrix Information { get; }

    private void Complete(double[] scales, double[] floors)
    {
        for (int a = 0; a < Gradient.Length; a++)
        {
            double[] solved = _reach.Row(a).ToArray();
            _fit.Point.Factor.SolveShared(solved);
            for (int b = 0; b <= a; b++)
            {
                double information = ((Information[a, b] - Simd.Dot(solved, _reach.Row(b))) / _fit.ResidualVariance)
                    - (_explained[a] * _explained[b] / _fit.DegreesOfFreedom);
                Information[a, b] = Information[b, a] = information * scales[a] * scales[b];
            }

            Information[a, a] = Math.Max(Information[a, a], 0) + floors[a];
        }
    }

    // Returns the sum of the outer products of the levels' scores.
    private Matrix AddLevels(int index, int first)
    {
        VarianceTerm term = _problem.Terms[index];
        Matrix precision = _fit.Penalty.Precisions[index]!, outer = new(term.Size, term.Size);
        Matrix[] pulls = Array.ConvertAll(term.Structure, direction => precision * direction);
        for (int level = 0, start = term.Start; level < term.Levels; level++, start += term.Size)
        {
            double copies = _problem.LevelWeight(index, level);
            ReadOnlySpan<double> score = _scores.Shared.AsSpan(start, term.Size);
            for (int k = 0; copies > 0 && k < term.Size; k++)
            {
                Simd.AddScaled(outer.Row(k), score[k] / copies, score);
                for (int a = 0; a < pulls.Length; a++)
                    _reach[first + a, start + k] = -Simd.Dot(pulls[a].Row(k), score);
            }
        }

        for (int a = 0; a < pulls.Length; a++)
        {
            for (int b = 0; b <= a; b++)
                Information[first + a, first + b] = (term.Structure[b] * pulls[a]).Dot(outer);
        }

        return outer;
    }

    // A parameter's working variate is Z_i E s_i. What the cluster's own effects leave of it is Z_i N_i' E s_i.
    private Matrix AddClusters(VarianceTerm term, int first)
    {
        int size = term.Size, count = term.Structure.Length, width = _problem.Design.DenseWidth;
        ClusterArray? kept = _fit.Point.Factor.HasSparseColumns ? new ClusterArray(term.Levels, size * count) : null;
        var total = new double[(size * size) + (count * count) + (count * width)];
        _problem.SumBatches(size * count * width, total, (from, end, sums) => AddBatches(term, from, end, sums, kept));

        for (int a = 0; a < count; a++)
        {
            total.AsSpan((size * size) + (a * count), count).CopyTo(Information.Row(first + a)[first..]);
            total.AsSpan((size * size) + (count * count) + (a * width), width).CopyTo(_reach.Row(first + a));
        }

        for (int cluster = 0; kept is not null && cluster < term.Levels; cluster++)
        {
            SparsePattern pattern = _problem.Design.Pattern;
            for (int item = 0; item < kept.Width; item++)
            {
                Span<double> reach = _reach.Row(first + (item % count));
                for (int entry = pattern.Starts[cluster]; entry < pattern.Starts[cluster + 1]; entry++)
                    reach[pattern.Columns[entry]] += kept[cluster, item] * _problem.Gram.SparseCoupling[(entry * size) + (item / count)];
            }
        }

        return new Matrix(size, size, total[..(size * size)]);
    }

    private void AddBatches(VarianceTerm term, int first, int end, Span<double> sums, ClusterArray? kept)
    {
        int size = term.Size, count = term.Structure.Length, block = size * count;
        Vector<double>[] directions = Lanewise.Broadcast(Matrix.Of(block, size, (i, l) => term.Structure[i % count][i / count, l]).Values);
        using var scratch = new Rented<Vector<double>>((size * size) + block + (2 * BatchesAtOnce * block));
        Span<Vector<double>> remainder = scratch.Span[..(size * size)], variates = scratch.Span.Slice(size * size, block);
        Span<Vector<double>> left = scratch.Span[^(2 * BatchesAtOnce * block)..], products = scratch.Span[^(BatchesAtOnce * block)..];
        for (int start = first; start < end; start += BatchesAtOnce)
        {
            int batches = Math.Min(BatchesAtOnce, end - start);
            for (int batch = start, at = 0; batch < start + batches; batch++, at += block)
            {
                Vector<double> copies = _problem.Copies.Batch(batch)[0];
                Span<Vector<double>> score = _scores.Clusters.Batch(batch);
                for (int k = 0; k < size; k++)
                {
                    for (int l = 0; l < size; l++)
                        sums[(k * size) + l] += Vector.Dot(copies * score[k], score[l]);
                }

                for (int item = 0; item < block; item++)
                    variates[item] = Lanewise.Dot(score, directions.AsSpan(item * size));
                _fit.Point.Remainder(batch, remainder);
                Lanewise.Transpose(size, remainder);
                Lanewise.Scale(remainder, copies);
                Lanewise.Multiply(size, remainder, variates, left[at..]);
                Lanewise.Multiply(size, _problem.Gram.Within.Batch(batch), variates, products[at..]);
            }

            Span<Vector<double>> filled = left[..(batches * block)];
            if (kept is not null)
                filled.CopyTo(kept.Batch(start, batches));
            Lanewise.AddProducts(sums[(size * size)..], batches * size, filled, products[..filled.Length], lower: true);
            Lanewise.AddProducts(sums[((size * size) + (count * count))..], batches * size, filled, _problem.Gram.Coupling.Batch(start, batches), lower: false);
        }
    }
}
