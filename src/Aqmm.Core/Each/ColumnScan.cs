using Aqmm.Data;
using Aqmm.Formulas;

namespace Aqmm.Each;

/// <summary>
/// A formula and the columns that take turns in it. Each is put in a table of its own under the formula's name for it,
/// so a column's own name is never parsed.
/// </summary>
internal sealed class ColumnScan
{
    private readonly Table _table;
    private readonly int[] _places;

    public ColumnScan(Formula formula, Table table, EachOptions each, FitOptions options)
    {
        (Formula, Name, _table) = (formula, each.Name, table);
        string[] names = [.. table.ColumnNames];
        HashSet<int> named = [.. NamedColumns(formula, each, options)
            .Where(name => Scope.NamedValue(name) is null || table.Has(name)).Select(name => Names.Find(names, name))];
        Predicate<string> matches = each.Matcher();
        _places = [.. Enumerable.Range(0, names.Length).Where(i => matches(names[i]) && !named.Contains(i))];
        Columns = Array.ConvertAll(_places, place => names[place]);
        if (Columns.Length == 0 && Array.Exists(names, matches))
            throw new AqmmException(
                $"No column matches {Names.List(each.Patterns)}, besides those that the model names.");
        HashSet<string> known = [.. names];
        bool IsUsed(string pattern) =>
            known.Contains(pattern) || Array.Exists(names, new EachOptions(Name, pattern).Matcher());
        if (each.Patterns.FirstOrDefault(pattern => !IsUsed(pattern)) is { } unused)
            throw new AqmmException($"No column matches {Names.Quote(unused)}. The columns are {Names.List(names)}.");

        bool InDot(int i) => formula.ColumnsToRead is null && !matches(names[i]);
        Shared = new Neighbours(table, Name, i => named.Contains(i) || InDot(i));
        bool Reads(IEnumerable<string> columns) => columns.Any(column => Names.Fold(column) == Names.Fold(Name));
        IsResponseOnly = !Reads(formula.Predictors.SelectMany(variable => variable.Columns))
            && !Reads(formula.Source.Scope.Summarised) && !Reads(options.DataRequest.Columns);
    }

    /// <summary>Not yet bound to a table.</summary>
    public Formula Formula { get; }

    public string Name { get; }

    /// <summary>Those that match, in the table's order.</summary>
    public string[] Columns { get; }

    /// <summary>The columns that every fit reads.</summary>
    public Neighbours Shared { get; }

    /// <summary>Whether the name is only in the response, so that columns with the same gaps have one design.</summary>
    public bool IsResponseOnly { get; }

    public int Rows => _table.RowCount;

    /// <summary>Reads some of <see cref="Columns"/>, where the table was read without them.</summary>
    public Func<Predicate<string>, Table>? ReadAgain { get; init; }

    /// <summary>The columns that the formula and the options name, but for the one that varies.</summary>
    public static string[] NamedColumns(Formula formula, EachOptions each, FitOptions options)
    {
        // Until it has seen data, a dot stands for columns named .1 and .2.
        IEnumerable<string> own = formula.ColumnsToRead
            ?? formula.Columns.Union(formula.Source.Scope.Summarised).Except(formula.Source.Scope.Dot());
        return own.Contains(each.Name)
            ? [.. own.Union(options.DataRequest.Columns).Where(name => name != each.Name)]
            : throw new AqmmException($"--each puts each column in place of {Names.Quote(each.Name)}, "
                + $"but the formula has no such name.");
    }

    /// <param name="batch">Places among <see cref="Columns"/>.</param>
    public Column[] Read(int[] batch)
    {
        Table table = ReadAgain?.Invoke(batch.Select(index => Columns[index]).ToHashSet().Contains) ?? _table;
        return table.RowCount == Rows && table.ColumnNames.SequenceEqual(_table.ColumnNames)
            ? Array.ConvertAll(batch, index => table.ReadColumns[_places[index]]!)
            : throw new AqmmException("The data changed while their columns were being fitted.");
    }
}

/// <summary>The columns of a table that go with each of many others.</summary>
internal sealed class Neighbours
{
    private readonly Table _table;
    private readonly string[] _names;

    /// <param name="table">All the data.</param>
    /// <param name="name">What each other column will be called. It hides a column that has that name already.</param>
    /// <param name="keeps">Chooses the columns by their places.</param>
    public Neighbours(Table table, string name, Predicate<int> keeps)
    {
        int[] places = [.. Enumerable.Range(0, table.ColumnNames.Count)
            .Where(i => keeps(i) && table.ColumnNames[i] != name && table.ReadColumns[i] is not null)];
        _table = table;
        _names = [.. places.Select(i => table.ColumnNames[i]), name];
        Columns = Array.ConvertAll(places, i => table.ReadColumns[i]!);
    }

    public Column[] Columns { get; }

    public Table With(Column? column) => new(
        column is null ? _names[..^1] : _names, column is null ? [.. Columns] : [.. Columns, column.Borrow()],
        _table.RowCount, _table.Place, [.. _table.ReaderNotes]);
}
