namespace Aqmm;

/// <summary>The distribution of the errors in <see cref="PaperDesign"/>.</summary>
public enum ErrorDistribution
{
    /// <summary>Standard normal.</summary>
    Normal,

    /// <summary>Student's t with three degrees of freedom.</summary>
    StudentT3,

    /// <summary>Chi-squared with three degrees of freedom, not centred.</summary>
    ChiSquared3,
}

/// <summary>One case of the simulation study in section 5 of Geraci (2019).</summary>
public sealed record PaperDesign
{
    /// <summary>The number of clusters. The default is 100.</summary>
    public int Clusters { get; init; } = 100;

    /// <summary>The number of rows in each cluster. The default is 10.</summary>
    public int Size { get; init; } = 10;

    /// <summary>The distribution of the errors. The default is normal.</summary>
    public ErrorDistribution Error { get; init; }

    /// <summary>Whether the errors are twice as large where x3 is 1.</summary>
    public bool Heteroscedastic { get; init; }

    /// <summary>The same seed gives the same data. The default is 1.</summary>
    public int Seed { get; init; } = 1;
}
