using Aqmm.Formulas;

namespace Aqmm.Tests.Formulas;

public sealed class VariableTests
{
    private const double Missing = double.NaN, NoNumber = double.PositiveInfinity;

    private static readonly Table Data = Table.FromColumns(
        ("x", new[] { 4, -1, Missing, 0, 4 }),
        ("z", new[] { 2, 1, 1, 0, Missing }),
        ("g", new[] { "a", "b", "a", "b", "a" }));

    [Theory]
    [InlineData("sqrt(x)", new[] { 2, NoNumber, Missing, 0, 2 })]
    [InlineData("x / z", new[] { 2, -1, Missing, NoNumber, Missing })]
    [InlineData("I(x^0)", new[] { 1, 1, Missing, 1, 1 })]
    [InlineData("log1p(z * 1e-20)", new[] { 2e-20, 1e-20, 1e-20, 0, Missing })]
    public void A_value_is_missing_only_where_an_input_is(string text, double[] expected)
    {
        var numbers = Read(text).Numbers(Data);
        Assert.Equal(expected, Enumerable.Range(0, Data.RowCount).Select(row => numbers[row]));
    }

    [Fact]
    public void A_function_of_one_column_keeps_its_codes() =>
        Assert.Same(Data.Column("x").Numbers().Codes, Read("I(x * x + 1)").Numbers(Data).Codes);

    [Fact]
    public void Text_and_declared_factors_are_factors() => Assert.Equal(
        [true, true, false, false],
        Formula.Parse("y ~ g + factor(x) + x + log(z)").Fixed.Variables.Select(variable => variable.IsFactor(Data)));

    [Fact]
    public void Arithmetic_on_text_is_refused() => Assert.Throws<AqmmException>(() => Read("log(g)").Numbers(Data));

    [Fact]
    public void Variables_that_print_alike_are_one()
    {
        Assert.Single(new HashSet<Variable> { Read("I(x/1e4)"), Read("I( `x` / 10000 )") });
        Assert.NotEqual(Read("log(x)"), Read("`log(x)`"));
    }

    private static Variable Read(string text) => Formula.Parse(text + " ~ 1").Response;
}
