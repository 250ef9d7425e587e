using Aqmm.Formulas;
using Aqmm.Simulation;

namespace Aqmm.Tests.Formulas;

public sealed class FormulaFuzzTests
{
    private const int Rounds = 10_000;

    private static readonly string[] Seeds =
    [
        "y ~ s( x , by= g , bs= cr , k= 4 , knots= c( 1 , 2 , 3 , 4 ) ) + g * z + ( 0 + g + g : x | id )",
        "log( y , 2 ) ~ ( x + z + factor( g ) ) ^ 2 - 1 + ( x || g / id ) + I( - x ^ 2 / 1e4 )",
        "y ~ s( x , bs= cc , knots= c( 0 , 24 ) ) + x %in% g + `z`",
        "y ~ x",
    ];

    private static readonly string[] Pieces =
    [
        .. Seeds.SelectMany(seed => seed.Split(' ')).Distinct(),
        "", " ", "=", ".", "`", "``", "'", "\"ps\"", "%", "1e", "1e999", "1e-320", ".5", "1L", "-1",
        "\0", "\n", "\ud83d", "\ude00", "😀", "é",
    ];

    [Fact]
    public void A_mutated_formula_is_read_or_refused_with_a_message()
    {
        var random = new SeededRandom(1);
        Table data =
            Table.FromColumns(("y", new[] { 1.0 }), ("x", new[] { 2.0 }), ("z", new[] { 0.0 }), ("g", new[] { "a" }));
        int accepted = 0;
        for (int round = 0; round < Rounds; round++)
        {
            string text = Mutate(random);
            Exception? error = Record.Exception(() =>
            {
                var formula = Formula.Parse(text);
                Contrasts.Expand(formula.Fixed, variable => variable.IsFactor(data) ? ["a", "b"] : null);
                formula.Response.Numbers(data);
                Assert.NotEmpty(formula.Columns);
            });
            if (error is not (null or AqmmException))
                Assert.Fail($"{text}: {error}");
            accepted += error is null ? 1 : 0;
        }

        Assert.InRange(accepted, Rounds / 50, Rounds / 2);
    }

    private static string Mutate(SeededRandom random)
    {
        List<string> pieces = [.. Seeds[random.Next(Seeds.Length)].Split(' ')];
        for (int edits = 1 + random.Next(3); edits > 0; edits--)
        {
            int at = random.Next(pieces.Count + 1);
            pieces.RemoveRange(at, Math.Min(random.Next(3), pieces.Count - at));
            pieces.InsertRange(at, Enumerable.Range(0, random.Next(3)).Select(_ => Pieces[random.Next(Pieces.Length)]));
        }

        return string.Join(random.Next(2) == 0 ? "" : " ", pieces);
    }
}
