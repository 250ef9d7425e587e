using Aqmm.Formulas;
using Aqmm.Splines;

namespace Aqmm.Tests.Formulas;

public sealed class FormulaTests
{
    [Fact]
    public void A_formula_splits_into_fixed_smooth_and_random_terms()
    {
        var formula = Formula.Parse(
            "log(counts) ~ s(time, by=day, bs=cr, k=12) + s(bmi) + sex * day + (0 + day + day:time | id)");
        Assert.Equal("log(counts)", formula.Response.Name);
        Assert.Equal("1 + sex + day + sex:day", Describe(formula.Fixed));
        Assert.Equal(
            [("s(time)", "day", "cr", 12), ("s(bmi)", null, "tp", 10)],
            formula.Smooths.Select(
                smooth => (smooth.Label, smooth.By?.Name, smooth.Margins[0].Basis, BasisKinds.Size(smooth))));
        Assert.Equal("0 + day + day:time", Describe(Assert.Single(formula.Random).Effects));
        Assert.Equal(["counts", "sex", "day", "time", "bmi", "id"], formula.Columns);
    }

    [Theory]
    [InlineData("(x | g)", "1 + x | g")]
    [InlineData("(x - 1 | g) + (1 | g)", "0 + x | g; 1 | g")]
    [InlineData("(x || g)", "1 + x || g")]
    [InlineData("(1 | a/b/c)", "1 | a; 1 | a:b; 1 | a:b:c")]
    [InlineData("(1 | b:a) + ((x * z | factor(c)))", "1 | b:a; 1 + x + z + x:z | factor(c)")]
    public void Random_terms_are_read_as_lme4_reads_them(string terms, string expected)
    {
        var formula = Formula.Parse("y ~ " + terms);
        Assert.Equal("1", Describe(formula.Fixed));
        Assert.Equal(
            expected,
            string.Join("; ",
                formula.Random.Select(r => $"{Describe(r.Effects)} {(r.Uncorrelated ? "||" : "|")} {r.GroupName}")));
    }

    [Theory]
    [InlineData("s(x, bs='cc', knots=c(-1/2, 24))", 10, new[] { -0.5, 24 })]
    [InlineData("s(x, bs=\"cr\", knots=c(1, 2, 4, 8))", 4, new[] { 1.0, 2, 4, 8 })]
    [InlineData("s(k=3, x, knots=c(1, 2, 4, 8))", 3, new[] { 1.0, 2, 4, 8 })]
    [InlineData("s(x, k=-1)", 10, null)]
    public void Knots_settle_k_when_it_is_not_given(string term, int size, double[]? knots)
    {
        SmoothTerm smooth = Assert.Single(Formula.Parse("y ~ " + term).Smooths);
        Assert.Equal(size, BasisKinds.Size(smooth));
        Assert.Equal(knots, smooth.Margins[0].Knots);
    }

    [Fact]
    public void Names_may_have_dots_accents_and_any_script() => Assert.Equal(
        ["größe", "body.mass", ".x_1", "年齢", "उम्र", "a ~ b", "s", "log"],
        Formula.Parse("größe ~\n\tbody.mass + .x_1 + 年齢 + उम्र + `a ~ b` + s + log").Columns);

    [Theory]
    [InlineData("y ~ x + @* z", "expected a name")]
    [InlineData("y ~ x +@", "found the end")]
    [InlineData("y ~ s@(x", "never closed")]
    [InlineData("y ~ @`x", "never closed")]
    [InlineData("y ~ x@)", "found ')'")]
    [InlineData("y @= x", "expected ~")]
    [InlineData("y ~ x @~ z", "found '~'")]
    [InlineData("@~ x", "response is missing")]
    [InlineData("y ~ body @mass", "backticks")]
    [InlineData("y ~ @\"x\"", "backticks")]
    [InlineData("y ~ @2nd", "`2nd`")]
    [InlineData("y ~ x @− 1", "U+2212")]
    [InlineData("y ~ d@$x", "name alone")]
    [InlineData("y ~ x@^2", "I(x^2)")]
    [InlineData("y ~ (a + b)^@1.5", "whole degree")]
    [InlineData("y ~ x/@10", "I(x / 10)")]
    [InlineData("y ~ (@1 + a):b", "0 or 1")]
    [InlineData("y ~ @(-a) * b", "no term is left")]
    [InlineData("y ~ log(@.)", "only as a term")]
    [InlineData("y ~ s(@poly(x, 2))", "several columns")]
    [InlineData("y ~ poly(x, @z)", "one variable")]
    [InlineData("y ~ ns(x, df=@0)", "from 1 to")]
    [InlineData("y ~ @t2(x, z)", "te(x, z)")]
    [InlineData("y ~ x:@offset(z)", "term of its own")]
    [InlineData("y ~ @cut(x)", "needs its argument 'breaks'")]
    [InlineData("y ~ cut(x, @c(1, 2, 1))", "the same")]
    [InlineData("y ~ cut(x, c(0, 1, 2), labels=@c('a'))", "each of the 2 levels")]
    [InlineData("y ~ I(@max(x, 0) * z)", "pmax")]
    [InlineData("y ~ @tanh(x)", "tanh() is not supported")]
    [InlineData("y ~ @sqrt(x, 3)", "one value")]
    [InlineData("y ~ I(0 < x @< 3)", "with &")]
    [InlineData("y ~ I(x@<-3)", "x < -1")]
    [InlineData("y ~ I(x > 1 @&& z > 1)", "write &")]
    [InlineData("y ~ I(g @< 'b')", "==, != or %in%")]
    [InlineData("y ~ I(x@:z)", "not arithmetic")]
    [InlineData("y ~ @I(2)", "constant")]
    [InlineData("y ~ log(@factor(g))", "gives levels")]
    [InlineData("y ~ factor(g, levels=@c(2, 2))", "twice")]
    [InlineData("y ~ relevel(g, ref=@b)", "in quotes")]
    [InlineData("@factor(y) ~ x", "not a factor")]
    [InlineData("@y ~ s(y)", "also right of the ~")]
    [InlineData("y ~ s(x, @5)", "k=5")]
    [InlineData("y ~ s(x, z, bs=@cr)", "te(x, z, bs=cr)")]
    [InlineData("y ~ @s(a, b, c, d)", "at most 3")]
    [InlineData("y ~ te(x, @x)", "twice")]
    [InlineData("y ~ te(x, z, k=@c(3, 4, 5))", "each of the 2 margins")]
    [InlineData("y ~ te(x, z, k=@40)", "limit of 1000 columns")]
    [InlineData("y ~ te(x, z, knots=@c(0, 1))", "knots=list(x=")]
    [InlineData("y ~ te(x, z, bs=@mpi)", "only a plain s(x)")]
    [InlineData("y ~ te(x, z) + @te(z, x)", "twice")]
    [InlineData("y ~ s(x, id, bs=fs, m=@1)", "only m=2")]
    [InlineData("y ~ @s()", "needs a variable")]
    [InlineData("y ~ @s(factor(g))", "not a factor")]
    [InlineData("y ~ s(@x^2)", "I(x^2)")]
    [InlineData("y ~ s(x, by=@a:b)", "no interaction")]
    [InlineData("y ~ s(g, bs='re', sp=@1)", "always estimated")]
    [InlineData("y ~ s(x, bs=@gp)", "tp, cr, ps, cc")]
    [InlineData("y ~ s(x, @pc=0)", "no argument 'pc'")]
    [InlineData("y ~ s(x, k=5, @k=6)", "twice")]
    [InlineData("y ~ s(x, k=@501)", "at most 500")]
    [InlineData("y ~ s(x, k=@n)", "expected a number")]
    [InlineData("y ~ s(x, bs=cc, knots=c(3, @3))", "larger")]
    [InlineData("y ~ s(x, bs=cr, k=5, knots=@c(1, 2, 3))", "3 knots for k=5")]
    [InlineData("y ~ s(x, bs=ps, knots=@c(1, 2, 3, 4, 5, 6, 7, 9))", "evenly")]
    [InlineData("y ~ s(x, knots=@5)", "knots=c(")]
    [InlineData("y ~ @s(x):g", "by=g")]
    [InlineData("y ~ x - @s(x)", "term of its own")]
    [InlineData("y ~ s(x) + @s(x, bs=cr)", "twice")]
    [InlineData("y ~ x + 1 @| g", "parentheses")]
    [InlineData("y ~ (@s(x) | g)", "term of its own")]
    [InlineData("y ~ (@0 | g)", "no effect")]
    [InlineData("y ~ (1 | a @| b)", "one bar")]
    [InlineData("y ~ (1 | @a + b)", "(1 | a) + (1 | b)")]
    [InlineData("y ~ (1 | g) + (@x | g)", "(0 + x | g)")]
    [InlineData("y ~ (1 | a/b) + (@1 | b:a)", "twice")]
    [InlineData("y ~ (0 + x:z | g) + (@z:x | g)", "z:x twice")]
    public void An_error_says_what_to_write_and_points_at_the_place(string marked, string advice)
    {
        string text = marked.Replace("@", "");
        string[] lines = Refusal(text).Split('\n');
        Assert.Contains(advice, lines[0]);
        Assert.Equal(["  " + text, new string(' ', 2 + marked.IndexOf('@')) + "^"], lines[1..]);
    }

    [Fact]
    public void The_caret_allows_for_wide_characters_and_no_control_character_is_shown() =>
        Assert.EndsWith("\n  年 ~ ` [2J` )\n              ^", Refusal("年\n~ `\u001b[2J` )"));

    [Fact]
    public void Limits_are_refused_by_name()
    {
        Assert.Contains("empty", Refusal(" "));
        Assert.Contains("limit is 20000", Refusal("y ~ x" + new string(' ', Formula.MaxLength)));
        Assert.Contains("nested", Refusal("y ~ " + new string('(', 9_000)));
        Assert.Contains("nested", Refusal("y ~ " + new string('-', 9_000)));
        Assert.Contains("nested", Refusal($"y ~ I({Many(2_000, "^")})"));
        Assert.Contains("1000 terms", Refusal("y ~ " + Many(60, "*")));
        Assert.Contains("1000 terms", Refusal("y ~ " + Many(1_001, "+")));
        Assert.Contains("1000 terms", Refusal($"y ~ ({Many(40, "+")})^1e9"));
        Assert.Contains("100 random", Refusal($"y ~ (1 | {Many(101, "/")})"));
        Assert.InRange(Refusal($"y ~ {Many(500, "+")} ) {Many(500, "+")}").Length, 1, 400);
    }

    [Fact]
    public void Formulas_at_the_limits_are_read()
    {
        Assert.Equal(1_000, Formula.Parse("y ~ " + Many(1_000, "+")).Fixed.Terms.Length);
        Assert.Equal(511, Formula.Parse($"y ~ ({Many(9, "+")})^1e9").Fixed.Terms.Length);
        Assert.Equal(3_001, Formula.Parse($"y ~ I({Many(3_000, "+")})").Columns.Count);
        Assert.Single(Formula.Parse($"y ~ {new string('(', Formula.MaxNesting)}x{new string(')', Formula.MaxNesting)}")
            .Fixed.Terms);
    }

    private static string Many(int count, string separator) =>
        string.Join(separator, Enumerable.Range(0, count).Select(i => $"x{i}"));

    private static string Refusal(string text) =>
        Assert.Throws<AqmmException>(() => BasisKinds.Check(Formula.Parse(text))).Message;

    private static string Describe(LinearTerms terms) =>
        string.Join(" + ", terms.Terms.Select(LinearTerms.NameOf).Prepend(terms.Intercept ? "1" : "0"));
}
