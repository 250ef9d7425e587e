using Aqmm.Data;

namespace Aqmm.Formulas;

/// <summary>A column, <c>factor()</c> of a column, or arithmetic on columns. Variables are equal when R prints them alike.</summary>
internal sealed class Variable : IEquatable<Variable>
{
    private readonly Calculation calculation;
    private readonly bool isColumn;

    public Variable(Source source, Node node)
    {
        node = node.Bare;
        Name = node.ToString();
        if (node is CallNode { Function: "factor" or "as.factor" } call)
        {
            if (call.Arguments is not [{ Name: null, Value: NameNode column }])
                throw source.Error(call, $"{call.Function}() takes the name of one column. Set its first level with --reference.");
            IsDeclaredFactor = true;
            node = column;
        }

        isColumn = node is NameNode;
        calculation = new Calculation(source, node);
        if (Columns.Count == 0)
            throw source.Error(node, $"expected a column but found the constant '{node}'.");
    }

    public string Name { get; }

    public IReadOnlyList<string> Columns => calculation.Columns;

    /// <summary>Whether this is <c>factor(column)</c>.</summary>
    public bool IsDeclaredFactor { get; }

    public bool IsFactor(Table table) => IsDeclaredFactor || (isColumn && !table.Column(Columns[0]).IsNumeric);

    /// <summary>The labels of a factor or of a grouping variable, which is always one column.</summary>
    public Coded<string?> Labels(Table table) =>
        isColumn ? table.Column(Columns[0]).Labels() : throw new InvalidOperationException($"{Name} has no labels.");

    /// <summary>NaN where an input is missing, and an infinity where the inputs give no number, as in log(-1).</summary>
    public Coded<double> Numbers(Table table)
    {
        var inputs = new Coded<double>[Columns.Count];
        for (int j = 0; j < inputs.Length; j++)
            inputs[j] = table.Column(Columns[j]).Numbers();
        if (isColumn)
            return inputs[0];
        return inputs is [var only]
            ? new(Calculate([new(only.Values, null)], only.Values.Length), only.Codes)
            : new(Calculate(inputs, table.RowCount), null);
    }

    public bool Equals(Variable? other) => Name == other?.Name;

    public override bool Equals(object? obj) => Equals(obj as Variable);

    public override int GetHashCode() => Name.GetHashCode(StringComparison.Ordinal);

    public override string ToString() => Name;

    public static bool operator ==(Variable? left, Variable? right) => left?.Name == right?.Name;

    public static bool operator !=(Variable? left, Variable? right) => !(left == right);

    private double[] Calculate(Coded<double>[] inputs, int count)
    {
        double[] results = new double[count], row = new double[inputs.Length];
        for (int i = 0; i < count; i++)
        {
            bool missing = false;
            for (int j = 0; j < row.Length; j++)
                missing |= double.IsNaN(row[j] = inputs[j][i]);
            double value = calculation.Evaluate(row);
            results[i] = missing ? double.NaN : double.IsNaN(value) ? double.PositiveInfinity : value;
        }

        return results;
    }
}
