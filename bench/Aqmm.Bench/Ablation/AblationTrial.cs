using Aqmm.Bench.Study.Shapes;
using Aqmm.Estimation;

namespace Aqmm.Bench.Ablation;

/// <summary>Means over the data sets and the quantiles. The bands' are NaN where none has a known truth.</summary>
/// <param name="Design">Its name.</param>
/// <param name="Error">Of each row's own quantile, in units of its scale.</param>
/// <param name="Coverage">Of the pointwise 95% bands at level 0.</param>
/// <param name="LogWidth">Of those bands.</param>
/// <param name="Converged">The number of fits that did.</param>
internal sealed record AblationScore(string Design, double Error, double Coverage, double LogWidth, int Converged);

/// <summary>Some data sets of one design.</summary>
internal sealed record AblationTrial(Shape Design, ShapeSample[] Samples)
{
    // Prime, so that it does not fall in step with the clusters.
    private const int Stride = 11;

    public AblationScore Score(Correction omitted)
    {
        var options = new FitOptions
        {
            Quantiles = ShapeMethods.Quantiles,
            Device = Device.Cpu,
            Threads = 1,
            Control = new() { Omitted = omitted },
        };
        (List<double> errors, List<double> covered, List<double> widths, int converged) = ([], [], [], 0);
        foreach (ShapeSample sample in Samples)
        {
            var model = QuantileModel.Fit(Design.FormulaWith("bs=cr, k=12"), sample.Table, options);
            converged += model.Converged ? 1 : 0;
            var own = new PredictOptions { Crossing = Crossing.Keep, Threads = 1 };
            errors.AddRange(
                model.Predict(sample.Table, own).Fits.Select(fit => sample.Error(fit.Tau!.Value, fit.Values)));
            if (!Design.HasLevelZero || model.Fits.Any(fit => fit.NoErrorsReason is not null))
                continue;
            foreach (
                PredictedQuantile band in model.Predict(sample.Table, own with { Level = 0, Interval = 0.95 }).Fits)
            {
                for (int row = 0; row < band.Values.Count; row += Stride)
                {
                    double truth = Design.LevelZero(sample.Visits[row], band.Tau!.Value);
                    covered.Add(band.Lower![row] <= truth && truth <= band.Upper![row] ? 1 : 0);
                    widths.Add(Math.Log(band.Upper![row] - band.Lower[row]));
                }
            }
        }

        return new(
            Design.Name, errors.Average(), covered.Sum() / covered.Count, widths.Sum() / widths.Count, converged);
    }
}
