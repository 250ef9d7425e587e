using Aqmm.Cli.Mpi;
using Aqmm.Cli.Output;
using Aqmm.Each;
using Aqmm.Prediction;

namespace Aqmm.Cli.Commands;

// aqmm predict, with the models of aqmm fit --each.
internal sealed partial class PredictCommand
{
    private int RunEach(MpiJob job, string[] data, string[] history, PredictOptions options)
    {
        if (!job.Communicator.IsAlone)
            throw new AqmmException($"The models of a fit with --each predict on threads. Leave out --mpi.");
        var set = EachResults.Load(Required("MODEL"));
        Predicate<string> isOutcome = set.Outcomes.Select(outcome => outcome.Column).ToHashSet().Contains;
        Table table;
        Table? earlier;
        EachPredictions predictions;
        using (ProgressLine progress = Progress())
        {
            Table Read(string[] files, bool keepText) =>
                _input.Read(Parsed, files, only: null, keepText, Cores(), Cancellation, many: isOutcome);

            progress.Start("Reading the data");
            (table, earlier) = (Read(data, keepText: true), history is [] ? null : Read(history, keepText: false));
            predictions = EachPredictions.Of(set, table, options with { History = earlier }, progress, Cancellation);
        }

        var csv = new CsvOutput(table.RowCount);
        foreach ((string column, Predictions own) in predictions.Columns)
            Columns(csv, own, column + "_");
        csv.Prepend(table).Write(TablePath(), Terminal, Cores(), Cancellation);
        Terminal.Notes(
            [.. table.CodedNotes, .. earlier?.CodedNotes.Select(History.Note) ?? [], .. predictions.CodedNotes]);
        return predictions.IsComplete ? ExitCode.Done : ExitCode.NotConverged;
    }
}
