using Aqmm.Data;
using Aqmm.Each;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Persistence;
using Aqmm.Prediction;

namespace Aqmm;

/// <summary>Predictions of the same rows by the model of each column.</summary>
public sealed class EachPredictions
{
    private EachPredictions(OrderedDictionary<string, Predictions> columns, bool isComplete, Note[] notes) =>
        (Columns, IsComplete, CodedNotes) = (columns, isComplete, notes);

    /// <summary>The predictions by column, in the order of the fit.</summary>
    public IReadOnlyDictionary<string, Predictions> Columns { get; }

    /// <summary>Whether every model could be used. <see cref="Notes"/> says why one could not.</summary>
    public bool IsComplete { get; }

    /// <summary>The columns' notes, grouped by kind.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }

    internal static EachPredictions Of(
        EachResults set, Table table, PredictOptions options, IProgress<WorkProgress>? progress,
        CancellationToken cancellationToken)
    {
        StoredOutcome[] stored = Array.FindAll(set.Models, own => own.State.IsFitted());
        (string name, HashSet<string> columns) = (set.Set.Name, [.. set.Outcomes.Select(own => own.Column)]);
        var data = new Source(table, name, columns);
        Source? history = options.History is null ? null : new(options.History, name, columns);
        var results = new Predictions?[stored.Length];
        var notes = new (string Column, IReadOnlyList<Note> Notes)[stored.Length];
        bool hasResponses = Array.Exists(stored, own => data.Find(own.State.Column) is not null);
        int done = 0;
        using var workers = new Workers(
            Math.Clamp(options.Threads ?? int.MaxValue, 1, Environment.ProcessorCount), cancellationToken);
        workers.For(stored.Length, i =>
        {
            string column = stored[i].State.Column;
            FittedModel model = ModelSetFile.Model(stored[i]);
            try
            {
                // A region or a protein that the new data lack has its quantiles all the same.
                bool lacks = options.Centile && hasResponses && data.Find(column) is null
                    && model.Columns.Formula.Response.Columns.Contains(name);
                PredictOptions own =
                    options with { History = history?.For(column), Centile = options.Centile && !lacks, Threads = 1 };
                results[i] = Predictor.Predict(model, data.For(column), null, own, cancellationToken);
                Note[] absent = lacks ? [new("no-response", $"The data lack it, so it has no centiles.")] : [];
                notes[i] = (column, [.. results[i]!.CodedNotes, .. absent]);
            }
            catch (Exception failure) when (Outcome.IsOwn(failure))
            {
                notes[i] = (column, [new(GroupedNotes.NotPredicted, Outcome.Cause(failure))]);
            }

            lock (results)
                progress?.Report(new WorkProgress("Predicting columns", ++done, stored.Length));
        });
        OrderedDictionary<string, Predictions> predicted = [];
        for (int i = 0; i < results.Length; i++)
        {
            if (results[i] is { } own)
                predicted.Add(notes[i].Column, own);
        }

        return predicted.Count > 0
            ? new(predicted, predicted.Count == stored.Length, [.. GroupedNotes.Of(notes)])
            : throw new AqmmException($"No column could be predicted. For {Names.Quote(notes[0].Column)}, as {name}: "
                + $"{notes[0].Notes[0]}");
    }

    /// <summary>A table in which thousands of columns are looked up, as a single fit would find them.</summary>
    private sealed class Source
    {
        private readonly Dictionary<string, Column?> _exact = [];
        private readonly ILookup<string, Column?> _folded;
        private readonly Neighbours _shared;

        public Source(Table table, string name, HashSet<string> columns)
        {
            (string Name, Column? Column)[] all = [.. table.ColumnNames.Zip(table.ReadColumns)];
            Array.ForEach(all, own => _exact.TryAdd(own.Name, own.Column));
            _folded =
                all.Where(own => !columns.Contains(own.Name)).ToLookup(own => Names.Fold(own.Name), own => own.Column);
            _shared = new(table, name, i => !columns.Contains(all[i].Name));
        }

        public Column? Find(string column) =>
            _exact.GetValueOrDefault(column) ?? (_folded[Names.Fold(column)].ToArray() is [var only] ? only : null);

        public Table For(string column) => _shared.With(Find(column));
    }
}
