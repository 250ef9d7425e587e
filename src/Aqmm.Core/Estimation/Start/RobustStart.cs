using System.Runtime.CompilerServices;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>What the start found far from the rest.</summary>
/// <param name="Clip">
/// Beyond this a residual is a gross outlier's. It is as good as infinite where there are none.
/// </param>
/// <param name="Effects">
/// The effects of the outlying clusters, which are fitted apart. Null where there are none.
/// </param>
/// <param name="Levels">
/// Those clusters, as levels of variance terms. Of the eliminated factor, they are this host's.
/// </param>
internal sealed record Outliers(double Clip, Effects? Effects, (int Term, int Level)[] Levels)
{
    public const double NoClip = 1e150;

    public bool HasRows => Clip < NoClip;
}

/// <summary>
/// The Gaussian fit that the location-scale model starts from, freed of gross outliers. Normal random effects cannot
/// hold a cluster that lies far from all others: it would inflate their variance and drag the coefficients between
/// clusters. So its effects are taken out of the response, and put back at the end.
/// </summary>
internal static class RobustStart
{
    private const int MostPasses = 12;

    // An outlying level's squared size is also this many times the variance, so that a precise one among noisy ones is
    // not.
    private const double LeastDeviance = 9;

    public static (RemlFit Fit, RowVector Response, Outliers Outliers, int Passes) Fit(
        Problem problem, FitControl control)
    {
        RowVector original = problem.Response;
        var outliers = new Outliers(Outliers.NoClip, null, []);
        for (int pass = 1; ; pass++)
        {
            (RemlFit fit, double clip) = GrossOutliers.Fit(problem, control);
            (int Term, int Level)[] found = [.. Enumerable.Range(0, problem.Terms.Length)
                .Where(term => problem.Terms[term].IsRandomEffect)
                .SelectMany(term => Outlying(fit, problem.Response, term, control, outliers)
                    .Select(level => (term, level)))];
            if (control.Omits(Correction.OutlyingClusters) || pass == MostPasses
                || problem.Rows.AddUp(found.Length)[0] == 0)
                return (fit, problem.Response, outliers with { Clip = clip }, pass);
            (int Term, int Level)[] levels = [.. outliers.Levels.Union(found)];
            Effects effects = PartAt(fit, levels).Plus(1, outliers.Effects ?? Effects.Zero(problem.Rows.Shard));
            outliers = new Outliers(clip, effects, levels);
            problem = problem with
            {
                Response =
                problem.Rows.Residuals(original, effects, pass == 1 ? null : problem.Response)
            };
        }
    }

    // The effects are standardised, so a level's squared size is what it adds to the mean square of a row.
    private static IEnumerable<int> Outlying(
        RemlFit fit, RowVector response, int index, FitControl control, Outliers known)
    {
        (MixedModel model, VarianceTerm term) = (fit.Model, fit.Model.Terms[index]);
        double[] effects = model.Read(index, fit.Coefficients), sizes = new double[effects.Length / term.Size];
        for (int item = 0; item < effects.Length; item++)
            sizes[item / term.Size] += effects[item] * effects[item];
        WeightedValue[] all = [.. (term.Kind == TermKind.Cluster ? model.Rows.Gather(sizes) : [.. sizes])
            .Where(size => size > 0).Select(size => new WeightedValue(size, 1))];
        double quartile = all.Length == 0 ? 0 : WeightedValue.Select(all, 0.75 * all.Length);

        // Nor is a level outlying if it differs by less than a few errors, however alike the others are.
        double variance = Math.Max(fit.Covariance(index).Trace(), fit.ResidualVariance);
        double limit = Math.Max(Math.Pow(control.OutlyingRatio, 2) * quartile, LeastDeviance * variance);

        double[]? gains = model.Rows.AddUp(sizes.Count(size => size > limit))[0] > 0
            ? Gains(fit, response, index, control.UnclippedShare)
            : null;

        // A pass takes out only part of a level's effect, since it drags the coefficients. So it stays until it is
        // usual.
        return Enumerable.Range(0, sizes.Length).Where(level => known.Levels.Contains((index, level))
            ? sizes[level] > quartile
            : sizes[level] > limit && gains![level] > 0);
    }

    // How many more of each level's rows are near the fit with its effects than without them. One far row can drag the
    // effects of a small cluster a long way, but then they leave its other rows behind.
    private static double[] Gains(RemlFit fit, RowVector response, int index, double nearShare)
    {
        (MixedModel model, VarianceTerm term) = (fit.Model, fit.Model.Terms[index]);
        Effects own = fit.Coefficients.Of([term]);
        using RowVector moves = model.Rows.Fitted(own);
        using RowVector without = model.Rows.Residuals(response, fit.Coefficients.Plus(-1, own));
        double near = Math.Max(model.Rows.HalfWidthHolding(without, nearShare), 1e-9);
        using RowVector perMove = model.Rows.Compute(new GainPerMove(near * near), [without, moves]);
        double[] effects = model.Read(index, own), scores = model.Read(index, model.Rows.Scores(perMove));
        var gains = new double[effects.Length / term.Size];
        for (int item = 0; item < effects.Length; item++)
            gains[item / term.Size] += effects[item] * scores[item];
        return gains;
    }

    private static Effects PartAt(RemlFit fit, (int Term, int Level)[] levels)
    {
        MixedModel model = fit.Model;
        var part = Effects.Zero(model.Rows.Shard);
        for (int index = 0; index < model.Terms.Length; index++)
        {
            VarianceTerm term = model.Terms[index];
            double[] all = model.Read(index, fit.Coefficients), own = new double[all.Length];
            foreach ((_, int level) in levels.Where(found => found.Term == index))
                Array.Copy(all, level * term.Size, own, level * term.Size, term.Size);
            part = part.Plus(1, model.Write(term, own));
        }

        return part;
    }

    // A residual r is near by s^2 / (s^2 + r^2). This is what a move adds to that, over the move.
    private readonly record struct GainPerMove(double Square) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T before = row.Input(0), after = before - row.Input(1);
            row.Output(0, (before + after) * Square / (((before * before) + Square) * ((after * after) + Square)));
        }
    }
}
