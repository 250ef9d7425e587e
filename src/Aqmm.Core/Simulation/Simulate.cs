using Aqmm.Simulation;

namespace Aqmm;

/// <summary>Synthetic data for examples, tests and benchmarks. A table has at most 50 million rows.</summary>
public static class Simulate
{
    /// <summary>
    /// The simulation design of Geraci (2019), with columns id, y, x1, x2, x3 and x4. Its model is
    /// <c>y ~ s(x1) + s(x2) + x3 + x4 + (1 + x4 | id)</c>.
    /// </summary>
    /// <param name="design">
    /// The sizes, the errors and the seed. Null gives 100 clusters of 10 with normal errors.
    /// </param>
    /// <exception cref="AqmmException">A size is not positive, or there would be too many rows.</exception>
    public static Table Paper(PaperDesign? design = null) => PaperGenerator.Generate(design ?? new PaperDesign()).Table;

    /// <summary>
    /// An invented accelerometer cohort: activity counts at 79 times of day on seven days for each child, with columns
    /// id, counts, time, day, bmi, sex, ethnicity, income, reading, transport, cars and season.
    /// </summary>
    /// <param name="clusters">The number of children. Each has 553 rows.</param>
    /// <param name="seed">The same seed gives the same data.</param>
    /// <exception cref="AqmmException">
    /// The number of children is not positive, or there would be too many rows.
    /// </exception>
    public static Table Cohort(int clusters = 1154, int seed = 1) => CohortGenerator.Generate(clusters, seed).Table;

    /// <summary>
    /// An invented imaging study with one row for each person, and columns site, age, sex, roi_1, roi_2 and so on. Its
    /// model is <c>y ~ s(age) + sex + (1 | site)</c>, and sex matters in every tenth outcome.
    /// </summary>
    /// <param name="sites">The number of sites.</param>
    /// <param name="size">The people at each.</param>
    /// <param name="outcomes">The number of outcomes.</param>
    /// <param name="seed">The same seed gives the same data.</param>
    /// <exception cref="AqmmException">A number is not positive, or there would be too many cells.</exception>
    public static Table Sites(int sites = 20, int size = 100, int outcomes = 100, int seed = 1) =>
        SitesGenerator.Generate(sites, size, outcomes, seed);
}
