using Aqmm.Data;
using Aqmm.Data.Cells;

namespace Aqmm.Formulas;

/// <summary>
/// A column, or a number or a factor that is computed from columns. Variables are equal when R prints them alike.
/// </summary>
internal sealed class Variable : IEquatable<Variable>
{
    private readonly Calculation _calculation;
    private readonly Factor? _factor;

    private Variable(string name, Calculation calculation, Factor? factor = null) =>
        (Name, _calculation, _factor) = (name, calculation, factor);

    public string Name { get; }

    public IReadOnlyList<string> Columns => _calculation.Columns;

    /// <summary>
    /// The columns that a computed variable reads as numbers. A bare column is listed whatever it holds.
    /// </summary>
    public IReadOnlyList<string> NumberColumns => _calculation.Compiled.NumberColumns;

    public IReadOnlyList<string> LabelColumns => _calculation.Compiled.LabelColumns;

    /// <summary>Whether this is a bare column, which is a factor if it holds text.</summary>
    public bool IsColumn { get; private init; }

    /// <summary>
    /// Whether this is a factor whatever the data, as <c>factor(x)</c>, <c>cut()</c> and a comparison are.
    /// </summary>
    public bool IsDeclaredFactor => _factor is not null;

    /// <summary>Whether its labels, if it has any, are those of its one column.</summary>
    public bool HasOwnLabels { get; private init; }

    public bool IsOrdered => _factor?.IsOrdered ?? Coding is { Ordered: true };

    /// <summary>The order and contrasts that a bare column brought from R.</summary>
    public Coding? Coding => IsColumn ? Scope.CodingOf(Columns[0]) : null;

    /// <summary>The value labels of its one column, if its levels are that column's.</summary>
    public Codebook? Codebook => HasOwnLabels ? Scope.CodebookOf(Columns[0]) : null;

    /// <summary>Whether this is missing exactly where one of its columns is, and reads them all as numbers.</summary>
    public bool IsPlainArithmetic => _calculation.Compiled.IsPlainArithmetic;

    /// <summary>The columns of a term such as <c>poly(x, 2)</c>, whose own numbers are then those of x.</summary>
    public Variable[] Parts { get; private set; } = [];

    /// <summary>For a part, the variable of whose numbers it is a function.</summary>
    public (Variable Whole, Func<double, double> Function)? Origin { get; private init; }

    private Scope Scope => _calculation.Compiled.Source.Scope;

    public static bool operator ==(Variable? left, Variable? right) => left?.Name == right?.Name;

    public static bool operator !=(Variable? left, Variable? right) => !(left == right);

    /// <summary>Reads a variable that has one value for each row.</summary>
    public static Variable Read(Source source, Node node)
    {
        node = node.Bare;
        var compiler = new Compiler(source);
        if (node is NameNode { Name: not "." } column)
        {
            var number = new Calculation(compiler, compiler.NumberColumn(column.Name), null);
            return new Variable(node.ToString(), number) { IsColumn = true, HasOwnLabels = true };
        }

        bool isFactor = node is not (StringNode or NameNode)
            && (compiler.IsLogical(node) || GivesLabels(compiler, node));
        Factor? factor = isFactor ? FactorReader.Read(compiler, node) : null;
        var calculation = new Calculation(compiler, isFactor ? null : compiler.Number(node), factor?.Label);
        return new Variable(node.ToString(), Varying(source, node, calculation), factor)
        {
            HasOwnLabels = isFactor && KeepsLabels(node),
        };
    }

    /// <summary>The number that an option names: a function of columns, such as log(lod), or else a column.</summary>
    public static Variable OfOption(string text)
    {
        try
        {
            if (text.Contains('(', StringComparison.Ordinal))
                return Formula.Parse($"{text} ~ 1", null).Response;
        }
        catch (AqmmException)
        {
            // It is a name such as LOD (ng/ml).
        }

        return Read(new Source(text, new Scope()), new NameNode(0, text is ['`', .. var name, '`'] ? name : text));
    }

    /// <summary>Reads a linear term's variable, which may have several columns.</summary>
    public static Variable ReadTerm(Source source, Node node)
    {
        if (node.Bare is not CallNode call || !ColumnSets.Reads(call.Function))
            return Read(source, node);
        (Node argument, Func<double, double>[] functions) = ColumnSets.Read(source, call);
        var whole = new Variable(call.ToString(), Varying(source, argument, Calculation.OfNumber(source, argument)));
        whole.Parts = [.. functions.Select((own, i) => whole.Part(whole.Name + (functions is [_] ? "" : i + 1), own))];
        return whole;
    }

    /// <summary>A function of this variable's numbers, or of its levels' indices.</summary>
    public Variable Part(string name, Func<double, double> function) =>
        new(name, _calculation) { Origin = (this, function) };

    public bool IsFactor(Table table) =>
        IsDeclaredFactor || (IsColumn && !table.Column(Columns[0]).IsNumeric && !Scope.Numbers.Contains(this));

    /// <summary>The labels of a factor or of a grouping variable.</summary>
    public Coded<string?> Labels(Table table)
    {
        Coded<string?> labels = HasOwnLabels ? Scope.Column(table, Columns[0]).Labels()
            : IsDeclaredFactor ? _calculation.Labels(table)
            : throw new InvalidOperationException($"{Name} has no labels.");
        if (!IsColumn || !Scope.IsPartlyLabelled(Columns[0]))
            return labels;

        // A column that is taken as numbers names its groups by them.
        Dictionary<string, double> codes = Codebook!.Codes;
        string? Code(string? label) => codes.TryGetValue(label ?? "", out double code) ? NumberText.Label(code) : label;
        return labels with { Values = Array.ConvertAll(labels.Values, Code) };
    }

    /// <summary>Takes the levels that occur, sorted, and puts them in the order that the formula asks for.</summary>
    public string[] Arrange(string[] levels) => _factor?.Arrange(levels) ?? levels;

    /// <summary>NaN where it is missing, and an infinity where the inputs give no number, as in log(-1).</summary>
    public Coded<double> Numbers(Table table) => IsColumn ? Scope.Column(table, Columns[0]).Numbers()
        : IsDeclaredFactor ? throw new AqmmException($"{Name} is a factor, but a number is needed.")
        : _calculation.Numbers(table);

    /// <summary>This number as a function of its one numeric column, for one thread. Null if it is not one.</summary>
    public Func<double, double>? FunctionOfColumn()
    {
        if (_calculation.Number is not { } number || NumberColumns.Count != 1 || LabelColumns.Count > 0)
            return null;
        var row = new Inputs([0], []);
        return value =>
        {
            row.Numbers[0] = value;
            return number(row);
        };
    }

    public bool Equals(Variable? other) => Name == other?.Name;

    public override bool Equals(object? obj) => Equals(obj as Variable);

    public override int GetHashCode() => Name.GetHashCode(StringComparison.Ordinal);

    public override string ToString() => Name;

    // I(x) is a number even where x holds text, so that the cell at fault is named.
    private static bool GivesLabels(Compiler compiler, Node node) =>
        node is not CallNode { Function: "I", Arguments: [{ Value: NameNode }] } && compiler.IsText(node);

    private static bool KeepsLabels(Node node) => node.Bare switch
    {
        NameNode => true,
        CallNode { Function: "relevel", Arguments: [{ Name: null } inner, { Name: null or "ref" }] } =>
            KeepsLabels(inner.Value),
        CallNode { Arguments: [{ Name: null } inner] } call =>
            FactorReader.Reads(call.Function) && KeepsLabels(inner.Value),
        _ => false,
    };

    private static Calculation Varying(Source source, Node node, Calculation calculation) =>
        calculation.Columns.Count > 0
            ? calculation
            : throw source.Error(node, $"expected a column but found the constant '{node}'.");
}
