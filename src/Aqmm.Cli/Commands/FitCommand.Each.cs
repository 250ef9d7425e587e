using Aqmm.Cli.Input;
using Aqmm.Cli.Mpi;
using Aqmm.Cli.Output;
using Aqmm.Each;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Persistence;

namespace Aqmm.Cli.Commands;

// aqmm fit --each.
internal sealed partial class FitCommand
{
    private static readonly string[] EachOnly = ["--table", "--notes"];
    private static readonly string[] SingleOnly = ["--full", "--json", "--report", "--verbose"];

    private void AddEachOptions()
    {
        AddRepeated("--each", "NAME=PATTERN", "Fit once for each column that matches, such as y=roi_*, with NAME "
            + "standing for it in the formula, and print one table.");
        AddOption("--table", "CSV", "With --each: write the table to this file. With this or --out, a run that is "
            + "interrupted resumes.");
        AddOption("--notes", "CSV", "With --each: write every column's own notes to this file.");
    }

    /// <summary>Null for a single fit.</summary>
    private EachOptions? ReadEach()
    {
        string[][] pairs = Array.ConvertAll(Texts("--each"), pair => pair.Split('=', 2));
        if (Array.Find(pairs is [] ? EachOnly : SingleOnly, Given) is { } option)
        {
            throw pairs is [] ? new AqmmException($"{Message.Own(option)} is for --each.") : new AqmmException(
                $"{Message.Own(option)} is for one model, and --each prints one table. Fit that column alone.");
        }

        if (Array.Find(pairs, pair => pair is not [{ Length: > 0 }, { Length: > 0 }]) is { } bad)
            throw new AqmmException(
                $"--each takes a name and a pattern, such as y=roi_*, not '{string.Join('=', bad)}'.");
        return pairs.Select(pair => pair[0].Trim()).Distinct().ToArray() switch
        {
            [] => null,
            [var name] => new(name, Array.ConvertAll(pairs, pair => pair[1])) { SaveTo = Text("--out") },
            var names => throw new AqmmException($"--each can vary one name, and was given {Listing.Of(names)}."),
        };
    }

    private int RunEach(MpiJob job, EachOptions each, Formula formula, FitOptions options)
    {
        string[] data = DataWords(), named = ColumnScan.NamedColumns(formula, each, options);
        (string? table, string? notes) = (Text("--table") is { } path and not "-" ? path : null, Text("--notes"));
        if (!job.Communicator.IsAlone)
            DataShares.RequireFiles(data);
        job.RequireSameArguments(Words());
        if (job.Leads)
            Destinations.Check([each.SaveTo, table, notes], data);
        if (each.SaveTo is not null)
            EachRun.RequireFile(each.SaveTo);
        using Journal? journal = (each.SaveTo ?? table) is { } kept && !WholeFile.IsDevice(kept) ? new(kept) : null;
        EachResults? results;
        using (Rehearsal.Start(options))
        using (FitSession.Prepare(options.DeviceChoice))
        using (ProgressLine progress = Progress(job))
        {
            Table Read(string[] only, Predicate<string> many) =>
                _input.Read(Parsed, data, only, keepText: false, Cores(job), Cancellation, many: many);

            progress.Start("Reading the data");
            (Predicate<string> matches, bool inBatches) = (each.Matcher(), AreByColumn(data));
            Table first = Read(named, name => matches(name) ? !inBatches : formula.ColumnsToRead is null);
            var scan = new ColumnScan(formula, first, each, options)
            {
                ReadAgain = inBatches ? batch => Read([], batch) : null,
            };
            results = new EachRun(scan, options, each.SaveTo, journal)
            {
                Communicator = job.Communicator,
                Progress = progress,
            }.Run(Cancellation);
        }

        if (results is null)
            return ExitCode.Done;
        int status = EachOutput.Write(results, table, notes, Terminal, Cores(job), Cancellation);
        journal?.Remove();
        return status;
    }

    /// <summary>Whether all the files are of a kind from which some columns can be read without the rest.</summary>
    private static bool AreByColumn(string[] data) => Array.TrueForAll(DataPaths.Expand(data, []), file =>
        WholeFile.Head(file.Path, 32) is var head
        && (head.AsSpan().StartsWith("PAR1"u8) || head.AsSpan().StartsWith(ColumnFiles.Signature)));
}
