using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// The exact gradient of the REML deviance in the coefficients of each term's structure, and its average information
/// (Gilmour, Thompson and Cullis, 1995) in place of the Hessian.
/// </summary>
internal sealed record RemlDerivatives(double[] Gradient, Matrix Information)
{
    private const double FloorShare = 1e-4;

    public static RemlDerivatives Of(RemlFit fit)
    {
        MixedModel model = fit.Model;
        int count = fit.Penalty.Active.Sum(term => model.Terms[term].Structure.Length), first = 0;

        // At the solution, P * coefficients are the scores of the residuals.
        Effects scores = fit.Penalty.Times(fit.Coefficients);
        var variates = new Variates(new(count, count), new(count, scores.Shared.Length), new(count, count));
        double[] gradient = new double[count], explained = new double[count];
        var scales = new double[count];
        RemlInformation? ofClusters = fit.Penalty.ClusterCovariance is null ? null : ClusterSums(fit, scores);
        Matrix?[] traces = fit.Point.TracesBeside(ofClusters);
        foreach (int index in fit.Penalty.Active)
        {
            VarianceTerm term = model.Terms[index];
            Matrix trace = traces[index]!, covariance = fit.Penalty.Covariances[index]!;
            Matrix outer = (1 / fit.ResidualVariance) * (term.Kind == TermKind.Cluster
                ? AddClusters(term, ofClusters!.Sums, variates, first)
                : term.Penalties is null ? AddLevels(fit, index, scores, variates, first)
                : AddPenalties(fit, index, scores, variates, first));
            AddFloor(variates.Added, first, term.Structure, trace, model.LevelCount(index));
            foreach (Matrix direction in term.Structure)
            {
                // This is one at the optimum. Elsewhere it makes the step Fisher's, which is exact for a balanced term.
                Matrix along = term.Penalties is null ? covariance : direction * covariance;
                double ratio = Math.Max(trace.Dot(along), 1e-30) / Math.Max(outer.Dot(along), 1e-30);
                (explained[first], scales[first]) = (outer.Dot(direction), Math.Sqrt(Math.Clamp(ratio, 1e-8, 1e8)));
                gradient[first] = trace.Dot(direction) - explained[first++];
            }
        }

        Matrix information = Profile(fit, variates, explained);
        return new(gradient, variates.Added + Matrix.Of(count, count, (a, b) => a == b
            ? Math.Max(information[a, a] * scales[a] * scales[a], 0)
            : information[Math.Max(a, b), Math.Min(a, b)] * scales[a] * scales[b]));
    }

    // A small share of the expected information, for where the scores vanish. It takes the whole matrix: the diagonal
    // alone would lend a singular covariance's stiffness to its free directions, and the search would crawl.
    private static void AddFloor(Matrix sum, int first, Matrix[] structure, Matrix trace, double levels)
    {
        var products = new Matrix[structure.Length];
        for (int a = 0; a < structure.Length; a++)
        {
            Matrix turned = (products[a] = trace * structure[a]).Transpose();
            for (int b = 0; b < a; b++)
                sum[first + b, first + a] = sum[first + a, first + b] += FloorShare * turned.Dot(products[b]) / levels;
            sum[first + a, first + a] += (FloorShare * Math.Abs(turned.Dot(products[a])) / levels) + 1e-30;
        }
    }

    // The lower triangle, less what the shared columns and an unknown residual variance take of it.
    private static Matrix Profile(RemlFit fit, Variates variates, double[] explained)
    {
        var information = new Matrix(explained.Length, explained.Length);
        double profiled = fit.Response.KnownVariance is null ? 1 / fit.DegreesOfFreedom : 0;
        for (int a = 0; a < explained.Length; a++)
        {
            double[] solved = variates.Reach.Row(a).ToArray();
            fit.Point.Factor.SolveShared(solved);
            for (int b = 0; b <= a; b++)
            {
                double left = variates.Products[a, b] - Simd.Dot(solved, variates.Reach.Row(b));
                information[a, b] = (left / fit.ResidualVariance) - (explained[a] * explained[b] * profiled);
            }
        }

        return information;
    }

    // Returns the sum of the outer products of the levels' scores.
    private static Matrix AddLevels(RemlFit fit, int index, Effects scores, Variates variates, int first)
    {
        VarianceTerm term = fit.Model.Terms[index];
        Matrix precision = fit.Penalty.Precisions[index]!, outer = new(term.Size, term.Size);
        Matrix[] pulls = Array.ConvertAll(term.Structure, direction => precision * direction);
        for (int level = 0, start = term.Start; level < term.Levels; level++, start += term.Size)
        {
            double copies = fit.Model.LevelWeight(index, level);
            ReadOnlySpan<double> score = scores.Shared.AsSpan(start, term.Size);
            for (int k = 0; copies > 0 && k < term.Size; k++)
            {
                Simd.AddScaled(outer.Row(k), score[k] / copies, score);
                for (int a = 0; a < pulls.Length; a++)
                    variates.Reach[first + a, start + k] = -Simd.Dot(pulls[a].Row(k), score);
            }
        }

        for (int a = 0; a < pulls.Length; a++)
        {
            for (int b = 0; b <= a; b++)
                variates.Products[first + a, first + b] = (term.Structure[b] * pulls[a]).Dot(outer);
        }

        return outer;
    }

    // The same, with each variance's weight on each level.
    private static Matrix AddPenalties(RemlFit fit, int index, Effects scores, Variates variates, int first)
    {
        VarianceTerm term = fit.Model.Terms[index];
        var penalties = SeveralPenalties.Of(fit.Point, index);
        int[] free = Array.ConvertAll(term.Structure, SeveralPenalties.VarianceOf);
        double[] own = term.Of(scores.Shared).ToArray(), squares = Array.ConvertAll(own, score => score * score);
        Matrix bend =
            penalties.Bend([.. penalties.Traces.Select((trace, l) => trace - (squares[l] / fit.ResidualVariance))]);
        for (int a = 0; a < free.Length; a++)
        {
            for (int b = 0; b < free.Length; b++)
                variates.Added[first + a, first + b] = bend[free[a], free[b]];
            for (int l = 0; l < term.Levels; l++)
            {
                double pull = penalties.Precisions[l] * penalties.Slopes[free[a], l];
                variates.Reach[first + a, term.Start + l] = -pull * own[l];
                for (int b = 0; b <= a; b++)
                    variates.Products[first + a, first + b] += pull * penalties.Slopes[free[b], l] * squares[l];
            }
        }

        return penalties.InVariances(squares);
    }

    // A parameter's working variate is Z_i E s_i. What the cluster's own effects leave of it is Z_i N_i' E s_i.
    private static RemlInformation ClusterSums(RemlFit fit, Effects scores)
    {
        (RowSet rows, ArrowFactor factor) = (fit.Model.Rows, fit.Point.Factor);
        VarianceTerm term = fit.Model.Terms[fit.Model.ClusterTerm];
        int count = term.Structure.Length;
        int width = factor.HasSparseColumns ? rows.Layout.SharedWidth : rows.Layout.DenseWidth;
        double[][] directions = Array.ConvertAll(term.Structure, direction => direction.Values);
        return new(
            rows.Weighting, fit.Model.Gram.Blocks!, factor.ClusterInverses!, scores.Clusters!, directions,
            factor.HasSparseColumns)
        {
            Sums = new double[(term.Size * term.Size) + (count * (count + width))],
        };
    }

    private static Matrix AddClusters(VarianceTerm term, double[] sums, Variates variates, int first)
    {
        int square = term.Size * term.Size, count = term.Structure.Length, head = square + (count * count);
        int width = (sums.Length - head) / Math.Max(count, 1);
        for (int a = 0; a < count; a++)
        {
            sums.AsSpan(square + (a * count), count).CopyTo(variates.Products.Row(first + a)[first..]);
            sums.AsSpan(head + (a * width), width).CopyTo(variates.Reach.Row(first + a));
        }

        return new Matrix(term.Size, term.Size, sums[..square]);
    }

    /// <summary>
    /// The parameters' working variates: their products with each other, and with the shared columns. The information
    /// also has a floor added, and what it lacks where a covariance is not linear in its parameters.
    /// </summary>
    private sealed record Variates(Matrix Products, Matrix Reach, Matrix Added);
}
