using Aqmm.Design;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Each;

/// <summary>
/// The design of the responses that have the same missing rows. The first to ask builds it, as a single fit would.
/// Threads may share it.
/// </summary>
internal sealed class SharedDesign(FitOptions options, Workers workers)
{
    private readonly Lock _gate = new();
    private int[] _rows = [];
    private Note[] _notes = [];

    /// <summary>Null until a response has been found that can be fitted.</summary>
    public ModelDesign? First { get; private set; }

    /// <summary>The same design and notes as <see cref="ModelFitter.Design"/> gives.</summary>
    public ModelDesign For(Formula formula, Table table, List<Note> notes)
    {
        List<Note> ofRows = [];
        var chosen = ChosenRows.Choose(formula, table, options.DataRequest, null, ofRows);
        lock (_gate)
        {
            if (First is null)
            {
                List<Note> all = [];
                First = ModelFitter.Design(formula, table, options, workers, all);
                (_rows, _notes) = (chosen.Complete, [.. all.Skip(ofRows.Count)]);
            }
        }

        // A computed response can be missing where its column is not.
        if (!chosen.Complete.AsSpan().SequenceEqual(_rows))
            return ModelFitter.Design(formula, table, options, workers, notes);
        notes.AddRange([.. ofRows, .. _notes]);
        FitData data = First.Data with
        {
            Frame = chosen.Frame,
            Patterns = new RowPatterns(chosen.Frame, First.Data.Hierarchy),
            Columns = First.Columns with { Formula = chosen.Formula },
        };
        ResponseBounds.Require(data, table, options);
        return First.WithResponseOf(data);
    }
}
