using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>A column that its source or the user declared to be a factor, with its levels in a given order.</summary>
internal sealed class OrderedColumn(Column inner, IReadOnlyList<string> order, Coding? coding = null)
    : Column(inner.Name)
{
    public Column Inner => inner;

    /// <summary>The order as it was declared, with levels that no row may have.</summary>
    public IReadOnlyList<string> Declared => order;

    public bool HasNumerals => order.All(level => NumberText.TryParse(level, '.', out _));

    public override bool IsNumeric => false;

    public override ColumnUnit Unit => ColumnUnit.None;

    public override Codebook? Codebook => inner.Codebook;

    public override Coding? Coding => coding;

    public override IReadOnlyList<string> LevelOrder
    {
        get
        {
            var rules = new CellRules(new CsvOptions(), null, pointIsUsual: true);
            var unplaced = new HashSet<string?>(Labels().Values);
            var levels = new List<string>();
            foreach (string declared in order)
            {
                // A level is spelled as its cells are or, as with 1.0 and true, in its usual form.
                string level = Accents.Compose(CellText.Trim(declared).ToString());
                if (level.Length > 0 && !unplaced.Contains(level))
                    level = rules.Label(level, new char[NumberText.LongestFormat]).ToString();
                level = unplaced.Contains(level) ? level : Codebook?.Level(level) ?? level;
                if (unplaced.Remove(level))
                    levels.Add(level);
            }
            return levels;
        }
    }

    public override Coded<double> Numbers() => inner.Numbers();

    public override Coded<string?> Labels() => inner.Labels();

    public override string Text(int row) => inner.Text(row);

    public override Note? Note() => Labels().Values.OfType<string>().Except(LevelOrder).ToList() is [_, ..] others
        ? new Note("levels-not-ordered", $"The order given for column {Names.Quote(Name)} leaves out "
            + $"{Names.List(others)}, which will come last.")
        : null;
}
