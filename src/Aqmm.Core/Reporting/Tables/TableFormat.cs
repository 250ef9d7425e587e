namespace Aqmm;

/// <summary>How to write a table of results.</summary>
public enum TableFormat
{
    /// <summary>A row for each result and quantile, with every digit.</summary>
    Csv,

    /// <summary>Rounded, with the quantiles side by side, as pipe tables.</summary>
    Markdown,

    /// <summary>Rounded, with the quantiles side by side, as tabular environments that need no package.</summary>
    Latex,
}
