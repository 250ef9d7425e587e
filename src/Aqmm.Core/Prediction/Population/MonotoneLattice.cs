using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// Holds quantiles to a <see cref="MonotoneAxis"/>. Each becomes the mean of its greatest value up to the row and its
/// least from there on, so that one which was monotone already stays as it was. Beyond the fitted range all move as
/// the level-0 curve does.
/// </summary>
internal sealed class MonotoneLattice
{
    private readonly MonotoneAxis _axis;
    private readonly double[] _places, _beyond;
    private readonly int[] _firstPoints;

    /// <param name="model">The model.</param>
    /// <param name="axis">One of its axes.</param>
    /// <param name="data">Some rows, with any clusters.</param>
    public MonotoneLattice(FittedModel model, MonotoneAxis axis, NewRows data)
    {
        (_axis, _places) = (axis, Partition.Take(data.Frame[axis.Argument], data.Rows));
        Kernels.Simd.Scale(_places, axis.Sign);
        (int count, int points) = (data.Rows.Length, axis.Places.Length);
        Variable[] variables = PopulationDistribution.VariablesOf(model.Columns.Formula);
        Dictionary<Variable, double[]> values =
            variables.ToDictionary(variable => variable, variable => Partition.Take(data.Frame[variable], data.Rows));
        Partition profiles = variables.Except(axis.Values.Keys).Select(variable => values[variable])
            .Concat(data.Clusters.OfType<int[]>().Select(levels => Array.ConvertAll(levels, level => (double)level)))
            .Aggregate(Partition.Whole(count), Split);
        int[] firsts = count == 0 ? [] : profiles.FirstItems();
        int[] sources = [.. Partition.Sequence(count), .. firsts.SelectMany(first => Enumerable.Repeat(first, points))];
        Rows = new(
            data.Frame.With(variables, variable => new(
                axis.Values.TryGetValue(variable, out double[]? along)
                    ? [.. values[variable], .. firsts.SelectMany(_ => along)]
                    : Partition.Take(values[variable], sources),
                null)),
            Partition.Sequence(sources.Length),
            Array.ConvertAll(data.Clusters, levels => levels is null ? null : Partition.Take(levels, sources)),
            data.IntegratesUnknown);
        _firstPoints = Array.ConvertAll(profiles.PartOf, profile => count + (profile * points));
        _beyond = new double[count];
        int[] outside = Array.FindAll(
            Partition.Sequence(count), row => _places[row] < axis.Places[0] || _places[row] > axis.Places[^1]);
        foreach (int[] own in outside.Chunk(Predictor.ChunkRows))
        {
            int[] ends =
                Array.ConvertAll(own, row => _firstPoints[row] + (_places[row] < axis.Places[0] ? 0 : points - 1));
            using var columns = new ColumnChunk(model.Columns, Rows.Frame, [.. own, .. ends], model.Columns.Groups);
            double[] curve = columns.Values(model.State.Fits.MinBy(fit => Math.Abs((fit.Tau ?? 0.5) - 0.5))!);
            for (int i = 0; i < own.Length; i++)
                _beyond[own[i]] = curve[i] - curve[own.Length + i];
        }
    }

    /// <summary>The rows themselves, and then the axis's points for each combination of all else.</summary>
    public NewRows Rows { get; }

    /// <summary>A row's quantile, given the free quantile at each of the <see cref="Rows"/>.</summary>
    public double Hold(int row, Func<int, double> free)
    {
        double[] places = _axis.Places;
        double place = Math.Clamp(_places[row], places[0], places[^1]);
        int found = Array.BinarySearch(places, place), below = found < 0 ? ~found - 1 : found;
        int above = found < 0 ? ~found : found;
        (double greatest, double least, double left, double right) = (double.MinValue, double.MaxValue, 0, 0);
        for (int point = 0; point < places.Length; point++)
        {
            double value = free(_firstPoints[row] + point);
            if (point <= below)
                (greatest, left) = (Math.Max(greatest, value), value);
            if (point >= above)
                (least, right) = (Math.Min(least, value), point == above ? value : right);
        }

        // A turn between two points would otherwise pass them both.
        double own = Math.Clamp(free(row), Math.Min(left, right), Math.Max(left, right));
        return ((Math.Max(own, greatest) + Math.Min(own, least)) / 2) + _beyond[row];
    }

    private static Partition Split(Partition parts, double[] values)
    {
        var codes = new Dictionary<(int, double), int>();
        int Code((int, double) key) => codes.TryAdd(key, codes.Count) ? codes.Count - 1 : codes[key];
        return new([.. parts.PartOf.Zip(values).Select(Code)], codes.Count);
    }
}
