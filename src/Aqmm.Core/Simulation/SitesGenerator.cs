using Aqmm.Data;

namespace Aqmm.Simulation;

/// <summary>
/// An invented imaging study. Each region has its own course over the lifespan, its own offset at each site, and
/// skewed errors that grow with age. Every tenth region is larger in men.
/// </summary>
internal static class SitesGenerator
{
    public const double SexEffect = 0.25;

    public static Table Generate(int sites, int size, int outcomes, int seed)
    {
        int rows = SimulatedData.CheckedRows(sites, size);
        if (outcomes is < 1 or > Names.MostColumns - 3 || (long)outcomes * rows > 4L * SimulatedData.MaxRows)
        {
            throw new AqmmException($"There can be from 1 to {Names.MostColumns - 3:N0} outcomes, with at most "
                + $"{4L * SimulatedData.MaxRows:N0} cells in all.");
        }

        var random = new SeededRandom(seed);
        int[] site = [.. Enumerable.Range(0, rows).Select(row => row / size)];
        int[] sex = Array.ConvertAll(site, _ => random.Next(2));
        double[] age = Array.ConvertAll(site, _ => Math.Round(5 + (85 * random.NextDouble()), 2));
        return GeneratedColumns.ToTable(rows,
        [
            GeneratedColumns.Labels("site", [.. Enumerable.Range(1, sites).Select(own => $"site{own}")], site),
            GeneratedColumns.Numbers("age", 2, age),
            GeneratedColumns.Labels("sex", ["female", "male"], sex),
            .. Enumerable.Range(1, outcomes).Select(Region),
        ]);

        Column Region(int number)
        {
            var own = new SeededRandom(seed, number);
            double years = 15 + (25 * own.NextDouble()), effect = number % 10 == 0 ? SexEffect : 0;
            double[] offsets = [.. Enumerable.Range(0, sites).Select(_ => 0.3 * own.Normal())];
            double Value(int row) => 5 + Math.Sin(age[row] / years) + (effect * sex[row]) + offsets[site[row]]
                + ((0.3 + (age[row] / 200)) * 4 * (Math.Exp(own.Normal() / 4) - 1));
            return GeneratedColumns.Numbers(
                $"roi_{number}", 4, [.. Enumerable.Range(0, rows).Select(row => Math.Round(Value(row), 4))]);
        }
    }
}
