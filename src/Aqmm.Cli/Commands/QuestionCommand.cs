namespace Aqmm.Cli.Commands;

/// <summary>The options that contrast and plot share.</summary>
internal abstract class QuestionCommand(
    string name, string description, Terminal terminal, CancellationToken cancellationToken)
    : ToolCommand(name, description, terminal, cancellationToken)
{
    protected void AddContrastOptions()
    {
        AddOption("--vary", "COLUMN[=A,B]", "The quantile at B less that at A, or at each level less the reference.");
        AddOption("--slope", "COLUMN", "The change in the quantile for one unit of a numeric covariate.");
        AddOption("--between", "0.1,0.9", "The value at the second quantile less that at the first.");
        AddRepeated("--at", "COLUMN=VALUES", "A list, or FROM:TO:STEP, in place of the mean or the reference level.");
    }

    protected Setting[] Settings() => Array.ConvertAll(Texts("--at"), Setting.Parse);

    protected double[]? Numbers(string option) =>
        Text(option)?.Split(',').Select(text => ToNumber(option, text)).ToArray();

    protected ContrastOptions ReadContrastOptions(double? interval) => new()
    {
        Vary = Text("--vary") is { } vary ? Setting.Parse(vary) : null,
        Slope = Text("--slope"),
        At = Settings(),
        Population = Choice("--level", "0", "population") == 1,
        Between = Numbers("--between") switch
        {
            null => null,
            [var from, var to] => (from, to),
            _ => throw new AqmmException($"--between takes two quantiles, such as 0.1,0.9, not '{Text("--between")}'."),
        },
        Interval = interval ?? new ContrastOptions().Interval,
    };
}
