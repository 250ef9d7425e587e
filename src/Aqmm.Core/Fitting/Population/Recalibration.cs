using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>
/// Solves the <see cref="ScoreEquations"/> under their <see cref="Shrinkage"/>, by Newton's method with the expected
/// information, or with the observed where that is slow. The errors are the sandwich's, with the priors' bias.
/// </summary>
internal sealed class Recalibration
{
    private const int MostRounds = 40, RoundsOfShrinkage = 6, RoundsOfNoise = 3;
    private const double LeastTrust = 0.1;

    // The observed information costs as much as three rounds, so while the steps help it is kept for this many.
    private const int FreshRounds = 6;

    // In the errors, the expected information counts as so many units beside the observed.
    private const double ExpectedUnits = 30;

    // A step is cut to this root mean square change of a predictor. The last starts from so small a sum of squared
    // misses.
    private const double MostStep = 0.4, Settled = 0.2;

    // In its standard errors, the most by which a coefficient may miss an equation that has no exact solution.
    private const double MostMiss = 2;

    // A coefficient that would keep less of its estimate than this is zero.
    private const double LeastKept = 0.01;

    // The predictors are extrapolated beyond their range in the sample by this share of it.
    private const double Reach = 0.25;

    // No map makes heavily tied values normal. The finer shapes then have no solution, and are left out.
    private static readonly int[] OrdersToTry = [ScoreMap.Orders, 4, 2];

    private readonly PopulationSample _sample;
    private readonly RecalibrationBasis _basis;
    private readonly Shrinkage _shrinkage;
    private readonly Matrix _expected;

    // For each coefficient: its equation's variance under the working model, and its expected information.
    private readonly double[] _modelVariances, _informations;

    // For each coefficient: its variance without shrinkage, and its prior variance.
    private double[] _noises = [], _priors = [];

    public Recalibration(
        PopulationSample sample, RecalibrationBasis basis, WorkingCorrelation working, SerialScores? serial)
    {
        (_sample, _basis, Equations) = (sample, basis, new(sample, basis, working));
        _shrinkage = new(basis, sample.Units.Count, working.InformationShares(basis));
        Coefficients = new double[basis.Coefficients.Length];
        Equations.Move(Coefficients, serial);
        (_expected, _modelVariances) = Equations.Expected();
        _informations = [.. _modelVariances.Select((variance, j) => Math.Max(_expected[j, j], 0.05 * variance))];
        Converged = Array.Exists(OrdersToTry, orders => Solve(serial, orders));
    }

    public ScoreEquations Equations { get; }

    public double[] Coefficients { get; }

    public bool Converged { get; }

    /// <summary>The root mean square change that it makes to the scores, of those within three of zero.</summary>
    public double Size
    {
        get
        {
            Span<double> predictors = stackalloc double[ScoreMap.Orders];
            double squares = 0;
            for (int row = 0; row < _sample.Rows; row++)
            {
                for (int order = 0; order < predictors.Length; order++)
                    predictors[order] = Equations.Predictors[order][row];
                double t = Math.Clamp(Equations.Scores[row], -3, 3);
                squares += _sample.Weights[row] * Math.Pow(ScoreMap.ToModel(predictors, t) - t, 2);
            }

            return Math.Sqrt(squares / _sample.Weights.Sum());
        }
    }

    /// <summary>Goes back to the mixed model's own distribution.</summary>
    public void Withdraw()
    {
        Array.Clear(Coefficients);
        Array.Clear(_priors);
        Equations.Move(Coefficients);
    }

    /// <param name="regressors">The places of the sample's regressors.</param>
    /// <param name="withErrors">Whether to find the errors.</param>
    public PopulationState ToState(int[] regressors, bool withErrors)
    {
        double[] priors = withErrors ? _shrinkage.ForErrors(_priors, _noises) : _priors;
        int[] chosen = Active(priors), places = [.. chosen.Select(j => _basis.Coefficients[j].Place).Distinct()];
        (double Least, double Greatest)[] ranges = Array.ConvertAll(Equations.Predictors, own => Simd.Extremes(own));
        return new()
        {
            Combinations = [.. places.SelectMany(place => _basis.Combinations.Row(place).ToArray())],
            Places = Array.ConvertAll(chosen, j => Array.IndexOf(places, _basis.Coefficients[j].Place)),
            Orders = Array.ConvertAll(chosen, j => _basis.Coefficients[j].Order),
            Coefficients = Partition.Take(Coefficients, chosen),
            Least = Array.ConvertAll(ranges, own => own.Least - (Reach * (own.Greatest - own.Least))),
            Greatest = Array.ConvertAll(ranges, own => own.Greatest + (Reach * (own.Greatest - own.Least))),
            Floor = _sample.Floor,
            Ceiling = _sample.Ceiling,
            Errors = withErrors ? Errors(chosen, priors, regressors) : null,
        };
    }

    // The matrices are not symmetric, but once scaled they are near the identity, so the normal equations do no harm.
    private static Func<double[], double[]> Solver(Matrix matrix, double[] diagonal)
    {
        double[] scales = Array.ConvertAll(diagonal, value => 1 / Math.Sqrt(value));
        Matrix transposed = Matrix.Of(matrix.Rows, matrix.Rows, (i, j) => scales[i] * matrix[j, i] * scales[j]);
        var factor = new SmallCholesky(transposed * transposed.Transpose(), SmallCholesky.AliasTolerance);
        return values =>
            ColumnProducts.Times(scales, factor.Solve(transposed.Times(ColumnProducts.Times(scales, values))));
    }

    // Levenberg's safeguard: after a step that did harm, the next is shorter and leans on the expected information.
    private bool Solve(SerialScores? serial, int orders)
    {
        if (orders < ScoreMap.Orders)
            Withdraw();
        (Matrix Information, int[] Active)? observed = null;
        (double trust, double last, int freshUntil) = (1, double.PositiveInfinity, 0);
        for (int round = 1; round <= MostRounds; round++)
        {
            if (round <= RoundsOfShrinkage && trust == 1)
                Shrink(orders, measures: round <= RoundsOfNoise);
            double[] start = [.. Coefficients], steps = Steps(observed, 0.9 * trust), before = Misses();
            double size = steps.Select((step, j) => Math.Abs(step) / Math.Sqrt(_noises[j])).Max();
            if (!double.IsFinite(size))
                return false;
            bool isLast = Simd.Dot(before, before) < Settled && (serial is null || round > 1);
            Simd.AddScaled(Coefficients, trust * Math.Min(1, MostStep / Math.Sqrt(Simd.Dot(steps, steps))), steps);
            Equations.Move(Coefficients);
            double[] after = Misses();
            if (isLast)
                return true;
            (double was, double now) = (Simd.Dot(before, before), Simd.Dot(after, after));
            bool helped = now < was + (round <= RoundsOfShrinkage ? 1 : 0);

            // Where there is no exact solution, further steps only sharpen the map, each for almost nothing.
            if (helped && trust == 1 && round > RoundsOfShrinkage && now > 0.9 * was && now < MostMiss * MostMiss)
                return true;
            if (!helped)
                start.CopyTo(Coefficients, 0);
            if (!helped || (serial is not null && round is 1 or 3 or 6))
                Equations.Move(Coefficients, helped ? serial : null);
            if ((!helped || (size > 0.6 * last && round > freshUntil)) && Active(_priors) is var active)
                (observed, freshUntil) = ((Equations.Observed(active, []), active), round + FreshRounds);
            (trust, last) = (helped ? Math.Min(2 * trust, 1) : trust / 2, size);
            if (trust < LeastTrust)
                break;
        }

        // With few clusters the finest shapes' equations may have no exact solution, which does no harm.
        return Array.TrueForAll(Misses(), miss => Math.Abs(miss) < MostMiss);
    }

    private double[] Steps((Matrix Information, int[] Active)? observed, double weight)
    {
        int[] active = Active(_priors);
        int[] places = Array.ConvertAll(active, j => Array.IndexOf(observed?.Active ?? [], j));
        Matrix information = Matrix.Of(active.Length, active.Length, (a, b) => places[a] < 0 || places[b] < 0
            ? _expected[active[a], active[b]]
            : double.Lerp(_expected[active[a], active[b]], observed!.Value.Information[places[a], places[b]], weight));
        double[] steps = Array.ConvertAll(Coefficients, value => -value);
        foreach ((
            int j, double step) in active.Zip(Solver(information, active, _priors)(Array.ConvertAll(active, Residual))))
            steps[j] = step;
        return steps;
    }

    private double Residual(int j) => Equations.Values[j] - (Penalty(j, _priors) * Coefficients[j]);

    // How far each coefficient is from solving its own equation, in its standard errors.
    private double[] Misses() => Array.ConvertAll(
        Active(_priors), j => Residual(j) / ((_informations[j] + Penalty(j, _priors)) * Math.Sqrt(_noises[j])));

    // An equation is as noisy as the units say, but no less so than under the working model. A few units, or a sample
    // that chanced to have no far values, would otherwise vouch for their own shape.
    private void Shrink(int orders, bool measures)
    {
        _noises = !measures ? _noises : [.. Equations.Variances()
            .Select((variance, j) => Math.Max(variance, _modelVariances[j]) / Math.Pow(_informations[j], 2))];
        double[] estimates = [.. Coefficients.Select((value, j) => value + (Equations.Values[j] / _informations[j]))];
        _priors = [.. _shrinkage.Variances(estimates, _noises)
            .Select((variance, j) => _basis.Coefficients[j].Order < orders ? variance : 0)];
    }

    private int[] Active(double[] priors) =>
        Array.FindAll(Partition.Sequence(priors.Length), j => priors[j] > LeastKept * _noises[j]);

    private double Penalty(int coefficient, double[] priors) =>
        _informations[coefficient] * _noises[coefficient] / priors[coefficient];

    private Func<double[], double[]> Solver(Matrix information, int[] active, double[] priors) => Solver(
        Matrix.Of(
            active.Length, active.Length, (a, b) => information[a, b] + (a == b ? Penalty(active[a], priors) : 0)),
        Array.ConvertAll(active, j => _informations[j] + Penalty(j, priors)));

    private PopulationErrorState? Errors(int[] chosen, double[] priors, int[] regressors)
    {
        int count = chosen.Length, width = _basis.Combinations.Columns - PopulationState.ExtraRegressors;
        int[] columns = Array.FindAll(regressors, regressor => regressor < width);
        Matrix derivatives = Equations.Observed(chosen, _sample.Regressors[..columns.Length]);
        Matrix middle = Equations.Covariance(chosen), identity = Matrix.Identity(count);
        double share = ExpectedUnits / (ExpectedUnits + _sample.Units.Count);
        foreach ((int a, int j) in chosen.Index())
        {
            for (int b = 0; b < count; b++)
                derivatives[a, b] = double.Lerp(derivatives[a, b], _expected[j, chosen[b]], share);

            // A level that few clusters hold is fitted exactly, and its equation then seems to have no variance.
            middle[a, a] =
                Math.Max(middle[a, a], Math.Min(0.5 + share, 1) * _modelVariances[j]) + (
                    Math.Pow(Penalty(j, priors), 2) * priors[j]);
        }

        Func<double[], double[]> solve = Solver(derivatives, chosen, priors);
        Matrix inverse =
            new Matrix(count, count, [.. chosen.SelectMany((_, a) => solve(identity.Row(a).ToArray()))]).Transpose();
        Matrix response = new(count, width), moved = inverse * derivatives;
        for (int a = 0; a < count; a++)
        {
            for (int i = 0; i < columns.Length; i++)
                response[a, columns[i]] = -moved[a, count + i];
        }

        double[] covariance = FactorEffects.Triangle(inverse.Sandwich(middle));
        return covariance.Concat(response.Values).All(double.IsFinite)
            ? new(covariance, response.Values, _sample.Units.DegreesOfFreedom)
            : null;
    }
}
