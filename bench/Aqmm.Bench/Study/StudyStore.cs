using Aqmm.Simulation;
using nietras.SeparatedValues;

namespace Aqmm.Bench.Study;

/// <summary>
/// The results of one seed: a folder for each method, with a file for each replication of all the cases. A file is
/// written whole, so a run can stop at any moment and resume.
/// </summary>
internal sealed class StudyStore(string root, int seed, StudyCase[] cases)
{
    public string Folder { get; } = Path.Combine(root, $"seed-{seed}");

    /// <summary>Runs one replication of a method unless it is stored, and says whether it ran.</summary>
    public bool Run(string method, Func<Table, StudyFit[]> fit, int replication)
    {
        string path =
            Path.Combine(Directory.CreateDirectory(Path.Combine(Folder, method)).FullName, $"{replication:0000}.csv");
        if (File.Exists(path))
            return false;
        Outcome[] outcomes = [.. cases.SelectMany(design => Score(design, fit, replication))];
        StudyFiles.Write(path, writer =>
        {
            foreach (Outcome outcome in outcomes)
            {
                using SepWriter.Row row = writer.NewRow();
                StudyFiles.SetCell(row, outcome.Case, outcome.Tau);
                foreach (string name in Outcome.Names)
                    row[name].Format(outcome.Scores[name]);
            }
        });
        return true;
    }

    public void Forget(string method) => Array.ForEach(FilesOf(method), File.Delete);

    public Outcome[] Read(string method) => [.. FilesOf(method).SelectMany(ReadFile)];

    private static List<Outcome> ReadFile(string path)
    {
        try
        {
            using SepReader reader = Sep.New(',').Reader().FromFile(path);
            var outcomes = new List<Outcome>();
            foreach (SepReader.Row row in reader)
            {
                double[] scores = row[Outcome.Names].ParseToArray<double>();
                outcomes.Add(new Outcome(
                    StudyFiles.CaseOf(row), row["tau"].Parse<double>(), Outcome.Names.Zip(scores).ToDictionary()));
            }

            return outcomes.Count > 0 ? outcomes : throw new InvalidDataException();
        }
        catch (Exception failure) when (failure is FormatException or InvalidDataException or KeyNotFoundException)
        {
            throw new AqmmException($"{path} is damaged. Delete it, and the study will make it again.", failure);
        }
    }

    private string[] FilesOf(string method) => Path.Combine(Folder, method) is var folder && Directory.Exists(folder)
        ? [.. Directory.GetFiles(folder, "*.csv")
            .Where(file => Path.GetFileNameWithoutExtension(file).All(char.IsAsciiDigit)).Order(StringComparer.Ordinal)]
        : [];

    private IEnumerable<Outcome> Score(StudyCase design, Func<Table, StudyFit[]> fit, int replication)
    {
        SimulatedData data = design.Generate(seed, replication);
        TimeSpan before = Environment.CpuUsage.TotalTime;
        StudyFit[] fits = fit(data.Table);
        double seconds = (Environment.CpuUsage.TotalTime - before).TotalSeconds / fits.Length;
        return fits.Select(one => Outcome.Of(design, data, one, seconds));
    }
}
