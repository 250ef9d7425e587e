using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.LocationScale;
using Aqmm.Models;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>
/// Takes the covariances of the clusters' effects from a fit's factorisation, with no pass over the rows.
/// </summary>
internal static class PosteriorSummary
{
    /// <summary>Null for the paper's method, and without random effects.</summary>
    public static PosteriorState? Summarise(Problem problem, RemlFit? fit, ScaleModel? scaleModel)
    {
        ModelDesign design = problem.Design;
        if (design.RandomParts.Length == 0 || fit is null)
            return null;
        RandomPart[][] factors = Array.ConvertAll(
            ClusterFactor.TermsOf(design.Columns.Formula), terms => Partition.Take(design.RandomParts, terms));
        Communicator comm = design.Data.Communicator;
        Matrix[] levels = Array.ConvertAll(factors, parts => LevelsOf(fit, parts[0].Term, comm));

        // The leverages sum to the degrees of freedom, so the rows share what those covariances do not account for.
        double own = factors.Zip(levels, (parts, covariances) => Freedom(fit, parts[0].Term, covariances)).Sum();
        double scale = design.ResponseScale;
        return new(
            [.. factors.Zip(levels, (parts, covariances) => ToUser(parts, covariances, fit.ResidualVariance))],
            scaleModel is { HasOwnEffects: true, Fit: { } spread }
                ? Array.ConvertAll(factors, parts =>
                    ToUser(parts, LevelsOf(spread, parts[0].Term, comm), spread.ResidualVariance / (scale * scale)))
                : null,
            Math.Clamp((fit.Point.Edf - own) / problem.TotalWeight, 0, 1));
    }

    // A row for each level, which holds (Z'WZ + P)^-1.
    private static Matrix LevelsOf(RemlFit fit, int index, Communicator comm)
    {
        VarianceTerm term = fit.Model.Terms[index];
        int size = term.Size;
        Matrix? precision = fit.Penalty.Precisions[index];
        if (term.Kind == TermKind.Cluster)
        {
            RowSet rows = fit.Model.Rows;
            double[] inverses = comm.Gather(precision is null
                ? new double[rows.OwnClusters * size * size]
                : rows.Read(fit.Point.Factor.ClusterInverses));
            return new Matrix(inverses.Length / (size * size), size * size, inverses);
        }

        var levels = new Matrix(term.Levels, size * size);
        for (int level = 0; level < term.Levels && precision is not null; level++)
        {
            Matrix gram = fit.Model.Gram.Shared.Part([.. Enumerable.Range(term.Start + (level * size), size)]);
            new SmallCholesky(gram.Add(1, precision)).Inverse().Values.CopyTo(levels.Row(level));
        }

        return levels;
    }

    private static double Freedom(RemlFit fit, int index, Matrix levels) =>
        fit.Penalty.Precisions[index] is { } precision
        ? levels.Times(precision.Values).Average(unfitted => precision.Rows - unfitted)
            * fit.Model.LevelCount(index)
        : 0;

    // T K T' is linear in K, so one product gives the lower triangles of all the levels.
    private static double[] ToUser(RandomPart[] parts, Matrix levels, double variance)
    {
        double[][] map = [.. parts.SelectMany(
            part => Enumerable.Range(0, part.ToUser.Rows).Select(row => part.ToUser.Row(row).ToArray()))];
        (int I, int J)[] cells =
            [.. Enumerable.Range(0, map.Length).SelectMany(i => Enumerable.Range(0, i + 1).Select(j => (i, j)))];
        int size = map[0].Length;
        return (levels * Matrix.Of(size * size, cells.Length, (entry, cell) =>
            variance * map[cells[cell].I][entry / size] * map[cells[cell].J][entry % size])).Values;
    }
}
