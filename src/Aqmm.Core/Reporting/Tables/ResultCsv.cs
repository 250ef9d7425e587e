using System.Globalization;
using Aqmm.Contrasts;
using Aqmm.Models;
using nietras.SeparatedValues;

namespace Aqmm.Reporting;

/// <summary>The results as one long table, with every digit.</summary>
internal static class ResultCsv
{
    private static readonly string[] Header =
        ["kind", "term", "tau", "estimate", "stdError", "lower", "upper", "df", "statistic", "pValue"];

    public static string Write(FittedModel model, List<Note> notes)
    {
        using var text = new StringWriter(CultureInfo.InvariantCulture) { NewLine = "\n" };
        using SepWriter csv =
            Sep.New(',').Writer(options => options with { WriteHeader = false, Escape = true }).To(text);
        void WriteLine(string[] cells)
        {
            using SepWriter.Row line = csv.NewRow();
            for (int i = 0; i < cells.Length; i++)
                line[i].Set(cells[i]);
        }

        WriteLine(Header);
        int guarded = 0;
        IEnumerable<Result> results = model.Fits.SelectMany(ResultsOf)
            .Concat(AcrossQuantiles.Tests(model).Select(test => new Result("acrossQuantiles", test.Term, null, Test: test)));
        foreach ((string kind, string term, double? tau, Coefficient? value, TermTest? test) in results)
        {
            double?[] numbers =
            [
                tau, value?.Estimate, value?.StdError, value?.Lower, value?.Upper,
                test?.DegreesOfFreedom, test?.Statistic, test?.PValue ?? value?.PValue,
            ];
            guarded += Escapes.IsFormula(term) ? 1 : 0;
            WriteLine([kind, (Escapes.IsFormula(term) ? "'" : "") + Escapes.Plain(term), .. numbers.Select(Spell)]);
        }

        if (guarded > 0)
            notes.Add("cells-guarded", $"Put an apostrophe before {Listing.Count(guarded, "cell")} that a spreadsheet "
                + $"would run.");
        return text.ToString();
    }

    private static string Spell(double? value) =>
        value is { } number && double.IsFinite(number) ? (number + 0.0).ToString(CultureInfo.InvariantCulture) : "";

    private static IEnumerable<Result> ResultsOf(QuantileFit fit) =>
    [
        .. fit.Coefficients.Select(own => new Result("coefficient", own.Term, fit.Tau, own)),
        .. fit.FactorTests.Select(test => new Result("factor", test.Term, fit.Tau, Test: test)),
        .. fit.Smooths.Select(own => new Result("smooth", own.Term, fit.Tau, new(own.Term, own.Edf), own.Test)),
        .. (fit.VarianceComponents.Count > 0 ? fit.VarianceComponents : fit.RandomEffects.SelectMany(ComponentsOf))
            .Select(own => new Result("variance", own.Term, fit.Tau, own)),
    ];

    private static IEnumerable<Coefficient> ComponentsOf(RandomEffect effect)
    {
        double Deviation(int i) => Math.Sqrt(Math.Max(effect.Covariance[i][i], 0));

        for (int i = 0; i < effect.Terms.Count; i++)
            yield return new($"sd({effect.Terms[i]} | {effect.Group})", Deviation(i));
        for (int i = 0; i < effect.Terms.Count; i++)
        {
            for (int j = i + 1; j < effect.Terms.Count; j++)
            {
                double correlation = effect.Covariance[i][j] / Deviation(i) / Deviation(j);
                yield return new($"cor({effect.Terms[i]}, {effect.Terms[j]} | {effect.Group})", correlation);
            }
        }
    }

    private sealed record Result(
        string Kind, string Term, double? Tau, Coefficient? Value = null, TermTest? Test = null);
}
