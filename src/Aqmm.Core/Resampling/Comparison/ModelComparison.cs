using Aqmm.Resampling;

namespace Aqmm;

/// <summary>The held-out check loss of several formulas, on the same rows and folds.</summary>
public sealed class ModelComparison
{
    internal ModelComparison(CompareOptions options, int rows, ComparedModel[] models, List<Note> notes) =>
        (Options, Rows, Models, CodedNotes) = (options, rows, models.AsReadOnly(), notes.AsReadOnly());

    /// <summary>The number of rows that every formula can use.</summary>
    public int Rows { get; }

    /// <summary>One for each formula, in the order given.</summary>
    public IReadOnlyList<ComparedModel> Models { get; }

    /// <summary>What was dropped, and what is doubtful.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }

    internal CompareOptions Options { get; }

    /// <summary>The grouping factor whose levels are the independent units, or null if the rows are.</summary>
    internal string? Cluster { get; init; }

    /// <summary>The results, as <c>aqmm compare --json</c> prints them.</summary>
    public string ToJson() => ComparisonJson.Write(this);
}

/// <summary>One formula's score. Lower is better.</summary>
public sealed class ComparedModel
{
    internal ComparedModel(string formula, double[] losses) => (Formula, CheckLosses) = (formula, losses.AsReadOnly());

    /// <summary>The formula, as it was given.</summary>
    public string Formula { get; }

    /// <summary>The mean check loss of the held-out rows at each quantile.</summary>
    public IReadOnlyList<double> CheckLosses { get; }

    /// <summary>The average of <see cref="CheckLosses"/>.</summary>
    public double CheckLoss => CheckLosses.Average();

    /// <summary>How far <see cref="CheckLoss"/> is above the best model's.</summary>
    public double Difference { get; internal init; }

    /// <summary>The standard error of <see cref="Difference"/>, which allows for the clusters.</summary>
    public double StdError { get; internal init; }

    /// <summary>Whether the fit converged in every fold.</summary>
    public bool Converged { get; internal init; }
}
