namespace Aqmm.Data;

/// <summary>What a column's numbers count.</summary>
internal enum ColumnUnit
{
    None,

    /// <summary>Days since 1970, with a fraction for the time.</summary>
    Date,

    /// <summary>Hours since midnight.</summary>
    TimeOfDay,
}

/// <summary>One column of a table. The arrays that it returns are shared: do not write to them.</summary>
internal abstract class Column(string name)
{
    public string Name { get; } = name;

    /// <summary>
    /// True for numbers, dates and times, even with a stray word among them, which <see cref="Numbers"/> refuses.
    /// </summary>
    public abstract bool IsNumeric { get; }

    public abstract ColumnUnit Unit { get; }

    /// <summary>The levels in the order that the source gives them, if it does. Any others follow these.</summary>
    public virtual IReadOnlyList<string>? LevelOrder => null;

    /// <summary>The labels of its numbers, if it has any.</summary>
    public virtual Codebook? Codebook => null;

    /// <summary>Whether it is an ordered factor or has contrasts of its own, if its source says so.</summary>
    public virtual Coding? Coding => null;

    /// <summary>
    /// The numbers, with NaN for missing. Throws, naming the place and the word, if a cell is not one.
    /// </summary>
    public abstract Coded<double> Numbers();

    /// <summary>The distinct levels, always with codes: trimmed, null for missing, and 1.0 spelled as 1.</summary>
    public abstract Coded<string?> Labels();

    /// <summary>The cell as it was written.</summary>
    public abstract string Text(int row);

    /// <summary>The same cells, for a use whose <see cref="Numbers"/> should not be kept with the table.</summary>
    public virtual Column Borrow() => this;

    /// <summary>What the user should know about the column, if anything.</summary>
    public virtual Note? Note() => null;
}
