using Aqmm.Simulation;
using nietras.SeparatedValues;

namespace Aqmm.Bench.Study;

/// <summary>
/// The scores of one fit, by name. Level-1 predictions are held against the truth with random effects (1) and without
/// (0).
/// </summary>
internal sealed record Outcome(StudyCase Case, double Tau, IReadOnlyDictionary<string, double> Scores)
{
    public static string[] Names { get; } =
        ["converged", "iterations", "cpu_seconds", "pnr", "bias1", "rmse1", "bias0", "rmse0", "beta3", "beta4"];

    public static Outcome Of(StudyCase design, SimulatedData data, StudyFit fit, double cpuSeconds)
    {
        double[] Errors(double[] truth) => [.. fit.Predictions.Zip(truth, (predicted, value) => predicted - value)];
        static double Rms(double[] errors) => Math.Sqrt(errors.Average(error => error * error));

        // A row that a method fits exactly is not negative, whichever way it rounds.
        double pnr = Errors(data.Table.Numbers("y")).Average(excess => excess > 1e-7 ? 1 : 0);
        double[] level1 = Errors(data.Quantiles(fit.Tau, 1)), level0 = Errors(data.Quantiles(fit.Tau, 0));
        double[] scores =
            [fit.Converged ? 1 : 0, fit.Iterations, cpuSeconds, pnr, level1.Average(), Rms(level1), level0.Average(),
                Rms(level0), fit.Beta3, fit.Beta4];
        return new Outcome(design, fit.Tau, Names.Zip(scores).ToDictionary());
    }
}

/// <summary>The study's CSV files, which all begin with the columns that name a cell.</summary>
internal static class StudyFiles
{
    public static double[] Numbers(this Table table, string name)
    {
        Data.Coded<double> numbers = table.Column(name).Numbers();
        return [.. Enumerable.Range(0, table.RowCount).Select(row => numbers[row])];
    }

    public static StudyCase CaseOf(SepReader.Row row) =>
        StudyCase.Named(
            row["scenario"].ToString(), row["error"].ToString(), row["n"].Parse<int>(), row["M"].Parse<int>());

    public static void SetCell(SepWriter.Row row, StudyCase design, double tau)
    {
        row["scenario"].Set(design.Scenario);
        row["error"].Set(design.ErrorName);
        row["n"].Format(design.Size);
        row["M"].Format(design.Clusters);
        row["tau"].Format(tau);
    }

    public static void Write(string path, Action<SepWriter> write) => Persistence.WholeFile.Write(path, stream =>
    {
        using SepWriter writer = Sep.New(',').Writer().To(stream, leaveOpen: true);
        write(writer);
    }, CancellationToken.None);
}
