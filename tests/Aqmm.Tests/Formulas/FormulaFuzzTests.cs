using Aqmm.Formulas;
using Aqmm.Simulation;
using Aqmm.Splines;

namespace Aqmm.Tests.Formulas;

public sealed class FormulaFuzzTests
{
    private const int Rounds = 10_000;

    private static readonly string[] Seeds =
    [
        "y ~ s( x , by= g , bs= cr , k= 4 , knots= c( 1 , 2 , 3 , 4 ) ) + g * z + ( 0 + g + g : x | id )",
        "log( y , 2 ) ~ ( x + z + factor( g ) ) ^ 2 - 1 + ( x || dose / id ) + I( - x ^ 2 / 1e4 )",
        "y ~ s( x , bs= cc , knots= c( 0 , 24 ) ) + x %in% g + `z`",
        "y ~ x",
        "y ~ poly( x , 2 ) * ordered( g ) + ns( z , df= 3 ) + bs( w , knots= quantile( w , 1 : 2 / 3 ) , degree= 2 )",
        "scale( y ) ~ cut( x , c( - Inf , 0.5 , Inf ) , right= FALSE ) + relevel( g , ref= 'b' ) + offset( pi * z )",
        "y ~ I( ! ( x > 0.5 ) & g %in% c( 'a' , 'b' ) | z == 1 ) + ifelse( is.na( w ) , 0 , pmax( w , x %% 2 ) )",
        "y ~ . - id - v + factor( dose , levels= 0 : 6 ) : cut( w , 3 )",
        "y ~ te( x , z , k= c( 3 , 4 ) , bs= c( cr , ps ) , sp= c( 1 , - 1 ) ) + ti( x , w , k= 3 , fx= TRUE )",
        "y ~ s( x , w , k= 6 , by= z ) + te( z , dose , k= 4 , bs= cc , knots= list( dose= c( 0 , 7 ) ) )",
        "y ~ s( x , id , bs= fs , k= 4 , xt= cr ) + s( g , bs= re ) + s( z , bs= mpi , k= 5 , sp= 2 )",
    ];

    private static readonly string[] Pieces =
    [
        .. Seeds.SelectMany(seed => seed.Split(' ')).Distinct(),
        "", " ", "=", ".", "`", "``", "'", "\"ps\"", "%", "1e", "1e999", "1e-320", ".5", "1L", "-1",
        "<", ">=", "!=", "&&", "NA", "seq(", "mean(", "d=", "m=", "mpd", "tp", "\0", "\n", "\ud83d", "\ude00", "😀", "é",
    ];

    private static readonly Sample Data =
        TermData.Fitted.With("y", row => 10 + TermData.Fitted["y"][row]).Take(Enumerable.Range(0, 100));

    [Fact]
    public void Every_seed_is_a_formula() =>
        Assert.All(Seeds, seed => Assert.NotEmpty(Data.Mean(seed).Fits[0].Coefficients));

    [Fact]
    public void A_mutated_formula_is_read_or_refused_with_a_message()
    {
        Table data = Data.Table;
        int accepted = CountAccepted(seed: 1, Rounds, text =>
        {
            Formula formula = Formula.Parse(text).Bind(data, []);
            BasisKinds.Check(formula);
            FactorCoding.Expand(formula.Fixed, variable => variable.IsFactor(data) ? ["a", "b"] : null);
            formula.Response.Numbers(data);
            Assert.Equal(formula.Columns, Formula.Parse(text, formula.Learned).Columns);
        });
        Assert.InRange(accepted, Rounds / 50, Rounds / 2);
    }

    [Fact]
    public void A_mutated_formula_is_refused_or_gives_a_model_that_opens_and_predicts_the_same()
    {
        int accepted = CountAccepted(seed: 2, Rounds / 5, text =>
        {
            QuantileModel model = Data.Mean(text);
            Assert.Null(Record.Exception(() => Assert.Equal(Data.Fitted(model), Data.Fitted(model.Reloaded()))));
        });
        Assert.InRange(accepted, Rounds / 250, Rounds / 10);
    }

    private static int CountAccepted(int seed, int rounds, Action<string> use)
    {
        var random = new SeededRandom(seed);
        int accepted = 0;
        for (int round = 0; round < rounds; round++)
        {
            string text = Mutate(random);
            Exception? error = Record.Exception(() => use(text));
            if (error is not (null or AqmmException))
                Assert.Fail($"{text}: {error}");
            accepted += error is null ? 1 : 0;
        }

        return accepted;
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
