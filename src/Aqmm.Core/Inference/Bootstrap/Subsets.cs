using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Simulation;

namespace Aqmm.Inference.Bootstrap;

/// <summary>
/// Splits the units for the bag of little bootstraps. A subset without some level of a fixed term could not be fitted,
/// so each level's units are dealt out evenly, and those of a level too rare for that join every subset at their own
/// weight.
/// </summary>
internal sealed class Subsets
{
    // In a smaller subset the fit jumps between a few rows, and errors come out too large and erratic.
    private const double LeastUnits = 50, LeastRowsPerColumn = 25, LeastUnitsOfLevel = 5;

    private readonly double[] _copies, _starts;
    private readonly bool[] _isRare;
    private readonly int _count;
    private readonly double _dealt;

    public Subsets(FitData data, double[] copies, int count, SeededRandom random)
    {
        (_copies, _count, _starts) = (copies, count, new double[copies.Length]);
        if (data.UnitCount < count)
        {
            throw new AqmmException($"{Listing.Count(data.UnitCount, UnitName(data))} cannot be split into {count} "
                + "subsets. Use fewer, or the block bootstrap.");
        }

        double rows = data.Communicator.Sum(data.TotalWeights?.Sum() ?? data.Hierarchy.TableRows.Length)[0];
        double leastShare = Math.Max(LeastUnits / data.UnitCount, LeastRowsPerColumn * data.Columns.Width / rows);
        Parts = (int)Math.Clamp(Math.Ceiling((count * leastShare) - 1e-9), 1, count);

        (double Size, int Cell)[] rarest = data.Communicator.Gather(RarestCells(data, data.Hierarchy.OwnUnits(copies)));
        _isRare = Array.ConvertAll(rarest, cell => cell.Size < LeastUnitsOfLevel * count / Parts);
        if (copies.Where((_, unit) => !_isRare[unit]).Sum() < 2 * count)
            Array.Fill(_isRare, true);
        int[] order = Partition.Sequence(copies.Length);
        random.Shuffle<int>(order);
        foreach (int unit in order.Where(unit => !_isRare[unit]).OrderBy(unit => rarest[unit].Cell))
            (_starts[unit], _dealt) = (_dealt, _dealt + copies[unit]);
    }

    /// <summary>How many parts of the partition each subset takes. It is one, unless that would be too small.</summary>
    public int Parts { get; }

    /// <summary>The number of units that are in every subset.</summary>
    public int Rare => _isRare.AsSpan().Count(true);

    /// <summary>A subset of b units has a variance about its own mean of (b - 1) / b, and this undoes that.</summary>
    public double VarianceCorrection => _dealt == 0 ? 1 : (_dealt - 1) / (_dealt - ((double)_count / Parts));

    public static string UnitName(FitData data) => data.Hierarchy.UnitFactor is null ? "row" : "cluster";

    /// <summary>How many of the data's units each unit stands for in a subset.</summary>
    public double[] Masses(int subset)
    {
        // The copies lie end to end on a line, and each subset takes the same stretch of every lap of length count.
        double Since(double place) => (Math.Floor(place / _count) * Parts) + Math.Min(place % _count, Parts);
        double Taken(double place) => Since(place + _count - subset) - Since(_count - subset);

        var masses = new double[_copies.Length];
        double scale = _dealt / Taken(_dealt);
        for (int unit = 0; unit < masses.Length; unit++)
        {
            double taken = Taken(_starts[unit] + _copies[unit]) - Taken(_starts[unit]);
            masses[unit] = _isRare[unit] ? _copies[unit] : scale * Math.Max(taken, 0);
        }

        return masses;
    }

    // A cell is a combination of the levels of one fixed term, and its size is the number of units with a row in it.
    private static (double Size, int Cell)[] RarestCells(FitData data, double[] copies)
    {
        Hierarchy hierarchy = data.Hierarchy;
        var rarest = new (double Size, int Cell)[copies.Length];
        Array.Fill(rarest, (double.PositiveInfinity, -1));
        int earlierCells = 0;
        foreach (ColumnGroup group in data.Columns.Groups)
        {
            Partition[] factors = [.. group.Variables.Select(variable => LevelsOf(data, variable)).OfType<Partition>()];
            if (factors.Length == 0)
                continue;
            Partition cells = factors.Aggregate((left, right) => left.Cross(right));
            var members = new List<(int Unit, int Cell)>();
            var sizes = new double[cells.Count];
            var counted = new int[cells.Count];
            for (int unit = 0; unit < copies.Length; unit++)
            {
                foreach (int cell in cells.PartOf.AsSpan(hierarchy.FirstRowOf(unit)..hierarchy.FirstRowOf(unit + 1)))
                {
                    if (counted[cell] > unit)
                        continue;
                    (counted[cell], sizes[cell]) = (unit + 1, sizes[cell] + copies[unit]);
                    members.Add((unit, cell));
                }
            }

            data.Communicator.Sum(sizes);
            foreach ((int unit, int cell) in members)
            {
                if (sizes[cell] < rarest[unit].Size && sizes[cell] < data.UnitCount - 0.5)
                    rarest[unit] = (sizes[cell], earlierCells + cell);
            }

            earlierCells += cells.Count;
        }

        return rarest;
    }

    // A number with two values is a factor in all but name.
    private static Partition? LevelsOf(FitData data, Variable variable)
    {
        double[] values = data.ValuesOf(variable);
        if (data.Columns.Levels.TryGetValue(variable.Name, out string[]? levels))
        {
            return Partition.ByCode(Array.ConvertAll(values, level => (int)level), levels.Length)
                .Across(data.Communicator, row => (long)values[row]);
        }

        double first = data.Communicator.First(values is [var own, ..] ? own : null)!.Value;
        int other = values.AsSpan().IndexOfAnyExcept(first);
        return data.Communicator.First(other < 0 ? null : values[other]) is not { } second
            || data.Communicator.Any(values.AsSpan().ContainsAnyExcept(first, second))
            ? null
            : new Partition(
                Array.ConvertAll(values, value => value == first ? 0 : 1), 2)
            { Communicator = data.Communicator };
    }
}
