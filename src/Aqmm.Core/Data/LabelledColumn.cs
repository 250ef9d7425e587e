using Aqmm.Communication;
using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>
/// Numbers of which some have labels, as in Stata and SPSS. Wherever a formula needs a number, it is its codes.
/// As a term of its own it is a factor, if every value in it has a label.
/// </summary>
internal sealed class LabelledColumn(ValueColumn codes, IReadOnlyDictionary<double, string> labels) : Column(codes.Name)
{
    // So many values without a label are enough to show that the column holds numbers.
    private const int MostSharedValues = 1 << 12;

    /// <summary>The ranks that hold the column's other rows.</summary>
    public Communicator Communicator { get; init; } = Communicator.Alone;

    public ValueColumn Codes => codes;

    public IReadOnlyDictionary<double, string> ValueLabels => labels;

    public override bool IsNumeric =>
        codes.IsNumeric && (Present.Length == 0 || !Array.TrueForAll(Present, labels.ContainsKey));

    public override ColumnUnit Unit => ColumnUnit.None;

    public override IReadOnlyList<string> LevelOrder => Array.ConvertAll(Present, Level);

    public override Codebook Codebook => field ??= Codebook.Of(labels, Present);

    private double[] Present => field ??= [.. Communicator
        .Gather([.. Numbers().Values.Where(code => !double.IsNaN(code)).Distinct()
            .Where((code, place) =>
                Communicator.IsAlone || place < labels.Count + MostSharedValues || labels.ContainsKey(code))])
        .Distinct()
        .Order()];

    public override Coded<double> Numbers() => codes.Numbers();

    public override Coded<string?> Labels()
    {
        (double[] distinct, int[]? places) = NumberCoder.Distinct(codes.Values);
        return new(Array.ConvertAll(distinct, code => double.IsNaN(code) ? null : Level(code)), places);
    }

    public override string Text(int row) =>
        double.IsNaN(codes.Values[row]) || IsNumeric ? codes.Text(row) : Level(codes.Values[row]);

    public override Note? Note()
    {
        string[] found = [.. Present.Where(labels.ContainsKey)
            .Select(code => $"{NumberText.Label(code)} = {Names.Quote(labels[code])}")];
        return found.Length == 0 || !codes.IsNumeric ? null
            : IsNumeric
                ? new Note("labelled-numbers", $"Column {Names.Quote(Name)} is taken as numbers, including the "
                    + $"labelled {Listing.Of(found)}. If a code means missing, give it to --missing.")
                : new Note("labelled-factor", $"Each value of column {Names.Quote(Name)} has a label, so as a "
                    + $"term it is a factor. Smooths and arithmetic take its codes, as I({Names.Printable(Name, 60)}) "
                    + $"does.");
    }

    private string Level(double code) => Codebook.Level(code);
}
