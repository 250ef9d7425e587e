using Aqmm.Communication;
using Aqmm.Data;

namespace Aqmm.Formulas;

/// <summary>
/// One row's values of the columns that a calculation reads as numbers, and of those it reads as text.
/// </summary>
internal sealed record Inputs(double[] Numbers, string?[] Labels);

/// <summary>
/// A compiled expression, such as the inside of <c>I()</c>, which gives a number or a label for each row.
/// </summary>
internal sealed record Calculation(Compiler Compiled, Func<Inputs, double>? Number, Func<Inputs, string?>? Label)
{
    public IReadOnlyList<string> Columns => Compiled.Columns;

    public static Calculation OfNumber(Source source, Node node)
    {
        var compiler = new Compiler(source);
        return new Calculation(compiler, compiler.Number(node), null);
    }

    /// <summary>NaN where the result is missing, and an infinity where it is undefined, as log(-1) is.</summary>
    public Coded<double> Numbers(Table table) => Evaluate(table, row => Number!(row) switch
    {
        double value when Arithmetic.IsMissing(value) => double.NaN,
        double.NaN => double.PositiveInfinity,
        double value => value,
    });

    public Coded<string?> Labels(Table table)
    {
        List<string?> distinct = [null];
        var codeOf = new Dictionary<string, int>();
        Coded<int> codes = Evaluate(table, row =>
        {
            if (Label!(row) is not { } label)
                return 0;
            if (codeOf.TryAdd(label, distinct.Count))
                distinct.Add(label);
            return codeOf[label];
        });
        return new(
            [.. distinct], codes.Codes is { } rows ? Array.ConvertAll(rows, code => codes.Values[code]) : codes.Values);
    }

    /// <summary>The finite results over all rows, ascending.</summary>
    public SortedValues FiniteValues(Table table)
    {
        Coded<double> numbers = Numbers(table);
        double[] values = numbers.Codes is { } rows
            ? Array.ConvertAll(rows, code => numbers.Values[code])
            : numbers.Values;
        return SortedValues.Merge(table.Communicator, Sorted(Array.FindAll(values, double.IsFinite)), Sorted);

        static double[] Sorted(double[] own)
        {
            Array.Sort(own);
            return own;
        }
    }

    // A function of one column is worked out once for each of that column's values, and keeps its codes.
    private Coded<T> Evaluate<T>(Table table, Func<Inputs, T> function)
    {
        Scope scope = Compiled.Source.Scope;
        Coded<double>[] numbers = [.. Compiled.NumberColumns.Select(name => scope.Column(table, name).Numbers())];
        Coded<string?>[] labels = [.. Compiled.LabelColumns.Select(name => scope.Column(table, name).Labels())];
        (int count, int[]? codes) = (table.RowCount, null);
        if ((numbers, labels) is ([var number], []))
            (count, codes, numbers[0]) = (number.Values.Length, number.Codes, number with { Codes = null });
        else if ((numbers, labels) is ([], [var label]))
            (count, codes, labels[0]) = (label.Values.Length, label.Codes, label with { Codes = null });

        var results = new T[count];
        var row = new Inputs(new double[numbers.Length], new string?[labels.Length]);
        for (int i = 0; i < count; i++)
        {
            for (int j = 0; j < numbers.Length; j++)
                row.Numbers[j] = numbers[j][i] is var value && double.IsNaN(value) ? Arithmetic.Missing : value;
            for (int j = 0; j < labels.Length; j++)
                row.Labels[j] = labels[j][i];
            results[i] = function(row);
        }

        return new(results, codes);
    }
}
