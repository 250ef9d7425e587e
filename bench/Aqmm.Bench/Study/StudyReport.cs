using nietras.SeparatedValues;

namespace Aqmm.Bench.Study;

/// <summary>
/// Sums up all that a store holds: the measures, their comparison with the paper's, a short table and a plot.
/// </summary>
internal sealed class StudyReport
{
    private static readonly string[] TableMeasures =
        ["pnr", "rmse1", "rmse0", "beta3_mse", "beta3_pooled_mse", "beta4_mse"];

    private readonly string _folder;

    public StudyReport(StudyStore store)
    {
        _folder = store.Folder;
        Outcome[] pooled = store.Read(StudyMethods.Pooled);
        Cells =
        [
            .. from method in StudyMethods.All.Keys
               from cell in store.Read(method).GroupBy(outcome => (outcome.Case, outcome.Tau))
               select new Cell(
                   method, cell.Key.Case, cell.Key.Tau, [.. cell], PapersBeta3(pooled, cell.Key.Case, cell.Key.Tau)),
        ];
    }

    public Cell[] Cells { get; }

    public void Write(TextWriter output)
    {
        if (Cells.Length == 0)
            throw new AqmmException($"{_folder} holds no results. Give --replications above 0 to make some.");
        Comparison[] comparisons = [.. Cells.SelectMany(Comparison.Of)];
        StudyFiles.Write(Path.Combine(_folder, "measures.csv"), WriteMeasures);
        StudyFiles.Write(Path.Combine(_folder, "comparison.csv"), writer => WriteComparisons(writer, comparisons));
        StudyPlot.Write(Path.Combine(_folder, "study.svg"), Cells);
        WriteTable(output);
        output.WriteLine();
        foreach (var method in comparisons.GroupBy(comparison => comparison.Cell.Method))
        {
            output.WriteLine($"{method.Key}: of {method.Count()} errors of beta3 and beta4, "
                + $"{method.Count(one => Math.Abs(one.Z) > 2)} differ from the tables by over two standard errors, and "
                + $"{method.Count(one => Math.Abs(one.Z) > 3)} by over three.");
        }

        output.WriteLine($"Wrote measures.csv, comparison.csv and study.svg in {_folder}.");
    }

    // The paper averages the pooled fit over samples of 5,000 rows.
    private static double PapersBeta3(Outcome[] pooled, StudyCase design, double tau) => design.Heteroscedastic
        ? pooled.Where(outcome => outcome.Case == design with { Size = 10, Clusters = 500 } && outcome.Tau == tau)
            .Select(outcome => outcome.Scores["beta3"]).DefaultIfEmpty(double.NaN).Average()
        : design.Beta3(tau);

    private static void Set(SepWriter.Row row, string name, double value, string format) =>
        row[name].Set(
            double.IsFinite(value) ? value.ToString(format, System.Globalization.CultureInfo.InvariantCulture) : "");

    private static void Identify(SepWriter.Row row, Cell cell)
    {
        row["method"].Set(cell.Method);
        StudyFiles.SetCell(row, cell.Case, cell.Tau);
        row["replications"].Format(cell.Outcomes.Length);
    }

    private static void WriteComparisons(SepWriter writer, Comparison[] comparisons)
    {
        foreach (Comparison comparison in comparisons)
        {
            using SepWriter.Row row = writer.NewRow();
            Identify(row, comparison.Cell);
            row["coefficient"].Set(comparison.Coefficient);
            Set(row, "value", comparison.Own.Mean, "G4");
            Set(row, "mcse", comparison.Own.Error, "G2");
            Set(row, "published", comparison.Figure, "F2");
            Set(row, "z", comparison.Z + 0.0, "F1");
        }
    }

    private void WriteMeasures(SepWriter writer)
    {
        foreach (Cell cell in Cells)
        {
            using SepWriter.Row row = writer.NewRow();
            Identify(row, cell);
            foreach ((string name, Measure measure) in cell.Measures)
            {
                Set(row, name, measure.Mean, "G4");
                Set(row, $"{name}_mcse", measure.Error, "G2");
            }
        }
    }

    // Each figure is a mean over the cases.
    private void WriteTable(TextWriter output)
    {
        output.WriteLine($"| tau | method | replications | {string.Join(" | ", TableMeasures)} |");
        output.WriteLine("| --- | --- |" + string.Concat(Enumerable.Repeat(" ---: |", TableMeasures.Length + 1)));
        foreach (var group in Cells.Where(cell => cell.Method != StudyMethods.Pooled)
            .GroupBy(cell => (cell.Tau, cell.Method)).OrderBy(group => group.Key.Tau))
        {
            (double tau, string method) = group.Key;
            IEnumerable<string> own =
                TableMeasures.Select(name => $"{group.Average(cell => cell.Measures[name].Mean):F3}");
            output.WriteLine(
                $"| {tau} | {method} | {group.Min(cell => cell.Outcomes.Length)} | {string.Join(" | ", own)} |");
            if (!Published.Figures.ContainsKey((method, group.First().Case, tau)))
                continue;
            string Figure(string name) =>
                $"{group.Average(cell => Published.Figures[(method, cell.Case, tau)][name]):F3}";
            string coefficients = method == "mean" ? " |" : $"{Figure("beta3_rmse")} | {Figure("beta4_rmse")}";
            output.WriteLine($"| {tau} | {method}, published | {Published.Replications} | {Figure("pnr")} | | "
                + $"{Figure("rmse")} | | {coefficients} |");
        }
    }
}
