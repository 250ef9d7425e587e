using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Contrasts;

/// <summary>Tests, for each term, that its coefficients are the same at every quantile.</summary>
internal static class AcrossQuantiles
{
    public static TermTest[] Tests(FittedModel model) => Array.ConvertAll(Of(model), test => new TermTest(test));

    // A test's matrices have a row for each coefficient and quantile. Past this, some quantiles are left out.
    private const int MostValues = 400, LeastFits = 3;

    public static TestState[] Of(FittedModel model)
    {
        if (model.State.Joint is not { } joint)
            return [];
        ModelColumns columns = model.Columns;
        int[] fits = [.. joint.Fits.OrderBy(fit => model.State.Fits[fit].Tau)];
        IEnumerable<(string Name, int[] Columns, bool IsCurve)> terms = columns.Groups
            .Where(group => group.Smooth is null && group.Variables.Length > 0)
            .Select(group => (group.Name, group.Columns, false))
            .Concat(columns.Curves.Select(curve => (curve.Label, curve.Columns, true)));
        return [.. terms
            .Select(term => Test(model, term.Name, [.. term.Columns.Except(model.State.Aliased)], term.IsCurve, fits))
            .OfType<TestState>()];
    }

    private static TestState? Test(FittedModel model, string term, int[] columns, bool isCurve, int[] fits)
    {
        Matrix effects = EffectsOf(model.Columns, columns);
        if (effects.Rows == 0)
            return null;
        fits = JointState.Spread(fits, Math.Max(MostValues / effects.Rows, LeastFits));
        double freedom = fits.Min(fit => model.State.Fits[fit].Uncertainty!.DegreesOfFreedom);
        var errors = new JointErrors(model, columns, WithBias: isCurve);
        Matrix differences = Differences([.. fits.Select(fit => effects.Sandwich(errors.Block(fit, fit)))], effects);
        double[] values = differences.Times(
            [.. fits.SelectMany(fit => Partition.Take(model.State.Fits[fit].Coefficients, columns))]);
        Matrix covariance = differences.Sandwich(Stack(fits, columns.Length, errors.Block));
        if (!(covariance.Trace() > JointErrors.NoVariance))
            return Simd.Dot(values, values) > JointErrors.NoVariance ? null : new TestState(term, 0, 0, 1);
        int rank = effects.Rows * (fits.Length - 1);
        return (!isCurve && 2 * rank <= freedom + 1 ? Wald(term, values, covariance, rank, freedom) : null)
            ?? Satterthwaite(term, values, covariance, freedom);
    }

    // With no intercept, the first factor has a column for every level, and its effects are their differences.
    private static Matrix EffectsOf(ModelColumns model, int[] columns) =>
        !model.Formula.Fixed.Intercept
        && Array.Find(model.Groups, group => group.Smooth is null && group.Columns.SequenceEqual(columns)) is { } own
        && own.Variables is [var only] && model.Levels.GetValueOrDefault(only.Name)?.Length == columns.Length
            ? Matrix.Of(columns.Length - 1, columns.Length, (i, j) => j == 0 ? -1 : j == i + 1 ? 1 : 0)
            : Matrix.Identity(columns.Length);

    /// <summary>
    /// Maps all the fits' coefficients to each fit's departure from their weighted mean, in units of its own errors.
    /// So neither a noisy tail nor the units of a column can dominate a sum of squares.
    /// </summary>
    private static Matrix Differences(Matrix[] own, Matrix effects)
    {
        var average = new SmallCholesky(own.Aggregate((sum, next) => sum + next), SmallCholesky.AliasTolerance);
        Matrix inverse = average.Inverse(), whiten = average.Lower.Transpose() * inverse * effects;
        double[] weights = Array.ConvertAll(own, one => one.Dot(inverse) is > 0 and var size ? average.Rank / size : 0);
        double total = Math.Max(weights.Sum(), double.Epsilon);
        (int rows, int columns) = (whiten.Rows, whiten.Columns);
        return Matrix.Of(own.Length * rows, own.Length * columns, (i, j) => Math.Sqrt(weights[i / rows])
            * ((i / rows == j / columns ? 1 : 0) - (weights[j / columns] / total)) * whiten[i % rows, j % columns]);
    }

    private static Matrix Stack(int[] fits, int size, Func<int, int, Matrix> block)
    {
        Matrix[][] blocks = [.. fits.Select(first => Array.ConvertAll(fits, second => block(first, second)))];
        return Matrix.Of(fits.Length * size, fits.Length * size, (i, j) =>
            blocks[i / size][j / size][i % size, j % size]);
    }

    // As quantreg's anova.rq, with Hotelling's scaling for a covariance that is estimated from the clusters.
    private static TestState? Wald(string term, double[] values, Matrix covariance, int rank, double freedom)
    {
        // The departures sum to zero, so the last fit's add nothing.
        var factor = new SmallCholesky(covariance.Part(Partition.Sequence(rank)), SmallCholesky.AliasTolerance);
        double[] whitened = factor.Whiten(values);
        double denominator = freedom - rank + 1;
        double statistic = Simd.Dot(whitened, whitened) / rank * denominator / freedom;
        return factor.IsFullRank
            ? new(term, rank, statistic, Distributions.FisherUpperTail(statistic, rank, denominator))
            : null;
    }

    // A sum of squares needs no inverse, which a curve's nearly singular covariance, or one from few clusters, lacks.
    private static TestState Satterthwaite(string term, double[] values, Matrix covariance, double freedom)
    {
        double trace = covariance.Trace(), rank = trace * trace / covariance.Dot(covariance);
        double statistic = Simd.Dot(values, values) / trace;
        return new(term, rank, statistic, Distributions.FisherUpperTail(statistic, rank, freedom));
    }
}
