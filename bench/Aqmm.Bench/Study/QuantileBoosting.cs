using System.Numerics;

namespace Aqmm.Bench.Study;

/// <summary>
/// The paper's comparator AFEQR: componentwise gradient boosting of the check loss, with the settings of section 5.
/// </summary>
internal static class QuantileBoosting
{
    private const int Iterations = 5000;
    private const double StepLength = 0.1, DegreesOfFreedom = 3;

    public static StudyFit[] FitStudy(Table data, double[] quantiles) => Array.ConvertAll(quantiles, tau =>
    {
        (double[] fitted, BaseLearner[] terms) = FitTerms(data, tau, ["x3", "x4"], ["x1", "x2"], [null, "x4"]);
        return new StudyFit(tau, fitted, terms[0].Coefficients[1], terms[1].Coefficients[1])
        {
            Iterations = Iterations,
        };
    });

    /// <summary>Fits y by lines, curves and effects of id, in that order. A null effect is an intercept.</summary>
    public static (double[] Fitted, BaseLearner[] Terms) FitTerms(
        Table data, double tau, string[] lines, string[] curves, string?[] effects)
    {
        double[] y = data.Numbers("y"), ids = data.Numbers("id"), ones = Array.ConvertAll(y, _ => 1.0);
        double first = ids.Min();
        int[] cluster = Array.ConvertAll(ids, id => (int)(id - first));
        BaseLearner[] terms =
        [
            .. lines.Select(name => BaseLearner.Line(data.Numbers(name))),
            .. curves.Select(name => BaseLearner.Spline(data.Numbers(name), DegreesOfFreedom)),
            .. effects.Select(
                name => BaseLearner.Ridge(cluster, name is null ? ones : data.Numbers(name), DegreesOfFreedom)),
        ];
        return (Fit(y, tau, terms, Iterations, StepLength), terms);
    }

    /// <summary>
    /// Starts from the median, and at each iteration steps along the term that fits the gradient best.
    /// </summary>
    public static double[] Fit(double[] y, double tau, BaseLearner[] learners, int iterations, double stepLength)
    {
        double median = MathNet.Numerics.Statistics.Statistics.Median(y);
        double[] residuals = Array.ConvertAll(y, value => value - median), gradient = new double[y.Length];
        for (int iteration = 0; iteration < iterations; iteration++)
        {
            for (int row = NextChange(residuals, gradient, tau, 0); row < y.Length;
                row = NextChange(residuals, gradient, tau, row + 1))
            {
                double slope = Slope(residuals[row], tau);
                foreach (BaseLearner learner in learners)
                    learner.AddGradient(row, slope - gradient[row]);
                gradient[row] = slope;
            }

            learners.MaxBy(learner => learner.Gain())!.Step(stepLength, residuals);
        }

        return [.. y.Zip(residuals, (value, residual) => value - residual)];
    }

    private static double Slope(double residual, double tau) => residual < 0 ? tau - 1 : tau;

    // The first row from this one whose gradient is out of date.
    private static int NextChange(double[] residuals, double[] gradient, double tau, int row)
    {
        Vector<double> below = new(tau - 1), above = new(tau);
        for (; row + Vector<double>.Count <= residuals.Length; row += Vector<double>.Count)
        {
            Vector<long> negative = Vector.LessThan(new Vector<double>(residuals, row), Vector<double>.Zero);
            if (Vector.ConditionalSelect(negative, below, above) != new Vector<double>(gradient, row))
                break;
        }

        while (row < residuals.Length && Slope(residuals[row], tau) == gradient[row])
            row++;
        return row;
    }
}
