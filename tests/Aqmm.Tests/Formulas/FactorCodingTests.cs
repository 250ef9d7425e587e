using Aqmm.Formulas;

namespace Aqmm.Tests.Formulas;

public sealed class FactorCodingTests
{
    private static readonly int[] Rows = [.. Enumerable.Range(1, 60)];

    private static readonly Table Data = Table.FromColumns(
        ("a", Array.ConvertAll(Rows, i => "pq"[i % 2].ToString())),
        ("b", Array.ConvertAll(Rows, i => "rst"[i % 3].ToString())),
        ("g", Array.ConvertAll(Rows, i => i / 7 % 3)),
        ("x", Array.ConvertAll(Rows, i => i % 7 + 1)),
        ("z", Array.ConvertAll(Rows, i => i % 5 + 2)),
        ("my var", Array.ConvertAll(Rows, i => i % 4)));

    [Fact]
    public void Columns_have_the_names_order_and_values_of_model_matrix()
    {
        string[][] cases = ReferenceTable.Read("contrasts.tsv");
        Assert.NotEmpty(cases);
        Assert.All(cases, cells =>
        {
            TermColumn[] columns = FactorCoding.Expand(Formula.Parse("y ~ " + cells[0]).Fixed, Levels);
            string[][] expected = [.. cells.Skip(1).Chunk(2)];
            Assert.Equal(expected.Select(pair => pair[0]), columns.Select(column => column.Name));
            foreach ((string[] pair, TermColumn column) in expected.Zip(columns))
            {
                double checksum = ReferenceTable.Number(pair[1]);
                Assert.Equal(checksum, Checksum(column), 1e-8 * Math.Abs(checksum));
            }
        });
    }

    [Fact]
    public void The_limit_on_columns_is_exact()
    {
        LinearTerms terms = Formula.Parse("y ~ a").Fixed;
        Assert.Equal(FactorCoding.MaxColumns, FactorCoding.Expand(terms, _ => Names(FactorCoding.MaxColumns)).Length);
        Assert.Throws<AqmmException>(() => FactorCoding.Expand(terms, _ => Names(FactorCoding.MaxColumns + 1)));
    }

    [Fact]
    public void A_huge_interaction_is_refused_with_its_levels()
    {
        string[] levels = Names(65_536);
        var error =
            Assert.Throws<AqmmException>(() => FactorCoding.Expand(Formula.Parse("y ~ a:b:c:d").Fixed, _ => levels));
        Assert.Contains("a:b:c:d", error.Message);
        Assert.Contains("b has 65536 levels", error.Message);
    }

    [Fact]
    public void A_factor_with_one_level_has_no_contrast() =>
        Assert.Equal(["(Intercept)"], FactorCoding.Expand(Formula.Parse("y ~ a").Fixed, _ => ["only"])
            .Select(column => column.Name));

    private static string[] Names(int count) => [.. Enumerable.Range(0, count).Select(i => $"level{i}")];

    private static string[]? Levels(Variable variable) =>
        variable.IsFactor(Data)
            ? [.. variable.Labels(Data).Values.OfType<string>().Distinct().Order(StringComparer.Ordinal)]
            : null;

    private static double Checksum(TermColumn column)
    {
        IEnumerable<int> rows = Enumerable.Range(0, Data.RowCount);
        foreach ((Variable factor, int level) in column.Indicators)
        {
            (var labels, string name) = (factor.Labels(Data), Levels(factor)![level]);
            rows = rows.Where(row => labels[row] == name);
        }

        var numbers = Array.ConvertAll(column.Numbers, variable => variable.Numbers(Data));
        return rows.Sum(row => numbers.Aggregate(Math.Sqrt(row + 1), (product, values) => product * values[row]));
    }
}
