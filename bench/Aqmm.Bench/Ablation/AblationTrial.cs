using Aqmm.Bench.Study.Shapes;
using Aqmm.Estimation;
using Aqmm.Simulation;

namespace Aqmm.Bench.Ablation;

/// <summary>Means over the data sets and the quantiles. The bands' are NaN where none has a known truth.</summary>
/// <param name="Design">Its name.</param>
/// <param name="Error">Of each row's own quantile, in units of its scale.</param>
/// <param name="Coverage">Of the pointwise 95% bands at level 0.</param>
/// <param name="LogWidth">Of those bands.</param>
/// <param name="Converged">The number of fits that did.</param>
internal sealed record AblationScore(string Design, double Error, double Coverage, double LogWidth, int Converged);

/// <param name="Table">The data.</param>
/// <param name="Error">Of each row's predicted quantile at a tau.</param>
/// <param name="LevelZero">A row's true quantile at level 0, for a tau. Null where that is not judged.</param>
internal sealed record AblationSample(
    Table Table, Func<double, IReadOnlyList<double>, double> Error, Func<int, double, double>? LevelZero);

/// <summary>Some data sets of one design.</summary>
internal sealed record AblationTrial(string Design, string Formula, double[] Quantiles, AblationSample[] Samples)
{
    public const string Cohort = "cohort";

    // The stride is prime, so that it does not fall in step with the clusters.
    private const int Stride = 11, Children = 300;

    public static AblationTrial Of(Shape design, IEnumerable<SeededRandom> randoms) => new(
        design.Name,
        design.FormulaWith("bs=cr, k=12"),
        ShapeMethods.Quantiles,
        [.. randoms.Select(design.Generate).Select(sample => new AblationSample(
            sample.Table,
            sample.Error,
            design.HasLevelZero ? (row, tau) => design.LevelZero(sample.Visits[row], tau) : null))]);

    /// <summary>A quarter of the paper's cohort. Its errors are shares of the mean quantile.</summary>
    public static AblationTrial OfCohort(IEnumerable<int> seeds) => new(
        Cohort,
        Workloads.Cohort,
        [0.1, 0.5, 0.9],
        [.. seeds.Select(seed => CohortGenerator.Generate(Children, seed)).Select(data => new AblationSample(
            data.Table,
            (tau, fitted) => RelativeError(fitted, data.Quantiles(tau, 1)),
            null))]);

    public AblationScore Score(Correction omitted)
    {
        var options = new FitOptions
        {
            Quantiles = Quantiles,
            Device = Device.Cpu,
            Threads = 1,
            Control = new() { Omitted = omitted },
        };
        (List<double> errors, List<double> covered, List<double> widths, int converged) = ([], [], [], 0);
        foreach (AblationSample sample in Samples)
        {
            var model = QuantileModel.Fit(Formula, sample.Table, options);
            converged += model.Converged ? 1 : 0;
            var own = new PredictOptions { Crossing = Crossing.Keep, Threads = 1 };
            errors.AddRange(
                model.Predict(sample.Table, own).Fits.Select(fit => sample.Error(fit.Tau!.Value, fit.Values)));
            if (sample.LevelZero is null || model.Fits.Any(fit => fit.NoErrorsReason is not null))
                continue;
            foreach (
                PredictedQuantile band in model.Predict(sample.Table, own with { Level = 0, Interval = 0.95 }).Fits)
            {
                for (int row = 0; row < band.Values.Count; row += Stride)
                {
                    double truth = sample.LevelZero(row, band.Tau!.Value);
                    covered.Add(band.Lower![row] <= truth && truth <= band.Upper![row] ? 1 : 0);
                    widths.Add(Math.Log(band.Upper![row] - band.Lower[row]));
                }
            }
        }

        return new(Design, errors.Average(), covered.Sum() / covered.Count, widths.Sum() / widths.Count, converged);
    }

    private static double RelativeError(IReadOnlyList<double> fitted, double[] truth) =>
        Math.Sqrt(fitted.Zip(truth, (own, right) => Math.Pow(own - right, 2)).Average()) / truth.Average();
}
