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
        Stream stream, StatFormat format, Origin origin, CsvOptions options, string? sheet,
        CancellationToken cancellation)
    {
        var file = new StatFiles(ReadStatLibrary.Find() ?? throw ReadStatLibrary.Absent(origin, format), format);
        SasDeletions deletions = format.Parser == "sas7bdat" ? SasDeletions.Of(stream) : default;
        try
        {
            Table table = format.IsLibrary
                ? file.ReadDataSet(stream, origin, options, sheet, cancellation)
                : file.Read(stream, origin, options, cancellation);
            return deletions.Deleted == 0 || table.RowCount == deletions.Stored - deletions.Deleted
                ? table
                : throw origin.Error(deletions.Complaint());
        }
        catch (Exception e) when (e is InvalidDataException or ArgumentException)
        {
            bool Says(string words) => e.Message.Contains(words, StringComparison.OrdinalIgnoreCase);
            if (Says("encoding") || Says("character set"))
            {
                throw origin.Error(
                    $"its text is not in the encoding that {(options.Encoding is null ? "it implies" : "was given")}. "
                    + $"Name the right one with --encoding, such as utf-8, windows-1250, gbk or shift_jis.", e);
            }

            throw origin.Error(
                deletions.Deleted > 0 ? deletions.Complaint()
                : Says("compression") || Says("version")
                    ? $"it is a kind of {format.Program} file that ReadStat cannot read ({e.Message}). "
                    + "Save it again without compression, or as CSV."
                : $"it is a damaged or unsupported {format.Program} file ({e.Message}).",
                e);
        }
    }

    // ReadStat converts text with iconv, to which .NET's names of code pages are unknown or mean a narrower set.
    private static string? IconvName(System.Text.Encoding? encoding) => encoding?.CodePage switch
    {
        (>= 437 and <= 950) or (>= 1250 and <= 1258) => $"CP{encoding.CodePage}",
        20932 or 51932 => "EUC-JP",
        _ => encoding?.WebName,
    };

    private Table ReadDataSet(
        Stream stream, Origin origin, CsvOptions options, string? sheet, CancellationToken cancellation)
    {
        var sets = TransportFile.Of(stream, cancellation);
        int chosen = sheet is null ? 0 : DataFiles.FindPart(sets.Names, sheet, "data set", origin);
        if (sets.Names.Length < 2)
            return Read(stream, origin, options, cancellation);
        using MemoryStream only = sets.Extract(stream, chosen);
        Table table = Read(only, origin, options, cancellation);
        return sheet is not null ? table : table.WithNote("first-data-set", $"Read the data set "
            + $"{Names.Quote(sets.Names[0])} in {origin.Name}. Give --sheet for another of {Names.List(sets.Names)}.");
    }

    private Table Read(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        string? encoding = IconvName(options.Encoding);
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
        if (value->IsText)
            return;
        _labelSets.TryAdd(labelSet, []);
        _labelSets[labelSet][library.NumberOf(value)] = label;
    }

    private Column Make(StoredVariable variable, ColumnMaker maker)
    {
        if (variable.HoldsText)
            return maker.Texts(variable.Texts, [.. variable.Codes]);
        ValueColumn values = format.Make([.. variable.Numbers], variable.Display, maker);
        return maker.Labelled(values, _labelSets.GetValueOrDefault(variable.LabelSet ?? "") ?? []);
    }

    private sealed record StoredVariable(string Name, string Display, bool HoldsText, string? LabelSet)
    {
        public List<double> Numbers { get; } = [];

        public CellDictionary Texts { get; } = new();

        public List<int> Codes { get; } = [];

        public int Count => Numbers.Count + Codes.Count;
    }
}
