using System.Runtime.InteropServices;
using Aqmm.Data;
using Aqmm.Data.Cells;

namespace Aqmm.Cli.Input.ReadStat;

/// <summary>Reads the files of Stata, SPSS and SAS: one pass for the names, and one for the columns in use.</summary>
internal sealed unsafe class StatFiles(ReadStatLibrary library, StatFormat format)
{
    private readonly List<StoredVariable> _variables = [];
    private readonly Dictionary<string, Dictionary<double, string>> _labelSets = [];

    public static Table Read(
        Stream stream, StatFormat format, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        var file = new StatFiles(ReadStatLibrary.Find() ?? throw ReadStatLibrary.Absent(origin, format), format);
        try
        {
            return file.Read(stream, origin, options, cancellation);
        }
        catch (Exception e) when (e is InvalidDataException or ArgumentException)
        {
            Message? advice = Message.If(e.Message.Contains("encoding", StringComparison.Ordinal), $" Try --encoding.");
            throw origin.Error($"it is a damaged or unsupported {format.Program} file ({e.Message}).{advice}", e);
        }
    }

    private Table Read(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        // A transport file does not state its number of rows, so only its records of 80 bytes can show a cut.
        if (format.Parser == "xport" && stream.Length % 80 != 0)
            throw new InvalidDataException("it is cut short");
        string? encoding = options.Encoding?.WebName;
        new StatParser(library, stream, cancellation) { OnVariable = AddVariable }.Run(format, encoding);
        if (_variables.Count == 0)
            throw origin.Error("it has no columns.");
        string[] names = [.. _variables.Select(variable => variable.Name)];
        bool[] wanted = Names.Select(names, options, origin);

        // Some formats do not state their number of rows, so one column is always read.
        int counted = Math.Max(0, Array.IndexOf(wanted, true));
        new StatParser(library, stream, cancellation)
        {
            OnVariable = (variable, _) => library.IndexOf(variable) is var i && (wanted[i] || i == counted),
            OnValue = AddValue,
            OnLabel = AddLabel,
        }.Run(format, encoding);

        int rowCount = _variables[counted].Count;
        if (_variables.Where((variable, i) => wanted[i] && variable.Count != rowCount).Any())
            throw new InvalidDataException("its last row is cut short");
        return rowCount > 0 || options.MayBeEmpty
            ? ColumnMaker.MakeTable(names, (i, maker) => Make(_variables[i], maker), rowCount, origin, options)
            : throw origin.Error("it has no rows of data.");
    }

    private bool AddVariable(nint variable, string? labelSet)
    {
        _variables.Add(new StoredVariable(
            library.TextOf("name", variable), library.TextOf("format", variable), library.HoldsText(variable),
            labelSet));
        return true;
    }

    private void AddValue(int row, nint variable, StatValue* value)
    {
        StoredVariable stored = _variables[library.IndexOf(variable)];
        bool missing = library.IsMissing(value, variable);
        if (!stored.HoldsText)
            stored.Numbers.Add(missing ? double.NaN : library.NumberOf(value));
        else
            stored.Codes.Add(
                stored.Texts.Add(missing || !value->IsText ? "" : Marshal.PtrToStringUTF8(value->Content)));
    }

    private void AddLabel(string labelSet, StatValue* value, string label)
    {
        label = Accents.Compose(CellText.Trim(label).ToString());
        if (value->IsText || label.Length == 0 || library.NumberOf(value) is var code && double.IsNaN(code))
            return;
        _labelSets.TryAdd(labelSet, []);
        _labelSets[labelSet][code] = label;
    }

    private Column Make(StoredVariable variable, ColumnMaker maker)
    {
        if (variable.HoldsText)
            return maker.Texts(variable.Texts, [.. variable.Codes]);
        ValueColumn values = format.Make([.. variable.Numbers], variable.Display, maker);
        return values.StoredUnit == ColumnUnit.None && _labelSets.TryGetValue(variable.LabelSet ?? "", out var labels)
            ? new LabelledColumn(values, labels)
            : values;
    }

    private sealed record StoredVariable(string Name, string Display, bool HoldsText, string? LabelSet)
    {
        public List<double> Numbers { get; } = [];

        public CellDictionary Texts { get; } = new();

        public List<int> Codes { get; } = [];

        public int Count => Numbers.Count + Codes.Count;
    }
}
