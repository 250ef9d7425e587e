using Aqmm.Contrasts;
using Aqmm.Reporting;

namespace Aqmm;

public sealed partial class QuantileModel
{
    /// <summary>
    /// For each term, a test that its effect is the same at every quantile. It is empty unless two or more quantiles
    /// have standard errors.
    /// </summary>
    public IReadOnlyList<TermTest> AcrossQuantiles => field ??= Contrasts.AcrossQuantiles.Tests(Fitted).AsReadOnly();

    /// <summary>
    /// Estimates differences between levels, values or quantiles, or slopes, with intervals and bands.
    /// </summary>
    /// <exception cref="AqmmException">A column, level or quantile is unknown, or the model has no errors.</exception>
    public ContrastTable Contrast(ContrastOptions options, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(options);

        // The population's mean is the typical cluster's.
        if (options.Population && Method != FitMethod.Mean)
            return new PopulationContraster(Fitted, options, cancellationToken).Run();
        return options.Quantiles is null
            ? new Contraster(Fitted, options, cancellationToken).Run(Covariates.Of(Fitted))
            : throw new AqmmException($"--tau needs a model of quantiles and --level population.");
    }

    /// <summary>The numbers behind a figure: quantile curves along a covariate, and rows adjusted to match.</summary>
    /// <param name="options">Which curves.</param>
    /// <param name="data">Rows with a response, or null for the curves alone.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <exception cref="AqmmException">A column or a level is unknown.</exception>
    public CurveSet Curves(CurveOptions options, Table? data = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(options);
        return CurvePlan.Run(new(Fitted, null, cancellationToken), options, data);
    }

    /// <summary>
    /// The results as tables for a paper or a spreadsheet, as <c>aqmm summary --format</c> prints them.
    /// </summary>
    public string ToTable(TableFormat format) => format switch
    {
        TableFormat.Csv => ResultCsv.Write(Fitted, []),
        TableFormat.Markdown => PaperTables.Markdown(new Summary(Fitted)),
        TableFormat.Latex => PaperTables.Latex(new Summary(Fitted)),
        _ => throw new AqmmException($"{format} is not a format of table."),
    };
}
