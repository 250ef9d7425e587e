using Aqmm.Algebra;

namespace Aqmm.Tests.Solver;

public sealed class SparseRowsTests
{
    // With a column for each group and nothing else, each coefficient is its group's own quantile.
    [Fact]
    public void A_factor_of_many_levels_gets_each_level_its_quantile_from_sparse_products()
    {
        const int levels = 80, each = 7, length = levels + 2;
        var random = new Random(1);
        var rows = new double[levels * each * length];
        for (int row = 0; row < levels * each; row++)
            (rows[row * length], rows[(row * length) + 1], rows[(row * length) + 2 + (row % levels)]) =
                (1, random.NextDouble(), 2);
        Assert.NotNull(SparseRows.Of(rows, length, levels));

        using var solver = InteriorPoint.Start(rows, levels, 0.3, 1);

        Assert.True(solver.Solve(1e-13));
        Assert.All(solver.Coefficients, (found, level) => Assert.Equal(
            Enumerable.Range(0, each).Select(at => rows[(((at * levels) + level) * length) + 1]).Order()
                .ElementAt(2) / 2,
            found, 1e-7));
    }

    [Fact]
    public void The_products_are_those_of_the_whole_rows_and_full_rows_are_left_alone()
    {
        const int width = 120, count = 50;
        var random = new Random(2);
        Matrix rows = Matrix.Of(count, width, (_, _) => random.Next(30) == 0 ? random.NextDouble() - 0.5 : 0), found =
            new(width, width);
        double[] factors = [.. Enumerable.Range(0, count).Select(_ => random.NextDouble())];

        SparseRows.Of(rows.Values, width, width)!.AddProducts(factors, found);

        Matrix whole = rows.Transpose().Sandwich(Matrix.Of(count, count, (i, j) => i == j ? factors[i] : 0));
        Assert.All(
            found.Values, (entry, at) => Assert.Equal(at % width > at / width ? 0 : whole.Values[at], entry, 1e-14));
        Assert.Null(SparseRows.Of(factors, 5, 5));
    }
}
