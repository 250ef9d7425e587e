using Aqmm.Simulation;

namespace Aqmm.Bench.Study.Shapes;

/// <summary>Where a row stands, and the random numbers that its shape may use.</summary>
/// <param name="X">Uniform from zero to one, and spread evenly over a cluster's visits.</param>
/// <param name="W">Another covariate, uniform and independent.</param>
/// <param name="Group">Zero or one, for the whole cluster.</param>
/// <param name="Task">Zero or one, for the row.</param>
/// <param name="U">A standard normal effect of the cluster.</param>
/// <param name="V">A second, independent one.</param>
internal readonly record struct Visit(double X, double W, int Group, int Task, double U, double V)
{
    /// <summary>A lognormal covariate, a few of whose values are far from the rest.</summary>
    public double Dose => Math.Exp(2 * Estimation.Distributions.NormalQuantile(W));
}

/// <summary>A kind of data that users bring, with its true quantiles given the cluster.</summary>
/// <param name="Name">For the table.</param>
/// <param name="Clusters">With a size of one, the number of rows.</param>
/// <param name="Size">The rows of a cluster.</param>
/// <param name="Response">A row's value at a standard normal deviate. It rises with the deviate.</param>
internal sealed record Shape(string Name, int Clusters, int Size, Func<Visit, double, double> Response)
{
    public string[] Lines { get; init; } = [];

    public string[] Curves { get; init; } = ["x"];

    public bool HasSlopes { get; init; }

    /// <summary>The correlation between the deviates of a cluster's successive rows.</summary>
    public double Autocorrelation { get; init; }

    /// <summary>What is written down for a true value.</summary>
    public Func<Visit, double, double> Recorded { get; init; } = (_, value) => value;

    /// <summary>Whether a band at level 0 should cover the mean of the clusters' quantiles.</summary>
    public bool HasLevelZero { get; init; } = true;

    /// <summary>Ties can leave a row no range to judge its error by, so that counts as at least this.</summary>
    public double LeastRange { get; init; }

    /// <summary>Whether errors are shares of the true quantile, as suits the low quantiles of counts.</summary>
    public bool IsJudgedRelatively { get; init; }

    public bool HasClusters => Size > 1;

    public string Formula => FormulaWith("k=12");

    public string FormulaWith(string basis) => "y ~ " + string.Join(" + ", Lines
        .Concat(Curves.Select(name => $"s({name}, {basis})"))
        .Concat(!HasClusters ? [] : HasSlopes ? ["(1 + x | id)"] : ["(1 | id)"]));

    public ShapeSample Generate(SeededRandom random)
    {
        List<Visit> visits = [];
        List<double> y = [];
        for (int cluster = 0; cluster < Clusters; cluster++)
        {
            (double u, double v, double deviate) = (random.Normal(), random.Normal(), random.Normal());
            for (int visit = 0; visit < Size; visit++)
            {
                double fresh = Math.Sqrt(1 - (Autocorrelation * Autocorrelation)) * random.Normal();
                deviate = (Autocorrelation * deviate) + fresh;
                visits.Add(
                    new((visit + random.NextDouble()) / Size, random.NextDouble(), cluster % 2, random.Next(2), u, v));
                y.Add(Recorded(visits[^1], Response(visits[^1], deviate)));
            }
        }

        double[] Column(Func<Visit, double> value) => [.. visits.Select(value)];
        var table = Table.FromColumns(
            ("y", y.ToArray()), ("x", Column(at => at.X)), ("w", Column(at => at.W)),
            ("group", Column(at => at.Group)), ("task", Column(at => at.Task)), ("dose", Column(at => at.Dose)),
            ("trend", Column(at => at.Group * at.X)), ("id", visits.Select((_, row) => row / Size).ToArray()));
        return new(this, visits, table, tau =>
        {
            double deviate = Estimation.Distributions.NormalQuantile(tau);
            return Column(at => Response(at, deviate));
        });
    }

    /// <summary>The mean over all clusters of a row's quantile, by Gauss-Hermite quadrature on five points.</summary>
    public double LevelZero(Visit at, double tau)
    {
        (double Node, double Weight)[] rule =
            [(-2.85697, 0.0112574), (-1.35563, 0.2220759), (0, 0.5333334), (1.35563, 0.2220759), (2.85697, 0.0112574)];
        double deviate = Estimation.Distributions.NormalQuantile(tau);
        return rule.Sum(
            u => rule.Sum(v => u.Weight * v.Weight * Response(at with { U = u.Node, V = v.Node }, deviate)));
    }
}

/// <summary>One data set of a shape.</summary>
/// <param name="Shape">What it was drawn from.</param>
/// <param name="Visits">Its rows.</param>
/// <param name="Table">The data.</param>
/// <param name="Quantiles">Each row's true quantile at a tau.</param>
internal sealed record ShapeSample(Shape Shape, List<Visit> Visits, Table Table, Func<double, double[]> Quantiles)
{
    /// <summary>
    /// The RMSE in units of each row's own scale, so that quiet rows count as much as noisy ones. The scale is the
    /// standard deviation of a normal with the row's central 90% range.
    /// </summary>
    public double Error(double tau, IReadOnlyList<double> predictions)
    {
        (double[] truth, double[] low, double[] high) = (Quantiles(tau), Quantiles(0.05), Quantiles(0.95));
        double range = 2 * Estimation.Distributions.NormalQuantile(0.95);
        double Unit(int row) =>
            Shape.IsJudgedRelatively ? truth[row] : Math.Max(high[row] - low[row], Shape.LeastRange) / range;
        return Math.Sqrt(truth.Select((value, row) => Math.Pow((predictions[row] - value) / Unit(row), 2)).Average());
    }
}
