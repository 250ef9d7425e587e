using System.Runtime.Intrinsics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Families;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// A <see cref="Serial.Copula"/> by maximum likelihood, with Fisher scoring on each row's conditional mean and
/// variance. The parameters are the logs of the rough, smooth and own shares over the lasting one, of the rough part's
/// rate, and of the clock's speed between each two knots.
/// </summary>
/// <param name="Knots">The clock's.</param>
/// <param name="Parameters">Where the search ended.</param>
internal sealed record CopulaFit(double[] Knots, double[] Parameters)
{
    private const int Pieces = 6, FirstSpeed = 4, MostSteps = 40;
    private const double Difference = 1e-3, LongestStep = 1.5, Tolerance = 0.2;

    // Normal priors, which only settle what the data leave open: on each parameter, and on a change in the clock's
    // speed.
    private const double PriorVariance = 16, SpeedChangeVariance = 1;

    /// <summary>For each row, whether it was taken for a gross error, or is a copy of the row before it.</summary>
    public bool[] LeftOut { get; private init; } = [];

    public Copula Copula => CopulaAt(Parameters);

    // For one group of the series, the parameters of them all. Each is the mean of a standard normal prior.
    private double[]? Pooled { get; init; }

    /// <summary>A fit that takes the innovations for Student's, which gross errors hardly move.</summary>
    public static CopulaFit Robust(ScoreSeries data) => Start(data).SearchRobustly(data);

    /// <summary>The rows that a first fit takes for gross errors are left out of a normal fit.</summary>
    public static CopulaFit Of(ScoreSeries data, CopulaFit? start = null)
    {
        bool[] errors = Series.Copies(data.Starts, data.Times, data.Scores);
        start ??= Robust(data);
        var forecaster = new Forecaster(start.Copula);
        for (int series = 0; series < data.Count; series++)
        {
            forecaster.Restart();
            for (int row = data.Starts[series]; row < data.Starts[series + 1]; row++)
                forecaster.Add(data.Times[row], data.Scores[row], data.CensoringAt(row));
            foreach (int place in forecaster.Errors)
                errors[data.Starts[series] + place] = true;
        }

        return start.Search(data, errors, double.PositiveInfinity) with { LeftOut = errors };
    }

    /// <summary>The robust fit of one group of the series, shrunk towards this one.</summary>
    public CopulaFit Towards(ScoreSeries group) => (this with { Pooled = Parameters }).SearchRobustly(group);

    /// <summary>Each series' part of the robust fit's deviance.</summary>
    public double[] Deviances(ScoreSeries data)
    {
        bool[] copies = Series.Copies(data.Starts, data.Times, data.Scores);
        Conditionals rows = new Conditionals(data.Times.Length).Fill(Copula, data, copies);
        return Array.ConvertAll(Partition.Sequence(data.Count), series =>
            rows.Deviance(data, copies, Forecaster.DegreesOfFreedom, data.Starts[series]..data.Starts[series + 1]));
    }

    // The clock starts even, at the best of speeds from one that suits all the times to one that suits a few rows.
    private static CopulaFit Start(ScoreSeries data)
    {
        double[] sorted = [.. data.Times];
        Array.Sort(sorted);
        double[] knots = [.. Enumerable.Range(0, Pieces + 1)
            .Select(knot => sorted[(int)((long)knot * (sorted.Length - 1) / Pieces)]).Distinct()];
        knots = knots.Length > 1 ? knots : [knots[0], knots[0] + Math.Max(Math.Abs(knots[0]), 1)];
        var rows = new Conditionals(sorted.Length);
        (CopulaFit? best, double least) = (null, double.PositiveInfinity);
        for (double speed = 0; speed < 16; speed += 1.5)
        {
            var fit = new CopulaFit(knots, [0, 0, -1, 0, .. Enumerable.Repeat(speed, knots.Length - 1)]);
            double deviance = rows.Fill(fit.Copula, data, null).Deviance(data, null, Forecaster.DegreesOfFreedom, ..);
            if (best is not null && !(deviance < least))
                break;
            (best, least) = (fit, deviance);
        }

        return best!;
    }

    private Copula CopulaAt(double[] parameters)
    {
        double[] sizes = Array.ConvertAll(parameters, Math.Exp), clock = new double[Knots.Length];
        double lasting = (1 - Correlation.LeastNugget) / (1 + sizes[0] + sizes[1] + sizes[2]);
        for (int knot = 1; knot < clock.Length; knot++)
        {
            clock[knot] = clock[knot - 1]
                + (sizes[FirstSpeed + knot - 1] * (Knots[knot] - Knots[knot - 1]) / (Knots[^1] - Knots[0]));
        }

        return new(new(lasting, lasting * sizes[0], sizes[3], lasting * sizes[1], 1), Knots, clock);
    }

    private CopulaFit SearchRobustly(ScoreSeries data) =>
        Search(data, Series.Copies(data.Starts, data.Times, data.Scores), Forecaster.DegreesOfFreedom);

    private CopulaFit Search(ScoreSeries data, bool[]? errors, double freedom)
    {
        (double[] parameters, int rows) = (Parameters, data.Times.Length);
        Matrix prior = Pooled is null ? PriorPrecision() : Matrix.Identity(parameters.Length);
        Conditionals here = new(rows), trial = new(rows);
        double[] OffPrior(double[] at) => Pooled is null ? at : [.. at.Zip(Pooled, (own, mean) => own - mean)];
        double Objective(double[] at, Conditionals own) => prior.QuadraticForm(OffPrior(at))
            + own.Fill(CopulaAt(at), data, errors).Deviance(data, errors, freedom, ..);

        double value = Objective(parameters, here);
        var derivatives = new Matrix(parameters.Length, 2 * rows);
        for (int iteration = 0; iteration < MostSteps; iteration++)
        {
            (double[] scales, double[] scores) = here.Scores(data, errors, freedom);
            for (int k = 0; k < parameters.Length; k++)
            {
                double[] moved = [.. parameters];
                moved[k] += Difference;
                trial.Fill(CopulaAt(moved), data, errors).Values.CopyTo(derivatives.Row(k));
                Simd.AddScaled(derivatives.Row(k), -1, here.Values);
                Simd.Multiply(derivatives.Row(k), scales);
            }

            double[] gradient = derivatives.Times(scores);
            Simd.AddScaled(gradient, -1, prior.Times(OffPrior(parameters)));
            Matrix information = prior.Clone();
            for (int k = 0; k < parameters.Length; k++)
            {
                for (int l = 0; l <= k; l++)
                    information[l, k] = information[k, l] += Simd.Dot(derivatives.Row(k), derivatives.Row(l));
            }

            double[] step = new SmallCholesky(information).Solve(gradient);
            double length = Math.Min(1, LongestStep / step.Max(Math.Abs)), last = value;
            for (int halving = 0; halving < 8 && value == last; halving++, length /= 2)
            {
                double[] moved = [.. parameters];
                Simd.AddScaled(moved, length, step);
                if (Objective(moved, trial) is var lower && lower < value)
                    (parameters, value, here, trial) = (moved, lower, trial, here);
            }

            if (!(last - value > Tolerance))
                break;
        }

        return this with { Parameters = parameters };
    }

    // The speeds share one prior on their mean.
    private Matrix PriorPrecision()
    {
        int size = Parameters.Length, speeds = size - FirstSpeed;
        Matrix precision = Matrix.Of(size, size, (k, l) =>
            (Math.Min(k, l) >= FirstSpeed ? 1.0 / (speeds * speeds) : k == l ? 1 : 0) / PriorVariance);
        for (int k = FirstSpeed + 1; k < size; k++)
        {
            foreach ((int i, int j) in new[] { (k, k), (k - 1, k - 1), (k, k - 1), (k - 1, k) })
                precision[i, j] += (i == j ? 1 : -1) / SpeedChangeVariance;
        }

        return precision;
    }

    // Each row's mean given the earlier rows, and then each row's standard deviation.
    private sealed class Conditionals(int rows)
    {
        public double[] Values { get; } = new double[2 * rows];

        public Conditionals Fill(Copula copula, ScoreSeries data, bool[]? errors)
        {
            var filter = new KalmanFilter(copula.Correlation);
            for (int series = 0; series < data.Count; series++)
            {
                (Vector256<double> state, double last) = (default, 0);
                for (int row = data.Starts[series]; row < data.Starts[series + 1]; row++)
                {
                    double clock = copula.ClockAt(data.Times[row]);
                    if (row == data.Starts[series])
                        filter.Restart();
                    else
                        filter.Advance(clock - last);
                    (state, last) = (filter.Move.Apply(state), clock);
                    (Values[row], Values[rows + row]) = (KalmanFilter.Mean(state), Math.Sqrt(filter.Variance));
                    if (errors?[row] == true)
                        continue;
                    double innovation = data.Scores[row] - Values[row], share = 1;
                    if (data.CensoringAt(row) != Censoring.None && At(data, row) is var own)
                        (innovation, share) = (own.Mean * Values[rows + row], own.Share);
                    state += filter.Gain * innovation;
                    filter.Observe(share);
                }
            }

            return this;
        }

        public double Deviance(ScoreSeries data, bool[]? errors, double freedom, Range some)
        {
            double sum = 0;
            for (int row = some.Start.GetOffset(rows), end = some.End.GetOffset(rows); row < end; row++)
            {
                Innovation own = At(data, row);
                double square = own.Value * own.Value;
                sum += Weight(data, errors, row) * (own.Censoring != Censoring.None ? -2 * own.LogTail()
                    : (2 * Math.Log(Values[rows + row]))
                        + (double.IsFinite(freedom) ? (freedom + 1) * Math.Log(1 + (square / freedom)) : square));
            }

            return sum;
        }

        // The root of each value's information, over the step of the differences, and its score over that root.
        public (double[] Scales, double[] Scores) Scores(ScoreSeries data, bool[]? errors, double freedom)
        {
            double[] scales = new double[2 * rows], scores = new double[2 * rows];
            for (int row = 0; row < rows; row++)
            {
                Innovation own = At(data, row);
                bool isExact = own.Censoring == Censoring.None;
                double root = Math.Sqrt(Weight(data, errors, row)), scale = root / (Difference * Values[rows + row]);
                double slope = own.Mean
                    * (isExact && double.IsFinite(freedom) ? (freedom + 1) / (freedom + (own.Value * own.Value)) : 1);
                (scales[row], scores[row]) = (scale, root * slope);
                scales[rows + row] = Math.Sqrt(2) * scale;
                scores[rows + row] = root * ((slope * own.Value) - (isExact ? 1 : 0)) / Math.Sqrt(2);
            }

            return (scales, scores);
        }

        private static double Weight(ScoreSeries data, bool[]? errors, int row) =>
            errors?[row] == true ? 0 : data.Weights?[row] ?? 1;

        private Innovation At(ScoreSeries data, int row) =>
            Innovation.Of((data.Scores[row] - Values[row]) / Values[rows + row], data.CensoringAt(row));
    }
}
