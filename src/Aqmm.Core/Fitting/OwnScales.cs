using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Start;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using Aqmm.Splines;
using Aqmm.Splines.Adaptive;

namespace Aqmm.Fitting;

/// <summary>
/// Lets each smooth that the formula leaves open choose its scale and size, from its partial residuals in a Gaussian
/// pilot fit on the usual basis. The choice becomes part of the design, so replicates and folds keep it.
/// </summary>
internal static class OwnScales
{
    // Detail too faint to show in so many rows is not worth a wider design.
    private const double MostRows = 100_000;

    // Of a row, as a share of the pilot's residual variance.
    private const double LeastVariance = 1e-4;

    // Smooths grow until the design has so many columns, since a fit's time goes as their square.
    private const int MostColumns = 400;

    /// <summary>As <see cref="FitSession.Run"/>, on the design that the smooths choose.</summary>
    public static T Run<T>(
        ModelDesign design, FitOptions options, int fits, Workers workers, List<Note> notes, Func<FitSession, T> work)
    {
        // The first shard is freed before the second is made.
        (ModelDesign? chosen, T? result) = FitSession.Run(design, options.DeviceChoice, fits, workers, notes, session =>
            Redesign(session, options) is { } other ? (other, default) : ((ModelDesign?)null, work(session)));
        return chosen is null ? result! : FitSession.Run(chosen, options.DeviceChoice, fits, workers, notes, work);
    }

    /// <summary>The design with the chosen bases, or null if the session's own will do.</summary>
    public static ModelDesign? Redesign(FitSession session, FitOptions options)
    {
        (Problem problem, FitData data) = (session.Problem, session.Design.Data);
        ModelColumns columns = data.Columns;
        int[] open = [.. Enumerable.Range(0, columns.Formula.Smooths.Length).Where(smooth =>
            BasisKinds.Adapts(columns.Formula.Smooths[smooth], options.Method == FitMethod.Anchored)
            && columns.Bases[smooth].PenalisedCount > 0)];
        if (open.Length == 0)
            return null;
        FitChecks.Require(problem);
        if (Pilot.Of(problem, options) is not { } pilot)
            return null;
        int room = Math.Max(MostColumns - columns.Width, 0)
            / Math.Max(columns.Curves.Count(curve => open.Contains(curve.Smooth)), 1);
        SmoothBasis[] bases = [.. columns.Bases];
        foreach (int smooth in open)
            bases[smooth] = Choose(pilot, smooth, room) ?? bases[smooth];
        if (bases.SequenceEqual(columns.Bases))
            return null;
        columns = ModelColumns.Build(columns.Formula, columns.Levels, bases) with { InputLevels = columns.InputLevels };
        return ModelDesign.Build(data with { Columns = columns }, options.Covariance, session.Workers, []);
    }

    private static SmoothBasis? Choose(Pilot pilot, int smooth, int room)
    {
        FitData data = pilot.Problem.Design.Data;
        SmoothTerm term = data.Columns.Formula.Smooths[smooth];
        Points values = SmoothBases.PointsOf(data, term.Argument);
        var distinct = values.Distinct();
        double[] edges = BinnedCurve.Edges(distinct);
        var rows = new Points([data.ValuesOf(term.Argument)], data.TotalWeights) { Communicator = data.Communicator };
        BinnedCurve[] curves = [.. Enumerable.Range(0, data.Columns.Curves.Length)
            .Where(curve => data.Columns.Curves[curve].Smooth == smooth)
            .Select(curve => pilot.Bin(curve, edges, rows))
            .Where(curve => curve.Places.Length > 3)];
        if (curves.Length == 0)
            return null;
        var choice = ScaleChoice.Of(curves, edges[0], edges[^1]);
        int first = data.Columns.Bases[smooth].PenalisedCount + 2;
        long most = Math.Min(Math.Min(ScaleChoice.MostSize, first + room), distinct.Count);
        int size = term.Margins[0].Size is null ? (int)Math.Max(Math.Min(choice.Size, most), first) : first;
        return choice.Warp.Strength == 0 && size == first
            ? null : (choice with { Size = size }).Build(term, values, curves);
    }

    /// <param name="Problem">The data.</param>
    /// <param name="Fit">Its Gaussian fit.</param>
    /// <param name="Residuals">Those of this host's rows.</param>
    /// <param name="Loose">The same model with the curves hardly penalised. Null without random effects.</param>
    /// <param name="DesignEffects">Of each term, where the user has said how the rows were sampled.</param>
    private sealed record Pilot(
        Problem Problem, RemlFit Fit, double[] Residuals, VariancePoint? Loose, double[]? DesignEffects)
    {
        public static Pilot? Of(Problem problem, FitOptions options)
        {
            (RemlFit fit, RowVector response, _, _) = RobustStart.Fit(problem, options.Control);
            using RowVector residuals = problem.Rows.Residuals(response, fit.Coefficients);
            if (response != problem.Response)
                response.Dispose();
            if (fit.Interpolates || !(fit.ResidualVariance > 1e-12))
                return null;
            VariancePoint? loose = !Array.Exists(problem.Terms, term => term.IsRandomEffect) ? null : VariancePoint.Of(
                fit.Model, (index, term) => term.IsRandomEffect ? fit.Penalty.Covariances[index] : Matrix.Identity(1));
            return new(
                problem, fit, problem.Rows.Read(residuals), loose,
                Estimation.DesignEffects.Measure(problem, fit.Point, residuals, fit.ResidualVariance));
        }

        // The fitted curve plus one step of generalised least squares in each bin.
        public BinnedCurve Bin(int index, double[] edges, Points rows)
        {
            ModelDesign design = Problem.Design;
            (Curve curve, int term) = (design.Columns.Curves[index], design.TermOfCurve[index]);
            var multipliers = new double[rows.Count];
            design.Data.Frame.Evaluate(curve.By, design.Data.Hierarchy.TableRows, multipliers);
            var bins =
                BinnedCurve.OfResiduals(edges, rows, multipliers, Residuals, LeastVariance * Fit.ResidualVariance);
            double share = ShareLeft(term), total = Problem.TotalWeight;
            double inflation = total / Math.Max(total - Fit.Point.Edf, 1) * (DesignEffects?[term] ?? 1);
            inflation = Math.Max(inflation / share, total / MostRows);
            double[] values = ValuesAt(curve, bins.Places);
            Simd.AddScaled(values, 1 / share, bins.Values);
            return new(bins.Places, values, Array.ConvertAll(bins.Variances, variance => inflation * variance));
        }

        // The share of the rows' information on the curve's rougher functions that the random effects leave. It is
        // small for a covariate of large clusters.
        private double ShareLeft(int index)
        {
            if (Loose is null)
                return 1;
            VarianceTerm term = Problem.Terms[index];
            Matrix information = new SmallCholesky(Loose.Posterior(term.Start, term.Levels)).Inverse();
            double Share(int level) => (information[level, level] - Loose.Penalty.PrecisionOf(index, level))
                / Problem.Model.Gram.Shared[term.Start + level, term.Start + level];
            double share = Enumerable.Range(0, term.Levels).Skip(term.Levels / 2).Average(Share);
            return share > 0 ? Math.Min(share, 1) : 1;
        }

        private double[] ValuesAt(Curve curve, double[] places)
        {
            ModelDesign design = Problem.Design;
            double[] coefficients = design.ToUser.Times(Fit.Coefficients.Shared), values = new double[places.Length];
            var columns = new double[design.Columns.Width][];
            Array.ForEach(curve.Columns, column => columns[column] = new double[places.Length]);
            design.Columns.Evaluate(curve, [places], columns, 0);
            foreach (int column in curve.Columns)
                Simd.AddScaled(values, coefficients[column] / design.ResponseScale, columns[column]);
            return values;
        }
    }
}
